//! The inner loops. They know how rows are stored, and nothing of losses.

mod bundle;
mod dense;
mod gram;
mod narrow;
mod products;
mod slices;
mod sparse;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use dense::{DenseRows, Entry, fetch};
pub(crate) use gram::Gram;
pub(crate) use narrow::NarrowRows;
pub(crate) use products::Products;
pub(crate) use slices::Slices;
pub use sparse::Csr;
pub(crate) use sparse::SparseRows;
pub(crate) use table::table_rows;

pub(crate) use newsamp_dual::{instructions, vectorised};

/// A few rows that fit in the first-level cache, and those that come after them.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub(crate) rows: &'a [usize],
    /// Rows to fetch from memory in the meantime.
    pub(crate) ahead: &'a [usize],
}

/// Packed vectors, one for each predictor, and how far apart they begin.
#[derive(Clone, Copy)]
pub(crate) struct Strided<T>(pub(crate) T, pub(crate) usize);

impl Strided<&[f64]> {
    /// The vectors, unless they are empty.
    #[inline(always)]
    fn each(&self) -> impl Iterator<Item = &[f64]> {
        self.0.chunks(self.1.max(1))
    }
}

impl Strided<&mut [f64]> {
    #[inline(always)]
    fn each(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.0.chunks_mut(self.1.max(1))
    }
}

/// Feature rows in some storage. Vectors over the columns are [packed](Self::pack).
pub(crate) trait Rows: Send + Sync {
    /// Cycles for one row in a pass and in a product, roughly.
    fn costs(&self) -> (f64, f64);

    /// The length of a packed vector.
    fn stride(&self) -> usize;

    /// Appends a vector over the columns to `slots`, as the other methods take it.
    fn pack(&self, columns: &[f64], slots: &mut Vec<f64>) {
        slots.extend(columns);
        slots.resize(slots.len() + self.stride() - columns.len(), 0.0);
    }

    /// Reads one back.
    fn unpack(&self, slots: &[f64], columns: &mut [f64]) {
        columns.copy_from_slice(&slots[..columns.len()]);
    }

    /// Rows in a [`Block`]: a multiple of 8.
    fn block_length(&self) -> usize;

    /// How many rows [`Block::ahead`] should be in front of the block.
    fn lead(&self) -> usize {
        0
    }

    /// Whether to read a block from several stretches of rows, and not from one.
    fn gains_from_streams(&self) -> bool {
        false
    }

    /// Starts loading scattered rows from memory.
    fn fetch(&self, rows: &[usize]) {
        let _ = rows;
    }

    /// Sets each row's dot product with one or more vectors of `coefficients`.
    /// Each fills a stretch of `dots`.
    fn dots(&self, block: Block<'_>, coefficients: Strided<&[f64]>, dots: &mut [f64]);

    /// For each stretch of `scales`, adds each row times its scale to a sum.
    fn add_scaled(&self, block: Block<'_>, scales: &[f64], sums: Strided<&mut [f64]>);

    /// The same with the squares of each centred row's entries.
    fn add_squares(&self, rows: &[usize], scales: &[f64], sums: Strided<&mut [f64]>);

    /// Sets each row's squared norm in standardised columns.
    fn norms(&self, rows: &[usize], norms: &mut [f64]);

    /// Adds each centred row's outer product, times its scale. A 1 is appended to the rows if
    /// `products` has room for it.
    fn add_products(&self, rows: &[usize], scales: &[f64], gram: &mut Gram, products: &mut Products);
}

/// A number of columns, rounded up to whole vectors of any width.
pub(crate) fn padded(columns: usize) -> usize {
    columns.next_multiple_of(8)
}
