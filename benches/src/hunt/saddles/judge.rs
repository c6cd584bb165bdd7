//! Looks for a lower point near the answer to a non-convex problem. Nothing here calls the solver.
//!
//! The gradient and the Hessian only suggest directions. The proof is a walk from the answer that never
//! rises, so that a deeper valley behind a ridge does not count against a local minimum.

use nalgebra::{DMatrix, DVector};

use super::model::Problem;
use crate::hunt::dice::Dice;
use crate::hunt::outcome::{Gap, TOLERANCE};

/// The absolute gap that is allowed, for an infimum of 0. The responses are of order 1.
const FLOOR: f64 = 1e-10;
/// A relative rise that is only rounding.
const ROUNDING: f64 = 1e-13;
/// The step of the central differences that give the Hessian.
const DIFFERENCE: f64 = 1e-5;
/// An eigenvalue of at most this size may be 0. It is far below the faintest penalty.
const FLAT: f64 = 1e-8;
/// The random directions that are tried among the flat ones, where a higher derivative may lead down.
const FLAT_TRIALS: usize = 8;
/// The walk has at most so many straight legs.
const LEGS: usize = 5;
/// A leg's length is doubled from the first of these up to the second.
const LENGTHS: (f64, f64) = (1e-7, 0.5);

/// How much lower the walk from `answer` ends.
pub(super) fn gap(problem: &Problem, answer: &[f64]) -> Gap {
    let mut theta = DVector::from_column_slice(answer);
    let first = problem.value_gradient(&theta).0;
    if !first.is_finite() {
        return Gap { found: f64::INFINITY, allowed: 0.0 };
    }
    let (mut least, allowed, dice) = (first, TOLERANCE * first + FLOOR, &mut Dice::new(0));
    for _ in 0..LEGS {
        let directions = directions(problem, &theta, dice);
        let ends = directions.iter().map(|direction| leg(problem, &theta, least, direction));
        match ends.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some(end) if end.0 < least * (1.0 - ROUNDING) => (least, theta) = end,
            _ => break,
        }
    }
    Gap { found: first - least, allowed }
}

/// Unit vectors: steepest descent, Newton's step, and both ways along negative and zero curvature.
fn directions(problem: &Problem, theta: &DVector<f64>, dice: &mut Dice) -> Vec<DVector<f64>> {
    let downhill = -problem.value_gradient(theta).1;
    let mut directions = vec![downhill.clone()];
    if let Some(eigen) = hessian(problem, theta).try_symmetric_eigen(f64::EPSILON, 10_000) {
        let (values, vectors) = (&eigen.eigenvalues, &eigen.eigenvectors);
        let sizes = values.map(|value| value.abs().max(FLAT));
        directions.push(vectors * vectors.tr_mul(&downhill).component_div(&sizes));
        let (k, lowest) = values.argmin();
        let mut bends = Vec::from_iter((lowest < 0.0).then(|| vectors.column(k).into_owned()));
        for _ in 0..FLAT_TRIALS {
            bends.push(vectors * values.map(|value| if value.abs() <= FLAT { dice.normal() } else { 0.0 }));
        }
        directions.extend(bends.into_iter().flat_map(|bend| [-&bend, bend]));
    }
    directions.iter().filter_map(|direction| direction.try_normalize(0.0)).collect()
}

fn hessian(problem: &Problem, theta: &DVector<f64>) -> DMatrix<f64> {
    let gradient = |j: usize, shift: f64| {
        let mut moved = theta.clone();
        moved[j] += shift;
        problem.value_gradient(&moved).1
    };
    let column = |j| (gradient(j, DIFFERENCE) - gradient(j, -DIFFERENCE)) / (2.0 * DIFFERENCE);
    let hessian = DMatrix::from_columns(&(0..theta.len()).map(column).collect::<Vec<_>>());
    (hessian.transpose() + hessian) / 2.0
}

/// The lowest value along `direction` before the objective rises, and its point. `value` is that at `from`.
fn leg(problem: &Problem, from: &DVector<f64>, value: f64, direction: &DVector<f64>) -> (f64, DVector<f64>) {
    let (mut best, mut length) = ((value, from.clone()), LENGTHS.0);
    while length <= LENGTHS.1 {
        let point = from + direction * length;
        match problem.value_gradient(&point).0 {
            value if value < best.0 => best = (value, point),
            value if value <= best.0 * (1.0 + ROUNDING) => {}
            _ => break,
        }
        length *= 2.0;
    }
    best
}
