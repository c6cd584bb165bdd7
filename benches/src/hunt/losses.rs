//! The judge's own losses: plain formulas with derivatives written by hand.

use std::f64::consts::{LN_2, SQRT_2, TAU};

/// Beyond this predictor a sigmoid or an exponential has a slope of about 1e-11 of its usual one.
const SATURATION: f64 = 25.0;
/// Below minus this margin, the normal tail comes from a continued fraction, which cannot underflow.
const FAR_TAIL: f64 = 8.0;
/// A short step changes a predictor by this share of its distance from where the loss bends.
const SHORT_STEP: f64 = 0.1;

/// The shape of a loss of the predictor z and the response y.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    LeastSquares,
    Logistic,
    Probit,
    Poisson,
    Gamma,
    Huber,
    SquaredHinge,
    LogCosh,
    PseudoHuber,
    Quartic,
    Cauchy,
    SigmoidError,
    ExpError,
}

impl Kind {
    pub fn is_convex(self) -> bool {
        self != Self::Cauchy && !self.saturates()
    }

    /// Whether the loss levels off above its least value.
    pub fn saturates(self) -> bool {
        matches!(self, Self::SigmoidError | Self::ExpError)
    }

    pub fn is_robust(self) -> bool {
        matches!(self, Self::Huber | Self::LogCosh | Self::PseudoHuber | Self::Cauchy)
    }

    /// Whether the loss depends only on z − y, so that z has the units of y.
    pub fn is_of_residual(self) -> bool {
        self.is_robust() || matches!(self, Self::LeastSquares | Self::Quartic)
    }

    /// Whether the responses are the labels 0 and 1.
    pub fn has_labels(self) -> bool {
        matches!(self, Self::Logistic | Self::Probit | Self::SquaredHinge)
    }
}

/// A loss and its first two derivatives in z.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    pub z: f64,
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Loss {
    pub kind: Kind,
    /// The residual at which a robust loss bends. For the other losses, the scale of the responses.
    pub width: f64,
}

impl Loss {
    pub fn terms(self, z: f64, y: f64) -> Terms {
        let (r, sign) = (z - y, label_sign(y));
        let of_margin = |[value, slope, curvature]: [f64; 3]| [value, sign * slope, curvature];
        let [value, slope, curvature] = match self.kind {
            Kind::LeastSquares => [0.5 * r * r, r, 1.0],
            Kind::Quartic => [r.powi(4), 4.0 * r.powi(3), 12.0 * r * r],
            Kind::Logistic => of_margin(logistic(sign * z)),
            Kind::Probit => of_margin(probit(sign * z)),
            Kind::SquaredHinge if sign * z >= 1.0 => [0.0; 3],
            Kind::SquaredHinge => [(z - sign).powi(2), 2.0 * (z - sign), 2.0],
            Kind::Poisson if y == 0.0 => [z.exp(); 3],
            Kind::Poisson => exp_above_tangent(z - y.ln()).map(|term| y * term),
            Kind::Gamma => {
                let [value, slope, curvature] = exp_above_tangent(y.ln() - z);
                [value, -slope, curvature]
            }
            Kind::SigmoidError => {
                let (up, down) = (sigmoid(z), sigmoid(-z));
                squared_error(up - y, up * down, up * down * (down - up))
            }
            Kind::ExpError => squared_error(z.exp() - y, z.exp(), z.exp()),
            Kind::Huber | Kind::LogCosh | Kind::PseudoHuber | Kind::Cauchy => {
                let [value, slope, curvature] = robust(self.kind, r / self.width);
                [value * self.width.powi(2), slope * self.width, curvature]
            }
        };
        Terms { z, value, slope, curvature }
    }

    /// The loss at `to` less that at `from`. Far from y it comes from the change of z, which keeps its digits.
    pub fn change(self, from: &Terms, to: &Terms, y: f64) -> f64 {
        let plain = to.value - from.value;
        let (a, b) = ((from.z - y) / self.width, (to.z - y) / self.width);
        let far_on_one_side = a.min(b) > 1.0 || a.max(b) < -1.0;
        if !self.kind.is_robust() || !far_on_one_side {
            return plain;
        }
        let step = (to.z - from.z) / self.width;
        let change = match self.kind {
            Kind::Huber => a.signum() * step,
            Kind::LogCosh => a.signum() * step + (log_cosh_tail(b) - log_cosh_tail(a)),
            Kind::PseudoHuber => step * (a + b) / (a.hypot(1.0) + b.hypot(1.0)),
            _ if step.abs() < 0.5 * a.abs() => (step * (a + b) / (1.0 + a * a)).ln_1p(),
            _ => return plain,
        };
        change * self.width.powi(2)
    }

    /// About how far z is from where the loss bends.
    pub fn reach(self, z: f64, y: f64) -> f64 {
        if self.kind.is_of_residual() { self.width + (z - y).abs() } else { 1.0 + z.abs() }
    }

    /// The least size of z that rounding acts on: eᶻ near 1 cannot show a z below ε.
    pub fn grain(self, y: f64) -> f64 {
        match self.kind {
            Kind::SigmoidError if 0.0 < y && y < 1.0 => 1.0 / (1.0 - y),
            kind if kind.is_of_residual() => 0.0,
            _ => 1.0,
        }
    }

    /// The direction of z, if any, in which a convex loss falls for ever.
    pub fn fading_side(self, y: f64) -> Option<f64> {
        match self.kind {
            Kind::Logistic | Kind::Probit => Some(label_sign(y)),
            Kind::Poisson if y == 0.0 => Some(-1.0),
            _ => None,
        }
    }

    pub fn is_saturated(self, z: f64) -> bool {
        match self.kind {
            Kind::SigmoidError => z.abs() > SATURATION,
            Kind::ExpError => z < self.width.ln() - SATURATION,
            _ => false,
        }
    }

    /// Whether a move of the predictor is too short to jump over a hill of this row's loss.
    pub fn is_short_move(self, from: f64, to: f64, y: f64) -> bool {
        let stays_saturated = self.is_saturated(from) && self.is_saturated(to) && from * to > 0.0;
        stays_saturated || (to - from).abs() <= SHORT_STEP * self.reach(from, y)
    }
}

pub(super) fn label_sign(y: f64) -> f64 {
    if y > 0.0 { 1.0 } else { -1.0 }
}

pub(super) fn sigmoid(z: f64) -> f64 {
    1.0 / (1.0 + (-z).exp())
}

fn logistic(margin: f64) -> [f64; 3] {
    let odds = (-margin.abs()).exp();
    let miss = if margin > 0.0 { odds } else { 1.0 } / (1.0 + odds);
    [odds.ln_1p() + (-margin).max(0.0), -miss, odds / (1.0 + odds).powi(2)]
}

fn probit(margin: f64) -> [f64; 3] {
    if margin < -FAR_TAIL {
        let excess = (1..=30).rev().fold(0.0, |rest: f64, k: i32| f64::from(k) / (rest - margin));
        let hazard = excess - margin;
        return [0.5 * (margin * margin + TAU.ln()) + hazard.ln(), -hazard, hazard * excess];
    }
    let tail = 0.5 * libm::erfc(margin.abs() / SQRT_2);
    let (mass, value) = if margin > 0.0 { (1.0 - tail, -(-tail).ln_1p()) } else { (tail, -tail.ln()) };
    let hazard = (-0.5 * margin * margin).exp() / TAU.sqrt() / mass;
    [value, -hazard, hazard * (hazard + margin)]
}

/// eᵘ − 1 − u, by its series where the difference would cancel.
fn exp_above_tangent(u: f64) -> [f64; 3] {
    let slope = u.exp_m1();
    let value = if u.abs() < 1e-4 { u * u * (0.5 + u / 6.0 + u * u / 24.0) } else { slope - u };
    [value, slope, u.exp()]
}

/// The square of an error, from the error's own slope and curvature.
fn squared_error(error: f64, slope: f64, curvature: f64) -> [f64; 3] {
    [error * error, 2.0 * error * slope, 2.0 * (slope * slope + error * curvature)]
}

fn log_cosh_tail(u: f64) -> f64 {
    (-2.0 * u.abs()).exp().ln_1p()
}

/// A robust loss of width 1.
fn robust(kind: Kind, u: f64) -> [f64; 3] {
    let (near, square) = (u.abs() <= 1.0, 1.0 + u * u);
    match kind {
        Kind::Huber if near => [0.5 * u * u, u, 1.0],
        Kind::Huber => [u.abs() - 0.5, u.signum(), 0.0],
        Kind::LogCosh if near => [0.5 * u.sinh().powi(2).ln_1p(), u.tanh(), u.cosh().powi(-2)],
        Kind::LogCosh => [u.abs() - LN_2 + log_cosh_tail(u), u.tanh(), u.cosh().powi(-2)],
        Kind::PseudoHuber => [u * u / (1.0 + square.sqrt()), u / square.sqrt(), square.sqrt().powi(-3)],
        _ => [(u * u).ln_1p(), 2.0 * u / square, 2.0 * (1.0 - u * u) / square / square],
    }
}
