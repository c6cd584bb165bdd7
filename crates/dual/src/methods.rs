//! The methods that both number types share, so that a closure needs no trait in scope.
//!
//! A number type supplies `value`, `is_constant`, `chain`, `chain2`, `noting_square`, `is_smoothed` and `envelope`,
//! and names its `Unary` functions.
//! The rest follows here.

/// Calls `$then!` with the functions of one argument that `f64` has too.
macro_rules! with_standard_functions {
    ($then:ident) => {
        $then! {
            recip: "1 / x.",
            sqrt: "√x.",
            cbrt: "∛x.",
            exp: "eˣ.",
            exp2: "2ˣ.",
            exp_m1: "eˣ − 1, accurate near 0.",
            ln: "The natural logarithm.",
            log2: "The logarithm to base 2.",
            log10: "The logarithm to base 10.",
            ln_1p: "ln(1 + x), accurate near 0.",
            sin: "The sine.",
            cos: "The cosine.",
            tan: "The tangent.",
            asin: "The inverse sine.",
            acos: "The inverse cosine.",
            atan: "The inverse tangent.",
            sinh: "The hyperbolic sine.",
            cosh: "The hyperbolic cosine.",
            tanh: "The hyperbolic tangent.",
            asinh: "The inverse hyperbolic sine.",
            acosh: "The inverse hyperbolic cosine.",
            atanh: "The inverse hyperbolic tangent.",

            fract: "The fractional part.",
        }
    };
}

/// Calls `$then!` with the functions of one argument that [`Real`](crate::Real) adds.
macro_rules! with_special_functions {
    ($then:ident) => {
        $then! {
            softplus: "ln(1 + eˣ), without overflow.",
            sigmoid: "1 / (1 + e⁻ˣ), without overflow.",
            ln_gamma: "ln |Γ(x)|.",
            erf: "The error function.",
            erfc: "1 − erf(x), accurate for large x.",
            normal_cdf: "The standard normal distribution function Φ.",
            ln_normal_cdf: "ln Φ(x), accurate far into both tails.",
        }
    };
}

/// Calls `$then!` with the functions of `f64` that are constant between their jumps.
macro_rules! with_step_functions {
    ($then:path) => {
        $then! {
            floor: "The largest integer that is at most x, as a constant.",
            ceil: "The least integer that is at least x, as a constant.",
            round: "The nearest integer, as a constant. A half goes away from 0.",
            round_ties_even: "The nearest integer, as a constant. A half goes to the even one.",
            trunc: "The integer part, as a constant.",
            signum: "1 or −1 by the sign, as a constant.",
        }
    };
}

/// Defines each function as a constant.
macro_rules! constant {
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        #[inline(always)]
        #[must_use]
        pub fn $name(self) -> Self {
            self.value().$name().into()
        }
    )*};
}

/// Defines each question about the value.
macro_rules! questions {
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        #[inline(always)]
        pub fn $name(self) -> bool {
            self.value().$name()
        }
    )*};
}

/// The methods of `f64` that follow from arithmetic and other methods, for all three number types.
macro_rules! composite_methods {
    () => {
        /// An angle in radians, in degrees.
        #[inline]
        #[must_use]
        pub fn to_degrees(self) -> Self {
            self * 1f64.to_degrees()
        }

        /// An angle in degrees, in radians.
        #[inline]
        #[must_use]
        pub fn to_radians(self) -> Self {
            self * 1f64.to_radians()
        }

        /// The sine and the cosine.
        #[inline]
        #[must_use]
        pub fn sin_cos(self) -> (Self, Self) {
            (self.sin(), self.cos())
        }

        /// self·`factor` + `term`, rounded twice.
        #[inline(always)]
        #[must_use]
        pub fn mul_add(self, factor: Self, term: Self) -> Self {
            self * factor + term
        }

        /// The logarithm to this `base`.
        #[inline]
        #[must_use]
        pub fn log(self, base: Self) -> Self {
            self.ln() / base.ln()
        }
    };
}

/// Defines each function through the type's chain rule.
macro_rules! chained {
    (@apply sqrt to $x:ident) => { $x.chain(Unary::sqrt($x.value())).noting_square(|| $x) };
    (@apply $name:ident to $x:ident) => { $x.chain(Unary::$name($x.value())) };
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        #[inline(always)]
        #[must_use]
        pub fn $name(self) -> Self {
            chained!(@apply $name to self)
        }
    )*};
}

/// Forwards to the inherent methods of the same names.
macro_rules! inherent {
    ($($name:ident: $doc:literal,)*) => {$(
        #[inline(always)]
        fn $name(self) -> Self { Self::$name(self) }
    )*};
}

/// The shared methods, for use inside a number type's `impl` block.
macro_rules! shared_methods {
    () => {
        crate::methods::with_standard_functions!(chained);
        crate::methods::with_special_functions!(chained);
        crate::methods::with_step_functions!(crate::methods::constant);
        crate::methods::composite_methods!();

        crate::methods::questions! {
            is_nan: "Whether the value is NaN.",
            is_finite: "Whether the value is neither infinite nor NaN.",
            is_infinite: "Whether the value is infinite.",
            is_sign_positive: "Whether the value has a positive sign, as +0 has.",
            is_sign_negative: "Whether the value has a negative sign, as −0 has.",
        }

        /// This number with the sign of another.
        #[inline]
        #[must_use]
        pub fn copysign(self, sign: Self) -> Self {
            if self.is_sign_negative() == sign.is_sign_negative() { self } else { -self }
        }

        /// The remainder that is not negative, which wraps an angle.
        #[inline]
        #[must_use]
        pub fn rem_euclid(self, divisor: impl Into<Self>) -> Self {
            let divisor: Self = divisor.into();
            self.chain2(divisor, crate::functions::binary::rem_euclid(self.value(), divisor.value()))
        }

        /// Applies your own primitive. `function` returns its value, slope and curvature at a point.
        #[inline(always)]
        #[must_use]
        pub fn apply(self, function: impl FnOnce(f64) -> (f64, f64, f64)) -> Self {
            self.chain(function(self.value()).into())
        }

        /// An integer power.
        #[inline(always)]
        #[must_use]
        pub fn powi(self, exponent: i32) -> Self {
            self.chain(Unary::powi(self.value(), exponent))
        }

        /// A power whose exponent is an `f64` or a number like this one.
        /// For a constant base, convert it with `from` first.
        #[inline(always)]
        #[must_use]
        pub fn powf(self, exponent: impl Into<Self>) -> Self {
            let exponent: Self = exponent.into();
            if exponent.is_constant() {
                self.chain(Unary::powf(self.value(), exponent.value()))
            } else {
                self.chain2(exponent, crate::functions::binary::power(self.value(), exponent.value()))
            }
        }

        /// √(self² + other²), with zero derivatives at the origin.
        #[inline]
        #[must_use]
        pub fn hypot(self, other: impl Into<Self>) -> Self {
            let other: Self = other.into();
            self.chain2(other, crate::functions::binary::hypot(self.value(), other.value()))
                .noting_square(|| self.powi(2) + other.powi(2))
        }

        /// The angle of the point (`x`, `self`).
        #[inline]
        #[must_use]
        pub fn atan2(self, x: impl Into<Self>) -> Self {
            let x: Self = x.into();
            self.chain2(x, crate::functions::binary::atan2(self.value(), x.value()))
        }

        /// The absolute value, with slope 1 at 0.
        #[inline(always)]
        #[must_use]
        #[track_caller]
        pub fn abs(self) -> Self {
            if self.is_smoothed(self) {
                return self.envelope(1.0, -self, std::panic::Location::caller());
            }
            self.chain(Unary::abs(self.value()))
        }

        /// The larger number, and `self` at a tie. Unlike `f64::max`, it does not hide a NaN.
        #[inline(always)]
        #[must_use]
        #[track_caller]
        pub fn max(self, other: impl Into<Self>) -> Self {
            let other: Self = other.into();
            if self.is_smoothed(other) {
                return self.envelope(1.0, other, std::panic::Location::caller());
            }
            if other.value() > self.value() || other.value().is_nan() { other } else { self }
        }

        /// The nearest number from `lower` to `upper`, and `self` at a tie.
        #[inline(always)]
        #[must_use]
        #[track_caller]
        pub fn clamp(self, lower: impl Into<Self>, upper: impl Into<Self>) -> Self {
            self.max(lower).min(upper)
        }

        /// The smaller number, and `self` at a tie. Unlike `f64::min`, it does not hide a NaN.
        #[inline(always)]
        #[must_use]
        #[track_caller]
        pub fn min(self, other: impl Into<Self>) -> Self {
            let other: Self = other.into();
            if self.is_smoothed(other) {
                return self.envelope(-1.0, other, std::panic::Location::caller());
            }
            if other.value() < self.value() || other.value().is_nan() { other } else { self }
        }
    };
}

pub(crate) use {
    chained, composite_methods, constant, inherent, questions, shared_methods, with_special_functions,
    with_standard_functions, with_step_functions,
};
