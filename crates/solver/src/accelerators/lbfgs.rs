//! A step of L-BFGS. In a box it is that of the two-metric projection method, and under an L1 penalty the orthant-wise one.

use nalgebra::DVector;

use crate::model::Secants;
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::Rounding;
use crate::search::Line;
use crate::sets::Region;
use crate::{Result, costs};

/// Whether the problem and the settings allow such steps.
pub(super) fn is_possible(problem: &Problem<'_>) -> bool {
    let has_default_steps = problem.settings.needs_matrix().is_none() && problem.settings.step.is_none();
    has_default_steps && matches!(problem.region(), Region::Everywhere | Region::Bounds(_))
}

/// The target of a step from `point`. The `secants` correct a `first` guess at the inverse Hessian.
pub(super) fn target(
    problem: &Problem<'_>,
    point: &Point,
    secants: &Secants,
    first: impl FnOnce(&DVector<f64>) -> DVector<f64>,
) -> DVector<f64> {
    problem.spend(costs::secants(secants.len(), problem.dim));
    let mut slope = point.penalty.least_subgradient(&point.theta, point.gradient.clone());
    let held = problem.binding(point);
    held.iter().for_each(|&j| slope[j] = 0.0);
    let guide = point
        .penalty
        .is_active()
        .then(|| point.theta.zip_map(&slope, |x, slope| if x == 0.0 { -slope } else { x }));
    let mut way = secants.solve(slope, first);
    held.iter().for_each(|&j| way[j] = 0.0);
    let target = problem.region().project(&point.theta - way);
    match guide {
        Some(guide) => point.penalty.onto_face(&guide, target),
        None => target,
    }
}

/// A lower point on the way from `point` to `target`, if there is one. The `secants` learn from it.
pub(super) fn search(
    problem: &Problem<'_>,
    (point, target): (&Point, &DVector<f64>),
    rounding: Rounding,
    secants: &mut Secants,
) -> Result<Option<Point>> {
    let found = Line::new(point, target, rounding).search(problem, 1.0)?;
    Ok(found.map(|found| found.point).inspect(|next| learn(problem, secants, point, next)))
}

/// Adds the step `from` one point `to` another to the `secants`.
pub(super) fn learn(problem: &Problem<'_>, secants: &mut Secants, from: &Point, to: &Point) {
    let step = &to.theta - &from.theta;
    // The curvature that matters is that among the parameters which move.
    let change =
        step.zip_zip_map(&to.gradient, &from.gradient, |x, new, old| if x == 0.0 { 0.0 } else { new - old });
    secants.push_within(problem.costs.secant_memory(), step, change);
}
