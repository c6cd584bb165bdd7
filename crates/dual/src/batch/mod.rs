//! Many rows at once.
//!
//! A closure on [`Batch`] cannot look at a value, so it does the same to every row. It is therefore run
//! once, and leaves a [`Program`], each of whose steps is then a loop over a block of rows.

mod evaluator;
mod kernels;
mod number;
mod params;
mod program;
mod trace;

pub use evaluator::Evaluator;
pub use kernels::LANES;
pub use number::{Batch, Mask};
pub use params::BatchParams;
pub use program::Program;
