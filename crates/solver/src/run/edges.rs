//! A minimum on the edge of the objective's domain, by the method of multipliers.
//!
//! Newton's steps jam against such an edge, since their model does not know of it. Each round here minimises
//! an [augmented Lagrangian](crate::objective::Capabilities::relax) in a run of its own. That minimum is a lower bound, locally if
//! the loss is not convex. So the gap is closed once it lies in the domain and the objective there is no higher.

use nalgebra::DVector;

use super::{Ending, Run};
use crate::descent::Descent;
use crate::point::{DIGITS, Point};
use crate::problem::Problem;
use crate::settings::Settings;
use crate::{Result, Status};

/// About ten are usual.
const MOST_ROUNDS: u64 = 30;
/// Each round has this share of the last one's tolerance, since a stiffer penalty hides more of a gap.
const TIGHTER: f64 = 1e-3;
/// Points keep a rounding error's distance from the edge, so no smaller share of a value or a parameter is resolved.
const RESOLVED: f64 = 1e-12;

/// A run on one augmented Lagrangian.
struct Round {
    run: Run,
    ending: Ending,
    /// The rounding error of its value.
    noise: f64,
}

impl Run {
    /// Ends the run by rounds, if its sum has such an edge.
    pub(super) fn finish_on_edge(&mut self, problem: &Problem<'_>) -> Result<Option<Status>> {
        let (mut theta, mut multipliers) = (self.descent.point.theta.clone(), Vec::new());
        let (goal, first_value) = (problem.settings.tolerance, self.descent.experience.first_value);
        let (mut tolerance, mut scale) = (goal, 0f64);
        for number in 0..MOST_ROUNDS {
            tolerance = (TIGHTER * tolerance).max(RESOLVED * RESOLVED);
            let round = self.round(problem, &theta, &mut multipliers, tolerance, number)?;
            let Some(Round { mut run, ending, noise }) = round else { return Ok(None) };
            theta.clone_from(&run.descent.point.theta);
            let (mut point, bound) = (problem.evaluate_regardless(theta.clone())?, run.descent.point.value);
            // A stiff penalty's curvature shrinks the scale, so that of an earlier round is kept.
            scale = scale.max(run.descent.scale());
            let limit = goal * scale + RESOLVED * scale.max(bound.abs()) + noise;
            let gap = (point.value - bound).abs();
            let status = match ending {
                Ending::Verdict(status) if status != Status::Stalled && point.is_finite() && gap <= limit => {
                    point = without_dust(problem, &run.descent, point, noise)?;
                    Some(status)
                }
                _ => None,
            };
            // Even at a minimum of 0, the distance from the edge costs a little.
            let slack = limit + goal.max(RESOLVED) * first_value.abs();
            let is_lowest = point.is_finite() && point.value <= self.descent.point.value + slack;
            if is_lowest {
                run.descent.step.gap += if status.is_none() { gap } else { 0.0 };
                (run.descent.point, run.descent.steps) = (point, self.descent.steps + 1);
                (self.descent, self.working_set) = (run.descent, run.working_set);
            }
            if status.is_some() || ending == Ending::Stopped {
                return Ok(status.filter(|_| is_lowest).or(Some(Status::Stalled)));
            }
        }
        Ok(Some(Status::Stalled))
    }

    /// The round of this `number` from `theta`, unless the sum has no edge.
    fn round(
        &self,
        problem: &Problem<'_>,
        theta: &DVector<f64>,
        multipliers: &mut Vec<f64>,
        tolerance: f64,
        number: u64,
    ) -> Result<Option<Round>> {
        let mut round = None;
        problem.capabilities.relax(theta.as_slice(), multipliers, &mut |relaxed| {
            let settings = Settings { tolerance, ..problem.settings.clone() };
            let inner = problem.with_sum(relaxed, &settings);
            let mut descent =
                Descent::new(&inner, inner.evaluate(theta.clone())?, settings.seed.wrapping_add(number));
            descent.experience.first_value = descent.point.value.max(self.descent.experience.first_value);
            let mut run = Run::new(&inner, descent);
            let ending = run.complete(&inner, false)?;
            round = Some(Round { noise: run.descent.rounding(&inner).resolution, run, ending });
            Ok(())
        })?;
        Ok(round)
    }
}

/// Sets to 0 the parameters that only keep `point` off the edge, or else those that are mere rounding,
/// if that leads no higher than the `noise`.
fn without_dust(problem: &Problem<'_>, descent: &Descent, point: Point, noise: f64) -> Result<Point> {
    let effects = point.theta.component_mul(&descent.history().units).abs();
    for share in [RESOLVED, DIGITS] {
        let dust = share * effects.amax().max(descent.experience.first_value);
        let theta = point.theta.zip_map(&effects, |x, effect| if effect <= dust { 0.0 } else { x });
        let clean = (theta != point.theta).then(|| problem.evaluate_near(theta)).transpose()?;
        if let Some(clean) = clean.filter(|clean| clean.is_finite() && clean.value <= point.value + noise) {
            return Ok(clean);
        }
    }
    Ok(point)
}
