//! Objectives whose slope jumps, by the method of multipliers.
//!
//! Each iteration is one *round*. It smooths every kink around its [multiplier](crate::objective::Kinks), minimises
//! that in a run of its own, takes the slopes there for the next multipliers, and narrows the bends. The smooth
//! objective is nowhere above the true one, so its minimum is a lower bound, locally if the loss is not convex.
//! The gap is the true objective's excess over that bound.

mod detection;
mod multipliers;
mod round;
mod rounds;
mod widths;

pub(crate) use detection::Lookout;
pub(crate) use rounds::Rounds;

use nalgebra::DVector;

use super::Run;
use crate::descent::Descent;
use crate::objective::Presence;
use crate::point::Point;
use crate::problem::Problem;
use crate::step::Step;
use crate::{Result, Status};

impl Run {
    /// Begins the run of a whole objective, by rounds if it shows a kink.
    pub(crate) fn begin(problem: &Problem<'_>, given: Option<DVector<f64>>) -> Result<Self> {
        let theta = Self::first_point(problem, given.as_ref())?;
        let presence = detection::shown_at_start(problem, &theta)?;
        if presence > Presence::Absent
            && let Some((rounds, point)) = Rounds::begin(problem, theta, 1.0)?
        {
            let rounds = rounds.on_trial_if(presence < Presence::Certain);
            let descent = Descent::new(problem, point, problem.settings.seed);
            return Ok(Self { rounds: Some(rounds), ..Self::new(problem, descent) });
        }
        Self::start(problem, given)
    }

    /// One iteration of such a run: a round, or a step after which the rounds may begin.
    pub(super) fn iterate_whole(&mut self, problem: &Problem<'_>) -> Result<Option<Status>> {
        if let Some(mut rounds) = self.rounds.take() {
            let least = problem.monitor.work().iterations.saturating_add(1);
            let outcome = rounds.iterate(problem, self);
            self.rounds = (!rounds.has_failed_trial()).then_some(rounds);
            // A round that needs no step is an iteration all the same, as it is to the limit on them.
            problem.monitor.count(|work| work.iterations = work.iterations.max(least));
            return outcome;
        }
        let steps = self.descent.steps;
        let status = self.iterate_counted(problem)?;
        let has_moved = self.descent.steps != steps;
        if !self.lookout.sees_kink(problem, &self.descent, has_moved, status)? {
            return Ok(status);
        }
        let begun = Rounds::begin(problem, self.descent.point.theta.clone(), 1.0)?;
        self.rounds = begun.map(|(rounds, _)| rounds.on_trial_if(status.is_none()));
        Ok(status.filter(|_| self.rounds.is_none()))
    }

    /// Moves to the true `point` at the end of an `inner` run, and keeps that run's model and gradient. The
    /// gradient is the subgradient that the multipliers choose.
    fn take_over(&mut self, inner: Self, point: Point, gap: f64) {
        let mut descent = inner.descent;
        descent.point = Point { gradient: descent.point.gradient, ..point };
        descent.step = Step { gap, ..Step::unknown(&descent.point) };
        descent.steps = self.descent.steps + 1;

        (self.descent, self.working_set) = (descent, inner.working_set);
    }
}
