//! A quadratic over a box, by products: solves on the free coordinates, and projected searches.

use nalgebra::DVector;

use super::step::{Minimum, Quadratic};
use super::system::Metric;
use crate::Result;

/// Rounds that change the held coordinates. Each can change many, and the next step goes on from there.
const ROUNDS: usize = 50;
/// Tries of a projected search, each a quarter as long as the last.
const TRIES: i32 = 20;
/// The share of its slope's promise that a projected step must keep.
const SUFFICIENT: f64 = 0.01;

/// A feasible step, with what the model does there.
struct Position {
    step: DVector<f64>,
    /// Minus the model's gradient.
    downhill: DVector<f64>,
    gain: f64,
}

/// Minimises the model, whose gradient is minus `downhill`, within each coordinate's `limits`.
pub(super) fn minimise(
    model: &Quadratic<'_>,
    downhill: DVector<f64>,
    limits: impl Fn(usize) -> (f64, f64),
) -> Result<Minimum> {
    let (system, goal) = (model.system, model.goal);
    let room = |j: usize| (limits(j).0 - model.origin[j], limits(j).1 - model.origin[j]);
    let mut at = Position { step: DVector::zeros(downhill.len()), downhill, gain: 0.0 };
    let (mut bound, mut last_gain, mut bend) = (f64::INFINITY, f64::INFINITY, None);
    for round in 0..=ROUNDS {
        let is_held = |j: usize| {
            at.step[j] <= room(j).0 && at.downhill[j] <= 0.0
                || at.step[j] >= room(j).1 && at.downhill[j] >= 0.0
        };
        let metric = system.metric(|j| if is_held(j) { f64::INFINITY } else { (model.damping)(j) });
        // A held coordinate only presses on its bound, so the free ones bound the rest of the fall.
        let is_over = round == ROUNDS || bend.is_some() || goal.steers(at.gain, last_gain);
        let free = system.solve(&metric, at.downhill.clone(), |now| {
            is_over
                || goal.is_proved(at.gain + now.gain, now.bound)
                || now.gain > 0.0 && goal.is_met(at.gain, now)
        })?;
        if free.stage.gain == 0.0 {
            bound = free.stage.bound;
            break;
        }
        bend = free.bend;
        let is_inside = |j: usize| (room(j).0..=room(j).1).contains(&(at.step[j] + free.x[j]));
        let next = match (0..free.x.len()).all(is_inside) {
            true => Some(Position {
                step: &at.step + free.x,
                downhill: free.residual,
                gain: at.gain + free.stage.gain,
            }),
            false => search(model, &metric, &at, &free.x, room)?,
        };
        let Some(next) = next else {
            // The bounds only take away from what the free solve has found.
            bound = free.stage.gain + free.stage.bound;
            break;
        };
        // A projected step may have gained little only because it was stopped, so the solve's promise counts.
        (last_gain, at) = (free.stage.gain, next);
    }
    Ok(Minimum { gap: goal.gap(at.gain, bound), step: at.step, bend })
}

/// The first of ever shorter projected steps along `way` that lowers the model enough.
fn search(
    model: &Quadratic<'_>,
    metric: &Metric,
    from: &Position,
    way: &DVector<f64>,
    room: impl Fn(usize) -> (f64, f64),
) -> Result<Option<Position>> {
    for share in (0..TRIES).map(|tries| 0.25f64.powi(tries)) {
        let step = from.step.map_with_location(|j, _, x| (x + share * way[j]).max(room(j).0).min(room(j).1));
        let change = &step - &from.step;
        let slope = from.downhill.dot(&change);
        if slope > 0.0 {
            let product = model.system.times(metric, &change)?;
            let gain = slope - 0.5 * change.dot(&product);
            if gain >= SUFFICIENT * slope {
                return Ok(Some(Position {
                    step,
                    downhill: &from.downhill - product,
                    gain: from.gain + gain,
                }));
            }
        }
    }
    Ok(None)
}
