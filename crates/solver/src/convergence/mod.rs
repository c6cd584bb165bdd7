//! The convergence test. It reads a descent and answers with a [`Verdict`], on which only the run's loop acts.
//!
//! Shortcuts may steer, but only a current model is evidence. `docs/solver.md` lists the evidence for each status.

mod bundle;
mod convexity;
mod drift;
mod last_step;
mod perturbation;
mod plateau;
mod probes;
mod runaway;
mod tail;
#[cfg(test)]
mod tests;
mod valley;

pub(crate) use probes::shrink;
pub(crate) use runaway::HUGE;
pub(crate) use valley::floor_gap;

use serde::{Deserialize, Serialize};

use self::drift::Drift;
use self::probes::Probes;
use crate::descent::{Accuracy, Attempt, Descent};
use crate::model::Purpose;
use crate::point::Point;
use crate::problem::Problem;
use crate::{Result, Status};

/// A second opinion from a thin sample is noisier, and errs high, so it may exceed the tolerance so much.
const SECOND_OPINION: f64 = 3.0;
/// A fading tail holds up to about this many times the gap that it shows. A larger gain was hidden.
const HIDDEN: f64 = 5.0;
/// Steps that a model gets to resolve the negative curvature along which no probe finds a lower point.
const MOST_DELAYS: u32 = 4;
/// Steps that take a closed gap down to the floor of a valley.
const MOST_TO_FLOOR: u32 = 2;

/// The test's answer.
#[derive(Debug)]
pub(crate) enum Verdict {
    /// The gap is open.
    Continue,
    Stop(Status),
    /// The run has converged, and ends at the target of its planned step.
    StopAt(Point),
    /// A further step, on a new model, must tell.
    Renew(Accuracy),
    /// A new model at this very point can tell, and a step is too dear.
    Recheck,
    /// This point is lower.
    MoveTo(Point),
}

/// Whether a descent still gets anywhere.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Pace {
    Advancing,
    /// Its last steps have gained nothing, so rounding may excuse the gap.
    Idle,
    /// The run has tried all that it knows.
    Exhausted,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ConvergenceTest {
    drift: Drift,
    /// The test or the descent has seen that the objective is not convex.
    bends_down: bool,
    /// How often it has put off a verdict because of slight negative curvature.
    delays: u32,
    /// And how often because of a weak direction.
    steps_to_floor: u32,
}

impl ConvergenceTest {
    pub(crate) fn has_seen_concavity(&self) -> bool {
        self.bends_down
    }

    /// Judges the point that `attempt` has led to.
    pub(crate) fn judge(
        &mut self,
        problem: &Problem<'_>,
        descent: &Descent,
        attempt: &Attempt,
        pace: Pace,
    ) -> Result<Verdict> {
        if self.runs_away(problem, descent)? {
            return Ok(Verdict::Stop(Status::NoMinimum));
        }
        let limit = limit(problem, descent, attempt.gain.is_none() || pace >= Pace::Idle);
        if descent.step.gap > limit {
            let has_stalled = pace == Pace::Exhausted && attempt.was_current && descent.is_exact(problem);
            return if has_stalled { self.examine_stall(problem, descent) } else { Ok(Verdict::Continue) };
        }
        // Curvature can vanish within one short step, as an outlier's does, and a model that still has it hides
        // the gap in that direction. So a model from an earlier point needs some support.
        let is_borne_out =
            attempt.was_current && attempt.gap <= limit && attempt.gain.unwrap_or(0.0) <= HIDDEN * limit;
        if !(is_borne_out && descent.can_judge() || descent.is_current()) {
            if problem.costs.is_step_cheap() || !descent.has_reusable_model() {
                return Ok(Verdict::Renew(Accuracy::Current));
            } else if !self.is_seconded(problem, descent, limit)? {
                return Ok(Verdict::Recheck);
            }
        }
        self.examine_closed(problem, descent)
    }

    /// Takes note of a new point, and says whether the objective has no minimum.
    pub(crate) fn runs_away(&mut self, problem: &Problem<'_>, descent: &Descent) -> Result<bool> {
        self.bends_down |= descent.history().bends_down;
        if !problem.is_convex() {
            self.drift.note(&descent.point);
        }
        runaway::falls_without_end(problem, descent, &mut self.bends_down)
    }

    /// Whether a thin model from other rows agrees that the gap is within `limit`.
    fn is_seconded(&self, problem: &Problem<'_>, descent: &Descent, limit: f64) -> Result<bool> {
        // An irregular Hessian would not agree with any other.
        if descent.model.summary().rank < problem.dim || self.bends_down {
            return Ok(false);
        }
        let mut other = descent.branch(descent.point.clone(), Purpose::SecondOpinion);
        other.step.gap = descent.step.gap;
        Ok(other.refresh(problem, problem.settings.tolerance)?
            && !other.history().bends_down
            && tail::suspects(problem, &other).is_empty()
            && other.step.gap <= SECOND_OPINION * limit.min(self::limit(problem, &other, true)))
    }

    /// Looks where the model cannot see, around a point whose gap is closed.
    pub(crate) fn examine_closed(&mut self, problem: &Problem<'_>, descent: &Descent) -> Result<Verdict> {
        self.bends_down |= descent.history().bends_down;
        let probes = Probes::new(problem, descent);
        if descent.is_proved(problem) {
            return probes.settle_zeros();
        }
        let mut degeneracy = descent.model.degeneracy(problem, descent.history(), &descent.point);
        if degeneracy.negative.is_some() && !descent.is_exact(problem) {
            return Ok(Verdict::Renew(Accuracy::Exact));
        }
        // A step that gains nothing can still be long, and turn the direction of negative curvature.
        if degeneracy.negative.is_some() && !descent.is_current() {
            return Ok(Verdict::Recheck);
        }
        if self.bends_down && self.drift.may_settle(problem, descent) {
            return Ok(Verdict::Renew(Accuracy::Current));
        }
        // A weak direction may be the tangent of a valley of minima, which the findings must name.
        let may_be_valley = degeneracy.is_weak && !problem.has_convex_losses() && descent.is_exact(problem);
        let built_at = if descent.is_current() { descent.step.gap } else { descent.last_gap };
        if may_be_valley && self.steps_to_floor < MOST_TO_FLOOR && built_at > floor_gap(problem, descent) {
            self.steps_to_floor += 1;
            return Ok(Verdict::Renew(Accuracy::Current));
        }
        let moving = if problem.is_convex() { Vec::new() } else { self.drift.unsettled(problem, descent) };
        let is_regular = degeneracy.null.is_empty() && moving.is_empty() && problem.has_convex_losses();
        let is_convex =
            !self.bends_down && (is_regular || probes.seems_convex(probes.null_directions(&degeneracy))?);
        // Three passes can clear a null direction on which the probes would spend sixteen.
        if let [direction] = &degeneracy.null[..]
            && !is_convex
            && !problem.costs.is_pass_cheap()
            && probes.is_plain_valley(&probes.unit(direction.clone()))?
        {
            degeneracy.null.clear();
        }
        if let Some(lower) = probes.find_lower(&degeneracy, is_convex)? {
            return Ok(Verdict::MoveTo(lower));
        }
        // A curved valley of minima bends down a little beside its floor, which a few more steps reach.
        if degeneracy.negative.is_some() && !degeneracy.unresolved.is_empty() && self.delays < MOST_DELAYS {
            self.delays += 1;
            return Ok(Verdict::Renew(Accuracy::Current));
        }
        if !is_convex
            && let Some(verdict) = probes.examine_plateau(&degeneracy, moving, &mut self.bends_down)?
        {
            return Ok(verdict);
        }
        probes.finish()
    }

    /// Looks for a way on from a point whose gap is open, and from which no step helps.
    fn examine_stall(&self, problem: &Problem<'_>, descent: &Descent) -> Result<Verdict> {
        if let Some(lower) = shrink(problem, descent)? {
            return Ok(Verdict::MoveTo(lower));
        }
        // Following a kink, and excusing a careless loss, rest on an exact solve having failed too.
        let has_tried_all = !self.bends_down && descent.has_reusable_model();
        if has_tried_all && let Some(verdict) = bundle::follow_kink(problem, descent)? {
            return Ok(verdict);
        }
        Ok(Verdict::Stop(if self.bends_down && runaway::collapses(problem, descent)? {
            Status::NoMinimum
        } else if has_tried_all && descent.step.gap <= descent.rounding(problem).careless {
            Status::Converged
        } else {
            Status::Stalled
        }))
    }
}

/// The largest gap that counts as closed. Rounding excuses one only once the descent `is_stuck`,
/// since a gap along one parameter can be less than another's rounding error, and still be real.
pub(crate) fn limit(problem: &Problem<'_>, descent: &Descent, is_stuck: bool) -> f64 {
    let rounding = descent.rounding(problem);
    let excused = match is_stuck {
        true => rounding.resolution,
        false if problem.has_convex_losses() => rounding.of_parameters,
        false => 0.0,
    };
    (problem.settings.tolerance * descent.scale()).max(excused).min(f64::MAX)
}

/// Whether the objective bends down on a few long lines through the point of a `descent`.
pub(crate) fn finds_concavity(problem: &Problem<'_>, descent: &Descent) -> Result<bool> {
    Probes::new(problem, descent).finds_concavity()
}

/// The status of a descent whose Hessian is not finite. That is an error unless the objective has no minimum.
pub(crate) fn judge_overflow(problem: &Problem<'_>, descent: &Descent) -> Result<Status> {
    if descent.history().bends_down && runaway::keeps_falling(problem, descent)? {
        return Ok(Status::NoMinimum);
    }
    Err(problem.not_finite("Hessian", &descent.point.theta))
}
