//! The line search. It tries the whole step first, and usually stops there.
//!
//! Values decide where they can. Where they drown in rounding, as beside a large constant or a far
//! outlier, the slopes decide.

use nalgebra::DVector;

use crate::Result;
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::Rounding;

/// The share of the predicted decrease that a step must achieve (Armijo).
const SUFFICIENT: f64 = 1e-4;
/// A step must end with less than this share of its first slope, up or down (Wolfe). Where a loss is
/// nearly linear on both sides of a narrow bend, that lands in the bend, and the next model sees it.
const STEEP: f64 = 0.9;
/// Without values to go by, a step is too long if it ends this much of the slope before it uphill.
const OVERSHOT: f64 = 0.5;
/// A bracket wider than this ratio is halved in the logarithm.
const NARROW: f64 = 4.0;
/// Enough to cross the whole range of `f64`, and to close in on its last digit afterwards.
const MAX_TRIALS: usize = 120;

/// A point on the line.
#[derive(Clone, Debug)]
pub(crate) struct Found {
    pub(crate) point: Point,
    /// As a multiple of the proposed step.
    pub(crate) length: f64,
    /// How much lower it is.
    pub(crate) gain: f64,
    /// The slope at its end, over that at its start.
    pub(crate) slope_left: f64,
}

/// The way from `origin` to `target`, and on beyond it.
pub(crate) struct Line<'a> {
    pub(crate) origin: &'a Point,
    pub(crate) target: &'a DVector<f64>,
    pub(crate) rounding: Rounding,
    /// To go on for as long as it leads downhill, as is right on an exponential's flank.
    pub(crate) is_eager: bool,
    /// The whole way is far enough if it gains no more than this, whatever slope is left.
    pub(crate) foreseen: f64,
}

impl<'a> Line<'a> {
    pub(crate) fn new(origin: &'a Point, target: &'a DVector<f64>, rounding: Rounding) -> Self {
        Self { origin, target, rounding, is_eager: false, foreseen: 0.0 }
    }

    /// Looks for a lower point, first at `length` times the way.
    pub(crate) fn search(&self, problem: &Problem<'_>, length: f64) -> Result<Option<Found>> {
        Ok(self.bracket(problem, length)?.0)
    }

    /// The lower point, and unless that was good enough, the nearest one that is too far.
    pub(crate) fn bracket(
        &self,
        problem: &Problem<'_>,
        mut length: f64,
    ) -> Result<(Option<Found>, Option<Found>)> {
        // The minimum lies between these: a lower point that is still downhill, and one that is too far.
        let (mut short, mut long): (Option<Found>, Option<Found>) = (None, None);
        let (mut overshot, mut deepest_cut): (Option<Found>, f64) = (None, 0.1);
        let mut is_curved = false;
        for trial in 0..MAX_TRIALS {
            let mut theta = self.target.clone();
            if length != 1.0 {
                let straight = &self.origin.theta + (theta - &self.origin.theta) * length;
                theta = problem.region().project(straight.clone());
                if length > 1.0 {
                    theta = self.origin.penalty.onto_face(self.target, theta);
                }
                // Along the boundary of the set, slopes towards the origin do not tell where the minimum is.
                is_curved |= length > 1.0 && theta != straight;
            }
            let is_new = [&short, &long].into_iter().flatten().all(|end| end.point.theta != theta);
            if self.origin.slope_to(&theta) >= 0.0 || !is_new {
                let Some(long) =
                    long.as_ref().filter(|long| short.is_none() && long.length > NARROW * length)
                else {
                    break;
                };
                // The cut was so deep that nothing moved.
                (length, deepest_cut) = (geometric_mean(length, long.length), 0.1);
                continue;
            }
            let found = self.found(problem.evaluate(theta)?, length);
            match self.is_lower(&found, short.as_ref()) {
                true if self.is_enough(&found) => return Ok((Some(found), None)),
                true if found.slope_left > 0.0 => (short, overshot) = (Some(found), None),
                true => long = Some(overshot.insert(found).clone()),
                false => long = Some(found),
            }
            length = match (&short, &long) {
                (Some(short), None) if short.slope_left > STEEP => {
                    short.length * short.length.clamp(4.0, 1e10)
                }
                (Some(short), None) => short.length * 2.5,
                (Some(short), Some(long)) if long.length > NARROW * short.length => {
                    geometric_mean(short.length, long.length)
                }
                (Some(short), Some(_)) if short.slope_left <= STEEP || is_curved => break,
                (Some(short), Some(long)) => {
                    // Every other try is the middle, which no shape can mislead.
                    let share = if trial % 2 == 0 { self.tangents(&short.point, &long.point) } else { None };
                    short.length + (long.length - short.length) * share.unwrap_or(0.5)
                }
                (None, Some(long)) => {
                    // Each failure allows a deeper cut, and soon demands one.
                    let share = self.cut(&long.point).clamp(deepest_cut, (16.0 * deepest_cut).min(0.5));
                    deepest_cut = deepest_cut.powf(if long.point.is_finite() { 1.5 } else { 2.0 }).max(1e-50);
                    long.length * share
                }
                (None, None) => break,
            };
        }
        Ok(([short, overshot].into_iter().flatten().max_by(|a, b| a.gain.total_cmp(&b.gain)), long))
    }

    fn found(&self, point: Point, length: f64) -> Found {
        let ((start, end), noise) = (self.origin.slopes_to(&point), self.rounding.noise);
        Found { gain: -self.origin.rise_to(&point, noise), point, length, slope_left: end / start }
    }

    /// Whether `found` is clearly lower than the origin, and than the `short` step so far.
    fn is_lower(&self, found: &Found, short: Option<&Found>) -> bool {
        let (before, noise) = (short.map_or(self.origin, |short| &short.point), self.rounding.noise);
        let (rise, (start, end)) = (found.point.value - before.value, before.slopes_to(&found.point));
        let is_sufficient = rise <= noise + if short.is_some() { 0.0 } else { SUFFICIENT * start };
        found.point.is_finite() && is_sufficient && (rise < -noise || end <= -OVERSHOT * start)
    }

    /// Whether a lower point is so near the line's minimum that no other is worth a pass.
    fn is_enough(&self, found: &Found) -> bool {
        let (start, end) = self.origin.slopes_to(&found.point);
        let steepest = match self.is_eager {
            // A tail is left when it has fallen by many orders, well before it can underflow.
            true if found.length > 1.0 => {
                if end > -1.0 {
                    1e-6
                } else {
                    0.0
                }
            }
            true => 0.2,
            false => STEEP,
        };
        let is_rounding = found.slope_left < 0.0 && -start <= self.rounding.resolution;
        let is_foreseen = found.slope_left > 0.0 && found.length == 1.0 && found.gain <= self.foreseen;
        (-STEEP..=steepest).contains(&found.slope_left) || is_rounding || is_foreseen
    }

    /// The share of a failed step to try next.
    fn cut(&self, trial: &Point) -> f64 {
        let (rise, (start, end)) = (trial.value - self.origin.value, self.origin.slopes_to(trial));
        let share = match self.tangents(self.origin, trial) {
            _ if rise.abs() <= self.rounding.noise && end > 0.0 => start / (start - end),
            // A loss that turns linear, like the logistic, has its minimum near where the tangents meet.
            Some(share) if share < 0.4 => share.min(-0.5 * start / (rise - start)),
            _ => -0.5 * start / (rise - start),
        };
        if share.is_finite() { share } else { 0.0 }
    }

    /// The share of the way from `a` to `b` at which their tangents meet, if the values can tell.
    fn tangents(&self, a: &Point, b: &Point) -> Option<f64> {
        let (rise, (start, end)) = (b.value - a.value, a.slopes_to(b));
        Some((end - rise) / (end - start))
            .filter(|share| (0.0..1.0).contains(share) && end - start > self.rounding.noise)
    }
}

fn geometric_mean(a: f64, b: f64) -> f64 {
    a.sqrt() * b.sqrt()
}
