//! The processes that share a fit: one alone, or the ranks of an MPI job.

use anyhow::{Result, bail};
use newsamp::{AtomicCheckpoint, FiniteSum, Inference, LinearModel, Minimizer};
use newsamp_data::{Alone, Peers};

/// All members call each method in the same order.
pub trait Team: Peers {
    /// The objective over all members' rows.
    type Objective<'a>: Inference + AsRef<LinearModel<'a>>;

    /// Whether this member prints and saves.
    fn leads(&self) -> bool {
        self.rank() == 0
    }

    /// Checks, prepares and joins the members' models. It fails on all members or on none.
    fn join<'a>(&self, model: LinearModel<'a>) -> newsamp::Result<Self::Objective<'a>>;

    /// Adds a checkpoint that suits the team.
    fn with_checkpoint<'m>(
        &self,
        minimizer: Minimizer<'m>,
        objective: &Self::Objective<'_>,
        checkpoint: AtomicCheckpoint,
    ) -> Minimizer<'m>;

    /// Returns `outcome` if all members succeeded, and else the first one's error.
    fn agree<T>(&self, outcome: Result<T>) -> Result<T>
    where
        Self: Sized,
    {
        let failures =
            self.exchange(outcome.as_ref().err().map_or(Vec::new(), |error| format!("{error:#}").into()));
        match failures.iter().position(|failure| !failure.is_empty()) {
            Some(rank) if self.ranks() > 1 => {
                bail!("rank {rank}: {}", String::from_utf8_lossy(&failures[rank]))
            }
            _ => outcome,
        }
    }

    /// Whether any member's flag is set.
    fn any(&self, flag: bool) -> bool {
        self.exchange(vec![flag.into()]).concat().contains(&1)
    }
}

impl Team for Alone {
    type Objective<'a> = LinearModel<'a>;

    fn join<'a>(&self, model: LinearModel<'a>) -> newsamp::Result<LinearModel<'a>> {
        // The model keeps what this prepares.
        model.profile()?;
        Ok(model)
    }

    fn with_checkpoint<'m>(
        &self,
        minimizer: Minimizer<'m>,
        _: &LinearModel<'_>,
        checkpoint: AtomicCheckpoint,
    ) -> Minimizer<'m> {
        minimizer.with_checkpoint(checkpoint)
    }
}
