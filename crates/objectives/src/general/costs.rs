//! The cycles that a closure's samples take, from counts.

use std::ops::Range;

use newsamp_dual::{Shape, Tape};
use newsamp_solver::internal::RowCosts;
use newsamp_solver::{FiniteSum, Result, Sample, Sampling};

use super::sum::Sum;
use crate::parallel;

/// Cycles to record and sweep a closure of a few operations.
const LEAST_COST: f64 = 150.0;
/// Samples that show what the closure is like.
const PILOT: f64 = 32.0;

impl Sum<'_> {
    /// Cycles for a sample in a pass and in a Hessian, before any point is known to be in the closure's domain.
    pub(super) fn typical_costs(&self) -> (f64, f64) {
        let p = self.dim() as f64;
        (2.0 * p + LEAST_COST, p * p / 24.0 + 6.0 * p + 400.0)
    }

    /// A few members, spread evenly.
    pub(super) fn pilot(&self) -> Vec<(usize, f64)> {
        Sample::new(Sampling::Importance, PILOT / self.rows() as f64, 0).rows(self.rows())
    }

    /// The costs from the operations of a few samples at `theta`, unless none of them can be recorded.
    pub(super) fn measured_costs(&self, theta: &[f64]) -> Option<RowCosts> {
        let (mut costs, mut used, mut assembler) = (Vec::new(), Vec::new(), self.assembler(0));
        let mut is_used = vec![false; theta.len()];
        let note = |tape: &mut Tape, _, weight| {
            used.extend(tape.parameters_used().filter(|&j| !std::mem::replace(&mut is_used[j], true)));
            costs.push(recording_costs(&tape.shape(), used.len() as f64));
            used.drain(..).for_each(|j| is_used[j] = false);
            assembler.keep_or_replay(tape, 0, weight);
        };
        let recorded: Result<()> = self.visit(theta, &self.pilot(), note);
        let count = costs.len() as f64;
        let [pass, curvature] = [0, 1].map(|k| costs.iter().map(|costs| costs[k]).sum::<f64>() / count);
        let pass = self.losses.table().map_or(pass, |(program, _)| program.row_cost());
        let product = Some((assembler.piece.product_cost() / count).max(1.0));
        (recorded.is_ok() && !costs.is_empty()).then_some(RowCosts { pass, curvature, product })
    }

    /// The members in pieces for the threads. Each piece copies the parameters to its tape, which
    /// must be little beside its samples, even if each touches only a few.
    pub(super) fn pieces(&self) -> Vec<Range<usize>> {
        let (row_cost, dim) = (self.typical_costs().0, self.dim() as f64);
        let sums = 8.0 * dim * row_cost / LEAST_COST;
        parallel::ranges(self.rows(), parallel::wide_piece_length(self.rows(), row_cost, sums))
    }

    /// With few parameters the tape costs more than the products, and `f32` would save nothing.
    pub(super) fn gains_from_single(&self) -> bool {
        self.dim() >= 32
    }
}

/// Cycles to record a closure of this `shape`, and to find its gradient.
fn gradient_cost(shape: &Shape) -> f64 {
    60.0 + 25.0 * shape.nodes as f64 + 30.0 * shape.dots as f64 + 2.0 * shape.entries as f64
}

/// Cycles to record it, and to multiply its Hessian by a vector.
pub(super) fn replay_cost(shape: &Shape) -> f64 {
    2.5 * gradient_cost(shape)
}

/// Cycles for the gradient and for the Hessian of a recording that has this `shape` and uses so many `parameters`.
fn recording_costs(shape: &Shape, parameters: f64) -> [f64; 2] {
    let [nodes, dots, entries] = [shape.nodes, shape.dots, shape.entries].map(|count| count as f64);
    let leaves = (dots + (parameters - entries).max(0.0)).min(parameters.max(16.0));
    let sweeps = nodes * (30.0 + 3.0 * leaves);
    // Each row is multiplied by the responses. Unless the sweeps go by the parameters, each leaf's are first spread over the others.
    let spreading = if dots > leaves { 0.0 } else { leaves * (60.0 + 4.0 * leaves + 0.5 * entries) };
    let pass = gradient_cost(shape);
    [pass, 1.3 * pass + sweeps + spreading + entries * (3.0 + parameters / 24.0)]
}
