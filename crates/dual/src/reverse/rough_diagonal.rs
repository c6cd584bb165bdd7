//! An estimate of a Hessian's diagonal in linear time, for a recording whose exact one takes quadratic time.
//!
//! Each curved operation sends the root of its curvature backwards, with a random sign. The square of what
//! reaches a parameter has the sum of those terms' sizes as its mean (Martens, Sutskever and Swersky's
//! *curvature propagation*). So it errs high where terms cancel, and is never negative.

use super::recording::{DOT, Recording};
use super::second_order::accumulate;

/// Sets of signs. The estimate's relative error is the root of 2 over this.
const LANES: usize = 32;

/// The estimate for each parameter.
pub(super) fn estimate(recording: &Recording, adjoints: &[f64]) -> Vec<f64> {
    let parameters = recording.parameters as usize;
    let mut sums = vec![[0.0; LANES]; parameters + recording.nodes.len()];
    for (at, (node, &adjoint)) in recording.nodes.iter().zip(adjoints).enumerate().rev() {
        let own = sums[parameters + at];
        if node.operands[1] == DOT {
            let dot = &recording.dots[node.operands[0] as usize];
            sums[dot.start..]
                .iter_mut()
                .zip(recording.row(dot))
                .for_each(|(sum, &x)| accumulate(sum, x, &own));
            continue;
        }
        let [by_aa, by_ab, by_bb] = node.second;
        // A product adds to the diagonal only where both factors share a parameter. Its size is then about this.
        let balance =
            Some((node.first[0] / node.first[1]).abs()).filter(|ratio| ratio.is_normal()).unwrap_or(1.0);
        let sizes = [by_aa.abs() + by_ab.abs() * balance, by_bb.abs() + by_ab.abs() / balance];
        for (side, operand) in node.operands.into_iter().enumerate() {
            let sum = &mut sums[operand as usize];
            accumulate(sum, node.first[side], &own);
            if adjoint != 0.0 && sizes[side] != 0.0 {
                accumulate(sum, (adjoint.abs() * sizes[side]).sqrt(), &signs(2 * at + side));
            }
        }
    }
    sums[..parameters].iter().map(|lanes| lanes.iter().map(|x| x * x).sum::<f64>() / LANES as f64).collect()
}

/// Signs that follow from `seed` alone, by the mixing steps of SplitMix64.
fn signs(seed: usize) -> [f64; LANES] {
    let mut bits = (seed as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    std::array::from_fn(|lane| if bits >> (63 - lane) & 1 == 0 { 1.0 } else { -1.0 })
}
