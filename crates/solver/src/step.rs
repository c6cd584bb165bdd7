//! The minimum of a local model over the feasible set.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::point::Point;
use crate::problem::Problem;
use crate::sums::is_finite;

/// A step may exceed the trust region's radius by this factor, which saves factorisations.
pub(crate) const LEEWAY: f64 = 1.3;

/// A feasible point, and how far the model can fall within the set: the Newton decrement, or *gap*.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Step {
    pub(crate) target: DVector<f64>,
    pub(crate) gap: f64,
    pub(crate) basis: Basis,
}

/// What a gap rests on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Basis {
    /// The model was minimised to the end.
    #[default]
    Solved,
    /// The solve was cut short. An open gap may be understated, and a closed one rests on a bound on what was left.
    Truncated,
    /// Strong convexity and the gradient alone bound it, whatever becomes of the losses' curvature.
    Proved,
}

impl Step {
    pub(crate) fn solved(target: DVector<f64>, gap: f64) -> Self {
        Self { target, gap, basis: Basis::Solved }
    }

    /// For a point of which no model knows.
    pub(crate) fn unknown(point: &Point) -> Self {
        Self::solved(point.theta.clone(), f64::INFINITY)
    }

    /// A proximal gradient step of length 1 in these `units`, for where curvature is so slight that Newton's overflows.
    pub(crate) fn downhill(problem: &Problem<'_>, units: &DVector<f64>, point: &Point) -> Self {
        let (frame, origin) = (problem.frame(), &point.theta);
        let slope = point.least_subgradient(frame).component_div(units).amax();
        let scaled = -frame.centre_gradient(point.gradient.clone()).component_div(units) / slope;
        let mut way = scaled.component_div(units);
        if point.penalty.is_active() {
            way = point.penalty.prox(origin + way, &units.map(|unit| 1.0 / slope / unit / unit)) - origin;
        }
        Self::solved(problem.region().project(origin + frame.uncentre_step(way)), f64::INFINITY)
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.gap.is_finite() && is_finite(self.target.as_slice())
    }
}
