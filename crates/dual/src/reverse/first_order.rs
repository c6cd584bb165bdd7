//! The backward sweep.

use super::recording::{DOT, Recording};
use crate::functions::times_alone;
use crate::simd::{add_scaled, vectorised};

/// The derivatives of a multiple of the result by each node.
#[derive(Debug, Default)]
pub(super) struct Adjoints {
    /// It only grows.
    values: Vec<f64>,
    /// That multiple, if they are the present result's.
    weight: Option<f64>,
}

impl Adjoints {
    #[inline(always)]
    pub(super) fn forget(&mut self) {
        self.weight = None;
    }

    /// Those of `weight` times the `output`, which is an operand and the result's slope by it.
    #[inline(always)]
    pub(super) fn of(&mut self, recording: &Recording, output: (usize, f64), weight: f64) -> &[f64] {
        if self.weight != Some(weight) {
            self.sweep(recording, output, weight, |_, _| {});
        }
        &self.values[..recording.nodes.len()]
    }

    /// Finds them. What reaches a parameter other than through a dot product goes to `to_parameter`.
    #[inline(always)]
    pub(super) fn sweep(
        &mut self,
        recording: &Recording,
        (output, scale): (usize, f64),
        weight: f64,
        mut to_parameter: impl FnMut(usize, f64),
    ) {
        let (parameters, count) = (recording.parameters as usize, recording.nodes.len());
        // Clearing a fixed few costs less than a call to clear any number.
        match self.values.first_chunk_mut::<16>().filter(|few| count <= few.len()) {
            Some(few) => *few = [0.0; 16],
            None => {
                self.values.clear();
                self.values.resize(count.max(16), 0.0);
            }
        }
        self.weight = Some(weight);
        let adjoints = &mut self.values[..count];
        let mut add = |adjoints: &mut [f64], operand: usize, term: f64| match adjoints
            .get_mut(operand.wrapping_sub(parameters))
        {
            Some(adjoint) => *adjoint += term,
            None => to_parameter(operand, term),
        };
        add(adjoints, output, times_alone(weight, scale));
        // Most operations use the one before, whose share would be slow to store and read back at once.
        let mut handed_down = 0.0;
        for (index, node) in recording.nodes.iter().enumerate().rev() {
            let (adjoint, [a, b]) = (adjoints[index] + std::mem::take(&mut handed_down), node.operands);
            adjoints[index] = adjoint;
            // A zero keeps the NaN of a branch that was computed but not taken out of the result.
            let mut pass_on = |operand: u32, slope: f64| match operand as usize + 1 == parameters + index {
                true if index > 0 => handed_down = times_alone(adjoint, slope),
                _ => add(adjoints, operand as usize, times_alone(adjoint, slope)),
            };
            if a == b {
                pass_on(a, node.first[0] + node.first[1]);
            } else if b != DOT {
                pass_on(a, node.first[0]);
                pass_on(b, node.first[1]);
            }
        }
    }

    /// Adds the part of the gradient that comes through dot products.
    #[inline(always)]
    pub(super) fn add_dots(&self, recording: &Recording, gradient: &mut [f64]) {
        if recording.dots.is_empty() {
            return;
        }
        vectorised(
            #[inline(always)]
            || {
                for dot in recording.dots.iter().filter(|dot| self.values[dot.node] != 0.0) {
                    add_scaled(&mut gradient[dot.start..], self.values[dot.node], recording.row(dot));
                }
            },
        );
    }
}
