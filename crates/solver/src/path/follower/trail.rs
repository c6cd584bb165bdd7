//! A guess at the next point of a path from the last two, where no model can give the path's tangent without a solve.

use nalgebra::DVector;

use crate::Result;
use crate::point::Point;
use crate::problem::Problem;

/// A guess goes on at most so many times as far as the last step.
const REACH: f64 = 2.0;

#[derive(Default)]
pub(super) struct Trail {
    /// The last three values of λ, the latest last.
    lambdas: [f64; 3],
    /// The minimum for the first of them.
    earlier: DVector<f64>,
}

impl Trail {
    /// Takes note of the next `lambda`.
    pub(super) fn begin(&mut self, lambda: f64) {
        self.lambdas = [self.lambdas[1], self.lambdas[2], lambda];
    }

    /// The lower of the last minimum, which is this `point`, and of the secant's continuation if that `is_wanted`.
    pub(super) fn extrapolate(
        &mut self,
        problem: &Problem<'_>,
        point: Point,
        is_wanted: bool,
    ) -> Result<Point> {
        let (earlier, [first, last, next]) = (std::mem::take(&mut self.earlier), self.lambdas);
        if !is_wanted {
            return Ok(point);
        }
        self.earlier = point.theta.clone();
        let share = (last - next) / (first - last);
        if earlier.is_empty() || !(share > 0.0 && share <= REACH) {
            return Ok(point);
        }
        let theta = point.penalty.onto_face(&point.theta, &point.theta + (&point.theta - earlier) * share);
        let guess = problem.evaluate_regardless(problem.region().project(theta))?;
        Ok(if guess.is_finite() && guess.value < point.value { guess } else { point })
    }
}
