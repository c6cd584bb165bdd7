//! Problems and rival methods for the benchmarks, the tests and the paper's figures.

pub mod first_order;
pub mod newton;
pub mod problems;
pub mod rivals;
