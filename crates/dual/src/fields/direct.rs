//! The traits behind nalgebra's norms, rotations and quaternions, on the numbers themselves.
//!
//! All their methods' names begin with `simd_`, so none clashes with one of `Float`.

use num_traits::{Float, FloatConst};
use simba::simd::{SimdComplexField, SimdRealField};

use super::{cardinal, scalar_traits};
use crate::{Dual, Var};

/// Each method, by one of `Float`.
macro_rules! by_float {
    ($($name:ident = $float:ident,)*) => {$(
        #[inline]
        fn $name(self) -> Self { Float::$float(self) }
    )*};
    ($($name:ident = $float:ident(_),)*) => {$(
        #[inline]
        fn $name(self, other: Self) -> Self { Float::$float(self, other) }
    )*};
}

macro_rules! constants {
    ($($name:ident = $constant:ident,)*) => {$(
        fn $name() -> Self { f64::$constant().into() }
    )*};
}

macro_rules! fields {
    ($number:ty) => {
        scalar_traits!($number);

        impl SimdComplexField for $number {
            type SimdRealField = Self;

            by_float! {
                simd_floor = floor, simd_ceil = ceil, simd_round = round, simd_trunc = trunc,
                simd_fract = fract, simd_recip = recip, simd_sin = sin, simd_cos = cos, simd_tan = tan,
                simd_asin = asin, simd_acos = acos, simd_atan = atan, simd_sinh = sinh, simd_cosh = cosh,
                simd_tanh = tanh, simd_asinh = asinh, simd_acosh = acosh, simd_atanh = atanh,
                simd_log2 = log2, simd_log10 = log10, simd_ln = ln, simd_ln_1p = ln_1p,
                simd_exp = exp, simd_exp2 = exp2, simd_exp_m1 = exp_m1, simd_cbrt = cbrt, simd_abs = abs,
                simd_signum = signum, simd_modulus = abs, simd_norm1 = abs,
            }
            by_float!(simd_hypot = hypot(_), simd_log = log(_), simd_powf = powf(_), simd_powc = powf(_),);

            fn from_simd_real(real: Self) -> Self {
                real
            }
            #[inline]
            fn simd_sqrt(self) -> Self {
                self.norm_from_square()
            }
            fn simd_real(self) -> Self {
                self
            }
            fn simd_imaginary(self) -> Self {
                0.0.into()
            }
            fn simd_conjugate(self) -> Self {
                self
            }
            fn simd_modulus_squared(self) -> Self {
                self.powi(2)
            }
            fn simd_argument(self) -> Self {
                if self < 0.0 { Self::PI() } else { 0.0.into() }
            }
            fn simd_scale(self, factor: Self) -> Self {
                self * factor
            }
            fn simd_unscale(self, factor: Self) -> Self {
                self / factor
            }
            fn simd_mul_add(self, factor: Self, term: Self) -> Self {
                self * factor + term
            }
            fn simd_powi(self, exponent: i32) -> Self {
                self.powi(exponent)
            }
            fn simd_sin_cos(self) -> (Self, Self) {
                (self.sin(), self.cos())
            }
            fn simd_sinc(self) -> Self {
                cardinal(self, -1.0)
            }
            fn simd_sinhc(self) -> Self {
                cardinal(self, 1.0)
            }
            fn simd_horizontal_sum(self) -> Self {
                self
            }
            fn simd_horizontal_product(self) -> Self {
                self
            }
        }

        impl SimdRealField for $number {
            by_float!(simd_copysign = copysign(_), simd_atan2 = atan2(_),);
            constants! {
                simd_default_epsilon = epsilon, simd_pi = PI, simd_two_pi = TAU, simd_frac_pi_2 = FRAC_PI_2,
                simd_frac_pi_3 = FRAC_PI_3, simd_frac_pi_4 = FRAC_PI_4, simd_frac_pi_6 = FRAC_PI_6,
                simd_frac_pi_8 = FRAC_PI_8, simd_frac_1_pi = FRAC_1_PI, simd_frac_2_pi = FRAC_2_PI,
                simd_frac_2_sqrt_pi = FRAC_2_SQRT_PI, simd_e = E, simd_log2_e = LOG2_E,
                simd_log10_e = LOG10_E, simd_ln_2 = LN_2, simd_ln_10 = LN_10,
            }
        }
    };
}

fields!(Dual);
fields!(Var);
