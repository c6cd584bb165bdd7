//! A user's own set, and cutting planes for a quadratic over it.
//!
//! Projecting an infeasible point reveals a half-space that contains the set. The model's minimum
//! over the half-spaces found so far bounds its minimum over the set, so the gap is never
//! understated, and the method does not slow down when the parameters have very different scales.

use std::fmt;

use nalgebra::DVector;

use super::nearest::{HalfSpace, Imposed, Nearest};
use super::{Projection, Quadratic};
use crate::curvature::Factor;
use crate::step::Step;
use crate::task::Task;

/// The share of the possible decrease that may be left unclaimed. The sampled model is no more exact.
const SLACK: f64 = 1e-4;
/// That share grows tenfold with every so many rounds, and this many more for each parameter.
const PATIENCE: (usize, usize) = (40, 2);
/// It grows no larger than this.
const MOST_SLACK: f64 = 0.3;
/// Cuts that are kept for each parameter, in case they bind again.
const CUTS_EACH: usize = 4;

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

/// The model's minimum within the half-spaces found so far, and the best point of the set.
struct Planes<'a> {
    task: &'a Task<'a>,
    model: &'a Quadratic<'a>,
    factor: Factor,
    nearest: Nearest,
    cuts: Vec<HalfSpace>,
    best: DVector<f64>,
    /// The model's gradient there, and its decrease.
    slope: DVector<f64>,
    achieved: f64,
}

pub(super) fn minimise(task: &Task<'_>, model: &Quadratic<'_>) -> Step {
    let (dim, frame, factor) = (model.origin.len(), task.frame(), Factor::new(model.matrix.clone()));
    let (nearest, best, slope) =
        (Nearest::new(-factor.whiten(&model.gradient)), model.origin.clone(), model.gradient.clone());
    let mut gap = nearest.gain();
    let mut planes = Planes { task, model, factor, nearest, cuts: Vec::new(), best, slope, achieved: 0.0 };
    let gradient_length = 1.0 / frame.plain_diagonal(&model.matrix).sum();
    for round in (0..200 + 60 * dim).take_while(|_| !task.is_called_off()) {
        // Every other probe is a gradient step from the best point. At the minimum it reveals the
        // one half-space that proves it, which the other probes only approach.
        let from_best = round % 2 == 0;
        let outside = match from_best {
            true => &planes.best - frame.uncentre_gradient(planes.slope.clone()) * gradient_length,
            false => {
                model.origin + frame.uncentre_step(planes.factor.unwhiten(planes.nearest.point().clone()))
            }
        };
        let inside = task.region().project(outside.clone());
        planes.move_towards(&inside);
        let slack = (SLACK * 10f64.powf((round / (PATIENCE.0 + PATIENCE.1 * dim)) as f64)).min(MOST_SLACK);
        if planes.achieved >= (1.0 - slack) * gap {
            break;
        }
        let has_cut = planes.cut_between(outside, inside).is_some_and(|cut| planes.impose(cut));
        if !has_cut && !from_best {
            break;
        }
        gap = gap.min(planes.nearest.gain());
    }
    Step { target: task.region().project(planes.best), gap: gap.max(planes.achieved) }
}

impl Planes<'_> {
    /// Moves the best point to the lowest on the way to another point of the set.
    fn move_towards(&mut self, inside: &DVector<f64>) {
        let plain = inside - &self.best;
        let way = self.task.frame().centre_step(plain.clone());
        let (change, fall) = (&self.model.matrix * &way, -self.slope.dot(&way));
        let curvature = way.dot(&change);
        if fall > 0.0 && curvature.is_finite() {
            let share = if fall < curvature { fall / curvature } else { 1.0 };
            self.achieved += share * (fall - 0.5 * share * curvature);
            self.slope.axpy(share, &change, 1.0);
            self.best = if share < 1.0 { &self.best + plain * share } else { inside.clone() };
        }
    }

    /// The half-space that parts a point `outside` from its projection, if they are apart.
    fn cut_between(&self, outside: DVector<f64>, inside: DVector<f64>) -> Option<HalfSpace> {
        let normal = &outside - &inside;
        let distance =
            Some(normal.norm()).filter(|&distance| distance > 4.0 * f64::EPSILON * outside.norm())?;
        // From further out along the same normal, its direction is found to full precision.
        let far = &inside + normal * (inside.norm() / distance).max(1.0);
        let touch = self.task.region().project(far.clone());
        let normal = (far - &touch).normalize();
        let room = normal.dot(&(touch - self.model.origin)).max(0.0);
        let normal = self.factor.whiten(&self.task.frame().centre_gradient(normal));
        let length = Some(normal.norm()).filter(|length| length.is_normal())?;
        Some(HalfSpace { label: 0, normal: normal / length, room: room / length, is_equality: false })
    }

    /// Imposes a new `cut`, and then a few older ones that bind again. Returns whether it made a difference.
    fn impose(&mut self, cut: HalfSpace) -> bool {
        if self.nearest.impose(&cut) != Imposed::Touched {
            return false;
        }
        if self.cuts.len() == CUTS_EACH * cut.normal.len() {
            self.cuts.remove(0);
        }
        self.cuts.push(cut);
        for _ in 0..CUTS_EACH {
            let (point, rounding) = (self.nearest.point(), 1e-12 * self.nearest.point().norm());
            let excesses = self.cuts.iter().map(|cut| (cut, cut.normal.dot(point) - cut.room));
            match excesses.max_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((worst, excess)) if excess > rounding => self.nearest.impose(worst),
                _ => break,
            };
        }
        true
    }
}
