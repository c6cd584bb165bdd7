//! Tests of the `newsamp` binary, as a user runs it.

mod errors_for;
mod files;
mod fitting;
mod grouped;
mod kinks;
mod many_parameters;
#[cfg(all(feature = "mpi", unix))]
mod mpi;
mod path;
mod predicting;
mod public_data;
mod reference;
mod statistics;
mod support;
#[cfg(unix)]
mod terminal;
