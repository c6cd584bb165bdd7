//! Cutting planes. Projecting an infeasible point reveals a half-space that contains the set.
//!
//! They do not slow down when the parameters have very different scales.

use nalgebra::DVector;

use crate::factor::Factor;
use crate::problem::Problem;
use crate::sets::Quadratic;
use crate::sets::nearest::{HalfSpace, Imposed, Nearest};

/// Cuts that are kept for each parameter, in case they bind again.
const CUTS_EACH: usize = 4;

/// The model's minimum within the half-spaces found so far.
pub(super) struct Planes<'a> {
    problem: &'a Problem<'a>,
    origin: &'a DVector<f64>,
    factor: Factor,
    nearest: Nearest,
    cuts: Vec<HalfSpace>,
    gap: f64,
}

impl<'a> Planes<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, model: &Quadratic<'a>) -> Self {
        let factor = Factor::new(model.matrix.clone());
        let nearest = Nearest::new(-factor.whiten(&model.gradient));
        Self { problem, origin: model.origin, gap: nearest.gain(), factor, nearest, cuts: Vec::new() }
    }

    /// The most by which the model can fall within the set.
    pub(super) fn gap(&self) -> f64 {
        self.gap
    }

    pub(super) fn minimum(&self) -> DVector<f64> {
        self.origin + self.problem.frame().uncentre_step(self.factor.unwhiten(self.nearest.point().clone()))
    }

    /// Parts a point `outside` from its projection. Returns whether that made a difference.
    pub(super) fn cut_between(&mut self, outside: DVector<f64>, inside: DVector<f64>) -> bool {
        let has_cut = self.half_space(outside, inside).is_some_and(|cut| self.impose(cut));
        self.gap = self.gap.min(self.nearest.gain());
        has_cut
    }

    fn half_space(&self, outside: DVector<f64>, inside: DVector<f64>) -> Option<HalfSpace> {
        let normal = &outside - &inside;
        let distance =
            Some(normal.norm()).filter(|&distance| distance > 4.0 * f64::EPSILON * outside.norm())?;
        // From further out along the same normal, its direction is found to full precision.
        let far = &inside + normal * (inside.norm() / distance).max(1.0);
        let touch = self.problem.region().project(far.clone());
        // If that is not as far from the set as from `inside`, the first move was only the projection's rounding.
        let (beyond, whole) = (&far - &touch, (far - inside).norm());
        let normal = beyond.try_normalize(0.5 * whole)?;
        let room = normal.dot(&(touch - self.origin)).max(0.0);
        let normal = self.factor.whiten(&self.problem.frame().centre_gradient(normal));
        let length = Some(normal.norm()).filter(|length| length.is_normal())?;
        Some(HalfSpace { label: 0, normal: normal / length, room: room / length, is_equality: false })
    }

    /// Imposes a new `cut`, and then a few older ones that bind again. Returns whether it made a difference.
    fn impose(&mut self, cut: HalfSpace) -> bool {
        if self.nearest.impose(&cut) != Imposed::Touched {
            return false;
        }
        if self.cuts.len() == CUTS_EACH * cut.normal.len() {
            self.cuts.remove(0);
        }
        self.cuts.push(cut);
        for _ in 0..CUTS_EACH {
            let (point, rounding) = (self.nearest.point(), 1e-12 * self.nearest.point().norm());
            let excesses = self.cuts.iter().map(|cut| (cut, cut.normal.dot(point) - cut.room));
            match excesses.max_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((worst, excess)) if excess > rounding => self.nearest.impose(worst),
                _ => break,
            };
        }
        true
    }
}
