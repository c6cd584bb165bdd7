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
use super::pass::Workspace;
use super::sum::Sum;
use crate::losses::Smoothed;
use crate::multipliers::{Narrowed, Samples, Table, narrowing};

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

impl Samples for Sum<'_> {
    fn count(&self) -> usize {
        self.rows()
    }

    fn trace(
        &self,
        theta: &[f64],
        rows: &[usize],
        (table, narrowing): Narrowed<'_>,
        visit: &mut dyn FnMut(f64, &[Call]),
    ) -> Result<()> {
        let drawn: Vec<_> =
            rows.iter().filter(|&&row| self.weight(row) > 0.0).map(|&row| (row, 0.0)).collect();
        let (design, loss) = (&*self.design, Smoothed { exact: self.design.loss.clone(), table, narrowing });
        self.visit(&design.coefficients(theta)?, &drawn, false, |rows, _, space| {
            let y: Vec<f64> = rows.iter().map(|&row| self.y[row]).collect();
            let mut smooth = Workspace::new(design, rows.len(), false);
            smooth.evaluate_at(&loss, &space.z[..design.arguments * rows.len()], (&y, rows))?;
            (0..rows.len()).for_each(|i| visit(smooth.value[i], smooth.calls(i)));
            Ok(())
        })
    }
}

impl Kinks for LinearModel<'_> {
    fn presence(&self, theta: &[f64], rows: usize) -> Result<Presence> {
        if self.family.is_some() {
            return Ok(Presence::Certain);
        }
        self.prepared()?.presence_among(theta, rows)
    }

    fn update(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)> {
        self.prepared()?.survey(station, gradient)
    }

    fn smooth(&self, smoothing: Smoothing<'_>, action: Relaxed<'_>) -> Result<()> {
        let (whole, Some(notes)) = (self.prepared()?, Notes::of(smoothing)) else { return Ok(()) };
        let loss = Smoothed {
            exact: whole.design.loss.clone(),
            table: notes.table.clone(),
            narrowing: narrowing(smoothing),
        };
        // The rest of the design is kept, since it may have been agreed with other shards.
        let design = Design { loss: Arc::new(loss), is_deviance: false, ..Design::clone(&whole.design) };
        match notes.tangents.as_ref().filter(|tangents| smoothing.folds && tangents.folds()) {
            Some(tangents) => action(&Parts::new(tangents.fold(whole, design)?, &())),
            None => {
                let model = self.with_design(design)?;
                if let Some(leverages) = whole.leverages.get() {
                    model.prepared()?.leverages.get_or_init(|| leverages.clone());
                }
                action(&Parts::new(model.prepared()?, &model))
            }
        }
    }

    fn solve_dual(
        &self,
        aim: (f64, f64),
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<DualStart>> {
        let solved = self.prepared()?.ascend_in_box(aim, seed, should_stop)?;
        Ok(solved.map(|(theta, table, passes)| {
            (theta, Arc::new(Notes { table: table.into(), tangents: None }) as _, passes)
        }))
    }
}
