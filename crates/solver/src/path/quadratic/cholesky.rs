//! A Cholesky factor that gains and loses coordinates, each for the cost of a solve.

use nalgebra::{DMatrix, DMatrixViewMut, DVector, DVectorView};

use crate::threads;

/// Columns of the factor that are eliminated between two matrix products.
const PANEL: usize = 32;
/// New coordinates that one thread solves for.
const STRIP: usize = 32;
/// A coordinate that keeps less than this share of its curvature depends on the others.
const LEAST_PIVOT: f64 = 1e-7;

/// L·Lᵀ, where L is the lower triangle of the top left corner of a larger matrix.
#[derive(Default)]
pub(super) struct Cholesky {
    lower: DMatrix<f64>,
    side: usize,
}

impl Cholesky {
    pub(super) fn clear(&mut self) {
        self.side = 0;
    }

    /// Appends new coordinates, given their entries `beside` the present ones and `among` themselves. Returns those
    /// that it has taken, which are all that do not depend on earlier ones.
    pub(super) fn append(&mut self, mut beside: DMatrix<f64>, among: DMatrix<f64>) -> Vec<usize> {
        let (old, count) = (self.side, among.nrows());
        self.reserve(old + count);
        if old > 0 {
            let solve = |_, strip: &mut [f64]| self.solve_many(strip);
            threads::for_chunks_shared_if(old > 8 * PANEL, beside.as_mut_slice(), STRIP * old, &solve);
        }
        let rows = beside.transpose();
        let (mut rest, mut taken) = (&among - &rows * beside, Vec::new());
        for k in 0..count {
            if rest[(k, k)] > LEAST_PIVOT * among[(k, k)] && rest[(k, k)].is_normal() {
                let column = rest.column(k) / rest[(k, k)].sqrt();
                (k + 1..count).for_each(|j| rest.column_mut(j).axpy(-column[j], &column, 1.0));
                rest.set_column(k, &column);
                taken.push(k);
            }
        }
        self.side += taken.len();
        self.lower.view_range_mut(old..self.side, ..old).copy_from(&rows.select_rows(&taken));
        let corner = rest.select_columns(&taken).select_rows(&taken);
        self.lower.view_range_mut(old..self.side, old..self.side).copy_from(&corner);
        taken
    }

    fn reserve(&mut self, side: usize) {
        if side > self.lower.nrows() {
            // An odd side spreads a row over all sets of the cache.
            let (room, old) = ((side + side / 2) | 1, self.side);
            let mut larger = DMatrix::from_vec(room, room, vec![0.0; room * room]);
            (0..old)
                .for_each(|j| larger.view_range_mut(j..old, j).copy_from(&self.lower.view_range(j..old, j)));
            self.lower = larger;
        }
    }

    /// Column `j`, from the diagonal down.
    fn column(&self, j: usize) -> &[f64] {
        &self.lower.as_slice()[j * self.lower.nrows()..][j..self.side]
    }

    /// Forward substitution among the coordinates from `first` on, as many as `x` has.
    fn substitute(&self, first: usize, x: &mut [f64]) {
        for j in 0..x.len() {
            let column = self.column(first + j);
            x[j] /= column[0];
            let solved = x[j];
            x[j + 1..].iter_mut().zip(&column[1..]).for_each(|(x, entry)| *x -= solved * entry);
        }
    }

    /// Multiplies each of these `columns` by L⁻¹.
    fn solve_many(&self, columns: &mut [f64]) {
        let (side, count) = (self.side, columns.len() / self.side);
        for first in (0..side).step_by(PANEL) {
            let end = side.min(first + PANEL);
            columns.chunks_mut(side).for_each(|column| self.substitute(first, &mut column[first..end]));
            if end < side {
                let mut matrix = DMatrixViewMut::from_slice(columns, side, count);
                let (solved, mut rest) = matrix.rows_range_pair_mut(first..end, end..);
                rest.gemm(-1.0, &self.lower.view_range(end..side, first..end), &solved, 1.0);
            }
        }
    }

    /// Takes out the coordinate at this `position`. Givens rotations hand its column to the later ones.
    pub(super) fn remove(&mut self, position: usize) {
        let (mut spare, side, room) = (self.column(position)[1..].to_vec(), self.side, self.lower.nrows());
        let entries = self.lower.as_mut_slice();
        entries
            .chunks_mut(room)
            .take(position)
            .for_each(|column| column.copy_within(position + 1..side, position));
        for j in position + 1..side {
            let (earlier, later) = entries.split_at_mut(j * room);
            let (to, from) = (&mut earlier[(j - 1) * room..][j - 1..side - 1], &later[j..side]);
            let spare = &mut spare[j - position - 1..];
            let length = from[0].hypot(spare[0]);
            let (cosine, sine) = (from[0] / length, spare[0] / length);
            for ((to, &from), spare) in to.iter_mut().zip(from).zip(spare) {
                (*to, *spare) = (cosine * from + sine * *spare, cosine * *spare - sine * from);
            }
        }
        self.side -= 1;
    }

    /// L⁻¹·`right`.
    pub(super) fn whiten(&self, mut right: DVector<f64>) -> DVector<f64> {
        self.substitute(0, right.as_mut_slice());
        right
    }

    /// (L·Lᵀ)⁻¹·`right`.
    pub(super) fn solve(&self, right: DVector<f64>) -> DVector<f64> {
        let mut x = self.whiten(right);
        for j in (0..self.side).rev() {
            let column = self.column(j);
            let below = DVectorView::from_slice(&column[1..], column.len() - 1);
            x[j] = (x[j] - below.dot(&x.rows_range(j + 1..))) / column[0];
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_after_coordinates_have_come_and_gone() {
        let mut x = DMatrix::from_fn(200, 100, |i, j| ((i * i + 7 * j * j + i * j) as f64).sin());
        x.set_column(75, &(x.column(3) - x.column(72)));
        let (matrix, mut factor, mut active) = (x.transpose() * x, Cholesky::default(), Vec::new());
        for (new, leaving) in [(0..70, vec![69, 30, 0]), (70..100, vec![80, 1])] {
            let new = Vec::from_iter(new);
            let columns = matrix.select_columns(&new);
            let taken = factor.append(columns.select_rows(&active), columns.select_rows(&new));
            active.extend(taken.into_iter().map(|k| new[k]));
            for position in leaving {
                factor.remove(position);
                active.remove(position);
            }
        }
        assert!(active.len() == 94 && !active.contains(&75));
        let solution = DVector::from_fn(94, |j, _| j as f64);
        let right = matrix.select_columns(&active).select_rows(&active) * &solution;
        assert!((factor.solve(right) - solution).amax() < 1e-8);
    }
}
