//! From the parts of all files, on all ranks, to one schema and each rank's matrix.

pub mod agree;
pub mod assemble;
mod classes;
mod columns;
pub mod deal;
pub mod peers;
mod writer;

pub use peers::{Alone, Peers};
