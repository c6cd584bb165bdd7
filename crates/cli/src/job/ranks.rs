//! The team of MPI ranks.

use std::process::ExitCode;

use anyhow::{Context, Result};
use newsamp::{AtomicCheckpoint, LinearModel, Minimizer};
use newsamp_data::Peers;
use newsamp_mpi::Distributed;
use newsamp_mpi::mpi::datatype::PartitionMut;
use newsamp_mpi::mpi::topology::SimpleCommunicator;
use newsamp_mpi::mpi::traits::{Communicator, CommunicatorCollectives, Root};
use newsamp_mpi::mpi::{self, Count, Threading};

use super::Job;
use super::team::Team;
use crate::terminal;

/// Most bytes in one call of MPI. Its counts have 32 bits, which the levels of many ranks could pass.
const MOST_BYTES: usize = 1 << 20;

struct Ranks(SimpleCommunicator);

/// Runs the job on this rank. Rank 0 reports the error of whichever rank failed.
pub fn run(job: &impl Job) -> Result<ExitCode> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).context("MPI cannot be initialised")?;
    // Unwinding would wait for the other ranks. An exit makes the launcher end them.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(101);
    }));
    let ranks = Ranks(universe.world());
    let status = match job.run_in(&ranks) {
        Ok(status) => status,
        Err(error) if ranks.leads() => terminal::fail(&error),
        Err(_) => ExitCode::from(terminal::BAD_INPUT),
    };
    // The launcher ends the job at the first non-zero status, so rank 0 must have finished writing.
    ranks.0.barrier();
    Ok(status)
}

impl Ranks {
    /// An exchange of messages of any `lengths`, piece by piece.
    fn broadcast_in_turn(&self, mine: Vec<u8>, lengths: &[u64]) -> Vec<Vec<u8>> {
        let mut messages: Vec<Vec<u8>> = lengths.iter().map(|&length| vec![0; length as usize]).collect();
        messages[self.0.rank() as usize] = mine;
        for (message, rank) in messages.iter_mut().zip(0..) {
            let sender = self.0.process_at_rank(rank);
            message.chunks_mut(MOST_BYTES).for_each(|piece| sender.broadcast_into(piece));
        }
        messages
    }
}

impl Peers for Ranks {
    fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    fn ranks(&self) -> usize {
        self.0.size() as usize
    }

    fn exchange(&self, mine: Vec<u8>) -> Vec<Vec<u8>> {
        let mut lengths = vec![0u64; self.0.size() as usize];
        self.0.all_gather_into(&(mine.len() as u64), &mut lengths[..]);
        if lengths.iter().sum::<u64>() > MOST_BYTES as u64 {
            return self.broadcast_in_turn(mine, &lengths);
        }
        let counts: Vec<Count> = lengths.iter().map(|&length| length as Count).collect();
        let starts: Vec<Count> =
            counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect();
        // One spare byte, since some libraries refuse an empty buffer.
        let mut all = vec![0u8; counts.iter().sum::<Count>() as usize + 1];
        self.0.all_gather_varcount_into(
            &mine[..],
            &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]),
        );
        starts
            .iter()
            .zip(&counts)
            .map(|(&start, &count)| all[start as usize..][..count as usize].to_vec())
            .collect()
    }
}

impl Team for Ranks {
    type Objective<'a> = Distributed<LinearModel<'a>>;

    fn join<'a>(&self, model: LinearModel<'a>) -> newsamp::Result<Self::Objective<'a>> {
        Distributed::new(model, &self.0)
    }

    fn with_checkpoint<'m>(
        &self,
        minimizer: Minimizer<'m>,
        objective: &Self::Objective<'_>,
        checkpoint: AtomicCheckpoint,
    ) -> Minimizer<'m> {
        minimizer.with_checkpoint(objective.share_checkpoint(checkpoint))
    }
}
