//! A hunt for false verdicts: seeded awkward problems, and a judge that shares no code with the solver.
//!
//! `cargo bench -p newsamp-benches --bench hunt -- SEED 1` shows one case in full.

mod case;
mod descent;
mod dice;
mod existence;
mod fit;
mod generator;
mod guard;
mod judge;
mod losses;
mod objective;
mod outcome;
mod tally;
#[cfg(test)]
mod tests;

pub use case::Case;
pub use existence::Minimum;
pub use fit::{Route, fit};
pub use judge::{Verdict, judge};
pub use outcome::Fault;
pub use tally::{Finding, Tally, hunt};
