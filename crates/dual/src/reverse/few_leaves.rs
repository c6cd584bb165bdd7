//! The Hessian of a recording that uses a few parameters directly, in one forward sweep.
//!
//! Each node carries its gradient by those parameters, and each curved operation adds its own outer
//! products. Nothing is looked up by a parameter's number, which among many would miss the cache.

use std::array::from_fn;

use super::recording::Recording;
use super::sink::HessianSink;
use crate::functions::times_alone;

/// Emits the Hessian and returns true, unless the recording has more than `N` leaves, or an infinity that
/// the general sweeps must keep apart from zeros. `tangents` is room for the nodes' gradients.
#[inline(always)]
pub(super) fn emit<const N: usize>(
    recording: &Recording,
    adjoints: &[f64],
    tangents: &mut Vec<f64>,
    sink: &mut impl HessianSink,
) -> bool {
    if !recording.dots.is_empty() {
        return false;
    }
    let (mut leaves, mut count, mut hessian) = ([0; N], 0, [[0.0; N]; N]);
    if tangents.len() < N * recording.nodes.len() {
        tangents.resize(N * recording.nodes.len(), 0.0);
    }
    let tangents = tangents.as_chunks_mut::<N>().0;
    for (at, (node, &adjoint)) in recording.nodes.iter().zip(adjoints).enumerate() {
        let mut tangent_of = |operand: u32| {
            if let Some(earlier) = operand.checked_sub(recording.parameters) {
                return Some(tangents[earlier as usize]);
            }
            let lane = leaves[..count].iter().position(|&leaf| leaf == operand).unwrap_or(count);
            *leaves.get_mut(lane)? = operand;
            count = count.max(lane + 1);
            Some(from_fn(|other| f64::from(other == lane)))
        };
        let Some(a) = tangent_of(node.operands[0]) else { return false };
        if node.operands[0] == node.operands[1] {
            let curvature = times_alone(adjoint, node.second[0] + 2.0 * node.second[1] + node.second[2]);
            tangents[at] = a.map(|slope| (node.first[0] + node.first[1]) * slope);
            hessian = from_fn(|i| from_fn(|j| hessian[i][j] + curvature * a[i] * a[j]));
            continue;
        }
        let Some(b) = tangent_of(node.operands[1]) else { return false };
        let mix = |by_a: f64, by_b: f64| -> [f64; N] { from_fn(|lane| by_a * a[lane] + by_b * b[lane]) };
        tangents[at] = mix(node.first[0], node.first[1]);
        if adjoint != 0.0 && node.second != [0.0; 3] {
            let [by_aa, by_ab, by_bb] = from_fn(|k| adjoint * node.second[k]);
            let (with_a, with_b) = (mix(by_aa, by_ab), mix(by_ab, by_bb));
            for (i, row) in hessian.iter_mut().enumerate() {
                *row = from_fn(|j| row[j] + a[i] * with_a[j] + b[i] * with_b[j]);
            }
        }
    }
    if !hessian.as_flattened().iter().all(|entry| entry.is_finite()) {
        return false;
    }
    for i in (0..N).filter(|&i| i < count) {
        sink.add_entry(leaves[i] as usize, leaves[i] as usize, hessian[i][i]);
        for j in 0..i {
            // Which is below the diagonal is a matter of chance, and a branch on it would be dear.
            sink.add_entry(
                leaves[i].max(leaves[j]) as usize,
                leaves[i].min(leaves[j]) as usize,
                hessian[i][j],
            );
        }
    }
    true
}
