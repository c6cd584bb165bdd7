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
pub(crate) struct Recipe {
    /// See [`Sample::caution`].
    caution: f64,
    /// See [`Sample::is_crawling`].
    is_crawling: bool,
    pub(super) gauss_newton: GaussNewton,
}

/// When to steer by Gauss and Newton's curvature, which leaves out a curve's own second derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum GaussNewton {
    /// Where the Hessian is indefinite, until a few rows have been compared.
    Undecided,
    /// Those have shown that the rest of a sampled Hessian is only noise, as it is where residuals have mean 0.
    Always,
    IfIndefinite,
    /// It has proved indefinite too.
    Never,
}

impl Default for Recipe {
    fn default() -> Self {
        Self { caution: FIRST_CAUTION, is_crawling: false, gauss_newton: GaussNewton::Undecided }
    }
}

impl Recipe {
    /// Raises the caution by more than a step of this `length` was cut, and lets it fade over a few full steps.
    pub(crate) fn learn(&mut self, length: f64) {
        let factor = if length < 1.0 { 4.0 / length } else { 0.3 };
        self.caution = (self.caution * factor).clamp(LEAST_CAUTION, MOST_CAUTION);
    }

    /// Makes the next Hessian plain enough to judge the gap.
    pub(crate) fn make_plain(&mut self) {
        self.caution = LEAST_CAUTION;
    }

    /// Lets a loss whose least value is unknown heed the caution too. Returns whether that is new.
    pub(crate) fn declare_crawl(&mut self) -> bool {
        !std::mem::replace(&mut self.is_crawling, true)
    }

    pub(super) fn is_plain(&self) -> bool {
        self.caution <= FIRST_CAUTION
    }

    /// Guessing at a loss's least value could lead a fit that `bends_down` to another minimum.
    pub(super) fn apply(&self, sample: Sample, bends_down: bool) -> Sample {
        sample.with_caution(self.caution, self.is_crawling && !bends_down)
    }
}
