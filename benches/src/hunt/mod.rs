//! A hunt for false verdicts: seeded awkward problems, and a judge that shares no code with the solver.
//!
//! `cargo bench -p newsamp-benches --bench hunt -- SEED 1` shows one case in full.

mod case;
mod descent;
mod existence;
mod fit;
mod generator;
mod judge;
mod losses;
mod objective;
mod tally;
#[cfg(test)]
mod tests;

pub use case::Case;
pub use existence::Minimum;
pub use fit::{Route, fit};
pub use judge::{Fault, Verdict, judge};
pub use tally::{Finding, Tally, hunt};
