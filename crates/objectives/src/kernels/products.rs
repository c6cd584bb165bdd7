//! The running sums of a Hessian.

use nalgebra::DMatrix;

/// Entries in the widest vector. Rows are padded to a multiple.
pub(super) const ALIGN: usize = 16;

/// The lower triangle of a symmetric matrix, by columns.
pub(crate) struct Products {
    pub(super) side: usize,
    pub(super) entries: Vec<f64>,
}

impl Products {
    pub(crate) fn new(side: usize) -> Self {
        Self { side, entries: vec![0.0; side.next_multiple_of(ALIGN).pow(2)] }
    }

    pub(crate) fn side(&self) -> usize {
        self.side
    }

    pub(super) fn stride(&self) -> usize {
        self.side.next_multiple_of(ALIGN)
    }

    /// A whole column, of which only the part from the diagonal down is read.
    #[inline(always)]
    pub(crate) fn column_mut(&mut self, j: usize) -> &mut [f64] {
        let start = j * self.stride();
        &mut self.entries[start..][..self.side]
    }

    /// Adds scale·v·vᵀ, for a vector v of these positions and values. It sorts them.
    #[inline]
    pub(crate) fn add_sparse(&mut self, entries: &mut [(usize, f64)], scale: f64) {
        entries.sort_unstable_by_key(|&(j, _)| j);
        for (at, &(j, x)) in entries.iter().enumerate() {
            let (column, factor) = (self.column_mut(j), scale * x);
            entries[at..].iter().for_each(|&(i, y)| column[i] += factor * y);
        }
    }

    fn lower(&self, j: usize) -> &[f64] {
        &self.entries[j * self.stride()..][j..self.side]
    }

    pub(crate) fn absorb(&mut self, other: &Self) {
        for j in 0..self.side {
            self.column_mut(j)[j..].iter_mut().zip(other.lower(j)).for_each(|(sum, term)| *sum += term);
        }
    }

    pub(crate) fn to_matrix(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.side, self.side);
        for (j, column) in matrix.as_mut_slice().chunks_mut(self.side.max(1)).enumerate() {
            column[j..].copy_from_slice(self.lower(j));
        }
        matrix.fill_upper_triangle_with_lower_triangle();
        matrix
    }
}
