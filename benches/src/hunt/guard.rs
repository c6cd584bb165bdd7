//! Keeps a fit that panics or never ends from taking the hunt with it.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use newsamp::{Minimizer, NewSamp};

/// The passes of a fit times the size of its data may reach this, which takes a few seconds.
const MAX_WORK: f64 = 1e9;
/// The limit on passes is at least the first of these, and at most the second.
const PASSES: (f64, f64) = (2e3, 2e5);

/// A run that is interrupted after far more passes than data of `size` numbers should need.
pub(super) fn guarded(solver: NewSamp, size: usize) -> Minimizer<'static> {
    let limit = (MAX_WORK / size as f64).clamp(PASSES.0, PASSES.1);
    Minimizer::new(solver).with_callback(move |progress| stop_if(progress.passes > limit))
}

/// A callback's answer.
pub(super) fn stop_if(is_over: bool) -> ControlFlow<()> {
    if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// The result of `run`, or a description of its error or panic.
pub(super) fn attempt<T>(run: impl FnOnce() -> newsamp::Result<T>) -> Result<T, String> {
    let result = catch_unwind(AssertUnwindSafe(run)).map_err(|_| "panic")?;
    result.map_err(|error| format!("error: {error}"))
}
