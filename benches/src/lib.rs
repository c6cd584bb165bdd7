//! Problems, rival methods and a judge of verdicts, for the benchmarks, the tests and the paper's figures.

pub mod first_order;
pub mod hunt;
pub mod memory;
pub mod mgh;
pub mod models;
pub mod newton;
pub mod problems;
pub mod rivals;
pub mod routed;
pub mod wide;
