//! Algorithm 1 of the paper, to the letter: the same four parts, each in its plainest form.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::curvature::Spectrum;
use crate::descent::Descent;
use crate::step::Step;
use crate::task::Task;
use crate::verdict::{Evidence, Stride, Verdict};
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
        task: &Task<'_>,
        descent: &mut Descent,
        verdict: &mut Verdict,
    ) -> Result<Option<Evidence>> {
        let (settings, t) = (task.settings, descent.steps);
        let rank = settings.rank.unwrap_or(task.dim);
        let size = settings.sample_size_at(t).unwrap_or(task.rows).min(task.rows);

        let sample = descent.curvature.draw(task, settings.sampling, size as f64);
        let Some(hessian) = task.hessian(&descent.point.theta, &sample)? else {
            return if t == 0 {
                Err(task.not_finite("Hessian", &descent.point.theta))
            } else {
                Ok(Some(Evidence::Rose))
            };
        };
        descent.curvature.history.note(task, &hessian);
        let spectrum = Spectrum::leading(task.frame().uncentre_hessian(hessian), rank + 1, &mut self.rng)?;

        let (threshold, smallest) = (spectrum.threshold(rank), spectrum.threshold(task.dim));
        let suggested = rates::suggested_step(smallest, threshold, settings.step_constant, task.dim, size);
        let length = settings.step.as_ref().map_or(suggested, |steps| steps.at(t));
        let next = task
            .evaluate_near(&descent.point.theta - spectrum.solve(rank, &descent.point.gradient) * length)?;
        if !next.is_finite() {
            return Ok(Some(Evidence::Rose));
        }

        let target = task.region().project(&next.theta - spectrum.solve(rank, &next.gradient));
        let gap = 0.5 * next.gradient.dot(&(&next.theta - &target)).abs();
        let stride = Stride { moved: (&next.theta - &descent.point.theta).norm(), gap };
        descent.jump(next);
        (descent.step, descent.last_length) = (Step { target, gap }, length);
        self.summary = Some((rank, threshold, size));
        verdict.judge_plain(task, descent, stride)
    }
}
