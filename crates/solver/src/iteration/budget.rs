//! When to sample a new Hessian, and from how many rows.
//!
//! A model from |S| rows shrinks the gap by about p/|S| in each step. That gain is weighed against
//! its cost in passes, from the objective's counts and never from a clock.

use super::line_search::Found;
use super::{Run, Task};
use crate::Sampling;

/// Cycles below which an exact Hessian is cheaper than deciding against one.
const TRIVIAL_COST: f64 = 2e5;
/// Cycles for a pass below which subsets cost more to set up than they save.
const WORTHWHILE: f64 = 5e5;
/// The logarithm of the factor by which a typical run shrinks its gap.
const GAIN: f64 = 16.0;
/// The share of the gap that even an exact Newton step leaves, far from the minimum.
const FAR_RATE: f64 = 0.2;
/// A step that achieves less than this share of its predicted decrease was misled.
const KEPT_PROMISE: f64 = 0.7;
/// Within this relative gap, the sample is to blame for that, and not the change of curvature.
const CLOSE: f64 = 1e-2;
/// The fewest rows for each parameter. Below this the smallest eigenvalues are mostly noise.
const THINNEST: f64 = 6.0;
/// The most rows for each parameter. Beyond this the change of curvature limits a step, not noise.
const THICKEST: f64 = 2000.0;

/// The size of a subset that stands in for all rows.
pub(super) struct Subset {
    /// It has one row in this many.
    pub(super) divisor: f64,
    /// With fewer rows for each parameter, there is no subset.
    pub(super) fewest: f64,
    /// Beyond this many rows for each parameter it thins out, to one in the divisor squared.
    pub(super) enough: f64,
}

impl Subset {
    /// The rows in it, unless it would not pay or the user has chosen how to sample.
    pub(super) fn size(&self, task: &Task<'_>) -> Option<f64> {
        let (n, p, settings) = (task.rows as f64, task.dim as f64, task.settings);
        let self_tuning = settings.sample_size.is_none()
            && settings.rank.is_none()
            && settings.sampling == Sampling::Importance;
        let size = (n / self.divisor).min((self.enough * p).max(n / self.divisor.powi(2)));
        (self_tuning && size >= self.fewest * p && n * task.profile.pass_cost > WORTHWHILE).then_some(size)
    }
}

impl Run {
    pub(super) fn is_trivial(task: &Task<'_>) -> bool {
        exact_cost(task) < TRIVIAL_COST
    }

    /// Whether to take every Hessian. A general closure may bend in any way, so it gets more.
    pub(super) fn is_free(task: &Task<'_>) -> bool {
        exact_cost(task) < if task.profile.units.is_none() { TRIVIAL_COST } else { 0.1 * TRIVIAL_COST }
    }

    /// The cost of one sampled row, in rows of a pass.
    fn row_ratio(&self, task: &Task<'_>) -> f64 {
        let precision = if self.needs_double && task.profile.single_precision { 2.0 } else { 1.0 };
        precision * task.profile.curvature_cost / task.profile.pass_cost
    }

    /// |S| for the next model.
    pub(super) fn sample_size(&self, task: &Task<'_>) -> usize {
        let (n, p) = (task.rows as f64, task.dim as f64);
        if let Some(size) = task.settings.sample_size_at(self.iterations) {
            let recovering = if self.needs_fresh { self.growth } else { 1.0 };
            return ((size as f64 * recovering) as usize).min(task.rows);
        }
        // The size that minimises its own cost plus GAIN / ln(|S|/p), in passes.
        let improve = |size: f64, _| n / self.row_ratio(task) * GAIN / (size / p).ln().max(2.0).powi(2);
        let best = (0..4).fold(100.0 * p, improve);
        // Far from the minimum the curvature changes by more than a thinner sample's noise.
        let useful = (3.0 * p / self.relative_gap()).max(0.5 * best);
        let size = best.min(useful).clamp(THINNEST * p, THICKEST * p) * self.growth;
        if size > 0.6 * n || Self::is_trivial(task) { task.rows } else { size as usize }
    }

    /// |S| for a model that only checks the gap: an eighth of a pass.
    pub(super) fn check_size(&self, task: &Task<'_>) -> usize {
        let size = (task.rows as f64 / self.row_ratio(task) / 8.0).max(THINNEST * task.dim as f64);
        ((size * self.growth) as usize).min(self.sample_size(task))
    }

    /// Whether a new model is likely to save more passes than it costs.
    pub(super) fn needs_model(&self, task: &Task<'_>) -> bool {
        let Some(model) = &self.model else { return true };
        if self.needs_fresh || task.settings.sample_size.is_some() {
            return true;
        }
        if self.source.age == 0 {
            return false;
        }
        let gap = self.relative_gap();
        let goal = task.rough_tolerance.unwrap_or(task.settings.tolerance).max(f64::EPSILON);

        if model.escape.is_some() || Self::is_free(task) {
            return true;
        }
        let (n, p, size) = (task.rows as f64, task.dim as f64, self.sample_size(task) as f64);
        let passes_at = |rate: f64| ((gap / goal).max(2.0).ln() / -rate.clamp(1e-9, 0.95).ln()).ceil();
        let cost = (size * self.row_ratio(task) + factor_cost(task) / task.profile.pass_cost) / n;
        let new_rate = (p / size * (1.0 - size / n)).max(gap.min(FAR_RATE));
        let old_rate = if self.last.gap > 0.0 {
            self.step.gap / self.last.gap
        } else {
            2.0 * p / self.source.rows as f64
        };
        cost + passes_at(new_rate) < passes_at(old_rate)
    }

    /// Enlarges the sample after a new model or a subset has misled, and gives up on such subsets.
    pub(super) fn adapt_sample(&mut self, found: &Found, from_subset: bool) {
        let disappoints =
            found.length < 1.0 || self.point.value - found.point.value < KEPT_PROMISE * self.step.gap;
        if from_subset {
            self.may_refine = !disappoints;
        }
        let is_close = self.relative_gap() < CLOSE;
        if disappoints && from_subset
            || self.source.age == 0 && (found.length < 0.1 || disappoints && is_close)
        {
            self.growth = (2.0 * self.growth).min(self.rows as f64);
        }
    }
}

/// Cycles for a model from all rows.
fn exact_cost(task: &Task<'_>) -> f64 {
    task.rows as f64 * task.profile.curvature_cost + factor_cost(task)
}

/// Cycles to factor a model and to move it about.
fn factor_cost(task: &Task<'_>) -> f64 {
    let p = task.dim as f64;
    p * p * (p / 20.0 + 40.0)
}
