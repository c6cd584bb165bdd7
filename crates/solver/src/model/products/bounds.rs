//! A quadratic over a box, by products: solves on the free coordinates, and projected searches.
//!
//! Under a penalty the box is one of its faces, which changes as coordinates reach 0 and leave it.

use nalgebra::DVector;

use super::step::{Minimum, Quadratic};
use super::system::Metric;
use crate::Result;
use crate::penalty::Orthant;

/// Rounds that change the held coordinates. Each can change many, and the next step goes on from there.
const ROUNDS: usize = 50;
/// The share of its slope's promise that a projected step must keep.
const SUFFICIENT: f64 = 0.01;

/// A feasible step, with what the model does there.
struct Position {
    step: DVector<f64>,
    /// Minus the model's gradient.
    downhill: DVector<f64>,
    gain: f64,
}

impl Position {
    /// Whether coordinate `j`, which has this `room`, is on a bound that it cannot leave in `direction`.
    fn is_stopped(&self, j: usize, room: (f64, f64), direction: f64) -> bool {
        self.step[j] <= room.0 && direction <= 0.0 || self.step[j] >= room.1 && direction >= 0.0
    }
}

/// Minimises the model, whose gradient is minus `downhill`, starting in this `orthant`.
pub(super) fn minimise(
    model: &Quadratic<'_>,
    downhill: DVector<f64>,
    orthant: &mut Orthant<'_>,
) -> Result<Minimum> {
    let Quadratic { system, damping, goal, .. } = *model;
    let mut at = Position { step: DVector::zeros(downhill.len()), downhill, gain: 0.0 };
    let (mut bound, mut promise, mut bend, mut nudge) = (f64::INFINITY, f64::INFINITY, None, None);
    // Coordinates that the gradient would take off their bound, but that the solve presses against it.
    let mut blocked: Vec<usize> = Vec::new();
    for round in 0..=ROUNDS {
        orthant.turn(&at.step, &mut at.downhill);
        let room = |j: usize| orthant.room(j);
        let is_held =
            |j: usize| at.is_stopped(j, room(j), at.downhill[j]) || blocked.binary_search(&j).is_ok();
        let metric = system.metric(|j| if is_held(j) { f64::INFINITY } else { damping(j) });
        let is_over = round == ROUNDS || bend.is_some() || goal.steers(at.gain, promise);
        let free = system.solve(&metric, at.downhill.clone(), |now| {
            let is_met =
                if now.gain > 0.0 { goal.is_met(at.gain, now) } else { goal.is_proved(at.gain, now.bound) };
            is_over || is_met
        })?;
        if blocked.is_empty() {
            // Where the held coordinates only press on their bounds, the free ones bound the rest of the fall.
            bound = free.first_bound;
        }
        if free.stage.gain == 0.0 {
            nudge = Some(free.nudge);
            break;
        }
        bend = free.bend;
        let is_inside = |j: usize| (room(j).0..=room(j).1).contains(&(at.step[j] + free.x[j]));
        let next = match (0..free.x.len()).all(is_inside) {
            true => Some(Position {
                step: &at.step + &free.x,
                downhill: free.residual,
                gain: at.gain + free.stage.gain,
            }),
            false => search(model, &metric, &at, &free.x, room)?,
        };
        if let Some(next) = next {
            // A projected step may have gained little only because it was stopped, so the solve's promise counts.
            (promise, at, blocked) = (free.stage.gain, next, Vec::new());
            continue;
        }
        let before = blocked.len();
        blocked
            .extend((0..free.x.len()).filter(|&j| free.x[j] != 0.0 && at.is_stopped(j, room(j), free.x[j])));
        blocked.sort_unstable();
        if blocked.len() == before {
            break;
        }
    }
    Ok(Minimum { gap: goal.gap(at.gain, bound), step: at.step, bend, nudge })
}

/// The first of ever shorter projected steps along `way` that lowers the model enough. The last one
/// goes just as far as the first bound that it meets.
fn search(
    model: &Quadratic<'_>,
    metric: &Metric,
    from: &Position,
    way: &DVector<f64>,
    room: impl Fn(usize) -> (f64, f64),
) -> Result<Option<Position>> {
    let reach = |j: usize| (if way[j] < 0.0 { room(j).0 } else { room(j).1 } - from.step[j]) / way[j];
    let first = (0..way.len()).map(reach).filter(|&reach| reach > 0.0).fold(1.0, f64::min) * (1.0 + 1e-12);
    let mut shares = vec![1.0, 0.3, 0.1, 0.01, first.powf(0.5), first];
    shares.retain(|&share| (first.min(1.0)..=1.0).contains(&share));
    shares.sort_by(|a, b| b.total_cmp(a));
    for share in shares {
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
