//! When to sample a new Hessian, and from how many rows.
//!
//! A model from |S| rows shrinks the gap by about p/|S| in each step. That gain is weighed against
//! its cost in passes, from the objective's counts and never from a clock.

use super::stopping::NEAR;
use super::{Run, Task, tune};

/// Cycles below which an exact Hessian is cheaper than deciding against one.
const TRIVIAL_COST: f64 = 2e5;
/// The fewest rows for each parameter. Below this the smallest eigenvalues are mostly noise.
const THINNEST: f64 = 6.0;
/// The most rows for each parameter. Beyond this the change of curvature limits a step, not noise.
const THICKEST: f64 = 2000.0;

impl Run {
    pub(super) fn is_trivial(task: &Task<'_>) -> bool {
        exact_cost(task) < TRIVIAL_COST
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
        // The size that minimises (its own cost) + (digits to gain) / ln(|S|/p), in passes.
        let digits =
            tune("DIGITS", 11.0) * if task.rough_tolerance.is_some() { tune("ROUGH", 1.0) } else { 1.0 };
        let best = (0..4).fold(100.0 * p, |size: f64, _| {
            n / self.row_ratio(task) * digits / (size / p).ln().max(2.0).powi(2)
        });
        // Far from the minimum the curvature changes by more than a thin sample's noise.
        let useful = tune("USEFUL", 3.0) * p / self.relative_gap();
        let size = best.min(useful).clamp(tune("THIN", THINNEST) * p, THICKEST * p).max(200.0) * self.growth;
        if size > 0.6 * n || Self::is_trivial(task) { task.rows } else { size as usize }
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
        let must_confirm = task.rough_tolerance.is_none() && (gap < NEAR && !self.source.near || gap <= goal);
        // A general closure may bend in any way, so it gets every Hessian that is cheap.
let is_free = exact_cost(task) < if task.profile.units.is_none() { TRIVIAL_COST } else { 0.1 * TRIVIAL_COST };
if must_confirm || model.escape.is_some() || is_free {
            return true;
        }
        let (n, p, size) = (task.rows as f64, task.dim as f64, self.sample_size(task) as f64);
        let passes_at = |rate: f64| ((gap / goal).max(2.0).ln() / -rate.clamp(1e-9, 0.95).ln()).ceil();
        let cost = (size * self.row_ratio(task) + factor_cost(task) / task.profile.pass_cost) / n;
        let new_rate = (p / size * (1.0 - size / n)).max(gap.min(tune("FARRATE", 0.1)));
        let old_rate = if self.last.gap > 0.0 {
            self.step.gap / self.last.gap
        } else {
            2.0 * p / self.source.rows as f64
        };
        cost + passes_at(new_rate) < passes_at(old_rate)
    }

    /// Enlarges the sample after a new model has proposed too long a step.
    pub(super) fn adapt_sample(&mut self, length: f64) {
        if self.source.age == 0 && length < 1.0 {
            self.growth = (self.growth * if length < 0.1 { 4.0 } else { 2.0 }).min(self.rows as f64);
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
