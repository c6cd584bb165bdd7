//! A choice of sign for each penalised parameter. Within it the penalty is linear, and a step has a box.

use nalgebra::DVector;

use super::l1::sign;
use super::{L1, NonSmooth};
use crate::model::{Coordinates, Separable};
use crate::sets::Region;

/// A slope must exceed its strength by this share to leave 0. A duplicate of a column in the fit ties.
pub(crate) const TIE: f64 = 1e-12;

/// The signs for a step from `origin`, within a region's box. Without a penalty it is just that box.
pub(crate) struct Orthant<'a> {
    l1: &'a L1,
    region: &'a Region,
    origin: &'a DVector<f64>,
    /// A parameter of sign 0 is held there.
    signs: Vec<f64>,
}

impl<'a> Orthant<'a> {
    /// The one in which `origin` lies.
    pub(crate) fn new(l1: &'a L1, region: &'a Region, origin: &'a DVector<f64>) -> Self {
        let signs = origin.iter().take(l1.strengths().len()).copied().map(sign).collect();
        Self { l1, region, origin, signs }
    }

    /// The least and the most that a step may add to coordinate `j`.
    #[inline]
    pub(crate) fn room(&self, j: usize) -> (f64, f64) {
        let (mut lower, mut upper) = self.region.limits(j);
        if self.l1.at(j) > 0.0 {
            lower = if self.signs[j] >= 0.0 { lower.max(0.0) } else { lower };
            upper = if self.signs[j] <= 0.0 { upper.min(0.0) } else { upper };
        }
        (lower - self.origin[j], upper - self.origin[j])
    }

    /// Gives coordinate `j` this sign, and `downhill`, which is minus its slope, the penalty's part for it.
    pub(super) fn set(&mut self, j: usize, sign: f64, downhill: &mut f64) {
        *downhill += self.l1.at(j) * (std::mem::replace(&mut self.signs[j], sign) - sign);
    }

    /// Turns each coordinate that `step` leaves at 0 to the side on which the model falls, if there is
    /// one. `downhill` is minus the model's gradient there. Returns whether any has been set free.
    pub(crate) fn turn(&mut self, step: &DVector<f64>, downhill: &mut DVector<f64>) -> bool {
        let mut has_freed = false;
        for (j, &strength) in self.l1.strengths().iter().enumerate() {
            if strength > 0.0 && self.origin[j] + step[j] == 0.0 {
                let (pull, (lower, upper)) = (downhill[j] + strength * self.signs[j], self.region.limits(j));
                let has_room = if pull > 0.0 { upper > 0.0 } else { lower < 0.0 };
                let side = if has_room && pull.abs() > (1.0 + TIE) * strength { sign(pull) } else { 0.0 };
                has_freed |= side != 0.0 && side != self.signs[j];
                self.set(j, side, &mut downhill[j]);
            }
        }
        has_freed
    }

    /// How many coordinates the penalty does not hold, unless there is no penalty.
    pub(crate) fn free_count(&self) -> usize {
        self.signs
            .iter()
            .zip(self.l1.strengths())
            .filter(|&(&sign, &strength)| sign != 0.0 || strength == 0.0)
            .count()
    }

    /// The gradient without the penalty, where `downhill` is minus the one with it.
    pub(crate) fn smooth_gradient(&self, downhill: &DVector<f64>) -> DVector<f64> {
        downhill.map_with_location(|j, _, downhill| -downhill - self.l1.at(j) * self.signs[j])
    }

    /// Becomes the one in which `step` ends, and changes `downhill` to match. A step that rounding has taken
    /// past a bound is put back.
    pub(crate) fn follow(&mut self, step: &mut DVector<f64>, downhill: &mut DVector<f64>) {
        for j in 0..step.len() {
            self.set(j, sign(self.origin[j] + step[j]), &mut downhill[j]);
            step[j] = step[j].max(self.room(j).0).min(self.room(j).1);
        }
    }

    /// The penalty and the box for further steps from the end of `step`.
    pub(crate) fn beyond(&self, step: &DVector<f64>) -> Lasso<'a> {
        Lasso { l1: self.l1, region: self.region, origin: self.origin + step }
    }

    /// The place of coordinate `j` where a model with this `curvature` and `downhill` at `x` is lowest.
    pub(super) fn lowest(&self, j: usize, x: f64, downhill: f64, curvature: f64) -> f64 {
        let strength = self.l1.at(j);
        lowest(
            curvature * x + downhill + strength * self.signs[j],
            curvature,
            strength,
            self.region.limits(j),
        )
    }
}

/// The minimum of ½·`curvature`·x² − `pull`·x + `strength`·|x| between two limits.
#[inline]
fn lowest(pull: f64, curvature: f64, strength: f64, (lower, upper): (f64, f64)) -> f64 {
    let is_held = pull.abs() <= (1.0 + TIE) * strength;
    (if is_held { 0.0 } else { (pull - strength * sign(pull)) / curvature }).max(lower).min(upper)
}

/// The penalty and the box of steps from `origin`, for coordinate descent.
pub(crate) struct Lasso<'a> {
    l1: &'a L1,
    region: &'a Region,
    pub(crate) origin: DVector<f64>,
}

impl Separable for Lasso<'_> {
    fn sweep(&mut self, at: &mut Coordinates<'_>, all: bool) {
        for (j, (&origin, &strength)) in self.origin.iter().zip(self.l1.strengths()).enumerate() {
            let (x, curvature) = (origin + at.step[j], at.scales[j]);
            if all || x != 0.0 {
                at.set(
                    j,
                    lowest(curvature * x - at.slope(j), curvature, strength, self.region.limits(j)) - origin,
                );
            }
        }
    }

    fn onto_face(&self, guide: &DVector<f64>, step: DVector<f64>) -> DVector<f64> {
        self.region.project(self.l1.onto_face(&(&self.origin + guide), &self.origin + step)) - &self.origin
    }

    fn rise(&self, step: &DVector<f64>) -> f64 {
        self.l1.change(&self.origin, &(&self.origin + step))
    }
}
