//! A point that has been evaluated, and how two such points compare.

use std::borrow::Cow;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::objective::Frame;
use crate::penalty::Penalty;
use crate::sets::Region;
use crate::sums::{along, is_finite, sum};

/// The share of a parameter that is in its last few digits.
pub(crate) const DIGITS: f64 = 8.0 * f64::EPSILON;
/// A slope below this share of what the penalty can hold is no tie, as that of a duplicate of a column in the fit is.
const FIRMLY: f64 = 1.0 - 1e-6;

/// A point with the objective's value and gradient there.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) theta: DVector<f64>,
    /// With the penalty.
    pub(crate) value: f64,
    /// Of the smooth part alone.
    pub(crate) gradient: DVector<f64>,
    pub(crate) penalty: Penalty,
}

impl Point {
    pub(crate) fn is_finite(&self) -> bool {
        self.value.is_finite() && is_finite(self.gradient.as_slice())
    }

    /// The gradient of the whole objective along the penalty's face here.
    pub(crate) fn face_gradient(&self) -> Cow<'_, DVector<f64>> {
        match self.penalty.is_active() {
            true => Cow::Owned(self.penalty.face_gradient(&self.theta, self.gradient.clone())),
            false => Cow::Borrowed(&self.gradient),
        }
    }

    /// The shortest subgradient, in the coordinates of `frame`.
    pub(crate) fn least_subgradient(&self, frame: &Frame) -> DVector<f64> {
        self.penalty.least_subgradient(&self.theta, frame.centre_gradient(self.gradient.clone()))
    }

    /// The Euclidean length of the shortest subgradient.
    pub(crate) fn distance_to_optimality(&self) -> f64 {
        if self.penalty.is_active() {
            self.least_subgradient(&Frame::default()).norm()
        } else {
            self.gradient.norm()
        }
    }

    /// The gradient that each parameter meets when any free intercept moves along with it.
    pub(crate) fn net_gradient(&self, frame: &Frame, region: &Region) -> Cow<'_, DVector<f64>> {
        match frame.is_trivial() || region.holds_intercept(frame) {
            true => Cow::Borrowed(&self.gradient),
            false => Cow::Owned(frame.centre_gradient(self.gradient.clone())),
        }
    }

    /// The coordinates, in order, that a bound of the `region` or the penalty firmly holds in place.
    pub(crate) fn binding(&self, frame: &Frame, region: &Region) -> Vec<usize> {
        let mut binding = region.binding(self);
        if self.penalty.is_active() {
            let gradient = self.net_gradient(frame, region);
            let multiples = self.penalty.violations(&self.theta, &gradient, &Region::Everywhere, 0.0);
            binding.extend(multiples.into_iter().filter(|&(_, multiple)| multiple < FIRMLY).map(|(j, _)| j));
            binding.sort_unstable();
            binding.dedup();
        }
        binding
    }

    /// What the last few digits of the parameters change in the objective.
    pub(crate) fn digits(&self) -> f64 {
        DIGITS * sum([self.face_gradient().as_slice(), self.theta.as_slice()], |[slope, x]| (slope * x).abs())
    }

    /// The slope here along the way to `theta`, times the length of that way. The penalty counts by
    /// its chord, which is above it in between. So every rule for a smooth line still holds.
    pub(crate) fn slope_to(&self, theta: &DVector<f64>) -> f64 {
        let slope = along(&self.gradient, &self.theta, theta) + self.penalty.change(&self.theta, theta);
        slope.clamp(f64::MIN, f64::MAX)
    }

    /// The slopes here and at `other` along the way there.
    pub(crate) fn slopes_to(&self, other: &Self) -> (f64, f64) {
        (self.slope_to(&other.theta), -other.slope_to(&self.theta))
    }

    /// How much higher `other` is. Where the values differ by no more than `noise`, the slopes tell.
    pub(crate) fn rise_to(&self, other: &Self, noise: f64) -> f64 {
        let (rise, (start, end)) = (other.value - self.value, self.slopes_to(other));
        if rise.abs() > noise { rise } else { (0.5 * start + 0.5 * end).clamp(-noise, noise) }
    }
}
