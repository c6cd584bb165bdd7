//! Links other than a family's usual one.

use newsamp_dual::{Dual, Real};
use newsamp_solver::{Error, Result};

use super::family::Kind;
use super::{Family, formulas};

/// How a GLM's linear predictor z follows from its mean μ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Link {
    /// z = μ.
    Identity,
    /// z = ln μ.
    Log,
    /// z = 1/μ.
    Inverse,
    /// z = ln(μ / (1 − μ)).
    Logit,
    /// μ = Φ(z).
    Probit,
    /// The complementary log-log link, z = ln(−ln(1 − μ)).
    Cloglog,
}

impl Link {
    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Log => "log",
            Self::Inverse => "inverse",
            Self::Logit => "logit",
            Self::Probit => "probit",
            Self::Cloglog => "cloglog",
        }
    }

    /// The link of that [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        use Link::*;
        [Identity, Log, Inverse, Logit, Probit, Cloglog].into_iter().find(|link| link.name() == name)
    }

    pub(super) fn mean<T: Real>(self, z: T) -> T {
        match self {
            Self::Identity => z,
            Self::Log => z.exp(),
            Self::Inverse => z.recip(),
            Self::Logit => z.sigmoid(),
            Self::Probit => z.normal_cdf(),
            Self::Cloglog => -(-z.exp()).exp_m1(),
        }
    }
}

impl Family {
    /// The links that it takes, the usual one first, and words for any other.
    fn links(&self) -> (&'static [Link], &'static str) {
        use Link::*;
        match self.kind {
            Kind::LeastSquares => {
                (&[Identity, Log, Inverse], "least squares, which takes identity, log or inverse")
            }
            Kind::Logistic | Kind::Probit => (
                &[Logit, Probit, Cloglog, Log, Identity],
                "a binomial loss, which takes logit, probit, cloglog, log or identity",
            ),
            Kind::Poisson | Kind::NegativeBinomial(_) => {
                (&[Log, Identity], "a loss for counts, which takes log or identity")
            }
            Kind::Gamma | Kind::Tweedie(_) => (
                &[Log, Inverse, Identity],
                "the gamma and Tweedie losses, which take log, inverse or identity",
            ),
            _ => (&[], "Huber's loss, a quantile, a hinge or a multinomial, which take none"),
        }
    }

    /// The same distribution with another `link`. The logistic and probit losses are the binomial one with two links.
    ///
    /// | Family | Links |
    /// |---|---|
    /// | least squares | identity, log, inverse |
    /// | logistic, probit | logit, probit, cloglog, log, identity |
    /// | Poisson, negative binomial | log, identity |
    /// | gamma, Tweedie | log, inverse, identity |
    ///
    /// A step that takes a row's mean out of the distribution's range counts as too long. The best
    /// fit may have means on the edge of that range, such as a Poisson mean of 0. It then has no standard errors.
    ///
    /// # Errors
    /// If the family does not take that link.
    ///
    /// ```
    /// # use newsamp_objectives::{Family, Link};
    /// assert_eq!(Family::gamma().with_link(Link::Inverse)?.mean(&[4.0]), [0.25]);
    /// assert_eq!(Family::logistic().with_link(Link::Probit)?, Family::probit());
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn with_link(self, link: Link) -> Result<Self> {
        let (links, with) = self.links();
        if !links.contains(&link) {
            return Err(Error::Unsupported { what: "this link", with });
        }
        let kind = if self.kind == Kind::Probit { Kind::Logistic } else { self.kind };
        Ok(if link == Link::Probit {
            Self::probit()
        } else {
            Self { kind, link: (link != links[0]).then_some(link) }
        })
    }

    /// The link, unless this is Huber's loss, a quantile, a hinge or a multinomial.
    pub fn link(&self) -> Option<Link> {
        if self.kind == Kind::Probit {
            Some(Link::Probit)
        } else {
            self.link.or(self.links().0.first().copied())
        }
    }

    /// Whether its distribution can have this `mean`. Some links predict others, far from the fitted rows.
    pub fn can_have_mean(&self, mean: f64) -> bool {
        match self.kind {
            Kind::Logistic | Kind::Probit | Kind::Multinomial(_) | Kind::ReferenceMultinomial(_) => {
                (0.0..=1.0).contains(&mean)
            }
            Kind::Poisson | Kind::NegativeBinomial(_) | Kind::Gamma | Kind::Tweedie(_) => mean >= 0.0,
            _ => true,
        }
    }

    /// Whether the predictor `z` gives a mean that the distribution can have.
    fn admits(&self, z: f64) -> bool {
        match (self.kind, self.link) {
            (Kind::Logistic, Some(Link::Log)) => z < 0.0,
            (Kind::Logistic, Some(Link::Identity)) => 0.0 < z && z < 1.0,
            (Kind::LeastSquares, Some(Link::Inverse)) => z != 0.0,
            (_, Some(Link::Identity | Link::Inverse)) => z > 0.0,
            _ => true,
        }
    }

    /// Whether some predictors are outside the link's domain. Then 0 is.
    pub(crate) fn has_bounded_domain(&self) -> bool {
        !self.admits(0.0)
    }

    /// Refuses a `row` whose predictor at the start is outside the link's domain.
    pub(crate) fn check_predictor(&self, row: usize, z: f64, y: f64) -> Result<()> {
        let requirement = "within the link's domain; that needs an intercept or columns of one sign, bounds that allow 0, and offsets that do not span the domain";
        let outside =
            Error::Data { what: "linear predictor at the start", row, column: None, value: z, requirement };
        if self.admits(z) || self.edge(y).is_some_and(|edge| edge.distance(z) == 0.0) {
            Ok(())
        } else {
            Err(outside)
        }
    }

    /// A predictor within a bounded domain, which gives this `mean` if one does.
    pub(crate) fn typical_predictor(&self, mean: f64) -> f64 {
        let own = match self.link {
            Some(Link::Log) => mean.ln(),
            Some(Link::Inverse) => mean.recip(),
            _ => mean,
        };
        [own, 0.5].into_iter().find(|&z| z.is_finite() && self.admits(z)).unwrap_or(-0.5)
    }

    /// The loss under an unusual `link`. It is NaN outside the link's domain, but for a row's own [edge](Self::edge).
    pub(super) fn linked_loss(&self, link: Link, z: Dual, y: f64) -> Dual {
        if !self.admits(z.value()) {
            let distance = self.edge(y).map(|edge| edge.distance(z));
            return distance.filter(|&distance| distance == 0.0).unwrap_or(f64::NAN.into());
        }
        let ln_mean = || if link == Link::Inverse { -z.ln() } else { z.ln() };
        match self.kind {
            Kind::Logistic => binomial(link, z, y),
            Kind::Poisson | Kind::Tweedie(1.0) => formulas::poisson(ln_mean(), y),
            Kind::Gamma | Kind::Tweedie(2.0) => formulas::gamma(ln_mean(), y),
            Kind::Tweedie(power) => formulas::delicate_tweedie(ln_mean(), y, power),
            Kind::NegativeBinomial(alpha) => formulas::negative_binomial(ln_mean(), y, alpha),
            _ => formulas::least_squares(link.mean(z), y),
        }
    }
}

/// −y·ln μ − (1 − y)·ln(1 − μ).
fn binomial(link: Link, z: Dual, y: f64) -> Dual {
    let (ln_success, ln_failure) = match link {
        Link::Log => (z, ln_complement(z)),
        // Far out the series keeps the curvature's digits, and the logarithm of a mean that underflows.
        Link::Cloglog if z < -10.0 => (z - z.exp() * (0.5 - z.exp() / 24.0), -z.exp()),
        Link::Cloglog => (ln_complement(-z.exp()), -z.exp()),
        _ => (z.ln(), (-z).ln_1p()),
    };
    let term = |ln: Dual, share: f64| if share > 0.0 { -share * ln } else { 0.0.into() };
    term(ln_success, y) + term(ln_failure, 1.0 - y)
}

/// ln(1 − eˣ), for x below 0.
fn ln_complement(x: Dual) -> Dual {
    match x.value() {
        ..-750.0 => 0.0.into(),
        ..-0.7 => (-x.exp()).ln_1p(),
        _ => (-x.exp_m1()).ln(),
    }
}
