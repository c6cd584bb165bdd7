//! Counting a run's work, and telling every loop when to stop.

use std::cell::Cell;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::{Error, Result, Status};

/// A long iteration asks the caller whether to stop as often as this.
const INTERVAL: Duration = Duration::from_millis(250);

/// The work of a run, with that of the runs that serve it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Work {
    /// Iterations that have moved the point.
    pub(crate) iterations: u64,
    pub(crate) passes: f64,
    pub(crate) evaluations: u64,
    pub(crate) hessians: u64,
    /// Roughly, by the counts of [`costs`](crate::costs).
    pub(crate) cycles: f64,
}

/// How the caller can stop a run in the middle of an iteration.
#[derive(Clone, Copy)]
pub struct Interrupt<'a> {
    /// When the run must end, if ever.
    pub deadline: Option<Instant>,
    /// It is asked a few times a second.
    pub is_requested: &'a dyn Fn() -> bool,
}

/// The processes that run one fit together.
pub trait Processes {
    /// Whether any of them has set its `flag`. All of them call this together.
    ///
    /// # Errors
    /// If another has failed or left.
    fn any(&self, flag: bool) -> Result<bool>;
}

/// A process on its own.
impl Processes for () {
    fn any(&self, flag: bool) -> Result<bool> {
        Ok(flag)
    }
}

/// It serves one iteration, and is shared by all problems that the iteration derives.
pub(crate) struct Monitor<'a> {
    work: Cell<Work>,
    max_iterations: u64,
    /// With the processes that must agree on it.
    interrupt: Option<(Interrupt<'a>, &'a dyn Processes)>,
    /// The first reading of the clock sets it.
    next_question: Cell<Option<Instant>>,
    /// Once it is set, it stays.
    stop: Cell<Option<Status>>,
    /// What went wrong while the processes tried to agree.
    failure: Cell<Option<Error>>,
}

impl Default for Monitor<'_> {
    fn default() -> Self {
        Self::new(Work::default(), u64::MAX, None)
    }
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(
        work: Work,
        max_iterations: u64,
        interrupt: Option<(Interrupt<'a>, &'a dyn Processes)>,
    ) -> Self {
        let (next_question, stop, failure) = Default::default();
        Self { work: work.into(), max_iterations, interrupt, next_question, stop, failure }
    }

    pub(crate) fn work(&self) -> Work {
        self.work.get()
    }

    pub(crate) fn count(&self, add: impl FnOnce(&mut Work)) {
        let mut work = self.work.get();
        add(&mut work);
        self.work.set(work);
    }

    /// Does some `work` that leaves no trace in the counts.
    pub(crate) fn uncounted<T>(&self, work: impl FnOnce() -> T) -> T {
        let (before, result) = (self.work(), work());
        self.work.set(before);
        result
    }

    /// Whether another iteration may begin. If not, the run stops.
    pub(crate) fn allows_iteration(&self) -> bool {
        if self.work().iterations >= self.max_iterations {
            self.stop.update(|stop| stop.or(Some(Status::MaxIters)));
        }
        !self.should_stop()
    }

    /// Whether the run must end. A loop that is told so may return anything, since its iteration is discarded.
    pub(crate) fn should_stop(&self) -> bool {
        if self.stop.get().is_none() {
            self.stop.set(self.poll().unwrap_or_else(|error| {
                self.failure.set(Some(error));
                Some(Status::Interrupted)
            }));
        }
        self.stop.get().is_some()
    }

    /// The same as an error.
    pub(crate) fn check(&self) -> Result<()> {
        if self.should_stop() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Each process has a clock of its own, so they first agree that it is time to ask.
    fn poll(&self) -> Result<Option<Status>> {
        let Some((interrupt, processes)) = self.interrupt else { return Ok(None) };
        let now = Instant::now();
        let is_late = interrupt.deadline.is_some_and(|deadline| now >= deadline);
        let next_question = self.next_question.get().unwrap_or(now + INTERVAL);
        self.next_question.set(Some(next_question));
        if !processes.any(is_late || now >= next_question)? {
            return Ok(None);
        }
        if processes.any(is_late)? {
            return Ok(Some(Status::Timeout));
        }
        let is_requested = processes.any((interrupt.is_requested)())?;
        self.next_question.set(Some(Instant::now() + INTERVAL));
        Ok(is_requested.then_some(Status::Interrupted))
    }

    /// The status of a run whose iteration has had this `outcome`, if it ends. A stop overrules any other.
    pub(crate) fn conclude(&self, outcome: Result<Option<Status>>) -> Result<Option<Status>> {
        match (self.failure.take(), self.stop.get(), outcome) {
            (Some(failure), ..) if !matches!(failure, Error::Interrupted) => Err(failure),
            (_, Some(stop), _) => Ok(Some(stop)),
            (_, None, Err(Error::Interrupted)) => Ok(Some(Status::Interrupted)),
            (_, None, outcome) => outcome,
        }
    }
}
