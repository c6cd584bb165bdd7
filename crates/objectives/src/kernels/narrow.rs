//! The few numeric columns of a table that is mostly categories. Whole vectors would be nearly all padding.

use super::{Block, DenseRows, Entry, Gram, Products, Rows, Strided};

/// Dense rows of `N` columns, whose dots and sums subtract `centres`.
pub(crate) struct NarrowRows<'a, T, const N: usize> {
    rows: &'a [[T; N]],
    centres: [f64; N],
    /// For all that is done seldom.
    general: DenseRows<'a, T>,
}

impl<'a, T: Entry, const N: usize> NarrowRows<'a, T, N> {
    pub(crate) fn new(values: &'a [T], centres: &[f64], general: DenseRows<'a, T>) -> Self {
        Self { rows: values.as_chunks().0, centres: std::array::from_fn(|j| centres[j]), general }
    }

    #[inline(always)]
    fn row(&self, row: usize) -> [f64; N] {
        std::array::from_fn(|j| self.rows[row][j].into() - self.centres[j])
    }
}

impl<T: Entry, const N: usize> Rows for NarrowRows<'_, T, N> {
    fn costs(&self) -> (f64, f64) {
        self.general.costs()
    }

    fn stride(&self) -> usize {
        self.general.stride()
    }

    fn block_length(&self) -> usize {
        self.general.block_length()
    }

    fn dots(&self, block: Block<'_>, coefficients: Strided<&[f64]>, dots: &mut [f64]) {
        for (coefficients, dots) in coefficients.each().zip(dots.chunks_mut(block.rows.len())) {
            let coefficients: [f64; N] = std::array::from_fn(|j| coefficients[j]);
            for (&row, dot) in block.rows.iter().zip(dots) {
                *dot = self.row(row).iter().zip(coefficients).map(|(x, coefficient)| x * coefficient).sum();
            }
        }
    }

    fn add_scaled(&self, block: Block<'_>, scales: &[f64], mut sums: Strided<&mut [f64]>) {
        for (sum, scales) in sums.each().zip(scales.chunks(block.rows.len())) {
            let add = |totals: [f64; N], (&row, scale): (&usize, &f64)| {
                let row = self.row(row);
                std::array::from_fn(|j| totals[j] + scale * row[j])
            };
            let totals = block.rows.iter().zip(scales).fold([0.0; N], add);
            sum.iter_mut().zip(totals).for_each(|(sum, total)| *sum += total);
        }
    }

    fn add_squares(&self, rows: &[usize], scales: &[f64], sums: Strided<&mut [f64]>) {
        self.general.add_squares(rows, scales, sums);
    }

    fn norms(&self, rows: &[usize], norms: &mut [f64]) {
        self.general.norms(rows, norms);
    }

    fn add_products(&self, rows: &[usize], scales: &[f64], gram: &mut Gram, products: &mut Products) {
        self.general.add_products(rows, scales, gram, products);
    }
}
