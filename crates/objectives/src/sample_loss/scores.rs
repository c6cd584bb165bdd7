//! How much each sample of a general closure stands out, which importance sampling follows.
//!
//! A sample's score is the size of its Hessian, in units that a pilot of ordinary samples sets. So
//! it is high for an outlier, for a stiff penalty term, and for a parameter that few samples touch.
//! The gradient would not do: a penalty term that is satisfied has none.

use std::ops::Range;

use newsamp_dual::{HessianSink, Params, Span, Tape, Var};
use newsamp_solver::internal::check_length;
use newsamp_solver::{FiniteSum, Result, Sample, Sampling};

use super::sum::{Sum, failed};
use crate::parallel;

/// The pilot is one sample in this many.
const PILOT_SHARE: f64 = 64.0;
/// But it has at least this many, so that a parameter which it misses is rare.
const PILOT_ROWS: f64 = 500.0;
/// Every score is raised by this share of the typical one, which mixes in a fifth of even sampling.
const EVEN_SHARE: f64 = 0.25;
/// Stands for the inverse of a curvature of zero.
const UNSEEN: f64 = 1e100;

/// Sums the sizes of the terms on a Hessian's diagonal.
struct Diagonal(Vec<f64>);

impl HessianSink for Diagonal {
    fn add_entry(&mut self, row: usize, column: usize, amount: f64) {
        if row == column {
            self.0[row] += amount.abs();
        }
    }

    fn add_outer(&mut self, scale: f64, left: Span<'_>, right: Span<'_>) {
        let end = |span: Span<'_>| span.start + span.values.len();
        for j in left.start.max(right.start)..end(left).min(end(right)) {
            self.0[j] += (scale * left.values[j - left.start] * right.values[j - right.start]).abs();
        }
    }
}

impl<T: Sync, F: Fn(&Params, &T) -> Var + Sync> Sum<'_, T, F> {
    /// Cycles to score a sample: a pass, and one more sweep of the tape.
    pub(super) fn scoring_cost(&self) -> f64 {
        1.3 * self.costs().0
    }

    /// The members that `sample` draws, with their weights. `keep_flat` admits those without curvature.
    pub(super) fn draw(&self, theta: &[f64], sample: &Sample, keep_flat: bool) -> Result<Vec<(usize, f64)>> {
        let n = self.rows();
        if !sample.uses_scores() {
            return Ok(sample.rows(n));
        }
        check_length("the parameter vector", self.dim(), theta.len())?;
        let pilot =
            Sample::new(Sampling::Importance, (PILOT_ROWS / n as f64).max(1.0 / PILOT_SHARE), 0).rows(n);
        let sizes = self.sizes(theta, &self.variances(theta, &pilot)?)?;
        let typical: f64 = pilot.iter().map(|&(member, share)| share * sizes[member]).sum();
        let typical = if typical.is_normal() { typical } else { 1.0 };
        Ok(sample.rows_by(n, |member| {
            // No sample can stand out more than one that is alone in its parameter.
            let score = (sizes[member] / typical).min(n as f64) + EVEN_SHARE;
            if keep_flat || sizes[member] != 0.0 { score } else { 0.0 }
        }))
    }

    /// The inverse of each parameter's curvature in the pilot.
    fn variances(&self, theta: &[f64], pilot: &[(usize, f64)]) -> Result<Vec<f64>> {
        let mut diagonal = Diagonal(self.checked.penalty.l2.clone());
        self.visit(theta, pilot, |tape, _, weight| tape.emit_hessian(weight, &mut diagonal))?;
        Ok(diagonal.0.iter().map(|&entry| if entry.is_normal() { 1.0 / entry } else { UNSEEN }).collect())
    }

    /// The weighted size of each member's Hessian.
    fn sizes(&self, theta: &[f64], variances: &[f64]) -> Result<Vec<f64>> {
        let measure = |members: Range<usize>| {
            let mut tape = Tape::new(theta);
            let size = |(index, weight): (usize, f64)| {
                if weight == 0.0 {
                    return Ok(0.0);
                }
                self.record(&mut tape, index)?;
                Ok(weight * tape.curvature_size(variances).map_err(failed(index))?)
            };
            members.map(|member| self.member(member)).map(size).collect::<Result<Vec<f64>>>()
        };
        let pieces = parallel::ranges(self.rows(), parallel::piece_length(self.rows(), self.scoring_cost()));
        Ok(parallel::map(pieces, measure).into_iter().collect::<Result<Vec<_>>>()?.concat())
    }
}
