//! Smooth functions of a norm at the origin, such as its square.
//!
//! The root r = √s has no derivatives at s = 0, so the chain rule loses all that passes through it. But a result
//! without slope in r is f(0) + ½f″(0)·s to second order. Adding that term, whose value is 0, restores its Hessian.

use super::recording::{DOT, Node, Recording};
use crate::functions::times;

/// A square root whose value is 0. Its square is `scale` times an earlier operand.
#[derive(Clone, Copy, Debug)]
pub(super) struct ZeroRoot {
    pub(super) root: u32,
    pub(super) square: u32,
    pub(super) scale: f64,
}

impl Recording {
    /// Adds those terms to the `output`, which is an operand and the result's slope by it, and returns the sum.
    ///
    /// One sweep of forward over reverse finds every f″. It moves all roots at once, so that a product of two
    /// equal norms counts as a square.
    #[cold]
    #[inline(never)]
    pub(super) fn add_squares_of_roots(&mut self, mut output: (usize, f64)) -> (usize, f64) {
        // Slot 0 stands for all parameters, which do not move.
        let parameters = self.parameters;
        let slot = |operand: u32| (operand + 1).saturating_sub(parameters) as usize;
        let mut roots = vec![None; self.nodes.len() + 1];
        self.zero_roots.iter().for_each(|&zero| roots[slot(zero.root)] = Some(zero));
        let operations = || (1..roots.len()).zip(&self.nodes).filter(|(_, node)| node.operands[1] != DOT);

        let [mut tangents, mut adjoints, mut responses] = [(); 3].map(|()| vec![0.0; roots.len()]);
        for (at, node) in operations() {
            let part = |side: usize| times(node.first[side], tangents[slot(node.operands[side])]);
            tangents[at] = if roots[at].is_some() { 1.0 } else { part(0) + part(1) };
        }
        adjoints[slot(output.0 as u32)] = output.1;
        let mut terms = Vec::new();
        for (at, node) in operations().rev() {
            let (adjoint, response, [a, b]) = (adjoints[at], responses[at], node.operands.map(slot));
            match roots[at] {
                Some(ZeroRoot { square, scale, .. }) if adjoint == 0.0 && response.is_normal() => {
                    adjoints[slot(square)] += 0.5 * response * scale;
                    terms.push((square, 0.5 * response * scale));
                }
                Some(_) => {}
                None => {
                    for (side, operand) in [a, b].into_iter().enumerate() {
                        let bend =
                            times(node.second[side], tangents[a]) + times(node.second[side + 1], tangents[b]);
                        adjoints[operand] += times(adjoint, node.first[side]);
                        responses[operand] += times(response, node.first[side]) + times(adjoint, bend);
                    }
                }
            }
        }
        for (square, factor) in terms {
            let sum =
                Node { operands: [output.0 as u32, square], first: [output.1, factor], second: [0.0; 3] };
            output = (self.push(sum).1 as usize, 1.0);
        }
        output
    }
}
