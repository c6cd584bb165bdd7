//! An objective together with what the solver was told about it. It counts the work that it is asked for.

use std::cell::Cell;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::error::check_length;
use crate::objective::Frame;
use crate::sets::Region;
use crate::settings::Settings;
use crate::sums::{along, is_finite, sum};
use crate::{Error, FiniteSum, Profile, Result, Sample, matrix_free};

/// The share of a parameter that is in its last few digits.
pub(crate) const DIGITS: f64 = 8.0 * f64::EPSILON;

/// A point with the objective's value and gradient there.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) theta: DVector<f64>,
    pub(crate) value: f64,
    pub(crate) gradient: DVector<f64>,
}

impl Point {
    pub(crate) fn is_finite(&self) -> bool {
        self.value.is_finite() && is_finite(self.gradient.as_slice())
    }

    /// What the last few digits of the parameters change, under this gradient.
    pub(crate) fn digits(&self) -> f64 {
        DIGITS * sum([self.gradient.as_slice(), self.theta.as_slice()], |[slope, x]| (slope * x).abs())
    }

    /// The slopes here and at `other` along the way there, each times the length of that way.
    pub(crate) fn slopes_to(&self, other: &Self) -> (f64, f64) {
        let slope =
            |point: &Self| along(&point.gradient, &self.theta, &other.theta).clamp(f64::MIN, f64::MAX);
        (slope(self), slope(other))
    }

    /// How much higher `other` is. Where the values differ by no more than `noise`, the slopes tell.
    pub(crate) fn rise_to(&self, other: &Self, noise: f64) -> f64 {
        let (rise, (start, end)) = (other.value - self.value, self.slopes_to(other));
        if rise.abs() > noise { rise } else { (0.5 * start + 0.5 * end).clamp(-noise, noise) }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Work {
    pub(crate) passes: f64,
    pub(crate) evaluations: u64,
    pub(crate) hessians: u64,
}

pub(crate) struct Task<'a> {
    pub(crate) objective: &'a dyn FiniteSum,
    pub(crate) profile: &'a Profile,
    pub(crate) settings: &'a Settings,
    pub(crate) rows: usize,
    pub(crate) dim: usize,
    /// Descents begin with products in place of a matrix. An estimate of the objective follows the whole.
    pub(crate) prefers_products: bool,
    pub(crate) work: Cell<Work>,
}

impl<'a> Task<'a> {
    pub(crate) fn new(objective: &'a dyn FiniteSum, profile: &'a Profile, settings: &'a Settings) -> Self {
        let (rows, dim) = (objective.rows(), objective.dim());
        let prefers_products = matrix_free::is_cheaper(profile, settings, rows, dim);
        Self { objective, profile, settings, rows, dim, prefers_products, work: Cell::default() }
    }

    /// Runs `action` on an estimate of the objective, and counts its work as a share of this one's.
    pub(crate) fn on<T>(&self, estimate: &dyn FiniteSum, action: impl FnOnce(&Task<'_>) -> T) -> T {
        let inner = Task {
            prefers_products: self.prefers_products,
            ..Task::new(estimate, self.profile, self.settings)
        };
        let result = action(&inner);
        let (spent, share) = (inner.work.get(), inner.rows as f64 / self.rows as f64);
        self.count(Work { passes: spent.passes * share, evaluations: 0, hessians: spent.hessians });
        result
    }

    pub(crate) fn count(&self, more: Work) {
        self.work.update(|work| Work {
            passes: work.passes + more.passes,
            evaluations: work.evaluations.saturating_add(more.evaluations),
            hessians: work.hessians.saturating_add(more.hessians),
        });
    }

    pub(crate) fn frame(&self) -> &Frame {
        &self.profile.frame
    }

    pub(crate) fn region(&self) -> &Region {
        &self.settings.region
    }

    /// Cycles for a pass over all rows.
    pub(crate) fn pass_cost(&self) -> f64 {
        self.rows as f64 * self.profile.pass_cost
    }

    pub(crate) fn evaluate(&self, theta: DVector<f64>) -> Result<Point> {
        let mut gradient = DVector::zeros(self.dim);
        if !is_finite(theta.as_slice()) {
            return Ok(Point { theta, value: f64::NAN, gradient });
        }
        self.count(Work { passes: 1.0, evaluations: 1, hessians: 0 });
        let value = self.objective.value_gradient(theta.as_slice(), gradient.as_mut_slice())?;
        Ok(Point { theta, value, gradient })
    }

    /// Evaluates the feasible point that is nearest to `theta`.
    pub(crate) fn evaluate_near(&self, theta: DVector<f64>) -> Result<Point> {
        self.evaluate(self.region().project(theta))
    }

    /// The sampled Hessian in centred coordinates, or `None` if it is not finite.
    pub(crate) fn hessian(&self, theta: &DVector<f64>, sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        self.count(Work { hessians: 1, ..Work::default() });
        let matrix = self.objective.curvature(theta.as_slice(), sample)?;
        check_length("a column of the Hessian", self.dim, matrix.nrows())?;
        check_length("a row of the Hessian", self.dim, matrix.ncols())?;
        Ok(matrix.as_slice().iter().all(|entry| entry.is_finite()).then_some(matrix))
    }

    /// The error for a quantity that is not finite at `theta`, naming the sample if the objective can.
    pub(crate) fn not_finite(&self, what: &'static str, theta: &DVector<f64>) -> Error {
        self.objective.explain(theta.as_slice()).unwrap_or(Error::NotFinite { what, sample: None })
    }
}
