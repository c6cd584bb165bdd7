//! The Hessian of a recording that uses a few parameters directly, in one forward sweep.
//!
//! Each node carries its gradient by those parameters, and each curved operation adds its own outer
//! products. Nothing is looked up by a parameter's number, which among many would miss the cache.

use std::array::from_fn;

use super::recording::Recording;
use super::sink::HessianSink;

/// Emits the Hessian and returns true, unless the recording has more than `N` leaves, or an infinity that
/// the general sweeps must keep apart from zeros. `tangents` is room for the nodes' gradients.
#[inline]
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
    tangents.resize(tangents.len().max(N * recording.nodes.len()), 0.0);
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
        let (Some(a), Some(b)) = (tangent_of(node.operands[0]), tangent_of(node.operands[1])) else {
            return false;
        };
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
    for (&row, entries) in leaves[..count].iter().zip(&hessian) {
        for (&column, &entry) in leaves[..count].iter().zip(entries) {
            sink.add_entry(row as usize, column as usize, entry);
        }
    }
    true
}
