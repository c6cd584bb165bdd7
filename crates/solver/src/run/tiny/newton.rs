//! Levenberg and Marquardt's method and then Newton's, on the stack.
//!
//! It goes on only while all is regular, and ends only at a minimum that would give no probe a reason.

use std::array::from_fn;

use super::factor::{Factor, Vector};
use crate::Result;
use crate::model::dispersion;
use crate::objective::Taylor;
use crate::point::DIGITS;
use crate::problem::{Problem, Work};

/// A regular problem is solved in fewer steps.
const MOST_STEPS: usize = 30;
/// The shares of the diagonal by which a step is damped, in the order in which they are tried.
const DAMPINGS: [f64; 5] = [0.0, 1e-2, 1e-1, 1.0, 10.0];
/// A step must achieve this share of the fall that its model has predicted.
const SUFFICIENT: f64 = 0.25;
/// Gauss and Newton's matrix steers for as long as the gap is above this share of its scale.
const FAR: f64 = 0.1;
/// A parameter is on its way to a plateau if its curvature falls below this share of the largest so far.
const FADING: f64 = 1e-3;
/// Over the last step, no pivot of the Hessian may change by more than this share. Along a tail one falls to 1/e.
const STEADY: f64 = 1e-2;

/// A point on the way.
#[derive(Clone, Debug)]
pub(super) struct Iterate {
    pub(super) theta: Vector,
    pub(super) value: f64,
    pub(super) gradient: Vector,
    /// The end of Newton's step from here, and what that would gain. The gap is infinite if the Hessian is not definite.
    pub(super) target: Vector,
    pub(super) gap: f64,
    /// Up to here.
    pub(super) work: Work,
}

/// The points from `start` to a regular minimum, or else none.
pub(super) fn solve(problem: &Problem<'_>, start: &[f64]) -> Result<Vec<Iterate>> {
    // With its size known, each loop unrolls.
    let iterates = match start.len() {
        2 => solve_among(2, problem, start),
        3 => solve_among(3, problem, start),
        dim => solve_among(dim.min(Taylor::MOST), problem, start),
    };
    Ok(iterates?.unwrap_or_default())
}

#[inline(always)]
fn solve_among(dim: usize, problem: &Problem<'_>, start: &[f64]) -> Result<Option<Vec<Iterate>>> {
    let (mut here, mut there) = (&mut Taylor::default(), &mut Taylor::default());
    let (mut theta, mut iterates): (Vector, _) =
        (from_fn(|j| if j < dim { start[j] } else { 0.0 }), Vec::with_capacity(8));
    // Each parameter's largest curvature so far, and the pivots and the gap where that was first closed.
    let (mut most, mut closed) = (Vector::default(), None::<(Vector, f64)>);
    if !expand(problem, &theta[..dim], here)? {
        return Ok(None);
    }
    while iterates.len() <= MOST_STEPS && !problem.monitor.should_stop() {
        (0..dim).for_each(|j| most[j] = most[j].max(here.gauss_newton[j][j]));
        let scale = dispersion::scale_of(here.value, dispersion(problem, &theta[..dim], here, &most));
        let newton = Factor::new(&here.hessian, dim, 0.0);
        let (step, gap) = newton
            .as_ref()
            .map_or((Vector::default(), f64::INFINITY), |newton| newton.minimise(&here.gradient));
        let (target, work) = (from_fn(|j| theta[j] + step[j]), problem.monitor.work());
        iterates.push(Iterate { theta, value: here.value, gradient: here.gradient, target, gap, work });
        if let Some((pivots, last_gap)) = closed {
            let has_closed = gap <= (STEADY * STEADY * last_gap).max(DIGITS * DIGITS.sqrt() * scale);
            let is_steady =
                newton.is_some_and(|newton| is_steady(problem, here, &newton.pivots[..dim], &pivots));
            return Ok((has_closed && is_steady).then_some(iterates));
        }
        let next = match newton.filter(|_| gap <= problem.settings.tolerance * scale) {
            Some(newton) => {
                // So short a step gains less than the rounding of residuals that cancel.
                closed = Some((newton.pivots, gap));
                let is_level = expand(problem, &target[..dim], there)?
                    && there.value - here.value
                        <= STEADY * problem.settings.tolerance * scale + DIGITS * here.value.abs();
                is_level.then_some(target)
            }
            None => descend(problem, (&theta[..dim], here), gap <= FAR * scale, &most, there)?,
        };
        let Some(next) = next else { break };
        theta = next;
        std::mem::swap(&mut here, &mut there);
    }
    Ok(None)
}

/// Expands the objective at `theta`, and returns whether that is within the set and finite.
#[inline(always)]
fn expand(problem: &Problem<'_>, theta: &[f64], taylor: &mut Taylor) -> Result<bool> {
    let is_inside = |(j, x): (usize, &f64)| {
        x.is_finite() && (problem.region().limits(j).0..=problem.region().limits(j).1).contains(x)
    };
    Ok(theta.iter().enumerate().all(is_inside)
        && problem.expand(theta, taylor)?
        && (taylor.value + taylor.gradient[..theta.len()].iter().sum::<f64>()).is_finite())
}

/// A lower point than `theta`, which has the expansion `here`. Its own is left in `there`. The Hessian steers if the
/// minimum `is_near`, and no curvature may fade far below the `most` so far.
#[inline(always)]
fn descend(
    problem: &Problem<'_>,
    (theta, here): (&[f64], &Taylor),
    is_near: bool,
    most: &Vector,
    there: &mut Taylor,
) -> Result<Option<Vector>> {
    let dim = theta.len();
    for damping in DAMPINGS {
        let Some(factor) =
            Factor::new(if is_near { &here.hessian } else { &here.gauss_newton }, dim, damping)
        else {
            break;
        };
        let (step, promise) = factor.minimise(&here.gradient);
        let next: Vector = from_fn(|j| if j < dim { theta[j] + step[j] } else { 0.0 });
        if expand(problem, &next[..dim], there)?
            && here.value - there.value > SUFFICIENT * promise
            && (0..dim).all(|j| there.gauss_newton[j][j] >= FADING * most[j])
        {
            return Ok(Some(next));
        }
    }
    Ok(None)
}

/// See [`dispersion`](mod@dispersion). Each parameter's `most` curvature so far gives it a unit.
#[inline(always)]
fn dispersion(
    problem: &Problem<'_>,
    theta: &[f64],
    Taylor { squares, hessian, .. }: &Taylor,
    most: &Vector,
) -> f64 {
    let (above, below) = (0..theta.len()).fold((0.0, 0.0), |(above, below), j| {
        let unit = most[j].max(hessian[j][j].abs());
        (above + squares[j] / unit, below + hessian[j][j].abs() / unit)
    });
    let ridge = problem.profile.ridge.iter().zip(theta).map(|(strength, x)| 0.5 * strength * x * x);
    (above / below + ridge.sum::<f64>()).max(0.0)
}

/// Whether the `pivots` of the Hessian `here` are those of the point `before`, and come from more than a ridge.
#[inline(always)]
fn is_steady(problem: &Problem<'_>, here: &Taylor, pivots: &[f64], before: &Vector) -> bool {
    pivots.iter().enumerate().all(|(j, pivot)| {
        let ridge = problem.profile.ridge.get(j).copied().unwrap_or(0.0);
        (pivot / before[j] - 1.0).abs() <= STEADY && here.hessian[j][j] > (1.0 + STEADY) * ridge
    })
}
