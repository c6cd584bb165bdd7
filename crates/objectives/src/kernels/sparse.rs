//! Compressed sparse rows, at a cost that follows the non-zeros.

use std::borrow::Cow;

use newsamp_solver::{Error, Result};

use super::{Block, Gram, Products, Rows, Strided};
use crate::data::SealedIndex;

/// Rows whose indices increase and are in range.
#[derive(Clone, Debug)]
pub struct Csr<'a, I: Clone> {
    pub(crate) row_starts: Cow<'a, [usize]>,
    pub(crate) indices: Cow<'a, [I]>,
    pub(crate) values: Cow<'a, [f64]>,
}

impl<I: SealedIndex> Csr<'_, I> {
    #[inline(always)]
    fn row(&self, row: usize) -> (&[I], &[f64]) {
        let range = self.row_starts[row]..self.row_starts[row + 1];
        (&self.indices[range.clone()], &self.values[range])
    }

    #[inline(always)]
    pub(crate) fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (indices, values) = self.row(row);
        indices.iter().map(|index| index.position()).zip(values.iter().copied())
    }

    /// For each stretch of `scales`, adds the `term` of each entry, times its row's scale, to a sum.
    #[inline(always)]
    fn add(&self, rows: &[usize], scales: &[f64], mut sums: Strided<&mut [f64]>, term: impl Fn(f64) -> f64) {
        for (sum, scales) in sums.each().zip(scales.chunks(rows.len())) {
            for (&row, &scale) in rows.iter().zip(scales).filter(|(_, scale)| **scale != 0.0) {
                self.entries(row).for_each(|(j, x)| sum[j] += scale * term(x));
            }
        }
    }

    /// Names the first fault of a row that was given by the user.
    pub(crate) fn check(&self, row: usize, columns: usize) -> Result<()> {
        let fault =
            |what, column, value, requirement| Err(Error::Data { what, row, column, value, requirement });
        let (start, end) = (self.row_starts[row], self.row_starts[row + 1]);
        if start > end || end > self.values.len() {
            return fault("end", None, end as f64, "between the row's start and the number of values");
        }
        let mut least = 0;
        for (index, value) in self.entries(row) {
            if !(least..columns).contains(&index) {
                let requirement = "above the one before it and below the number of columns";
                return fault("column index", None, index as f64, requirement);
            }
            if !value.is_finite() {
                return fault("feature", Some(index), value, "finite");
            }
            least = index + 1;
        }
        Ok(())
    }

    /// These rows minus `centres`. Only columns that are nearly full have a centre, so little fills in.
    fn centred(&self, centres: &[f64]) -> Csr<'_, I> {
        let shifted: Vec<usize> = (0..centres.len()).filter(|&j| centres[j] != 0.0).collect();
        if shifted.is_empty() {
            return Csr {
                row_starts: Cow::Borrowed(&self.row_starts),
                indices: Cow::Borrowed(&self.indices),
                values: Cow::Borrowed(&self.values),
            };
        }
        let (mut row_starts, mut indices, mut values, mut merged) =
            (vec![0], Vec::new(), Vec::new(), Vec::new());
        for row in 0..self.row_starts.len() - 1 {
            merged.extend(self.entries(row).chain(shifted.iter().map(|&j| (j, 0.0))));
            merged.sort_by_key(|&(j, _)| j);
            merged.dedup_by_key(|&mut (j, _)| j);
            for (j, x) in merged.drain(..) {
                indices.push(I::from_position(j));
                values.push(x - centres[j]);
            }
            row_starts.push(values.len());
        }
        Csr { row_starts: row_starts.into(), indices: indices.into(), values: values.into() }
    }
}

pub(crate) struct SparseRows<'a, I: Clone> {
    csr: Csr<'a, I>,
    inverse_spreads: Vec<f64>,
}

impl<'a, I: SealedIndex> SparseRows<'a, I> {
    /// Every method sees the rows minus `centres`.
    pub(crate) fn new(csr: &'a Csr<'a, I>, centres: &[f64], inverse_spreads: &[f64]) -> Self {
        Self { csr: csr.centred(centres), inverse_spreads: inverse_spreads.to_vec() }
    }
}

impl<I: SealedIndex> Rows for SparseRows<'_, I> {
    fn costs(&self) -> (f64, f64) {
        let filled = self.csr.values.len() as f64 / self.csr.row_starts.len() as f64;
        (4.0 * filled + 40.0, 1.5 * filled * filled + 15.0 * filled + 50.0)
    }

    fn stride(&self) -> usize {
        self.inverse_spreads.len()
    }

    fn block_length(&self) -> usize {
        64
    }

    fn dots(&self, block: Block<'_>, coefficients: Strided<&[f64]>, dots: &mut [f64]) {
        dots.fill(0.0);
        for (coefficients, dots) in coefficients.each().zip(dots.chunks_mut(block.rows.len())) {
            for (&row, dot) in block.rows.iter().zip(dots) {
                *dot = self.csr.entries(row).map(|(j, x)| x * coefficients[j]).sum();
            }
        }
    }

    fn add_scaled(&self, block: Block<'_>, scales: &[f64], sums: Strided<&mut [f64]>) {
        self.csr.add(block.rows, scales, sums, |x| x);
    }

    fn add_squares(&self, rows: &[usize], scales: &[f64], sums: Strided<&mut [f64]>) {
        self.csr.add(rows, scales, sums, |x| x * x);
    }

    fn norms(&self, rows: &[usize], norms: &mut [f64]) {
        for (&row, norm) in rows.iter().zip(norms) {
            *norm = self.csr.entries(row).map(|(j, x)| (x * self.inverse_spreads[j]).powi(2)).sum();
        }
    }

    fn add_products(&self, rows: &[usize], scales: &[f64], _: &mut Gram, products: &mut Products) {
        let columns = self.inverse_spreads.len();
        let intercept = products.side() > columns;
        for (&row, &scale) in rows.iter().zip(scales).filter(|(_, scale)| **scale != 0.0) {
            let (indices, values) = self.csr.row(row);
            for (at, (index, x)) in indices.iter().zip(values).enumerate() {
                let (column, factor) = (products.column_mut(index.position()), scale * x);
                indices[at..]
                    .iter()
                    .zip(&values[at..])
                    .for_each(|(other, y)| column[other.position()] += factor * y);
                if intercept {
                    column[columns] += factor;
                }
            }
            if intercept {
                products.column_mut(columns)[columns] += scale;
            }
        }
    }
}
