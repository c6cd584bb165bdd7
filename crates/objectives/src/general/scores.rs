//! How much each sample of a general closure stands out, which importance sampling follows.
//!
//! A sample's score is the size of its Hessian, in units that a pilot of ordinary samples sets. So
//! it is high for an outlier, for a stiff penalty term, and for a parameter that few samples touch.
//! The gradient would not do: a penalty term that is satisfied has none.

use std::ops::Range;

use newsamp_dual::Tape;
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

impl Sum<'_> {
    /// Cycles to score a sample: a pass that keeps second derivatives, and one more sweep of the tape.
    pub(super) fn scoring_cost(&self) -> f64 {
        2.0 * self.typical_costs().0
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
        let mut diagonal = self.checked.penalty.l2.clone();
        self.visit(theta, pilot, |tape, _, weight| {
            tape.emit_diagonal(weight, &mut |j, term| diagonal[j] += term.abs())
        })?;
        Ok(diagonal.iter().map(|&entry| if entry.is_normal() { 1.0 / entry } else { UNSEEN }).collect())
    }

    /// The weighted size of each member's Hessian.
    fn sizes(&self, theta: &[f64], variances: &[f64]) -> Result<Vec<f64>> {
        let measure = |members: Range<usize>| {
            let (mut sizes, member) = (vec![0.0; members.len()], |at: usize| self.member(members.start + at));
            self.walk(&mut Tape::new(theta), members.len(), member, |tape, at, _, weight| {
                sizes[at] = weight * tape.curvature_size(variances).map_err(failed(member(at).0))?;
                Ok(())
            })?;
            Ok(sizes)
        };
        let pieces = parallel::ranges(self.rows(), parallel::piece_length(self.rows(), self.scoring_cost()));
        Ok(parallel::map(pieces, measure).into_iter().collect::<Result<Vec<_>>>()?.concat())
    }
}
