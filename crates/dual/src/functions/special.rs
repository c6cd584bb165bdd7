//! Special functions that the standard library and libm lack.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use super::times;

/// ln √(2π).
const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
/// The Bernoulli numbers B₂ to B₁₄: enough for full precision from [`ASYMPTOTIC_FROM`].
const BERNOULLI: [f64; 7] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0, 7.0 / 6.0];
const ASYMPTOTIC_FROM: f64 = 12.0;

/// The digamma and trigamma functions.
pub(super) fn polygamma(x: f64) -> (f64, f64) {
    if x < 0.0 {
        let (digamma, trigamma) = polygamma(1.0 - x);
        let (sin, cos) = (PI * x.fract()).sin_cos();
        return (digamma - PI * cos / sin, (PI / sin).powi(2) - trigamma);
    }
    let (mut x, mut digamma, mut trigamma) = (x, 0.0, 0.0);
    while x < ASYMPTOTIC_FROM {
        digamma -= 1.0 / x;
        trigamma += 1.0 / (x * x);
        x += 1.0;
    }
    let (mut power, mut order) = (1.0, 0.0);
    for bernoulli in BERNOULLI {
        power /= x * x;
        order += 2.0;
        digamma -= bernoulli * power / order;
        trigamma += bernoulli * power / x;
    }
    (digamma + x.ln() - 0.5 / x, trigamma + (1.0 + 0.5 / x) / x)
}

/// The standard normal density.
pub(super) fn normal_density(x: f64) -> f64 {
    (-0.5 * x * x - LN_ROOT_TAU).exp()
}

/// The standard normal distribution function Φ.
pub(super) fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// ln Φ(x) and its two derivatives.
pub(super) fn ln_normal_cdf(x: f64) -> [f64; 3] {
    if x < -5.0 {
        // Laplace's continued fraction gives slope + x itself, which would cancel in the tail.
        let excess = 1.0 / (2..40).rev().fold(-x, |tail, k| f64::from(k) / tail - x);
        let slope = excess - x;
        return [-0.5 * x * x - LN_ROOT_TAU - slope.ln(), slope, -slope * excess];
    }
    let tail = normal_cdf(-x.abs());
    let (cdf, value) = if x > 0.0 { (1.0 - tail, (-tail).ln_1p()) } else { (tail, tail.ln()) };
    let slope = normal_density(x) / cdf;
    [value, slope, -times(slope, x + slope)]
}
