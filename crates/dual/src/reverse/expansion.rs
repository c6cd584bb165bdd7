//! All derivatives of many recordings by a handful of parameters.
//!
//! Recordings that have the same operations are swept together, each in a vector lane of its own. One short recording
//! alone would spend its time waiting for the result of the operation before.

use std::array::from_fn;

use super::recording::{DOT, Recording};
use crate::simd::{each, vectorised};

const LANES: usize = 8;
type Lanes = [f64; LANES];

/// One operation of several recordings.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Operation {
    operands: [u32; 2],
    first: [Lanes; 2],
    second: [Lanes; 3],
}

/// What the backward sweep finds for an operand.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Influence {
    adjoint: Lanes,
    /// Positive where the matrix of Gauss and Newton leaves out its curvature, and else 0. See [`gauss_newton`](super::gauss_newton).
    is_left_out: Lanes,
}

/// Weighted sums of the derivatives of recordings. Not part of the stable interface.
///
/// A zero does not beat an infinity here, so a sum that is not finite may be finite by the tape's other methods.
#[derive(Debug, Default)]
pub struct Expansion {
    dim: usize,
    /// The recordings that wait in the lanes, their operations, and the operand that is their result.
    waiting: usize,
    operations: Vec<Operation>,
    output: usize,
    /// Each one's weight, and its result's slope by that operand.
    weights: Lanes,
    scales: Lanes,
    influences: Vec<Influence>,
    /// For each operand, its slope by each parameter. It only grows.
    tangents: Vec<Lanes>,
    /// For each parameter, the sums of its slopes and of their squares.
    slopes: Vec<[Lanes; 2]>,
    /// The sums of the Hessians and of Gauss and Newton's matrices, on and below the diagonal.
    curvatures: Vec<[Lanes; 2]>,
}

impl Expansion {
    /// Begins new sums among `dim` parameters.
    #[inline(always)]
    pub fn restart(&mut self, dim: usize) {
        (self.dim, self.waiting) = (dim, 0);
        self.slopes.clear();
        self.slopes.resize(dim, Default::default());
        self.curvatures.clear();
        self.curvatures.resize(dim * (dim + 1) / 2, Default::default());
        self.tangents.resize(self.tangents.len().max(dim * dim), [0.0; LANES]);
        for (j, axis) in self.tangents.chunks_exact_mut(dim).take(dim).enumerate() {
            axis.iter_mut().enumerate().for_each(|(k, slope)| *slope = [f64::from(j == k); LANES]);
        }
    }

    /// Adds a `recording` with this `weight`. Its `output` is an operand, with the result's slope by that.
    #[inline(always)]
    pub(super) fn add(&mut self, recording: &Recording, (output, scale): (usize, f64), weight: f64) {
        let (dim, nodes) = (self.dim, &recording.nodes);
        let is_alike = self.operations.len() == nodes.len()
            && self.output == output
            && self.operations.iter().zip(nodes).all(|(own, node)| own.operands == node.operands);
        if self.waiting == LANES || !is_alike {
            self.sweep();
        }
        let lane = self.waiting % LANES;
        if lane == 0 {
            // The other lanes get copies at no weight, since what they held before may not be finite.
            self.operations.resize(nodes.len(), Operation::default());
            for (own, node) in self.operations.iter_mut().zip(nodes) {
                own.operands = node.operands;
                (0..2).for_each(|k| own.first[k] = [node.first[k]; LANES]);
                (0..3).for_each(|k| own.second[k] = [node.second[k]; LANES]);
            }
            self.tangents.resize(self.tangents.len().max(dim * (dim + nodes.len())), [0.0; LANES]);
            (self.output, self.weights, self.scales) = (output, [0.0; LANES], [scale; LANES]);
        } else {
            for (own, node) in self.operations.iter_mut().zip(nodes) {
                (0..2).for_each(|k| own.first[k][lane] = node.first[k]);
                (0..3).for_each(|k| own.second[k][lane] = node.second[k]);
            }
        }
        for dot in &recording.dots {
            for (j, slope) in self.tangents[dim * (dim + dot.node)..][..dim].iter_mut().enumerate() {
                slope[lane..].fill(*recording.row(dot).get(j.wrapping_sub(dot.start)).unwrap_or(&0.0));
            }
        }
        (self.weights[lane], self.scales[lane], self.waiting) = (weight, scale, lane + 1);
    }

    /// Hands over each parameter's slope and mean square of slopes, and then each entry (i, j ≤ i) of the Hessian and
    /// of Gauss and Newton's matrix.
    #[inline(always)]
    pub fn finish(
        &mut self,
        mut slopes: impl FnMut(usize, [f64; 2]),
        mut entries: impl FnMut(usize, usize, [f64; 2]),
    ) {
        self.sweep();
        let totals = |pair: &[Lanes; 2]| {
            from_fn(|k| {
                let [a, b, c, d] = from_fn(|lane| pair[k][lane] + pair[k][lane + 4]);
                (a + c) + (b + d)
            })
        };
        let mut curvatures = self.curvatures.iter();
        for (i, pair) in self.slopes.iter().enumerate() {
            slopes(i, totals(pair));
            curvatures.by_ref().take(i + 1).enumerate().for_each(|(j, pair)| entries(i, j, totals(pair)));
        }
    }

    /// Adds the recordings that wait.
    #[inline(never)]
    fn sweep(&mut self) {
        if std::mem::take(&mut self.waiting) > 0 {
            vectorised(
                #[inline(always)]
                || {
                    self.sweep_back();
                    self.sweep_forward();
                },
            );
        }
    }

    #[inline(always)]
    fn sweep_back(&mut self) {
        self.influences.clear();
        self.influences.resize(self.dim + self.operations.len(), Influence::default());
        self.influences[self.output].adjoint = lanes(|l| self.weights[l] * self.scales[l]);
        for (at, Operation { operands, first, second: [aa, ab, bb] }) in
            self.operations.iter().enumerate().rev()
        {
            // So far the mark says whether an operation that is kept depends on this one.
            let Influence { adjoint, is_left_out: is_inner } = self.influences[self.dim + at];
            let is_unary = f64::from(operands[0] == operands[1]);
            let is_concave =
                lanes(|l| if adjoint[l] * (aa[l] + 2.0 * ab[l] + bb[l]) < 0.0 { is_unary } else { 0.0 });
            let is_kept =
                lanes(
                    |l| if aa[l].abs() + ab[l].abs() + bb[l].abs() > 0.0 { 1.0 - is_concave[l] } else { 0.0 },
                );
            self.influences[self.dim + at].is_left_out = either(&is_inner, &is_concave);
            let encloses = either(&is_inner, &is_kept);
            for (&operand, slope) in operands.iter().zip(first).filter(|_| operands[1] != DOT) {
                let own = &mut self.influences[operand as usize];
                own.adjoint = lanes(|l| own.adjoint[l] + adjoint[l] * slope[l]);
                own.is_left_out = either(&own.is_left_out, &encloses);
            }
        }
    }

    #[inline(always)]
    fn sweep_forward(&mut self) {
        let dim = self.dim;
        for (at, (operation, influence)) in self.operations.iter().zip(&self.influences[dim..]).enumerate() {
            let Operation { operands, first: [by_a, by_b], second } = operation;
            if operands[1] == DOT {
                continue;
            }
            let (earlier, own) = self.tangents.split_at_mut(dim * (dim + at));
            let [a, b] = from_fn(|k| &earlier[dim * operands[k] as usize..][..dim]);
            for ((own, a), b) in own.iter_mut().zip(a).zip(b) {
                *own = lanes(|l| by_a[l] * a[l] + by_b[l] * b[l]);
            }
            let [aa, ab, bb] = from_fn(|k| lanes(|l| influence.adjoint[l] * second[k][l]));
            if lanes(|l| aa[l].abs() + ab[l].abs() + bb[l].abs())
                .iter()
                .fold(true, |is_flat, &size| is_flat & (size == 0.0))
            {
                continue;
            }
            let is_kept = lanes(|l| f64::from(influence.is_left_out[l] == 0.0));
            for i in 0..dim {
                let (with_a, with_b) = (
                    lanes(|l| aa[l] * a[i][l] + ab[l] * b[i][l]),
                    lanes(|l| ab[l] * a[i][l] + bb[l] * b[i][l]),
                );
                for (([whole, kept], a), b) in
                    self.curvatures[i * (i + 1) / 2..][..=i].iter_mut().zip(a).zip(b)
                {
                    let term = lanes(|l| with_a[l] * a[l] + with_b[l] * b[l]);
                    (*whole, *kept) =
                        (lanes(|l| whole[l] + term[l]), lanes(|l| kept[l] + is_kept[l] * term[l]));
                }
            }
        }
        for ([sum, squares], tangent) in self.slopes.iter_mut().zip(&self.tangents[dim * self.output..]) {
            let slope = lanes(|l| self.scales[l] * tangent[l]);
            let weighted = lanes(|l| self.weights[l] * slope[l]);
            (*sum, *squares) =
                (lanes(|l| sum[l] + weighted[l]), lanes(|l| squares[l] + weighted[l] * slope[l]));
        }
    }
}

/// Joins two marks. A sum needs no masked store, which the next load would have to wait for.
#[inline(always)]
fn either(a: &Lanes, b: &Lanes) -> Lanes {
    lanes(|l| a[l] + b[l])
}

#[inline(always)]
fn lanes(entry: impl Fn(usize) -> f64) -> Lanes {
    each(entry)
}
