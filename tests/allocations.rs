//! The loops over samples allocate nothing. It counts with its own allocator, so it runs alone.

use std::alloc::System;

use newsamp::{FiniteSum, Sample, SampleLoss};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[test]
fn allocations_do_not_follow_the_samples() {
    let rows = vec![[0.5; 6]; 400_000];
    let loss = SampleLoss::new(&rows, 7, |w, x| (w.dot_from(0, x).tanh() * w[6]).powi(2));
    let region = Region::new(ALLOCATOR);
    loss.value_gradient(&[0.1; 7], &mut [0.0; 7]).unwrap();
    loss.curvature(&[0.1; 7], &Sample::all()).unwrap();
    let change = region.change();
    // Each of at most 160 pieces sets up one tape.
    assert!(change.allocations + change.reallocations < 4000, "{change:?}");
}
