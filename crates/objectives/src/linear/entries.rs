//! Some entries of the Hessian of least squares on dense rows, for a path that never needs the others.

use nalgebra::DMatrix;
use newsamp_solver::FiniteSum;

use super::sum::Sum;
use crate::data::{widened, with_entries};
use crate::parallel;

/// Rows that are gathered for one matrix product.
const PANEL: usize = 64;
/// Entries in the sums of all pieces together, unless two pieces have more.
const MOST_SUMS: usize = 1 << 20;

impl Sum<'_> {
    /// Those in these `rows` and `columns` of the centred Hessian, if it is constant and the data is dense.
    pub(super) fn hessian_entries(&self, rows: &[usize], columns: &[usize]) -> Option<DMatrix<f64>> {
        let (design, count) = (&*self.design, self.rows());
        let fits = rows.iter().chain(columns).all(|&j| j < design.width);
        let (x, p) = (design.data.as_dense().filter(|_| design.is_quadratic && fits)?, design.data.columns());
        // A row of the data is read from left to right, which the hardware prefetcher can follow.
        let (given, mut rows) = (rows, rows.to_vec());
        rows.sort_unstable();
        let entries = (rows.len() * columns.len()).max(1);
        let length =
            parallel::piece_length(count, entries as f64).max(count.div_ceil((MOST_SUMS / entries).max(2)));
        let sum = |members: std::ops::Range<usize>| {
            let members: Vec<usize> = members.filter(|&member| self.weight(member) > 0.0).collect();
            let mut sums = DMatrix::zeros(rows.len(), columns.len());
            let (mut left, mut right) =
                (DMatrix::zeros(rows.len(), PANEL), DMatrix::zeros(PANEL, columns.len()));
            for panel in members.chunks(PANEL) {
                for (i, &member) in panel.iter().enumerate() {
                    let weight = self.weight(member) * self.scale;
                    with_entries!(x, |x| {
                        let row = &x[self.row(member) * p..][..p];
                        let centred =
                            |j: usize| if j < p { widened(row[j]) - design.centres[j] } else { 1.0 };
                        let gathered = &mut left.as_mut_slice()[i * rows.len()..];
                        gathered.iter_mut().zip(&rows).for_each(|(entry, &j)| *entry = centred(j));
                        columns.iter().enumerate().for_each(|(k, &j)| right[(i, k)] = weight * centred(j));
                    });
                }
                sums.gemm(1.0, &left.columns(0, panel.len()), &right.rows(0, panel.len()), 1.0);
            }
            sums
        };
        let mut total =
            parallel::map(parallel::ranges(count, length), sum).into_iter().reduce(|a, b| a + b)?;
        for (k, &j) in columns.iter().enumerate() {
            (0..rows.len()).filter(|&i| rows[i] == j).for_each(|i| total[(i, k)] += design.penalty.l2[j]);
        }
        Some(total.select_rows(&Vec::from_iter(given.iter().map(|&j| rows.partition_point(|&i| i < j)))))
    }
}
