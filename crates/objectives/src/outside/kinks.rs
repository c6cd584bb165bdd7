//! The kinks of a closure outside the sum, which has them as a single sample would.

use std::sync::Arc;

use nalgebra::DMatrix;
use newsamp_dual::{Call, Params, Smoother, Tape, Var};
use newsamp_solver::internal::{Presence, Smoothing, Station, Term, TermKinks, Update};
use newsamp_solver::{HessianOperator, Result, Sample};

use super::term::{Closure, Function, failed};
use crate::multipliers::{Narrowed, Piece, Samples, Table, narrowed, narrowing};

impl Samples for Closure<'_> {
    fn count(&self) -> usize {
        1
    }

    fn trace(
        &self,
        theta: &[f64],
        _: &[usize],
        (table, narrowing): Narrowed<'_>,
        visit: &mut dyn FnMut(f64, &[Call]),
    ) -> Result<()> {
        let mut smoother = Smoother::default();
        let value = Tape::for_gradients(theta)
            .record(|theta| table.smoothing((0, narrowing), &mut smoother, || self.0(theta)));
        value.map(|value| visit(value, smoother.calls(0))).map_err(failed)
    }
}

impl TermKinks for Closure<'_> {
    fn presence(&self, theta: &[f64]) -> Result<Presence> {
        self.presence_among(theta, 1)
    }

    fn update(&self, station: Station<'_>, _: f64) -> Result<Update> {
        let (last, mut piece, mut excess) = (narrowed(station.round), Piece::default(), 0.0);
        let widths = last.0.widths.clone().extended(self, station)?;
        let value = Tape::for_gradients(station.theta).record(self.0).map_err(failed)?;
        self.trace(station.theta, &[0], last, &mut |smooth, calls| {
            if !piece.update((last.0.of(0), last.1.factor), calls, &widths) && !smooth.is_nan() {
                excess = (value - smooth).abs();
            }
        })?;
        Table::new(vec![piece], widths).conclude((self, station), (last, excess), |table| Arc::new(table))
    }

    fn smooth(&self, smoothing: Smoothing<'_>) -> Box<dyn Term + '_> {
        let (multipliers, narrowing) = (smoothing.multipliers.clone(), narrowing(smoothing));
        let smoothed = move |theta: &Params| -> Var {
            let table = multipliers.downcast_ref::<Table>();
            let smooth = table
                .map(|table| table.smoothing((0, narrowing), &mut Smoother::default(), || self.0(theta)));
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
