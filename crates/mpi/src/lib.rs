//! One finite sum spread over MPI ranks.
//!
//! Each rank wraps the objective over its own rows in [`Distributed`], and runs the same solver on
//! it. An iteration moves p numbers for a gradient and p²/2 for a sampled Hessian.
//!
//! The feature `mpi` connects it to an MPI library, through `Distributed::new`. It also adds `run`, which
//! aborts the job when a rank fails, and `agree`, which shares one rank's error with all. Without the
//! feature, the sum runs over any other [`Transport`].

mod checkpoint;
mod distributed;
#[cfg(feature = "mpi")]
mod job;
mod kinks;
mod link;
mod operator;
#[cfg(feature = "mpi")]
mod over_mpi;
mod shard;

pub use checkpoint::SharedCheckpoint;
pub use distributed::Distributed;
#[cfg(feature = "mpi")]
pub use job::{agree, run};
pub use link::Transport;
#[cfg(feature = "mpi")]
pub use mpi;
