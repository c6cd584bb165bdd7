//! The last part of an iteration: whether the run ends, and what to call it.
//!
//! Shortcuts may steer, but they do not testify. `docs/solver.md` lists the evidence for each status.

mod bundle;
mod drift;
mod last_step;
mod paper;
mod plateau;
mod probes;
mod records;
mod runaway;
#[cfg(test)]
mod tests;

pub(crate) use paper::Stride;

use serde::{Deserialize, Serialize};

use self::bundle::Bend;
use self::drift::Drift;
use self::paper::Course;
use self::probes::Probes;
use self::records::Records;
use crate::descent::{Attempt, CRAWL, Descent, LONG_CRAWL};
use crate::point::Point;
use crate::problem::Problem;
use crate::{Result, Status};

/// A second opinion from a thin sample is noisier, and errs high, so it may exceed the tolerance so much.
const SECOND_OPINION: f64 = 3.0;
/// A fading tail holds up to about this many times the gap that it shows. A larger gain was hidden.
const HIDDEN: f64 = 5.0;

/// What a closer look makes of a point where the descent has come to rest.
enum Finding {
    Ends(Status),
    Lower(Point),
    /// A further step, on a new model, must tell.
    Open,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Verdict {
    records: Records,
    drift: Drift,
    course: Course,
}

impl Verdict {
    /// Judges the point that `attempt` has led to. If the run goes on, it may move the descent to a
    /// lower point, or ask for a better model.
    pub(crate) fn judge(
        &mut self,
        problem: &Problem<'_>,
        descent: &mut Descent,
        attempt: &Attempt,
    ) -> Result<Option<Status>> {
        self.records.note(descent, attempt, descent.rounding(problem));
        if !problem.is_convex() {
            self.drift.note(&descent.point);
        }
        if runaway::falls_without_end(problem, descent)? {
            return Ok(Some(Status::NoMinimum));
        }
        let limit = Self::limit(problem, descent, attempt.gain.is_none() || self.records.is_idle());
        let finding = if descent.step.gap > limit {
            let Some(finding) = self.examine_open(problem, descent, attempt)? else { return Ok(None) };
            finding
        } else if Self::is_vouched_for(attempt, limit) || Self::is_confirmed(problem, descent, limit)? {
            self.examine_closed(problem, descent)?
        } else {
            Finding::Open
        };
        match finding {
            Finding::Ends(evidence) => return Ok(Some(evidence)),
            Finding::Open => descent.curvature.demand_current(),
            Finding::Lower(point) => {
                descent.jump(point);
                self.records = Records::default();
            }
        }
        Ok(None)
    }

    /// Judges a point whose Hessian is not finite.
    pub(crate) fn judge_overflow(problem: &Problem<'_>, descent: &Descent) -> Result<Status> {
        if descent.curvature.history.bends_down && runaway::keeps_falling(descent) {
            return Ok(Status::NoMinimum);
        }
        Err(problem.not_finite("Hessian", &descent.point.theta))
    }

    /// The largest gap that counts as closed. Rounding excuses one only once the descent `is_stuck`,
    /// since a gap along one parameter can be less than another's rounding error, and still be real.
    fn limit(problem: &Problem<'_>, descent: &Descent, is_stuck: bool) -> f64 {
        let rounding = descent.rounding(problem);
        let excused = match is_stuck {
            true => rounding.resolution,
            false if problem.is_convex() => rounding.of_parameters,
            false => 0.0,
        };
        (problem.settings.tolerance * descent.scale()).max(excused).min(f64::MAX)
    }

    /// Whether the last step began with a gap that a current model showed closed, and gained no more than that.
    fn is_vouched_for(attempt: &Attempt, limit: f64) -> bool {
        let gain = attempt.gain.unwrap_or(0.0);
        attempt.was_current && attempt.gap <= limit && gain <= HIDDEN * limit
    }

    /// Checks an older model's gap against new rows. Curvature can vanish within one short step, as an
    /// outlier's does, and a model that still has it hides the gap in that direction.
    fn is_confirmed(problem: &Problem<'_>, descent: &mut Descent, limit: f64) -> Result<bool> {
        if descent.curvature.is_matrix_free() {
            // Its gap is from all rows at this very point, so only a cautious model needs another.
            return Ok(descent.curvature.is_current());
        }
        if problem.costs.is_step_cheap() {
            return Ok(false);
        }
        let outlook = descent.outlook(problem.settings.tolerance);
        if let Some(thin) = descent.curvature.second_opinion(problem, &descent.point, outlook)? {
            let mut other = Descent::new(descent.point.clone(), thin);
            other.plan(problem)?;
            let limit = limit.min(Self::limit(problem, &other, true));
            let is_plain = !other.curvature.history.bends_down && Probes::on_tail(problem, &other).is_empty();
            if is_plain && other.step.gap <= SECOND_OPINION * limit {
                return Ok(true);
            }
        }
        descent.curvature.demand_current();
        let is_finite = descent.refresh(problem, problem.settings.tolerance)?;
        Ok(is_finite && descent.step.gap <= limit.min(Self::limit(problem, descent, true)))
    }

    /// Looks where the model cannot see, around a point whose gap is closed.
    fn examine_closed(&mut self, problem: &Problem<'_>, descent: &mut Descent) -> Result<Finding> {
        descent.curvature.keep_to_face(problem, &descent.point);
        if descent.is_proved(problem) {
            return last_step::settle_zeros(&Probes::new(problem, descent), descent);
        }
        if descent.curvature.escape().is_some() && !descent.curvature.is_complete(problem) {
            descent.curvature.demand_exact(problem);
            return Ok(Finding::Open);
        }
        if descent.curvature.history.bends_down && self.drift.may_settle(problem, descent) {
            return Ok(Finding::Open);
        }
        let probes = Probes::new(problem, descent);
        let finding = match probes.all(descent)? {
            Some(lower) => Finding::Lower(lower),
            None if problem.is_convex() => Finding::Ends(Status::Converged),
            None => plateau::examine(&probes, descent, self.drift.unsettled(problem, descent))?,
        };
        match finding {
            Finding::Ends(Status::Converged) if descent.curvature.is_matrix_free() => {
                last_step::take(&probes, descent)
            }
            Finding::Ends(Status::Converged) => last_step::settle_zeros(&probes, descent),
            other => Ok(other),
        }
    }

    /// Looks for a way on from a point whose gap is open, if the descent is crawling or has stalled.
    fn examine_open(
        &self,
        problem: &Problem<'_>,
        descent: &mut Descent,
        attempt: &Attempt,
    ) -> Result<Option<Finding>> {
        let has_tried_all_rows = attempt.was_current && descent.curvature.is_complete(problem);
        let has_stalled = has_tried_all_rows && self.records.is_exhausted();
        if self.records.wants_all_rows() {
            descent.curvature.demand_exact(problem);
            descent.curvature.fall_back(problem);
            descent.heed_caution();
        }
        let bends_down = descent.curvature.history.bends_down;
        let is_crawling = !bends_down && attempt.gain.is_some() && descent.steps.is_multiple_of(CRAWL);
        if (has_stalled || is_crawling)
            && let Some(lower) = Probes::new(problem, descent).retreat(descent)?
        {
            return Ok(Some(Finding::Lower(lower)));
        }
        // Secants crawl too where the bends are many. After a fresh start, a Hessian sees those that they have led into.
        let is_among_bends = descent.curvature.is_frozen() && descent.curvature.rank() == problem.dim;
        if is_crawling && is_among_bends && descent.steps.is_multiple_of(2 * LONG_CRAWL) {
            return Ok(Some(Finding::Lower(descent.point.clone())));
        }
        if !has_stalled {
            return Ok(None);
        }
        // Following a bend, and excusing a careless loss, rest on a matrix having failed too.
        let has_tried_all = !bends_down && !descent.curvature.is_matrix_free();
        let bend = if has_tried_all { bundle::follow(problem, descent)? } else { Bend::Unresolved };
        Ok(Some(match bend {
            Bend::LeadsTo(lower) => Finding::Lower(lower),
            Bend::HoldsMinimum => Finding::Ends(Status::Converged),
            _ if runaway::collapses(problem, descent) => Finding::Ends(Status::NoMinimum),
            _ if has_tried_all && descent.step.gap <= descent.rounding(problem).careless => {
                Finding::Ends(Status::Converged)
            }
            _ => Finding::Ends(Status::Stalled),
        }))
    }
}
