//! Each function's value and derivatives, stated once on plain `f64`.

pub(crate) mod binary;
mod exp_ln;
mod special;
pub(crate) mod unary;

/// The product of two derivatives, in which a zero beats an infinity or a NaN.
///
/// So what does not change has no effect, even at an infinite slope, and neither has what does not matter.
#[inline(always)]
pub(crate) fn times(a: f64, b: f64) -> f64 {
    // Adding −0 is the identity, so the compiler drops the terms that it knows to be absent.
    if (a == 0.0) | (b == 0.0) { -0.0 } else { a * b }
}

/// The same product, faster where it is not one of many in a vector.
#[inline(always)]
pub(crate) fn times_alone(a: f64, b: f64) -> f64 {
    #[cold]
    fn carefully(a: f64, b: f64) -> f64 {
        times(a, b)
    }
    if (a * b).is_nan() { carefully(a, b) } else { a * b }
}
