//! The L1 penalty Σ strengthⱼ·|θⱼ|, which has a kink wherever a parameter is 0.
//!
//! An objective's value includes the penalty, and its gradient has strengthⱼ·sign(θⱼ), which is 0 at a
//! kink. While no sign changes the objective is thus smooth, and a parameter at 0 is like one on a bound.

mod orthant;
mod step;

pub(crate) use orthant::{Orthant, TIE};
pub(crate) use step::minimise;

use std::sync::Arc;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::sums::sum;

/// −1, 0 or 1.
#[inline(always)]
pub(crate) fn sign(x: f64) -> f64 {
    f64::from(x > 0.0) - f64::from(x < 0.0)
}

/// The `slope` at `x`, less what a kink of this `strength` can hold.
#[inline(always)]
pub(crate) fn unheld(slope: f64, x: f64, strength: f64) -> f64 {
    slope - f64::from(x == 0.0) * slope.max(-strength).min(strength)
}

/// A strength for each parameter, or none at all if the objective is smooth.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct L1(Arc<[f64]>);

impl L1 {
    pub(crate) fn new(strengths: Vec<f64>) -> Self {
        if strengths.iter().all(|&strength| strength == 0.0) {
            Self::default()
        } else {
            Self(strengths.into())
        }
    }

    pub(crate) fn is_active(&self) -> bool {
        !self.0.is_empty()
    }

    pub(crate) fn strengths(&self) -> &[f64] {
        &self.0
    }

    #[inline]
    pub(crate) fn at(&self, j: usize) -> f64 {
        self.0.get(j).copied().unwrap_or(0.0)
    }

    /// Whether no strength differs from the `other`'s by more than this `share`.
    pub(crate) fn is_near(&self, other: &Self, share: f64) -> bool {
        self.0.len() == other.0.len() && self.0.iter().zip(&*other.0).all(|(a, b)| (a - b).abs() <= share * b)
    }

    /// How much higher the penalty is at `to` than its gradient at `from` foresees.
    pub(crate) fn excess(&self, from: &DVector<f64>, to: &DVector<f64>) -> f64 {
        if !self.is_active() {
            return 0.0;
        }
        sum([&self.0, from.as_slice(), to.as_slice()], |[strength, a, b]| strength * (b.abs() - sign(a) * b))
    }

    /// The `gradient` at `theta` without the penalty's.
    pub(crate) fn smooth_part(&self, theta: &DVector<f64>, mut gradient: DVector<f64>) -> DVector<f64> {
        for ((slope, &x), strength) in gradient.iter_mut().zip(theta).zip(&*self.0) {
            *slope -= strength * sign(x);
        }
        gradient
    }

    /// The `gradient` at `theta`, less what its kinks can hold. It is 0 at a minimum.
    pub(crate) fn unheld_part(&self, theta: &DVector<f64>, mut gradient: DVector<f64>) -> DVector<f64> {
        for ((slope, &x), &strength) in gradient.iter_mut().zip(theta).zip(&*self.0) {
            *slope = unheld(*slope, x, strength);
        }
        gradient
    }

    /// Stops at 0 each penalised coordinate of `theta` that does not have its sign in `guide`.
    pub(crate) fn keep_signs(&self, guide: &DVector<f64>, mut theta: DVector<f64>) -> DVector<f64> {
        for ((x, &guide), &strength) in theta.iter_mut().zip(guide).zip(&*self.0) {
            *x = if strength > 0.0 && sign(*x) != sign(guide) { 0.0 } else { *x };
        }
        theta
    }

    /// Whether some penalised coordinate is 0 at `to`, and not yet at `from`.
    pub(crate) fn drops_any(&self, from: &DVector<f64>, to: &DVector<f64>) -> bool {
        self.0.iter().zip(from).zip(to).any(|((&strength, &a), &b)| strength > 0.0 && a != 0.0 && b == 0.0)
    }
}
