//! L-BFGS, in turns with Newton's method.
//!
//! Far from the minimum of a non-convex loss, a Hessian is out of date after one step, and many steps on gradients
//! alone gain more for their cost. So a Newton step that is dear and slow is followed by a turn of L-BFGS, in *rounds*
//! that each cost as many counted cycles as that step. The turn lasts while the rounds keep up with the step's gain.
//! If not even the first does, the next turn is put off for twice as long.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::lbfgs;
use crate::Result;
use crate::descent::{Attempt, Descent};
use crate::model::Secants;
use crate::point::Point;
use crate::problem::Problem;

/// Newton's method is converging while each gap is below this share of the last.
const FAST: f64 = 0.25;
/// Within this share of the objective, or where rounding hides this share of it, the gap is left to Newton's method.
const NEAR: f64 = 1e-6;
/// The first round must gain this share of what the Newton step before it has, and each later one the second share.
/// Newton's steps too would gain less by then.
const KEEPS_UP: (f64, f64) = (0.5, 0.02);
/// The most rounds of a turn.
const ROUNDS: u32 = 16;
/// Units within this factor of the median count as alike.
const ALIKE: f64 = 5.0;
/// The steps of L-BFGS that count as one iteration.
const STEPS_EACH: usize = 5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct QuasiNewton {
    secants: Secants,
    turn: Option<Turn>,
    /// The turns in a row that have failed in their first round, if there has been any turn.
    failures: Option<u32>,
    /// The run's cycles when Newton's method took over, its steps since, and the gap before the last.
    began: f64,
    steps: u32,
    last_gap: Option<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Turn {
    /// The cycles and the gain of the Newton step.
    cost: f64,
    gain: f64,
    /// The rounds that have kept up.
    rounds: u32,
    /// The run's cycles and its value when the present round began.
    began: (f64, f64),
}

impl Turn {
    /// Takes note of a step to this `value`, after so many `cycles` of the run. Returns whether the turn goes on.
    fn goes_on(&mut self, cycles: f64, value: f64) -> bool {
        if cycles < self.began.0 + self.cost {
            return true;
        }
        let keeps_up =
            self.began.1 - value > self.gain * if self.rounds == 0 { KEEPS_UP.0 } else { KEEPS_UP.1 };
        (self.rounds, self.began) = (self.rounds + u32::from(keeps_up), (cycles, value));
        keeps_up && self.rounds < ROUNDS
    }
}

impl QuasiNewton {
    /// Takes note of the Newton step that `descent` has planned, and says whether a turn should follow it.
    pub(crate) fn is_due(&mut self, problem: &Problem<'_>, descent: &Descent) -> bool {
        let gap = descent.step.gap;
        let is_slow = match (self.last_gap.replace(gap), self.failures) {
            (Some(last), _) => gap > FAST * last,
            (None, Some(failures)) => failures == 0,
            // Products that steer from the start have found no cheap factor for a large sparse model.
            (None, None) => problem.costs.seems_sparse && !descent.model.is_factored(),
        };
        self.steps += 1;
        is_slow
            && !problem.has_convex_losses()
            && (descent.history().bends_down || !descent.can_judge())
            && lbfgs::is_possible(problem)
            && gap > problem.settings.tolerance.max(NEAR) * descent.point.value.abs()
            && NEAR * gap > descent.rounding(problem).noise
            && self.steps.ilog2() >= self.failures.unwrap_or(0)
            && problem.costs.is_step_dear(self.step_cost(problem))
    }

    /// The mean cycles of the latest Newton steps.
    fn step_cost(&self, problem: &Problem<'_>) -> f64 {
        (problem.monitor.work().cycles - self.began) / f64::from(self.steps.max(1))
    }

    /// Begins a turn at `point`, to which a Newton step has led with this `gain`.
    pub(crate) fn begin_turn(&mut self, problem: &Problem<'_>, point: &Point, gain: f64) {
        let began = (problem.monitor.work().cycles, point.value);
        self.turn = Some(Turn { cost: self.step_cost(problem), gain, rounds: 0, began });
    }

    /// Takes a few steps, if it has the turn.
    pub(crate) fn advance(
        &mut self,
        problem: &Problem<'_>,
        descent: &mut Descent,
    ) -> Result<Option<Attempt>> {
        let Some(mut turn) = self.turn else { return Ok(None) };
        let (mut lowest, rounding, scales) =
            (None, descent.rounding(problem), scales(problem, &descent.history().units));
        for _ in 0..STEPS_EACH {
            let point = lowest.as_ref().unwrap_or(&descent.point);
            let target = self.target(problem, &scales, point);
            let next = lbfgs::search(problem, (point, &target), rounding, &mut self.secants)?;
            let (cycles, value) = (problem.monitor.work().cycles, next.as_ref().unwrap_or(point).value);
            let is_stuck = point.value - value <= problem.settings.tolerance * descent.scale();
            lowest = next.or(lowest);
            if is_stuck || !turn.goes_on(cycles, value) {
                let failures =
                    Some(if turn.rounds > 0 { 0 } else { self.failures.unwrap_or(0).saturating_add(1) });
                let secants = if is_stuck { Secants::default() } else { std::mem::take(&mut self.secants) };
                *self = Self { secants, failures, began: cycles, ..Self::default() };
                break;
            }
            self.turn = Some(turn);
        }
        Ok(lowest.map(|point| {
            let attempt = Attempt { gain: Some(descent.point.value - point.value), ..descent.stand_still() };
            descent.relocate(point);
            attempt
        }))
    }

    /// The first matrix has these `scales` on its diagonal, times a size that the last step suggests.
    fn target(&self, problem: &Problem<'_>, scales: &DVector<f64>, point: &Point) -> DVector<f64> {
        let frame = problem.frame();
        let first = |gradient: &DVector<f64>| {
            frame.uncentre_step(frame.centre_gradient(gradient.clone()).component_mul(scales))
        };
        let size =
            self.secants.last().map_or(1.0, |(step, change)| step.dot(change) / change.dot(&first(change)));
        lbfgs::target(problem, point, &self.secants, |gradient| first(gradient) * size)
    }

    /// Whether one that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.secants.fits(dim)
    }
}

/// The diagonal of the first matrix, from the parameters' `units`.
///
/// In a sparse sum those follow from how many samples use each parameter. In a dense one, they follow as much from the
/// present weights, and scaling by them leads a network to worse minima. There only the excess of a unit that is far
/// from the median counts, as that of a column in other units is.
fn scales(problem: &Problem<'_>, units: &DVector<f64>) -> DVector<f64> {
    if problem.costs.seems_sparse {
        return units.map(|unit| 1.0 / (unit * unit));
    }
    let median = *units.clone().as_mut_slice().select_nth_unstable_by(units.len() / 2, f64::total_cmp).1;
    units.map(|unit| ((unit / median).clamp(1.0 / ALIKE, ALIKE) / unit).powi(2))
}
