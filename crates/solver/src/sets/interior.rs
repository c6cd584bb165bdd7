//! A start inside the set, for a loss that is not finite on its boundary.

use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Region;
use crate::Result;
use crate::point::Point;
use crate::problem::Problem;

/// Pairs of opposite directions in one move. A coordinate that half of them lift is all but sure to be lifted.
const PAIRS: u32 = 16;
/// The first move has a reach of this share of the largest coordinate, and each later one this share of the last.
const SHARE: f64 = 0.1;
/// So many moves find the inside of a set that is as thin as rounding allows.
const MOVES: i32 = 12;

impl Region {
    /// The mean of the projections of points around `point`, which differ from it by `reach` in each coordinate.
    ///
    /// A mean of points of a convex set lies on a face only if all of them do. So this leaves the faces that
    /// `point` is on, enters no other, and keeps the equalities. It does not move a point that is far inside.
    fn inward(&self, point: &DVector<f64>, reach: f64, rng: &mut impl Rng) -> DVector<f64> {
        let mut shift = DVector::zeros(point.len());
        for _ in 0..PAIRS {
            let way = DVector::from_fn(point.len(), |_, _| if rng.random() { reach } else { -reach });
            for around in [point + &way, point - way] {
                shift += self.project(around.clone()) - around;
            }
        }
        self.project(point + shift / f64::from(2 * PAIRS + 1))
    }

    /// A point near the feasible `start`, in the set's relative interior, at which the objective is finite.
    pub(crate) fn finite_inside(&self, problem: &Problem<'_>, start: &DVector<f64>) -> Result<Option<Point>> {
        let (mut theta, mut rng) = (start.clone(), Xoshiro256PlusPlus::seed_from_u64(0));
        for power in 1..=MOVES {
            let inner = self.inward(&theta, start.amax().max(1.0) * SHARE.powi(power), &mut rng);
            if inner == theta {
                break;
            }
            let point = problem.evaluate_regardless(inner)?;
            if point.is_finite() {
                return Ok(Some(point));
            }
            theta = point.theta;
        }
        Ok(None)
    }
}
