//! Which second derivatives the matrix of Gauss and Newton leaves out.
//!
//! It keeps those of the outermost curved operations, such as the squares of residuals. An outermost concave function
//! is left out too, and the operations inside it take its place. For a robust loss of squared residuals, that leaves
//! the matrix of iteratively reweighted least squares.

use super::recording::{DOT, Recording};

/// Takes them from a `recording` that has these `adjoints`, and returns whether there were any. `is_inner` is room to
/// mark the nodes on which an operation that is kept depends.
#[inline(always)]
pub(super) fn flatten(recording: &mut Recording, adjoints: &[f64], is_inner: &mut Vec<bool>) -> bool {
    let (parameters, mut has_changed) = (recording.parameters, false);
    is_inner.clear();
    is_inner.resize(recording.nodes.len(), false);
    for (index, (node, adjoint)) in recording.nodes.iter_mut().zip(adjoints).enumerate().rev() {
        let ([a, b], [aa, ab, bb]) = (node.operands, node.second);
        let (is_curved, is_concave) =
            (node.second != [0.0; 3], a == b && adjoint * (aa + 2.0 * ab + bb) < 0.0);
        if is_inner[index] || is_concave {
            (node.second, has_changed) = ([0.0; 3], has_changed | is_curved);
        }
        if b != DOT && (is_inner[index] || is_curved && !is_concave) {
            for operand in [a, b] {
                if let Some(mark) = is_inner.get_mut(operand.wrapping_sub(parameters) as usize) {
                    *mark = true;
                }
            }
        }
    }
    has_changed
}
