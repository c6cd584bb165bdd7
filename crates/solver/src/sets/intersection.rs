//! The points that two sets have in common.

use nalgebra::DVector;

use super::{Polyhedron, Projection};
use crate::Result;
use crate::error::check_setting;

/// Sets that meet at a fair angle need about a hundred rounds.
const MAX_ROUNDS: usize = 5000;
/// The weight on agreement is changed when one residual is this many times the other.
const IMBALANCE: f64 = 3.0;
/// Sets whose nearest points are further apart than this share of their size do not meet.
const APART: f64 = 1e-6;

/// The intersection of two convex sets, which may be intersections themselves.
///
/// If both are boxes or polyhedra, it is solved exactly as one [`Polyhedron`]. Otherwise
/// its projection is found by iteration, so a point in it may miss the first set by a rounding
/// error. It always lies in the second. A run on sets that do not meet is refused.
///
/// ```
/// # use newsamp_solver::{Ball, Bounds, Intersection, Projection};
/// let quadrant = Bounds::new([0.0; 2], [f64::INFINITY; 2])?;
/// let mut point = [-3.0, 4.0];
/// Intersection::new(Ball::new(1.0)?, quadrant).project(&mut point);
/// assert!(point[0] == 0.0 && (point[1] - 1.0).abs() < 1e-14);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Intersection<A, B>(A, B);

impl<A: Projection, B: Projection> Intersection<A, B> {
    /// The points that are in both sets.
    pub fn new(first: A, second: B) -> Self {
        Self(first, second)
    }
}

fn projected(set: &impl Projection, mut point: DVector<f64>) -> DVector<f64> {
    set.project(point.as_mut_slice());
    point
}

impl<A: Projection, B: Projection> Projection for Intersection<A, B> {
    /// The alternating direction method of multipliers. Unlike Dykstra's, it can adapt its weight,
    /// and so takes hardly longer for a far point than for a near one.
    fn project(&self, point: &mut [f64]) {
        if let Some(both) = self.as_polyhedron() {
            return both.project(point);
        }
        let given = DVector::from_column_slice(point);
        let mut second = projected(&self.1, given.clone());
        if projected(&self.0, second.clone()) == second {
            return point.copy_from_slice(second.as_slice());
        }
        // The second set's pull on the point, over the weight.
        let (mut pull, mut weight) = (DVector::zeros(given.len()), 1.0);
        for round in 0..MAX_ROUNDS {
            let first = projected(&self.0, (&given + (&second - &pull) * weight) / (1.0 + weight));
            let next = projected(&self.1, &first + &pull);
            let (apart, moved) = ((&first - &next).amax(), (&next - &second).amax());
            pull += first - &next;
            second = next;
            let rounding = 4.0 * f64::EPSILON * (second.amax() + (&given - &second).amax() / weight);
            if apart.max(moved) <= rounding || apart.is_nan() {
                break;
            }
            // The weight is changed ever more rarely, since each change sets the iteration back.
            if round % (3 + round / 100) == 0 {
                let is_too_light = apart > IMBALANCE * moved && weight < 1e150;
                let is_too_heavy = moved > IMBALANCE * apart && weight > 1.0;
                let factor = if is_too_light {
                    2.0
                } else if is_too_heavy {
                    0.5
                } else {
                    1.0
                };
                (weight, pull) = (weight * factor, pull / factor);
            }
        }
        // A far point leaves an error of its own size times ε, which plain rounds take out.
        for _ in 0..MAX_ROUNDS {
            let next = projected(&self.1, projected(&self.0, second.clone()));
            if (std::mem::replace(&mut second, next) - &second).amax() <= f64::EPSILON * second.amax() {
                break;
            }
        }
        point.copy_from_slice(second.as_slice());
    }

    fn check(&self, dim: usize) -> Result<()> {
        self.0.check(dim)?;
        self.1.check(dim)?;
        if let Some(both) = self.as_polyhedron() {
            return both.check(dim);
        }
        let nearest = projected(self, DVector::zeros(dim));
        let miss = projected(&self.0, nearest.clone()) - &nearest;
        // A large coordinate that the first set does not move excuses no more than its rounding.
        let moved = nearest.zip_map(&miss, |x, miss| if miss == 0.0 { 0.0 } else { x });
        let distance = miss.norm();
        let meet = distance <= APART * moved.norm() + 16.0 * f64::EPSILON * nearest.norm();
        check_setting("the distance between the two sets of an intersection", distance, meet, "0")
    }

    fn as_polyhedron(&self) -> Option<Polyhedron> {
        Some(self.0.as_polyhedron()?.intersect(self.1.as_polyhedron()?))
    }
}
