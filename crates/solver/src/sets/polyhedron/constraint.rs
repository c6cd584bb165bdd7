//! One linear constraint.

use std::fmt;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::check_setting;

/// A sum is as good as on its limit within this share of its terms' sizes.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The builder that has made a constraint.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Origin {
    /// An equality or an inequality, with its number among those.
    Row(usize),
    Bound,
    Simplex,
    Order,
}

/// The sum of some parameters, each times its coefficient, lies within limits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Constraint {
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) limits: (f64, f64),
    pub(super) origin: Origin,
}

impl Constraint {
    pub(super) fn bound(j: usize, limits: (f64, f64)) -> Self {
        Self { terms: vec![(j, 1.0)], limits, origin: Origin::Bound }
    }

    pub(super) fn is_equality(&self) -> bool {
        self.limits.0 == self.limits.1
    }

    pub(super) fn normal(&self, dim: usize) -> DVector<f64> {
        let mut normal = DVector::zeros(dim);
        self.terms.iter().for_each(|&(j, coefficient)| normal[j] += coefficient);
        normal
    }

    pub(super) fn sum(&self, point: &[f64]) -> f64 {
        self.terms.iter().map(|&(j, coefficient)| coefficient * point[j]).sum()
    }

    pub(super) fn length(&self) -> f64 {
        self.terms.iter().map(|&(_, coefficient)| coefficient * coefficient).sum::<f64>().sqrt()
    }

    /// The rounding error of the sum at `point`.
    pub(super) fn rounding(&self, point: &[f64]) -> f64 {
        ROUNDING * self.terms.iter().map(|&(j, coefficient)| (coefficient * point[j]).abs()).sum::<f64>()
    }

    /// How far the sum may fall and rise from `point`, as a number at most 0 and one at least 0.
    pub(super) fn room(&self, point: &[f64]) -> (f64, f64) {
        let (sum, rounding) = (self.sum(point), self.rounding(point));
        let beyond_rounding = |room: f64| if room > rounding { room } else { 0.0 };
        (-beyond_rounding(sum - self.limits.0), beyond_rounding(self.limits.1 - sum))
    }

    pub(super) fn is_touched(&self, point: &[f64]) -> bool {
        let (below, above) = self.room(point);
        below == 0.0 || above == 0.0
    }

    pub(super) fn is_met(&self, point: &[f64]) -> bool {
        let slack =
            if matches!(self.origin, Origin::Bound | Origin::Order) { 0.0 } else { self.rounding(point) };
        (self.limits.0 - slack..=self.limits.1 + slack).contains(&self.sum(point))
    }

    /// Takes the rounding error out of a bound or an order that `point` misses, or else is `meant` to lie on.
    pub(super) fn snap(&self, point: &mut [f64], meant: bool) {
        let (sum, (lower, upper)) = (self.sum(point), self.limits);
        if !meant && (lower..=upper).contains(&sum) {
            return;
        }
        match self.terms[..] {
            [(j, coefficient)] => {
                point[j] = if sum - lower < upper - sum { lower } else { upper } / coefficient + 0.0
            }
            [(first, _), (second, _)] if self.origin == Origin::Order => point[second] = point[first],
            _ => {}
        }
    }

    /// A quick form of [`check`](Self::check), against a panic or a NaN.
    pub(super) fn is_usable(&self, dim: usize) -> bool {
        self.limits.0 <= self.limits.1
            && self.terms.iter().all(|&(j, coefficient)| j < dim && coefficient.is_finite())
    }

    pub(super) fn check(&self, dim: usize) -> Result<()> {
        let mut seen = std::collections::HashSet::new();
        for &(j, coefficient) in &self.terms {
            let requirement = format_args!("below {dim} and listed once");
            check_setting(
                "a coordinate of a simplex or an order",
                j as f64,
                j < dim && seen.insert(j),
                requirement,
            )?;
            let is_valid = coefficient.abs() <= 1e150;
            check_setting(
                format_args!("coefficient {j} of {self}"),
                coefficient,
                is_valid,
                "finite and at most 1e150",
            )?;
        }
        let (lower, upper) = self.limits;
        let is_valid = lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY;
        check_setting(
            format_args!("the limit of {self}"),
            upper,
            is_valid,
            "a number that a finite sum can meet",
        )
    }
}

impl fmt::Display for Constraint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let coordinate = |k: usize| self.terms.get(k).map_or(0, |&(j, _)| j);
        match self.origin {
            Origin::Row(number) => write!(formatter, "linear constraint {number}"),
            Origin::Bound => write!(formatter, "the bound on parameter {}", coordinate(0)),
            Origin::Simplex => write!(formatter, "the sum of a simplex of {} parameters", self.terms.len()),
            Origin::Order => {
                write!(formatter, "the order of parameters {} and {}", coordinate(0), coordinate(1))
            }
        }
    }
}
