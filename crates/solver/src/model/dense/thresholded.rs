//! From a sampled Hessian to a positive definite model of the curvature.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::factor::Factor;
use crate::model::NEGLIGIBLE;
use crate::penalty::groups::Curvature;
use crate::problem::Monitor;
use crate::spectrum::Spectrum;
use crate::{Result, rates};

/// The curvature given to a coordinate that has none, relative to the objective over its unit squared.
const FLAT: f64 = 1e-14;
/// The ridge that makes a floored pivot safe to factor again after further arithmetic.
const RIDGE: f64 = 1e-11;
/// A sum this small may have lost terms that underflowed in `f32`.
const SINGLE_UNDERFLOW: f64 = 1e-25;

/// A row whose largest entry is this share of 1 keeps twelve digits among the eigenvalues.
const VISIBLE: f64 = 1e-4;

/// How many eigenvalues to keep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keep {
    /// All that are clearly positive.
    All,
    /// Those that stand out from the noise of a sample of this size.
    AboveNoise(usize),
    Rank(usize),
}

/// A thresholded Hessian in centred coordinates. The default one has no rows or columns.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Thresholded {
    pub(super) matrix: DMatrix<f64>,
    pub(super) factor: Factor,
    /// Coordinates that have no curvature at all.
    pub(super) flat: Vec<usize>,
    /// The direction of most negative curvature, scaled to curvature −1.
    pub(super) negative: Option<DVector<f64>>,
    pub(super) rank: usize,
    pub(super) threshold: f64,
    /// The most that thresholding raised an eigenvalue, and so may understate the gap.
    pub(super) optimism: f64,
}

impl Thresholded {
    /// `units` scale the coordinates where the diagonal cannot, and `size` is the objective's magnitude.
    /// There is no model if a pivot is below `least_pivot`, the precision of the matrix.
    pub(super) fn new(
        mut matrix: DMatrix<f64>,
        keep: Keep,
        least_pivot: Option<f64>,
        units: &DVector<f64>,
        size: f64,
        monitor: &Monitor<'_>,
    ) -> Result<Option<Self>> {
        let dim = matrix.nrows();
        if least_pivot.is_some() && matrix.diagonal().amin() < SINGLE_UNDERFLOW {
            return Ok(None);
        }
        let is_flat = |j: &usize| matrix.column(*j).iter().all(|entry| entry.abs() < NEGLIGIBLE);
        let flat: Vec<usize> = (0..dim).filter(is_flat).collect();
        for &j in &flat {
            matrix[(j, j)] = (FLAT * size * units[j] * units[j]).clamp(NEGLIGIBLE, f64::MAX);
        }
        let factor = Factor::unless_stopped(matrix.clone(), monitor)?;
        if least_pivot.is_some_and(|least| factor.smallest_pivot() < least) {
            return Ok(None);
        }
        let threshold = if factor.rank() < dim { factor.floor() } else { 0.0 };
        let rank = factor.rank().saturating_sub(flat.len());
        let mut model = Self { matrix, factor, flat, negative: None, rank, threshold, optimism: 1.0 };
        if model.factor.is_indefinite() || keep != Keep::All {
            model.threshold_spectrum(keep, units)?;
        }
        Ok(Some(model))
    }

    /// Mirrors negative eigenvalues, and flattens those that are not kept.
    fn threshold_spectrum(&mut self, keep: Keep, units: &DVector<f64>) -> Result<()> {
        let dim = self.matrix.nrows();
        let indefinite = self.factor.is_indefinite();
        let scales =
            if indefinite { balance(&self.matrix, units) } else { self.matrix.diagonal().map(f64::sqrt) };
        let scaled = DMatrix::from_fn(dim, dim, |i, j| self.matrix[(i, j)] / scales[i] / scales[j]);
        let mut spectrum = Spectrum::full(scaled)?;
        let lowest = spectrum.values[dim - 1];
        if indefinite && lowest < 0.0 {
            self.negative = Some(spectrum.vectors.column(dim - 1).component_div(&scales) / (-lowest).sqrt());
        }
        spectrum.values = spectrum.values.abs();
        let spectrum = spectrum.sorted();
        self.rank = match keep {
            Keep::All => dim,
            Keep::AboveNoise(rows) => rates::suggested_rank(spectrum.values.as_slice(), rows),
            Keep::Rank(rank) => rank.min(dim),
        };
        self.threshold = spectrum.threshold(self.rank);
        self.optimism = self.threshold / spectrum.threshold(dim);
        let thresholded = spectrum.thresholded(self.rank);
        self.matrix = DMatrix::from_fn(dim, dim, |i, j| thresholded[(i, j)] * scales[i] * scales[j]);
        self.factor = Factor::new(self.matrix.clone());
        Ok(())
    }

    /// Adds `amounts` to the diagonal.
    pub(super) fn damp(&mut self, amounts: &DVector<f64>) {
        self.matrix.set_diagonal(&(self.matrix.diagonal() + amounts));
        self.factor = Factor::new(self.matrix.clone());
    }

    /// The model in which the `held` coordinates, which are in order, have no part in any other's direction.
    /// It includes any `curvature` of the penalty.
    pub(super) fn without(&self, held: &[usize], curvature: Option<Curvature>) -> Self {
        let mut matrix = self.matrix.clone();
        curvature.iter().for_each(|curvature| curvature.add_to(&mut matrix));
        let is_curved = |j: usize| curvature.as_ref().is_some_and(|curvature| curvature.diagonal[j] > 0.0);
        held.iter().for_each(|&j| uncouple(&mut matrix, j, self.matrix[(j, j)]));
        let flat =
            self.flat.iter().copied().filter(|&j| held.binary_search(&j).is_err() && !is_curved(j)).collect();
        Self { factor: Factor::new(matrix.clone()), matrix, flat, negative: None, ..*self }
    }

    /// Whether some direction has no curvature.
    pub(super) fn misses_direction(&self) -> bool {
        !self.flat.is_empty() || !self.factor.floored().is_empty()
    }

    /// The matrix, made strictly positive definite.
    pub(super) fn definite(&self) -> DMatrix<f64> {
        let mut matrix = self.matrix.clone();
        self.factor.floored().iter().for_each(|&j| matrix[(j, j)] *= 1.0 + RIDGE);
        matrix
    }

    pub(super) fn fits(&self, dim: usize) -> bool {
        self.matrix.shape() == (dim, dim)
            && self.factor.fits(dim)
            && self.flat.iter().all(|&j| j < dim)
            && self.negative.as_ref().is_none_or(|negative| negative.len() == dim)
    }
}

/// Leaves coordinate `j` nothing but this `curvature` of its own.
pub(super) fn uncouple(matrix: &mut DMatrix<f64>, j: usize, curvature: f64) {
    matrix.column_mut(j).fill(0.0);
    matrix.row_mut(j).fill(0.0);
    matrix[(j, j)] = curvature;
}

/// The `units`, shrunk where needed to give every row of `matrix` an entry of some size (as Ruiz
/// balances). Otherwise a parameter whose curvature has faded is lost in the eigenvalues' rounding.
fn balance(matrix: &DMatrix<f64>, units: &DVector<f64>) -> DVector<f64> {
    // Each round halves the logarithm of what is missing.
    (0..12).fold(units.clone(), |scales, _| {
        scales.map_with_location(|j, _, scale| {
            let largest = matrix.column(j).component_div(&scales).amax() / scale;
            if largest > 0.0 { scale * (largest / VISIBLE).min(1.0).sqrt() } else { scale }
        })
    })
}
