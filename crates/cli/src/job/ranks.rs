//! The team of MPI ranks.

use std::convert::Infallible;
use std::process::ExitCode;

use anyhow::Result;
use newsamp::{AtomicCheckpoint, LinearModel, Minimizer};
use newsamp_data::Peers;
use newsamp_mpi::Distributed;
use newsamp_mpi::mpi::Count;
use newsamp_mpi::mpi::datatype::PartitionMut;
use newsamp_mpi::mpi::topology::SimpleCommunicator;
use newsamp_mpi::mpi::traits::{Communicator, CommunicatorCollectives, Root};

use super::Job;
use super::team::Team;
use crate::terminal;

/// Most bytes in one call of MPI. Its counts have 32 bits, which the levels of many ranks could pass.
const MOST_BYTES: usize = 1 << 20;

struct Ranks(SimpleCommunicator);

/// Runs the job on this rank. Rank 0 reports the error of whichever rank failed.
pub fn run(job: &impl Job) -> Result<ExitCode> {
    // The team has shared any error by now, so no rank needs to abort the others.
    Ok(newsamp_mpi::run(|world| {
        let ranks = Ranks(world.duplicate());
        Ok::<ExitCode, Infallible>(match job.run_in(&ranks) {
            Ok(status) => status,
            Err(error) if ranks.leads() => terminal::fail(&error),
            Err(_) => ExitCode::from(terminal::BAD_INPUT),
        })
    })?)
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
