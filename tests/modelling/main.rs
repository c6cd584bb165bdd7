//! Tests of what a closure can say: tables, penalties, matrices, constraints and shared scalars.

mod fits;
mod matrices;
mod own_sets;
mod penalties;
mod polyhedra;
mod public_data;
#[path = "../library/ranks.rs"]
mod ranks;
mod shared;
#[allow(dead_code)]
#[path = "../library/support.rs"]
mod support;
mod tables;
mod tapes;
