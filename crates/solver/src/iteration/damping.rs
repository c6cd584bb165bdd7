//! Shortening a step to the radius within which the model is trusted.
//!
//! Adding μ to every eigenvalue shortens the step most where curvature is least, which is where a
//! model goes wrong. The radius is infinite until a step has had to be cut back hard.

use nalgebra::DVector;

use super::line_search::Found;
use super::{Run, Task};
use crate::curvature::Factor;

/// A step that had to be cut below this share shows that the model misleads at that distance.
const MISLED: f64 = 0.5;
/// After a full step the radius is at least this many times as long, and after a cut one half as many.
const GROWTH: f64 = 3.0;
/// A step may exceed the radius by this factor, which saves factorisations.
const LEEWAY: f64 = 1.3;

pub(super) struct Caution {
    /// Small enough not to slow the last steps.
    pub(super) least: f64,
    /// At the start. A more cautious model overstates the curvature too much to judge convergence.
    pub(super) first: f64,
    /// Twice the curvature that aims each row at its own minimum.
    most: f64,
}

/// The range of [`Sample::caution`](crate::Sample::caution).
pub(super) const CAUTION: Caution = Caution { least: 0.02, first: 0.3, most: 2.0 };

impl Run {
    /// The planned target, or a damped one if that lies beyond the radius.
    pub(super) fn damped_target(&self, task: &Task<'_>) -> DVector<f64> {
        let (origin, frame, region) = (&self.point.theta, task.frame(), &task.settings.region);
        if let Some(target) = self.first_descent(task) {
            return target;
        }
        let too_long = self.length(task, &self.step.target - origin) > LEEWAY * self.radius;
        let Some(model) = self.model.as_ref().filter(|_| too_long) else { return self.step.target.clone() };
        let gradient = frame.centre_gradient(self.point.gradient.clone());
        let metric = self.units.component_mul(&self.units);
        // At this damping the step is within the radius whatever the curvature.
        let enough = gradient.component_div(&self.units).norm() / self.radius;
        let mut damping = enough;
        let mut chosen = None;
        for _ in 0..12 {
            let mut matrix = model.definite();
            matrix.set_diagonal(&(matrix.diagonal() + &metric * damping));
            let factor = Factor::new(matrix.clone());
            let step = -factor.solve(&gradient, 0.0);
            let length = step.component_mul(&self.units).norm();
            // Newton's method on 1/length, as for a ball.
            let pull = step.component_mul(&metric);
            let change = (length / self.radius - 1.0) * length * length / pull.dot(&factor.solve(&pull, 0.0));
            chosen = Some((origin + frame.uncentre_step(step), matrix));
            if (1.0 / LEEWAY..LEEWAY).contains(&(length / self.radius)) || !change.is_finite() {
                break;
            }
            damping = (damping + change).clamp(1e-3 * damping, enough.max(damping));
        }
        match chosen {
            Some((target, _)) if region.contains(&target) => target,
            Some((_, matrix)) => region.minimise(origin, &self.point.gradient, matrix, frame).target,
            None => self.step.target.clone(),
        }
    }

    /// The model's minimum down the gradient, for a start at zero with negative curvature. There a
    /// product's factors have no sign yet, and the mirrored model would choose them blindly.
    fn first_descent(&self, task: &Task<'_>) -> Option<DVector<f64>> {
        let at_zero = self.iterations == 0 && self.point.theta.iter().all(|&x| x == 0.0);
        let model = self.model.as_ref().filter(|model| at_zero && model.escape.is_some())?;
        let gradient = task.frame().centre_gradient(self.point.gradient.clone());
        let down = -gradient.component_div(&self.units).component_div(&self.units);
        let length = -gradient.dot(&down) / down.dot(&(&model.matrix * &down));
        length.is_normal().then(|| task.settings.region.project(task.frame().uncentre_step(down * length)))
    }

    /// Raises the caution by more than a step was cut, and lets it fade over a few full steps.
    pub(super) fn adapt_caution(&mut self, length: f64) {
        let factor = if length < 1.0 { 4.0 / length } else { 0.3 };
        self.caution = (self.caution * factor).clamp(CAUTION.least, CAUTION.most);
    }

    pub(super) fn adapt_radius(&mut self, task: &Task<'_>, step: &DVector<f64>, found: &Found) {
        let length = self.length(task, step.clone());
        // A constraint can leave a damped step far inside the radius, which must grow all the same.
        let was_damped = self.length(task, &self.step.target - &self.point.theta) > LEEWAY * self.radius;
        self.radius = if found.length >= 1.0 && was_damped {
            GROWTH * length.max(self.radius)
        } else if found.length >= 1.0 {
            self.radius.max(GROWTH * length)
        } else if found.length < MISLED || self.radius.is_finite() {
            0.5 * GROWTH * length
        } else {
            self.radius
        };
    }
}
