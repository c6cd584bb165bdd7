//! The trait for loss code that runs on `f64` and on both number types.

use std::ops::{Add, Div, Mul, Sub};

use num_traits::Float;

use crate::functions::unary::{Functions, InLoop};
use crate::methods::{inherent, with_special_functions};
use crate::{Dual, Var};

mod sealed {
    pub trait Sealed {}
    impl Sealed for f64 {}
    impl Sealed for crate::Dual {}
    impl Sealed for crate::Var {}
}

macro_rules! provided {
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        #[inline(always)]
        #[must_use]
        fn $name(self) -> Self {
            self.apply(|x| InLoop::$name(x).into())
        }
    )*};
}

/// `f64`, [`Dual`] or [`Var`]: a [`Float`] that mixes with `f64` and has the functions of likelihoods.
///
/// Closures need it only to call those functions on a plain `f64`. It is sealed.
///
/// ```
/// use newsamp_dual::{Real, derivatives};
///
/// fn logistic<T: Real>(z: T, y: f64) -> T {
///     z.softplus() - z * y
/// }
/// assert_eq!(derivatives(|z| logistic(z, 1.0), 0.0), (logistic(0.0, 1.0), -0.5, 0.25));
/// ```
pub trait Real:
    sealed::Sealed
    + Float
    + From<f64>
    + PartialOrd<f64>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + std::fmt::Debug
    + Send
    + Sync
    + 'static
{
    /// The plain value.
    fn value(self) -> f64;

    /// Applies your own primitive. `function` returns its value, slope and curvature at a point.
    #[must_use]
    fn apply(self, function: impl FnOnce(f64) -> (f64, f64, f64)) -> Self;

    with_special_functions!(provided);
}

impl Real for f64 {
    #[inline(always)]
    fn value(self) -> f64 {
        self
    }

    #[inline(always)]
    fn apply(self, function: impl FnOnce(f64) -> (f64, f64, f64)) -> Self {
        function(self).0
    }
}

macro_rules! real {
    ($($number:ty),*) => {$(
        impl Real for $number {
            #[inline(always)]
            fn value(self) -> f64 {
                <$number>::value(self)
            }

            #[inline(always)]
            fn apply(self, function: impl FnOnce(f64) -> (f64, f64, f64)) -> Self {
                <$number>::apply(self, function)
            }

            with_special_functions!(inherent);
        }
    )*};
}

real!(Dual, Var);

/// ln Σ exp(term), without overflow. It is −∞ for no terms.
///
/// ```
/// assert_eq!(newsamp_dual::log_sum_exp(&[1000.0, 1000.0]), 1000.0 + 2f64.ln());
/// ```
pub fn log_sum_exp<T: Real>(terms: &[T]) -> T {
    let Some(top) = (0..terms.len()).max_by(|&a, &b| terms[a].value().total_cmp(&terms[b].value())) else {
        return T::neg_infinity();
    };
    if terms[top].is_infinite() && !terms.iter().any(|term| term.is_nan()) {
        return terms[top];
    }
    // Leaving the largest term out of the sum keeps tiny probabilities and their derivatives exact.
    let others = terms[..top].iter().chain(&terms[top + 1..]);
    terms[top] + others.fold(T::zero(), |sum, &term| sum + (term - terms[top]).exp()).ln_1p()
}

/// The Euclidean norm, without overflow, and with zero derivatives at the origin.
///
/// ```
/// assert_eq!(newsamp_dual::norm(&[3.0, 4.0]), 5.0);
/// ```
pub fn norm<T: Real>(terms: &[T]) -> T {
    if terms.iter().all(|term| term.value() == 0.0) {
        return terms.iter().fold(T::zero(), |norm, &term| norm.hypot(term));
    }
    let largest = terms.iter().fold(f64::MIN_POSITIVE, |largest, term| largest.max(term.value().abs()));
    let scale = largest.min(f64::MAX);
    terms.iter().fold(T::zero(), |sum, &term| sum + (term / scale).powi(2)).sqrt() * scale
}
