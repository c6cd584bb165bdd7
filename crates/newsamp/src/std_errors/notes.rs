//! Why standard errors are missing, or only approximate.

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Note {
    AfterSelection,
    NotConverged,
    Indefinite,
    TooFewRows,
    /// A closure has no more samples than parameters.
    TooFewSamples,
    TooFewClusters,
    /// Some sample's loss was not found to be a sum of squares.
    UncountedResiduals,
    /// Every sample's loss has the square of a bare parameter.
    RidgeInLoss,
    /// So many of so many observations are within Huber's threshold.
    FewWithinThreshold(f64, f64),
    OnEdge,
    InKink,
    Constrained,
    Tied,
    Undetermined,
    Unsolved,
    RankUnknown,
    Penalised,
    FractionalRepeats,
    RobustForSampling,
    /// The errors of these parameters rest in part on rows that have no residual.
    UnseenNoise(Vec<usize>),
}

impl Note {
    /// Keeps these of the parameters that it names.
    pub(crate) fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        if let Self::UnseenNoise(parameters) = self {
            parameters.retain(|&j| keep(j));
        }
    }

    pub(super) fn sentence(&self) -> &'static str {
        match self {
            Self::AfterSelection => {
                "standard errors do not apply after selection by an L1 penalty, so there are none: the same rows \
                 chose the parameters and shrank them; refit the chosen ones on other rows"
            }
            Self::NotConverged => {
                "the fit did not converge, so the standard errors do not describe a minimum"
            }
            Self::Indefinite => "there are no standard errors: the Hessian has negative curvature",
            Self::TooFewRows => {
                "there are no standard errors: too few rows remain to estimate the noise (by default, weights \
                 count repeats of a row)"
            }
            Self::TooFewSamples => {
                "there are no standard errors: too few rows remain to estimate the noise, since a sample is one \
                 observation however much its closure adds up; if it holds the steps of a recursion or several \
                 residuals, hand them over one by one with `SampleLoss::from_terms`"
            }
            Self::UncountedResiduals => {
                "some losses are not plainly sums of squares, so each counts as one residual, and the standard errors \
                 are too large if it holds several; square each residual by `powi(2)`, or ask for robust errors"
            }
            Self::RidgeInLoss => {
                "every loss has the square of a bare parameter, which may be a penalty, so each counts as one residual; \
                 state a penalty by `with_l2`, or hand over the residuals with `SampleLoss::from_terms`"
            }
            Self::TooFewClusters => "there are no clustered standard errors: they need two clusters at least",
            Self::FewWithinThreshold(..) => {
                "there are no standard errors: too few residuals are within Huber's delta; estimate it, or raise it"
            }
            Self::OnEdge => {
                "there are no standard errors: a fitted mean lies on the edge of its range, where estimates are not normal"
            }
            Self::InKink => {
                "there are no standard errors: the fit lies in a kink, where there is no Hessian; only the built-in \
                 quantile loss has them there, and only if enough residuals lie on both sides of the fit and few tie \
                 with it; use a bootstrap"
            }
            Self::Constrained => {
                "a parameter that a constraint holds has no standard error, and the others treat it as known"
            }
            Self::Tied => "the standard errors hold within the linear constraints that the fit lies on",
            Self::Undetermined => "a parameter that the data does not determine has no standard error",
            Self::Unsolved => {
                "there are no standard errors: the Hessian is too ill-conditioned for so many parameters; add a penalty"
            }
            Self::RankUnknown => {
                "there are no classical standard errors: among so many collinear parameters the residual degrees \
                 of freedom are unknown; ask for robust ones"
            }
            Self::Penalised => "standard errors are only approximate under a penalty: they ignore its bias",
            Self::FractionalRepeats => {
                "some weights are fractional, yet count as repeats of a row; say so if they are sampling or precision weights"
            }
            Self::RobustForSampling => {
                "classical standard errors do not apply to sampling weights, so these are robust ones"
            }
            Self::UnseenNoise(_) => {
                "some robust standard errors are too small, or withheld: their parameters fit a row or a cluster \
                 exactly, so no residual shows its noise"
            }
        }
    }
}
