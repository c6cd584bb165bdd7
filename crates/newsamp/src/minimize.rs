//! Running the solver without setting up argmin by hand.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use argmin::core::{Error, Executor, KV, Problem, Solver, TerminationReason, TerminationStatus};
use nalgebra::DVector;
use newsamp_solver::internal::Interrupt;

use crate::dual::{Params, Var};
use crate::{FiniteSum, Fit, NewSamp, NewSampState, Progress, Result, SampleLoss};

/// A convex fit takes tens of iterations, and a hard curve fit hundreds.
const MAX_ITERS: u64 = 2000;

/// Minimises an objective on default settings. [`Minimizer`] has the options.
///
/// # Errors
/// If the data or a setting is invalid, or the loss is not finite at the start. A run that ends
/// without converging is no error: see [`Fit::status`].
pub fn minimize(objective: &(impl FiniteSum + ?Sized)) -> Result<Fit> {
    Minimizer::default().run(objective)
}

/// Minimises a plain function of the parameters, from `start`.
///
/// For bounds or other options, give a [`Minimizer`] the sum of one sample: `SampleLoss::new(&[()], dim, |w, _| …)`.
///
/// # Errors
/// As for [`minimize`].
///
/// ```
/// let fit = newsamp::minimize_fn([-1.2, 1.0], |w| 100.0 * (w[1] - w[0] * w[0]).powi(2) + (1.0 - w[0]).powi(2))?;
/// assert!(fit.converged() && (fit.params()[0] - 1.0).abs() < 1e-9);
/// # Ok::<(), newsamp::Error>(())
/// ```
pub fn minimize_fn(start: impl AsRef<[f64]>, function: impl Fn(&Params) -> Var + Sync) -> Result<Fit> {
    minimize(&SampleLoss::new(&[()], start.as_ref().len(), |theta, ()| function(theta)).with_start(start))
}

type Callback<'a> = Box<dyn FnMut(&Progress) -> ControlFlow<()> + 'a>;

/// A run of a configured solver.
///
/// ```
/// # use newsamp::{Bounds, Minimizer, NewSamp, SampleLoss};
/// let objective = SampleLoss::new(&[1.0, 3.0], 1, |w, y| (w[0] - y).powi(2));
/// let solver = NewSamp::new().with_projection(Bounds::new([2.5], [9.0])?);
/// let fit = Minimizer::new(solver).with_start([7.0]).run(&objective)?;
/// assert_eq!(fit.params(), [2.5]);
/// # Ok::<(), newsamp::Error>(())
/// ```
pub struct Minimizer<'a> {
    solver: NewSamp,
    start: Option<DVector<f64>>,
    max_iters: u64,
    time_limit: Option<Duration>,
    /// When the first run began. Those of one analysis share the time limit.
    started: Option<Instant>,
    checkpoint: Option<Box<dyn Checkpoint<NewSamp, NewSampState>>>,
    callback: Callback<'a>,
}

impl<'a> Minimizer<'a> {
    /// A run of `solver` from the objective's own start, for at most 2,000 iterations.
    pub fn new(solver: NewSamp) -> Self {
        Self {
            solver,
            start: None,
            max_iters: MAX_ITERS,
            time_limit: None,
            started: None,
            checkpoint: None,
            callback: Box::new(|_| ControlFlow::Continue(())),
        }
    }

    /// Starts from this point, such as the fit for a neighbouring penalty.
    #[must_use]
    pub fn with_start(mut self, start: impl AsRef<[f64]>) -> Self {
        self.start = Some(DVector::from_column_slice(start.as_ref()));
        self
    }

    /// Limits the iterations, counting those before a checkpoint, and those on the working sets of an L1 penalty.
    #[must_use]
    pub fn with_max_iters(mut self, max_iters: u64) -> Self {
        self.max_iters = max_iters;
        self
    }

    /// Ends the run at its best point, as [`Status::Timeout`](crate::Status::Timeout), once it has taken this long.
    ///
    /// The clock is read before each pass, product and panel of a factor, so the run can be late by one of those.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use newsamp::{Minimizer, SampleLoss, Status};
    /// let objective = SampleLoss::new(&[1.0, 3.0], 1, |w, y| (w[0] - y).powi(2));
    /// let fit = Minimizer::default().with_time_limit(Duration::ZERO).run(&objective)?;
    /// assert_eq!((fit.status(), fit.objective()), (Status::Timeout, 5.0));
    /// # Ok::<(), newsamp::Error>(())
    /// ```
    #[must_use]
    pub fn with_time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Saves the run as it goes, and resumes it if it was saved before.
    #[must_use]
    pub fn with_checkpoint(mut self, checkpoint: impl Checkpoint<NewSamp, NewSampState> + 'static) -> Self {
        self.checkpoint = Some(Box::new(checkpoint));
        self
    }

    /// Calls `callback` at the start and after each iteration. `Break` ends the run at its best point.
    ///
    /// During a long iteration it is called again with the last figures, four times a second.
    #[must_use]
    pub fn with_callback(mut self, callback: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        self.callback = Box::new(callback);
        self
    }

    /// Minimises the objective.
    ///
    /// # Errors
    /// As for [`minimize`], and if a checkpoint cannot be used or written.
    pub fn run(self, objective: &(impl FiniteSum + ?Sized)) -> Result<Fit> {
        self.run_dyn(&objective)
    }

    pub(crate) fn solver(&self) -> &NewSamp {
        &self.solver
    }

    pub(crate) fn max_iters(&self) -> u64 {
        self.max_iters
    }

    pub(crate) fn has_checkpoint(&self) -> bool {
        self.checkpoint.is_some()
    }

    /// A run that takes this one's start and checkpoint away, and borrows the rest. So many iterations
    /// have been `spent` already.
    pub(crate) fn lend(&mut self, spent: u64) -> Minimizer<'_> {
        let (start, checkpoint) = (self.start.take(), self.checkpoint.take());
        Minimizer {
            start,
            checkpoint,
            max_iters: self.max_iters.saturating_sub(spent),
            ..self.beside(self.solver.clone())
        }
    }

    /// A run of another `solver`, which reports to this one's callback and shares its time limit.
    pub(crate) fn beside(&mut self, solver: NewSamp) -> Minimizer<'_> {
        let (time_limit, started) = (self.time_limit, Some(*self.started.get_or_insert_with(Instant::now)));
        Minimizer { time_limit, started, ..Minimizer::new(solver).with_callback(&mut self.callback) }
    }

    fn run_dyn(mut self, objective: &dyn FiniteSum) -> Result<Fit> {
        let deadline =
            self.time_limit.and_then(|limit| self.started.unwrap_or_else(Instant::now).checked_add(limit));
        let mut state = NewSampState { param: self.start, ..argmin::core::State::new() };
        if let Some(saved) =
            self.checkpoint.as_ref().map(|checkpoint| checkpoint.load()).transpose()?.flatten()
        {
            (self.solver, state) = saved;
        }
        let watched = Watched {
            earlier: self.checkpoint.is_some().then(NewSamp::new),
            solver: self.solver,
            callback: self.callback,
            deadline,
            history: Vec::new(),
            stop: false,
        };
        let mut executor =
            Executor::new(objective, watched).configure(|_| state.max_iters(self.max_iters)).ctrlc(false);
        if let Some(checkpoint) = self.checkpoint {
            executor = executor.checkpointing(Saver(checkpoint));
        }
        let result = executor.run()?;
        Ok(Fit::new(&result.solver.solver, &result.state, result.solver.history))
    }
}

impl Default for Minimizer<'_> {
    fn default() -> Self {
        Self::new(NewSamp::new())
    }
}

impl std::fmt::Debug for Minimizer<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Minimizer")
            .field("solver", &self.solver)
            .field("max_iters", &self.max_iters)
            .field("time_limit", &self.time_limit)
            .finish_non_exhaustive()
    }
}

/// The solver with a history and a callback. An argmin observer can neither borrow nor stop a run.
struct Watched<'a> {
    solver: NewSamp,
    callback: Callback<'a>,
    deadline: Option<Instant>,
    /// If the run is saved, the solver as it was before the latest iteration.
    earlier: Option<NewSamp>,
    history: Vec<Progress>,
    stop: bool,
}

impl Watched<'_> {
    /// Runs one `iteration`, which is handed a way to ask whether to give up, and notes its figures.
    fn watch(
        &mut self,
        iteration: impl FnOnce(&mut NewSamp, Interrupt<'_>) -> Result<NewSampState>,
    ) -> Result<(NewSampState, Option<KV>), Error> {
        let (before, callback) = (self.solver.progress(), RefCell::new(&mut self.callback));
        let is_requested = || callback.borrow_mut()(&before).is_break();
        let state =
            iteration(&mut self.solver, Interrupt { deadline: self.deadline, is_requested: &is_requested })?;
        let progress = self.solver.progress();
        self.history.push(progress);
        self.stop = self.solver.was_cut_short() || (self.callback)(&progress).is_break();
        Ok((state, None))
    }
}

impl<O: FiniteSum> Solver<O, NewSampState> for Watched<'_> {
    fn name(&self) -> &str {
        "NewSamp"
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        state: NewSampState,
    ) -> Result<(NewSampState, Option<KV>), Error> {
        self.watch(|solver, interrupt| solver.init_watched(problem, state, Some(interrupt)))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        state: NewSampState,
    ) -> Result<(NewSampState, Option<KV>), Error> {
        self.earlier.iter_mut().for_each(|earlier| earlier.clone_from(&self.solver));
        self.watch(|solver, interrupt| solver.next_iter_watched(problem, state, Some(interrupt)))
    }

    fn terminate_internal(&mut self, state: &NewSampState) -> TerminationStatus {
        match Solver::<O, NewSampState>::terminate_internal(&mut self.solver, state) {
            TerminationStatus::NotTerminated if self.stop => {
                TerminationStatus::Terminated(TerminationReason::Interrupt)
            }
            status => status,
        }
    }
}

/// Saves the solver inside [`Watched`]. Loading has been done already.
struct Saver(Box<dyn Checkpoint<NewSamp, NewSampState>>);

impl<'a> Checkpoint<Watched<'a>, NewSampState> for Saver {
    fn save(&self, watched: &Watched<'a>, state: &NewSampState) -> Result<(), Error> {
        // An iteration that was cut short is taken again, so that a resumed run has the same bits as an unbroken one.
        let earlier = watched.earlier.as_ref().filter(|_| watched.solver.was_cut_short());
        self.0.save(earlier.unwrap_or(&watched.solver), state)
    }

    fn load(&self) -> Result<Option<(Watched<'a>, NewSampState)>, Error> {
        Ok(None)
    }

    fn frequency(&self) -> CheckpointingFrequency {
        self.0.frequency()
    }
}
