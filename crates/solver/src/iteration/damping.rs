//! Shortening a step to the radius within which the model is trusted.
//!
//! Adding μ to every eigenvalue shortens the step most where curvature is least, which is where a
//! model goes wrong. The radius is infinite until a step has had to be cut back hard.

use nalgebra::DVector;

use super::line_search::Found;
use super::{Run, Task, tune};
use crate::curvature::Factor;

/// A step that had to be cut below this share shows that the model misleads at that distance.
const MISLED: f64 = 0.5;
/// A step may exceed the radius by this factor, which saves factorisations.
const LEEWAY: f64 = 1.3;

impl Run {
    /// The planned target, or a damped one if that lies beyond the radius.
    pub(super) fn damped_target(&self, task: &Task<'_>) -> DVector<f64> {
        let (origin, frame, region) = (&self.point.theta, task.frame(), &task.settings.region);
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

    pub(super) fn adapt_radius(&mut self, task: &Task<'_>, step: &DVector<f64>, found: &Found) {
        let length = self.length(task, step.clone());
        self.radius = if found.length >= 1.0 {
            self.radius.max(tune("GROW", 3.0) * length)
        } else if found.length < tune("MISLED", MISLED) || self.radius.is_finite() {
            tune("SHRINK", 1.5) * length
        } else {
            self.radius
        };
    }
}
