//! Recognising a curved valley of minima, such as the rotations of a map, or those of a·eᵇ.
//!
//! The objective has no curvature along the valley's tangent, and rises with the fourth power on both sides of it.

use nalgebra::DVector;

use super::probes::Probes;
use crate::Result;
use crate::descent::Descent;
use crate::problem::Problem;
use crate::sets::Region;

/// The first try is at this share of the parameters. Each of a few more is this many times nearer, since a robust loss
/// soon flattens the valley's walls, or as many times farther if the direction is mostly a straight one.
const FIRST: f64 = 0.05;
const STRIDE: f64 = 8.0;
const TRIES: usize = 6;
/// A rise must be this many times the rounding error to show its power.
const CLEAR: f64 = 10.0;
/// A rise with a power in this range is one with the fourth.
const FOURTH: std::ops::Range<f64> = 3.3..4.7;
/// Two rises that differ by a factor in this range are alike.
const ALIKE: std::ops::Range<f64> = 0.5..2.0;
/// The set stands in a way if it turns this share of that aside.
const BLOCKED: f64 = 1e-3;

/// Beside the floor, the tangent has a curvature of about √(gap / (p·Σ Hⱼⱼθⱼ²)) times the diagonal's. It counts as
/// null below 1e-11.
const ON_FLOOR: f64 = 1e-23;

/// The gap within which a descent would be so near a valley's floor that its Hessian shows the tangent as null.
pub(crate) fn floor_gap(problem: &Problem<'_>, descent: &Descent) -> f64 {
    ON_FLOOR * problem.dim as f64 * descent.history().terms(problem, &descent.point.theta)
}

/// What a direction without curvature leads along.
pub(super) enum Course {
    /// A valley, whose wall has risen so much at the end of this way.
    Valley(DVector<f64>, f64),
    /// The set allows neither way.
    Blocked,
    Other,
}

impl Probes<'_> {
    pub(super) fn course(&self, direction: &DVector<f64>) -> Result<Course> {
        let is_open = |way: &DVector<f64>| {
            let end = &self.point.theta + way;
            self.length(&(self.problem.region().project(end.clone()) - end)) <= BLOCKED * self.length(way)
        };
        // A model leaves out the bounds that hold firmly. Those that remain may let a part of the direction pass.
        let mut course =
            if matches!(self.problem.region(), Region::Bounds(_)) { Course::Other } else { Course::Blocked };
        let (mut length, mut stride) = (FIRST * self.extent(direction), None);
        for _ in 0..TRIES {
            let mut ways = [direction * length, direction * -length].into_iter().filter(is_open);
            let mut is_level = false;
            if let Some(way) = ways.next() {
                let end = self.at(&way)?;
                let rise = self.rise(&end);
                (course, is_level) = (Course::Other, rise <= CLEAR * self.noise);
                if !is_level {
                    let behind = ways.next().map(|way| self.at(&way)).transpose()?;
                    if behind.is_some_and(|behind| !ALIKE.contains(&(self.rise(&behind) / rise))) {
                        break;
                    }
                    if FOURTH.contains(&(self.point.slopes_to(&end).1 / rise)) {
                        return Ok(Course::Valley(way, rise));
                    }
                }
            }
            let next = if is_level { STRIDE } else { 1.0 / STRIDE };
            if *stride.get_or_insert(next) != next {
                break;
            }
            length *= next;
        }
        Ok(course)
    }

    /// Whether `direction` leads along a valley, and hides no saddle. A cubic term that could lower the objective by the
    /// margin would be as large as the fourth power where that has risen by eight margins.
    pub(super) fn is_plain_valley(&self, direction: &DVector<f64>) -> Result<bool> {
        let Course::Valley(way, rise) = self.course(direction)? else { return Ok(false) };
        let expected = (8.0 * self.margin).min(rise);
        Ok(ALIKE.contains(&(self.rise(&self.at(&(way * (expected / rise).powf(0.25)))?) / expected)))
    }
}
