//! Smoothing `abs`, `max` and `min` from outside a closure, for the method of multipliers.
//!
//! max(a, b) is the largest value of a + v·(b − a) for v from 0 to 1. Taking μ/2·(v − u)² from that, for a
//! *multiplier* u and a *width* μ, gives its Moreau envelope: a function with a continuous slope that is never larger.
//! While a [`Smoother`] runs, each call of the three functions becomes such an envelope, and is noted.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::panic::Location;

use crate::functions::binary::Partials;
use crate::functions::times_alone;

/// It stands for a warning of 0, and spares a branch.
const LEAST_WARNING: f64 = 1e-100;

/// How one call is smoothed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Kink {
    /// The share u of the second argument's slope, where the two arguments are equal.
    pub multiplier: f64,
    /// The range μ of their difference over which that share goes from 0 to 1.
    pub width: f64,
}

impl Kink {
    /// The share v where the second argument exceeds the first by this `offset`.
    #[inline(always)]
    pub fn share_at(self, offset: f64) -> f64 {
        (self.multiplier + offset / self.width).clamp(0.0, 1.0)
    }
}

/// What one round does to all kinks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Narrowing {
    /// The factor on their widths.
    pub factor: f64,
    /// Outside its bend, a kink reports the curvature of this number over its distance, in place of 0. That keeps a
    /// Newton step from going far past kinks that it cannot see.
    pub warning: f64,
}

impl Narrowing {
    /// The kinks as they are.
    pub const NONE: Self = Self { factor: 1.0, warning: 0.0 };
}

/// One call, as it was made.
#[derive(Clone, Copy, Debug)]
pub struct Call {
    /// By how much the second argument won.
    pub offset: f64,
    /// The slope of that, for a [`Dual`](crate::Dual).
    pub slope: f64,
    /// Where it stands in the user's code.
    pub place: &'static Location<'static>,
}

#[derive(Debug, Default)]
struct Samples {
    kinks: Vec<Kink>,
    narrowing: Narrowing,
    /// Where each sample's kinks end.
    ends: Vec<usize>,
    /// Those that the present sample has not used yet.
    left: Range<usize>,
    calls: Vec<Call>,
    /// Where each sample's calls begin.
    firsts: Vec<usize>,
}

thread_local! {
    /// With nothing to drop, it is reached without a test or a call.
    static ACTIVE: RefCell<ManuallyDrop<Option<Box<Samples>>>> = const { RefCell::new(ManuallyDrop::new(None)) };
}

#[inline(always)]
fn with_active<T>(action: impl FnOnce(&mut Samples) -> T) -> Option<T> {
    ACTIVE.try_with(|active| active.try_borrow_mut().ok()?.as_deref_mut().map(action)).ok()?
}

/// The kinks of a few samples, and the calls that their closures make. Not part of the stable interface.
///
/// A sample's calls take its kinks in order. Any further call is exact.
#[derive(Debug, Default)]
pub struct Smoother(Option<Box<Samples>>);

impl Smoother {
    /// Replaces its samples by some that have these `kinks`, under this `narrowing`.
    #[inline(always)]
    pub fn load<'k>(&mut self, kinks: impl Iterator<Item = &'k [Kink]>, narrowing: Narrowing) {
        let samples = &mut **self.0.get_or_insert_default();
        // Vectors that are owned here keep their lengths in registers.
        let (mut all, mut ends) = (std::mem::take(&mut samples.kinks), std::mem::take(&mut samples.ends));
        all.clear();
        ends.clear();
        ends.extend(kinks.map(|kinks| {
            match kinks {
                &[kink] => all.push(kink),
                _ => all.extend_from_slice(kinks),
            }
            all.len()
        }));
        (samples.kinks, samples.ends, samples.narrowing) = (all, ends, narrowing);
        samples.calls.clear();
        samples.firsts.clear();
    }

    /// Smooths the calls on this thread during `action`, which must [begin](Self::next_sample) each sample in turn.
    #[inline(always)]
    pub fn run<T>(&mut self, action: impl FnOnce() -> T) -> T {
        struct Exchange<'s>(&'s mut Option<Box<Samples>>);
        impl Exchange<'_> {
            #[inline(always)]
            fn apply(&mut self) {
                ACTIVE.with_borrow_mut(|active| std::mem::swap(&mut **active, self.0));
            }
        }
        impl Drop for Exchange<'_> {
            #[inline(always)]
            fn drop(&mut self) {
                self.apply();
            }
        }
        let mut exchange = Exchange(&mut self.0);
        exchange.apply();
        action()
    }

    /// Begins the next sample of the smoother that is running on this thread, if there is one.
    #[inline(always)]
    pub fn next_sample() {
        with_active(|samples| {
            let at = samples.firsts.len();
            let end_of = |at: usize| samples.ends.get(at).copied().unwrap_or(0);
            samples.left = end_of(at.wrapping_sub(1))..end_of(at);
            samples.firsts.push(samples.calls.len());
        });
    }

    /// The calls of the sample in this position.
    #[inline]
    pub fn calls(&self, at: usize) -> &[Call] {
        let Some(samples) = &self.0 else { return &[] };
        let first = |at: usize| samples.firsts.get(at).copied().unwrap_or(samples.calls.len());
        &samples.calls[first(at)..first(at + 1)]
    }
}

/// Whether a smoother is running on this thread.
#[inline(always)]
pub(crate) fn is_smoothing() -> bool {
    with_active(|_| ()).is_some()
}

/// The smoothed larger or smaller of two numbers a and b: (1 − share)·a + share·b − discount.
#[derive(Clone, Copy)]
pub(crate) struct Envelope {
    pub(crate) share: f64,
    pub(crate) discount: f64,
    /// Its second derivative by either number.
    pub(crate) bend: f64,
}

impl Envelope {
    /// That of the sample's next kink: of the larger for a `sign` of 1, and of the smaller for −1. The difference
    /// b − a has this `slope`. Nothing here branches on the side, which no pattern would predict.
    #[inline(always)]
    pub(crate) fn next(sign: f64, (a, b): (f64, f64), slope: f64, place: &'static Location<'static>) -> Self {
        let offset = if a == b { 0.0 } else { sign * (b - a) };
        let kink = with_active(|samples| {
            samples.calls.push(Call { offset, slope: sign * slope, place });
            let kink = samples.kinks[samples.left.next()?];
            Some((Kink { width: samples.narrowing.factor * kink.width, ..kink }, samples.narrowing.warning))
        });
        let Some((kink, warning)) = kink.flatten() else {
            let share = if offset.is_nan() { offset } else { f64::from(offset > 0.0) };
            return Self { share, discount: 0.0, bend: 0.0 };
        };
        let unclamped = kink.multiplier + offset / kink.width;
        let share = unclamped.clamp(0.0, 1.0);
        // In widths. A sample on the edge of its bend keeps the curvature, since any step may lead into it.
        let distance = (unclamped - share).abs();
        let bend = (warning + LEAST_WARNING) / (distance + warning + LEAST_WARNING);
        let discount = sign * 0.5 * kink.width * (share - kink.multiplier).powi(2);
        Self { share, discount, bend: if bend > f64::EPSILON { sign * bend / kink.width } else { 0.0 } }
    }

    /// Its value and derivatives at `a` and `b`, of which one that has no share may be infinite.
    #[inline(always)]
    pub(crate) fn partials(self, a: f64, b: f64) -> Partials {
        let Self { share, discount, bend } = self;
        let value = times_alone(1.0 - share, a) + times_alone(share, b) - discount;
        Partials { value, first: [1.0 - share, share], second: [bend, -bend, bend] }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::{Dual, Var, hessian};

    fn smoothed<T>(kinks: &[Kink], action: impl FnOnce() -> T) -> (T, Vec<f64>) {
        let mut smoother = Smoother::default();
        smoother.load([kinks].into_iter(), Narrowing::NONE);
        let result = smoother.run(|| {
            Smoother::next_sample();
            action()
        });
        (result, smoother.calls(0).iter().map(|call| call.offset).collect())
    }

    #[test]
    fn the_envelope_of_abs_is_hubers_loss() {
        let kink = [Kink { multiplier: 0.5, width: 4.0 }];
        for (x, expected) in [(0.5, [0.125, 0.5, 1.0]), (-3.0, [2.5, -1.0, 0.0])] {
            let (dual, offsets) = smoothed(&kink, || Dual::smoothed_variable(x).abs());
            assert_eq!(([dual.value(), dual.slope(), dual.curvature()], offsets), (expected, vec![-2.0 * x]));
            let ((value, gradient, matrix), _) = smoothed(&kink, || hessian(|w| w[0].abs(), &[x]).unwrap());
            assert_eq!([value, gradient[0], matrix[0]], expected);
        }
    }

    #[test]
    fn the_envelope_of_min_lies_above_it_and_constants_take_no_kink() {
        let kinks = [Kink { multiplier: 0.25, width: 2.0 }];
        let (least, offsets) =
            smoothed(&kinks, || Dual::smoothed_variable(1.5).min(Dual::from(-1.0).abs()).max(9.0) * 0.0);
        assert_eq!((least.value(), offsets.len()), (0.0, 2));
        // The share is 0.25 + 0.5 / 2, so the value is 1.25 + 2 / 2 · 0.25².
        let (least, _) = smoothed(&kinks, || Dual::smoothed_variable(1.5).min(1.0));
        assert_relative_eq!(least.value(), 1.3125);
        assert_eq!((least.slope(), least.curvature()), (0.5, -0.5));
        assert_eq!(smoothed(&kinks, || Var::from(-2.0).abs().value()), (2.0, vec![]));
    }
}
