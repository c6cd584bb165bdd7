//! Functions of one argument. Each returns its value, slope and curvature.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LOG2_E, LOG10_E};
use std::hint::select_unpredictable;

use super::{exp_ln, special, times};

#[inline(always)]
fn logarithm(value: f64, x: f64, factor: f64) -> [f64; 3] {
    let r = 1.0 / x;
    [value, factor * r, -factor * r * r]
}

/// The sigmoid at `x`, from e^(−|x|).
#[inline(always)]
fn sigmoid_of(x: f64, decay: f64) -> [f64; 3] {
    let larger = 1.0 / (1.0 + decay);
    let slope = decay * larger * larger;
    let value = select_unpredictable(x > 0.0, 1.0, decay) * larger;
    [value, slope, slope * ((decay - 1.0) * larger).copysign(-x)]
}

/// For a loop over rows, which the compiler is to vectorise.
pub(crate) struct InLoop;

impl Functions for InLoop {
    #[inline(always)]
    fn plain_exp(x: f64) -> f64 {
        exp_ln::exp(x)
    }
    #[inline(always)]
    fn plain_ln(x: f64) -> f64 {
        exp_ln::ln(x)
    }
    #[inline(always)]
    fn decay_and_less_one(x: f64) -> (f64, f64) {
        exp_ln::decay_and_less_one(x)
    }
    #[inline(always)]
    fn ln_1p_unit(x: f64) -> f64 {
        exp_ln::ln_1p_unit(x)
    }
}

/// For one number at a time. Tables have its answer in half the time.
pub(crate) struct Alone;

impl Functions for Alone {
    #[inline(always)]
    fn plain_exp(x: f64) -> f64 {
        exp_ln::exp_by_table(x)
    }
    #[inline(always)]
    fn plain_ln(x: f64) -> f64 {
        x.ln()
    }
    #[inline(always)]
    fn decay_and_less_one(x: f64) -> (f64, f64) {
        let decay = exp_ln::exp_by_table(-x.abs());
        (decay, select_unpredictable(x.abs() < 0.5 * LN_2, exp_ln::exp_m1_near_zero(-x.abs()), decay - 1.0))
    }
    #[inline(always)]
    fn ln_1p_unit(x: f64) -> f64 {
        // The second term makes up for the rounding of the sum.
        let sum = 1.0 + x;
        sum.ln() + (x - (sum - 1.0)) * (1.0 / sum)
    }
}

/// Every function, from four that give values alone.
pub(crate) trait Functions {
    fn plain_exp(x: f64) -> f64;
    fn plain_ln(x: f64) -> f64;
    /// e^(−|x|), and that less 1.
    fn decay_and_less_one(x: f64) -> (f64, f64);
    /// ln(1 + x) for x between 0 and 1.
    fn ln_1p_unit(x: f64) -> f64;

    #[inline(always)]
    fn decay(x: f64) -> f64 {
        Self::decay_and_less_one(x).0
    }

    #[inline(always)]
    fn powi(x: f64, n: i32) -> [f64; 3] {
        let k = f64::from(n);
        match n {
            0 => [1.0, 0.0, 0.0],
            1 => [x, 1.0, 0.0],
            2 => [x * x, 2.0 * x, 2.0],
            _ => [x.powi(n), k * x.powi(n.saturating_sub(1)), k * (k - 1.0) * x.powi(n.saturating_sub(2))],
        }
    }

    #[inline]
    fn powf(x: f64, k: f64) -> [f64; 3] {
        if k == 0.0 || k == 1.0 || k == 2.0 {
            return Self::powi(x, k as i32);
        }
        let value = x.powf(k);
        // Dividing by x saves two calls, but not where the power has lost its digits.
        let (first, second) =
            if value.is_normal() { (value / x, value / x / x) } else { (x.powf(k - 1.0), x.powf(k - 2.0)) };
        [value, k * first, k * (k - 1.0) * second]
    }

    #[inline(always)]
    fn recip(x: f64) -> [f64; 3] {
        let r = 1.0 / x;
        [r, -r * r, 2.0 * r * r * r]
    }

    #[inline(always)]
    fn sqrt(x: f64) -> [f64; 3] {
        let root = x.sqrt();
        [root, 0.5 / root, -0.25 / (root * x)]
    }

    #[inline(always)]
    fn cbrt(x: f64) -> [f64; 3] {
        let root = x.cbrt();
        let slope = 1.0 / (3.0 * root * root);
        [root, slope, -2.0 * slope / (3.0 * x)]
    }

    #[inline(always)]
    fn exp(x: f64) -> [f64; 3] {
        [Self::plain_exp(x); 3]
    }

    #[inline(always)]
    fn exp2(x: f64) -> [f64; 3] {
        let power = x.exp2();
        [power, LN_2 * power, LN_2 * LN_2 * power]
    }

    #[inline(always)]
    fn exp_m1(x: f64) -> [f64; 3] {
        let power = Self::plain_exp(x);
        [x.exp_m1(), power, power]
    }

    #[inline(always)]
    fn ln(x: f64) -> [f64; 3] {
        logarithm(Self::plain_ln(x), x, 1.0)
    }

    #[inline(always)]
    fn log2(x: f64) -> [f64; 3] {
        logarithm(x.log2(), x, LOG2_E)
    }

    #[inline(always)]
    fn log10(x: f64) -> [f64; 3] {
        logarithm(x.log10(), x, LOG10_E)
    }

    #[inline(always)]
    fn ln_1p(x: f64) -> [f64; 3] {
        logarithm(x.ln_1p(), 1.0 + x, 1.0)
    }

    #[inline(always)]
    fn sin(x: f64) -> [f64; 3] {
        let (sin, cos) = x.sin_cos();
        [sin, cos, -sin]
    }

    #[inline(always)]
    fn cos(x: f64) -> [f64; 3] {
        let (sin, cos) = x.sin_cos();
        [cos, -sin, -cos]
    }

    #[inline(always)]
    fn tan(x: f64) -> [f64; 3] {
        let tan = x.tan();
        let slope = 1.0 + tan * tan;
        [tan, slope, 2.0 * tan * slope]
    }

    #[inline(always)]
    fn asin(x: f64) -> [f64; 3] {
        let slope = 1.0 / ((1.0 - x) * (1.0 + x)).sqrt();
        [x.asin(), slope, x * slope.powi(3)]
    }

    #[inline(always)]
    fn acos(x: f64) -> [f64; 3] {
        let [_, slope, curvature] = Self::asin(x);
        [x.acos(), -slope, -curvature]
    }

    #[inline(always)]
    fn atan(x: f64) -> [f64; 3] {
        let slope = 1.0 / (1.0 + x * x);
        [x.atan(), slope, -2.0 * times(x, slope) * slope]
    }

    #[inline(always)]
    fn sinh(x: f64) -> [f64; 3] {
        [x.sinh(), x.cosh(), x.sinh()]
    }

    #[inline(always)]
    fn cosh(x: f64) -> [f64; 3] {
        [x.cosh(), x.sinh(), x.cosh()]
    }

    #[inline(always)]
    fn tanh(x: f64) -> [f64; 3] {
        let (decay, less_one) = Self::decay_and_less_one(2.0 * x);
        let r = 1.0 / (1.0 + decay);
        let (tanh, slope) = ((less_one * r).copysign(x), 4.0 * decay * r * r);
        [tanh, slope, -2.0 * tanh * slope]
    }

    #[inline(always)]
    fn asinh(x: f64) -> [f64; 3] {
        let slope = 1.0 / x.hypot(1.0);
        [x.asinh(), slope, -times(x, slope.powi(3))]
    }

    #[inline(always)]
    fn acosh(x: f64) -> [f64; 3] {
        let slope = 1.0 / ((x - 1.0).sqrt() * (x + 1.0).sqrt());
        [x.acosh(), slope, -times(x, slope.powi(3))]
    }

    #[inline(always)]
    fn atanh(x: f64) -> [f64; 3] {
        let slope = 1.0 / ((1.0 - x) * (1.0 + x));
        [x.atanh(), slope, 2.0 * x * slope * slope]
    }

    #[inline(always)]
    fn abs(x: f64) -> [f64; 3] {
        [x.abs(), if x < 0.0 { -1.0 } else { 1.0 }, 0.0]
    }

    #[inline(always)]
    fn fract(x: f64) -> [f64; 3] {
        [x.fract(), 1.0, 0.0]
    }

    #[inline(always)]
    fn softplus(x: f64) -> [f64; 3] {
        let decay = Self::decay(x);
        let [slope, curvature, _] = sigmoid_of(x, decay);
        [select_unpredictable(x > 0.0, x, 0.0) + Self::ln_1p_unit(decay), slope, curvature]
    }

    #[inline(always)]
    fn sigmoid(x: f64) -> [f64; 3] {
        sigmoid_of(x, Self::decay(x))
    }

    #[inline(always)]
    fn ln_gamma(x: f64) -> [f64; 3] {
        let (digamma, trigamma) = special::polygamma(x);
        [libm::lgamma(x), digamma, trigamma]
    }

    #[inline(always)]
    fn erf(x: f64) -> [f64; 3] {
        let slope = FRAC_2_SQRT_PI * (-x * x).exp();
        [libm::erf(x), slope, -2.0 * times(x, slope)]
    }

    #[inline(always)]
    fn erfc(x: f64) -> [f64; 3] {
        let [_, slope, curvature] = Self::erf(x);
        [libm::erfc(x), -slope, -curvature]
    }

    #[inline(always)]
    fn normal_cdf(x: f64) -> [f64; 3] {
        let density = special::normal_density(x);
        [special::normal_cdf(x), density, -times(x, density)]
    }

    #[inline(always)]
    fn ln_normal_cdf(x: f64) -> [f64; 3] {
        special::ln_normal_cdf(x)
    }
}
