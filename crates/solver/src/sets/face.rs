//! The directions that some linear constraints leave free.

use nalgebra::{DMatrix, DVector};

use super::nearest::orthogonalise;

/// A unit vector with less than this outside the span of the normals is in it.
const INSIDE: f64 = 1e-9;

/// The directions that are orthogonal to some normals, in coordinates that are multiplied by scales.
#[derive(Clone, Debug)]
pub struct Face {
    /// An orthonormal basis of the normals.
    basis: Vec<DVector<f64>>,
    scales: DVector<f64>,
}

impl Face {
    /// The `normals` may depend on one another. The `scales` must be positive.
    pub fn new(normals: impl Iterator<Item = DVector<f64>>, scales: DVector<f64>) -> Self {
        let mut face = Self { basis: Vec::new(), scales };
        for normal in normals {
            face.basis.extend(face.outside(&normal).try_normalize(INSIDE));
        }
        face
    }

    /// The part of a `normal` that the others do not span, over its length.
    fn outside(&self, normal: &DVector<f64>) -> DVector<f64> {
        let scaled = normal.component_div(&self.scales);
        let mut outside = scaled.try_normalize(0.0).unwrap_or(scaled);
        orthogonalise(&mut outside, &self.basis);
        outside
    }

    /// How many directions are not free.
    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    /// Whether no free direction changes coordinate `j`.
    pub(crate) fn pins(&self, j: usize) -> bool {
        let share: f64 = self.basis.iter().map(|direction| direction[j] * direction[j]).sum();
        // The share alone is too coarse to tell, but it rules most coordinates out at little cost.
        share > 1.0 - INSIDE
            && self.outside(&DVector::from_fn(self.scales.len(), |i, _| f64::from(i == j))).norm() <= INSIDE
    }

    /// A `gradient` without its part along the normals.
    pub fn free_part(&self, gradient: DVector<f64>) -> DVector<f64> {
        if self.basis.is_empty() {
            return gradient;
        }
        let mut scaled = gradient.component_div(&self.scales);
        orthogonalise(&mut scaled, &self.basis);
        scaled.component_mul(&self.scales)
    }

    /// The same `hessian` among the free directions. The others get curvature 1 in the scales, and no coupling.
    pub fn confine(&self, hessian: DMatrix<f64>) -> DMatrix<f64> {
        if self.basis.is_empty() {
            return hessian;
        }
        let (basis, scales) = (DMatrix::from_columns(&self.basis), &self.scales * self.scales.transpose());
        let mut scaled = hessian.component_div(&scales);
        scaled -= &basis * (basis.transpose() * &scaled);
        scaled -= (&scaled * &basis - &basis) * basis.transpose();
        ((&scaled + scaled.transpose()) * 0.5).component_mul(&scales)
    }
}
