//! The methods that both number types share, so that a closure needs no trait in scope.
//!
//! A number type supplies `value`, `is_constant`, `chain`, `chain2` and `noting_square`, and names its `Unary` functions.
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
            abs: "The absolute value, with slope 1 at 0.",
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

        /// The larger number, and `self` at a tie. Unlike `f64::max`, it does not hide a NaN.
        #[inline(always)]
        #[must_use]
        pub fn max(self, other: impl Into<Self>) -> Self {
            let other: Self = other.into();
            if other.value() > self.value() || other.value().is_nan() { other } else { self }
        }

        /// The nearest number from `lower` to `upper`, and `self` at a tie.
        #[inline(always)]
        #[must_use]
        pub fn clamp(self, lower: impl Into<Self>, upper: impl Into<Self>) -> Self {
            self.max(lower).min(upper)
        }

        /// The smaller number, and `self` at a tie. Unlike `f64::min`, it does not hide a NaN.
        #[inline(always)]
        #[must_use]
        pub fn min(self, other: impl Into<Self>) -> Self {
            let other: Self = other.into();
            if other.value() < self.value() || other.value().is_nan() { other } else { self }
        }
    };
}

pub(crate) use {chained, inherent, shared_methods, with_special_functions, with_standard_functions};
