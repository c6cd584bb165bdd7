//! One checkpoint for all ranks.

use std::rc::Rc;

use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use argmin::core::{Error, State};

use crate::link::{Link, fingerprint};

/// A checkpoint that rank 0 writes and every rank reads, so it must be on a shared file system.
///
/// All ranks hold the same solver, so one copy is enough, and a run may resume on another number of
/// ranks. Make one with [`Distributed::share_checkpoint`](crate::Distributed::share_checkpoint).
pub struct SharedCheckpoint<C> {
    pub(crate) inner: C,
    pub(crate) link: Rc<Link>,
}

impl<S, I: State, C: Checkpoint<S, I>> Checkpoint<S, I> for SharedCheckpoint<C> {
    fn save(&self, solver: &S, state: &I) -> Result<(), Error> {
        let saved = if self.link.transport.rank() == 0 { self.inner.save(solver, state) } else { Ok(()) };
        match self.link.agree(fingerprint("save", &[]), saved.map_err(Into::into)) {
            // The solver learns of it too, and keeps its best point.
            Ok(()) | Err(newsamp_solver::Error::Interrupted) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    fn load(&self) -> Result<Option<(S, I)>, Error> {
        let loaded = self.inner.load();
        let iteration =
            loaded.as_ref().ok().and_then(Option::as_ref).map_or(-1.0, |(_, state)| state.get_iter() as f64);
        Ok(self.link.agree(fingerprint("load", &[iteration]), loaded.map_err(Into::into))?)
    }

    fn frequency(&self) -> CheckpointingFrequency {
        self.inner.frequency()
    }
}

impl<C: std::fmt::Debug> std::fmt::Debug for SharedCheckpoint<C> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("SharedCheckpoint").field(&self.inner).finish()
    }
}
