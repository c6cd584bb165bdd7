//! The second part of an iteration: the minimum of the model over the feasible set.
//!
//! The free step is solved here, each kind of set has its own in `sets/`, and each penalty in `penalty/`.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::factor::Factor;
use crate::model::Curvature;
use crate::point::Point;
use crate::problem::Problem;
use crate::sums::is_finite;

/// A step may exceed the radius by this factor, which saves factorisations.
pub(crate) const LEEWAY: f64 = 1.3;

/// A feasible point, and how far the model can fall within the set.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Step {
    pub(crate) target: DVector<f64>,
    pub(crate) gap: f64,
}

impl Step {
    /// For a point of which no model knows.
    pub(crate) fn unknown(point: &Point) -> Self {
        Self { target: point.theta.clone(), gap: f64::INFINITY }
    }

    /// Minimises the model around `point`. There is no answer if that overflows, or leads uphill.
    pub(crate) fn newton(problem: &Problem<'_>, curvature: &Curvature, point: &Point) -> Option<Self> {
        let free = (!point.penalty.is_active()).then(|| {
            let gradient = problem.frame().centre_gradient(point.gradient.clone());
            let newton = curvature.solve(point, &gradient);
            Self {
                gap: 0.5 * gradient.dot(&newton),
                target: &point.theta - problem.frame().uncentre_step(newton),
            }
        });
        let step = free
            .filter(|free| !free.is_finite() || problem.region().contains(&free.target))
            .unwrap_or_else(|| Self::constrained(problem, point, curvature.matrix()));
        (step.is_finite() && step.gap >= 0.0).then(|| Self { gap: step.gap * curvature.optimism(), ..step })
    }

    /// Minimises the model with this `matrix` where the free step will not do.
    fn constrained(problem: &Problem<'_>, point: &Point, matrix: DMatrix<f64>) -> Self {
        match point.penalty.is_active() {
            true => point.penalty.minimise(problem, point, matrix),
            false => problem.region().minimise(problem, point, matrix),
        }
    }

    /// A proximal gradient step of length 1, for where curvature is so slight that Newton's overflows.
    pub(crate) fn downhill(problem: &Problem<'_>, curvature: &Curvature, point: &Point) -> Self {
        let units = &curvature.history.units;
        let (frame, origin) = (problem.frame(), &point.theta);
        let slope = point.least_subgradient(frame).component_div(units).amax();
        let steps = units.map(|unit| 1.0 / slope / unit / unit);
        let downhill = -frame.centre_gradient(point.gradient.clone()).component_div(units) / slope;
        let mut way = downhill.component_div(units);
        if point.penalty.is_active() {
            way = point.penalty.prox(origin + way, &steps) - origin;
        }
        Self { target: problem.region().project(origin + frame.uncentre_step(way)), gap: f64::INFINITY }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.gap.is_finite() && is_finite(self.target.as_slice())
    }

    /// The target, or a damped one if that lies beyond `radius`. Adding μ to every eigenvalue shortens
    /// the step most where curvature is least, which is where a model goes wrong.
    pub(crate) fn within(
        &self,
        radius: f64,
        problem: &Problem<'_>,
        curvature: &Curvature,
        point: &Point,
    ) -> Result<DVector<f64>> {
        if radius == f64::INFINITY {
            return Ok(self.target.clone());
        }
        match curvature.history.distance(problem, &point.theta, &self.target) {
            full if full <= LEEWAY * radius => Ok(self.target.clone()),
            full if curvature.is_matrix_free() => curvature.damp_by_products(problem, point, (radius, full)),
            _ => Ok(Self::damp_by_matrix(radius, problem, curvature, point)),
        }
    }

    fn damp_by_matrix(
        radius: f64,
        problem: &Problem<'_>,
        curvature: &Curvature,
        point: &Point,
    ) -> DVector<f64> {
        let (origin, frame, units) = (&point.theta, problem.frame(), &curvature.history.units);
        let gradient = point.least_subgradient(frame);
        let metric = units.component_mul(units);
        // At this damping the step is within the radius whatever the curvature.
        let enough = gradient.component_div(units).norm() / radius;
        let mut damping = enough;
        let (mut matrix, mut step) = Default::default();
        for _ in 0..12 {
            matrix = curvature.sampled_matrix();
            matrix.set_diagonal(&(matrix.diagonal() + &metric * damping));
            let factor = Factor::new(matrix.clone());
            step = -factor.solve(&gradient, 0.0);
            let length = step.component_mul(units).norm();
            // Newton's method on 1/length, as for a ball.
            let pull = step.component_mul(&metric);
            let change = (length / radius - 1.0) * length * length / pull.dot(&factor.solve(&pull, 0.0));
            if (1.0 / LEEWAY..LEEWAY).contains(&(length / radius)) || !change.is_finite() {
                break;
            }
            damping = (damping + change).clamp(1e-3 * damping, enough.max(damping));
        }
        let target = origin + frame.uncentre_step(step);
        if !point.penalty.is_active() && problem.region().contains(&target) {
            return target;
        }
        // The set can turn the step into a direction that needed more damping.
        let way = Self::constrained(problem, point, matrix).target - origin;
        problem
            .region()
            .project(origin + &way * (LEEWAY * radius / curvature.history.length(problem, &way)).min(1.0))
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use nalgebra::dvector;

    use crate::Bounds;
    use crate::sets::Region;
    use crate::settings::Settings;
    use crate::testing::Separable;

    #[test]
    fn on_a_quadratic_it_finds_the_minimum_and_the_gap() {
        let free = Separable::bowl().at(&[0.0, 0.0], |_, descent| descent.step.clone());
        assert_relative_eq!(free.target, dvector![1.0, 1.0], epsilon = 1e-15);
        assert_relative_eq!(free.gap, 50.5, epsilon = 1e-13);

        let region = Region::new(Bounds::new([-9.0, -9.0], [9.0, 0.5]).unwrap());
        let settings = Settings { region, ..Settings::default() };
        let boxed = Separable::bowl().with(settings, &[0.0, 0.0], |_, descent| descent.step.clone());
        assert_relative_eq!(boxed.target, dvector![1.0, 0.5], epsilon = 1e-15);
        assert_relative_eq!(boxed.gap, 0.5 + 50.0 * 0.75, epsilon = 1e-13);
    }

    #[test]
    fn a_damped_step_keeps_to_the_radius_and_leads_downhill() {
        Separable::bowl().at(&[0.0, 0.0], |problem, descent| {
            for radius in [1e-9, 0.1, 3.0] {
                let way = descent.step.within(radius, problem, &descent.curvature, &descent.point).unwrap();
                assert!((0.75..=1.31).contains(&(descent.length(problem, &way) / radius)));
                assert!(problem.evaluate(way).unwrap().value < descent.point.value);
            }
            assert_eq!(
                descent.step.within(99.0, problem, &descent.curvature, &descent.point).unwrap(),
                descent.step.target
            );
        });
    }
}
