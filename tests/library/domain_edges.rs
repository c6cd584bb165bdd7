//! Fits that begin or end on the edge of a loss's domain or of a set.

use newsamp::*;

use crate::support::*;

#[test]
fn a_checkpoint_that_would_never_save_is_refused() {
    let (folder, solver) = (tempfile::tempdir().unwrap(), NewSamp::new());
    let never = AtomicCheckpoint::new(folder.path().join("run"), &solver).every(0);
    let mean = SampleLoss::new(&[1.0], 1, |w, y| (w[0] - y).powi(2));
    let outcome = Minimizer::new(solver).with_checkpoint(never).run(&mean);
    assert!(matches!(outcome, Err(Error::Setting { .. })), "{outcome:?}");
    assert_says(outcome, "interval");
}
