//! The minimum of a model that has a matrix. Each kind of set has its own in `sets/`, and each penalty in `penalty/`.

use nalgebra::{DMatrix, DVector};

use super::thresholded::Thresholded;
use crate::Result;
use crate::factor::Factor;
use crate::model::{History, Secants};
use crate::point::Point;
use crate::problem::Problem;
use crate::step::{LEEWAY, Step};

/// The Newton step from `point`, whose gaps are measured against `scale`. There is none if it overflows, or leads uphill.
pub(super) fn newton(
    problem: &Problem<'_>,
    hessian: &Thresholded,
    secants: &Secants,
    point: &Point,
    scale: f64,
) -> Option<Step> {
    let free = (!point.penalty.is_active()).then(|| {
        let gradient = problem.frame().centre_gradient(point.gradient.clone());
        let newton = secants.solve(gradient.clone(), |right| hessian.factor.solve(right, scale.sqrt()));
        let gap = 0.5 * gradient.dot(&newton);
        Step::solved(&point.theta - problem.frame().uncentre_step(newton), gap)
    });
    let step = free
        .filter(|free| !free.is_finite() || problem.region().contains(&free.target))
        .unwrap_or_else(|| {
            let mut matrix = hessian.definite();
            secants.correct(&mut matrix);
            constrained(problem, point, matrix)
        });
    (step.is_finite() && step.gap >= 0.0).then_some(Step { gap: step.gap * hessian.optimism, ..step })
}

/// Minimises the model with this `matrix` where the free step will not do.
fn constrained(problem: &Problem<'_>, point: &Point, matrix: DMatrix<f64>) -> Step {
    match point.penalty.is_active() {
        true => point.penalty.minimise(problem, point, matrix),
        false => problem.region().minimise(problem, point, matrix),
    }
}

/// The target of Levenberg and Marquardt's step of about this `radius`. Adding μ to every eigenvalue shortens
/// the step most where curvature is least, which is where a model goes wrong.
pub(super) fn damped(
    problem: &Problem<'_>,
    hessian: &Thresholded,
    history: &History,
    point: &Point,
    radius: f64,
) -> Result<DVector<f64>> {
    let (origin, frame, units) = (&point.theta, problem.frame(), &history.units);
    let gradient = point.least_subgradient(frame);
    let metric = units.component_mul(units);
    // At this damping the step is within the radius whatever the curvature.
    let enough = gradient.component_div(units).norm() / radius;
    let mut damping = enough;
    let (mut matrix, mut step) = Default::default();
    for _ in 0..12 {
        matrix = hessian.definite();
        matrix.set_diagonal(&(matrix.diagonal() + &metric * damping));
        let factor = Factor::unless_stopped(matrix.clone(), problem.monitor)?;
        step = -factor.solve(&gradient, 0.0);
        let length = step.component_mul(units).norm();
        // Newton's method on 1/length, as for a ball.
        let weighted = step.component_mul(&metric);
        let change = (length / radius - 1.0) * length * length / weighted.dot(&factor.solve(&weighted, 0.0));
        if (1.0 / LEEWAY..LEEWAY).contains(&(length / radius)) || !change.is_finite() {
            break;
        }
        damping = (damping + change).clamp(1e-3 * damping, enough.max(damping));
    }
    let target = origin + frame.uncentre_step(step);
    if !point.penalty.is_active() && problem.region().contains(&target) {
        return Ok(target);
    }
    // The set can turn the step into a direction that needed more damping.
    let way = constrained(problem, point, matrix).target - origin;
    Ok(problem.region().project(origin + &way * (LEEWAY * radius / history.length(problem, &way)).min(1.0)))
}
