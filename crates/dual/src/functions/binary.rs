//! Functions of two arguments, a and b.

use super::unary::{Alone, Functions};

/// A value with its partial derivatives.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partials {
    pub(crate) value: f64,
    /// By a and by b.
    pub(crate) first: [f64; 2],
    /// By a twice, by a and b, and by b twice.
    pub(crate) second: [f64; 3],
}

#[inline(always)]
pub(crate) fn quotient(a: f64, b: f64) -> Partials {
    let (value, r) = (a / b, 1.0 / b);
    Partials { value, first: [r, -value * r], second: [0.0, -r * r, 2.0 * value * r * r] }
}

#[inline]
pub(crate) fn power(a: f64, b: f64) -> Partials {
    let [value, by_a, by_aa] = Alone::powf(a, b);
    if a == 0.0 && b > 0.0 {
        // The limits from above: every aᵏ·ln a with k > 0 vanishes.
        let mixed = if b > 1.0 { 0.0 } else { f64::NEG_INFINITY };
        return Partials { value, first: [by_a, 0.0], second: [by_aa, mixed, 0.0] };
    }
    let ln = a.ln();
    Partials { value, first: [by_a, value * ln], second: [by_aa, value / a + by_a * ln, value * ln * ln] }
}

#[inline]
pub(crate) fn hypot(a: f64, b: f64) -> Partials {
    let value = a.hypot(b);
    if value == 0.0 || value.is_infinite() {
        let slope = |x: f64| if x.is_infinite() { x.signum() } else { 0.0 };
        return Partials { value, first: [slope(a), slope(b)], second: [0.0; 3] };
    }
    let (u, v) = (a / value, b / value);
    Partials { value, first: [u, v], second: [v * v / value, -u * v / value, u * u / value] }
}

#[inline]
pub(crate) fn atan2(a: f64, b: f64) -> Partials {
    let radius = a.hypot(b);
    let [u, v] = [a, b].map(|x| if radius.is_infinite() { 0.0 } else { x / radius / radius });
    Partials { value: a.atan2(b), first: [v, -u], second: [-2.0 * u * v, u * u - v * v, 2.0 * u * v] }
}

#[inline]
pub(crate) fn rem_euclid(a: f64, b: f64) -> Partials {
    Partials { value: a.rem_euclid(b), first: [1.0, -a.div_euclid(b)], second: [0.0; 3] }
}
