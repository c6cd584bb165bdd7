//! Tests of what a closure can say: tables, penalties, matrices, constraints and shared scalars.

mod examples;
mod fits;
mod matrices;
mod own_sets;
mod penalties;
mod per_sample;
mod polyhedra;
mod public_data;
#[path = "../library/ranks.rs"]
mod ranks;
mod residuals;
mod rounding;
mod services;
mod shared;
mod spectra;
#[allow(dead_code)]
#[path = "../library/support.rs"]
mod support;
mod tables;
mod tapes;
mod terms;
