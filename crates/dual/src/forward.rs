//! Forward mode: a number that carries its own two derivatives.

use std::ops::{Add, Mul, Sub};
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::error::{Error, check_length};
use crate::functions::binary::Partials;
use crate::functions::unary::{Functions, InLoop as Unary};
use crate::functions::{times, times_alone};
use crate::kinks::Envelope;
use crate::methods::{chained, shared_methods};

/// A value with its first and second derivative by one variable.
///
/// See the [crate's page](crate) for the rules at kinks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dual {
    value: f64,
    slope: f64,
    curvature: f64,
    /// Names the variable, among calls within calls: an inner one has a higher level.
    /// In a loop over rows all levels are 0, and the compiler drops them.
    level: u64,
}

/// The level of a variable whose [kinks](crate::kinks) are smoothed. Other loops over rows lose that branch with the levels.
const SMOOTHED: u64 = 1;

/// A level above all earlier ones, on any thread, since a closure may hand its variable to another.
fn inner_level() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(SMOOTHED + 1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Dual {
    /// The variable to differentiate by, at `value`. For a constant, use `Dual::from`.
    #[inline(always)]
    pub const fn variable(value: f64) -> Self {
        Self { value, slope: 1.0, curvature: 0.0, level: 0 }
    }

    /// The same for a running [`Smoother`](crate::Smoother). Not part of the stable interface.
    #[doc(hidden)]
    #[inline(always)]
    pub const fn smoothed_variable(value: f64) -> Self {
        Self { level: SMOOTHED, ..Self::variable(value) }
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

    /// Whether a kink between this number and the `other` is to be smoothed.
    #[inline(always)]
    fn is_smoothed(self, other: Self) -> bool {
        self.level.max(other.level) == SMOOTHED
    }

    /// The smoothed larger number for a `sign` of 1, and the smaller one for −1.
    #[inline(always)]
    fn envelope(self, sign: f64, other: Self, place: &'static Location<'static>) -> Self {
        // Out of line, so that a smooth closure stays short enough to inline. The arguments travel in registers.
        #[inline(never)]
        fn mix(
            sign: f64,
            a: (f64, f64),
            b: (f64, f64),
            curvatures: (f64, f64),
            place: &'static Location<'static>,
        ) -> [f64; 3] {
            let slope = b.1 - a.1;
            let envelope = Envelope::next(sign, (a.0, b.0), slope, place);
            let mean = |x: f64, y: f64| times_alone(1.0 - envelope.share, x) + times_alone(envelope.share, y);
            let curvature = mean(curvatures.0, curvatures.1) + times_alone(envelope.bend, slope * slope);
            [envelope.partials(a.0, b.0).value, mean(a.1, b.1), curvature]
        }
        let (a, b) = self.meet(other);
        let [value, slope, curvature] =
            mix(sign, (a.value, a.slope), (b.value, b.slope), (a.curvature, b.curvature), place);
        Self { value, slope, curvature, ..a }
    }

    /// This number as the variable of some `level` sees it, to which an outer one is a constant.
    #[inline(always)]
    fn seen_from(self, level: u64) -> Self {
        if self.level == level { self } else { Self { level, ..self.value.into() } }
    }

    /// Both numbers, as the inner of their variables sees them.
    #[inline(always)]
    fn meet(self, other: Self) -> (Self, Self) {
        let level = self.level.max(other.level);
        (self.seen_from(level), other.seen_from(level))
    }

    #[inline(always)]
    fn chain(self, [value, slope, curvature]: [f64; 3]) -> Self {
        Self {
            value,
            slope: times(slope, self.slope),
            curvature: times(times(curvature, self.slope), self.slope) + times(slope, self.curvature),
            ..self
        }
    }

    #[inline(always)]
    pub(crate) fn chain2(self, other: Self, Partials { value, first, second }: Partials) -> Self {
        let (a, b) = self.meet(other);
        let mixed = times(2.0 * second[1], times(a.slope, b.slope));
        let (a, b) = (a.chain([value, first[0], second[0]]), b.chain([value, first[1], second[2]]));
        Self { slope: a.slope + b.slope, curvature: a.curvature + b.curvature + mixed, ..a }
    }

    /// The image under a linear function with this value and slope.
    #[inline(always)]
    pub(crate) fn linear(self, value: f64, slope: f64) -> Self {
        self.chain([value, slope, 0.0])
    }

    /// It has no room to remember the square of a root.
    #[inline(always)]
    pub(crate) fn noting_square(self, _: impl FnOnce() -> Self) -> Self {
        self
    }

    /// The square root for nalgebra's norms. Where a sum of squares touches 0 it takes one branch, as `abs` does.
    #[inline]
    pub(crate) fn norm_from_square(self) -> Self {
        match self.value == 0.0 && self.slope == 0.0 && self.curvature > 0.0 {
            true => Self { slope: (0.5 * self.curvature).sqrt(), curvature: 0.0, ..self },
            false => self.sqrt(),
        }
    }

    shared_methods!();
}

impl From<f64> for Dual {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value, slope: 0.0, curvature: 0.0, level: 0 }
    }
}

impl Add for Dual {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (a, b) = self.meet(other);
        Self { value: a.value + b.value, slope: a.slope + b.slope, curvature: a.curvature + b.curvature, ..a }
    }
}

impl Sub for Dual {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let (a, b) = self.meet(other);
        Self { value: a.value - b.value, slope: a.slope - b.slope, curvature: a.curvature - b.curvature, ..a }
    }
}

impl Mul for Dual {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (a, b) = (self.value, other.value);
        self.chain2(other, Partials { value: a * b, first: [b, a], second: [0.0, 1.0, 0.0] })
    }
}

/// The value, slope and curvature of `f` at `x`.
///
/// A [`Dual`] that `f` captures from an outer differentiation is a constant to it. The results are plain
/// numbers, and so constants to the outer one.
///
/// ```
/// assert_eq!(newsamp_dual::derivatives(|x| x.powi(3), -2.0), (-8.0, 12.0, -12.0));
/// ```
#[inline]
pub fn derivatives(f: impl FnOnce(Dual) -> Dual, x: f64) -> (f64, f64, f64) {
    let level = inner_level();
    let result = f(Dual { level, ..Dual::variable(x) }).seen_from(level);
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
    let level = inner_level();
    let seed = |(&value, &slope): (&f64, &f64)| Dual { value, slope, curvature: 0.0, level };
    let result = f(&point.iter().zip(direction).map(seed).collect::<Vec<Dual>>()).seen_from(level);
    Ok((result.value, result.slope, result.curvature))
}
