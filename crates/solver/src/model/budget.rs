//! When to sample a new Hessian, and from how many rows.
//!
//! A model from |S| rows shrinks the gap by about p/|S| in each step. That gain is weighed against
//! its cost in passes, from the objective's counts and never from a clock.

use serde::{Deserialize, Serialize};

use super::Outlook;
use crate::problem::Problem;
use crate::{Sampling, costs};

/// The logarithm of the factor by which a typical run shrinks its gap.
const GAIN: f64 = 16.0;
/// The share of the gap that even an exact Newton step leaves, far from the minimum.
const FAR_RATE: f64 = 0.2;
/// The fewest rows for each parameter. Below this the smallest eigenvalues are mostly noise.
const THINNEST: f64 = 6.0;
/// The most rows for each parameter. Beyond this the change of curvature limits a step, not noise.
const THICKEST: f64 = 2000.0;
/// Rows for each parameter that are enough to check a gap, whose noise is then about a tenth.
const AMPLE: f64 = 128.0;

/// How much goes into each sample. It only ever rises, as samples mislead.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Budget {
    /// The factor by which the sample has been enlarged.
    growth: f64,
    scoring: Scoring,
    /// Sums in `f32` have proved too coarse.
    pub(super) needs_double: bool,
    /// A similar objective has shown the way, which leaves a model little to do but check the gap.
    #[serde(skip)]
    pub(crate) is_guided: bool,
}

/// Whether rows are scored where that takes a pass of its own.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Scoring {
    Off,
    On,
    /// An even sample has missed a whole direction, so a larger one would miss others.
    ForRareRows,
}

impl Default for Budget {
    fn default() -> Self {
        Self { growth: 1.0, scoring: Scoring::Off, needs_double: false, is_guided: false }
    }
}

impl Budget {
    /// The budget for another objective with the same columns.
    pub(crate) fn for_estimate(self) -> Self {
        Self { growth: 1.0, ..self }
    }

    /// Takes over what an estimate of the objective has shown of its rows. Far from the minimum any thin
    /// sample misleads, so that alone is no reason to score all rows.
    pub(super) fn learn_from(&mut self, other: Self) {
        self.needs_double |= other.needs_double;
        if other.scoring == Scoring::ForRareRows {
            self.look_for_rare_rows();
        }
    }

    pub(super) fn look_for_rare_rows(&mut self) {
        self.scoring = Scoring::ForRareRows;
    }

    /// Answers a sample that has misled.
    pub(crate) fn enlarge(&mut self, problem: &Problem<'_>) {
        self.raise(problem, 2.0);
    }

    /// Answers a sample that has led to no lower point at all.
    pub(crate) fn enlarge_greatly(&mut self, problem: &Problem<'_>) {
        self.needs_double = true;
        self.raise(problem, 8.0);
    }

    /// Puts more into each sample: first scores, and then `factor` times the rows.
    fn raise(&mut self, problem: &Problem<'_>, factor: f64) {
        if self.lacks_scores(problem) {
            self.scoring = Scoring::On;
        } else {
            self.growth = (self.growth * factor).min(problem.rows as f64);
        }
    }

    /// Asks for all rows in `f64` from now on.
    pub(crate) fn exhaust(&mut self, problem: &Problem<'_>) {
        (self.growth, self.needs_double) = (problem.rows as f64, true);
    }

    /// Whether the objective has scores that are not being paid for.
    pub(crate) fn lacks_scores(&self, problem: &Problem<'_>) -> bool {
        problem.profile.scoring_cost > 0.0
            && self.scoring == Scoring::Off
            && sampling(problem) == Sampling::Importance
    }

    pub(super) fn allows_single(&self, problem: &Problem<'_>) -> bool {
        problem.profile.single_precision && !self.needs_double && !problem.costs.is_hessian_trivial()
    }

    /// The cost of one sampled row, in rows of a pass.
    fn row_ratio(&self, problem: &Problem<'_>) -> f64 {
        let precision = if self.needs_double && problem.profile.single_precision { 2.0 } else { 1.0 };
        precision * problem.profile.curvature_cost / problem.profile.pass_cost
    }

    /// The cost of scoring all rows, in sampled rows.
    fn scoring_rows(&self, problem: &Problem<'_>) -> f64 {
        let cost = if self.scoring != Scoring::Off { problem.profile.scoring_cost } else { 0.0 };
        problem.rows as f64 * cost / problem.profile.curvature_cost
    }

    /// |S| for the next model. A size that the user chose is exceeded only by a model that is urgent.
    pub(super) fn size(&self, problem: &Problem<'_>, outlook: Outlook) -> usize {
        let (n, p) = (problem.rows as f64, problem.dim as f64);
        if let Some(size) = problem.settings.sample_size_at(outlook.steps).filter(|_| !problem.settings.paper)
        {
            return ((size as f64 * if outlook.is_urgent { self.growth } else { 1.0 }) as usize)
                .min(problem.rows);
        }
        // The size that minimises its own cost plus GAIN / ln(|S|/p), in passes.
        let improve = |size: f64, _| n / self.row_ratio(problem) * GAIN / (size / p).ln().max(2.0).powi(2);
        let best = (0..4).fold(100.0 * p, improve);
        // Far from the minimum the curvature changes by more than a thinner sample's noise.
        let useful = (3.0 * p / outlook.gap).max(0.5 * best);
        let thickest = if self.is_guided { AMPLE } else { THICKEST };
        let size = best.min(useful).clamp(THINNEST * p, thickest * p) * self.growth;
        let takes_all = size + self.scoring_rows(problem) > 0.6 * n
            || problem.costs.is_hessian_trivial()
            || problem.costs.is_sampling_futile();
        if takes_all { problem.rows } else { size as usize }
    }

    /// |S| for a model that only checks the gap: at most an eighth of a pass.
    pub(super) fn check_size(&self, problem: &Problem<'_>, outlook: Outlook) -> usize {
        let p = problem.dim as f64;
        let size = (problem.rows as f64 / self.row_ratio(problem) / 8.0).clamp(THINNEST * p, AMPLE * p);
        let size =
            if problem.costs.is_sampling_futile() { problem.rows } else { (size * self.growth) as usize };
        size.min(self.size(problem, Outlook { is_urgent: false, ..outlook }))
    }

    /// Whether a new model is likely to save more steps than it costs, over one from `old_size` rows.
    pub(crate) fn renewal_pays(&self, problem: &Problem<'_>, outlook: Outlook, old_size: usize) -> bool {
        if problem.costs.is_hessian_free(problem.has_convex_losses()) {
            return true;
        }
        let (n, p, size) = (
            problem.rows as f64,
            problem.dim as f64,
            self.size(problem, Outlook { is_urgent: false, ..outlook }) as f64,
        );
        let distance = (outlook.gap / outlook.goal.max(f64::EPSILON)).clamp(2.0, 1e30).ln();
        let steps_at = |rate: f64| (distance / -rate.clamp(1e-9, 0.95).ln()).ceil();
        let rows = (size + self.scoring_rows(problem)).min(n);
        let cost = (rows * self.row_ratio(problem) * problem.profile.pass_cost + costs::factor(problem.dim))
            / problem.costs.step();
        let new_rate = (p / size * (1.0 - size / n)).max(outlook.gap.min(FAR_RATE));
        cost + steps_at(new_rate) < steps_at(outlook.rate.unwrap_or(2.0 * p / old_size as f64))
    }
}

/// How the safeguarded iteration draws its rows.
pub(super) fn sampling(problem: &Problem<'_>) -> Sampling {
    match if problem.settings.paper { Sampling::Importance } else { problem.settings.sampling } {
        // Scoring so few rows would cost more than it saves.
        Sampling::Importance if problem.costs.is_hessian_trivial() => Sampling::WithoutReplacement,
        chosen => chosen,
    }
}
