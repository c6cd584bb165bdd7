//! What the solver and the diagnoses know of each family.

use std::ops::Range;

use super::family::Kind;
use super::{Family, Link};

/// The properties of a family.
#[derive(Clone, Copy, Debug)]
pub struct Traits {
    /// The response is a share of successes.
    pub is_binomial: bool,
    /// The response is the number of a class, of which there are `classes`.
    pub classes: Option<usize>,
    /// It is Huber's.
    pub is_huber: bool,
    /// It is an SVM's, which is exactly 0 beyond the margin.
    pub is_hinge: bool,
    /// The level, if it is the quantile loss.
    pub quantile: Option<f64>,
    /// Its slope jumps.
    pub has_kink: bool,
    /// It is the negative binomial.
    pub is_negative_binomial: bool,
    /// The loss is half of a deviance, up to a constant.
    pub is_likelihood: bool,
    /// Classical errors must estimate the scale of the noise.
    pub has_dispersion: bool,
    /// A row's loss can fall for ever as its predictor goes to infinity.
    pub can_saturate: bool,
    /// The link reaches the edge of the mean's range at a finite predictor.
    pub has_edge: bool,
    /// Adding one number to all predictors changes nothing.
    pub has_common_shift: bool,
}

impl Family {
    /// Not part of the stable interface.
    #[doc(hidden)]
    pub fn traits(&self) -> Traits {
        use Kind::*;
        let is_hinge = matches!(self.kind, Hinge | SquaredHinge | SmoothedHinge);
        let is_likelihood = !is_hinge && !matches!(self.kind, Huber(_) | Quantile(_));
        let has_tail = !matches!(self.link(), Some(Link::Identity | Link::Inverse));
        Traits {
            is_binomial: matches!(self.kind, Logistic | Probit),
            classes: match self.kind {
                Multinomial(classes) | ReferenceMultinomial(classes) => Some(classes),
                _ => None,
            },
            is_huber: matches!(self.kind, Huber(_)),
            is_hinge,
            quantile: if let Quantile(level) = self.kind { Some(level) } else { None },
            has_kink: matches!(self.kind, Hinge | Quantile(_)),
            is_negative_binomial: matches!(self.kind, NegativeBinomial(_)),
            is_likelihood,
            has_dispersion: !is_likelihood || matches!(self.kind, LeastSquares | Gamma | Tweedie(_)),
            can_saturate: is_likelihood && has_tail && self.kind != Gamma,
            has_edge: self.has_bounded_domain(),
            has_common_shift: matches!(self.kind, Multinomial(_)),
        }
    }

    /// The classes, counted from 0, that a valid response stands for. A proportion has both.
    pub(crate) fn classes_of(&self, y: f64) -> Option<Range<usize>> {
        match self.kind {
            Kind::Logistic | Kind::Probit | Kind::Hinge | Kind::SquaredHinge | Kind::SmoothedHinge => {
                Some(usize::from(y >= 1.0)..1 + usize::from(y > 0.0))
            }
            Kind::Multinomial(_) | Kind::ReferenceMultinomial(_) => Some(y as usize..y as usize + 1),
            _ => None,
        }
    }

    /// How fast the loss of the response `y` is known to rise in the end, as its predictors go on by
    /// these `changes`. It is 0 if the loss may fall for ever.
    pub(crate) fn resistance(&self, y: f64, changes: &[f64]) -> f64 {
        let first = changes[0];
        let largest = |least: f64| changes.iter().copied().fold(least, f64::max);
        let own = |predictor: Option<usize>| predictor.and_then(|k| changes.get(k)).copied().unwrap_or(0.0);
        match self.kind {
            Kind::Logistic | Kind::Probit if y != f64::from(first > 0.0) => first.abs(),
            Kind::LeastSquares | Kind::Poisson | Kind::NegativeBinomial(_) | Kind::Tweedie(..=2.0)
                if y > 0.0 || first > 0.0 =>
            {
                first.abs()
            }
            Kind::Multinomial(_) => largest(first) - own(Some(y as usize)),
            Kind::ReferenceMultinomial(_) => largest(0.0) - own((y as usize).checked_sub(1)),
            _ => 0.0,
        }
    }

    /// Whether the loss is known to be convex in its predictors.
    pub(crate) fn is_convex(&self) -> bool {
        // A link with a bounded domain counts as not convex, since the solver's shortcuts know of no edge.
        matches!(self.link, None | Some(Link::Cloglog))
            && !matches!(self.kind, Kind::Tweedie(power) if power > 2.0)
    }

    /// Whether no finite predictor gives a loss of 0.
    pub(crate) fn is_never_zero(&self) -> bool {
        matches!(
            self.kind,
            Kind::Logistic | Kind::Probit | Kind::Multinomial(_) | Kind::ReferenceMultinomial(_)
        )
    }

    /// An intercept that fits the mean response, given the means of the offset and of its exponential.
    pub(crate) fn first_intercept(&self, mean: f64, offset: f64, exposure: f64) -> f64 {
        // The logistic curve is close to Φ stretched by this factor.
        const PROBIT_SCALE: f64 = 1.8;
        let logit = (mean / (1.0 - mean)).ln();
        let intercept = match self.kind {
            _ if self.link == Some(Link::Log) => (mean / exposure).ln(),
            _ if self.link == Some(Link::Cloglog) => (-(-mean).ln_1p() / exposure).ln(),
            Kind::LeastSquares => mean - offset,
            Kind::Logistic => logit - offset,
            Kind::Probit => logit / PROBIT_SCALE - offset,
            Kind::Poisson | Kind::Gamma | Kind::Tweedie(_) | Kind::NegativeBinomial(_) => {
                (mean / exposure).ln()
            }
            // Huber's loss is among these, since one outlier can drag the mean anywhere.
            _ => 0.0,
        };
        if intercept.is_finite() { intercept } else { 0.0 }
    }
}
