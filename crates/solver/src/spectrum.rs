//! Eigenvalues, and the thresholding that gives NewSamp its name.

use nalgebra::{DMatrix, DVector, SymmetricEigen};
use rand::Rng;

use crate::{Error, Result};

/// Blocks of the Krylov space. Ten resolve the edges of a noisy bulk to about one percent of its width.
const KRYLOV_DEPTH: usize = 10;
/// Random vectors beyond those wanted, so that repeated eigenvalues are all found.
const OVERSAMPLING: usize = 2;

/// Eigenpairs of a symmetric matrix, largest first.
pub(crate) struct Spectrum {
    pub(crate) values: DVector<f64>,
    pub(crate) vectors: DMatrix<f64>,
}

impl Spectrum {
    pub(crate) fn full(mut matrix: DMatrix<f64>) -> Result<Self> {
        // On a matrix of low rank, nalgebra's reflections work on ever smaller rounding errors until
        // they underflow. Scaled and shifted, the matrix has no entry or eigenvalue near either end of `f64`.
        let (sweeps, size) = (100 * matrix.nrows(), matrix.amax().max(f64::MIN_POSITIVE));
        matrix /= size;
        matrix.set_diagonal(&matrix.diagonal().add_scalar(1.0));
        let eigen = SymmetricEigen::try_new(matrix, f64::EPSILON, sweeps)
            .filter(|eigen| eigen.eigenvalues.iter().all(|value| value.is_finite()))
            .ok_or(Error::NotFinite { what: "spectrum of the Hessian", sample: None })?;
        Ok(Self { values: eigen.eigenvalues.add_scalar(-1.0) * size, vectors: eigen.eigenvectors }.sorted())
    }

    pub(crate) fn sorted(self) -> Self {
        let mut order: Vec<usize> = (0..self.values.len()).collect();
        order.sort_by(|&a, &b| self.values[b].total_cmp(&self.values[a]));
        Self { values: self.values.select_rows(&order), vectors: self.vectors.select_columns(&order) }
    }

    /// At least the `wanted` largest eigenpairs, with an estimate of the smallest one last. Where few
    /// are wanted, a randomised block Krylov method finds them in O(r·p²).
    pub(crate) fn leading(matrix: DMatrix<f64>, wanted: usize, rng: &mut impl Rng) -> Result<Self> {
        let (dim, block) = (matrix.nrows(), wanted + OVERSAMPLING);
        let size = block * KRYLOV_DEPTH;
        if 2 * size > dim {
            return Self::full(matrix);
        }
        let (mut basis, mut images) = (DMatrix::zeros(dim, size), DMatrix::zeros(dim, size));
        for j in 0..size {
            let earlier = basis.columns(0, j);
            let grown = j
                .checked_sub(block)
                .and_then(|parent| orthonormal(images.column(parent).into_owned(), earlier));
            // The first block is random, and so is any vector whose parent spans nothing new.
            let mut fresh =
                std::iter::repeat_with(|| DVector::from_fn(dim, |_, _| rng.random::<f64>() - 0.5));
            let vector =
                grown.or_else(|| fresh.find_map(|vector| orthonormal(vector, earlier))).unwrap_or_default();
            images.set_column(j, &(&matrix * &vector));
            basis.set_column(j, &vector);
        }
        let small = Self::full(basis.transpose() * images)?;
        Ok(Self { values: small.values, vectors: basis * small.vectors })
    }

    /// λᵣ₊₁, or λₚ at full rank. It is floored, so that its inverse exists.
    pub(crate) fn threshold(&self, rank: usize) -> f64 {
        let floor = (self.values.amax() * self.vectors.nrows() as f64 * f64::EPSILON).max(f64::MIN_POSITIVE);
        self.values[rank.min(self.values.len() - 1)].max(floor)
    }

    /// Q·`gradient`, for Q = I/λᵣ₊₁ + Uᵣ(Λᵣ⁻¹ − I/λᵣ₊₁)Uᵣᵀ.
    pub(crate) fn solve(&self, rank: usize, gradient: &DVector<f64>) -> DVector<f64> {
        let threshold = self.threshold(rank);
        let kept = self.vectors.columns(0, rank);
        let along = kept.tr_mul(gradient);
        let rest = if rank == gradient.len() { gradient * 0.0 } else { gradient - kept * &along };
        rest / threshold + kept * DVector::from_fn(rank, |i, _| along[i] / self.values[i].max(threshold))
    }

    /// Q⁻¹: the matrix with every eigenvalue after the first `rank` replaced by λᵣ₊₁.
    pub(crate) fn thresholded(&self, rank: usize) -> DMatrix<f64> {
        let (dim, threshold) = (self.vectors.nrows(), self.threshold(rank));
        let kept = self.vectors.columns(0, rank);
        let excess = DMatrix::from_fn(rank, dim, |i, j| (self.values[i] - threshold).max(0.0) * kept[(j, i)]);
        kept * excess + DMatrix::from_diagonal_element(dim, dim, threshold)
    }
}

/// The unit vector along what `basis` leaves of `vector`, unless that is only rounding error.
fn orthonormal(
    mut vector: DVector<f64>,
    basis: nalgebra::DMatrixView<'_, f64, nalgebra::U1, nalgebra::Dyn>,
) -> Option<DVector<f64>> {
    let length = vector.norm();
    for _ in 0..2 {
        vector -= basis * basis.tr_mul(&vector);
    }
    vector.try_normalize(1e-8 * length).filter(|unit| unit.iter().all(|x| x.is_finite()))
}
