//! The step from a point whose gap is closed, where it is still worth its pass.

use super::Verdict;
use super::probes::Probes;
use crate::model::Purpose;
use crate::point::Point;
use crate::step::Basis;
use crate::{Result, Status};

impl Probes<'_> {
    /// The verdict on a point that has passed every probe.
    ///
    /// Bounding the gap of a truncated solve has made its step so exact that one more pass doubles the digits.
    /// That is also a last probe: a row with a huge value can leave its hinge on the way, and take its curvature along.
    pub(super) fn finish(&self) -> Result<Verdict> {
        if self.descent.step.basis == Basis::Solved {
            return self.settle_zeros();
        }
        let Some(next) = self.planned_point()? else { return Ok(Verdict::Stop(Status::Converged)) };
        let mut there = self.descent.branch(next, Purpose::RoughGap);
        Ok(match there.refresh(self.problem, 0.0)? {
            false => Verdict::Stop(Status::Converged),
            true if there.step.gap > self.margin => Verdict::MoveTo(there.point),
            true => Verdict::StopAt(there.point),
        })
    }

    /// Takes the step if it sets to 0 a parameter that is too small for the gap to show.
    pub(super) fn settle_zeros(&self) -> Result<Verdict> {
        let sets_zeros = self.point.penalty.holds_more(&self.point.theta, &self.descent.step.target);
        let next = if sets_zeros { self.planned_point()? } else { None };
        Ok(next.map_or(Verdict::Stop(Status::Converged), Verdict::StopAt))
    }

    /// The end of the planned step, if that is another point and no higher.
    fn planned_point(&self) -> Result<Option<Point>> {
        if self.descent.step.target == self.point.theta {
            return Ok(None);
        }
        let next = self
            .problem
            .expecting(self.descent.model.next_operator())
            .evaluate(self.descent.step.target.clone())?;
        Ok((next.is_finite() && self.point.rise_to(&next, self.noise) <= 0.0).then_some(next))
    }
}
