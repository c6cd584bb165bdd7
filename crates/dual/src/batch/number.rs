//! The number that stands for many rows, and its conditions.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::kernels::{Binary, Unary, kernel};
use super::program::{Choice, Operation};
use super::trace::{self, Source};
use crate::functions::binary::{self, Partials};
use crate::functions::unary::{Functions, InLoop};
use crate::methods::{
    composite_methods, with_special_functions, with_standard_functions, with_step_functions,
};

/// A number that stands for one value in each of many rows, in the closure of a `TableLoss`.
///
/// It mixes with `f64`, and has the functions of [`Var`](crate::Var) with the same derivatives. It has no
/// single value, so a comparison gives a [`Mask`], whose [`select`](Mask::select) stands in for `if`.
#[derive(Clone, Copy, Debug)]
pub struct Batch {
    /// The call that it belongs to.
    pub(super) tag: u32,
    pub(super) source: Source,
}

/// A condition in each of many rows. Masks combine by `&`, `|` and `!`.
#[derive(Clone, Copy, Debug)]
pub struct Mask(Batch);

macro_rules! traced {
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        #[must_use]
        pub fn $name(self) -> Self {
            self.unary(kernel!(Unary, InLoop::$name))
        }
    )*};
}

macro_rules! steps {
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        #[must_use]
        pub fn $name(self) -> Self {
            trace::push(Operation::Flat(kernel!(Binary, |x: f64, _| of_first([x.$name(), 0.0, 0.0]))), &[self])
        }
    )*};
}

macro_rules! comparisons {
    ($($name:ident $operator:tt: $doc:literal,)*) => {$(
        #[doc = $doc]
        pub fn $name(self, other: impl Into<Self>) -> Mask {
            let function = kernel!(Binary, |a, b| of_first([f64::from(a $operator b), 0.0, 0.0]));
            Mask(trace::push(Operation::Flat(function), &[self, other.into()]))
        }
    )*};
}

/// A function of one argument, as one of two.
#[inline(always)]
fn of_first([value, slope, curvature]: [f64; 3]) -> Partials {
    Partials { value, first: [slope, 0.0], second: [curvature, 0.0, 0.0] }
}

impl Batch {
    fn unary(self, function: Unary) -> Self {
        trace::push(Operation::Unary(function), &[self])
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        trace::push(Operation::Binary(function), &[self, other])
    }

    with_standard_functions!(traced);
    with_special_functions!(traced);
    with_step_functions!(steps);
    composite_methods!();

    comparisons! {
        lt <: "Where this is less than `other`.",
        le <=: "Where this is at most `other`.",
        gt >: "Where this is greater than `other`.",
        ge >=: "Where this is at least `other`.",
        equals ==: "Where this equals `other`.",
    }

    /// Where this is NaN, as a missing cell may be.
    pub fn is_nan(self) -> Mask {
        !self.equals(self)
    }

    /// Applies your own primitive. `function` returns its value, slope and curvature at a point.
    #[must_use]
    pub fn apply(self, function: fn(f64) -> (f64, f64, f64)) -> Self {
        trace::push(Operation::Own(function), &[self])
    }

    /// An integer power.
    #[must_use]
    pub fn powi(self, exponent: i32) -> Self {
        // Only a power that the compiler knows becomes a few products.
        match exponent {
            2 => self.unary(kernel!(Unary, |x| InLoop::powi(x, 2))),
            3 => self.unary(kernel!(Unary, |x| InLoop::powi(x, 3))),
            4 => self.unary(kernel!(Unary, |x| InLoop::powi(x, 4))),
            _ => self.binary(
                kernel!(Binary, |x, n| of_first(InLoop::powi(x, n as i32))),
                f64::from(exponent).into(),
            ),
        }
    }

    /// A power whose exponent is an `f64` or a number like this one.
    #[must_use]
    pub fn powf(self, exponent: impl Into<Self>) -> Self {
        self.power(exponent.into())
    }

    fn power(self, exponent: Self) -> Self {
        match exponent.source {
            Source::Constant(_) | Source::Column(_) => {
                self.binary(kernel!(Binary, |x, k| of_first(InLoop::powf(x, k))), exponent)
            }
            _ => self.binary(kernel!(Binary, binary::power), exponent),
        }
    }

    /// √(self² + other²), with zero derivatives at the origin.
    #[must_use]
    pub fn hypot(self, other: impl Into<Self>) -> Self {
        self.binary(kernel!(Binary, binary::hypot), other.into())
    }

    /// The angle of the point (`x`, `self`).
    #[must_use]
    pub fn atan2(self, x: impl Into<Self>) -> Self {
        self.binary(kernel!(Binary, binary::atan2), x.into())
    }

    /// This number with the sign of another.
    #[must_use]
    pub fn copysign(self, sign: Self) -> Self {
        self * self.signum() * sign.signum()
    }

    /// The remainder that is not negative, which wraps an angle.
    #[must_use]
    pub fn rem_euclid(self, divisor: impl Into<Self>) -> Self {
        self.binary(kernel!(Binary, binary::rem_euclid), divisor.into())
    }

    /// The absolute value, with slope 1 at 0.
    #[must_use]
    pub fn abs(self) -> Self {
        trace::push(Operation::Abs(kernel!(Unary, InLoop::abs)), &[self])
    }

    /// The larger number, and `self` at a tie. It does not hide a NaN.
    #[must_use]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other: Self = other.into();
        trace::push(Operation::Select(Choice::Larger), &[other, self, (other.gt(self) | other.is_nan()).0])
    }

    /// The smaller number, and `self` at a tie. It does not hide a NaN.
    #[must_use]
    pub fn min(self, other: impl Into<Self>) -> Self {
        let other: Self = other.into();
        trace::push(Operation::Select(Choice::Smaller), &[other, self, (other.lt(self) | other.is_nan()).0])
    }

    /// The nearest number from `lower` to `upper`, and `self` at a tie.
    #[must_use]
    pub fn clamp(self, lower: impl Into<Self>, upper: impl Into<Self>) -> Self {
        self.max(lower).min(upper)
    }
}

impl Mask {
    /// `then` in the rows where the condition holds, and `otherwise` in the rest.
    ///
    /// Both are computed for every row. A NaN on the side that is not taken reaches neither the value
    /// nor the derivatives.
    pub fn select(self, then: impl Into<Batch>, otherwise: impl Into<Batch>) -> Batch {
        trace::push(Operation::Select(Choice::Any), &[then.into(), otherwise.into(), self.0])
    }
}

impl From<f64> for Batch {
    fn from(value: f64) -> Self {
        Self { tag: 0, source: Source::Constant(value.to_bits()) }
    }
}

/// Implements each operator by an expression of its two operands.
macro_rules! operators {
    ($($operator:ident::$method:ident for $type:ty: |$a:ident, $b:ident| $result:expr;)*) => {$(
        impl $operator for $type {
            type Output = Self;
            #[allow(clippy::suspicious_arithmetic_impl)]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $result
            }
        }
    )*};
}

operators! {
    Add::add for Batch: |a, b| trace::push(Operation::Add, &[a, b]);
    Sub::sub for Batch: |a, b| trace::push(Operation::Subtract, &[a, b]);
    Mul::mul for Batch: |a, b| trace::push(Operation::Multiply, &[a, b]);
    Div::div for Batch: |a, b| a.binary(kernel!(Binary, binary::quotient), b);
    BitAnd::bitand for Mask: |a, b| Self(a.0 * b.0);
    BitOr::bitor for Mask: |a, b| Self(a.select(1.0, b.0));
}

impl Neg for Batch {
    type Output = Self;
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Not for Mask {
    type Output = Self;
    fn not(self) -> Self {
        Self(1.0 - self.0)
    }
}
