//! Running a closure on [`Batch`], while its operations are written down.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};

use super::program::{Operation, Step};
use super::{Batch, BatchParams};
use crate::Error;

/// Each step takes a kilobyte on every thread.
const MOST_STEPS: usize = 100_000;

/// What a [`Batch`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Source {
    /// The bits of a number.
    Constant(u64),
    Parameter(usize),
    Column(usize),
    Step(usize),
}

/// One call of a closure.
struct Trace {
    /// Marks its numbers. It is never 0, which marks constants and the results of a failure.
    tag: u32,
    steps: Vec<Step>,
    /// The step that loads each constant, parameter or column.
    leaves: HashMap<Source, usize>,
    fault: Option<Error>,
}

thread_local!(static ACTIVE: RefCell<Option<Trace>> = const { RefCell::new(None) });

/// Puts an outer trace back, even on a panic.
struct Restore(Option<Trace>);

impl Drop for Restore {
    fn drop(&mut self) {
        ACTIVE.set(self.0.take());
    }
}

/// The steps of `loss`, and the number of the one that is its result.
pub(super) fn run(
    parameters: usize,
    columns: usize,
    loss: &mut dyn FnMut(&BatchParams, &[Batch]) -> Batch,
) -> Result<(Vec<Step>, usize), Error> {
    static LAST_TAG: AtomicU32 = AtomicU32::new(0);
    let tag = LAST_TAG.fetch_add(1, Ordering::Relaxed) % u32::MAX + 1;
    let _outer =
        Restore(ACTIVE.replace(Some(Trace { tag, steps: Vec::new(), leaves: HashMap::new(), fault: None })));
    let numbers = |count: usize, source: fn(usize) -> Source| {
        (0..count).map(|j| Batch { tag, source: source(j) }).collect::<Vec<_>>()
    };
    let result =
        loss(&BatchParams(numbers(parameters, Source::Parameter)), &numbers(columns, Source::Column));
    let mut trace = ACTIVE.take().ok_or(Error::ForeignVariable)?;
    let output = trace.step_of(result);
    trace.fault.map_or(Ok(()), Err)?;
    Ok((trace.steps, output.ok_or(Error::ForeignVariable)?))
}

/// Writes down an `operation` on these `operands`, and returns its result.
pub(super) fn push(operation: Operation, operands: &[Batch]) -> Batch {
    let result = ACTIVE.with_borrow_mut(|trace| {
        let trace = trace.as_mut()?;
        let operands = operands.iter().map(|&operand| trace.step_of(operand)).collect::<Option<Vec<_>>>()?;
        Some(Batch { tag: trace.tag, source: Source::Step(trace.push(operation, &operands)?) })
    });
    result.unwrap_or(Batch { tag: 0, source: Source::Step(0) })
}

/// Whether a number belongs to the call that is being written down.
pub(super) fn knows(number: Batch) -> bool {
    ACTIVE.with_borrow(|trace| trace.as_ref().is_some_and(|trace| trace.tag == number.tag))
}

/// Makes the call fail.
pub(super) fn fail(fault: Error) -> Batch {
    ACTIVE.with_borrow_mut(|trace| trace.as_mut().map(|trace| trace.fault.replace(fault)));
    f64::NAN.into()
}

impl Trace {
    /// The step that has this `number`, unless it is another call's.
    fn step_of(&mut self, number: Batch) -> Option<usize> {
        let operation = match number.source {
            Source::Constant(bits) => Operation::Constant(f64::from_bits(bits)),
            _ if number.tag != self.tag => return None,
            Source::Parameter(j) => Operation::Parameter(j),
            Source::Column(j) => Operation::Column(j),
            Source::Step(step) => return Some(step),
        };
        let step = self.leaves.get(&number.source).copied().or_else(|| self.push(operation, &[]))?;
        self.leaves.insert(number.source, step);
        Some(step)
    }

    fn push(&mut self, operation: Operation, operands: &[usize]) -> Option<usize> {
        if self.steps.len() == MOST_STEPS {
            self.fault = Some(Error::TooLong { limit: MOST_STEPS });
            return None;
        }
        let earlier = || operands.iter().map(|&operand| &self.steps[operand]);
        let (varies, has_slope) = match operation {
            Operation::Parameter(_) => (false, true),
            Operation::Column(_) => (true, false),
            Operation::Dot { .. } => (true, true),
            Operation::Flat(_) => (earlier().any(|step| step.varies), false),
            _ => (earlier().any(|step| step.varies), earlier().any(|step| step.has_slope)),
        };
        let operands = std::array::from_fn(|k| operands.get(k).or(operands.first()).copied().unwrap_or(0));
        self.steps.push(Step { operation, operands, varies, has_slope });
        Some(self.steps.len() - 1)
    }
}
