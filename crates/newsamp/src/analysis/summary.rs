//! What an analysis reports.

use std::time::Duration;

use super::Goodness;
use crate::{Family, Fit, StdErrors};

/// Something that the data has done to a fit. Lists are of parameters, in order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Finding {
    /// The intercept and earlier columns make up the columns of these, so they are held at 0, without errors.
    Aliased(Vec<usize>),
    /// These predict some rows perfectly, and have no finite best value and no errors.
    Separated(Vec<usize>),
    /// Other values of these fit as well, or nearly, and none could be held: their columns are only nearly
    /// collinear, or there is a penalty or a constraint, or the parameters are very many.
    Undetermined(Vec<usize>),
    /// The errors are withheld, because Huber's δ is small beside the noise.
    #[non_exhaustive]
    FewWithinThreshold {
        /// The residuals within δ.
        within: f64,
        /// All observations.
        observations: f64,
    },
    /// The robust or clustered errors of these are too small, or withheld. They fit some row or cluster
    /// exactly, as a level of one row does, so no residual shows its noise.
    UnseenNoise(Vec<usize>),
    /// Some weights are no whole numbers, yet the errors take them as repeats, since nothing else was said.
    FractionalRepeats,
    /// The counts vary no more than Poisson ones. The negative binomial's α is then 0, and the family is Poisson.
    NoOverdispersion,
    /// Some fitted means lie on the edge of their range, as a Poisson mean of 0 does under the identity link.
    /// That is an active constraint, so the errors and the information criteria are withheld.
    #[non_exhaustive]
    MeansOnEdge {
        /// The rows that have such a mean.
        rows: usize,
    },
}

/// The outcome of an [`Analysis`](super::Analysis).
#[derive(Clone, Debug)]
pub struct Summary {
    pub(super) fit: Fit,
    pub(super) family: Family,
    pub(super) errors: Option<StdErrors>,
    pub(super) parameter_error: Option<f64>,
    pub(super) goodness: Goodness,
    pub(super) findings: Vec<Finding>,
    pub(super) accuracy: Vec<f64>,
    pub(super) fit_time: Duration,
}

impl Summary {
    /// The estimates and the status. Its iterations and passes are those of all runs that it took.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// The family, with its parameter as it was estimated.
    pub fn family(&self) -> Family {
        self.family
    }

    /// The standard errors, if they were asked for. Their notes leave out what is among the findings.
    pub fn std_errors(&self) -> Option<&StdErrors> {
        self.errors.as_ref()
    }

    /// The standard error of an estimated α.
    pub fn parameter_error(&self) -> Option<f64> {
        self.parameter_error
    }

    /// The deviance, the likelihood, and the criteria that rest on it.
    pub fn goodness(&self) -> &Goodness {
        &self.goodness
    }

    /// The diagnoses.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// For each parameter, a generous estimate of its distance from the exact minimum, which tells the digits
    /// that are worth printing. It is 0 for one that is held at 0, and infinite for one that the data leaves open.
    pub fn accuracy(&self) -> &[f64] {
        &self.accuracy
    }

    /// The time until the estimates were final and checked for aliasing and separation. The errors and the
    /// statistics come after.
    #[doc(hidden)]
    pub fn fit_time(&self) -> Duration {
        self.fit_time
    }
}
