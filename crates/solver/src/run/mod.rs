//! A run: the iteration, and all that it remembers. It is saved in checkpoints.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::accelerators::{self, Tilt, WorkingSet, continuation};
use crate::convergence::Verdict;
use crate::descent::{Attempt, Descent};
use crate::error::check_length;
use crate::model::Curvature;
use crate::objective::{Capabilities, Frame};
use crate::paper::Paper;
use crate::problem::{Monitor, Problem, Work};
use crate::sets::Region;
use crate::{Error, Profile, Progress, Result, Status};

/// The relative gap at which a rough run ends.
const ROUGH: f64 = 1e-4;
/// A run that serves another and needs more iterations hands back to that one.
const MOST_INNER_ITERATIONS: usize = 200;

/// How a run that serves another has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Verdict(Status),
    /// It was rough, and is near enough.
    Near,
    Unfinished,
    /// The caller has stopped the run that it serves.
    Stopped,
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
    /// The costs that a sum with these `capabilities` measures at the first point of a run from `start`.
    pub(crate) fn measure(
        capabilities: &dyn Capabilities,
        region: &Region,
        start: &[f64],
    ) -> Result<Option<(f64, f64)>> {
        capabilities.costs_at(region.admit(DVector::from_column_slice(start))?.as_slice())
    }

    /// Begins a run at `given`, or at the objective's own start. It has a point even if the caller stops it meanwhile.
    pub(crate) fn start(problem: &Problem<'_>, given: Option<DVector<f64>>) -> Result<Self> {
        // A point that the user chose may be better than any that a fraction of the rows can find.
        let is_chosen = given.as_ref().is_some_and(|theta| theta.iter().any(|&x| x != 0.0));
        let theta = given.unwrap_or_else(|| DVector::from_column_slice(&problem.profile.start));
        check_length("the start", problem.dim, theta.len())?;
        let (theta, seed) = (problem.region().admit(theta)?, problem.settings.seed);
        let is_plain = is_chosen || problem.costs.wants_working_set;
        let mut descent = match (!is_plain).then(|| accelerators::start(problem, theta.clone(), seed)) {
            None | Some(Err(Error::Interrupted)) => {
                Descent::new(problem.evaluate_regardless(theta)?, Curvature::new(problem, seed))
            }
            Some(accelerated) => accelerated?,
        };
        if !descent.point.is_finite() {
            return Err(problem.not_finite("loss or its gradient", &descent.point.theta));
        }
        if let Some(lower) = continuation::improve(problem, &descent.point)? {
            descent = descent.branch(lower);
        }
        Ok(Self::new(problem, descent))
    }

    /// A run that has come as far as this `descent`.
    pub(crate) fn new(problem: &Problem<'_>, descent: Descent) -> Self {
        let (paper, work) = (Paper::new(problem.settings.seed), problem.monitor.work());
        Self { rows: problem.rows, descent, paper, work, ..Self::default() }
    }

    /// Iterates a run that serves another. If it `is_rough`, a small gap ends it without a verdict.
    pub(crate) fn complete(&mut self, problem: &Problem<'_>, is_rough: bool) -> Result<Ending> {
        for _ in 0..MOST_INNER_ITERATIONS {
            if !problem.monitor.allows_iteration() {
                return Ok(Ending::Stopped);
            }
            match self.iterate_counted(problem) {
                Err(Error::Interrupted) if problem.monitor.should_stop() => return Ok(Ending::Stopped),
                Ok(None) if is_rough && self.descent.relative_gap() <= ROUGH => return Ok(Ending::Near),
                Ok(None) => {}
                Ok(Some(status)) => return Ok(Ending::Verdict(status)),
                Err(error) => return Err(error),
            }
        }
        Ok(Ending::Unfinished)
    }

    /// One iteration of either preset. It sets the status if the run ends with it.
    pub(crate) fn iterate(&mut self, problem: &Problem<'_>) -> Result<()> {
        let outcome = self.iterate_counted(problem);
        self.conclude(problem.monitor, outcome)
    }

    /// Takes over the work that the `monitor` has counted, and the status that follows from this `outcome`.
    pub(crate) fn conclude(&mut self, monitor: &Monitor<'_>, outcome: Result<Option<Status>>) -> Result<()> {
        (self.work, self.status) = (monitor.work(), monitor.conclude(outcome)?);
        Ok(())
    }

    /// An iteration counts if it moves the point, unless the runs that serve it have counted their own.
    fn iterate_counted(&mut self, problem: &Problem<'_>) -> Result<Option<Status>> {
        let (steps, iterations) = (self.descent.steps, problem.monitor.work().iterations);
        let outcome = match problem.settings.paper {
            true => self.paper.iterate(problem, &mut self.descent, &mut self.verdict),
            false => self.iterate_safeguarded(problem),
        };
        let least = iterations.saturating_add(u64::from(self.descent.steps != steps));
        problem.monitor.count(|work| work.iterations = work.iterations.max(least));
        outcome
    }

    fn iterate_safeguarded(&mut self, problem: &Problem<'_>) -> Result<Option<Status>> {
        let descent = &mut self.descent;
        if self.working_set.is_in_use(problem) {
            return self.working_set.iterate(problem, descent);
        }
        if let Some(attempt) = self.tilt.advance(problem, descent)? {
            return self.verdict.judge(problem, descent, &attempt);
        }
        if !descent.refresh(problem, problem.settings.tolerance)? {
            return Verdict::judge_overflow(problem, descent).map(Some);
        }
        let attempt = match descent.is_proved(problem) {
            true => Attempt { gap: descent.step.gap, was_current: true, gain: None },
            false => descent.advance(problem, descent.target(problem)?)?,
        };
        self.verdict.judge(problem, descent, &attempt)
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
            iterations: self.work.iterations,
            cost: descent.point.value,
            gradient_norm: descent.point.least_subgradient(&Frame::default()).norm(),
            gap: descent.relative_gap(),
            step: descent.last_length,
            rank,
            sample_size,
            threshold,
            passes: self.work.passes,
        }
    }
}
