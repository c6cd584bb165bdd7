//! The steps that a closure on [`Batch`] has left.

use std::cell::Cell;

use super::kernels::{Binary, Unary};
use super::{Batch, BatchParams, trace};
use crate::{Error, Params, Var};

/// What one step does. Its operands are earlier steps.
#[derive(Clone, Copy, Debug)]
pub(super) enum Operation {
    Constant(f64),
    Parameter(usize),
    Column(usize),
    /// The parameters from `start` on, times so many columns from `column` on.
    Dot {
        start: usize,
        column: usize,
        length: usize,
    },
    Add,
    Subtract,
    Multiply,
    Unary(Unary),
    /// The absolute value, which a tape must know as a kink.
    Abs(Unary),
    /// A user's primitive.
    Own(fn(f64) -> (f64, f64, f64)),
    Binary(Binary),
    /// A function without a slope, such as a comparison or a rounding.
    Flat(Binary),
    /// The first operand where the third is not 0, and else the second.
    Select(Choice),
}

/// What a selection is known to choose. A tape must know the first two as kinks.
#[derive(Clone, Copy, Debug)]
pub(super) enum Choice {
    Larger,
    Smaller,
    Any,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) operation: Operation,
    /// Those that it lacks repeat the first.
    pub(super) operands: [usize; 3],
    /// It depends on the row, and so is not the same in every block.
    pub(super) varies: bool,
    /// It has a slope by some parameter.
    pub(super) has_slope: bool,
}

/// A loss of one row, ready to be evaluated on many. Not part of the stable interface.
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) output: usize,
    /// The entries in a row.
    pub(super) columns: usize,
}

impl Program {
    /// Runs `loss` once, on so many `parameters` and a row of so many `columns`.
    ///
    /// # Errors
    /// If a dot product has a row of the wrong length, the result uses another call's number, or it is too long.
    pub fn new(
        parameters: usize,
        columns: usize,
        loss: &mut dyn FnMut(&BatchParams, &[Batch]) -> Batch,
    ) -> Result<Self, Error> {
        let (steps, output) = trace::run(parameters, columns, loss)?;
        Ok(Self { steps, output, columns })
    }

    /// The entries that a row must have.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Roughly the cycles for one row's value and gradient.
    pub fn row_cost(&self) -> f64 {
        let cost = |step: &Step| match step.operation {
            Operation::Dot { length, .. } => 0.6 * length as f64,
            Operation::Unary(_) | Operation::Abs(_) | Operation::Binary(_) | Operation::Own(_) => 10.0,
            _ => 2.0,
        };
        self.steps.iter().filter(|step| step.varies).map(cost).sum::<f64>() + 2.0 * self.columns as f64 + 10.0
    }

    /// The loss of a single `row` on the tape, which has its second derivatives.
    pub fn record(&self, theta: &Params, row: &[f64]) -> Var {
        thread_local!(static RESULTS: Cell<Vec<Var>> = const { Cell::new(Vec::new()) });
        let mut results = RESULTS.take();
        results.clear();
        for step in &self.steps {
            let [a, b, condition] =
                step.operands.map(|earlier| results.get(earlier).copied().unwrap_or_default());
            results.push(match step.operation {
                Operation::Constant(value) => value.into(),
                Operation::Parameter(j) => theta[j],
                Operation::Column(j) => row[j].into(),
                Operation::Dot { start, column, length } => theta.dot_from(start, &row[column..][..length]),
                Operation::Add => a + b,
                Operation::Subtract => a - b,
                Operation::Multiply => a * b,
                Operation::Unary(function) => a.chain((function.row)(a.value())),
                Operation::Own(function) => a.apply(function),
                Operation::Binary(function) => a.chain2(b, (function.row)(a.value(), b.value())),
                Operation::Flat(function) => (function.row)(a.value(), b.value()).value.into(),
                Operation::Abs(_) => a.abs(),
                Operation::Select(Choice::Larger) => b.max(a),
                Operation::Select(Choice::Smaller) => b.min(a),
                Operation::Select(Choice::Any) if condition != 0.0 => a,
                Operation::Select(Choice::Any) => b,
            });
        }
        let output = results[self.output];
        RESULTS.set(results);
        output
    }
}
