//! The reverse-mode number.

use std::ops::{Add, Mul, Sub};

use super::recording::{CONSTANT, FOREIGN, Node, with_active};
use crate::functions::binary::Partials;
use crate::methods::{chained, shared_methods};

/// A value whose operations are recorded, so that one backward sweep gives every derivative.
///
/// A closure receives these as [`Params`](crate::Params), and makes constants with `Var::from`.
/// A variable belongs to the call that made it: using it in another call or on another thread
/// ends in [`Error::ForeignVariable`](crate::Error::ForeignVariable), never in a wrong derivative.
/// See the [crate's page](crate) for the rules at kinks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Var {
    value: f64,
    /// The recording's tag in the high half, and the operand number in the low half.
    /// One word, so that a `Var` travels in two registers.
    place: u64,
}

impl Var {
    #[inline(always)]
    pub(super) fn new(value: f64, place: Option<(u32, u32)>) -> Self {
        let (tag, index) = place.unwrap_or((FOREIGN, 0));
        Self { value, place: u64::from(tag) << 32 | u64::from(index) }
    }

    /// The plain value.
    #[inline(always)]
    pub const fn value(self) -> f64 {
        self.value
    }

    #[inline(always)]
    pub(super) fn tag(self) -> u32 {
        (self.place >> 32) as u32
    }

    #[inline(always)]
    pub(super) fn index(self) -> u32 {
        self.place as u32
    }

    #[inline(always)]
    pub(super) fn is_constant(self) -> bool {
        self.tag() == CONSTANT
    }

    #[inline(always)]
    fn record(self, other: Self, Partials { value, first, second }: Partials) -> Self {
        Self {
            value,
            place: push(self.place, other.place, first[0], first[1], second[0], second[1], second[2]),
        }
    }

    #[inline(always)]
    fn chain(self, [value, slope, curvature]: [f64; 3]) -> Self {
        if self.is_constant() {
            return value.into();
        }
        self.record(self, Partials { value, first: [slope, 0.0], second: [curvature, 0.0, 0.0] })
    }

    #[inline(always)]
    pub(crate) fn chain2(self, other: Self, partials: Partials) -> Self {
        let Partials { value, first, second } = partials;
        if other.is_constant() {
            self.chain([value, first[0], second[0]])
        } else if self.is_constant() {
            other.chain([value, first[1], second[2]])
        } else {
            self.record(other, partials)
        }
    }

    /// The image under a linear function with this value and slope.
    #[inline(always)]
    pub(crate) fn linear(self, value: f64, slope: f64) -> Self {
        // A shift changes no derivative, so it needs no node.
        if slope == 1.0 { Self { value, ..self } } else { self.chain([value, slope, 0.0]) }
    }

    shared_methods!();
}

/// Records an operation on the variables at two places, and returns its own place.
/// It takes plain numbers and stays out of line, so that they arrive in registers.
#[inline(never)]
fn push(a: u64, b: u64, by_a: f64, by_b: f64, by_aa: f64, by_ab: f64, by_bb: f64) -> u64 {
    let [a, b] = [a, b].map(|place| Var { value: 0.0, place });
    let place = with_active(
        #[inline(always)]
        move |on| {
            let node =
                Node { operands: [a.index(), b.index()], first: [by_a, by_b], second: [by_aa, by_ab, by_bb] };
            (on.knows(a.tag()) && on.knows(b.tag())).then(|| on.push(node))
        },
    );
    Var::new(0.0, place).place
}

impl From<f64> for Var {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::new(value, Some((CONSTANT, 0)))
    }
}

impl Add for Var {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.chain2(other, Partials { value: self.value + other.value, first: [1.0, 1.0], second: [0.0; 3] })
    }
}

impl Sub for Var {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.chain2(other, Partials { value: self.value - other.value, first: [1.0, -1.0], second: [0.0; 3] })
    }
}

impl Mul for Var {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (a, b) = (self.value, other.value);
        self.chain2(other, Partials { value: a * b, first: [b, a], second: [0.0, 1.0, 0.0] })
    }
}
