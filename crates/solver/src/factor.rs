//! A Cholesky factor that survives singular matrices.
//!
//! The matrix is scaled to a unit diagonal and the largest pivot is taken first, so the pivots fall
//! like the eigenvalues and reveal the rank at a fraction of their cost. Null pivots are floored.

use nalgebra::{DMatrix, DMatrixViewMut, DVector};
use serde::{Deserialize, Serialize};

use crate::problem::Monitor;
use crate::{Result, threads};

/// Columns eliminated between two matrix products.
const PANEL: usize = 32;
/// Columns that one thread updates with one product.
const STRIP: usize = 64;
/// A remainder larger than this is negative curvature, not rounding.
const INDEFINITE: f64 = 1e-8;
/// Below this pivot, fewer than about four digits of a solution are right.
const DOUBTFUL: f64 = 1e-11;

/// P·D⁻¹·A·D⁻¹·Pᵀ = L·Lᵀ, for a permutation P and the root D of A's diagonal.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Factor {
    lower: DMatrix<f64>,
    order: Vec<usize>,
    scales: DVector<f64>,
    rank: usize,
    indefinite: bool,
}

impl Factor {
    /// Factors a symmetric matrix with finite entries.
    pub fn new(matrix: DMatrix<f64>) -> Self {
        Self::until(matrix, || false)
    }

    /// The same, unless the run must stop meanwhile.
    pub(crate) fn unless_stopped(matrix: DMatrix<f64>, monitor: &Monitor<'_>) -> Result<Self> {
        let factor = Self::until(matrix, || monitor.should_stop());
        monitor.check().map(|()| factor)
    }

    fn until(mut matrix: DMatrix<f64>, should_stop: impl Fn() -> bool) -> Self {
        let dim = matrix.nrows();
        let scales = matrix.diagonal().map(|entry| if entry == 0.0 { 1.0 } else { 1.0 / entry.abs().sqrt() });
        for (j, column) in matrix.as_mut_slice().chunks_mut(dim.max(1)).enumerate() {
            column[j..]
                .iter_mut()
                .zip(&scales.as_slice()[j..])
                .for_each(|(entry, scale)| *entry = *entry * scale * scales[j]);
        }
        let mut factor =
            Self { lower: matrix, order: (0..dim).collect(), scales, rank: 0, indefinite: false };
        // Exact ones, so that of equal columns the earlier is always the pivot.
        let mut pivots: Vec<f64> = factor.lower.diagonal().iter().map(|entry| entry.round()).collect();
        while factor.rank < dim && factor.eliminate_panel(&mut pivots) && !should_stop() {}
        let floor = factor.floor();
        for j in factor.rank..dim {
            let mut column = factor.lower.view_range_mut(j.., j);
            factor.indefinite |= !column.iter().all(|entry| entry.abs() < INDEFINITE);
            column.fill(0.0);
            column[0] = floor.sqrt();
        }
        factor
    }

    /// Pivots below this are rounding error.
    pub(crate) fn floor(&self) -> f64 {
        2.0 * f64::EPSILON * (self.order.len() + 16) as f64
    }

    /// Returns whether every column of the panel found a pivot.
    fn eliminate_panel(&mut self, pivots: &mut [f64]) -> bool {
        let (dim, first) = (self.order.len(), self.rank);
        let end = dim.min(first + PANEL);
        for j in first..end {
            let best = (j..dim).fold(j, |best, i| if pivots[i] > pivots[best] { i } else { best });
            if pivots[best] <= self.floor() || pivots[best].is_nan() {
                break;
            }
            self.swap(j, best);
            pivots.swap(j, best);
            let (done, rest) = self.lower.as_mut_slice().split_at_mut(j * dim);
            let column = &mut rest[j..dim];
            subtract_columns(column, &done[first * dim..], dim);
            let root = pivots[j].sqrt();
            for (entry, pivot) in column.iter_mut().zip(&mut pivots[j..]) {
                *entry *= 1.0 / root;
                *pivot -= *entry * *entry;
            }
            column[0] = root;
            self.rank += 1;
        }
        self.update_remainder(first);
        self.rank == end
    }

    /// Exchanges two coordinates, `a <= b`, within the lower triangle.
    fn swap(&mut self, a: usize, b: usize) {
        let dim = self.order.len();
        self.order.swap(a, b);
        let entries = self.lower.as_mut_slice();
        entries.swap(a * dim + a, b * dim + b);
        (0..a).for_each(|j| entries.swap(j * dim + a, j * dim + b));
        (a + 1..b).for_each(|j| entries.swap(a * dim + j, j * dim + b));
        (b + 1..dim).for_each(|i| entries.swap(a * dim + i, b * dim + i));
    }

    fn update_remainder(&mut self, first: usize) {
        let (dim, rank) = (self.order.len(), self.rank);
        if rank == dim || rank == first {
            return;
        }
        let panel = self.lower.view_range(rank.., first..rank).into_owned();
        let update = |strip: usize, entries: &mut [f64]| {
            let (top, width) = (strip * STRIP, entries.len() / dim);
            let mut columns = DMatrixViewMut::from_slice(entries, dim, width);
            let across = panel.rows(top, width).transpose();
            columns.rows_range_mut(rank + top..).gemm(-1.0, &panel.rows_range(top..), &across, 1.0);
        };
        let remainder = &mut self.lower.as_mut_slice()[rank * dim..];
        threads::for_chunks_shared_if(dim - rank > 3 * STRIP, remainder, STRIP * dim, &update);
    }

    /// How many pivots are clearly positive.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Whether the matrix has negative curvature. The factor is then of no use.
    pub fn is_indefinite(&self) -> bool {
        self.indefinite
    }

    /// The smallest pivot of the scaled matrix: an estimate of its smallest eigenvalue.
    pub(crate) fn smallest_pivot(&self) -> f64 {
        self.lower.diagonal().min().powi(2)
    }

    /// The coordinates whose pivot was floored.
    pub(crate) fn floored(&self) -> &[usize] {
        &self.order[self.rank..]
    }

    /// Solves A·x = `right`. In a null direction, a component that is only rounding error gives no
    /// step, where `noise` is the size of the terms that were summed into the scaled right side.
    pub fn solve(&self, right: &DVector<f64>, noise: f64) -> DVector<f64> {
        self.substitute_back(self.substitute_forward(right, Some(noise)))
    }

    /// The same with no allowance for rounding.
    pub(crate) fn solve_linearly(&self, right: &DVector<f64>) -> DVector<f64> {
        self.substitute_back(self.substitute_forward(right, None))
    }

    /// The part of [`solve`](Self::solve)'s answer that rests on floored pivots.
    pub(crate) fn solve_floored(&self, right: &DVector<f64>, noise: f64) -> DVector<f64> {
        let mut x = self.substitute_forward(right, Some(noise));
        x.rows_mut(0, self.rank).fill(0.0);
        self.substitute_back(x)
    }

    /// A gradient or a normal, in the coordinates in which the matrix is the identity.
    pub(crate) fn whiten(&self, gradient: &DVector<f64>) -> DVector<f64> {
        self.substitute_forward(gradient, None)
    }

    /// A step in those coordinates, in the matrix's own.
    pub(crate) fn unwhiten(&self, step: DVector<f64>) -> DVector<f64> {
        self.substitute_back(step)
    }

    fn substitute_forward(&self, right: &DVector<f64>, noise: Option<f64>) -> DVector<f64> {
        let dim = self.order.len();
        let mut x: Vec<f64> = self.order.iter().map(|&j| right[j] * self.scales[j]).collect();
        let largest = x.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
        let negligible = noise.map_or(0.0, |noise| 1e-13 * noise + 1e-8 * largest);
        for (j, column) in self.lower.as_slice().chunks(dim.max(1)).enumerate() {
            x[j] = if j >= self.rank && x[j].abs() <= negligible { 0.0 } else { x[j] / column[j] };
            let solved = x[j];
            x[j + 1..].iter_mut().zip(&column[j + 1..]).for_each(|(x, entry)| *x -= solved * entry);
        }
        x.into()
    }

    fn substitute_back(&self, mut x: DVector<f64>) -> DVector<f64> {
        let mut solution = DVector::zeros(x.len());
        for j in (0..x.len()).rev() {
            x[j] =
                (x[j] - self.lower.view_range(j + 1.., j).dot(&x.rows_range(j + 1..))) / self.lower[(j, j)];
            solution[self.order[j]] = x[j] * self.scales[self.order[j]];
        }
        solution
    }

    /// At most `count` sums, with mixed signs, of the directions whose pivot is below `limit`, each
    /// scaled to curvature 1.
    pub fn weak_directions(&self, limit: f64, count: usize) -> Vec<DVector<f64>> {
        let dim = self.order.len();
        let weak: Vec<usize> = (0..dim).rev().filter(|&j| self.lower[(j, j)].powi(2) < limit).collect();
        let direction = |first: usize| {
            let mut signs = DVector::zeros(dim);
            weak[first..]
                .iter()
                .step_by(count)
                .for_each(|&j| signs[j] = if j.count_ones() % 2 == 0 { 1.0 } else { -1.0 });
            self.substitute_back(signs)
        };
        (0..count.min(weak.len())).map(direction).collect()
    }

    /// The direction that belongs to the pivot in this position, with a 1 in its scaled coordinate.
    fn direction(&self, position: usize) -> DVector<f64> {
        let mut right = DVector::zeros(self.order.len());
        right[position] = self.lower[(position, position)];
        self.substitute_back(right)
    }

    /// A direction without curvature for each floored pivot.
    pub(crate) fn null_directions(&self) -> impl Iterator<Item = DVector<f64>> {
        (self.rank..self.order.len()).map(|position| self.direction(position))
    }

    /// The null and nearly null directions.
    pub fn doubtful_directions(&self) -> impl Iterator<Item = DVector<f64>> {
        (0..self.order.len()).filter(|&j| self.lower[(j, j)].powi(2) < DOUBTFUL).map(|j| self.direction(j))
    }

    /// The coordinates, in order, that take part in one of those.
    /// `plain` maps a direction to the coordinates that the user sees.
    pub fn undetermined(&self, plain: impl Fn(DVector<f64>) -> DVector<f64>) -> Vec<usize> {
        // A smaller share of a null direction is rounding error.
        const SHARE: f64 = 1e-5;
        let dim = self.order.len();
        let mut involved = vec![false; dim];
        for direction in self.doubtful_directions().map(plain) {
            (0..dim).for_each(|i| involved[i] |= (direction[i] / self.scales[i]).abs() > SHARE);
        }
        (0..dim).filter(|&j| involved[j]).collect()
    }

    /// Whether a factor that was read from a file has this size and can be used safely.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        let sized = self.lower.shape() == (dim, dim) && self.order.len() == dim && self.scales.len() == dim;
        sized && self.rank <= dim && self.order.iter().all(|&j| j < dim)
    }
}

/// Subtracts from the tail `column` each earlier column's tail, times that tail's first entry.
pub(crate) fn subtract_columns(column: &mut [f64], earlier: &[f64], dim: usize) {
    let top = dim - column.len();
    let mut groups = earlier.chunks_exact(4 * dim);
    for group in &mut groups {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| &group[k * dim + top..][..column.len()]);
        for (i, entry) in column.iter_mut().enumerate() {
            *entry -= (a[0] * a[i] + b[0] * b[i]) + (c[0] * c[i] + d[0] * d[i]);
        }
    }
    for other in groups.remainder().chunks(dim) {
        column.iter_mut().zip(&other[top..]).for_each(|(entry, x)| *entry -= other[top] * x);
    }
}
