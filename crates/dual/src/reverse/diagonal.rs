//! The diagonal of a long recording's Hessian.
//!
//! Each curved operation adds the squares of its operands' gradients. A backward sweep finds those, and
//! visits only what an operand depends on. For a sum of many small terms that takes linear time.

use std::collections::BTreeMap;

use super::recording::{DOT, Recording};
use crate::functions::times;

/// A shorter recording is as quick to sweep whole.
const LONG: usize = 256;
/// Visits to each node, on average, after which the terms have proved not to be small.
const MOST_VISITS: usize = 16;

/// The diagonal's terms with their positions, unless the general sweeps would be faster.
pub(super) fn terms(recording: &Recording, adjoints: &[f64]) -> Option<Vec<(usize, f64)>> {
    if recording.nodes.len().min(recording.parameters as usize) < LONG {
        return None;
    }
    let (mut slopes, mut terms) = (BTreeMap::new(), Vec::new());
    let mut visits = 0..MOST_VISITS * (recording.nodes.len() + recording.rows.len());
    for (node, &adjoint) in recording.nodes.iter().zip(adjoints) {
        if adjoint == 0.0 || node.second == [0.0; 3] {
            continue;
        }
        accumulate(&mut slopes, node.operands[0], 1.0, [1.0, 0.0]);
        accumulate(&mut slopes, node.operands[1], 1.0, [0.0, 1.0]);
        // An operand's slopes are complete once all later ones have been passed on.
        while let Some((operand, [a, b])) = slopes.pop_last() {
            visits.next()?;
            let Some(earlier) = operand.checked_sub(recording.parameters) else {
                let parts = [a * a, 2.0 * a * b, b * b].into_iter().zip(node.second);
                let sum: f64 = parts.map(|(square, second)| times(square, second)).sum();
                terms.push((operand as usize, adjoint * sum));
                continue;
            };
            match &recording.nodes[earlier as usize] {
                dot if dot.operands[1] == DOT => {
                    let dot = &recording.dots[dot.operands[0] as usize];
                    for (j, &x) in (dot.start as u32..).zip(recording.row(dot)) {
                        accumulate(&mut slopes, j, x, [a, b]);
                    }
                }
                other => {
                    (0..2).for_each(|k| accumulate(&mut slopes, other.operands[k], other.first[k], [a, b]))
                }
            }
        }
    }
    Some(terms)
}

/// Adds `factor` times `pair` to the two slopes by an `operand`.
fn accumulate(slopes: &mut BTreeMap<u32, [f64; 2]>, operand: u32, factor: f64, pair: [f64; 2]) {
    if factor != 0.0 {
        let sums = slopes.entry(operand).or_default();
        *sums = [0, 1].map(|k| sums[k] + times(factor, pair[k]));
    }
}
