//! Forward over reverse.
//!
//! The leaves of a recording are its dot products and the parameters that it uses directly. The
//! sweeps find the small Hessian by the leaves, which is then spread over the parameters. A loss of
//! one dot product therefore costs one scalar sweep and one outer product, whatever p is.

use super::few_leaves;
use super::params::{add_scaled, dot};
use super::recording::{DOT, Recording};

/// A vector that is zero outside the stretch that begins at `start`.
#[derive(Clone, Copy, Debug)]
pub struct Span<'a> {
    /// The position of the first entry.
    pub start: usize,
    /// The entries.
    pub values: &'a [f64],
}

/// Receives a Hessian as terms whose sum is symmetric. Not part of the stable interface.
pub trait HessianSink {
    /// Adds to one entry.
    fn add_entry(&mut self, row: usize, column: usize, amount: f64);
    /// Adds `scale` times the outer product of `left` and `right`.
    fn add_outer(&mut self, scale: f64, left: Span<'_>, right: Span<'_>);
    /// Whether it wants many short spans, and none as long as all parameters.
    fn is_sparse(&self) -> bool {
        false
    }
}

pub(super) struct FlatHessian<'a> {
    pub(super) side: usize,
    pub(super) entries: &'a mut [f64],
}

impl HessianSink for FlatHessian<'_> {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, amount: f64) {
        self.entries[column * self.side + row] += amount;
    }

    fn add_outer(&mut self, scale: f64, left: Span<'_>, right: Span<'_>) {
        for (column, x) in (left.start..).zip(left.values) {
            add_scaled(&mut self.entries[column * self.side + right.start..], scale * x, right.values);
        }
    }
}

/// Scratch space. A slot is a node, or after the nodes a parameter that is used directly.
#[derive(Debug, Default)]
pub(super) struct Sweeps {
    /// Each node's operands as slots.
    links: Vec<[usize; 2]>,
    /// The parameters that are used directly.
    direct: Vec<usize>,
    /// For each parameter its slot, or 0 for none. All zero between calls.
    slot_of: Vec<usize>,
    tangents: Vec<f64>,
    responses: Vec<f64>,
    combined: Vec<f64>,
}

/// `target += scale * source`, where a zero on either side beats an infinity on the other.
#[inline(always)]
fn accumulate<const W: usize>(target: &mut [f64; W], scale: f64, source: &[f64; W]) {
    if scale == 0.0 {
    } else if scale.is_finite() {
        *target = std::array::from_fn(|lane| target[lane] + scale * source[lane]);
    } else {
        *target = std::array::from_fn(|lane| {
            target[lane] + if source[lane] == 0.0 { 0.0 } else { scale * source[lane] }
        });
    }
}

impl Sweeps {
    fn link(&mut self, recording: &Recording) {
        let (parameters, nodes) = (recording.parameters as usize, recording.nodes.len());
        self.slot_of.resize(parameters, 0);
        self.links.clear();
        self.direct.clear();
        for node in &recording.nodes {
            let slot = |operand: u32| {
                let operand = operand as usize;
                if operand >= parameters {
                    return operand - parameters;
                }
                if self.slot_of[operand] == 0 {
                    self.slot_of[operand] = nodes + self.direct.len();
                    self.direct.push(operand);
                }
                self.slot_of[operand]
            };
            self.links.push(if node.operands[1] == DOT { [0; 2] } else { node.operands.map(slot) });
        }
        for &parameter in &self.direct {
            self.slot_of[parameter] = 0;
        }
    }

    fn clear(&mut self, width: usize) {
        for buffer in [&mut self.tangents, &mut self.responses] {
            buffer.clear();
            buffer.resize((self.links.len() + self.direct.len()) * width, 0.0);
        }
    }

    /// Carries W directions, seeded in the leaves' tangents, to the change of each leaf's adjoint.
    fn sweep<const W: usize>(&mut self, recording: &Recording, adjoints: &[f64]) {
        let (tangents, responses) =
            (self.tangents.as_chunks_mut::<W>().0, self.responses.as_chunks_mut::<W>().0);
        let operations = || {
            recording
                .nodes
                .iter()
                .zip(&self.links)
                .enumerate()
                .filter(|(_, (node, _))| node.operands[1] != DOT)
        };
        for (slot, (node, &[a, b])) in operations() {
            let mut tangent = [0.0; W];
            accumulate(&mut tangent, node.first[0], &tangents[a]);
            accumulate(&mut tangent, node.first[1], &tangents[b]);
            tangents[slot] = tangent;
        }
        for (slot, (node, &[a, b])) in operations().rev() {
            let (response, adjoint) = (responses[slot], adjoints[slot]);
            for (side, operand) in [a, b].into_iter().enumerate() {
                accumulate(&mut responses[operand], node.first[side], &response);
                for (second, source) in [(node.second[side], a), (node.second[side + 1], b)] {
                    if adjoint != 0.0 && second != 0.0 {
                        accumulate(&mut responses[operand], adjoint * second, &tangents[source]);
                    }
                }
            }
        }
    }

    pub(super) fn hessian_vector(
        &mut self,
        recording: &Recording,
        adjoints: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) {
        self.link(recording);
        self.clear(1);
        for (slot, &parameter) in (self.links.len()..).zip(&self.direct) {
            self.tangents[slot] = vector[parameter];
        }
        for leaf in &recording.dots {
            self.tangents[leaf.node] =
                dot(&vector[leaf.start..][..leaf.row.len()], &recording.rows[leaf.row.clone()]);
        }
        self.sweep::<1>(recording, adjoints);
        self.spread(recording, 1, 0, true, product);
    }

    /// Adds one lane of the leaves' responses to a vector over the parameters.
    fn spread(&self, recording: &Recording, width: usize, lane: usize, direct: bool, target: &mut [f64]) {
        for leaf in &recording.dots {
            let response = self.responses[leaf.node * width + lane];
            add_scaled(&mut target[leaf.start..], response, &recording.rows[leaf.row.clone()]);
        }
        if direct {
            for (slot, &parameter) in (self.links.len()..).zip(&self.direct) {
                target[parameter] += self.responses[slot * width + lane];
            }
        }
    }

    /// Carries the parameters' variances forward as if no two operands were correlated, and sums what
    /// each operation's own curvature makes of them.
    pub(super) fn size(&mut self, recording: &Recording, adjoints: &[f64], variances: &[f64]) -> f64 {
        let of_nodes = &mut self.tangents;
        of_nodes.clear();
        of_nodes.resize(recording.nodes.len(), 0.0);
        for leaf in &recording.dots {
            let entries = recording.rows[leaf.row.clone()].iter().zip(&variances[leaf.start..]);
            of_nodes[leaf.node] = entries.map(|(x, variance)| x * x * variance).sum();
        }
        let mut size = 0.0;
        for (slot, node) in recording.nodes.iter().enumerate() {
            if node.operands[1] == DOT {
                continue;
            }
            let [a, b] = node.operands.map(|operand| match (operand as usize).checked_sub(variances.len()) {
                Some(earlier) => of_nodes[earlier],
                None => variances[operand as usize],
            });
            of_nodes[slot] = node.first[0].powi(2) * a + node.first[1].powi(2) * b;
            if adjoints[slot] != 0.0 && node.second != [0.0; 3] {
                let [by_aa, by_ab, by_bb] = node.second.map(f64::abs);
                size += adjoints[slot].abs() * (by_aa * a + 2.0 * by_ab * (a * b).sqrt() + by_bb * b);
            }
        }
        size
    }

    pub(super) fn hessian(&mut self, recording: &Recording, adjoints: &[f64], sink: &mut impl HessianSink) {
        if sink.is_sparse()
            && (few_leaves::emit::<2>(recording, adjoints, &mut self.tangents, sink)
                || few_leaves::emit::<4>(recording, adjoints, &mut self.tangents, sink))
        {
            return;
        }
        self.link(recording);
        match recording.dots.len() + self.direct.len() {
            0..=1 => self.hessian_by::<1>(recording, adjoints, sink),
            2..=8 => self.hessian_by::<4>(recording, adjoints, sink),
            _ => self.hessian_by::<16>(recording, adjoints, sink),
        }
    }

    fn hessian_by<const W: usize>(
        &mut self,
        recording: &Recording,
        adjoints: &[f64],
        sink: &mut impl HessianSink,
    ) {
        let (dots, nodes) = (recording.dots.len(), self.links.len());
        let leaves = dots + self.direct.len();
        for first in (0..leaves).step_by(W) {
            let batch = first..leaves.min(first + W);
            self.clear(W);
            for (lane, leaf) in batch.clone().enumerate() {
                let slot = if leaf < dots { recording.dots[leaf].node } else { nodes + leaf - dots };
                self.tangents[slot * W + lane] = 1.0;
            }
            self.sweep::<W>(recording, adjoints);
            for (lane, leaf) in batch.enumerate() {
                if leaf < dots {
                    self.emit_dot(recording, leaf, W, lane, sink);
                    continue;
                }
                let column = self.direct[leaf - dots];
                for (slot, &row) in (nodes..).zip(&self.direct) {
                    sink.add_entry(row, column, self.responses[slot * W + lane]);
                }
            }
        }
    }

    /// Emits every term that involves one dot product, from the responses to it.
    fn emit_dot(
        &mut self,
        recording: &Recording,
        leaf: usize,
        width: usize,
        lane: usize,
        sink: &mut impl HessianSink,
    ) {
        let leaf = &recording.dots[leaf];
        let span = Span { start: leaf.start, values: &recording.rows[leaf.row.clone()] };
        if recording.dots.len() == 1 || sink.is_sparse() {
            for other in &recording.dots {
                let right = Span { start: other.start, values: &recording.rows[other.row.clone()] };
                sink.add_outer(self.responses[other.node * width + lane], span, right);
            }
        } else {
            let mut combined = std::mem::take(&mut self.combined);
            combined.clear();
            combined.resize(recording.parameters as usize, 0.0);
            self.spread(recording, width, lane, false, &mut combined);
            sink.add_outer(1.0, span, Span { start: 0, values: &combined });
            self.combined = combined;
        }
        for (slot, &parameter) in (self.links.len()..).zip(&self.direct) {
            let response = self.responses[slot * width + lane];
            for (other, x) in (span.start..).zip(span.values) {
                sink.add_entry(parameter, other, response * x);
                sink.add_entry(other, parameter, response * x);
            }
        }
    }
}
