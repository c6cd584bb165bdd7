//! Preconditioned conjugate gradients, which minimise −right·x + ½ x·H·x from x = 0.

use nalgebra::{DVector, DVectorView};

use super::system::{Metric, RIDGE, System};
use crate::Result;
use crate::threads;

/// Entries that are updated and summed while they are in the cache. Fixed, so that the thread count changes nothing.
const CHUNK: usize = 2048;
/// Chunks that repay handing them to another thread.
const LEAST_CHUNKS: usize = 8;
/// Curvature below minus this share of the diagonal is negative, and not rounding.
const INDEFINITE: f64 = 1e-8;
/// A squared residual below this share of the first is rounding error.
pub(super) const SPENT: f64 = 1e-16;
/// So is one below this share of the objective, since the gradient is no more exact.
pub(super) const NOISE: f64 = 1e-26;

/// How far a solve has come.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stage {
    /// How far the quadratic has fallen.
    pub(super) gain: f64,
    /// The most that it can still fall.
    pub(super) bound: f64,
    /// The squared residual, over the first.
    pub(super) left: f64,
    /// The last iteration's gain, times the number of iterations.
    trend: f64,
}

impl Stage {
    /// An estimate of the fall still to come, from the trend (as Nash and Sofer stop) and from the residual.
    pub(super) fn rest(&self) -> f64 {
        (self.trend / 3.0).max(self.left * self.gain)
    }
}

pub(super) struct Solution {
    pub(super) x: DVector<f64>,
    /// `right` − H·x, in held coordinates too.
    pub(super) residual: DVector<f64>,
    pub(super) stage: Stage,
    /// The stage's bound before any step.
    pub(super) first_bound: f64,
    /// The residual over the preconditioner.
    pub(super) nudge: DVector<f64>,
    /// A direction of negative curvature, at which the solve stopped.
    pub(super) bend: Option<DVector<f64>>,
}

impl System<'_> {
    /// Solves for a gradient, until it `is_done` or what is left of the gradient is rounding error.
    pub(super) fn solve(
        &self,
        metric: &Metric,
        right: DVector<f64>,
        is_done: impl Fn(&Stage) -> bool,
    ) -> Result<Solution> {
        self.solve_to(metric, right, |first| SPENT * first + NOISE * self.magnitude, is_done)
    }

    /// The same, where `noise` says from the first squared residual which one is as good as none.
    pub(super) fn solve_to(
        &self,
        metric: &Metric,
        mut residual: DVector<f64>,
        noise: impl Fn(f64) -> f64,
        is_done: impl Fn(&Stage) -> bool,
    ) -> Result<Solution> {
        let [mut x, mut direction, mut work] = [(); 3].map(|()| DVector::zeros(residual.len()));
        let (mut stage, mut first_bound, mut bend) = (Stage::default(), 0.0, None);
        let (mut length, mut fit, mut first, mut is_curved) = (0.0, f64::INFINITY, (0.0, 0.0), true);
        for iteration in 0.. {
            let [square, bound] = advance(metric, length, &direction, &mut x, &mut residual, &mut work);
            let last_fit =
                std::mem::replace(&mut fit, self.precondition(metric, &residual, &mut work, square));
            if iteration == 0 {
                first = (square, fit);
            }
            let is_spent = square <= noise(first.0) && square.is_finite();
            (stage.bound, stage.left) = (if is_spent { 0.0 } else { 0.5 * bound }, fit / first.1);
            first_bound = if iteration == 0 { stage.bound } else { first_bound };
            if is_spent || is_done(&stage) || !is_curved || !fit.is_normal() || self.has_run_out() {
                break;
            }

            turn(&mut direction, fit / last_fit, &work);
            self.apply(&direction, &mut work)?;
            let curvature = add_shift(metric, &direction, &mut work);
            is_curved = curvature > 0.0;
            length = fit / curvature;
            if !is_curved {
                // The step is as long as if the curvature were mirrored, and the line search may go further.
                let size: f64 = direction.iter().zip(&self.scales).map(|(x, scale)| scale * x * x).sum();
                length = fit / curvature.abs().max(RIDGE * size);
                bend = (curvature < -INDEFINITE * size).then(|| direction.clone());
            }
            let gain = length * (fit - 0.5 * length * curvature);
            (stage.gain, stage.trend) = (stage.gain + gain, gain * f64::from(iteration + 1));
        }
        Ok(Solution { x, residual, stage, first_bound, nudge: work, bend })
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    DVectorView::from_slice(a, a.len()).dot(&DVectorView::from_slice(b, b.len()))
}

fn chunks(vector: &[f64]) -> impl Iterator<Item = &[f64]> {
    vector.chunks(CHUNK)
}

fn chunks_mut(vector: &mut DVector<f64>) -> impl Iterator<Item = &mut [f64]> {
    vector.as_mut_slice().chunks_mut(CHUNK)
}

/// Moves `length` along `direction`, whose product is in `work`, and leaves the residual over the
/// diagonal there. Returns the residual's squares, summed by the metric's inverse and by its weights.
fn advance(
    metric: &Metric,
    length: f64,
    direction: &DVector<f64>,
    x: &mut DVector<f64>,
    residual: &mut DVector<f64>,
    work: &mut DVector<f64>,
) -> [f64; 2] {
    let inputs = chunks(direction.as_slice()).zip(chunks(&metric.inverse)).zip(chunks(&metric.weights));
    let pieces = inputs.zip(chunks_mut(x).zip(chunks_mut(residual)).zip(chunks_mut(work)));
    let sums = threads::map_in_runs(pieces, LEAST_CHUNKS, |piece| {
        let (((direction, inverse), weights), ((x, residual), work)) = piece;
        x.iter_mut().zip(direction).for_each(|(x, direction)| *x += length * direction);
        for ((residual, work), weight) in residual.iter_mut().zip(&mut *work).zip(weights) {
            *residual -= length * *work;
            *work = *residual * weight;
        }
        let bound = dot(residual, work);
        work.iter_mut().zip(&*residual).zip(inverse).for_each(|((work, left), by)| *work = left * by);
        [dot(residual, work), bound]
    });
    sums.into_iter().fold([0.0; 2], |total, sums| [total[0] + sums[0], total[1] + sums[1]])
}

/// Makes the next direction from this `share` of the last one, and the preconditioned residual.
fn turn(direction: &mut DVector<f64>, share: f64, preconditioned: &DVector<f64>) {
    let pieces = chunks(preconditioned.as_slice()).zip(chunks_mut(direction));
    threads::map_in_runs(pieces, LEAST_CHUNKS, |(fresh, direction)| {
        direction.iter_mut().zip(fresh).for_each(|(entry, fresh)| *entry = share * *entry + fresh);
    });
}

/// Completes the `product` with the metric's shift, and returns the curvature along `direction`.
fn add_shift(metric: &Metric, direction: &DVector<f64>, product: &mut DVector<f64>) -> f64 {
    metric.penalty.iter().for_each(|curvature| curvature.add_low_rank_product(direction, product));
    let pieces = chunks(direction.as_slice()).zip(chunks(&metric.added)).zip(chunks_mut(product));
    let sums = threads::map_in_runs(pieces, LEAST_CHUNKS, |((direction, added), product)| {
        product.iter_mut().zip(direction).zip(added).for_each(|((sum, x), added)| *sum += added * x);
        dot(direction, product)
    });
    sums.into_iter().sum()
}
