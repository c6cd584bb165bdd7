//! The pass of models that each leave out one fold.
//!
//! It reads the fold's rows anyway, and so sums their losses too. Several models are evaluated as the
//! predictors of one, so that the kernels load each row once for all of them.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use newsamp_solver::Result;

use super::coefficients::Coefficients;
use super::design::Design;
use super::order::Order;
use super::pass::{Tally, Totals, failed, weigh};
use super::sum::{Curvatures, Sum};
use crate::kernels::{Block, vectorised};
use crate::losses::{Scratch, Terms};
use crate::parallel;

/// The rows that one model leaves out.
pub(super) struct Fold {
    labels: Arc<[u32]>,
    label: u32,
    pub(super) weight: f64,
    /// Only a cache.
    last: Mutex<Arc<Outcome>>,
}

/// What the pass has found for one model, without its penalty.
#[derive(Default)]
pub(super) struct Outcome {
    theta: Vec<f64>,
    pub(super) value: f64,
    pub(super) gradient: Vec<f64>,
    pub(super) held_out_loss: f64,
}

/// A model, and the point at which to evaluate it.
pub(super) struct Request<'r, 'a> {
    pub(super) sum: &'r Sum<'a>,
    pub(super) fold: &'r Fold,
    pub(super) theta: &'r [f64],
}

impl Fold {
    /// The rows whose entry in `labels` is `label`. They have this total `weight`.
    pub(super) fn new(labels: Arc<[u32]>, label: u32, weight: f64) -> Self {
        Self { labels, label, weight, last: Mutex::default() }
    }

    /// The data's `weights`, but 0 in the fold.
    pub(super) fn training_weights(&self, weights: Option<&[f64]>) -> Vec<f64> {
        let own = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        self.labels
            .iter()
            .enumerate()
            .map(|(row, &label)| if label == self.label { 0.0 } else { own(row) })
            .collect()
    }

    /// The outcome at `theta` for the `sum` that leaves this fold out.
    pub(super) fn outcome(&self, sum: &Sum<'_>, theta: &[f64]) -> Result<Arc<Outcome>> {
        let last = self.last.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if last.theta == theta && !theta.is_empty() {
            return Ok(last);
        }
        Ok(together(&[Request { sum, fold: self, theta }])?.remove(0))
    }
}

/// Answers all `requests` in one read of their data. Each fold and each sum keeps its own answer.
pub(super) fn together(requests: &[Request<'_, '_>]) -> Result<Vec<Arc<Outcome>>> {
    // The designs differ only in their centres, and any will do for plain parameters.
    let Some(design) = requests.first().map(|first| &*first.sum.design) else { return Ok(Vec::new()) };
    // Shared scalars would lie between the models' predictors.
    if design.arguments > design.predictors && requests.len() > 1 {
        return Ok(requests.chunks(1).map(together).collect::<Result<Vec<_>>>()?.concat());
    }
    let (n, mut at) = (design.data.rows(), Coefficients::default());
    for request in requests {
        let own = design.coefficients(request.theta)?;
        at.slopes.to_mut().extend(&*own.slopes);
        at.intercepts.extend(own.intercepts);
        at.few = own.few.filter(|_| requests.len() == 1);
    }
    let mut caches: Vec<Curvatures> = requests.iter().map(|request| request.sum.take_curvatures()).collect();
    caches.iter_mut().for_each(|cache| cache.sizes.resize(n, 0.0));
    let length = design.pass_piece_length(n, &at);
    let mut sizes: Vec<_> = caches.iter_mut().map(|cache| cache.sizes.chunks_mut(length)).collect();
    let with_sizes = |rows| (rows, sizes.iter_mut().filter_map(Iterator::next).collect());
    let pieces =
        parallel::map(parallel::ranges(n, length).into_iter().map(with_sizes).collect(), |(rows, sizes)| {
            vectorised(
                #[inline(always)]
                || piece(design, &at, requests, rows, sizes),
            )
        });

    let mut pieces = pieces.into_iter().map(|piece| piece.map(Vec::into_iter)).collect::<Result<Vec<_>>>()?;
    let answer = |(&Request { sum, fold, theta }, mut cache): (&Request<'_, '_>, Curvatures)| {
        let (totals, held_out): (Vec<Totals>, Vec<f64>) =
            pieces.iter_mut().filter_map(Iterator::next).unzip();
        let mut gradient = vec![0.0; theta.len()];
        let value = Totals::conclude(totals, design, sum.scale, theta, &mut gradient, &mut cache);
        sum.keep_curvatures(cache);
        let held_out_loss = held_out.iter().sum::<f64>() / fold.weight;
        let outcome = Arc::new(Outcome { theta: theta.to_vec(), value, gradient, held_out_loss });
        *fold.last.lock().unwrap_or_else(PoisonError::into_inner) = outcome.clone();
        outcome
    };
    Ok(requests.iter().zip(caches).map(answer).collect())
}

/// For each request, the sums of these `rows` outside its fold, and their loss inside it.
#[inline(always)]
fn piece(
    design: &Design<'_>,
    at: &Coefficients<'_>,
    requests: &[Request<'_, '_>],
    rows: Range<usize>,
    mut sizes: Vec<&mut [f32]>,
) -> Result<Vec<(Totals, f64)>> {
    let (data, most, count) = (design.data, design.rows.block_length(), design.arguments);
    let mut tallies: Vec<_> = requests.iter().map(|_| (Tally::new(most, count), vec![0.0; most])).collect();
    let (mut gradient, mut scratch) = (design.zeros_for(requests.len()), Scratch::default());
    let [mut z, mut slope] = [(); 2].map(|()| vec![0.0; at.intercepts.len() * most]);
    let [ones, mut y, mut weights, mut offsets, mut training, mut value, mut curvature] =
        [(); 7].map(|()| vec![1.0; most]);
    let (mut numbers, mut later_numbers, mut labels) = (vec![0; most], vec![0; most], vec![0; most]);
    let order = Order::new(rows, design.rows.gains_from_streams());

    for (now, later) in order.blocks(most, design.rows.lead()) {
        let (first, length, stretch) = (now.start, now.len(), count * now.len());
        let block =
            Block { rows: order.list(now, &mut numbers), ahead: order.list(later, &mut later_numbers) };
        let y = order.read(data.y(), first, block.rows, &mut y);
        let labels = order.read(&requests[0].fold.labels, first, block.rows, &mut labels);
        let weights =
            data.weights().map_or(&ones[..length], |all| order.read(all, first, block.rows, &mut weights));
        let offsets = data.offsets.map_or(&[][..], |all| order.read(all, first, block.rows, &mut offsets));
        let (z, slope) = (&mut z[..requests.len() * stretch], &mut slope[..requests.len() * stretch]);
        design.predict(at, block, None, z);

        for (k, (z, slope)) in z.chunks_mut(stretch).zip(slope.chunks_mut(stretch)).enumerate() {
            let (value, curvature, (tally, held_out)) =
                (&mut value[..length], &mut curvature[..length], &mut tallies[k]);
            design.add_offsets(offsets, length, z);
            design
                .loss
                .evaluate(Terms { z, y, rows: block.rows, value, slope, curvature }, &mut scratch)
                .map_err(failed(block))?;
            divide(requests[k].fold.label, labels, weights, value, &mut training, held_out);
            tally.add(&training[..length], value, slope, curvature, &mut sizes[k][first..]);
        }
        design.rows.add_scaled(block, design.of_predictors(slope, length), gradient.slopes());
    }
    sizes.into_iter().for_each(|sizes| order.restore(sizes));
    let parts = tallies.into_iter().zip(gradient.into_parts(requests.len()));
    Ok(parts.map(|((tally, held_out), gradient)| (tally.total(gradient), held_out.iter().sum())).collect())
}

/// Adds the `losses` of the rows with this `label` to the sums in `held_out`, and leaves the others their weights.
#[inline(always)]
fn divide(
    label: u32,
    labels: &[u32],
    weights: &[f64],
    losses: &[f64],
    training: &mut [f64],
    held_out: &mut [f64],
) {
    let rows = labels.iter().zip(weights).zip(losses);
    for (((&own, &weight), &loss), (training, sum)) in rows.zip(training.iter_mut().zip(held_out)) {
        *training = if own == label { 0.0 } else { weight };
        *sum += weigh(weight - *training, loss);
    }
}
