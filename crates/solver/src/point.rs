//! A point that has been evaluated, and how two such points compare.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::objective::Frame;
use crate::penalty::{L1, unheld};
use crate::sums::{along, is_finite, sum};

/// The share of a parameter that is in its last few digits.
pub(crate) const DIGITS: f64 = 8.0 * f64::EPSILON;

/// A point with the objective's value and gradient there.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) theta: DVector<f64>,
    pub(crate) value: f64,
    pub(crate) gradient: DVector<f64>,
    /// The penalty that both include.
    #[serde(default)]
    pub(crate) l1: L1,
}

impl Point {
    pub(crate) fn is_finite(&self) -> bool {
        self.value.is_finite() && is_finite(self.gradient.as_slice())
    }

    /// What the last few digits of the parameters change, under this gradient.
    pub(crate) fn digits(&self) -> f64 {
        DIGITS * sum([self.gradient.as_slice(), self.theta.as_slice()], |[slope, x]| (slope * x).abs())
    }

    /// The gradient without the L1 penalty's.
    pub(crate) fn smooth_gradient(&self) -> DVector<f64> {
        self.l1.smooth_part(&self.theta, self.gradient.clone())
    }

    /// The length of the gradient, less what the L1 penalty holds at 0.
    pub(crate) fn gradient_norm(&self) -> f64 {
        if !self.l1.is_active() {
            return self.gradient.norm();
        }
        let entries = [self.gradient.as_slice(), self.theta.as_slice(), self.l1.strengths()];
        sum(entries, |[slope, x, strength]| unheld(slope, x, strength).powi(2)).sqrt()
    }

    /// That gradient, in centred coordinates.
    pub(crate) fn centred_unheld_gradient(&self, frame: &Frame) -> DVector<f64> {
        self.l1.unheld_part(&self.theta, frame.centre_gradient(self.gradient.clone()))
    }

    /// The slope here along the way to `theta`, times the length of that way. An L1 penalty counts by
    /// its chord, which is above it in between. So every rule for a smooth line still holds.
    pub(crate) fn slope_to(&self, theta: &DVector<f64>) -> f64 {
        let slope = along(&self.gradient, &self.theta, theta) + self.l1.excess(&self.theta, theta);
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
