//! The losses of the linear models: those of the small cases, and three with other links.

use std::fmt;

use newsamp::{Family, Link};

use crate::hunt::dice::Dice;
use crate::hunt::fit::family;
use crate::hunt::losses::{Kind, Loss};

/// A convex built-in loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Response {
    /// A family with its usual link.
    Usual(Kind),
    /// Counts of at least 1, so that the loss is infinite at the edge of the link's domain.
    PoissonIdentity,
    GammaInverse,
    Cloglog,
}

impl Response {
    /// The loss and its first two derivatives in z. Outside the link's domain the loss is infinite.
    pub fn terms(self, z: f64, y: f64) -> [f64; 3] {
        match self {
            Self::Usual(kind) => {
                let terms = Loss { kind, width: 1.0 }.terms(z, y);
                [terms.value, terms.slope, terms.curvature]
            }
            Self::PoissonIdentity | Self::GammaInverse if z <= 0.0 => [f64::INFINITY, 0.0, 0.0],
            Self::PoissonIdentity => [z - y - y * (z / y).ln(), 1.0 - y / z, y / (z * z)],
            Self::GammaInverse => [y * z - 1.0 - (y * z).ln(), y - 1.0 / z, 1.0 / (z * z)],
            Self::Cloglog if y == 0.0 => [z.exp(); 3],
            // Beyond these predictors the formulas below overflow, and have reached their limits.
            Self::Cloglog if z > 6.5 => [0.0; 3],
            Self::Cloglog if z < -40.0 => [-z, -1.0, 0.0],
            Self::Cloglog => {
                let rate = z.exp();
                let ratio = rate / rate.exp_m1();
                [-(-(-rate).exp_m1()).ln(), -ratio, ratio * (rate + ratio - 1.0).max(0.0)]
            }
        }
    }

    /// Whether the predictors must be positive.
    pub fn has_domain(self) -> bool {
        matches!(self, Self::PoissonIdentity | Self::GammaInverse)
    }

    /// Whether the responses are the labels 0 and 1.
    pub fn has_labels(self) -> bool {
        self == Self::Cloglog || matches!(self, Self::Usual(kind) if kind.has_labels())
    }

    /// Whether some data leaves the loss without a minimum.
    pub fn can_separate(self) -> bool {
        matches!(self, Self::Cloglog | Self::Usual(Kind::Logistic | Kind::Probit | Kind::Poisson))
    }

    /// A response for the signal `z`, which is of order 1.
    pub fn draw(self, dice: &mut Dice, z: f64) -> f64 {
        let z = z.clamp(-4.0, 4.0);
        match self {
            Self::Usual(kind) => dice.response(kind, z, 1.0, false),
            Self::PoissonIdentity => 1.0 + dice.response(Kind::Poisson, 0.5 * z, 3.0, false),
            Self::GammaInverse => dice.response(Kind::Gamma, 0.5 * z, 1.0, false),
            Self::Cloglog => dice.response(Kind::Logistic, z, 1.0, false),
        }
    }

    pub fn family(self) -> newsamp::Result<Family> {
        match self {
            Self::Usual(kind) => family(Loss { kind, width: 1.0 }),
            Self::PoissonIdentity => Family::poisson().with_link(Link::Identity),
            Self::GammaInverse => Family::gamma().with_link(Link::Inverse),
            Self::Cloglog => Family::logistic().with_link(Link::Cloglog),
        }
    }
}

impl fmt::Display for Response {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Usual(kind) => write!(formatter, "{kind:?}"),
            linked => write!(formatter, "{linked:?}"),
        }
    }
}
