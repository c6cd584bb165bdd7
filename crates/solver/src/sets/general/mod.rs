//! A user's own set, which is known only by its projection.
//!
//! A step closes in on the model's minimum from both sides. The best point of the set so far bounds the
//! decrease from below, and cutting planes bound it from above, so the gap is never understated.

mod inner;
mod planes;

use std::fmt;

use self::inner::Inner;
use self::planes::Planes;
use super::{Projection, Quadratic};
use crate::problem::Problem;
use crate::step::Step;

/// The share of the possible decrease that may be left unclaimed. The sampled model is no more exact.
const SLACK: f64 = 1e-4;
/// So many cuts make a round, and one more for each parameter.
const CUTS: usize = 20;
/// Each round allows ten times the slack of the last, up to this.
const MOST_SLACK: f64 = 0.3;
/// With so few parameters, it costs next to nothing to take up the slack.
const FEW: usize = 32;
/// A step ends after so many rounds, or after a few that have not halved the distance between the bounds.
const ROUNDS: (usize, usize) = (60, 4);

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

pub(super) fn minimise(problem: &Problem<'_>, model: &Quadratic<'_>) -> Step {
    let (mut inner, mut planes) = (Inner::new(problem, model), Planes::new(problem, model));
    let (mut slack, mut record) = (SLACK, (0, f64::INFINITY));
    for round in 0..ROUNDS.0 {
        if cut(problem, &mut inner, &mut planes, slack) || round > record.0 + ROUNDS.1 {
            break;
        }
        inner.descend_by_faces();
        let open = planes.gap() - inner.decrease();
        record = if open < 0.5 * record.1 { (round, open) } else { record };
        slack = (10.0 * slack).min(MOST_SLACK);
    }
    if problem.dim <= FEW {
        inner.descend_by_faces();
    }
    let gap = planes.gap().max(inner.decrease());
    Step::solved(problem.region().project(inner.into_point()), gap)
}

/// One round of cuts. Returns whether the step is done.
fn cut(problem: &Problem<'_>, inner: &mut Inner<'_>, planes: &mut Planes<'_>, slack: f64) -> bool {
    (0..CUTS + problem.dim).any(|count| {
        // Every other probe is a gradient step from the best point. At the minimum it reveals the
        // one half-space that proves it, which the other probes only approach.
        let from_best = count % 2 == 0;
        let outside = if from_best { inner.gradient_step() } else { planes.minimum() };
        let inside = problem.region().project(outside.clone());
        inner.move_towards(&inside);
        let is_close = |planes: &Planes<'_>| inner.decrease() >= (1.0 - slack) * planes.gap();
        let is_stuck = !is_close(planes) && !planes.cut_between(outside, inside) && !from_best;
        is_stuck || is_close(planes) || problem.monitor.should_stop()
    })
}
