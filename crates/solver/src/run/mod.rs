//! A run: the loop, and all that it remembers. It is saved in checkpoints.

mod edges;
mod kinks;
mod paper;
mod records;
mod recovery;
mod tiny;

pub(crate) use paper::Paper;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::kinks::{Lookout, Rounds};
use self::records::Records;
use self::tiny::Tiny;
use crate::accelerators::{self, QuasiNewton, VarianceReduction, WorkingSet, continuation, factor_reuse};
use crate::convergence::{self, ConvergenceTest, Verdict};
use crate::descent::{Accuracy, Attempt, Descent};
use crate::error::check_length;
use crate::model::{Model, Purpose, Summary};
use crate::objective::{Capabilities, RowCosts};
use crate::problem::{Monitor, Problem, Work};
use crate::sets::Region;
use crate::settings::Settings;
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
    pub(crate) product_cost: Option<f64>,
    pub(crate) descent: Descent,
    /// If it is there, nothing else moves the descent's point.
    pub(crate) tiny: Option<Tiny>,
    pub(crate) variance_reduction: VarianceReduction,
    pub(crate) quasi_newton: QuasiNewton,
    pub(crate) working_set: WorkingSet,
    /// If they have begun, they alone move the descent's point.
    pub(crate) rounds: Option<Rounds>,
    pub(crate) lookout: Lookout,
    pub(crate) paper: Paper,
    pub(crate) test: ConvergenceTest,
    pub(crate) records: Records,
    pub(crate) work: Work,
    pub(crate) status: Option<Status>,
}

impl Run {
    /// The costs that a sum with these `capabilities` measures at the first point of a run from `start`.
    pub(crate) fn measure(
        capabilities: &dyn Capabilities,
        region: &Region,
        start: &[f64],
    ) -> Result<Option<RowCosts>> {
        capabilities.costs_at(region.admit(DVector::from_column_slice(start))?.as_slice())
    }

    /// The costs that were measured at its start.
    pub(crate) fn measured(&self) -> Option<RowCosts> {
        self.costs.map(|(pass, curvature)| RowCosts { pass, curvature, product: self.product_cost })
    }

    pub(crate) fn note_measured(&mut self, costs: Option<RowCosts>) {
        self.costs = costs.map(|costs| (costs.pass, costs.curvature));
        self.product_cost = costs.and_then(|costs| costs.product);
    }

    /// Begins a run at `start` if the problem is tiny and regular. That needs no measured costs.
    pub(crate) fn start_tiny(problem: &Problem<'_>, start: &[f64]) -> Result<Option<Self>> {
        if !problem.is_tiny() {
            return Ok(None);
        }
        let solved = Tiny::solve(problem, problem.region().admit(DVector::from_column_slice(start))?)?;
        Ok(solved.map(|(tiny, descent, work)| Self { tiny: Some(tiny), work, ..Self::new(problem, descent) }))
    }

    /// Takes one iteration and returns true, if the problem is tiny.
    pub(crate) fn iterate_tiny(&mut self) -> bool {
        if let Some(tiny) = &self.tiny {
            self.status = tiny.advance(&mut self.descent, &mut self.work);
        }
        self.tiny.is_some()
    }

    /// Begins a run at `given`, or at the objective's own start. It has a point even if the caller stops it meanwhile.
    pub(crate) fn start(problem: &Problem<'_>, given: Option<DVector<f64>>) -> Result<Self> {
        // A point that the user chose may be better than any that a fraction of the rows can find.
        let is_chosen = given.as_ref().is_some_and(|theta| theta.iter().any(|&x| x != 0.0));
        let (theta, seed) = (Self::first_point(problem, given.as_ref())?, problem.settings.seed);
        let is_plain = is_chosen || problem.costs.wants_working_set;
        let mut descent = match (!is_plain).then(|| accelerators::start(problem, theta.clone(), seed)) {
            Some(accelerated) if accelerated.is_ok() || !problem.monitor.should_stop() => accelerated?,
            _ => Descent::new(
                problem,
                problem.expecting(Model::first_operator(problem)).evaluate_regardless(theta)?,
                seed,
            ),
        };
        if !descent.point.is_finite() {
            let (theta, region) = (&descent.point.theta, problem.region());
            let inside = region
                .finite_inside(problem, theta)?
                .ok_or_else(|| problem.not_finite("loss or its gradient", theta))?;
            descent = Descent::new(problem, inside, seed);
        }
        if let Some(lower) = continuation::improve(problem, &descent.point)? {
            descent = descent.branch(lower, Purpose::Fit);
        }
        Ok(Self::new(problem, descent))
    }

    /// The feasible point that is nearest to the `given` one, or to the objective's own start.
    fn first_point(problem: &Problem<'_>, given: Option<&DVector<f64>>) -> Result<DVector<f64>> {
        let theta = given.cloned().unwrap_or_else(|| DVector::from_column_slice(&problem.profile.start));
        check_length("the start", problem.dim, theta.len())?;
        problem.region().admit(theta)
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
        let outcome = self.iterate_whole(problem);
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
            true => self
                .paper
                .iterate(problem, &mut self.descent, &mut self.test)
                .map(|verdict| self.obey(problem, verdict)),
            false if self.working_set.is_in_use(problem) => self.iterate_on_working_set(problem),
            false => self.iterate_safeguarded(problem),
        };
        let least = iterations.saturating_add(u64::from(self.descent.steps != steps));
        problem.monitor.count(|work| work.iterations = work.iterations.max(least));
        outcome
    }

    fn iterate_on_working_set(&mut self, problem: &Problem<'_>) -> Result<Option<Status>> {
        // The gradient alone cannot choose a working set where the edge of the domain holds the point.
        match self.finish_on_edge(problem)? {
            None => self.working_set.iterate(problem, &mut self.descent),
            status => Ok(status),
        }
    }

    /// Takes a step, asks the convergence test, and acts on its answer.
    fn iterate_safeguarded(&mut self, problem: &Problem<'_>) -> Result<Option<Status>> {
        let was_cut = self.descent.steps > 0 && self.descent.last_length < 1.0;
        let Some(attempt) = self.attempt_step(problem)? else {
            return convergence::judge_overflow(problem, &self.descent).map(Some);
        };
        let is_blocked = attempt.gain.is_none() || was_cut && self.descent.last_length < 1.0;
        if is_blocked && let Some(status) = self.finish_on_edge(problem)? {
            return Ok(Some(status));
        }
        let descent = &mut self.descent;
        self.records.note(problem, descent, &attempt);
        let mut verdict = self.test.judge(problem, descent, &attempt, self.records.pace())?;
        if matches!(verdict, Verdict::Recheck) {
            descent.demand(problem, Accuracy::Current);
            if descent.refresh(problem, problem.settings.tolerance)? {
                verdict = self.test.judge(problem, descent, &attempt, self.records.pace())?;
            }
        }
        if matches!(verdict, Verdict::Continue) {
            verdict = recovery::recover(problem, descent, &attempt, &self.records)?
                .map_or(verdict, Verdict::MoveTo);
        }
        Ok(self.obey(problem, verdict))
    }

    /// There is no attempt if the Hessian is not finite.
    fn attempt_step(&mut self, problem: &Problem<'_>) -> Result<Option<Attempt>> {
        let descent = &mut self.descent;
        if let Some(attempt) = self.quasi_newton.advance(problem, descent)? {
            return Ok(Some(attempt));
        }
        if let Some(attempt) = self.variance_reduction.advance(problem, descent)? {
            return Ok(Some(attempt));
        }
        if !descent.refresh(problem, problem.settings.tolerance)? {
            return Ok(None);
        }
        if descent.is_proved(problem) {
            return Ok(Some(descent.stand_still()));
        }
        if self.quasi_newton.is_due(problem, descent) {
            let attempt = descent.advance_unplanned(problem, descent.target(problem)?)?;
            self.quasi_newton.begin_turn(problem, &descent.point, attempt.gain.unwrap_or(0.0));
            return Ok(Some(attempt));
        }
        match factor_reuse::advance(problem, descent)? {
            None => descent.advance(problem, descent.target(problem)?).map(Some),
            attempt => Ok(attempt),
        }
    }

    /// Acts on a `verdict`, and returns the status if the run ends with it.
    fn obey(&mut self, problem: &Problem<'_>, verdict: Verdict) -> Option<Status> {
        let descent = &mut self.descent;
        descent.experience.history.bends_down |= self.test.has_seen_concavity();
        match verdict {
            Verdict::Continue => {}
            Verdict::Stop(status) => return Some(status),
            Verdict::StopAt(point) => {
                descent.follow_plan(point);
                return Some(Status::Converged);
            }
            Verdict::Renew(accuracy) => descent.demand(problem, accuracy),
            Verdict::Recheck => descent.demand(problem, Accuracy::Current),
            Verdict::MoveTo(point) => {
                descent.jump(point);
                self.records = Records::default();
            }
        }
        None
    }

    /// The parameters that take part in a direction with next to no curvature, in order.
    pub(crate) fn undetermined(&self, profile: &Profile, settings: &Settings) -> Vec<usize> {
        match &self.working_set.report {
            Some(report) => report.undetermined.clone(),
            None => self.descent.model.undetermined(&profile.frame, &settings.region, &self.descent.point),
        }
    }

    /// The model that the latest step came from.
    pub(crate) fn summary(&self) -> Summary {
        let round = self.working_set.report.as_ref().map(|report| report.summary);
        let tiny = self.tiny.as_ref().map(|_| Tiny::summary(self.rows, self.descent.point.theta.len()));
        tiny.or(self.paper.summary()).or(round).unwrap_or(self.descent.model.summary())
    }

    pub(crate) fn progress(&self) -> Progress {
        let (descent, Summary { rank, threshold, rows: sample_size, .. }) = (&self.descent, self.summary());
        Progress {
            iterations: self.work.iterations,
            cost: descent.point.value,
            gradient_norm: descent.point.distance_to_optimality(),
            gap: self
                .rounds
                .as_ref()
                .map_or_else(|| descent.relative_gap(), |rounds| rounds.relative_gap(descent)),
            step: descent.last_length,
            rank,
            sample_size,
            threshold,
            passes: self.work.passes,
        }
    }
}
