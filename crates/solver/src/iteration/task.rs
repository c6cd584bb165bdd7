//! An objective together with what the solver was told about it.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::error::check_length;
use crate::objective::Frame;
use crate::settings::Settings;
use crate::{Error, FiniteSum, Profile, Result, Sample};

/// A point with the objective's value and gradient there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) theta: DVector<f64>,
    pub(crate) value: f64,
    pub(crate) gradient: DVector<f64>,
}

impl Point {
    pub(super) fn is_finite(&self) -> bool {
        self.value.is_finite() && self.gradient.iter().all(|x| x.is_finite())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(super) objective: &'a dyn FiniteSum,
    pub(super) profile: &'a Profile,
    pub(super) settings: &'a Settings,
    pub(crate) rows: usize,
    pub(crate) dim: usize,
    /// For a subproblem, whose answer is only a proposal: the relative gap at which it is good enough.
    pub(super) rough_tolerance: Option<f64>,
}

impl<'a> Task<'a> {
    pub(crate) fn new(objective: &'a dyn FiniteSum, profile: &'a Profile, settings: &'a Settings) -> Self {
        Self {
            objective,
            profile,
            settings,
            rows: objective.rows(),
            dim: objective.dim(),
            rough_tolerance: None,
        }
    }

    /// The same task on an estimate of the objective.
    pub(super) fn on<'b>(&self, objective: &'b dyn FiniteSum, tolerance: f64) -> Task<'b>
    where
        'a: 'b,
    {
        Task { rough_tolerance: Some(tolerance), ..Task::new(objective, self.profile, self.settings) }
    }

    pub(super) fn frame(&self) -> &Frame {
        &self.profile.frame
    }

    pub(crate) fn evaluate(&self, theta: DVector<f64>) -> Result<Point> {
        let mut gradient = DVector::zeros(self.dim);
        let finite = theta.iter().all(|x| x.is_finite());
        let value = if finite {
            self.objective.value_gradient(theta.as_slice(), gradient.as_mut_slice())?
        } else {
            f64::NAN
        };
        Ok(Point { theta, value, gradient })
    }

    /// The sampled Hessian in centred coordinates, or `None` if it is not finite.
    pub(super) fn curvature(&self, theta: &DVector<f64>, sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let matrix = self.objective.curvature(theta.as_slice(), sample)?;
        check_length("a column of the Hessian", self.dim, matrix.nrows())?;
        check_length("a row of the Hessian", self.dim, matrix.ncols())?;
        Ok(matrix.as_slice().iter().all(|entry| entry.is_finite()).then_some(matrix))
    }

    /// The error for a quantity that is not finite at `theta`, naming the sample if the objective can.
    pub(super) fn not_finite(&self, what: &'static str, theta: &DVector<f64>) -> Error {
        self.objective.explain(theta.as_slice()).unwrap_or(Error::NotFinite { what, sample: None })
    }
}
