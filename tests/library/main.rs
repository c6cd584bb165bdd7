//! Tests of the library through its public interface.

mod accelerators;
mod analysis;
mod argmin_interop;
mod categorical;
mod checkpoints;
mod closures;
mod constraints;
mod convergence;
mod coverage;
mod derivatives;
mod distributed;
mod errors;
mod expressions;
mod families;
mod guesses;
mod hunt;
mod l1;
mod many_parameters;
mod models;
mod paper;
mod ranks;
mod sampling;
mod std_errors;
mod support;
mod tails;
mod verdicts;
