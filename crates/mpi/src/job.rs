//! Starting and ending an MPI job, so that no rank waits for one that has failed.

use std::fmt::Display;
use std::io::Write;

use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use newsamp_solver::{Error, Result};

use crate::link::{Link, fingerprint};
use crate::over_mpi::OverMpi;

/// The exit statuses that Rust gives an error from `main`, and a panic.
const FAILED: i32 = 1;
const PANICKED: i32 = 101;

/// Starts MPI, calls `job` with the communicator of all ranks, and ends MPI once all have returned.
///
/// If `job` returns an error, this rank prints it and aborts all ranks, with status 1. A panic on any thread
/// ends the process at once, with status 101, and the launcher then ends the others. Ending MPI by hand
/// would wait for them, while they wait for this rank.
///
/// Only the calling thread may use MPI.
///
/// # Errors
/// If MPI was started before in this process.
///
/// ```no_run
/// use newsamp_mpi::mpi::traits::Communicator;
///
/// newsamp_mpi::run(|world| {
///     let text = std::fs::read_to_string(format!("part-{}.csv", world.rank()))?;
///     println!("{} lines", text.lines().count());
///     Ok::<(), std::io::Error>(())
/// })?;
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub fn run<T, E: Display>(job: impl FnOnce(&SimpleCommunicator) -> Result<T, E>) -> Result<T> {
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| Error::Other("MPI was started before, and a process can start it only once".into()))?;
    exit_on_panic();
    let world = universe.world();
    let value = job(&world).unwrap_or_else(|error| {
        // In one write, so that the ranks' lines do not mix. Without standard error, the status must do.
        let _ = std::io::stderr()
            .write_all(format!("rank {} aborts the job: {error:#}\n", world.rank()).as_bytes());
        world.abort(FAILED)
    });
    // The launcher ends the job at the first non-zero status, so all ranks must have finished writing.
    world.barrier();
    Ok(value)
}

/// Unwinding would drop values that wait for the other ranks. Not every thread may ask MPI to abort.
fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if !mpi::environment::is_finalized() {
            std::process::exit(PANICKED);
        }
    }));
}

/// Returns `outcome` if it is a success on every rank of `world`, which must all call this.
///
/// It is for work that can fail on some ranks only, such as loading their rows. All ranks can then give up,
/// or try something else, together. Like any collective call, it must not be made by some ranks while others
/// use or drop a [`Distributed`](crate::Distributed).
///
/// # Errors
/// [`Error::Remote`] on every rank, with the message of the lowest one that failed.
///
/// ```no_run
/// # use newsamp_mpi::mpi::traits::Communicator;
/// # let world = newsamp_mpi::mpi::topology::SimpleCommunicator::world();
/// let own = std::fs::read_to_string(format!("part-{}.csv", world.rank()));
/// let text = newsamp_mpi::agree(&world, own)?;
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub fn agree<T, E: Display>(world: &impl Communicator, outcome: Result<T, E>) -> Result<T> {
    let outcome = outcome.map_err(|error| Error::Other(format!("{error:#}").into()));
    Link::new(Box::new(OverMpi(world.duplicate()))).agree(fingerprint("agree", &[]), outcome)
}
