//! The L1 penalty Σ strengthⱼ·|θⱼ|, which has a kink wherever a parameter is 0.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{NonSmooth, Penalty};
use crate::Result;
use crate::objective::Term;
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;
use crate::step::Step;
use crate::sums::{find, nonzeros, sum};

/// −1, 0 or 1.
#[inline(always)]
pub(super) fn sign(x: f64) -> f64 {
    f64::from(x > 0.0) - f64::from(x < 0.0)
}

/// Moves `x` towards 0 by `amount`, and no further.
#[inline(always)]
fn soft_threshold(x: f64, amount: f64) -> f64 {
    x - x.max(-amount).min(amount)
}

/// A strength for each parameter, or none at all if the objective is smooth.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct L1(Arc<[f64]>);

impl L1 {
    fn value_at(&self, theta: &[f64]) -> f64 {
        sum([&self.0, theta], |[strength, x]| strength * x.abs())
    }

    /// The penalty with these strengths.
    pub fn new(strengths: Vec<f64>) -> Self {
        if strengths.iter().all(|&strength| strength == 0.0) {
            Self::default()
        } else {
            Self(strengths.into())
        }
    }

    /// Whether any strength is not 0.
    pub fn is_active(&self) -> bool {
        !self.0.is_empty()
    }

    pub(crate) fn strengths(&self) -> &[f64] {
        &self.0
    }

    #[inline]
    pub(crate) fn at(&self, j: usize) -> f64 {
        self.0.get(j).copied().unwrap_or(0.0)
    }

    /// Replaces each of the `entries` by a function of itself, its parameter in `theta` and its strength.
    fn map(
        &self,
        theta: &DVector<f64>,
        mut entries: DVector<f64>,
        function: impl Fn(f64, f64, f64) -> f64,
    ) -> DVector<f64> {
        for ((entry, &x), &strength) in entries.as_mut_slice().iter_mut().zip(theta.as_slice()).zip(&*self.0)
        {
            *entry = function(*entry, x, strength);
        }
        entries
    }

    /// Adds `factor` times its gradient along the face of `theta`, and returns as many times its value.
    pub(super) fn add_signed_gradient(&self, factor: f64, theta: &[f64], gradient: &mut [f64]) -> f64 {
        nonzeros(&theta[..self.0.len()]).for_each(|(j, x)| gradient[j] += factor * self.0[j] * sign(x));
        factor * self.value_at(theta)
    }

    /// How much higher it is at `to` than its gradient along the face of `from` foresees.
    pub(super) fn excess(&self, from: &DVector<f64>, to: &DVector<f64>) -> f64 {
        sum([&self.0, from.as_slice(), to.as_slice()], |[strength, a, b]| strength * (b.abs() - sign(a) * b))
    }
}

impl NonSmooth for L1 {
    fn is_active(&self) -> bool {
        self.is_active()
    }

    fn value(&self, theta: &DVector<f64>) -> f64 {
        self.value_at(theta.as_slice())
    }

    fn change(&self, from: &DVector<f64>, to: &DVector<f64>) -> f64 {
        sum([&self.0, from.as_slice(), to.as_slice()], |[strength, a, b]| strength * (b.abs() - a.abs()))
    }

    fn prox(&self, theta: DVector<f64>, steps: &DVector<f64>) -> DVector<f64> {
        self.map(steps, theta, |x, step, strength| soft_threshold(x, step * strength))
    }

    fn face_gradient(&self, theta: &DVector<f64>, gradient: DVector<f64>) -> DVector<f64> {
        self.map(theta, gradient, |slope, x, strength| slope + strength * sign(x))
    }

    fn least_subgradient(&self, theta: &DVector<f64>, gradient: DVector<f64>) -> DVector<f64> {
        self.map(theta, gradient, |slope, x, strength| {
            soft_threshold(slope + strength * sign(x), f64::from(x == 0.0) * strength)
        })
    }

    fn support(&self, theta: &DVector<f64>) -> Vec<usize> {
        match self.is_active() {
            true => {
                find([theta.as_slice(), &self.0], |[x, strength]| (x != 0.0) | (strength == 0.0)).collect()
            }
            false => (0..theta.len()).collect(),
        }
    }

    fn violations(
        &self,
        theta: &DVector<f64>,
        gradient: &DVector<f64>,
        region: &Region,
        least: f64,
    ) -> Vec<(usize, f64)> {
        let is_steep = |[strength, slope]: [f64; 2]| slope.abs() >= least * strength;
        let is_held = |&j: &usize| self.0[j] > 0.0 && theta[j] == 0.0;
        let multiple = |j: usize| {
            let (slope, (lower, upper)) = (gradient[j], region.limits(j));
            (j, (slope * f64::from(lower < 0.0)).max(-slope * f64::from(upper > 0.0)) / self.0[j])
        };
        find([&self.0, gradient.as_slice()], is_steep).filter(is_held).map(multiple).collect()
    }

    fn holds_more(&self, from: &DVector<f64>, to: &DVector<f64>) -> bool {
        self.0.iter().zip(from).zip(to).any(|((&strength, &a), &b)| strength > 0.0 && a != 0.0 && b == 0.0)
    }

    fn onto_face(&self, guide: &DVector<f64>, theta: DVector<f64>) -> DVector<f64> {
        self.map(
            guide,
            theta,
            |x, guide, strength| if strength > 0.0 && sign(x) != sign(guide) { 0.0 } else { x },
        )
    }

    fn minimise(&self, problem: &Problem<'_>, point: &Point, matrix: DMatrix<f64>) -> Step {
        super::step::minimise(self, problem, point, matrix)
    }

    fn among(&self, parameters: &[usize]) -> Penalty {
        Penalty::L1(Self::new(parameters.iter().map(|&j| self.at(j)).collect()))
    }

    fn times(&self, factor: f64) -> Penalty {
        Penalty::L1(Self::new(self.0.iter().map(|strength| factor * strength).collect()))
    }

    fn is_near(&self, other: &Penalty, share: f64) -> bool {
        let Penalty::L1(other) = other else { return false };
        self.0.len() == other.0.len() && self.0.iter().zip(&*other.0).all(|(a, b)| (a - b).abs() <= share * b)
    }
}

/// The form in which [`Profile::with_l1`](crate::Profile::with_l1) has an objective include it.
impl Term for L1 {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Ok(self.add_signed_gradient(1.0, theta, gradient))
    }
}
