//! Algorithm 1 of the paper, to the letter: no scaling, no line search, and a projection after each step.
//!
//! A short step proves nothing, since thresholding shortens steps and a projection can cancel them. So a
//! claim of convergence needs the same evidence as in the default preset.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::convergence::{self, ConvergenceTest, Verdict};
use crate::descent::{Accuracy, Descent};
use crate::model::Summary;
use crate::problem::Problem;
use crate::spectrum::Spectrum;
use crate::step::Step;
use crate::{Result, Status, rates};

/// Iterations without a new lowest value after which the steps are circling or running away.
const PATIENCE: u32 = 30;
/// Growth of the objective, over its first value, that is past recovery.
const BLOW_UP: f64 = 1e6;
/// A model that understates the gap by this factor would take about as many steps to close it.
const HOPELESS: f64 = 1e6;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Paper {
    /// The last rank, threshold and sample size.
    summary: Option<(usize, f64, usize)>,
    /// For the randomised eigensolver.
    rng: Xoshiro256PlusPlus,
    lowest_value: f64,
    lowest_gap: f64,
    /// Iterations since either fell.
    idle: u32,
    /// The true gap over the one that the thresholded model shows, when last checked.
    understatement: f64,
}

impl Default for Paper {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Paper {
    pub(super) fn new(seed: u64) -> Self {
        let (lowest_value, lowest_gap, rng) =
            (f64::INFINITY, f64::INFINITY, Xoshiro256PlusPlus::seed_from_u64(!seed));
        Self { summary: None, rng, lowest_value, lowest_gap, idle: 0, understatement: 1.0 }
    }

    pub(super) fn summary(&self) -> Option<Summary> {
        self.summary.map(|(rank, threshold, rows)| Summary { rank, threshold, rows, ..Summary::default() })
    }

    /// One iteration. The descent holds the point, and builds a model of its own only for the convergence test.
    pub(super) fn iterate(
        &mut self,
        problem: &Problem<'_>,
        descent: &mut Descent,
        test: &mut ConvergenceTest,
    ) -> Result<Verdict> {
        let (settings, t) = (problem.settings, descent.steps);
        let rank = settings.rank.unwrap_or(problem.dim);
        let size = settings.sample_size_at(t).unwrap_or(problem.rows).min(problem.rows);

        let sample = descent.experience.draw(problem, settings.sampling, size as f64);
        let Some(hessian) = problem.hessian(&descent.point.theta, &sample)? else {
            return match t {
                0 => Err(problem.not_finite("Hessian", &descent.point.theta)),
                _ => Ok(Verdict::Stop(Status::Diverged)),
            };
        };
        descent.experience.history.note(problem, &hessian);
        let spectrum = Spectrum::leading(problem.frame().uncentre_hessian(hessian), rank + 1, &mut self.rng)?;

        let (threshold, smallest) = (spectrum.threshold(rank), spectrum.threshold(problem.dim));
        let suggested = rates::suggested_step(smallest, threshold, settings.step_constant, problem.dim, size);
        let length = settings.step.as_ref().map_or(suggested, |steps| steps.at(t));
        let next = problem
            .evaluate_near(&descent.point.theta - spectrum.solve(rank, &descent.point.gradient) * length)?;
        if !next.is_finite() {
            return Ok(Verdict::Stop(Status::Diverged));
        }

        let target = problem.region().project(&next.theta - spectrum.solve(rank, &next.gradient));
        let gap = 0.5 * next.gradient.dot(&(&next.theta - &target)).abs();
        descent.jump(next);
        (descent.step, descent.last_length) = (Step::solved(target, gap * self.understatement), length);
        self.summary = Some((rank, threshold, size));
        self.judge(problem, descent, test, gap)
    }

    /// Judges the point of a step, where the thresholded model shows this `gap`.
    fn judge(
        &mut self,
        problem: &Problem<'_>,
        descent: &mut Descent,
        test: &mut ConvergenceTest,
        gap: f64,
    ) -> Result<Verdict> {
        let (value, first_value) = (descent.point.value, descent.experience.first_value);
        self.idle = if value < self.lowest_value || gap < self.lowest_gap { 0 } else { self.idle + 1 };
        (self.lowest_value, self.lowest_gap) = (self.lowest_value.min(value), self.lowest_gap.min(gap));
        if value - first_value > BLOW_UP * (first_value.abs() + self.lowest_value.abs()) {
            return Ok(Verdict::Stop(Status::Diverged));
        }
        if test.runs_away(problem, descent)? {
            return Ok(Verdict::Stop(Status::NoMinimum));
        }
        let shortest = problem.settings.step_tolerance.max(f64::EPSILON * descent.point.theta.norm());
        let is_at_rest =
            (&descent.point.theta - descent.last_origin()).norm() <= shortest || self.idle >= PATIENCE;
        // Whoever sets ε wants Algorithm 1's own ending, however small the gap is before that.
        let awaits_short_step = problem.settings.step_tolerance > 0.0;
        if !is_at_rest
            && (awaits_short_step || descent.step.gap > convergence::limit(problem, descent, false))
        {
            return Ok(Verdict::Continue);
        }

        descent.demand(problem, Accuracy::Current);
        if !descent.refresh(problem, problem.settings.tolerance)? {
            return convergence::judge_overflow(problem, descent).map(Verdict::Stop);
        }
        let is_closed = descent.step.gap <= convergence::limit(problem, descent, is_at_rest);
        self.understatement =
            if descent.step.gap > gap { (descent.step.gap / gap).min(f64::MAX) } else { 1.0 };
        let may_go_on = !is_at_rest && self.understatement <= HOPELESS;
        Ok(match if is_closed { test.examine_closed(problem, descent)? } else { Verdict::Continue } {
            verdict @ Verdict::Stop(_) => verdict,
            // The paper's steps take no help from a probe.
            verdict @ (Verdict::Continue | Verdict::Renew(_)) if may_go_on => verdict,
            _ => Verdict::Stop(if value > first_value { Status::Diverged } else { Status::Stalled }),
        })
    }
}
