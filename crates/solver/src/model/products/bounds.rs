//! A quadratic over a box, by products: solves on the free coordinates, and projected searches.
//!
//! Under a penalty the box is one of its faces, which changes as coordinates reach 0 and leave it.

use nalgebra::DVector;

use super::coordinates::{self, Separable, Turns};
use super::step::{Minimum, Quadratic};
use super::system::Metric;
use crate::Result;
use crate::objective::Root;
use crate::penalty::Orthant;
use crate::sums::{nonzeros, sum};

/// Rounds that change the held coordinates. Each can change many, and the next step goes on from there.
const ROUNDS: usize = 50;
/// The share of its slope's promise that a projected step must keep.
const SUFFICIENT: f64 = 0.01;
/// The share of the proximal term that is left after a step which was not cut.
const RELAXATION: f64 = 0.1;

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

    /// The position at another `step`. It costs a product.
    fn moved(&self, model: &Quadratic<'_>, metric: &Metric, step: DVector<f64>) -> Result<Self> {
        let change = &step - &self.step;
        let product = model.system.times(metric, &change)?;
        let gain = self.downhill.dot(&change) - 0.5 * change.dot(&product);
        Ok(Self { step, downhill: &self.downhill - product, gain: self.gain + gain })
    }

    /// Moves on by so many `sweeps` of coordinate descent, into whichever `orthant` that leads, if it is lower there.
    fn descend(
        &mut self,
        model: &Quadratic<'_>,
        root: &Root,
        orthant: &mut Orthant<'_>,
        sweeps: usize,
    ) -> Result<()> {
        let (gradient, mut lasso) = (orthant.smooth_gradient(&self.downhill), orthant.beyond(&self.step));
        let way = coordinates::descend(model, root, &gradient, &mut lasso, sweeps)?;
        let product = model.system.times(&model.system.metric(model.damping), &way)?;
        let gain = -way.dot(&(gradient + &product * 0.5)) - lasso.rise(&way);
        if gain > 0.0 && gain.is_finite() {
            // In this order a coordinate that has stopped at 0 lands on it exactly.
            nonzeros(way.as_slice()).for_each(|(j, x)| self.step[j] = lasso.origin[j] + x - model.origin[j]);
            self.gain += gain;
            self.downhill -= product;
            orthant.follow(&mut self.step, &mut self.downhill);
            orthant.turn(&self.step, &mut self.downhill);
        }
        Ok(())
    }

    /// Takes out what a `proximal` term around `centre` has added to the model.
    fn drop_proximal(&mut self, centre: &Self, proximal: f64, scales: &[f64]) {
        for (j, scale) in scales.iter().enumerate() {
            let change = self.step[j] - centre.step[j];
            self.downhill[j] += proximal * scale * change;
            self.gain += 0.5 * proximal * scale * change * change;
        }
    }

    /// Whether the model is sufficiently lower at `other` (Armijo). The slopes at both ends give the fall exactly.
    fn falls_enough_to(&self, other: &Self) -> bool {
        let change = &other.step - &self.step;
        let (start, end) = (self.downhill.dot(&change), other.downhill.dot(&change));
        start > 0.0 && 0.5 * (start + end) >= SUFFICIENT * start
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
    // The share of its diagonal by which each coordinate is drawn to where the round begins.
    let (mut proximal, scales) = (0.0, system.scales.as_slice());
    let mut turns = Turns::default();
    for round in 0..=ROUNDS {
        orthant.turn(&at.step, &mut at.downhill);
        let is_over = round == ROUNDS || bend.is_some() || goal.steers(at.gain, promise);
        let root = if is_over { None } else { system.root_if_crowded(|| orthant.free_count()) };
        if let Some((root, sweeps)) = root.zip(turns.sweeps(system)) {
            at.descend(model, root, orthant, sweeps)?;
            blocked.clear();
        }
        let last_product = if root.is_some() { turns.begin_solve(system) } else { usize::MAX };
        let room = |j: usize| orthant.room(j);
        let is_held =
            |j: usize| at.is_stopped(j, room(j), at.downhill[j]) || blocked.binary_search(&j).is_ok();
        let damped = |j: usize| damping(j) + proximal * scales[j];
        let mut metric = system.metric(|j| if is_held(j) { f64::INFINITY } else { damped(j) });
        if proximal > 0.0 {
            // The bound on the gap must owe nothing to the proximal term.
            metric.weights = system.metric(|j| if is_held(j) { f64::INFINITY } else { damping(j) }).weights;
        }
        let free = system.solve(&metric, at.downhill.clone(), |now| {
            let is_met =
                if now.gain > 0.0 { goal.is_met(at.gain, now) } else { goal.is_proved(at.gain, now.bound) };
            is_over || is_met || system.products() >= last_product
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
        turns.has_left_face = !(0..free.x.len()).all(is_inside);
        let next = match !turns.has_left_face {
            true => {
                let gain = at.gain + free.stage.gain;
                Some((Position { step: &at.step + &free.x, downhill: free.residual, gain }, 1.0))
            }
            false => search(
                &Quadratic { damping: &damped, ..*model },
                &metric,
                &at,
                (&free.x, free.stage.gain),
                room,
            )?,
        };
        if let Some((mut next, share)) = next {
            if proximal > 0.0 {
                next.drop_proximal(&at, proximal, scales);
            }
            // A step that had to be cut was too long where curvature is least, so the next is damped there.
            let size = || sum([free.x.as_slice(), scales], |[x, scale]| scale * x * x);
            proximal = if share < 1.0 {
                (2.0 * free.stage.gain / size() / share).min(1.0)
            } else {
                RELAXATION * proximal
            };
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
/// goes just as far as the first bound that it meets. It comes with its share of the way.
fn search(
    model: &Quadratic<'_>,
    metric: &Metric,
    from: &Position,
    (way, promise): (&DVector<f64>, f64),
    room: impl Fn(usize) -> (f64, f64) + Sync,
) -> Result<Option<(Position, f64)>> {
    let reach = |j: usize| (if way[j] < 0.0 { room(j).0 } else { room(j).1 } - from.step[j]) / way[j];
    let first = (0..way.len()).map(reach).filter(|&reach| reach > 0.0).fold(1.0, f64::min) * (1.0 + 1e-12);
    let mut shares = vec![1.0, 0.3, 0.1, 0.01, first.powf(0.5), first];
    shares.retain(|&share| (first.min(1.0)..=1.0).contains(&share));
    shares.sort_by(|a, b| b.total_cmp(a));
    for share in shares {
        let step = from.step.map_with_location(|j, _, x| (x + share * way[j]).max(room(j).0).min(room(j).1));
        if share == 1.0 || from.downhill.dot(&(&step - &from.step)) > 0.0 {
            let mut to = from.moved(model, metric, step)?;
            if share == 1.0 {
                to = restore(model, metric, from, to, promise, &room)?;
            }
            if from.falls_enough_to(&to) {
                return Ok(Some((to, share)));
            }
        }
    }
    Ok(None)
}

/// Solves again from the projected step `to`, with the coordinates that it has on a bound held there, until the
/// model is low enough or no further bound is met. The solve that led there had this `promise`.
///
/// Where a few directions have most of the curvature, a long step keeps clear of them only as a whole. Projecting
/// it raises the model steeply, and the coordinates that are still free can take that rise back.
fn restore(
    model: &Quadratic<'_>,
    metric: &Metric,
    from: &Position,
    mut to: Position,
    promise: f64,
    room: impl Fn(usize) -> (f64, f64) + Sync,
) -> Result<Position> {
    let Quadratic { system, damping, goal, .. } = *model;
    for _ in 0..ROUNDS {
        if from.falls_enough_to(&to) || system.has_run_out() {
            break;
        }
        let is_held = |j: usize| metric.inverse[j] == 0.0 || to.is_stopped(j, room(j), 0.0);
        let face = system.metric(|j| if is_held(j) { f64::INFINITY } else { damping(j) });
        let free = system.solve(&face, to.downhill.clone(), |now| {
            goal.is_proved(promise, now.bound) || now.gain > 0.0 && goal.steers(promise, now.rest())
        })?;
        let straight = &to.step + free.x;
        let step = straight.map_with_location(|j, _, x| x.max(room(j).0).min(room(j).1));
        let is_inside = step == straight;
        to = from.moved(model, metric, step)?;
        if is_inside {
            break;
        }
    }
    Ok(to)
}
