//! Looking behind a tail: a row whose loss is fading away, while its curvature still dwarfs that of all others.
//!
//! A far outlier does that. Its own loss is already negligible, so the gap looks closed whatever the other rows say.

use nalgebra::DVector;

use super::probes::Probes;
use crate::Result;
use crate::descent::Descent;
use crate::model::{KEPT_PROMISE, Purpose};
use crate::point::Point;
use crate::problem::Problem;
use crate::step::Basis;

/// So many Newton steps ahead a tail has vanished, while an ordinary minimum is still close by.
const LOOK_AHEAD: f64 = 1000.0;
/// A step along a tail is about 1/z of its parameter, and behind a value of 1e150, z reaches 400.
const STILL_MOVING: f64 = 2e-3;
/// So many steps ahead, a parameter that has curvature shows it.
const AHEAD: f64 = 30.0;
/// Steps in which a descent from behind the tail must have found a lower point. Only those count that gain what
/// an exact solve has promised, since each other outlier that it runs into costs it a few.
const GOOD_STEPS: usize = 4;
/// Steps of any kind in a probe's own descent.
pub(super) const MOST_STEPS: usize = 40;

/// The parameters whose planned step is still long, and whose curvature cannot be relied on.
pub(super) fn suspects(problem: &Problem<'_>, descent: &Descent) -> Vec<usize> {
    let (theta, way, history) = (&descent.point.theta, descent.way(), descent.history());
    let is_unsteady = |j: usize| history.is_fading(j) || history.has_ranged(j);
    let is_on_tail = |&j: &usize| is_unsteady(j) && (way[j] / theta[j]).abs() > STILL_MOVING;
    // A parameter whose best value is 0 moves by all of its size, but only in rounding.
    let rounding = descent.rounding(problem).of_parameters;
    let is_real = |&j: &usize| history.centred[j] * way[j] * way[j] > 1e3 * rounding;
    (0..theta.len()).filter(is_real).filter(is_on_tail).collect()
}

impl Probes<'_> {
    /// Whether the `moving` parameters meet much less curvature ahead than the model has for them.
    pub(super) fn slides(&self, moving: &[usize]) -> Result<bool> {
        if moving.is_empty() {
            return Ok(false);
        }
        let (planned, mut way) = (self.descent.way(), DVector::zeros(self.problem.dim));
        moving.iter().for_each(|&j| way[j] = AHEAD * planned[j]);
        let on_their_own = 0.5 * self.descent.history().terms(self.problem, &way);
        let expected =
            if moving.len() < way.len() { on_their_own } else { AHEAD * AHEAD * self.descent.step.gap };
        Ok(self.rise(&self.at(&way)?) < 0.5 * expected)
    }

    /// Whether a look behind is worth its passes. Where they are dear, a single one must first raise the suspicion.
    fn suspects_tail(&self) -> Result<bool> {
        let mut suspects = suspects(self.problem, self.descent);
        if suspects.is_empty() && self.descent.search.undershot() {
            suspects.extend(0..self.problem.dim);
        }
        if self.problem.costs.is_pass_cheap() { Ok(!suspects.is_empty()) } else { self.slides(&suspects) }
    }

    /// Descends from far along the planned step, if there may be a tail.
    pub(super) fn behind_tail(&self) -> Result<Option<Point>> {
        if !self.suspects_tail()? {
            return Ok(None);
        }
        let (problem, ahead) = (self.problem, self.at(&(self.descent.way() * LOOK_AHEAD))?);
        let mut height = self.rise(&ahead) + ahead.digits();
        let (mut trial, mut good_steps) = (self.descent.branch(ahead, Purpose::Search), 0);
        for _ in 0..MOST_STEPS {
            let has_ended = height < -self.margin || !height.is_finite() || good_steps == GOOD_STEPS;
            if has_ended || !trial.refresh(problem, 0.0)? {
                break;
            }
            // The model from there is trusted to see at least half of the gap, unless its solve was cut short.
            let (promise, is_solved) = (trial.step.gap, trial.step.basis == Basis::Solved);
            let is_whole = is_solved || trial.relative_gap() <= problem.settings.tolerance;
            if is_whole && height - 2.0 * promise > -self.margin {
                break;
            }
            let Some(gain) = trial.advance(problem, trial.target(problem)?)?.gain else { break };
            height -= gain;
            good_steps += usize::from(is_solved && gain >= KEPT_PROMISE * promise);
        }
        Ok((height < -self.margin && trial.point.value <= self.point.value + self.noise)
            .then_some(trial.point))
    }
}
