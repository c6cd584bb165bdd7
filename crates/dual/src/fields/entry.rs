//! The wrapper that is a `RealField`.

use std::fmt;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use approx::{AbsDiffEq, RelativeEq, UlpsEq};
use num_traits::{Float, FloatConst, FromPrimitive, Num, One, Signed, Zero};
use simba::scalar::{ComplexField, RealField};
use simba::simd::SimdComplexField;

use super::scalar_traits;
use crate::{Dual, Var};

/// A [`Var`] or a [`Dual`] as the entry of a matrix that nalgebra is to factor: it implements `RealField`.
///
/// Wrap a matrix by `matrix.map(Entry)` before `cholesky`, `determinant`, `try_inverse` or `lu`, and unwrap a
/// result by `.0`. Products, norms and rotations need no wrapper.
///
/// ```
/// use nalgebra::Matrix2;
/// use newsamp_dual::{Entry, gradient};
///
/// let determinant = gradient(|w| Matrix2::from_row_slice(w).map(Entry).determinant().0, &[1.0, 2.0, 3.0, 4.0])?;
/// assert_eq!(determinant, (-2.0, vec![4.0, -3.0, -2.0, 1.0]));
/// # Ok::<(), newsamp_dual::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Entry<T = Var>(pub T);

impl<T: crate::Real> Entry<T> {
    fn value(self) -> f64 {
        self.0.value()
    }
}

impl<T: crate::Real> From<f64> for Entry<T> {
    fn from(value: f64) -> Self {
        Self(value.into())
    }
}

impl<T: fmt::Display> fmt::Display for Entry<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl<T: Neg<Output = T>> Neg for Entry<T> {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

macro_rules! operators {
    ($($operator:ident::$method:ident, $assign:ident::$assign_method:ident;)*) => {$(
        impl<T: $operator<Output = T>> $operator for Entry<T> {
            type Output = Self;
            #[inline]
            fn $method(self, other: Self) -> Self { Self(self.0.$method(other.0)) }
        }

        impl<T: $assign> $assign for Entry<T> {
            #[inline]
            fn $assign_method(&mut self, other: Self) { self.0.$assign_method(other.0) }
        }
    )*};
}

operators! {
    Add::add, AddAssign::add_assign;
    Sub::sub, SubAssign::sub_assign;
    Mul::mul, MulAssign::mul_assign;
    Div::div, DivAssign::div_assign;
    Rem::rem, RemAssign::rem_assign;
}

/// Each method, by the one of its name in `Float`.
macro_rules! by_float {
    ($($name:ident)*) => {$(
        #[inline]
        fn $name(self) -> Self { Self(Float::$name(self.0)) }
    )*};
    ($($name:ident(_))*) => {$(
        #[inline]
        fn $name(self, other: Self) -> Self { Self(Float::$name(self.0, other.0)) }
    )*};
}

macro_rules! constants {
    ($($name:ident = $constant:ident,)*) => {$(
        fn $name() -> Self { f64::$constant().into() }
    )*};
}

macro_rules! real_field {
    ($entry:ty) => {
        scalar_traits!($entry);

        impl Zero for $entry {
            constants!(zero = zero,);
            fn is_zero(&self) -> bool { self.0.is_zero() }
        }

        impl One for $entry {
            constants!(one = one,);
        }

        impl Num for $entry {
            type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;
            fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
                Num::from_str_radix(text, radix).map(Self)
            }
        }

        impl FromPrimitive for $entry {
            fn from_i64(n: i64) -> Option<Self> { FromPrimitive::from_i64(n).map(Self) }
            fn from_u64(n: u64) -> Option<Self> { FromPrimitive::from_u64(n).map(Self) }
            fn from_f64(n: f64) -> Option<Self> { Some(n.into()) }
        }

        impl Signed for $entry {
            fn abs(&self) -> Self { Self(self.0.abs()) }
            fn abs_sub(&self, other: &Self) -> Self { Self(Float::abs_sub(self.0, other.0)) }
            fn signum(&self) -> Self { Self(Float::signum(self.0)) }
            fn is_positive(&self) -> bool { Signed::is_positive(&self.0) }
            fn is_negative(&self) -> bool { Signed::is_negative(&self.0) }
        }

        impl AbsDiffEq for $entry {
            type Epsilon = Self;
            fn default_epsilon() -> Self { f64::EPSILON.into() }
            fn abs_diff_eq(&self, other: &Self, epsilon: Self) -> bool { self.0.abs_diff_eq(&other.0, epsilon.value()) }
        }

        impl RelativeEq for $entry {
            fn default_max_relative() -> Self { f64::EPSILON.into() }
            fn relative_eq(&self, other: &Self, epsilon: Self, most: Self) -> bool {
                self.0.relative_eq(&other.0, epsilon.value(), most.value())
            }
        }

        impl UlpsEq for $entry {
            fn default_max_ulps() -> u32 { f64::default_max_ulps() }
            fn ulps_eq(&self, other: &Self, epsilon: Self, most: u32) -> bool { self.0.ulps_eq(&other.0, epsilon.value(), most) }
        }

        impl ComplexField for $entry {
            type RealField = Self;

            by_float!(floor ceil round trunc fract recip sin cos tan asin acos atan sinh cosh tanh asinh);
            by_float!(acosh atanh log2 log10 ln ln_1p exp exp2 exp_m1 cbrt abs signum);
            by_float!(hypot(_) log(_) powf(_));

            fn from_real(real: Self) -> Self { real }
            #[inline]
            fn sqrt(self) -> Self { Self(self.0.norm_from_square()) }
            fn real(self) -> Self { self }
            fn imaginary(self) -> Self { Self::zero() }
            fn conjugate(self) -> Self { self }
            fn modulus(self) -> Self { Self(self.0.abs()) }
            fn norm1(self) -> Self { self.modulus() }
            fn modulus_squared(self) -> Self { self.powi(2) }
            fn argument(self) -> Self { Self(self.0.simd_argument()) }
            fn scale(self, factor: Self) -> Self { self * factor }
            fn unscale(self, factor: Self) -> Self { self / factor }
            fn mul_add(self, factor: Self, term: Self) -> Self { self * factor + term }
            fn powi(self, exponent: i32) -> Self { Self(self.0.powi(exponent)) }
            fn powc(self, exponent: Self) -> Self { self.powf(exponent) }
            fn sin_cos(self) -> (Self, Self) { (self.sin(), self.cos()) }
            fn sinc(self) -> Self { Self(self.0.simd_sinc()) }
            fn sinhc(self) -> Self { Self(self.0.simd_sinhc()) }
            fn is_finite(&self) -> bool { self.value().is_finite() }
            fn try_sqrt(self) -> Option<Self> { (self.0 >= 0.0).then(|| self.sqrt()) }
        }

        impl RealField for $entry {
            by_float!(copysign(_) max(_) min(_) atan2(_));
            constants! {
                pi = PI, two_pi = TAU, frac_pi_2 = FRAC_PI_2, frac_pi_3 = FRAC_PI_3, frac_pi_4 = FRAC_PI_4,
                frac_pi_6 = FRAC_PI_6, frac_pi_8 = FRAC_PI_8, frac_1_pi = FRAC_1_PI, frac_2_pi = FRAC_2_PI,
                frac_2_sqrt_pi = FRAC_2_SQRT_PI, e = E, log2_e = LOG2_E, log10_e = LOG10_E, ln_2 = LN_2,
                ln_10 = LN_10,
            }

            fn is_sign_positive(&self) -> bool { self.value().is_sign_positive() }
            fn is_sign_negative(&self) -> bool { self.value().is_sign_negative() }
            fn clamp(self, lower: Self, upper: Self) -> Self { Self(self.0.clamp(lower.0, upper.0)) }
            fn min_value() -> Option<Self> { Some(f64::MIN.into()) }
            fn max_value() -> Option<Self> { Some(f64::MAX.into()) }
        }
    };
}

real_field!(Entry<Dual>);
real_field!(Entry<Var>);
