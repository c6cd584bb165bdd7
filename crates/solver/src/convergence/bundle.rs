//! A bundle method for kinks, and for bends so narrow that `f64` sees a kink. A descent can stall in one.
//!
//! A hinge's margin under a tiny penalty, or Huber's δ beside a response of 1e18, is narrower than the
//! last digit of a parameter. No Hessian sees such a bend, and the gradient jumps across it. Any mean
//! of the gradients on its sides is then as true as the one at hand, and the shortest mean either
//! closes the gap or leads along the bend (Wolfe's method of conjugate subgradients).

use nalgebra::{DMatrix, DVector};

use super::Verdict;
use crate::descent::Descent;
use crate::point::{DIGITS, Point};
use crate::problem::Problem;
use crate::search::Line;
use crate::sets::{Region, minimise_in_box};
use crate::{Result, Status};

/// Each gradient costs a line search, so a corner of more bends than this is given up on.
const MOST_GRADIENTS: usize = 64;

/// A step of so many times the last digits is clear of rounding.
const CLEAR: f64 = 16.0;

/// The gradient on one side of a bend.
struct Side {
    /// In centred coordinates.
    gradient: DVector<f64>,
    /// What the last digits of the parameters change under that gradient.
    digits: f64,
    /// The most by which its tangent passes below the stalled point, if the loss is convex.
    error: f64,
}

impl Side {
    fn new(problem: &Problem<'_>, origin: &Point, there: &Point) -> Self {
        let (start, end) = origin.slopes_to(there);
        let digits = there.digits();
        Self {
            gradient: problem.frame().centre_gradient(there.face_gradient().into_owned()),
            digits,
            error: end - start,
        }
    }
}

/// Looks at the gradients around a stalled point. They may enclose a minimum, or lead to a lower point.
pub(super) fn follow_kink(problem: &Problem<'_>, descent: &Descent) -> Result<Option<Verdict>> {
    let solve = |gradient: &DVector<f64>| descent.model.solve(gradient).unwrap_or_else(|| gradient.clone());
    let (origin, frame, rounding) = (&descent.point, problem.frame(), descent.rounding(problem));
    let (mut sides, walls) = (vec![Side::new(problem, origin, origin)], walls(problem, origin));
    while sides.len() <= MOST_GRADIENTS {
        let (mean, shares) = shortest_mean(problem, &solve, &sides, &walls);
        let weigh = |part: fn(&Side) -> f64| {
            sides.iter().zip(&shares).map(|(side, share)| share * part(side)).sum::<f64>()
        };
        let limit = problem.settings.tolerance * descent.scale() + weigh(|side| side.digits);
        let newton = solve(&mean);
        if 0.5 * mean.dot(&newton) <= limit {
            let is_near = weigh(|side| side.error) <= CLEAR * CLEAR * limit.max(rounding.resolution);
            return Ok(is_near.then_some(Verdict::Stop(Status::Converged)));
        }
        // Rounding would cross the known bends again, and their gradients could hide the next one's.
        let mut aside = origin.theta.clone();
        for side in &sides[1..] {
            let away = solve(&side.gradient);
            aside -= frame.uncentre_step(&away * (side.digits / side.gradient.dot(&away)));
        }
        let way = -frame.uncentre_step(newton);
        let target = problem.region().project(&aside + &way);
        let line = Line::new(origin, &target, rounding);
        let length = match line.bracket(problem, 1.0)? {
            (Some(lower), _) if lower.gain > limit => return Ok(Some(Verdict::MoveTo(lower.point))),
            (_, Some(beyond)) | (Some(beyond), None) => beyond.length,
            (None, None) => 0.0,
        };
        // A shorter step than this would be rounded into another direction.
        let size = origin
            .theta
            .component_mul(&descent.history().units)
            .norm()
            .max(descent.length(problem, &origin.theta));
        let shortest = CLEAR * DIGITS * size / descent.length(problem, &way);
        let beyond = problem.evaluate_near(aside + way * length.max(shortest))?;
        if !beyond.is_finite() {
            break;
        }
        if beyond.value < origin.value - limit - rounding.noise {
            return Ok(Some(Verdict::MoveTo(beyond)));
        }
        sides.push(Side::new(problem, origin, &beyond));
    }
    Ok(None)
}

/// The outward normals of the bounds that `origin` lies on, any multiple of which a gradient may lose.
fn walls(problem: &Problem<'_>, origin: &Point) -> Vec<DVector<f64>> {
    let Region::Bounds(bounds) = problem.region() else { return Vec::new() };
    let normal =
        |(j, sign): (usize, f64)| DVector::from_fn(problem.dim, |i, _| if i == j { sign } else { 0.0 });
    bounds.touched(&origin.theta).map(|side| problem.frame().centre_gradient(normal(side))).collect()
}

/// The mean of the `sides`, plus multiples of the `walls`, that is shortest in the metric of the model's `solve`,
/// and the share of each in it.
fn shortest_mean(
    problem: &Problem<'_>,
    solve: &dyn Fn(&DVector<f64>) -> DVector<f64>,
    sides: &[Side],
    walls: &[DVector<f64>],
) -> (DVector<f64>, DVector<f64>) {
    let all = || sides.iter().map(|side| &side.gradient).chain(walls);
    let vectors = DMatrix::from_columns(&all().cloned().collect::<Vec<_>>());
    let solved: Vec<DVector<f64>> = all().map(solve).collect();
    let products = vectors.tr_mul(&DMatrix::from_columns(&solved));
    // Penalising the shares' sum for missing 1 gives the right shares, up to a common factor.
    let (count, weight) = (vectors.ncols(), products.diagonal().rows(0, sides.len()).min());
    let is_side = DVector::from_fn(count, |k, _| f64::from(k < sides.len()));
    let matrix = products + &is_side * is_side.transpose() * weight;
    let limits = vec![(0.0, f64::INFINITY); count];
    let shares =
        minimise_in_box(&matrix, &(&is_side * -weight), &limits, DVector::zeros(count), problem.monitor);
    let shares = &shares / shares.dot(&is_side);
    (vectors * &shares, shares)
}
