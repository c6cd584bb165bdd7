//! Parameters in which the losses have neither slope nor curvature.
//!
//! Their derivatives say nothing of whether the point is a minimum. A product of three weights that are 0 falls
//! only in its third order, and a function that treats 0 as a special case has lost its derivatives there. A penalty
//! would give such parameters curvature all the same, so the losses are judged apart from it.

use nalgebra::DVector;
use rand::Rng;

use super::probes::Probes;
use super::tail::MOST_STEPS;
use crate::Result;
use crate::model::Purpose;
use crate::point::{DIGITS, Point};
use crate::rounding::UNDERFLOWING;

/// Whether the losses add nothing to the part of a derivative that comes from `outside` them.
fn adds_nothing(whole: f64, outside: f64) -> bool {
    (whole - outside).abs() <= DIGITS * outside.abs() + UNDERFLOWING
}

impl Probes<'_> {
    /// The parameters in which the losses have no slope at `point`.
    fn without_slope(&self, point: &Point, among: impl Iterator<Item = usize>) -> Result<Vec<usize>> {
        let outside = self.problem.outside_gradient(&point.theta)?;
        Ok(among.filter(|&j| adds_nothing(point.gradient[j], outside[j])).collect())
    }

    /// The parameters in which they have neither slope nor curvature at the point.
    pub(super) fn blind(&self) -> Result<Vec<usize>> {
        let mut blind = self.without_slope(self.point, 0..self.problem.dim)?;
        if !blind.is_empty() {
            let (whole, outside) =
                (self.descent.history().plain(), self.problem.outside_diagonal(&self.point.theta)?);
            blind.retain(|&j| whole[j] < outside[j].abs() || adds_nothing(whole[j], outside[j].abs()));
        }
        Ok(blind)
    }

    /// Perturbs those parameters at random, both ways and at ever smaller sizes, and then descends from the largest.
    pub(super) fn perturb(&self) -> Result<Option<Point>> {
        let (problem, theta, blind) = (self.problem, &self.point.theta, self.blind()?);
        if blind.is_empty() {
            return Ok(None);
        }
        let (mut rng, mut way) = (self.descent.experience.side_generator(), DVector::zeros(problem.dim));
        for &j in &blind {
            let unit = problem.profile.units.as_ref().map_or(1.0, |units| units[j]);
            way[j] = theta[j].abs().max(1.0 / unit)
                * rng.random_range(0.5..1.0)
                * if rng.random() { 1.0 } else { -1.0 };
        }
        // A bound may stop one of the two ways.
        let perturbed = self.at(&way)?;
        let perturbed = if perturbed.theta == *theta { self.at(&-&way)? } else { perturbed };
        let is_unused = self.without_slope(&perturbed, blind.iter().copied())?.len() == blind.len();
        if is_unused && self.rise(&perturbed) >= -self.margin {
            return Ok(None);
        }
        // A product of an even number of weights has the same sign both ways, and the other if one of them turns.
        let mut turned = way.clone();
        turned[blind[0]] *= -1.0;
        match [way.clone(), -way, turned].iter().find_map(|way| self.along(way).transpose()).transpose()? {
            None if perturbed.is_finite() => self.descend_below(perturbed),
            lower => Ok(lower),
        }
    }

    /// Descends from `start` until it is below the point, if it ever is.
    fn descend_below(&self, start: Point) -> Result<Option<Point>> {
        let (problem, mut trial) = (self.problem, self.descent.branch(start, Purpose::Search));
        for _ in 0..MOST_STEPS {
            let is_open = trial.refresh(problem, 0.0)? && trial.step.gap > self.margin;
            if !is_open || trial.advance(problem, trial.target(problem)?)?.gain.is_none() {
                break;
            }
            if trial.point.value < self.point.value - self.margin - self.noise {
                return Ok(Some(trial.point));
            }
        }
        Ok(None)
    }
}
