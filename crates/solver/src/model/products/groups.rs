//! The group lasso's step by products.

use std::cell::{Cell, RefCell};

use nalgebra::DVector;

use super::conjugate::{NOISE, SPENT};
use super::coordinates::{self, Turns};
use super::step::{Minimum, Quadratic};
use super::system::Metric;
use crate::Result;
use crate::penalty::NonSmooth;
use crate::penalty::groups::{self, Blocks, Face, GroupLasso, Hessian, Newton, Position, Progress};
use crate::sets::Region;
use crate::sums::sum;

/// A solve that only steers leaves at most this share of its squared residual. Rounds of shorter ones would zigzag.
const LEFT: f64 = 0.05;

struct Products<'a> {
    model: &'a Quadratic<'a>,
    /// With no coordinate held.
    metric: Metric,
    scales: Vec<f64>,
    /// The first squared subgradient, over the diagonal.
    first: Cell<Option<f64>>,
    /// A direction of negative curvature, once a solve has met one.
    bend: RefCell<Option<DVector<f64>>>,
    turns: RefCell<Turns>,
}

/// Minimises the model plus the `penalty`. The model's own gradient is minus `downhill`.
pub(super) fn minimise(
    model: &Quadratic<'_>,
    downhill: DVector<f64>,
    penalty: &GroupLasso,
) -> Result<Minimum> {
    let Quadratic { system, origin, damping, goal } = *model;
    let scales = system.scales.iter().enumerate().map(|(j, scale)| scale + damping(j)).collect();
    let (first, bend, turns) = Default::default();
    let products = Products { model, metric: system.diagonals(damping, None), scales, first, bend, turns };
    let (lowest, Progress { gain, bound, .. }) = groups::minimise(penalty, &products, origin, -downhill)?;
    Ok(Minimum { step: lowest - origin, gap: goal.gap(gain, bound), bend: products.bend.take(), nudge: None })
}

impl Hessian for Products<'_> {
    fn scales(&self) -> &[f64] {
        &self.scales
    }

    fn times(&self, vector: &DVector<f64>) -> Result<DVector<f64>> {
        self.model.system.times(&self.metric, vector)
    }

    fn solve(&self, face: Face, downhill: DVector<f64>, gain: f64) -> Result<Newton> {
        let Quadratic { system, damping, goal, .. } = *self.model;
        let metric = system.metric_beside(|j| damping(j) + face.shifts[j], Some(face.curvature));
        // The bound must owe nothing to the face's own damping.
        let weight = |(&weight, shift): (&f64, &f64)| if shift.is_finite() { weight } else { 0.0 };
        let metric =
            Metric { weights: self.metric.weights.iter().zip(&face.shifts).map(weight).collect(), ..metric };
        let is_crowded =
            system.root_if_crowded(|| face.shifts.iter().filter(|shift| shift.is_finite()).count()).is_some();
        let last_product = if is_crowded { self.turns.borrow_mut().begin_solve(system) } else { usize::MAX };
        self.turns.borrow_mut().has_left_face = false;
        let solved = system.solve(&metric, downhill.clone(), |now| {
            now.gain > 0.0
                && (goal.is_proved(gain + now.gain, now.bound)
                    || system.products() >= last_product
                    || now.left <= LEFT && goal.is_met(gain, now))
        })?;
        let (way, mut product) = (solved.x, downhill - solved.residual);
        // The solve's products include the penalty's curvature and the face's damping.
        for (j, entry) in product.iter_mut().enumerate() {
            *entry -= (metric.added[j] - self.metric.added[j]) * way[j];
        }
        metric.penalty.iter().for_each(|curvature| curvature.add_low_rank_product(&-&way, &mut product));
        if solved.bend.is_some() {
            self.bend.replace(solved.bend);
        }
        Ok(Newton { way, product })
    }

    fn bound(&self, subgradient: &DVector<f64>) -> f64 {
        let weighted =
            |weights: &[f64]| sum([subgradient.as_slice(), weights], |[slope, by]| slope * slope * by);
        let square = weighted(&self.metric.inverse);
        let first = self.first.get().unwrap_or(square);
        self.first.set(Some(first));
        let is_spent = square <= SPENT * first + NOISE * self.model.system.magnitude && square.is_finite();
        if is_spent { 0.0 } else { 0.5 * weighted(&self.metric.weights) }
    }

    fn sweep(&self, penalty: &GroupLasso, from: &Position) -> Result<Option<DVector<f64>>> {
        let (system, Position { theta, gradient, .. }) = (self.model.system, from);
        let free = || {
            penalty.support(theta).len() + penalty.violations(theta, gradient, &Region::Everywhere, 1.0).len()
        };
        let Some(root) = system.root_if_crowded(free) else { return Ok(None) };
        let turns = &mut *self.turns.borrow_mut();
        turns.has_left_face = true;
        let sweeps = turns.sweeps(system).unwrap_or(0);
        coordinates::descend(self.model, root, gradient, &mut Blocks::new(penalty, theta), sweeps).map(Some)
    }

    fn is_done(&self, Progress { gain, bound, rest }: Progress) -> bool {
        let Quadratic { system, goal, .. } = *self.model;
        let is_proved = bound == 0.0 || goal.is_proved(gain, bound);
        is_proved || goal.steers(gain, rest) || system.has_run_out() || self.bend.borrow().is_some()
    }
}
