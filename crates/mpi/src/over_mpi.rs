//! The transport over an MPI communicator.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use newsamp_solver::{FiniteSum, Result};

use crate::{Distributed, Transport};

pub(crate) struct OverMpi(pub(crate) SimpleCommunicator);

impl Transport for OverMpi {
    fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    fn max(&self, values: &mut [u64]) {
        // Signed, because some MPI libraries compare unsigned numbers as if they were.
        let flip = |value: u64| value ^ 1 << 63;
        let own: Vec<i64> = values.iter().map(|&value| flip(value) as i64).collect();
        let mut largest = own.clone();
        self.0.all_reduce_into(&own[..], &mut largest[..], SystemOperation::max());
        values.iter_mut().zip(largest).for_each(|(value, largest)| *value = flip(largest as u64));
    }

    fn sum(&self, values: &mut [f64]) {
        // MPI does not promise the same bits on all ranks from an all-reduce.
        let root = self.0.process_at_rank(0);
        if self.0.rank() == 0 {
            let own = values.to_vec();
            root.reduce_into_root(&own[..], values, SystemOperation::sum());
        } else {
            root.reduce_into(&values[..], SystemOperation::sum());
        }
        root.broadcast_into(values);
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        self.0.process_at_rank(root as i32).broadcast_into(bytes);
    }
}

impl<O: FiniteSum> Distributed<O> {
    /// Joins this rank's objective to those of the other ranks of `world`, which must all call this.
    /// It talks over its own duplicate of the communicator, from the calling thread only.
    ///
    /// # Errors
    /// As for [`with_transport`](Self::with_transport).
    pub fn new(local: O, world: &impl Communicator) -> Result<Self> {
        Self::with_transport(local, OverMpi(world.duplicate()))
    }
}
