//! The Hessian of a recording in which one function of one variable has all the curvature.
//!
//! That is so for a loss of a linear predictor, and for Gauss and Newton's Hessian of a squared residual.
//! It is then a multiple of one gradient's outer product, which a backward sweep finds.

use super::first_order::Adjoints;
use super::recording::Recording;
use super::sink::{HessianSink, Span};

/// Scratch space.
#[derive(Debug, Default)]
pub(super) struct OneBend {
    inner: Adjoints,
    gradient: Vec<f64>,
}

impl OneBend {
    /// Emits the Hessian and returns true, if it is of that kind and the dot products make that gradient dense.
    pub(super) fn emit(
        &mut self,
        recording: &Recording,
        adjoints: &[f64],
        sink: &mut impl HessianSink,
    ) -> bool {
        let (parameters, entries) = (recording.parameters as usize, recording.entries());
        if sink.is_sparse() || 2 * entries < parameters {
            return false;
        }
        let mut bends = recording
            .nodes
            .iter()
            .zip(adjoints)
            .filter(|(node, adjoint)| **adjoint != 0.0 && node.second != [0.0; 3]);
        let (Some((bend, adjoint)), None) = (bends.next(), bends.next()) else { return false };
        let scale = adjoint * (bend.second[0] + 2.0 * bend.second[1] + bend.second[2]);
        if bend.operands[0] != bend.operands[1] || !scale.is_finite() {
            return false;
        }
        self.gradient.clear();
        self.gradient.resize(parameters, 0.0);
        self.inner
            .sweep(recording, (bend.operands[0] as usize, 1.0), 1.0, |j, term| self.gradient[j] += term);
        self.inner.add_dots(recording, &mut self.gradient);
        let span = Span { start: 0, values: &self.gradient };
        sink.add_outer(scale, span, span);
        true
    }
}
