//! The Hessian of a long recording, one curved operation at a time.
//!
//! Each such operation adds outer products of its operands' gradients. A backward sweep finds those, and
//! visits only what an operand depends on. For a sum of many small terms that takes linear time.

use std::collections::BinaryHeap;

use super::recording::{DOT, Recording};
use super::sink::{HessianSink, MOST_MEMBERS};
use crate::functions::times_alone;

/// Visits to each node, on average, after which the terms have proved not to be small.
const MOST_VISITS: usize = 32;
/// The same for each entry of a dot product.
const MOST_READS: usize = 3;

/// The slopes of two operands by all that they depend on.
#[derive(Debug, Default)]
pub(super) struct Termwise {
    /// For each parameter and node, unless neither depends on it. All are absent between calls.
    slopes: Vec<Option<[f64; 2]>>,
    /// The nodes whose slopes have not been passed on yet.
    pending: BinaryHeap<u32>,
    /// The parameters that have been reached.
    members: Vec<u32>,
    /// Their slopes, once those are complete.
    gradients: Vec<[f64; 2]>,
    element: Vec<f64>,
}

impl Termwise {
    /// Emits an element for each operation, and returns true unless it has given up part of the way. It does so if
    /// that takes too long, or an operation has too many parameters for a sink that `needs_all` its entries.
    pub(super) fn emit(
        &mut self,
        recording: &Recording,
        adjoints: &[f64],
        sink: &mut impl HessianSink,
        needs_all: bool,
    ) -> bool {
        let mut budget = MOST_VISITS * recording.nodes.len() + MOST_READS * recording.entries();
        self.slopes.resize(recording.parameters as usize + recording.nodes.len(), None);
        for (node, &adjoint) in recording.nodes.iter().zip(adjoints) {
            if adjoint == 0.0 || node.second == [0.0; 3] {
                continue;
            }
            let work = self.differentiate(recording, node.operands);
            if work > budget || needs_all && self.members.len() > MOST_MEMBERS {
                return false;
            }
            budget -= work;
            let [by_aa, by_ab, by_bb] = node.second.map(|second| times_alone(adjoint, second));
            let dot = |x: [f64; 2], y: [f64; 2]| times_alone(x[0], y[0]) + times_alone(x[1], y[1]);
            let bent = |slopes: [f64; 2]| [dot([by_aa, by_ab], slopes), dot([by_ab, by_bb], slopes)];
            if self.members.len() > MOST_MEMBERS {
                for (&j, &slopes) in self.members.iter().zip(&self.gradients) {
                    sink.add_entry(j as usize, j as usize, dot(bent(slopes), slopes));
                }
                continue;
            }
            self.element.clear();
            for (i, &slopes) in self.gradients.iter().enumerate() {
                let bent = bent(slopes);
                self.element.extend(self.gradients[..=i].iter().map(|&other| dot(bent, other)));
            }
            sink.add_element(&self.members, |i| &self.element[i * (i + 1) / 2..][..=i]);
        }
        true
    }

    /// Finds the members and gradients of two `operands`, and returns the work that it took.
    fn differentiate(&mut self, recording: &Recording, operands: [u32; 2]) -> usize {
        let (parameters, mut work) = (recording.parameters, 0);
        self.members.clear();
        self.add(parameters, operands[0], 1.0, [1.0, 0.0]);
        self.add(parameters, operands[1], 1.0, [0.0, 1.0]);
        // A node's slopes are complete once all later ones have been passed on.
        while let Some(operand) = self.pending.pop() {
            let slopes = self.slopes[operand as usize].take().unwrap_or_default();
            let node = &recording.nodes[(operand - parameters) as usize];
            if node.operands[1] == DOT {
                let dot = &recording.dots[node.operands[0] as usize];
                (dot.start as u32..)
                    .zip(recording.row(dot))
                    .for_each(|(j, &x)| self.add(parameters, j, x, slopes));
                work += dot.row.len();
            } else {
                (0..2).for_each(|k| self.add(parameters, node.operands[k], node.first[k], slopes));
            }
            work += 1;
        }
        self.gradients.clear();
        self.gradients.extend(self.members.iter().filter_map(|&j| self.slopes[j as usize].take()));
        work
    }

    /// Adds `factor` times `pair` to the two slopes by an `operand`.
    #[inline(always)]
    fn add(&mut self, parameters: u32, operand: u32, factor: f64, pair: [f64; 2]) {
        let sums = self.slopes[operand as usize].get_or_insert_with(|| {
            if operand < parameters {
                self.members.push(operand)
            } else {
                self.pending.push(operand)
            }
            [0.0; 2]
        });
        *sums = [0, 1].map(|k| sums[k] + times_alone(factor, pair[k]));
    }
}
