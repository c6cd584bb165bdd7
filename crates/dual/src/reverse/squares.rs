//! Counts the squared residuals that a recording adds up.
//!
//! The sweep goes back from the results through linear operations, and stops at each curved one. A node does not
//! say which function it was. But c·r² has the slope g = 2cr and the curvature h = 2c, so its value is g²/2h,
//! and the curved operations are taken to be squares if those values add up to the results.

use super::recording::{DOT, Node, Recording};
use super::var::Var;
use crate::functions::times;

/// Numbers that differ by less than this share of their size are equal but for rounding.
const ROUNDING: f64 = 1e-9;

/// The squares in the sum of these `terms`, none of which is a constant, unless it is no sum of squares.
/// It also tells whether one is the square of a bare parameter. The recording was made at `point`.
pub(super) fn count(recording: &Recording, terms: &[Var], point: &[f64]) -> Option<(usize, bool)> {
    [true, false].into_iter().find_map(|opens_norms| {
        let weights = vec![0.0; recording.nodes.len()];
        Sweep { recording, point, opens_norms, weights, squares: 0, value: 0.0, flat: 0, has_bare: false }
            .run(terms)
    })
}

fn are_equal(a: f64, b: f64) -> bool {
    (a - b).abs() <= ROUNDING * a.abs().min(b.abs()) + f64::MIN_POSITIVE
}

struct Sweep<'r> {
    recording: &'r Recording,
    point: &'r [f64],
    /// Whether the square of a norm counts as the squares within it. It cannot if the root is of something else.
    opens_norms: bool,
    /// The factor with which each node enters the sum through linear operations alone.
    weights: Vec<f64>,
    squares: usize,
    /// The sum of those.
    value: f64,
    /// Operations without any derivative, such as the square of θ·x − y where x is 0.
    flat: usize,
    has_bare: bool,
}

impl Sweep<'_> {
    fn run(mut self, terms: &[Var]) -> Option<(usize, bool)> {
        terms.iter().try_for_each(|term| self.add_linear(term.index(), term.scale()))?;
        for (at, node) in self.recording.nodes.iter().enumerate().rev() {
            if self.weights[at] != 0.0 {
                self.add_node(node, self.weights[at])?;
            }
        }
        let total: f64 = terms.iter().map(|term| term.value()).sum();
        if are_equal(total, self.value) {
            return Some((self.squares, self.has_bare));
        }
        (total > self.value && self.flat > 0).then_some((self.squares + self.flat, self.has_bare))
    }

    /// Each `add_` method fails if what it is given cannot be part of a sum of squares.
    fn add_linear(&mut self, operand: u32, weight: f64) -> Option<()> {
        if weight != 0.0 {
            self.weights[self.recording.node_of(operand)?] += weight;
        }
        Some(())
    }

    fn add_node(&mut self, node: &Node, weight: f64) -> Option<()> {
        let ([a, b], [by_a, by_b], [aa, ab, bb]) = (node.operands, node.first, node.second);
        if b == DOT {
            None
        } else if node.first == [0.0; 2] && node.second == [0.0; 3] {
            self.flat += 1;
            Some(())
        } else if node.second == [0.0; 3] {
            node.slopes().try_for_each(|(operand, slope)| self.add_linear(operand, times(weight, slope)))
        } else if a == b {
            self.add_curved(a, weight * (by_a + by_b), weight * (aa + 2.0 * ab + bb))
        } else if aa == 0.0 && bb == 0.0 && are_equal(by_a, by_b) {
            // The product of a residual with itself, computed twice.
            self.add_square(weight * (by_a + by_b), weight * 2.0 * ab)
        } else {
            None
        }
    }

    /// A function of one `operand`, with this `slope` and `curvature`.
    fn add_curved(&mut self, operand: u32, slope: f64, curvature: f64) -> Option<()> {
        self.has_bare |= self.point.get(operand as usize).is_some_and(|&x| are_equal(slope / curvature, x));
        let inner = self.recording.node_of(operand).filter(|_| self.opens_norms);
        let Some(inner) = inner.map(|at| self.recording.nodes[at]) else {
            return self.add_square(slope, curvature);
        };
        let roots = &self.recording.zero_roots;
        if let Ok(at) = roots.binary_search_by_key(&operand, |zero| zero.root) {
            return self.add_linear(roots[at].square, 0.5 * curvature * roots[at].scale);
        }
        // A second derivative of the two operations together is the sum of two products, by the chain rule.
        let cancels = |outer: f64, inner: f64| outer != 0.0 && are_equal(curvature * outer, -slope * inner);
        let ([a, b], [by_a, by_b], [aa, ab, bb]) = (inner.operands, inner.first, inner.second);
        if a == b && by_b == 0.0 && cancels(by_a * by_a, aa) {
            // The square of a square root.
            self.add_linear(a, slope * by_a)
        } else if a != b && cancels(by_a * by_b, ab) {
            // The square of a hypotenuse.
            self.add_curved(a, slope * by_a, curvature * by_a * by_a + slope * aa)?;
            self.add_curved(b, slope * by_b, curvature * by_b * by_b + slope * bb)
        } else {
            self.add_square(slope, curvature)
        }
    }

    fn add_square(&mut self, slope: f64, curvature: f64) -> Option<()> {
        self.squares += 1;
        self.value += 0.5 * slope * (slope / curvature);
        (curvature > 0.0).then_some(())
    }
}
