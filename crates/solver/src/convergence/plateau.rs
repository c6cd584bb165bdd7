//! Telling a plateau from a minimum.
//!
//! On both, the gap is closed and nothing lower is near. But on a plateau some direction has stopped
//! to matter that matters elsewhere, and unless the loss is convex, it may matter for the better.

use nalgebra::DVector;

use super::probes::{INWARD, Probes, TELLING};
use super::valley::Course;
use super::{Verdict, runaway};
use crate::descent::Accuracy;
use crate::model::Degeneracy;
use crate::point::Point;
use crate::rounding::UNDERFLOWING;
use crate::settings::TOLERANCE;
use crate::{Result, Status};

/// A smaller share of the gradient along a null direction comes from that direction's own rounding.
const ROUNDING_SHARE: f64 = 1e-6;
/// Tries between the last level point and the first higher one, where a dip would be.
const BISECTIONS: usize = 6;

/// What lies between some parameters and zero.
enum Inward {
    Lower(Point),
    Higher,
    Level,
}

impl Probes<'_> {
    /// Judges a point with a closed gap, at which the `moving` parameters have not settled. There is no verdict if it
    /// is a minimum. The objective may be found on the way to bend down.
    pub(super) fn examine_plateau(
        &self,
        degeneracy: &Degeneracy,
        moving: Vec<usize>,
        bends_down: &mut bool,
    ) -> Result<Option<Verdict>> {
        let (problem, descent) = (self.problem, self.descent);
        if let Some(status) = self.far_out(degeneracy, *bends_down)? {
            return Ok(Some(Verdict::Stop(status)));
        }
        let mut loose = if *bends_down || self.slides(&moving)? { moving } else { Vec::new() };
        // On a valley's floor, slope and curvature along it are both rounding error, and their ratio is a long step.
        if !loose.is_empty()
            && descent.step.gap <= TOLERANCE * TOLERANCE * descent.scale()
            && matches!(self.course(&(descent.way() / self.length(&descent.way())))?, Course::Valley(..))
        {
            loose.clear();
        }
        let faded = self.faded()?;
        // Nothing is lower than losses that have themselves underflowed.
        let has_lost_all = self.point.value.abs() > UNDERFLOWING
            && faded.iter().any(|&j| descent.history().has_underflowed(j))
            && self.blind()?.len() == problem.dim;
        loose.extend(faded);
        let has_lost_direction = self.has_lost_direction(degeneracy)?;
        if has_lost_direction {
            loose.extend(descent.model.undetermined(problem.frame(), problem.region(), self.point));
        }
        if *bends_down {
            loose.extend(&degeneracy.unresolved);
        }
        loose.sort_unstable();
        loose.dedup();
        if loose.is_empty() {
            return Ok(None);
        }
        // A convex tail is known to rise on the way in.
        let is_unknown = *bends_down || has_lost_direction;
        Ok(match if is_unknown { self.inward(&loose)? } else { Inward::Higher } {
            Inward::Lower(lower) => Some(Verdict::MoveTo(lower)),
            Inward::Level => None,
            Inward::Higher if *bends_down && runaway::collapses(problem, descent)? => {
                Some(Verdict::Stop(Status::NoMinimum))
            }
            Inward::Higher if *bends_down || has_lost_all => Some(Verdict::Stop(Status::Plateau)),
            // Unless it is seen to bend down, these are the separated levels of a convex loss.
            Inward::Higher => {
                *bends_down = self.finds_concavity()?;
                bends_down.then_some(Verdict::Renew(Accuracy::Current))
            }
        })
    }

    /// Judges a point that is so far out that rounding hides more than the tolerance. An exponential tail has
    /// vanished long before that, but any share of the objective may be left in one that fades like a power.
    fn far_out(&self, degeneracy: &Degeneracy, bends_down: bool) -> Result<Option<Status>> {
        let size = self.point.value.abs().max(self.descent.experience.first_value.abs());
        let (allowed, rounding) =
            (self.problem.settings.tolerance.max(TOLERANCE) * size, self.descent.rounding(self.problem));
        if rounding.resolution <= allowed || size == 0.0 {
            return Ok(None);
        }
        // Along a tail the objective is level one way and rises the other. Along collinear columns both ways are alike.
        for direction in degeneracy.null.iter().map(|direction| self.unit(direction.clone())) {
            // Over such a distance, the direction's own rounding errors would carry the other parameters off.
            let units = &self.descent.history().units;
            let direction = direction.zip_map(units, |x, unit| {
                if (x * unit).abs() > ROUNDING_SHARE * ROUNDING_SHARE { x } else { 0.0 }
            });
            let way = &direction * (2.0 * self.extent(&direction));
            let (Some(behind), Some(ahead)) = (self.rise_within(-&way)?, self.rise_within(way)?) else {
                continue;
            };
            if ahead.min(behind) <= self.margin && TELLING * ahead.max(behind) > self.margin {
                return Ok(Some(if bends_down { Status::Plateau } else { Status::NoMinimum }));
            }
        }
        // Nothing can be shown where rounding hides even what halving all parameters changes.
        let is_lost = rounding.resolution > self.rise(&self.at(&(&self.point.theta * -0.5))?).abs();
        Ok(is_lost.then_some(Status::Stalled))
    }

    /// The rise along this `way`, or along a quarter of it, unless the set turns both aside.
    fn rise_within(&self, way: DVector<f64>) -> Result<Option<f64>> {
        let ends = [1.0, 0.25].map(|share| &self.point.theta + &way * share);
        let end = ends.into_iter().find(|end| self.problem.region().project(end.clone()) == *end);
        end.map(|end| Ok(self.rise(&self.problem.evaluate(end)?))).transpose()
    }

    /// The parameters whose curvature has faded so far that they could be twice as large at no cost.
    fn faded(&self) -> Result<Vec<usize>> {
        let (theta, history) = (&self.point.theta, self.descent.history());
        let is_faded =
            |&j: &usize| history.has_lost(j) && history.centred[j] * theta[j] * theta[j] <= self.margin;
        let (faded, mut way) =
            (Vec::from_iter((0..theta.len()).filter(is_faded)), DVector::zeros(theta.len()));
        faded.iter().for_each(|&j| way[j] = theta[j]);
        let is_free = way.amax() > 0.0 && self.rise(&self.at(&way)?) <= self.margin;
        Ok(if is_free { faded } else { Vec::new() })
    }

    /// Whether a direction without curvature matters nearer to zero. That of collinear columns matters
    /// nowhere. That of a·eᵇ does, but it is the tangent of a curved valley, so both ways lead up alike.
    fn has_lost_direction(&self, degeneracy: &Degeneracy) -> Result<bool> {
        let (from, directions) = (self.point, self.null_directions(degeneracy));
        if directions.is_empty() {
            return Ok(false);
        }
        let nearer = [0.5, 1e-3, 0.0].map(|share| self.problem.evaluate_near(&from.theta * share));
        let nearer = nearer.into_iter().collect::<Result<Vec<Point>>>()?;
        for direction in directions {
            let matters = |point: &Point| {
                let gradient = point.gradient.clone();
                let slope = gradient.dot(&direction);
                let centred = self.problem.frame().centre_gradient(gradient);
                slope.abs() > ROUNDING_SHARE * centred.component_div(&self.descent.history().units).amax()
            };
            if nearer.iter().any(matters) && matches!(self.course(&direction)?, Course::Other) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Draws the `loose` parameters in towards zero, and looks closely at the plateau's edge.
    fn inward(&self, loose: &[usize]) -> Result<Inward> {
        let at = |share: f64| {
            let mut theta = self.point.theta.clone();
            loose.iter().for_each(|&j| theta[j] *= share);
            let trial = self.problem.evaluate_near(theta)?;
            Ok::<_, crate::Error>(match self.rise(&trial) {
                rise if rise < -self.margin => Inward::Lower(trial),
                rise if rise > self.margin => Inward::Higher,
                _ => Inward::Level,
            })
        };
        let (mut level, mut higher) = (1.0, None);
        for share in INWARD {
            match at(share)? {
                Inward::Level if higher.is_none() => level = share,
                Inward::Higher if higher.is_none() => higher = Some(share),
                lower @ Inward::Lower(_) => return Ok(lower),
                _ => {}
            }
        }
        let Some(mut higher) = higher else { return Ok(Inward::Level) };
        for _ in 0..if level < 1.0 { BISECTIONS } else { 0 } {
            let share = (level * higher).sqrt().max(0.01 * level);
            match at(share)? {
                Inward::Level => level = share,
                Inward::Higher => higher = share,
                lower => return Ok(lower),
            }
        }
        Ok(Inward::Higher)
    }
}
