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

use self::rounds::Grounds;
use super::Run;
use crate::descent::Descent;
use crate::model::Purpose;
use crate::point::Point;
use crate::problem::Problem;
use crate::step::Step;
use crate::{Error, Result, Status};

impl Run {
    /// Begins the run of a whole objective, by rounds if it shows a kink.
    pub(crate) fn begin(problem: &Problem<'_>, given: Option<DVector<f64>>) -> Result<Self> {
        let theta = Self::first_point(problem, given.as_ref())?;
        if let Some(grounds) = detection::grounds_at_start(problem, &theta)?
            && let Some((rounds, point)) = Rounds::begin(problem, theta, 1.0, grounds)?
        {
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
            // A round that needs no step is an iteration all the same, as it is to the limit on them.
            problem.monitor.count(|work| work.iterations = work.iterations.max(least));
            // A smoothed call can lead a closure out of its domain or into another branch. Plain steps then take over for good.
            let has_failed = matches!(outcome, Ok(Some(Status::Stalled)) | Err(Error::NotFinite { .. }));
            if has_failed && rounds.grounds != Grounds::Certain {
                let point = problem.evaluate_regardless(self.descent.point.theta.clone())?;
                (self.descent, self.working_set) =
                    (self.descent.branch(point, Purpose::Fit), Default::default());
                self.lookout.has_given_up = true;
                return Ok(None);
            }
            self.rounds = (!rounds.is_idle()).then_some(rounds);
            return outcome;
        }
        let steps = self.descent.steps;
        let status = self.iterate_counted(problem)?;
        let has_moved = self.descent.steps != steps;
        if !self.lookout.sees_kink(problem, &self.descent, has_moved, status)? {
            return Ok(status);
        }
        let grounds = if status.is_none() { Grounds::Suspected } else { Grounds::Shown };
        let begun = Rounds::begin(problem, self.descent.point.theta.clone(), 1.0, grounds)?;
        self.rounds = begun.map(|(rounds, _)| rounds);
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
