//! A linear model's part in the method of multipliers.

mod folding;
mod survey;

use std::sync::Arc;

use newsamp_dual::Call;
use newsamp_solver::internal::{DualStart, Kinks, Parts, Presence, Relaxed, Smoothing, Station, Update};
use newsamp_solver::{FiniteSum, Result};

use self::folding::Tangents;
use super::LinearModel;
use super::design::Design;
use super::sum::Sum;
use crate::losses::Smoothed;
use crate::multipliers::{self, Table};

/// What a round leaves for the next.
#[derive(Default)]
pub(super) struct Notes {
    pub(super) table: Arc<Table>,
    /// Absent where no row can be folded.
    pub(super) tangents: Option<Tangents>,
}

impl Notes {
    fn of(smoothing: Smoothing<'_>) -> Option<&Self> {
        smoothing.multipliers.downcast_ref()
    }
}

impl<'a> Sum<'a> {
    /// The design in which each row has the kinks of a `table`, narrowed by the factor `width`.
    pub(super) fn smoothed_design(&self, table: &Arc<Table>, width: f64) -> Design<'a> {
        // The rest is kept, since it may have been agreed with other shards.
        Design { loss: Arc::new(self.smoothed_loss(table, width)), ..Design::clone(&self.design) }
    }

    pub(super) fn smoothed_loss(&self, table: &Arc<Table>, width: f64) -> Smoothed<'a> {
        Smoothed { exact: self.design.loss.clone(), table: table.clone(), width }
    }

    /// Hands over the calls that these `rows` make at `theta`.
    pub(super) fn trace(&self, theta: &[f64], rows: &[usize], visit: &mut dyn FnMut(&[Call])) -> Result<()> {
        let drawn: Vec<_> =
            rows.iter().filter(|&&row| self.weight(row) > 0.0).map(|&row| (row, 0.0)).collect();
        let (design, exact) = (&*self.design, self.smoothed_loss(&Arc::default(), 1.0));
        let at = design.coefficients(theta)?;
        self.visit(&at, &drawn, false, |rows, _, space| {
            let y: Vec<f64> = rows.iter().map(|&row| self.y[row]).collect();
            let mut other = super::pass::Workspace::new(design, rows.len(), false);
            other.evaluate_at(&exact, &space.z[..design.arguments * rows.len()], (&y, rows))?;
            (0..rows.len()).for_each(|i| visit(other.calls(i)));
            Ok(())
        })
    }
}

impl Kinks for LinearModel<'_> {
    fn presence(&self, theta: &[f64], rows: usize) -> Result<Presence> {
        if self.family.is_some() {
            return Ok(Presence::Certain);
        }
        let sum = self.prepared()?;
        multipliers::presence(
            &mut |theta, rows, visit| sum.trace(theta, rows, visit),
            theta,
            sum.rows(),
            rows,
        )
    }

    fn update(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)> {
        self.prepared()?.survey(station, gradient)
    }

    fn smooth(&self, smoothing: Smoothing<'_>, action: Relaxed<'_>) -> Result<()> {
        let (whole, Some(notes)) = (self.prepared()?, Notes::of(smoothing)) else { return Ok(()) };
        let design = whole.smoothed_design(&notes.table, smoothing.width);
        match notes.tangents.as_ref().filter(|tangents| smoothing.folds && tangents.folds()) {
            Some(tangents) => action(&Parts::new(tangents.fold(whole, design)?, &())),
            None => {
                let model = self.with_design(design)?;
                action(&Parts::new(model.prepared()?, &model))
            }
        }
    }

    fn solve_dual(
        &self,
        tolerance: f64,
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<DualStart>> {
        let solved = self.prepared()?.ascend_in_box(tolerance, seed, should_stop)?;
        Ok(solved.map(|(theta, table, passes)| {
            (theta, Arc::new(Notes { table: table.into(), tangents: None }) as _, passes)
        }))
    }
}
