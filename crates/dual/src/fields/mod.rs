//! simba's traits, through which nalgebra computes on these numbers.
//!
//! Its `RealField` demands that a number be its own tolerance in approx, and that of [`Dual`](crate::Dual) and
//! [`Var`](crate::Var) is an `f64`. So those have the traits that do without, and [`Entry`] has all.

mod direct;
mod entry;

pub use entry::Entry;

/// The traits that every scalar of nalgebra needs, for a type that is made `from` an `f64` and has a `value`.
macro_rules! scalar_traits {
    ($number:ty) => {
        impl simba::scalar::Field for $number {}

        #[allow(unsafe_code)]
        impl simba::simd::SimdValue for $number {
            const LANES: usize = 1;
            type Element = Self;
            type SimdBool = bool;

            fn splat(value: Self) -> Self {
                value
            }
            fn extract(&self, _: usize) -> Self {
                *self
            }
            unsafe fn extract_unchecked(&self, _: usize) -> Self {
                *self
            }
            fn replace(&mut self, _: usize, value: Self) {
                *self = value
            }
            unsafe fn replace_unchecked(&mut self, _: usize, value: Self) {
                *self = value
            }
            fn select(self, condition: bool, other: Self) -> Self {
                if condition { self } else { other }
            }
        }

        impl simba::scalar::SubsetOf<Self> for $number {
            fn to_superset(&self) -> Self {
                *self
            }
            fn from_superset_unchecked(element: &Self) -> Self {
                *element
            }
            fn is_in_subset(_: &Self) -> bool {
                true
            }
        }

        impl simba::scalar::SubsetOf<$number> for f64 {
            fn to_superset(&self) -> $number {
                (*self).into()
            }
            fn from_superset_unchecked(element: &$number) -> Self {
                element.value()
            }
            fn is_in_subset(_: &$number) -> bool {
                true
            }
        }

        impl simba::scalar::SubsetOf<$number> for f32 {
            fn to_superset(&self) -> $number {
                f64::from(*self).into()
            }
            fn from_superset_unchecked(element: &$number) -> Self {
                element.value() as Self
            }
            fn is_in_subset(_: &$number) -> bool {
                true
            }
        }
    };
}
use scalar_traits;

/// sin(x)/x for a `sign` of −1, and sinh(x)/x for 1. Near 0 the quotient would lose its derivatives.
fn cardinal<T: crate::Real>(x: T, sign: f64) -> T {
    if x.value().abs() >= 0.3 {
        return if sign < 0.0 { x.sin() } else { x.sinh() } / x;
    }
    let square = x * x * sign;
    (1..8).rev().fold(T::one(), |tail, k| tail * square / f64::from(2 * k * (2 * k + 1)) + 1.0)
}
