//! The step from a point whose gap is closed, where it is still worth its pass.

use super::Finding;
use super::probes::Probes;
use crate::Result;
use crate::Status;
use crate::descent::Descent;

/// Takes the step if it sets to 0 a parameter that is too small for the gap to show, and ends the run.
pub(super) fn settle_zeros(probes: &Probes<'_>, descent: &mut Descent) -> Result<Finding> {
    if descent.point.penalty.holds_more(&descent.point.theta, &descent.step.target) {
        let next = probes.problem.evaluate(descent.step.target.clone())?;
        if next.is_finite() && descent.point.rise_to(&next, probes.noise) <= 0.0 {
            descent.follow_plan(next);
        }
    }
    Ok(Finding::Ends(Status::Converged))
}

/// Takes a step by products if it leads lower, and ends the run unless the gap is wide open there.
///
/// Proving the gap has solved for that step so exactly that one more pass doubles the digits. It is
/// also a probe: a row with a huge value can leave its hinge on the way, and take its curvature along.
pub(super) fn take(probes: &Probes<'_>, descent: &mut Descent) -> Result<Finding> {
    let (problem, closed) = (probes.problem, Finding::Ends(Status::Converged));
    if descent.step.target == descent.point.theta {
        return Ok(closed);
    }
    let next = problem.evaluate(descent.step.target.clone())?;
    if !next.is_finite() || descent.point.rise_to(&next, probes.noise) >= 0.0 {
        return Ok(closed);
    }
    let mut there = descent.branch(next);
    there.curvature.only_glance();
    if !there.refresh(problem, 0.0)? {
        return Ok(closed);
    }
    if there.step.gap > probes.margin {
        return Ok(Finding::Lower(there.point));
    }
    descent.follow_plan(there.point);
    Ok(closed)
}
