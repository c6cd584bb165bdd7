//! The kinks of a closure outside the sum, which has them as a single sample would.

use std::sync::Arc;

use nalgebra::DMatrix;
use newsamp_dual::{Call, Params, Smoother, Tape, Var};
use newsamp_solver::internal::{Multipliers, Presence, Smoothing, Station, Term, TermKinks, Update};
use newsamp_solver::{HessianOperator, Result, Sample};

use super::term::{Closure, Function, failed};
use crate::multipliers::{self, Piece, Table};

/// The value of a `function` at `theta`, with the kinks of a `table` narrowed by the factor `width`.
fn smoothed_value(
    function: &Function<'_>,
    theta: &[f64],
    (table, width): (&Table, f64),
    smoother: &mut Smoother,
) -> Result<f64> {
    Tape::for_gradients(theta)
        .record(|theta| table.smoothing((0, width), smoother, || function(theta)))
        .map_err(failed)
}

fn trace(function: &Function<'_>, theta: &[f64], visit: &mut dyn FnMut(&[Call])) -> Result<()> {
    let mut smoother = Smoother::default();
    smoothed_value(function, theta, (&Table::default(), 1.0), &mut smoother).map(|_| visit(smoother.calls(0)))
}

impl TermKinks for Closure<'_> {
    fn presence(&self, theta: &[f64]) -> Result<Presence> {
        multipliers::presence(&mut |theta, _, visit| trace(self.0, theta, visit), theta, 1, 1)
    }

    fn update(&self, station: Station<'_>, _: f64) -> Result<Update> {
        let (none, mut smoother, mut piece) = (Table::default(), Smoother::default(), Piece::default());
        let last =
            station.round.and_then(|round| Some((round.multipliers.downcast_ref::<Table>()?, round.width)));
        let last = last.unwrap_or((&none, 1.0));
        let widths =
            last.0.widths.clone().extended(&mut |theta, _, visit| trace(self.0, theta, visit), station, 1)?;
        let smooth = smoothed_value(self.0, station.theta, last, &mut smoother)?;
        let excess = match piece.update((last.0.of(0), last.1), smoother.calls(0), &widths) || smooth.is_nan()
        {
            true => 0.0,
            false => (Tape::for_gradients(station.theta).record(self.0).map_err(failed)? - smooth).abs(),
        };
        let table = Table::new(vec![piece], widths);
        let is_in_kink = table.is_in_kink();
        Ok(Update::new(Arc::new(table), excess, is_in_kink))
    }

    fn smooth(&self, smoothing: Smoothing<'_>) -> Box<dyn Term + '_> {
        let (multipliers, width): (Multipliers, f64) = (smoothing.multipliers.clone(), smoothing.width);
        let smoothed = move |theta: &Params| -> Var {
            let table = multipliers.downcast_ref::<Table>();
            let smooth =
                table.map(|table| table.smoothing((0, width), &mut Smoother::default(), || self.0(theta)));
            smooth.filter(|smooth| !smooth.is_nan()).unwrap_or_else(|| self.0(theta))
        };
        Box::new(Smooth(Box::new(smoothed)))
    }
}

/// A closure whose kinks have been smoothed. It records all parameters even for a working set, since a call
/// on constants would take no kink, and so give the later ones the wrong multipliers.
struct Smooth<'s>(Box<Function<'s>>);

impl Term for Smooth<'_> {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Closure(&*self.0).add_gradient(theta, gradient)
    }

    fn hessian<'h>(
        &self,
        theta: &[f64],
        sample: &Sample,
        _: Option<&[usize]>,
    ) -> Result<Option<Box<dyn HessianOperator + 'h>>>
    where
        Self: 'h,
    {
        Ok(Some(Closure(&*self.0).operator(theta, sample, None)?))
    }

    fn hessian_matrix(&self, theta: &[f64], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        Closure(&*self.0).hessian_matrix(theta, sample)
    }

    fn is_convex(&self) -> bool {
        false
    }
}
