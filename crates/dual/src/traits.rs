//! The traits of num-traits and approx, for both number types.

use std::num::FpCategory;

use approx::{AbsDiffEq, RelativeEq, UlpsEq};
use num_traits::{Float, FloatConst, FromPrimitive, Num, NumCast, One, Signed, ToPrimitive, Zero};

use crate::methods::{inherent, with_standard_functions};
use crate::{Dual, Var};

macro_rules! inherent_binary {
    ($($name:ident)*) => {$(
        #[inline(always)]
        #[track_caller]
        fn $name(self, other: Self) -> Self { Self::$name(self, other) }
    )*};
}

macro_rules! constants {
    ($($name:ident)*) => {$(
        #[inline]
        fn $name() -> Self { f64::$name().into() }
    )*};
}

/// Forwards to the plain value: questions about it, and functions that are flat almost everywhere.
macro_rules! on_value {
    ($output:ty: $($name:ident)*) => {$(
        #[inline]
        fn $name(self) -> $output { Float::$name(self.value()).into() }
    )*};
}

/// `n` itself, if it is a `Number`. A cast to its own type must keep a variable's derivatives.
#[inline(always)]
#[allow(unsafe_code)]
fn same<T, Number: Copy + 'static>(n: &T) -> Option<Number> {
    // SAFETY: the types are equal up to lifetimes, and neither number type has any.
    (typeid::of::<T>() == typeid::of::<Number>()).then(|| unsafe { std::mem::transmute_copy(n) })
}

macro_rules! number_traits {
    ($number:ty) => {
        impl Zero for $number {
            constants!(zero);
            fn is_zero(&self) -> bool { self.value() == 0.0 }
        }

        impl One for $number {
            constants!(one);
        }

        impl Num for $number {
            type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;
            fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
                f64::from_str_radix(text, radix).map(Into::into)
            }
        }

        impl ToPrimitive for $number {
            fn to_i64(&self) -> Option<i64> { self.value().to_i64() }
            fn to_u64(&self) -> Option<u64> { self.value().to_u64() }
            fn to_f64(&self) -> Option<f64> { Some(self.value()) }
        }

        impl FromPrimitive for $number {
            fn from_i64(n: i64) -> Option<Self> { NumCast::from(n) }
            fn from_u64(n: u64) -> Option<Self> { NumCast::from(n) }
            fn from_f64(n: f64) -> Option<Self> { Some(n.into()) }
        }

        impl NumCast for $number {
            fn from<T: ToPrimitive>(n: T) -> Option<Self> { same(&n).or_else(|| n.to_f64().map(Into::into)) }
        }

        impl Signed for $number {
            fn abs(&self) -> Self { Self::abs(*self) }
            fn abs_sub(&self, other: &Self) -> Self { Float::abs_sub(*self, *other) }
            fn signum(&self) -> Self { Float::signum(*self) }
            fn is_positive(&self) -> bool { self.value().is_sign_positive() }
            fn is_negative(&self) -> bool { self.value().is_sign_negative() }
        }

        impl FloatConst for $number {
            constants!(E FRAC_1_PI FRAC_1_SQRT_2 FRAC_2_PI FRAC_2_SQRT_PI FRAC_PI_2 FRAC_PI_3 FRAC_PI_4);
            constants!(FRAC_PI_6 FRAC_PI_8 LN_10 LN_2 LOG10_E LOG2_E PI SQRT_2);
        }

        impl Float for $number {
            constants!(nan infinity neg_infinity neg_zero min_value min_positive_value max_value epsilon);
            on_value!(bool: is_nan is_infinite is_finite is_normal is_sign_positive is_sign_negative);
            on_value!(Self: floor ceil round trunc signum);
            on_value!(FpCategory: classify);
            on_value!((u64, i16, i8): integer_decode);
            with_standard_functions!(inherent);
            inherent_binary!(powf log hypot atan2 max min);

            #[inline(always)]
            #[track_caller]
            fn abs(self) -> Self {
                Self::abs(self)
            }

            #[inline(always)]
            #[track_caller]
            fn clamp(self, lower: Self, upper: Self) -> Self {
                Self::clamp(self, lower, upper)
            }

            #[inline(always)]
            fn powi(self, exponent: i32) -> Self { Self::powi(self, exponent) }
            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self { Self::mul_add(self, factor, term) }
            fn abs_sub(self, other: Self) -> Self { (self - other).max(0.0) }
            fn sin_cos(self) -> (Self, Self) { Self::sin_cos(self) }
        }

        impl AbsDiffEq for $number {
            type Epsilon = f64;
            fn default_epsilon() -> f64 { f64::EPSILON }
            fn abs_diff_eq(&self, other: &Self, epsilon: f64) -> bool {
                self.value().abs_diff_eq(&other.value(), epsilon)
            }
        }

        impl RelativeEq for $number {
            fn default_max_relative() -> f64 { f64::EPSILON }
            fn relative_eq(&self, other: &Self, epsilon: f64, max_relative: f64) -> bool {
                self.value().relative_eq(&other.value(), epsilon, max_relative)
            }
        }

        impl UlpsEq for $number {
            fn default_max_ulps() -> u32 { f64::default_max_ulps() }
            fn ulps_eq(&self, other: &Self, epsilon: f64, max_ulps: u32) -> bool {
                self.value().ulps_eq(&other.value(), epsilon, max_ulps)
            }
        }
    };
}

number_traits!(Dual);
number_traits!(Var);
