//! A run: the iteration, and all that it remembers. It is saved in checkpoints.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::accelerators::{self, Tilt, continuation};
use crate::curvature::Curvature;
use crate::descent::{Attempt, Descent};
use crate::error::check_length;
use crate::l1::WorkingSet;
use crate::paper::Paper;
use crate::sets::Region;
use crate::task::{Task, Work};
use crate::verdict::{self, Evidence, Verdict};
use crate::{FiniteSum, Profile, Progress, Result, Status};

/// The relative gap at which a rough run ends.
const ROUGH: f64 = 1e-4;
/// A run that serves another and needs more iterations hands back to that one, whose limits the user sets.
const MOST_INNER_ITERATIONS: usize = 200;

/// How a run that serves another has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Verdict(Evidence),
    /// It was rough, and is near enough.
    Near,
    Unfinished,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Run {
    pub(crate) rows: usize,
    /// What the objective measured at the start, which a resumed run must go on with.
    pub(crate) costs: Option<(f64, f64)>,
    pub(crate) descent: Descent,
    pub(crate) tilt: Tilt,
    pub(crate) working_set: WorkingSet,
    pub(crate) paper: Paper,
    pub(crate) verdict: Verdict,
    pub(crate) work: Work,
    pub(crate) status: Option<Status>,
}

impl Run {
    /// The costs that `objective` measures at the first point of a run from `start`.
    pub(crate) fn measure(
        objective: &dyn FiniteSum,
        region: &Region,
        start: &[f64],
    ) -> Result<Option<(f64, f64)>> {
        check_length("the start", objective.dim(), start.len())?;
        objective.costs_at(region.admit(DVector::from_column_slice(start))?.as_slice())
    }

    /// Begins a run at `given`, or at the objective's own start.
    pub(crate) fn start(task: &Task<'_>, given: Option<DVector<f64>>) -> Result<Self> {
        // A point that the user chose may be better than any that a fraction of the rows can find.
        let is_chosen = given.as_ref().is_some_and(|theta| theta.iter().any(|&x| x != 0.0));
        let theta = given.unwrap_or_else(|| DVector::from_column_slice(&task.profile.start));
        check_length("the start", task.dim, theta.len())?;
        let (theta, seed) = (task.region().admit(theta)?, task.settings.seed);
        let mut descent = match is_chosen || task.prefers_working_set {
            true => Descent::new(task.evaluate(theta)?, Curvature::new(task, seed)),
            false => accelerators::start(task, theta, seed)?,
        };
        if !descent.point.is_finite() {
            return Err(task.not_finite("loss or its gradient", &descent.point.theta));
        }
        if let Some(lower) = continuation::improve(task, &descent.point)? {
            descent = descent.branch(lower);
        }
        Ok(Self::new(task, descent))
    }

    /// A run that has come as far as this `descent`.
    pub(crate) fn new(task: &Task<'_>, descent: Descent) -> Self {
        let (paper, work) = (Paper::new(task.settings.seed), task.work.get());
        Self { rows: task.rows, descent, paper, work, ..Self::default() }
    }

    /// Iterates a run that serves another. If it `is_rough`, a small gap ends it without a verdict.
    pub(crate) fn complete(&mut self, task: &Task<'_>, is_rough: bool) -> Result<Ending> {
        for _ in 0..MOST_INNER_ITERATIONS {
            match self.iterate_safeguarded(task)? {
                Some(evidence) => return Ok(Ending::Verdict(evidence)),
                None if is_rough && self.descent.relative_gap() <= ROUGH => return Ok(Ending::Near),
                None => {}
            }
        }
        Ok(Ending::Unfinished)
    }

    /// One iteration of either preset. It sets the status if the run ends with it.
    pub(crate) fn iterate(&mut self, task: &Task<'_>) -> Result<()> {
        task.work.set(self.work);
        let outcome = match task.settings.paper {
            true => self.paper.iterate(task, &mut self.descent, &mut self.verdict),
            false => self.iterate_safeguarded(task),
        };
        self.work = task.work.get();
        self.status = verdict::status(outcome)?;
        Ok(())
    }

    fn iterate_safeguarded(&mut self, task: &Task<'_>) -> Result<Option<Evidence>> {
        let descent = &mut self.descent;
        if self.working_set.is_in_use(task) {
            return self.working_set.iterate(task, descent);
        }
        if let Some(attempt) = self.tilt.advance(task, descent)? {
            return self.verdict.judge(task, descent, &attempt);
        }
        if !descent.refresh(task, task.settings.tolerance)? {
            return Verdict::judge_overflow(task, descent).map(Some);
        }
        let attempt = match descent.is_proved(task) {
            true => Attempt { gap: descent.step.gap, was_current: true, gain: None },
            false => descent.advance(task, descent.target(task)?)?,
        };
        self.verdict.judge(task, descent, &attempt)
    }

    /// The parameters that take part in a direction with next to no curvature, in order.
    pub(crate) fn undetermined(&self, profile: &Profile) -> Vec<usize> {
        match &self.working_set.report {
            Some(report) => report.undetermined.clone(),
            None => self.descent.curvature.undetermined(&profile.frame),
        }
    }

    pub(crate) fn progress(&self) -> Progress {
        let (descent, round) = (&self.descent, self.working_set.report.as_ref());
        let summary = self.paper.summary().or(round.map(|report| report.summary));
        let (rank, threshold, sample_size) = summary.unwrap_or(descent.curvature.summary());
        Progress {
            iterations: descent.steps,
            cost: descent.point.value,
            gradient_norm: descent.point.gradient_norm(),
            gap: descent.relative_gap(),
            step: descent.last_length,
            rank,
            sample_size,
            threshold,
            passes: self.work.passes,
        }
    }
}
