//! Forward over reverse.
//!
//! The leaves of a recording are its dot products and the parameters that it uses directly. The
//! sweeps find the small Hessian by the leaves, which is then spread over the parameters. A loss of
//! one dot product therefore costs one scalar sweep and one outer product, whatever p is. Where the
//! dot products far outnumber the parameters, the sweeps go by those instead.

use super::few_leaves::FewLeaves;
use super::one_bend::OneBend;
use super::recording::{DOT, Recording};
use super::sink::{HessianSink, Span};
use crate::functions::times_alone;
use crate::simd::{add_scaled, dot, sum_of, vectorised};

/// Directions in the widest sweep.
const WIDEST: usize = 16;

/// Scratch space. A slot is a node, or after the nodes a parameter that is used directly.
#[derive(Debug, Default)]
pub(super) struct Sweeps {
    /// Each node's operands as slots.
    links: Vec<[usize; 2]>,
    /// The parameters that are used directly.
    direct: Vec<usize>,
    /// For each parameter its slot, or 0 for none. All zero between calls.
    slot_of: Vec<usize>,
    pub(super) tangents: Vec<f64>,
    responses: Vec<f64>,
    combined: Vec<f64>,
    pub(super) few_leaves: FewLeaves,
    one_bend: OneBend,
}

/// `target += scale * source`, where a zero on either side beats an infinity on the other.
#[inline(always)]
pub(super) fn accumulate<const W: usize>(target: &mut [f64; W], scale: f64, source: &[f64; W]) {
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
    #[inline(always)]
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

    #[inline(always)]
    fn clear(&mut self, width: usize) {
        for buffer in [&mut self.tangents, &mut self.responses] {
            buffer.clear();
            buffer.resize((self.links.len() + self.direct.len()) * width, 0.0);
        }
    }

    /// Carries W directions, seeded in the leaves' tangents, to the change of each leaf's adjoint.
    #[inline(always)]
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
            self.tangents[leaf.node] = dot(&vector[leaf.start..][..leaf.row.len()], recording.row(leaf));
        }
        self.sweep::<1>(recording, adjoints);
        self.spread(recording, (1, 0), 0, product);
    }

    /// Adds one `lane` of the leaves' responses to a vector over the parameters. Those before `first` may miss terms.
    #[inline(always)]
    fn spread(&self, recording: &Recording, (width, lane): (usize, usize), first: usize, target: &mut [f64]) {
        for leaf in &recording.dots {
            let response = self.responses[leaf.node * width + lane];
            if response != 0.0 && leaf.start + leaf.row.len() > first {
                add_scaled(&mut target[leaf.start..], response, recording.row(leaf));
            }
        }
        for (slot, &parameter) in (self.links.len()..).zip(&self.direct) {
            target[parameter] += self.responses[slot * width + lane];
        }
    }

    /// Carries the parameters' variances forward as if no two operands were correlated, and sums what
    /// each operation's own curvature makes of them.
    pub(super) fn size(&mut self, recording: &Recording, adjoints: &[f64], variances: &[f64]) -> f64 {
        let of_nodes = &mut self.tangents;
        of_nodes.resize(of_nodes.len().max(recording.nodes.len()), 0.0);
        for leaf in &recording.dots {
            let (row, variances) = (recording.row(leaf), &variances[leaf.start..][..leaf.row.len()]);
            of_nodes[leaf.node] = vectorised(
                #[inline(always)]
                || sum_of(row, variances, |x, variance| x * x * variance),
            );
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
            of_nodes[slot] = times_alone(node.first[0].powi(2), a) + times_alone(node.first[1].powi(2), b);
            if adjoints[slot] != 0.0 && node.second != [0.0; 3] {
                let [by_aa, by_ab, by_bb] = node.second.map(f64::abs);
                let mixed = 2.0 * times_alone(by_ab, times_alone(a, b).sqrt());
                size += adjoints[slot].abs() * (times_alone(by_aa, a) + mixed + times_alone(by_bb, b));
            }
        }
        size
    }

    #[inline]
    pub(super) fn hessian(&mut self, recording: &Recording, adjoints: &[f64], sink: &mut impl HessianSink) {
        if !self.few_leaves.emit(recording, adjoints, sink) {
            self.by_sweeps(recording, adjoints, sink);
        }
    }

    #[inline(never)]
    fn by_sweeps(&mut self, recording: &Recording, adjoints: &[f64], sink: &mut impl HessianSink) {
        if self.one_bend.emit(recording, adjoints, sink) {
            return;
        }
        vectorised(
            #[inline(always)]
            || {
                self.link(recording);
                if recording.dots.len() > WIDEST.max(recording.parameters as usize) {
                    return self.by_parameters(recording, adjoints, sink);
                }
                match recording.dots.len() + self.direct.len() {
                    0..=4 => self.by_leaves::<4>(recording, adjoints, sink),
                    5..=8 => self.by_leaves::<8>(recording, adjoints, sink),
                    _ => self.by_leaves::<WIDEST>(recording, adjoints, sink),
                }
            },
        );
    }

    /// Finds a band of the Hessian's columns in each sweep. Each dot product adds an outer product to it.
    #[inline(always)]
    fn by_parameters(&mut self, recording: &Recording, adjoints: &[f64], sink: &mut impl HessianSink) {
        const W: usize = WIDEST;
        let parameters = recording.parameters as usize;
        for first in (0..parameters).step_by(W) {
            let band = first..parameters.min(first + W);
            self.clear(W);
            for (slot, parameter) in (self.links.len()..).zip(&self.direct).filter(|(_, j)| band.contains(j))
            {
                self.tangents[slot * W + parameter - first] = 1.0;
            }
            for leaf in &recording.dots {
                let shared = first.max(leaf.start)..band.end.min(leaf.start + leaf.row.len());
                if !shared.is_empty() {
                    self.tangents[leaf.node * W + shared.start - first..][..shared.len()]
                        .copy_from_slice(&recording.row(leaf)[shared.start - leaf.start..][..shared.len()]);
                }
            }
            self.sweep::<W>(recording, adjoints);
            let responses =
                |slot: usize| Span { start: first, values: &self.responses[slot * W..][..band.len()] };
            for leaf in &recording.dots {
                // A leaf of a branch that was not taken has no response, and may hold a NaN.
                if responses(leaf.node).values.iter().any(|&response| response != 0.0) {
                    sink.add_outer(
                        1.0,
                        responses(leaf.node),
                        Span { start: leaf.start, values: recording.row(leaf) },
                    );
                }
            }
            for (slot, &row) in (self.links.len()..).zip(&self.direct) {
                (first..=row)
                    .zip(responses(slot).values)
                    .for_each(|(j, &amount)| sink.add_entry(row, j, amount));
            }
        }
    }

    /// Finds the responses to a few leaves in each sweep.
    #[inline(always)]
    fn by_leaves<const W: usize>(
        &mut self,
        recording: &Recording,
        adjoints: &[f64],
        sink: &mut impl HessianSink,
    ) {
        let (dots, nodes) = (recording.dots.len(), self.links.len());
        let leaves = dots + self.direct.len();
        let is_dense = dots > 1 && !sink.is_sparse();
        for first in (0..leaves).step_by(W) {
            let batch = first..leaves.min(first + W);
            self.clear(W);
            for (lane, leaf) in batch.clone().enumerate() {
                let slot = if leaf < dots { recording.dots[leaf].node } else { nodes + leaf - dots };
                self.tangents[slot * W + lane] = 1.0;
            }
            self.sweep::<W>(recording, adjoints);
            for (lane, leaf) in batch.enumerate() {
                let columns = match recording.dots.get(leaf) {
                    Some(dot) => Span { start: dot.start, values: recording.row(dot) },
                    None => Span { start: self.direct[leaf - dots], values: &[1.0] },
                };
                match is_dense {
                    true => self.emit_combined(recording, (W, lane), columns, sink),
                    false => self.emit_each(recording, (W, lane), columns, sink),
                }
            }
        }
    }

    /// Emits the terms of a leaf that has these `columns` as one product, from the responses to it in a `lane`.
    #[inline(always)]
    fn emit_combined(
        &mut self,
        recording: &Recording,
        lane: (usize, usize),
        columns: Span<'_>,
        sink: &mut impl HessianSink,
    ) {
        let (mut combined, start) = (std::mem::take(&mut self.combined), columns.start);
        combined.resize(recording.parameters as usize, 0.0);
        combined[start..].fill(0.0);
        self.spread(recording, lane, start, &mut combined);
        // A leaf of a branch that was not taken has no response, and may hold a NaN.
        if combined[start..].iter().any(|&response| response != 0.0) {
            sink.add_outer(1.0, columns, Span { start, values: &combined[start..] });
        }
        self.combined = combined;
    }

    /// The same as a product with each leaf.
    #[inline(always)]
    fn emit_each(
        &self,
        recording: &Recording,
        (width, lane): (usize, usize),
        columns: Span<'_>,
        sink: &mut impl HessianSink,
    ) {
        for other in &recording.dots {
            let rows = Span { start: other.start, values: recording.row(other) };
            sink.add_outer(self.responses[other.node * width + lane], columns, rows);
        }
        for (slot, &row) in (self.links.len()..).zip(&self.direct) {
            let response = self.responses[slot * width + lane];
            if response != 0.0 {
                (columns.start..=row)
                    .zip(columns.values)
                    .for_each(|(j, x)| sink.add_entry(row, j, response * x));
            }
        }
    }
}
