//! NewSamp as an argmin `Solver`.

use argmin::core::{IterState, KV, Solver, TerminationReason, TerminationStatus};
use nalgebra::DVector;

use crate::error::check_length;
use crate::objective::Parts;
use crate::point::Point;
use crate::problem::{Interrupt, Monitor, Problem, Work};
use crate::run::Run;
use crate::settings::Settings;
use crate::status::Findings;
use crate::{Error, FiniteSum, Profile, Progress, Result, Status};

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
        Some(self.run.as_ref().and_then(|run| run.status).unwrap_or(Status::at_limit(reason)))
    }

    /// How far the run has come. All zero before it starts.
    pub fn progress(&self) -> Progress {
        self.run.as_ref().map(Run::progress).unwrap_or_default()
    }

    /// Whether the caller has stopped the run in the middle of an iteration. Not part of the stable interface.
    #[doc(hidden)]
    pub fn was_cut_short(&self) -> bool {
        self.run.as_ref().and_then(|run| run.status).is_some_and(Status::is_imposed)
    }

    /// What the last local model says of the final point. Not part of the stable interface.
    #[doc(hidden)]
    pub fn findings(&self) -> Findings {
        let (Some(run), Some(profile)) = (&self.run, &self.profile) else { return Findings::default() };
        let descent = &run.descent;
        Findings {
            undetermined: self.settings.region.undetermined(
                run.undetermined(profile, &self.settings),
                descent,
                &profile.frame,
            ),
            aliased: Vec::new(),
            constrained: self.settings.region.active(&descent.point.theta, &descent.point.face_gradient()),
            ties: self
                .settings
                .region
                .polyhedron()
                .map_or_else(Vec::new, |set| set.ties(descent.point.theta.as_slice())),
            next_step: descent.way().data.into(),
            is_selected: descent.point.penalty.is_active(),
            is_in_kink: run.rounds.as_ref().is_some_and(|rounds| rounds.is_in_kink),
        }
    }

    /// argmin's `init`, which an `interrupt` can cut short. Not part of the stable interface.
    #[doc(hidden)]
    pub fn init_watched<O: FiniteSum>(
        &mut self,
        argmin_problem: &mut argmin::core::Problem<O>,
        mut state: NewSampState,
        interrupt: Option<Interrupt<'_>>,
    ) -> Result<NewSampState> {
        let objective = objective(argmin_problem)?;
        let mut profile = self.checked_profile(objective)?;
        let (given, max_iters) = (state.param.take(), state.max_iters);
        self.run = Some(self.begin(objective, &mut profile, given, max_iters, interrupt)?);
        self.profile = Some(profile);
        Ok(self.publish(state))
    }

    /// Begins a run at the `given` point, and puts the costs that it measures into the `profile`.
    fn begin(
        &self,
        objective: &dyn FiniteSum,
        profile: &mut Profile,
        given: Option<DVector<f64>>,
        max_iters: u64,
        interrupt: Option<Interrupt<'_>>,
    ) -> Result<Run> {
        let (parts, start) =
            (Parts::of(objective, profile)?, given.as_ref().map_or(profile.start(), DVector::as_slice));
        check_length("the start", objective.dim(), start.len())?;
        let monitor = Monitor::new(Work::default(), max_iters, parts.agree_on(interrupt, profile));
        let unmeasured = Problem::new(&parts, profile.penalty(), profile, &self.settings, &monitor);
        if let Some(run) = Run::start_tiny(&unmeasured, start)? {
            return Ok(run);
        }
        drop(unmeasured);
        let costs = Run::measure(parts.capabilities, &self.settings.region, start)?;
        profile.adopt_costs(costs)?;
        let problem = Problem::new(&parts, profile.penalty(), profile, &self.settings, &monitor);
        let mut run = Run::begin(&problem, given)?;
        run.note_measured(costs);
        run.conclude(&monitor, Ok(None))?;
        Ok(run)
    }

    /// The same for `next_iter`. Not part of the stable interface.
    #[doc(hidden)]
    pub fn next_iter_watched<O: FiniteSum>(
        &mut self,
        argmin_problem: &mut argmin::core::Problem<O>,
        mut state: NewSampState,
        interrupt: Option<Interrupt<'_>>,
    ) -> Result<NewSampState> {
        let objective = objective(argmin_problem)?;
        if self.profile.is_none() {
            let mut profile = self.checked_profile(objective)?;
            profile.adopt_costs(self.run.as_ref().and_then(Run::measured))?;
            self.resume(objective, &profile)?;
            self.profile = Some(profile);
        }
        let is_at_limit = self.is_at_limit(&state);
        if let (Some(run), Some(profile)) = (&mut self.run, &self.profile)
            && run.status.is_none()
            && !is_at_limit
        {
            if !run.iterate_tiny() {
                let parts = Parts::of(objective, profile)?;
                let monitor = Monitor::new(run.work, state.max_iters, parts.agree_on(interrupt, profile));
                run.iterate(&Problem::new(&parts, profile.penalty(), profile, &self.settings, &monitor))?;
            }
        } else {
            // A resumed run that was only checked has taken no step, though the executor counts one.
            state.iter = state.iter.saturating_sub(1);
        }
        Ok(self.publish(state))
    }

    /// The executor counts its own iterations, and the run also those of the runs that serve it.
    fn is_at_limit(&self, state: &NewSampState) -> bool {
        state.iter.max(self.run.as_ref().map_or(0, |run| run.work.iterations)) >= state.max_iters
    }

    fn checked_profile(&self, objective: &dyn FiniteSum) -> Result<Profile> {
        let profile = objective.profile()?;
        profile.check(objective.dim(), objective.rows())?;
        if profile.has_l1() {
            self.settings.check_for_groups(&profile.penalty())?;
            self.settings.check_for_penalty("an L1 penalty")?;
        }
        self.settings.check(objective.dim())?;
        Ok(profile)
    }

    /// Sets argmin's counters, and returns the figures for its observers.
    fn report<O>(&self, argmin_problem: &mut argmin::core::Problem<O>) -> Option<KV> {
        let work = self.run.as_ref().map(|run| run.work).unwrap_or_default();
        argmin_problem.counts.extend([
            ("cost_count", work.evaluations),
            ("gradient_count", work.evaluations),
            ("hessian_count", work.hessians),
        ]);
        Some(self.progress().key_values())
    }

    /// Copies the run into argmin's state.
    fn publish(&self, mut state: NewSampState) -> NewSampState {
        let Some(run) = &self.run else { return state };
        let point = &run.descent.point;
        shift([&mut state.param, &mut state.prev_param], &point.theta);
        shift([&mut state.grad, &mut state.prev_grad], &point.face_gradient());
        state.prev_cost = std::mem::replace(&mut state.cost, point.value);
        // Near the minimum the cost ties in rounding while the point still improves, and argmin
        // would keep the older one.
        let is_vouched_for = !self.settings.paper || run.status == Some(Status::Converged);
        let is_best = is_vouched_for || point.value < state.best_cost;
        note_best(&mut state, is_best.then_some(point));
        state
    }
}

/// Makes `vector` the current one of a pair, and the current one the previous. It reuses the room of the oldest.
fn shift([current, previous]: [&mut Option<DVector<f64>>; 2], vector: &DVector<f64>) {
    std::mem::swap(current, previous);
    match current.as_mut().filter(|room| room.len() == vector.len()) {
        Some(room) => room.as_mut_slice().copy_from_slice(vector.as_slice()),
        None => *current = Some(vector.clone()),
    }
}

/// Records the `best` point, if this iteration has ended on it. `NewBest` observers fire only if it is a new one.
fn note_best(state: &mut NewSampState, best: Option<&Point>) {
    if let Some(point) = best.filter(|point| state.best_param.as_ref() != Some(&point.theta)) {
        shift([&mut state.best_param, &mut state.prev_best_param], &point.theta);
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
        Ok((self.init_watched(argmin_problem, state, None)?, self.report(argmin_problem)))
    }

    fn next_iter(
        &mut self,
        argmin_problem: &mut argmin::core::Problem<O>,
        state: NewSampState,
    ) -> Result<(NewSampState, Option<KV>), argmin::core::Error> {
        Ok((self.next_iter_watched(argmin_problem, state, None)?, self.report(argmin_problem)))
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
            _ if self.is_at_limit(state) => TerminationStatus::Terminated(TerminationReason::MaxItersReached),
            _ => TerminationStatus::NotTerminated,
        }
    }
}
