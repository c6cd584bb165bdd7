//! Looks for a feasible point below the answer to a linear problem. Nothing here calls the solver.
//!
//! Over a polyhedron that point is the planted minimum. Elsewhere it comes from accelerated proximal gradient
//! descent (FISTA) in a diagonal metric, which starts at the answer.

use super::groups;
use super::problem::Problem;
use super::region::{Polyhedron, Region, difference, dot};
use crate::hunt::outcome::Gap;

/// The absolute gap that is left to rounding. The responses, and so the losses' terms, are of order 1.
const ROUNDING: f64 = 1e-12;
/// The steps of a descent times the size of its problem may reach this.
const MAX_WORK: usize = 30_000_000;
/// The limit on steps is at least the first of these, and at most the second.
const STEPS: (usize, usize) = (60, 2000);
/// The descent takes so many steps before it may give up.
const FIRST_STEPS: usize = 10;
/// The curvature that the metric lends to each row, for those on a straight stretch of their loss.
const LENT_CURVATURE: f64 = 1e-3;

/// The gap of `answer`, where `tolerance` is the share of the objective that is allowed.
pub(super) fn gap(problem: &Problem, answer: &[f64], tolerance: f64) -> Gap {
    let is_usable = answer.len() == problem.dim() && answer.iter().all(|value| value.is_finite());
    let value = if is_usable && problem.region.contains(answer) { problem.value(answer) } else { f64::NAN };
    if !value.is_finite() {
        return Gap { found: f64::INFINITY, allowed: 0.0 };
    }
    let allowed = allowed(value, tolerance);
    let least = match &problem.region {
        Region::Polyhedron(Polyhedron { planted: Some(minimum), .. }) => problem.value(minimum),
        _ => problem.value(&descend(problem, answer, allowed)),
    };
    Gap { found: value - least, allowed }
}

/// The gap that is allowed at an objective of `value`.
pub(super) fn allowed(value: f64, tolerance: f64) -> f64 {
    tolerance * value + ROUNDING
}

/// The lowest point that the descent finds. It gives up once it cannot hope to gain `wanted`.
pub(super) fn descend(problem: &Problem, start: &[f64], wanted: f64) -> Vec<f64> {
    let (metric, first) = (metric(problem, start), problem.value(start));
    let steps = (MAX_WORK / problem.size()).clamp(STEPS.0, STEPS.1);
    let (mut best, mut least, mut ahead) = (start.to_vec(), first, start.to_vec());
    let (mut lipschitz, mut streak) = (1.0, 0.0);
    for step in 1..=steps {
        match proximal_step(problem, &ahead, &metric, &mut lipschitz) {
            Some((next, value)) if value < least => {
                let momentum = streak / (streak + 3.0);
                ahead = next.iter().zip(&best).map(|(new, old)| new + momentum * (new - old)).collect();
                (best, least, streak) = (next, value, streak + 1.0);
            }
            _ if streak == 0.0 => break,
            _ => (ahead, streak) = (best.clone(), 0.0),
        }
        // The gain of an accelerated descent grows at most with the square of its steps.
        if step >= FIRST_STEPS && (first - least) * (steps as f64 / step as f64).powi(2) < wanted {
            break;
        }
    }
    best
}

/// The diagonal of the Hessian, made positive.
fn metric(problem: &Problem, theta: &[f64]) -> Vec<f64> {
    let (mut metric, total) = (vec![problem.l2 + ROUNDING; theta.len()], problem.total_weight());
    for row in &problem.rows {
        let curvature = problem.response.terms(row.predictor(theta), row.y)[2] + LENT_CURVATURE;
        row.entries.iter().for_each(|&(j, x)| metric[j] += row.weight / total * curvature * x * x);
    }
    if let Some(outside) = problem.outside {
        metric[..outside.count]
            .iter_mut()
            .for_each(|entry| *entry += outside.prior + 2.0 * outside.smoothness);
    }
    metric
}

/// A feasible point and its objective. It doubles `lipschitz` until the quadratic model lies above the smooth part.
fn proximal_step(
    problem: &Problem,
    from: &[f64],
    metric: &[f64],
    lipschitz: &mut f64,
) -> Option<(Vec<f64>, f64)> {
    let (value, gradient) = problem.smooth_part(from);
    while value.is_finite() && *lipschitz < 1.0 / ROUNDING {
        let shrunk = |j: usize| {
            let length = 1.0 / (*lipschitz * metric[j]);
            let threshold = if j < problem.columns() { length * problem.l1 } else { 0.0 };
            let moved = from[j] - length * gradient[j];
            moved - moved.clamp(-threshold, threshold)
        };
        let mut next: Vec<f64> = (0..from.len()).map(shrunk).collect();
        for group in &problem.groups {
            let curvatures: Vec<f64> = group.clone().map(|j| *lipschitz * metric[j]).collect();
            let centre: Vec<f64> =
                group.clone().zip(&curvatures).map(|(j, own)| from[j] - gradient[j] / own).collect();
            next[group.clone()].copy_from_slice(&groups::shrunk(&centre, &curvatures, problem.l1));
        }
        problem.region.project(&mut next, metric);
        let (step, reached) = (difference(&next, from), problem.smooth_part(&next).0);
        let square: f64 = step.iter().zip(metric).map(|(step, entry)| entry * step * step).sum();
        if reached <= value * (1.0 + ROUNDING) + dot(&gradient, &step) + 0.5 * *lipschitz * square {
            let objective = reached + problem.l1_penalty(&next);
            return Some((next, objective));
        }
        *lipschitz *= 2.0;
    }
    None
}
