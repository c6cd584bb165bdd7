//! Functions of one argument. Each returns its value, slope and curvature.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LOG2_E, LOG10_E};

use super::{exp_ln, special, times};

#[inline(always)]
fn logarithm(value: f64, x: f64, factor: f64) -> [f64; 3] {
    let r = 1.0 / x;
    [value, factor * r, -factor * r * r]
}

#[inline(always)]
pub(crate) fn powi(x: f64, n: i32) -> [f64; 3] {
    let k = f64::from(n);
    match n {
        0 => [1.0, 0.0, 0.0],
        1 => [x, 1.0, 0.0],
        2 => [x * x, 2.0 * x, 2.0],
        _ => [x.powi(n), k * x.powi(n.saturating_sub(1)), k * (k - 1.0) * x.powi(n.saturating_sub(2))],
    }
}

#[inline]
pub(crate) fn powf(x: f64, k: f64) -> [f64; 3] {
    if k == 0.0 || k == 1.0 || k == 2.0 {
        return powi(x, k as i32);
    }
    let value = x.powf(k);
    // Dividing by x saves two calls, but not where the power has lost its digits.
    let (first, second) =
        if value.is_normal() { (value / x, value / x / x) } else { (x.powf(k - 1.0), x.powf(k - 2.0)) };
    [value, k * first, k * (k - 1.0) * second]
}

#[inline(always)]
pub(crate) fn recip(x: f64) -> [f64; 3] {
    let r = 1.0 / x;
    [r, -r * r, 2.0 * r * r * r]
}

#[inline(always)]
pub(crate) fn sqrt(x: f64) -> [f64; 3] {
    let root = x.sqrt();
    [root, 0.5 / root, -0.25 / (root * x)]
}

#[inline(always)]
pub(crate) fn cbrt(x: f64) -> [f64; 3] {
    let root = x.cbrt();
    let slope = 1.0 / (3.0 * root * root);
    [root, slope, -2.0 * slope / (3.0 * x)]
}

#[inline(always)]
pub(crate) fn exp(x: f64) -> [f64; 3] {
    [exp_ln::exp(x); 3]
}

#[inline(always)]
pub(crate) fn exp2(x: f64) -> [f64; 3] {
    let power = x.exp2();
    [power, LN_2 * power, LN_2 * LN_2 * power]
}

#[inline(always)]
pub(crate) fn exp_m1(x: f64) -> [f64; 3] {
    let power = exp_ln::exp(x);
    [x.exp_m1(), power, power]
}

#[inline(always)]
pub(crate) fn ln(x: f64) -> [f64; 3] {
    logarithm(exp_ln::ln(x), x, 1.0)
}

#[inline(always)]
pub(crate) fn log2(x: f64) -> [f64; 3] {
    logarithm(x.log2(), x, LOG2_E)
}

#[inline(always)]
pub(crate) fn log10(x: f64) -> [f64; 3] {
    logarithm(x.log10(), x, LOG10_E)
}

#[inline(always)]
pub(crate) fn ln_1p(x: f64) -> [f64; 3] {
    logarithm(x.ln_1p(), 1.0 + x, 1.0)
}

#[inline(always)]
pub(crate) fn sin(x: f64) -> [f64; 3] {
    let (sin, cos) = x.sin_cos();
    [sin, cos, -sin]
}

#[inline(always)]
pub(crate) fn cos(x: f64) -> [f64; 3] {
    let (sin, cos) = x.sin_cos();
    [cos, -sin, -cos]
}

#[inline(always)]
pub(crate) fn tan(x: f64) -> [f64; 3] {
    let tan = x.tan();
    let slope = 1.0 + tan * tan;
    [tan, slope, 2.0 * tan * slope]
}

#[inline(always)]
pub(crate) fn asin(x: f64) -> [f64; 3] {
    let slope = 1.0 / ((1.0 - x) * (1.0 + x)).sqrt();
    [x.asin(), slope, x * slope.powi(3)]
}

#[inline(always)]
pub(crate) fn acos(x: f64) -> [f64; 3] {
    let [_, slope, curvature] = asin(x);
    [x.acos(), -slope, -curvature]
}

#[inline(always)]
pub(crate) fn atan(x: f64) -> [f64; 3] {
    let slope = 1.0 / (1.0 + x * x);
    [x.atan(), slope, -2.0 * times(x, slope) * slope]
}

#[inline(always)]
pub(crate) fn sinh(x: f64) -> [f64; 3] {
    [x.sinh(), x.cosh(), x.sinh()]
}

#[inline(always)]
pub(crate) fn cosh(x: f64) -> [f64; 3] {
    [x.cosh(), x.sinh(), x.cosh()]
}

#[inline(always)]
pub(crate) fn tanh(x: f64) -> [f64; 3] {
    let (decay, less_one) = exp_ln::decay_and_less_one(2.0 * x);
    let r = 1.0 / (1.0 + decay);
    let (tanh, slope) = ((less_one * r).copysign(x), 4.0 * decay * r * r);
    [tanh, slope, -2.0 * tanh * slope]
}

#[inline(always)]
pub(crate) fn asinh(x: f64) -> [f64; 3] {
    let slope = 1.0 / x.hypot(1.0);
    [x.asinh(), slope, -times(x, slope.powi(3))]
}

#[inline(always)]
pub(crate) fn acosh(x: f64) -> [f64; 3] {
    let slope = 1.0 / ((x - 1.0).sqrt() * (x + 1.0).sqrt());
    [x.acosh(), slope, -times(x, slope.powi(3))]
}

#[inline(always)]
pub(crate) fn atanh(x: f64) -> [f64; 3] {
    let slope = 1.0 / ((1.0 - x) * (1.0 + x));
    [x.atanh(), slope, 2.0 * x * slope * slope]
}

#[inline(always)]
pub(crate) fn abs(x: f64) -> [f64; 3] {
    [x.abs(), if x < 0.0 { -1.0 } else { 1.0 }, 0.0]
}

#[inline(always)]
pub(crate) fn fract(x: f64) -> [f64; 3] {
    [x.fract(), 1.0, 0.0]
}

#[inline(always)]
pub(crate) fn softplus(x: f64) -> [f64; 3] {
    let [slope, curvature, _] = sigmoid(x);
    [if x > 0.0 { x } else { 0.0 } + exp_ln::ln_1p_unit(exp_ln::decay(x)), slope, curvature]
}

#[inline(always)]
pub(crate) fn sigmoid(x: f64) -> [f64; 3] {
    let decay = exp_ln::decay(x);
    let larger = 1.0 / (1.0 + decay);
    let smaller = decay * larger;
    let (value, rest) = if x > 0.0 { (larger, smaller) } else { (smaller, larger) };
    let slope = larger * smaller;
    [value, slope, slope * (rest - value)]
}

#[inline(always)]
pub(crate) fn ln_gamma(x: f64) -> [f64; 3] {
    let (digamma, trigamma) = special::polygamma(x);
    [libm::lgamma(x), digamma, trigamma]
}

#[inline(always)]
pub(crate) fn erf(x: f64) -> [f64; 3] {
    let slope = FRAC_2_SQRT_PI * (-x * x).exp();
    [libm::erf(x), slope, -2.0 * times(x, slope)]
}

#[inline(always)]
pub(crate) fn erfc(x: f64) -> [f64; 3] {
    let [_, slope, curvature] = erf(x);
    [libm::erfc(x), -slope, -curvature]
}

#[inline(always)]
pub(crate) fn normal_cdf(x: f64) -> [f64; 3] {
    let density = special::normal_density(x);
    [special::normal_cdf(x), density, -times(x, density)]
}

#[inline(always)]
pub(crate) fn ln_normal_cdf(x: f64) -> [f64; 3] {
    special::ln_normal_cdf(x)
}
