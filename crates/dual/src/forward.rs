//! Forward mode: a number that carries its own two derivatives.

use std::ops::{Add, Mul, Sub};

use crate::error::{Error, check_length};
use crate::functions::binary::Partials;
use crate::methods::{chained, shared_methods};

/// A value with its first and second derivative by one variable.
///
/// See the [crate's page](crate) for the rules at kinks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dual {
    value: f64,
    slope: f64,
    curvature: f64,
}

/// A partial derivative times a change. No change has no effect, even at an infinite slope.
#[inline(always)]
fn effect(partial: f64, change: f64) -> f64 {
    // Adding −0 is the identity, so the compiler drops the terms that it knows to be absent.
    if change == 0.0 { -0.0 } else { partial * change }
}

impl Dual {
    /// The variable to differentiate by, at `value`. For a constant, use `Dual::from`.
    #[inline(always)]
    pub const fn variable(value: f64) -> Self {
        Self { value, slope: 1.0, curvature: 0.0 }
    }

    /// The plain value.
    #[inline(always)]
    pub const fn value(self) -> f64 {
        self.value
    }

    /// The first derivative.
    #[inline(always)]
    pub const fn slope(self) -> f64 {
        self.slope
    }

    /// The second derivative.
    #[inline(always)]
    pub const fn curvature(self) -> f64 {
        self.curvature
    }

    #[inline(always)]
    fn is_constant(self) -> bool {
        self.slope == 0.0 && self.curvature == 0.0
    }

    #[inline(always)]
    fn chain(self, [value, slope, curvature]: [f64; 3]) -> Self {
        Self {
            value,
            slope: effect(slope, self.slope),
            curvature: effect(curvature * self.slope, self.slope) + effect(slope, self.curvature),
        }
    }

    #[inline(always)]
    pub(crate) fn chain2(self, other: Self, Partials { value, first, second }: Partials) -> Self {
        let a = self.chain([value, first[0], second[0]]);
        let b = other.chain([value, first[1], second[2]]);
        let mixed = effect(2.0 * second[1], self.slope * other.slope);
        Self { value, slope: a.slope + b.slope, curvature: a.curvature + b.curvature + mixed }
    }

    /// The image under a linear function with this value and slope.
    #[inline(always)]
    pub(crate) fn linear(self, value: f64, slope: f64) -> Self {
        Self { value, slope: slope * self.slope, curvature: effect(slope, self.curvature) }
    }

    shared_methods!();
}

impl From<f64> for Dual {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value, slope: 0.0, curvature: 0.0 }
    }
}

impl Add for Dual {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (value, slope) = (self.value + other.value, self.slope + other.slope);
        Self { value, slope, curvature: self.curvature + other.curvature }
    }
}

impl Sub for Dual {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let (value, slope) = (self.value - other.value, self.slope - other.slope);
        Self { value, slope, curvature: self.curvature - other.curvature }
    }
}

impl Mul for Dual {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Self {
            value: a.value * b.value,
            slope: a.slope * b.value + a.value * b.slope,
            curvature: a.curvature * b.value + 2.0 * a.slope * b.slope + a.value * b.curvature,
        }
    }
}

/// The value, slope and curvature of `f` at `x`.
///
/// ```
/// assert_eq!(newsamp_dual::derivatives(|x| x.powi(3), -2.0), (-8.0, 12.0, -12.0));
/// ```
#[inline]
pub fn derivatives(f: impl FnOnce(Dual) -> Dual, x: f64) -> (f64, f64, f64) {
    let result = f(Dual::variable(x));
    (result.value, result.slope, result.curvature)
}

/// The value of `f` at `point`, with its slope and curvature along `direction`, in one forward sweep.
///
/// # Errors
/// If the two slices differ in length.
///
/// ```
/// let along = newsamp_dual::directional(|w| w[0] * w[1], &[2.0, 3.0], &[1.0, 1.0])?;
/// assert_eq!(along, (6.0, 5.0, 2.0));
/// # Ok::<(), newsamp_dual::Error>(())
/// ```
pub fn directional(
    f: impl FnOnce(&[Dual]) -> Dual,
    point: &[f64],
    direction: &[f64],
) -> Result<(f64, f64, f64), Error> {
    check_length("the direction", point.len(), direction.len())?;
    let seed = |(&value, &slope): (&f64, &f64)| Dual { value, slope, curvature: 0.0 };
    let result = f(&point.iter().zip(direction).map(seed).collect::<Vec<Dual>>());
    Ok((result.value, result.slope, result.curvature))
}
