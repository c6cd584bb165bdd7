//! From a proposed step to a lower point, and the trust region for the next.

mod line;
#[cfg(test)]
mod tests;

pub(crate) use line::{Found, Line};

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::Rounding;

/// A step that had to be cut below this share shows that the model misleads at that distance.
const MISLED: f64 = 0.5;
/// After a full step the radius is at least this many times as long, and after a cut one half as many.
const GROWTH: f64 = 3.0;
/// A Newton step that leaves this share of its slope has met less curvature than its model had.
const UNDERSHOT: f64 = 0.2;
/// After this many such steps in a row, the search goes as far as it can.
const PATIENCE: u32 = 3;
/// Recent steps count for about ten.
const MEMORY: f64 = 0.1;
/// The way is rough if more than this share of them were cut or damped.
const ROUGH: f64 = 0.3;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Search {
    /// The longest step that a model is trusted for. It is infinite until one has been cut back hard.
    radius: f64,
    /// How many steps in a row ended while the objective was still falling fast.
    undershoots: u32,
    /// The share of the recent steps that were cut or damped.
    roughness: f64,
}

impl Default for Search {
    fn default() -> Self {
        Self { radius: f64::INFINITY, undershoots: 0, roughness: 0.0 }
    }
}

/// A point to try.
pub(crate) struct Proposal {
    pub(crate) target: DVector<f64>,
    /// The length of the step there, in units.
    pub(crate) length: f64,
    /// The model's own step is longer.
    pub(crate) is_damped: bool,
    /// What the model expects its own step to gain.
    pub(crate) promise: f64,
    /// The multiple of the step to try first.
    pub(crate) first_try: f64,
    /// The gap is closed already. Chasing a tail then would only carry parameters further off.
    pub(crate) is_last: bool,
}

impl Search {
    pub(crate) fn radius(&self) -> f64 {
        self.radius
    }

    /// Whether the last step ended while the objective was still falling fast.
    pub(crate) fn undershot(&self) -> bool {
        self.undershoots > 0
    }

    /// Whether models keep misleading.
    pub(crate) fn is_rough(&self) -> bool {
        self.roughness > ROUGH
    }

    /// Looks for a lower point towards the proposal.
    pub(crate) fn run(
        &mut self,
        problem: &Problem<'_>,
        origin: &Point,
        proposal: &Proposal,
        rounding: Rounding,
    ) -> Result<Option<Found>> {
        let is_eager = self.undershoots >= patience(problem) && !proposal.is_last;
        // A step that a constraint has stopped ends on a slope too, but gains no more than was promised.
        let foreseen = if proposal.is_damped { 0.0 } else { 1.1 * proposal.promise };
        let line = Line {
            foreseen: if proposal.is_last { foreseen } else { 0.0 },
            is_eager,
            ..Line::new(origin, &proposal.target, rounding)
        };
        let Some(found) = line.search(problem, proposal.first_try)? else { return Ok(None) };

        let undershot = found.length > 1.0 || found.slope_left > UNDERSHOT && found.gain > foreseen;
        self.undershoots = if undershot { self.undershoots + 1 } else { 0 };
        self.roughness += MEMORY * (f64::from(proposal.is_damped || found.length < 1.0) - self.roughness);

        let length = found.length * proposal.length;
        self.radius = match found.length {
            // A constraint can leave a damped step far inside the radius, which must grow all the same.
            1.0.. if proposal.is_damped => GROWTH * length.max(self.radius),
            1.0.. => self.radius.max(GROWTH * length),
            MISLED.. if self.radius.is_infinite() => self.radius,
            _ => 0.5 * GROWTH * length,
        };
        Ok(Some(found))
    }

    /// After a proposal from the best of models has failed, turns the next one towards the gradient.
    pub(crate) fn distrust(&mut self, proposal: &Proposal) {
        let radius = 1e-3 * proposal.length.min(self.radius);
        self.radius = if radius.is_normal() && !proposal.is_last { radius } else { self.radius };
    }

    /// Forgets the cuts that a poorer kind of model was to blame for.
    pub(crate) fn forgive(&mut self) {
        self.radius = f64::INFINITY;
    }
}

/// The short steps to put up with. One is enough where a longer search costs less than the model that it saves.
fn patience(problem: &Problem<'_>) -> u32 {
    if problem.costs.is_factor_dear() && problem.has_convex_losses() { 1 } else { PATIENCE }
}
