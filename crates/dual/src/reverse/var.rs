//! The reverse-mode number.

use std::ops::{Add, Mul, Sub};

use super::recording::{CONSTANT, FOREIGN, Node, SECOND_ORDER, with_active};
use super::zero_roots::ZeroRoot;
use crate::functions::binary::Partials;
use crate::functions::times_alone;
use crate::functions::unary::{Alone as Unary, Functions};
use crate::kinks::{Envelope, is_smoothing};
use crate::methods::{chained, shared_methods};

/// A value whose operations are recorded, so that one backward sweep gives every derivative.
///
/// A closure receives these as [`Params`](crate::Params), and makes constants with `Var::from`.
/// A variable belongs to the call that made it: using it in another call or on another thread
/// may end in [`Error::ForeignVariable`](crate::Error::ForeignVariable), but never in a wrong derivative.
/// See the [crate's page](crate) for the rules at kinks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Var {
    value: f64,
    /// Its slope by the operand at `place`. A function of one variable only changes this, and so needs no
    /// node, unless it has curvature that is asked for.
    scale: f64,
    /// The recording's tag in the high half, and the operand number in the low half.
    place: u64,
}

impl Var {
    #[inline(always)]
    pub(super) fn new(value: f64, place: Option<(u32, u32)>) -> Self {
        let (tag, index) = place.unwrap_or((FOREIGN, 0));
        Self { value, scale: 1.0, place: u64::from(tag) << 32 | u64::from(index) }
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
    pub(super) fn scale(self) -> f64 {
        self.scale
    }

    /// Whether a kink between this number and the `other` is to be smoothed.
    #[inline(always)]
    fn is_smoothed(self, other: Self) -> bool {
        is_smoothing() && !(self.is_constant() && other.is_constant())
    }

    /// The smoothed larger number for a `sign` of 1, and the smaller one for −1.
    #[inline(never)]
    fn envelope(self, sign: f64, other: Self, place: &'static std::panic::Location<'static>) -> Self {
        // No slope is known before the backward sweep.
        let envelope = Envelope::next(sign, (self.value, other.value), f64::NAN, place);
        self.chain2(other, envelope.partials(self.value, other.value))
    }

    #[inline(always)]
    fn is_second_order(self) -> bool {
        self.tag() & SECOND_ORDER != 0
    }

    #[inline(always)]
    pub(crate) fn chain(self, [value, slope, curvature]: [f64; 3]) -> Self {
        if !self.is_second_order() || curvature == 0.0 {
            return self.linear(value, slope);
        }
        Self { value, scale: 1.0, place: push_curved(self.place, self.scale, slope, curvature) }
    }

    #[inline(always)]
    pub(crate) fn chain2(self, other: Self, Partials { value, first, second }: Partials) -> Self {
        if other.is_constant() {
            return self.chain([value, first[0], second[0]]);
        } else if self.is_constant() {
            return other.chain([value, first[1], second[2]]);
        }
        let (a, b) = (self.scale, other.scale);
        let (by_a, by_b) = (times_alone(first[0], a), times_alone(first[1], b));
        let place = match self.is_second_order() && second != [0.0; 3] {
            true => {
                push_bent((self.place, a), (other.place, b), (by_a, by_b), (second[0], second[2]), second[1])
            }
            false => push_straight(self.place, other.place, by_a, by_b),
        };
        Self { value, scale: 1.0, place }
    }

    /// The image under a linear function with this value and slope.
    #[inline(always)]
    pub(crate) fn linear(self, value: f64, slope: f64) -> Self {
        Self { value, scale: if slope == 1.0 { self.scale } else { times_alone(slope, self.scale) }, ..self }
    }

    /// This number, which is the root of a `square`. If it is 0, the recording remembers that square.
    #[inline(always)]
    pub(crate) fn noting_square(self, square: impl FnOnce() -> Self) -> Self {
        if self.value == 0.0 { self.zero_root(square()) } else { self }
    }

    #[cold]
    #[inline(never)]
    fn zero_root(self, square: Self) -> Self {
        if !square.is_second_order() {
            return self;
        }
        // A node of its own, after that of the square.
        let root = Self { scale: 1.0, place: push_straight(self.place, self.place, self.scale, 0.0), ..self };
        with_active(|on| {
            let zero = ZeroRoot { root: root.index(), square: square.index(), scale: square.scale };
            (on.knows(root.tag()) && on.knows(square.tag())).then(|| on.zero_roots.push(zero))
        });
        root
    }

    /// The square root for nalgebra's norms.
    #[inline(always)]
    pub(crate) fn norm_from_square(self) -> Self {
        self.sqrt()
    }

    shared_methods!();
}

/// Records an operation on the variables at two places, and returns its own place.
#[inline(always)]
fn push(a: u64, b: u64, [by_a, by_b]: [f64; 2], [by_aa, by_ab, by_bb]: [f64; 3]) -> u64 {
    #[inline(always)]
    fn attempt(places: [u64; 2], first: [f64; 2], second: [f64; 3], may_grow: bool) -> Option<(u32, u32)> {
        let [a, b] = places.map(|place| Var { place, ..Var::default() });
        with_active(
            #[inline(always)]
            move |on| {
                let is_possible = on.knows(a.tag()) && on.knows(b.tag()) && (may_grow || on.has_room());
                is_possible.then(|| on.push(Node { operands: [a.index(), b.index()], first, second }))
            },
        )
    }
    // Apart from the usual case, which then makes no call and saves no registers.
    #[cold]
    #[inline(never)]
    fn growing(a: u64, b: u64, by_a: f64, by_b: f64, by_aa: f64, by_ab: f64, by_bb: f64) -> u64 {
        Var::new(0.0, attempt([a, b], [by_a, by_b], [by_aa, by_ab, by_bb], true)).place
    }
    match attempt([a, b], [by_a, by_b], [by_aa, by_ab, by_bb], false) {
        None => growing(a, b, by_a, by_b, by_aa, by_ab, by_bb),
        place => Var::new(0.0, place).place,
    }
}

/// A node without second derivatives.
#[inline]
fn push_straight(a: u64, b: u64, by_a: f64, by_b: f64) -> u64 {
    push(a, b, [by_a, by_b], [0.0; 3])
}

// The other kinds stay out of line, so that a closure is small and quick to compile. Their arguments travel in registers.

/// A function with this `slope` and `curvature` by a variable that has this `scale`.
#[inline(never)]
fn push_curved(place: u64, scale: f64, slope: f64, curvature: f64) -> u64 {
    let second = times_alone(times_alone(curvature, scale), scale);
    push(place, place, [times_alone(slope, scale), 0.0], [second, 0.0, 0.0])
}

/// A function of two variables, each given by its place and its scale. Its second derivatives, by `each` and
/// `mixed`, lack those scales.
#[inline(never)]
fn push_bent(a: (u64, f64), b: (u64, f64), first: (f64, f64), each: (f64, f64), mixed: f64) -> u64 {
    let scaled = |second: f64, x: f64, y: f64| times_alone(times_alone(second, x), y);
    push(
        a.0,
        b.0,
        first.into(),
        [scaled(each.0, a.1, a.1), scaled(mixed, a.1, b.1), scaled(each.1, b.1, b.1)],
    )
}

impl From<f64> for Var {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value, ..Self::default() }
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
