//! A function as a loop over a block of rows.

use crate::functions::binary::Partials;
use crate::simd::vectorised;

/// The rows in a block. A short program's values then stay in the first-level cache.
pub const LANES: usize = 32;

/// One number for each row of a block.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub(super) [f64; LANES]);

/// An operation's values, and its slopes by its two operands.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Slot {
    pub(super) value: Lanes,
    pub(super) first: [Lanes; 2],
}

/// A function of one argument, for one row and for a block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unary {
    pub(super) row: fn(f64) -> [f64; 3],
    pub(super) block: fn(&Lanes, &mut Slot),
}

/// The same for two arguments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Binary {
    pub(super) row: fn(f64, f64) -> Partials,
    pub(super) block: fn(&Lanes, &Lanes, &mut Slot),
}

/// Makes a [`Unary`] or a [`Binary`] of a function, which is inlined into its loop.
macro_rules! kernel {
    (Unary, $function:expr) => {
        Unary { row: $function, block: |x, slot| super::kernels::each_lane($function, x, slot) }
    };
    (Binary, $function:expr) => {
        Binary { row: $function, block: |a, b, slot| super::kernels::each_pair($function, a, b, slot) }
    };
}
pub(super) use kernel;

#[inline(always)]
pub(super) fn each_lane(function: impl Fn(f64) -> [f64; 3], x: &Lanes, slot: &mut Slot) {
    #[inline(always)]
    fn apply(function: impl Fn(f64) -> [f64; 3], x: &[f64; LANES], slot: &mut Slot) {
        for (lane, &x) in x.iter().enumerate() {
            [slot.value.0[lane], slot.first[0].0[lane], _] = function(x);
        }
    }
    vectorised(
        #[inline(always)]
        || apply(function, &x.0, slot),
    );
}

#[inline(always)]
pub(super) fn each_pair(function: impl Fn(f64, f64) -> Partials, a: &Lanes, b: &Lanes, slot: &mut Slot) {
    #[inline(always)]
    fn apply(function: impl Fn(f64, f64) -> Partials, a: &Lanes, b: &Lanes, slot: &mut Slot) {
        for lane in 0..LANES {
            let Partials { value, first, .. } = function(a.0[lane], b.0[lane]);
            (slot.value.0[lane], slot.first[0].0[lane], slot.first[1].0[lane]) = (value, first[0], first[1]);
        }
    }
    vectorised(
        #[inline(always)]
        || apply(function, a, b, slot),
    );
}
