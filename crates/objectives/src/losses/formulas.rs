//! The built-in losses, written on the same numbers as a user's closure.
//!
//! Each is arranged so that nothing large cancels near its minimum.

use newsamp_dual::{Dual, Real};

#[inline(always)]
fn ln(x: f64) -> f64 {
    Dual::from(x).ln().value()
}

/// ln y, with 0 in place of −∞, for terms that y multiplies.
#[inline(always)]
fn ln_count(y: f64) -> f64 {
    ln(if y > 0.0 { y } else { 1.0 })
}

#[inline(always)]
fn margin(z: Dual, y: f64) -> Dual {
    z * if y > 0.0 { 1.0 } else { -1.0 }
}

#[inline(always)]
pub(super) fn least_squares(z: Dual, y: f64) -> Dual {
    0.5 * (z - y).powi(2)
}

#[inline(always)]
pub(super) fn logistic(z: Dual, y: f64) -> Dual {
    let (sign, minority) = if y > 0.5 { (-1.0, 1.0 - y) } else { (1.0, y) };
    (z * sign).softplus() - z * (sign * minority)
}

#[inline(always)]
pub(super) fn probit(z: Dual, y: f64) -> Dual {
    let term = |z: Dual, share: f64| if share > 0.0 { -share * z.ln_normal_cdf() } else { 0.0.into() };
    term(z, y) + term(-z, 1.0 - y)
}

#[inline(always)]
pub(super) fn poisson(z: Dual, y: f64) -> Dual {
    let excess = z - ln_count(y);
    excess.exp() * if y > 0.0 { y } else { 1.0 } - (excess + 1.0) * y
}

#[inline(always)]
pub(super) fn gamma(z: Dual, y: f64) -> Dual {
    let shortfall = ln(y) - z;
    shortfall.exp() - 1.0 - shortfall
}

/// For a power other than 1 and 2. `exp_m1` is eˣ − 1.
#[inline(always)]
fn tweedie_with(z: Dual, y: f64, power: f64, exp_m1: impl Fn(Dual) -> Dual) -> Dual {
    let (a, b, ln_y) = (1.0 - power, 2.0 - power, ln_count(y));
    let (excess, size) = (z - ln_y, Dual::from(b * ln_y).exp().value());
    if y > 0.0 { (exp_m1(excess * b) / b - exp_m1(excess * a) / a) * size } else { (excess * b).exp() / b }
}

#[inline(always)]
pub(super) fn tweedie(z: Dual, y: f64, power: f64) -> Dual {
    tweedie_with(
        z,
        y,
        power,
        #[inline(always)]
        |x| x.exp() - 1.0,
    )
}

/// Slower, for a power so close to 1 or 2 that the subtraction would cancel.
pub(super) fn delicate_tweedie(z: Dual, y: f64, power: f64) -> Dual {
    tweedie_with(z, y, power, Dual::exp_m1)
}

#[inline(always)]
pub(super) fn negative_binomial(z: Dual, y: f64, alpha: f64) -> Dual {
    let (odds, saturated) = (z + ln(alpha), ln_count(y) + ln(alpha));
    let failures = odds.softplus() - if y > 0.0 { saturated.softplus() } else { 0.0 };
    ((-odds).softplus() - (-saturated).softplus()) * y + failures / alpha
}

#[inline(always)]
pub(super) fn huber(z: Dual, y: f64, delta: f64) -> Dual {
    let size = (z - y).abs();
    if size <= delta { 0.5 * size.powi(2) } else { (size - 0.5 * delta) * delta }
}

#[inline(always)]
pub(super) fn squared_hinge(z: Dual, y: f64) -> Dual {
    let slack = 1.0 - margin(z, y);
    if slack <= 0.0 { 0.0.into() } else { slack.powi(2) }
}

#[inline(always)]
pub(super) fn smoothed_hinge(z: Dual, y: f64) -> Dual {
    let slack = 1.5 - margin(z, y);
    if slack <= 0.0 { 0.0.into() } else { huber(slack, 0.0, 1.0) }
}

#[inline(always)]
pub(super) fn hinge(z: Dual, y: f64) -> Dual {
    Dual::from(0.0).max(1.0 - margin(z, y))
}

#[inline(always)]
pub(super) fn quantile(z: Dual, y: f64, level: f64) -> Dual {
    ((y - z) * level).max((z - y) * (1.0 - level))
}
