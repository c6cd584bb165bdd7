//! An objective together with what the solver was told about it. It counts the work that it is asked for.

use std::borrow::Cow;
use std::cell::Cell;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::error::check_length;
use crate::model::products;
use crate::objective::Frame;
use crate::point::Point;
use crate::sets::Region;
use crate::settings::Settings;
use crate::sums::is_finite;
use crate::{Error, FiniteSum, Profile, Result, Sample};

/// A slope below this share of its L1 penalty is no tie, as that of a duplicate of a column in the fit is.
const FIRMLY: f64 = 1.0 - 1e-6;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Work {
    pub(crate) passes: f64,
    pub(crate) evaluations: u64,
    pub(crate) hessians: u64,
}

pub(crate) struct Problem<'a> {
    pub(crate) objective: &'a dyn FiniteSum,
    pub(crate) profile: &'a Profile,
    pub(crate) settings: &'a Settings,
    pub(crate) rows: usize,
    pub(crate) dim: usize,
    /// Descents begin with products in place of a matrix. An estimate of the objective follows the whole.
    pub(crate) prefers_products: bool,
    /// The run begins with working sets.
    pub(crate) prefers_working_set: bool,
    pub(crate) work: Cell<Work>,
    /// A long step asks it now and then whether to give up.
    pub(crate) watch: &'a dyn Fn() -> bool,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(objective: &'a dyn FiniteSum, profile: &'a Profile, settings: &'a Settings) -> Self {
        let (rows, dim) = (objective.rows(), objective.dim());
        let prefers_products = products::is_cheaper(profile, settings, rows, dim);
        let prefers_working_set = products::wants_working_set(profile, settings, rows, dim);
        Self {
            objective,
            profile,
            settings,
            rows,
            dim,
            prefers_products,
            prefers_working_set,
            work: Cell::default(),
            watch: &|| false,
        }
    }

    /// Whether the caller wants the run to end, so that a step need not be finished.
    pub(crate) fn is_called_off(&self) -> bool {
        (self.watch)()
    }

    /// Runs `action` on an estimate of the objective, and counts its work as a share of this one's.
    pub(crate) fn on<T>(&self, estimate: &dyn FiniteSum, action: impl FnOnce(&Problem<'_>) -> T) -> T {
        let inner = Problem {
            prefers_products: self.prefers_products,
            watch: self.watch,
            ..Problem::new(estimate, self.profile, self.settings)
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

    /// The gradient that each parameter meets when any free intercept moves along with it.
    pub(crate) fn net_gradient<'p>(&self, point: &'p Point) -> Cow<'p, DVector<f64>> {
        match self.frame().is_trivial() || self.region().holds_intercept(self.frame()) {
            true => Cow::Borrowed(&point.gradient),
            false => Cow::Owned(self.frame().centre_gradient(point.gradient.clone())),
        }
    }

    /// The coordinates, in order, that a bound or the L1 penalty firmly holds in place.
    pub(crate) fn binding(&self, point: &Point) -> Vec<usize> {
        let mut binding = self.region().binding(point);
        if point.l1.is_active() {
            let gradient = self.net_gradient(point);
            let is_held = |&j: &usize| point.theta[j] == 0.0 && gradient[j].abs() < FIRMLY * point.l1.at(j);
            binding.extend((0..self.dim).filter(is_held));
            binding.sort_unstable();
            binding.dedup();
        }
        binding
    }

    /// Cycles for a pass over all rows.
    pub(crate) fn pass_cost(&self) -> f64 {
        self.rows as f64 * self.profile.pass_cost
    }

    pub(crate) fn evaluate(&self, theta: DVector<f64>) -> Result<Point> {
        let (mut gradient, l1) = (DVector::zeros(self.dim), self.profile.l1.clone());
        if !is_finite(theta.as_slice()) {
            return Ok(Point { theta, value: f64::NAN, gradient, l1 });
        }
        self.count(Work { passes: 1.0, evaluations: 1, hessians: 0 });
        let value = self.objective.value_gradient(theta.as_slice(), gradient.as_mut_slice())?;
        Ok(Point { theta, value, gradient, l1 })
    }

    /// Evaluates the feasible point that is nearest to `theta`. Probes do so many times in a row, so where a
    /// projection may be slow, it first asks whether to give up.
    pub(crate) fn evaluate_near(&self, theta: DVector<f64>) -> Result<Point> {
        if matches!(self.region(), Region::General(_) | Region::Polyhedron(_)) && self.is_called_off() {
            return Err(Error::Interrupted);
        }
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
