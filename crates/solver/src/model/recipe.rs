//! What to ask of the next Hessian, beyond its size.

use serde::{Deserialize, Serialize};

use crate::Sample;

/// The least [`Sample::caution`]: small enough not to slow the last steps.
const LEAST_CAUTION: f64 = 0.02;
/// The caution at the start. A more cautious model overstates the curvature too much to judge the gap.
const FIRST_CAUTION: f64 = 0.3;
/// Twice the curvature that aims each row at its own minimum.
const MOST_CAUTION: f64 = 2.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Recipe {
    caution: f64,
    /// See [`Sample::is_crawling`].
    pub(super) is_crawling: bool,
    /// Gauss and Newton's curvature may be definite where the Hessian is not. It is asked for until it is not.
    pub(super) tries_gauss_newton: bool,
    /// Where residuals have mean 0, the rest of a sampled Hessian is only noise. This says whether a few rows have
    /// shown that, once they have been asked. It ends when a step near the minimum goes other than foreseen.
    pub(super) prefers_gauss_newton: Option<bool>,
}

impl Default for Recipe {
    fn default() -> Self {
        Self {
            caution: FIRST_CAUTION,
            is_crawling: false,
            tries_gauss_newton: true,
            prefers_gauss_newton: None,
        }
    }
}

impl Recipe {
    /// Raises the caution by more than a step of this `length` was cut, and lets it fade over a few full steps.
    pub(super) fn learn(&mut self, length: f64) {
        let factor = if length < 1.0 { 4.0 / length } else { 0.3 };
        self.caution = (self.caution * factor).clamp(LEAST_CAUTION, MOST_CAUTION);
    }

    /// Makes the next Hessian plain enough to judge the gap.
    pub(super) fn make_plain(&mut self) {
        self.caution = LEAST_CAUTION;
    }

    pub(super) fn is_plain(&self) -> bool {
        self.caution <= FIRST_CAUTION
    }

    /// Guessing at a loss's least value could lead a fit that `bends_down` to another minimum.
    pub(super) fn apply(&self, sample: Sample, bends_down: bool) -> Sample {
        sample.with_caution(self.caution, self.is_crawling && !bends_down)
    }
}
