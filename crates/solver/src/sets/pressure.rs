//! The directions that active constraints rule out, so that they are determined even without curvature.
//!
//! Only a constraint with a positive multiplier counts. One that the point merely touches can be left at no cost.

use nalgebra::DVector;

use super::Region;
use crate::descent::Descent;
use crate::factor::Factor;
use crate::objective::Frame;
use crate::point::Point;

/// A multiplier counts if it would gain this many times the gap, were its constraint gone.
const CLEARLY: f64 = 100.0;
/// The gap is taken to be at least this share of its scale.
const LEAST_GAP: f64 = 1e-14;
/// A user's set is probed at this share of the point's size, by changes that are as much smaller again.
const PROBE: f64 = 1e-3;

/// A normal by its entries that are not 0.
pub(super) type Normal = Vec<(usize, f64)>;

impl Region {
    /// Those of the `flat` parameters, which are in order, that can still move where the `descent` has ended.
    pub(crate) fn undetermined(&self, mut flat: Vec<usize>, descent: &Descent, frame: &Frame) -> Vec<usize> {
        // Under a penalty, the model has already left out the bounds that bind.
        if flat.is_empty() || descent.point.penalty.is_active() {
            return flat;
        }
        let history = descent.history();
        let curvature = |j: usize, own: f64| if own > 0.0 { own } else { history.units[j].powi(2) };
        let noise = (CLEARLY * descent.step.gap.max(LEAST_GAP * descent.scale())).sqrt();
        let presses = |force: &Normal| {
            let sum = |term: &dyn Fn(usize) -> f64| force.iter().map(|&(j, x)| x * x * term(j)).sum::<f64>();
            sum(&|_| 1.0) > noise * sum(&|j| curvature(j, history.plain()[j])).sqrt()
        };
        let normals = self.pressed_normals(&descent.point, &flat, &presses);
        if normals.is_empty() {
            return flat;
        }
        let mut is_free = vec![true; history.units.len()];
        if let Some(mut hessian) = descent.model.matrix() {
            // Each normal gets as much curvature as its coordinates have.
            let scales = hessian.diagonal().map_with_location(|j, _, own| curvature(j, own).sqrt());
            for terms in &normals {
                let mut normal = DVector::zeros(scales.len());
                terms.iter().for_each(|&(j, x)| normal[j] = x);
                let normal = frame.centre_gradient(normal);
                let normal = &normal / normal.component_div(&scales).norm();
                for (j, &x) in normal.iter().enumerate().filter(|&(_, &x)| x != 0.0) {
                    hessian.column_mut(j).axpy(x, &normal, 1.0);
                }
            }
            is_free.fill(false);
            let free = Factor::new(hessian).undetermined(|direction| frame.uncentre_step(direction));
            free.into_iter().for_each(|j| is_free[j] = true);
        }
        normals.iter().filter(|terms| terms.len() == 1).for_each(|terms| is_free[terms[0].0] = false);
        flat.retain(|&j| is_free[j]);
        flat
    }

    /// Normals that no step from `point` to another minimum has a part along. Of a constraint's share
    /// of the gradient, `presses` tells whether it is more than noise.
    fn pressed_normals(
        &self,
        point: &Point,
        flat: &[usize],
        presses: &dyn Fn(&Normal) -> bool,
    ) -> Vec<Normal> {
        let (theta, gradient) = (&point.theta, &point.gradient);
        let force = |held: &[usize]| held.iter().map(|&j| (j, gradient[j])).collect::<Normal>();
        let axis = |j: usize| vec![(j, 1.0)];
        match self {
            Self::Everywhere => Vec::new(),
            Self::Polyhedron(polyhedron) => polyhedron.pressed_normals(point, presses),
            Self::Bounds(bounds) => {
                let is_held = |&j: &usize| bounds.limits(j).0 == bounds.limits(j).1 || presses(&force(&[j]));
                self.binding(point).into_iter().filter(is_held).map(axis).collect()
            }
            // A sphere bends away from every tangent.
            Self::Ball(ball) => {
                let held = ball.active(theta);
                let is_held = ball.radius() == 0.0 || presses(&force(&held));
                held.into_iter().filter(|_| is_held).map(axis).collect()
            }
            // The gradient is a normal, and so is each axis along which a push is wholly undone.
            Self::General(_) => {
                let whole = force(&self.active(theta, gradient));
                if !presses(&whole) {
                    return Vec::new();
                }
                let length = PROBE * theta.norm().max(f64::MIN_POSITIVE.sqrt());
                let pushed = theta - gradient.normalize() * length;
                let back = self.project(pushed.clone());
                let is_undone = |j: usize, change: f64| {
                    let mut aside = pushed.clone();
                    aside[j] += change;
                    (self.project(aside) - &back).norm() <= (PROBE * PROBE * change).abs()
                };
                let held =
                    flat.iter().filter(|&&j| is_undone(j, PROBE * length) && is_undone(j, -PROBE * length));
                held.copied().map(axis).chain([whole]).collect()
            }
        }
    }
}
