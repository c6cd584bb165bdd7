//! The nearest point of a polyhedron, in the plain metric or in that of a model.

use nalgebra::DVector;

use super::Polyhedron;
use super::constraint::{Constraint, Origin};
use crate::factor::Factor;
use crate::objective::Frame;
use crate::point::Point;
use crate::sets::nearest::{HalfSpace, Imposed, Nearest};

/// Each constraint is imposed once or twice. Only rounding could make it this many times, on average.
const MOST_ROUNDS_EACH: usize = 20;

/// The coordinates in which distance is Euclid's: the plain ones, or those of a model's factor.
#[derive(Clone, Copy)]
pub(super) struct Metric<'a>(pub(super) Option<(&'a Factor, &'a Frame)>);

impl Metric<'_> {
    fn normal(self, plain: DVector<f64>) -> DVector<f64> {
        let Some((factor, frame)) = self.0 else { return plain };
        factor.whiten(&frame.centre_gradient(plain))
    }

    fn plain(self, point: DVector<f64>) -> DVector<f64> {
        let Some((factor, frame)) = self.0 else { return point };
        frame.uncentre_step(factor.unwhiten(point))
    }
}

/// Where a search for the nearest point has ended.
pub(super) struct Found {
    pub(super) nearest: Nearest,
    /// Its point in plain coordinates.
    pub(super) plain: DVector<f64>,
    /// For each constraint, 1 if it was last imposed from above, and −1 if from below.
    pub(super) signs: Vec<f64>,
    /// A constraint that it still misses.
    missed: Option<usize>,
}

impl Polyhedron {
    /// The point nearest to `from` at which each constraint's sum is within its `limits`. It asks if it `may_go_on`.
    pub(super) fn search(
        &self,
        from: DVector<f64>,
        limits: &[(f64, f64)],
        metric: Metric<'_>,
        may_go_on: &dyn Fn() -> bool,
    ) -> Found {
        let (dim, mut nearest) = (from.len(), Nearest::new(from));
        let lengths: Vec<f64> = self.constraints.iter().map(Constraint::length).collect();
        let (mut is_settled, mut signs) = (vec![false; limits.len()], vec![1.0; limits.len()]);
        let mut rounds = 0..MOST_ROUNDS_EACH * (limits.len() + 1);
        loop {
            let plain = metric.plain(nearest.point().clone());
            let miss = |k: usize| {
                let (constraint, (lower, upper)) = (&self.constraints[k], limits[k]);
                let sum = constraint.sum(plain.as_slice());
                let excess = (sum - upper).max(lower - sum) - 0.25 * constraint.rounding(plain.as_slice());
                // Equalities go first, since they are never let go.
                (excess > 0.0).then(|| (k, sum > upper, (lower == upper, excess / lengths[k])))
            };
            let misses = (0..limits.len()).filter(|&k| !is_settled[k]).filter_map(miss);
            let worst = misses.max_by(|a, b| a.2.0.cmp(&b.2.0).then(a.2.1.total_cmp(&b.2.1)));
            let Some((label, is_above, (is_equality, _))) = worst else {
                return Found { nearest, plain, signs, missed: None };
            };
            let (constraint, (lower, upper)) = (&self.constraints[label], limits[label]);
            let (sign, limit) = if is_above { (1.0, upper) } else { (-1.0, lower) };
            signs[label] = sign;
            let half = HalfSpace {
                label,
                normal: metric.normal(constraint.normal(dim) * sign),
                room: sign * limit,
                is_equality,
            };
            let is_allowed = lengths[label] > 0.0 && rounds.next().is_some() && may_go_on();
            match is_allowed.then(|| nearest.impose(&half)) {
                Some(Imposed::Touched) => {
                    is_settled.fill(false);
                    nearest.labels().for_each(|k| is_settled[k] = true);
                }
                Some(Imposed::Redundant) => is_settled[label] = true,
                Some(Imposed::Contradictory) | None => {
                    return Found { nearest, plain, signs, missed: Some(label) };
                }
            }
        }
    }

    /// Puts `point` exactly on the bounds and orders that it misses by rounding, or that its search has touched.
    pub(super) fn snap(&self, point: &mut [f64], found: &Found) {
        let mut is_meant = vec![false; self.constraints.len()];
        found.nearest.labels().for_each(|k| is_meant[k] = true);
        // Bounds come before and after the orders, so that a run of equal parameters takes its bound's value.
        for wants_bound in [true, false, true] {
            for (constraint, &is_meant) in self.constraints.iter().zip(&is_meant) {
                if (constraint.terms.len() == 1) == wants_bound {
                    constraint.snap(point, is_meant);
                }
            }
        }
        // A bound at the end of a run has the last word, and the run follows it.
        for order in self.constraints.iter().rev().filter(|constraint| constraint.origin == Origin::Order) {
            let (first, second) = (order.terms[0].0, order.terms[1].0);
            point[first] = point[first].min(point[second]);
        }
    }

    /// The projection of `point`, or else a constraint that contradicts the others.
    pub(super) fn nearest(&self, point: &[f64]) -> Result<DVector<f64>, &Constraint> {
        let given = DVector::from_column_slice(point);
        if self.contains(point) {
            return Ok(given);
        }
        if let Some(nearest) = self.nearest_on_simplices(point).filter(|nearest| self.contains(nearest)) {
            return Ok(nearest.into());
        }
        let limits: Vec<(f64, f64)> = self.constraints.iter().map(|constraint| constraint.limits).collect();
        let found = self.search(given, &limits, Metric(None), &|| true);
        let mut nearest = found.plain.clone();
        self.snap(nearest.as_mut_slice(), &found);
        found.missed.map_or(Ok(nearest), |k| Err(&self.constraints[k]))
    }

    /// Projects the downhill direction at `point` on the cone of feasible ones, which yields the multipliers.
    pub(super) fn project_downhill(&self, point: &Point) -> Found {
        let open = |room: f64| if room == 0.0 { 0.0 } else { room * f64::INFINITY };
        let rooms = self.constraints.iter().map(|constraint| constraint.room(point.theta.as_slice()));
        let cone: Vec<(f64, f64)> = rooms.map(|(below, above)| (open(below), open(above))).collect();
        self.search(-&point.gradient, &cone, Metric(None), &|| true)
    }

    /// The normals of the constraints that `point` lies on and that its gradient presses against.
    pub(crate) fn pressed(&self, point: &Point) -> impl Iterator<Item = DVector<f64>> {
        let labels: Vec<usize> = self.project_downhill(point).nearest.labels().collect();
        labels.into_iter().map(|k| self.constraints[k].normal(point.theta.len()))
    }
}
