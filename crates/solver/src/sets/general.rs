//! A user's own set, and cutting planes for a quadratic over it.
//!
//! Projecting an infeasible point reveals a half-space that contains the set. The model's minimum
//! over the half-spaces found so far bounds its minimum over the set, so the gap is never
//! understated, and the method does not slow down when the parameters have very different scales.

use std::fmt;

use nalgebra::{DMatrix, DVector};

use super::bounds::minimise_in_box;
use super::{Projection, Quadratic, Region};
use crate::curvature::Factor;
use crate::objective::Frame;
use crate::step::Step;

/// The share of the possible decrease that may be left unclaimed. The sampled model is no more exact.
const SLACK: f64 = 1e-4;

/// A convex set from a closure that projects a point onto it, in place.
///
/// ```
/// # use newsamp_solver::{ConvexSet, NewSamp};
/// // The parameters sum to 1.
/// let plane = ConvexSet::new(|theta| {
///     let excess = (theta.iter().sum::<f64>() - 1.0) / theta.len() as f64;
///     theta.iter_mut().for_each(|x| *x -= excess);
/// });
/// let solver = NewSamp::new().with_projection(plane);
/// ```
#[derive(Clone)]
pub struct ConvexSet<F>(F);

impl<F: Fn(&mut [f64])> ConvexSet<F> {
    /// `project` must be the Euclidean projection: it moves a point to the nearest one in the set.
    pub fn new(project: F) -> Self {
        Self(project)
    }
}

impl<F: Fn(&mut [f64])> Projection for ConvexSet<F> {
    fn project(&self, point: &mut [f64]) {
        (self.0)(point);
    }
}

impl<F> fmt::Debug for ConvexSet<F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ConvexSet").finish_non_exhaustive()
    }
}

/// The half-space normal·step ≤ room, in centred coordinates.
struct Cut {
    normal: DVector<f64>,
    /// The model's inverse times the normal.
    response: DVector<f64>,
    room: f64,
    multiplier: f64,
}

pub(super) fn minimise(region: &Region, model: &Quadratic<'_>, frame: &Frame) -> Step {
    let dim = model.origin.len();
    let factor = Factor::new(model.matrix.clone());
    let mut step = -factor.solve(&model.gradient, 0.0);
    let mut best = Step { target: model.origin.clone(), gap: model.decrease(&step) };
    let (mut achieved, mut cuts, mut products) = (0.0, Vec::<Cut>::new(), DMatrix::zeros(0, 0));
    let gradient_length = 1.0 / frame.plain_diagonal(&model.matrix).sum();
    for round in 0..200 + 60 * dim {
        // Every other probe is a gradient step from the best point. At the minimum it reveals the
        // one half-space that proves it, which the other probes only approach.
        let from_best = round % 2 == 0;
        let outside = if from_best {
            let slope = &model.gradient + &model.matrix * frame.centre_step(&best.target - model.origin);
            &best.target - frame.uncentre_gradient(slope) * gradient_length
        } else {
            model.origin + frame.uncentre_step(step.clone())
        };
        let inside = region.project(outside.clone());
        let decrease = model.decrease(&frame.centre_step(&inside - model.origin));
        if decrease > achieved {
            (achieved, best.target) = (decrease, inside.clone());
        }
        let normal = &outside - &inside;
        let distance = normal.norm();
        let separated = distance > 4.0 * f64::EPSILON * outside.norm();
        if achieved >= (1.0 - SLACK) * best.gap || !separated && !from_best {
            break;
        } else if !separated {
            continue;
        }
        // From further out along the same normal, its direction is found to full precision.
        let far = &inside + normal * (inside.norm() / distance).max(1.0);
        let touch = region.project(far.clone());
        let normal = (far - &touch).normalize();
        let room = normal.dot(&(touch - model.origin)).max(0.0);
        let normal = frame.centre_gradient(normal);
        if !normal.iter().all(|x| x.is_finite()) {
            break;
        }
        cuts.push(Cut { response: factor.solve(&normal, 0.0), normal, room, multiplier: 0.0 });
        if !minimise_within_cuts(&mut cuts, &mut products, &mut step) && !from_best {
            break;
        }
        // The Lagrangian's minimum bounds the decrease for any multipliers, however inexact.
        let penalty: f64 = cuts.iter().map(|cut| cut.multiplier * cut.room).sum();
        best.gap = best.gap.min(0.5 * step.dot(&(&model.matrix * &step)) + penalty).max(achieved);
    }
    best
}

/// Moves `step` to the model's minimum within the cuts, by solving for the change of their
/// multipliers, and forgets old idle cuts. `products` holds normal·response for all but the newest.
/// Returns whether that cut made a difference.
fn minimise_within_cuts(cuts: &mut Vec<Cut>, products: &mut DMatrix<f64>, step: &mut DVector<f64>) -> bool {
    let (count, newest) = (cuts.len(), cuts.len() - 1);
    products.resize_mut(count, count, 0.0);
    for (k, cut) in cuts.iter().enumerate() {
        let product = cut.normal.dot(&cuts[newest].response);
        (products[(k, newest)], products[(newest, k)]) = (product, product);
    }
    let slack = DVector::from_fn(count, |k, _| cuts[k].room - cuts[k].normal.dot(step));
    let limits: Vec<(f64, f64)> = cuts.iter().map(|cut| (-cut.multiplier, f64::INFINITY)).collect();
    let changes = minimise_in_box(products, &slack, &limits, DVector::zeros(count));
    for (cut, &change) in cuts.iter_mut().zip(&changes) {
        cut.multiplier += change;
        step.axpy(-change, &cut.response, 1.0);
    }
    if count > 2 * step.len() + 10
        && let Some(idle) = cuts.iter().position(|cut| cut.multiplier == 0.0)
    {
        cuts.remove(idle);
        *products = std::mem::take(products).remove_row(idle).remove_column(idle);
    }
    changes[newest] > 0.0
}
