//! Splitting work over threads.
//!
//! The pieces depend on the problem alone and are summed in order, so every thread count gives the
//! same bits.

use std::ops::Range;

use nalgebra::DVectorView;
use newsamp_solver::Result;
pub(crate) use newsamp_solver::internal::{for_chunks, for_chunks_shared_if, map};

use crate::kernels::Products;

/// Cycles of work that repay handing a piece to another thread.
const LEAST_WORK: f64 = 1.5e5;
/// Enough pieces to balance a large machine, and few enough that summing them costs nothing.
const MOST_PIECES: usize = 128;
/// Bytes for the pieces' partial Hessians. A larger Hessian is split by columns instead.
const HESSIAN_BYTES: usize = 12 << 20;
/// Cycles of work that a piece must have for each entry of its own sums, which it clears and adds to the others'.
const WORK_PER_SUM: f64 = 64.0;
/// Entries that one thread adds up at a time.
const STRETCH: usize = 1 << 15;

/// The rows in one piece of a pass: a multiple of 8.
pub(crate) fn piece_length(rows: usize, row_cost: f64) -> usize {
    wide_piece_length(rows, row_cost, 0.0)
}

/// The same where each piece has so many `sums` of its own. Memory and time then follow the work.
pub(crate) fn wide_piece_length(rows: usize, row_cost: f64, sums: f64) -> usize {
    let work = rows as f64 * row_cost;
    let pieces =
        ((work / LEAST_WORK).min((work / (WORK_PER_SUM * sums)).max(2.0)) as usize).clamp(1, MOST_PIECES);
    rows.div_ceil(1 << pieces.ilog2()).next_multiple_of(8).max(8)
}

/// Zeros for a thread to add to. They are written, since fresh memory that is read first is mapped
/// twice, and the second time interrupts every other thread.
pub(crate) fn zeros(length: usize) -> Vec<f64> {
    std::iter::repeat_n(std::hint::black_box(0.0), length).collect()
}

/// Adds `terms` to `sums`.
pub(crate) fn add(sums: &mut [f64], terms: &[f64]) {
    for_stretches(sums, |start, sums| {
        sums.iter_mut().zip(&terms[start..]).for_each(|(sum, term)| *sum += term)
    });
}

/// Overwrites `total` with the sum of the `parts`, in order.
pub(crate) fn add_up(parts: &[&[f64]], total: &mut [f64]) {
    for_stretches(total, |start, total| {
        match parts.first() {
            Some(first) => total.copy_from_slice(&first[start..][..total.len()]),
            None => total.fill(0.0),
        }
        for part in parts.iter().skip(1) {
            total.iter_mut().zip(&part[start..]).for_each(|(sum, term)| *sum += term);
        }
    });
}

/// Applies `work` to the stretches of `vector`, each with its first position.
pub(crate) fn for_stretches(vector: &mut [f64], work: impl Fn(usize, &mut [f64]) + Sync) {
    for_chunks(vector, STRETCH, &|index, stretch| work(index * STRETCH, stretch));
}

pub(crate) fn ranges(rows: usize, length: usize) -> Vec<Range<usize>> {
    (0..rows).step_by(length).map(|start| start..rows.min(start + length)).collect()
}

/// Σ weight·value, where absent weights are 1.
pub(crate) fn weighted_sum(values: &[f64], weights: Option<&[f64]>) -> f64 {
    let sum = |piece: Range<usize>| {
        let values = DVectorView::from_slice(&values[piece.clone()], piece.len());
        let weights = weights.map(|weights| DVectorView::from_slice(&weights[piece.clone()], piece.len()));
        weights.map_or_else(|| values.sum(), |weights| values.dot(&weights))
    };
    map(ranges(values.len(), piece_length(values.len(), 1.0)), sum).into_iter().sum()
}

/// Sums `count` matrices of this `side` over the sampled rows. `add` handles one piece of them.
pub(crate) fn sum_products(
    sample: &[(usize, f64)],
    shape: (usize, usize),
    row_cost: f64,
    add: impl Fn(&[(usize, f64)], &mut [Products]) -> Result<()> + Sync + Send,
) -> Result<Vec<Products>> {
    sum_products_and(sample, shape, row_cost, add).map(|(total, _)| total)
}

/// The same, with whatever else `add` has made of each piece.
pub(crate) fn sum_products_and<T: Send>(
    sample: &[(usize, f64)],
    (count, side): (usize, usize),
    row_cost: f64,
    add: impl Fn(&[(usize, f64)], &mut [Products]) -> Result<T> + Sync + Send,
) -> Result<(Vec<Products>, Vec<T>)> {
    let entries = count * side.next_multiple_of(16).pow(2);
    // A piece must also repay clearing and summing its own matrices.
    let worthwhile = sample.len() as f64 * row_cost / (LEAST_WORK + 100.0 * entries as f64);
    let pieces =
        (worthwhile as usize).max(usize::from(sample.len() as f64 * row_cost > 20.0 * LEAST_WORK) * 2);
    let pieces = pieces.min(HESSIAN_BYTES / (8 * entries).max(1)).clamp(1, MOST_PIECES / 4);
    let zeros = || (0..count).map(|_| Products::new(side)).collect::<Vec<Products>>();
    let work = |piece: &[(usize, f64)]| {
        let mut products = zeros();
        add(piece, &mut products).map(|more| (products, more))
    };
    let length = sample.len().div_ceil(1 << pieces.ilog2()).max(1);
    let (parts, more): (Vec<Vec<Products>>, Vec<T>) =
        map(sample.chunks(length).collect(), work).into_iter().collect::<Result<_>>()?;
    let mut parts = parts.into_iter();
    let mut total = parts.next().unwrap_or_else(zeros);
    parts.for_each(|part| total.iter_mut().zip(&part).for_each(|(total, part)| total.absorb(part)));
    Ok((total, more))
}
