//! A quadratic over a ball, by products.
//!
//! For any multiplier μ, the free minimum of the model plus ½μ(‖θ − centre‖² − radius²) lies below the
//! minimum in the ball. So each solve bounds the gap, and its projection is a step.

use nalgebra::DVector;

use super::conjugate::{SPENT, Stage};
use super::step::{Minimum, Quadratic};
use super::{Goal, bounds};
use crate::Bounds;
use crate::penalty::{L1, Orthant};
use crate::sets::Region;
use crate::{Ball, Projection, Result};

/// Multipliers to try. Newton's method needs few, and the next step goes on from there.
const ROUNDS: i32 = 40;
/// Projecting spoils a rough solution where scales differ, so each round leaves this share of the last one's residual.
const TIGHTENING: f64 = 0.03;
/// The share of the possible fall that a step must achieve.
const ENOUGH: f64 = 0.95;

/// Minimises the model, whose gradient is minus `downhill`, within the ball.
pub(super) fn minimise(model: &Quadratic<'_>, downhill: DVector<f64>, ball: &Ball) -> Result<Minimum> {
    let (Quadratic { system, origin, damping, goal }, radius) = (*model, ball.radius());
    let covered = ball.covered(origin.len());
    if radius == 0.0 {
        let limits =
            |j: usize| if covered[j] { (origin[j], origin[j]) } else { (-f64::INFINITY, f64::INFINITY) };
        let fixed = Region::Bounds(Bounds::from_limits((0..origin.len()).map(limits)));
        return bounds::minimise(model, downhill, &mut Orthant::new(&L1::default(), &fixed, origin));
    }
    let from_centre = ball.offset(origin);
    let spare = ((radius - from_centre.norm()) * (radius + from_centre.norm())).max(0.0);
    let mut multiplier = ball.first_multiplier(origin, downhill.dot(&from_centre));
    let mut best =
        Minimum { step: DVector::zeros(origin.len()), gap: f64::INFINITY, bend: None, nudge: None };
    let mut achieved = 0.0;
    for round in 0..ROUNDS {
        let is_tight = |now: &Stage| now.left <= TIGHTENING.powi(round);
        let metric = system.metric(|j| damping(j) + if covered[j] { multiplier } else { 0.0 });
        let slack = if multiplier > 0.0 { 0.5 * multiplier * spare } else { 0.0 };
        // The slack is no part of the step's gain, so it must not excuse a solve from finding that.
        let free = system.solve(&metric, &downhill - &from_centre * multiplier, |now| {
            goal.is_met(0.0, now) && goal.is_met(slack, now) && is_tight(now)
        })?;
        let gap = slack + goal.gap(free.stage.gain, free.stage.bound);
        let mut target = origin + &free.x;
        let offset = ball.offset(&target);
        let distance = offset.norm();
        if multiplier == 0.0 && distance <= radius {
            return Ok(Minimum { step: free.x, gap, bend: free.bend, nudge: Some(free.nudge) });
        }
        ball.project(target.as_mut_slice());
        let step = target - origin;
        let along_ball: f64 =
            step.iter().zip(&covered).map(|(x, &is_covered)| f64::from(is_covered) * x * x).sum();
        let gain =
            downhill.dot(&step) - 0.5 * (system.times(&metric, &step)?.dot(&step) - multiplier * along_ball);
        if gain > achieved {
            (achieved, best.step) = (gain, step);
        }
        (best.gap, best.bend) = (best.gap.min(gap).max(achieved), free.bend);
        if best.gap <= goal.limit
            || achieved >= ENOUGH * best.gap
            || best.bend.is_some()
            || system.has_run_out()
        {
            break;
        }
        // Newton's method on 1/distance, which is concave and nearly linear in the multiplier.
        let drift = system.solve_to(
            &metric,
            offset,
            |first| SPENT * first,
            |now| Goal::ROUGH.is_met(0.0, now) && is_tight(now),
        )?;
        let change = (distance / radius - 1.0) * distance * distance / (2.0 * drift.stage.gain);
        if !change.is_finite() {
            break;
        }
        multiplier = (multiplier + change).max(0.0);
    }
    Ok(best)
}
