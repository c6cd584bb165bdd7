//! A loss whose kinks are smoothed around each row's multipliers.

use std::ops::Deref;
use std::sync::Arc;

use newsamp_dual::Narrowing;

use super::{BlockLoss, Coupled, Failure, Responses, Scratch, Terms};
use crate::multipliers::Table;

/// After each block, the [`Scratch`] holds the calls that its rows have made.
pub(crate) struct Smoothed<'a, T> {
    pub(crate) exact: Arc<dyn BlockLoss + 'a>,
    pub(crate) table: T,
    pub(crate) narrowing: Narrowing,
}

impl<T: Deref<Target = Table>> Smoothed<'_, T> {
    /// Runs `action`, which evaluates these `rows` in turn, with their kinks.
    #[inline]
    fn run<R>(&self, rows: &[usize], scratch: &mut Scratch, action: impl FnOnce(&mut Scratch) -> R) -> R {
        let mut smoother = std::mem::take(&mut scratch.smoother);
        let table = &*self.table;
        smoother.load(rows.iter().map(|&row| table.of(row)), self.narrowing);
        let result = smoother.run(|| action(scratch));
        scratch.smoother = smoother;
        result
    }
}

impl<T: Deref<Target = Table> + Send + Sync> BlockLoss for Smoothed<'_, T> {
    fn predictors(&self) -> usize {
        self.exact.predictors()
    }

    fn shared(&self) -> &[f64] {
        self.exact.shared()
    }

    fn evaluate(&self, mut terms: Terms<'_>, scratch: &mut Scratch) -> Result<(), Failure> {
        self.run(terms.rows, scratch, |scratch| self.exact.evaluate_smoothed(terms.reborrow(), scratch))?;
        if !terms.value.iter().fold(false, |any, value| any | value.is_nan()) {
            return Ok(());
        }
        // A smoothed `abs` dips below 0, where a power of it is undefined. Such a row keeps its true loss.
        let [mut value, mut slope, mut curvature] =
            [&terms.value, &terms.slope, &terms.curvature].map(|own| own.to_vec());
        let exact =
            Terms { value: &mut value, slope: &mut slope, curvature: &mut curvature, ..terms.reborrow() };
        self.exact.evaluate(exact, scratch)?;
        for row in (0..value.len()).filter(|&row| terms.value[row].is_nan()).collect::<Vec<_>>() {
            for (own, exact) in
                [(&mut *terms.value, &value), (terms.slope, &slope), (terms.curvature, &curvature)]
            {
                (row..own.len()).step_by(value.len()).for_each(|at| own[at] = exact[at]);
            }
        }
        Ok(())
    }

    fn coupled(&self) -> Option<&dyn Coupled> {
        self.exact.coupled().map(|_| self as &dyn Coupled)
    }
}

impl<T: Deref<Target = Table> + Sync> Coupled for Smoothed<'_, T> {
    fn row_cost(&self) -> f64 {
        self.exact.coupled().map_or(0.0, Coupled::row_cost)
    }

    fn prepare(
        &self,
        z: &mut [f64],
        responses: Responses<'_>,
        own: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let Some(exact) = self.exact.coupled() else { return Ok(()) };
        self.run(responses.1, scratch, |scratch| exact.prepare(z, responses, own, scratch))
    }

    fn bend(
        &self,
        kept: &[f64],
        responses: Responses<'_>,
        change: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let Some(exact) = self.exact.coupled() else { return Ok(()) };
        self.run(responses.1, scratch, |scratch| exact.bend(kept, responses, change, scratch))
    }
}
