//! Linear equalities and inequalities, together with bounds.

mod constraint;
mod minimum;
mod simplex;
mod solve;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::constraint::{Constraint, Origin};
use super::nearest::ROUNDING;
use super::pressure::Normal;
use super::{Bounds, Face, Projection};
use crate::error::{check_dense, check_length, check_setting};
use crate::point::Point;
use crate::{Error, MAX_DENSE_PARAMETERS, Result};

/// The most constraints that may be able to bind at once. A step takes time in their cube.
const MOST_BINDING: usize = 2000;

/// The points that meet linear equalities, inequalities and bounds. The step over it is solved exactly.
///
/// Each builder adds constraints. Invalid or contradictory ones are reported when the set is used.
///
/// Its serde form is for checkpoints, and its fields are no part of the interface.
///
/// ```
/// # use newsamp_solver::{Polyhedron, Projection};
/// // Three weights that sum to 1, of which the first two make up at most 0.5.
/// let weights = Polyhedron::new().with_simplex(0..3).with_inequality([1.0, 1.0, 0.0], 0.5);
/// let mut point = [2.0, -1.0, 0.0];
/// weights.project(&mut point);
/// assert!((point[0] - 0.5).abs() < 1e-15 && point[1] == 0.0);
/// assert!(weights.with_equality([0.0, 0.0, 1.0], 0.2).check(3).is_err());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Polyhedron {
    constraints: Vec<Constraint>,
    /// The length of each list that was given, which must be the number of parameters.
    lengths: Vec<usize>,
}

/// At most one more than there can be, so that an endless range is refused and not listed.
fn listed(coordinates: impl IntoIterator<Item = usize>) -> Vec<usize> {
    coordinates.into_iter().take(MAX_DENSE_PARAMETERS + 1).collect()
}

impl Polyhedron {
    /// All of space.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds `coefficients`·θ = `value`. There is a coefficient for each parameter, an intercept included.
    #[must_use]
    pub fn with_equality(self, coefficients: impl AsRef<[f64]>, value: f64) -> Self {
        self.with_row(coefficients.as_ref(), (value, value))
    }

    /// Adds `coefficients`·θ ≤ `most`. For a lower limit, negate both.
    #[must_use]
    pub fn with_inequality(self, coefficients: impl AsRef<[f64]>, most: f64) -> Self {
        self.with_row(coefficients.as_ref(), (f64::NEG_INFINITY, most))
    }

    fn with_row(mut self, coefficients: &[f64], limits: (f64, f64)) -> Self {
        let terms =
            coefficients.iter().copied().enumerate().filter(|&(_, coefficient)| coefficient != 0.0).collect();
        let next = |earlier: &Constraint| {
            if let Origin::Row(number) = earlier.origin { Some(number + 1) } else { None }
        };
        let number = self.constraints.iter().rev().find_map(next).unwrap_or(0);
        self.lengths.push(coefficients.len());
        self.constraints.push(Constraint { terms, limits, origin: Origin::Row(number) });
        self
    }

    /// Adds a box.
    #[must_use]
    pub fn with_bounds(mut self, bounds: &Bounds) -> Self {
        let finite = (0..bounds.len()).filter(|&j| bounds.limits(j) != (f64::NEG_INFINITY, f64::INFINITY));
        self.constraints.extend(finite.map(|j| Constraint::bound(j, bounds.limits(j))));
        self.lengths.push(bounds.len());
        self
    }

    /// Makes the parameters with these `coordinates` 0 or more, and sum to 1, as the weights of a mixture do.
    #[must_use]
    pub fn with_simplex(mut self, coordinates: impl IntoIterator<Item = usize>) -> Self {
        let terms: Vec<(usize, f64)> = listed(coordinates).into_iter().map(|j| (j, 1.0)).collect();
        self.constraints.extend(terms.iter().map(|&(j, _)| Constraint::bound(j, (0.0, f64::INFINITY))));
        self.constraints.push(Constraint { terms, limits: (1.0, 1.0), origin: Origin::Simplex });
        self
    }

    /// Makes each of the parameters with these `coordinates` at most the next one listed.
    #[must_use]
    pub fn with_order(mut self, coordinates: impl IntoIterator<Item = usize>) -> Self {
        self.constraints.extend(listed(coordinates).windows(2).map(|pair| Constraint {
            terms: vec![(pair[0], 1.0), (pair[1], -1.0)],
            limits: (f64::NEG_INFINITY, 0.0),
            origin: Origin::Order,
        }));
        self
    }

    /// The points that are in both.
    pub(super) fn intersect(mut self, other: Self) -> Self {
        self.constraints.extend(other.constraints);
        self.lengths.extend(other.lengths);
        self
    }

    /// Whether `point` meets every constraint: bounds and orders exactly, and the others within rounding.
    pub(super) fn contains(&self, point: &[f64]) -> bool {
        self.constraints.iter().all(|constraint| constraint.is_met(point))
    }

    /// The normals of the equalities.
    pub(crate) fn equalities(&self, dim: usize) -> impl Iterator<Item = DVector<f64>> {
        self.constraints
            .iter()
            .filter(|constraint| constraint.is_equality())
            .map(move |equality| equality.normal(dim))
    }

    fn touched(&self, point: &[f64]) -> impl Iterator<Item = &Constraint> {
        self.constraints.iter().filter(|constraint| constraint.is_touched(point))
    }

    /// The terms of each constraint on several parameters that `point` lies on.
    pub(crate) fn ties(&self, point: &[f64]) -> Vec<Vec<(usize, f64)>> {
        self.touched(point).filter(|tie| tie.terms.len() > 1).map(|tie| tie.terms.clone()).collect()
    }

    /// The normals of the equalities, and of the inequalities whose share of the gradient at `point` `presses`.
    pub(super) fn pressed_normals(&self, point: &Point, presses: &dyn Fn(&Normal) -> bool) -> Vec<Normal> {
        let found = self.project_downhill(point);
        let rounding = ROUNDING * point.gradient.amax();
        let is_real =
            |&(k, multiplier): &(usize, f64)| multiplier.abs() * self.constraints[k].length() > rounding;
        let forces = found.nearest.multipliers().filter(is_real).map(|(k, multiplier)| {
            self.constraints[k].terms.iter().map(|&(j, x)| (j, x * multiplier)).collect::<Normal>()
        });
        let equalities = self.constraints.iter().filter(|own| own.is_equality() && !own.terms.is_empty());
        forces.filter(presses).chain(equalities.map(|equality| equality.terms.clone())).collect()
    }

    /// The coordinates that the constraints which `point` lies on leave no freedom.
    pub(super) fn active(&self, point: &[f64]) -> Vec<usize> {
        let normals = self.touched(point).map(|constraint| constraint.normal(point.len()));
        let face = Face::new(normals, DVector::repeat(point.len(), 1.0));
        (0..point.len()).filter(|&j| face.pins(j)).collect()
    }
}

impl Projection for Polyhedron {
    /// It leaves the point as it is if the set is invalid or empty.
    fn project(&self, point: &mut [f64]) {
        let is_valid = self.constraints.iter().all(|constraint| constraint.is_usable(point.len()));
        if is_valid && let Ok(nearest) = self.nearest(point) {
            point.copy_from_slice(nearest.as_slice());
        }
    }

    fn check(&self, dim: usize) -> Result<()> {
        check_dense(dim, "linear constraints")?;
        let what = "a linear constraint's list of coefficients or bounds, which includes any intercept,";
        self.lengths.iter().try_for_each(|&length| check_length(what, dim, length))?;
        self.constraints.iter().try_for_each(|constraint| constraint.check(dim))?;
        let count = self.constraints.len();
        let requirement = format_args!("at most {MOST_BINDING} among more than {MOST_BINDING} parameters");
        check_setting(
            "the number of linear constraints and bounds",
            count as f64,
            count.min(dim) <= MOST_BINDING,
            requirement,
        )?;
        self.nearest(&vec![0.0; dim])
            .map(drop)
            .map_err(|culprit| Error::EmptySet { constraint: culprit.to_string() })
    }

    fn as_polyhedron(&self) -> Option<Polyhedron> {
        Some(self.clone())
    }
}
