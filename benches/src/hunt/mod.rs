//! A hunt for false verdicts: seeded awkward problems, and judges that share no code with the solver.
//!
//! Each seed is dealt to a [`Ground`]. `cargo bench -p newsamp-benches --bench hunt -- GROUND SEED 1` shows
//! one case in full.

mod case;
mod descent;
mod dice;
mod existence;
mod fit;
mod generator;
mod ground;
mod guard;
mod judge;
mod kinks;
mod linear;
mod losses;
mod objective;
mod outcome;
mod saddles;
mod tally;
#[cfg(test)]
mod tests;

pub use case::Case;
pub use existence::Minimum;
pub use fit::{Route, fit};
pub use ground::Ground;
pub use judge::{Verdict, judge};
pub use kinks::denoise;
pub use outcome::Fault;
pub use tally::{Finding, Tally, Timing, Totals, hunt, hunt_on};
