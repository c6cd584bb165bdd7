//! Algorithm 1 of the paper, to the letter: the same four parts, each in its plainest form.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::Status;
use crate::convergence::{Stride, Verdict};
use crate::descent::Descent;
use crate::problem::Problem;
use crate::spectrum::Spectrum;
use crate::step::Step;
use crate::{Result, rates};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Paper {
    /// The last rank, threshold and sample size.
    summary: Option<(usize, f64, usize)>,
    /// For the randomised eigensolver.
    rng: Xoshiro256PlusPlus,
}

impl Default for Paper {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Paper {
    pub(crate) fn new(seed: u64) -> Self {
        Self { summary: None, rng: Xoshiro256PlusPlus::seed_from_u64(!seed) }
    }

    pub(crate) fn summary(&self) -> Option<(usize, f64, usize)> {
        self.summary
    }

    /// One iteration. The descent holds the point, and builds a model of its own only for the verdict.
    pub(crate) fn iterate(
        &mut self,
        problem: &Problem<'_>,
        descent: &mut Descent,
        verdict: &mut Verdict,
    ) -> Result<Option<Status>> {
        let (settings, t) = (problem.settings, descent.steps);
        let rank = settings.rank.unwrap_or(problem.dim);
        let size = settings.sample_size_at(t).unwrap_or(problem.rows).min(problem.rows);

        let sample = descent.curvature.draw(problem, settings.sampling, size as f64);
        let Some(hessian) = problem.hessian(&descent.point.theta, &sample)? else {
            return if t == 0 {
                Err(problem.not_finite("Hessian", &descent.point.theta))
            } else {
                Ok(Some(Status::Diverged))
            };
        };
        descent.curvature.history.note(problem, &hessian);
        let spectrum = Spectrum::leading(problem.frame().uncentre_hessian(hessian), rank + 1, &mut self.rng)?;

        let (threshold, smallest) = (spectrum.threshold(rank), spectrum.threshold(problem.dim));
        let suggested = rates::suggested_step(smallest, threshold, settings.step_constant, problem.dim, size);
        let length = settings.step.as_ref().map_or(suggested, |steps| steps.at(t));
        let next = problem
            .evaluate_near(&descent.point.theta - spectrum.solve(rank, &descent.point.gradient) * length)?;
        if !next.is_finite() {
            return Ok(Some(Status::Diverged));
        }

        let target = problem.region().project(&next.theta - spectrum.solve(rank, &next.gradient));
        let gap = 0.5 * next.gradient.dot(&(&next.theta - &target)).abs();
        let stride = Stride { moved: (&next.theta - &descent.point.theta).norm(), gap };
        descent.jump(next);
        (descent.step, descent.last_length) = (Step { target, gap }, length);
        self.summary = Some((rank, threshold, size));
        verdict.judge_plain(problem, descent, stride)
    }
}
