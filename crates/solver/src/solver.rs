//! NewSamp as an argmin `Solver`.

use argmin::core::{IterState, KV, Solver, TerminationReason, TerminationStatus};
use nalgebra::DVector;

use crate::point::Point;
use crate::problem::Problem;
use crate::run::Run;
use crate::settings::Settings;
use crate::status::Findings;
use crate::{Error, FiniteSum, Profile, Progress, Result, Status, convergence};

/// The argmin state that [`NewSamp`] runs on.
pub type NewSampState = IterState<DVector<f64>, DVector<f64>, (), (), (), f64>;

/// A sub-sampled Newton method with eigenvalue thresholding.
///
/// Each iteration takes the exact gradient from all n rows, but the Hessian from a sample S of them.
/// Eigenvalues too small for the sample to be trusted on are replaced by a threshold. An iteration
/// costs O(np + |S|p²) in place of Newton's O(np²), and converges nearly as fast.
///
/// [`new`](Self::new) scales the columns, samples by importance, chooses |S| and the rank, corrects
/// the model by secants, searches along the step, and solves constrained steps exactly.
/// [`paper`](Self::paper) is the published algorithm alone.
///
/// The problem must implement [`FiniteSum`] and be twice differentiable almost everywhere. The
/// state needs no starting point, and the solver stops by itself: see [`Status`].
///
/// # Reference
/// M. A. Erdogdu and A. Montanari, *Convergence rates of sub-sampled Newton methods*, 2015.
#[derive(Clone, Debug, Default)]
pub struct NewSamp {
    pub(crate) settings: Settings,
    pub(crate) run: Option<Run>,
    /// Absent until the problem has been checked, and so after a checkpoint is read.
    pub(crate) profile: Option<Profile>,
}

impl NewSamp {
    /// Why the run stopped, given its final state, or `None` if it has not.
    pub fn status(&self, state: &NewSampState) -> Option<Status> {
        let TerminationStatus::Terminated(reason) = &state.termination_status else { return None };
        Some(self.run.as_ref().and_then(|run| run.status).unwrap_or(convergence::status_at_limit(reason)))
    }

    /// How far the run has come. All zero before it starts.
    pub fn progress(&self) -> Progress {
        self.run.as_ref().map(Run::progress).unwrap_or_default()
    }

    /// What the last curvature model says of the final point. Not part of the stable interface.
    #[doc(hidden)]
    pub fn findings(&self) -> Findings {
        let (Some(run), Some(profile)) = (&self.run, &self.profile) else { return Findings::default() };
        let descent = &run.descent;
        Findings {
            undetermined: run.undetermined(profile),
            aliased: Vec::new(),
            constrained: self.settings.region.active(&descent.point.theta, &descent.point.gradient),
            ties: self
                .settings
                .region
                .polyhedron()
                .map_or_else(Vec::new, |set| set.ties(descent.point.theta.as_slice())),
            next_step: descent.way().data.into(),
            is_selected: profile.l1.is_active(),
        }
    }

    /// argmin's `init`, in which a long step asks `watch` whether to give up. Not part of the stable interface.
    #[doc(hidden)]
    pub fn init_watched<O: FiniteSum>(
        &mut self,
        argmin_problem: &mut argmin::core::Problem<O>,
        mut state: NewSampState,
        watch: &dyn Fn() -> bool,
    ) -> Result<(NewSampState, Option<KV>)> {
        let objective = objective(argmin_problem)?;
        let mut profile = self.checked_profile(objective)?;
        let start = state.param.as_ref().map_or(profile.start(), DVector::as_slice);
        let costs = Run::measure(objective, &self.settings.region, start)?;
        profile.adopt_costs(costs)?;
        let problem = Problem { watch, ..Problem::new(objective, &profile, &self.settings) };
        self.run = Some(Run { costs, ..Run::start(&problem, state.param.take())? });
        self.profile = Some(profile);
        Ok(self.publish(argmin_problem, state))
    }

    /// The same for `next_iter`. Not part of the stable interface.
    #[doc(hidden)]
    pub fn next_iter_watched<O: FiniteSum>(
        &mut self,
        argmin_problem: &mut argmin::core::Problem<O>,
        mut state: NewSampState,
        watch: &dyn Fn() -> bool,
    ) -> Result<(NewSampState, Option<KV>)> {
        let objective = objective(argmin_problem)?;
        if self.profile.is_none() {
            let mut profile = self.checked_profile(objective)?;
            profile.adopt_costs(self.run.as_ref().and_then(|run| run.costs))?;
            self.resume(objective, &profile)?;
            self.profile = Some(profile);
        }
        if let (Some(run), Some(profile)) = (&mut self.run, &self.profile)
            && run.status.is_none()
            && state.iter < state.max_iters
        {
            run.iterate(&Problem { watch, ..Problem::new(objective, profile, &self.settings) })?;
        } else {
            // A resumed run that was only checked has taken no step, though the executor counts one.
            state.iter = state.iter.saturating_sub(1);
        }
        Ok(self.publish(argmin_problem, state))
    }

    fn checked_profile(&self, objective: &dyn FiniteSum) -> Result<Profile> {
        let profile = objective.profile()?;
        profile.check(objective.dim(), objective.rows())?;
        if profile.l1.is_active() {
            self.settings.check_for_l1("an L1 penalty")?;
        }
        self.settings.check(objective.dim())?;
        Ok(profile)
    }

    /// Copies the run into argmin's state and counters.
    fn publish<O>(
        &self,
        argmin_problem: &mut argmin::core::Problem<O>,
        state: NewSampState,
    ) -> (NewSampState, Option<KV>) {
        let Some(run) = &self.run else { return (state, None) };
        let point = &run.descent.point;
        let mut state = state.param(point.theta.clone()).gradient(point.gradient.clone()).cost(point.value);
        // Near the minimum the cost ties in rounding while the point still improves, and argmin
        // would keep the older one.
        let is_vouched_for = !self.settings.paper || run.status == Some(Status::Converged);
        let is_best = is_vouched_for || point.value < state.best_cost;
        note_best(&mut state, is_best.then_some(point));
        let work = &run.work;
        argmin_problem.counts.extend([
            ("cost_count", work.evaluations),
            ("gradient_count", work.evaluations),
            ("hessian_count", work.hessians),
        ]);
        (state, Some(run.progress().key_values()))
    }
}

/// Records the `best` point, if this iteration has ended on it. `NewBest` observers fire only if it is a new one.
fn note_best(state: &mut NewSampState, best: Option<&Point>) {
    if let Some(point) = best.filter(|point| state.best_param.as_ref() != Some(&point.theta)) {
        state.prev_best_param = state.best_param.replace(point.theta.clone());
        state.prev_best_cost = state.best_cost;
        state.last_best_iter = state.iter;
    } else if state.last_best_iter == state.iter {
        // They fire while these are equal. The first iteration has the start's number, and the check of
        // a resumed run has that of its last iteration, so a neighbouring number must stand in.
        state.last_best_iter = state.iter.abs_diff(1);
    }
    state.best_cost = best.map_or(state.best_cost, |point| point.value);
}

fn objective<O: FiniteSum>(argmin_problem: &argmin::core::Problem<O>) -> Result<&dyn FiniteSum> {
    match &argmin_problem.problem {
        Some(objective) => Ok(objective),
        None => Err(Error::NoRows),
    }
}

impl<O: FiniteSum> Solver<O, NewSampState> for NewSamp {
    fn name(&self) -> &str {
        "NewSamp"
    }

    fn init(
        &mut self,
        argmin_problem: &mut argmin::core::Problem<O>,
        state: NewSampState,
    ) -> Result<(NewSampState, Option<KV>), argmin::core::Error> {
        Ok(self.init_watched(argmin_problem, state, &|| false)?)
    }

    fn next_iter(
        &mut self,
        argmin_problem: &mut argmin::core::Problem<O>,
        state: NewSampState,
    ) -> Result<(NewSampState, Option<KV>), argmin::core::Error> {
        Ok(self.next_iter_watched(argmin_problem, state, &|| false)?)
    }

    fn terminate(&mut self, _state: &NewSampState) -> TerminationStatus {
        match self.run.as_ref().and_then(|run| run.status) {
            Some(status) => TerminationStatus::Terminated(status.reason()),
            None => TerminationStatus::NotTerminated,
        }
    }

    fn terminate_internal(&mut self, state: &NewSampState) -> TerminationStatus {
        // Even a finished checkpoint must meet the problem in `next_iter`, to be checked against it.
        if self.profile.is_none() {
            return TerminationStatus::NotTerminated;
        }
        match Solver::<O, NewSampState>::terminate(self, state) {
            own if own.terminated() => own,
            _ if state.best_cost <= state.target_cost => {
                TerminationStatus::Terminated(TerminationReason::TargetCostReached)
            }
            _ if state.iter >= state.max_iters => {
                TerminationStatus::Terminated(TerminationReason::MaxItersReached)
            }
            _ => TerminationStatus::NotTerminated,
        }
    }
}
