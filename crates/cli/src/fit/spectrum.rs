//! The eigenvalues of the Hessian at a fit, scaled to a unit diagonal.

use anyhow::Result;
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{FiniteSum, Fit, HessianOperator, Sample, Sampling};

/// Rows for each parameter behind a whole spectrum: its noise is then about a tenth.
const ROWS_EACH: f64 = 300.0;
/// Beyond this many parameters, all eigenvalues would take longer than most fits.
const MOST_IN_FULL: usize = 1000;
/// Products with the Hessian behind an estimate. Each adds a point to the curve.
const LANCZOS_STEPS: usize = 40;
/// A residual this small against the unit diagonal is rounding: every eigenvalue has been found.
const EXHAUSTED: f64 = 1e-6;

/// Eigenvalues against their rank, largest first.
pub enum Spectrum {
    /// Every eigenvalue of a sampled Hessian.
    Whole(Vec<(f64, f64)>),
    /// A point for each Lanczos step on the Hessian of all rows. Both coordinates are estimates.
    Estimated(Vec<(f64, f64)>),
}

impl Spectrum {
    /// All members of a team call this together.
    pub fn new(objective: &impl FiniteSum, fit: &Fit) -> Result<Self> {
        if objective.dim() <= MOST_IN_FULL {
            return whole(objective, fit).map(Self::Whole);
        }
        let hessian = objective.hessian_operator(fit.params(), &Sample::all())?;
        hessian.map_or(Ok(Vec::new()), |hessian| estimate(&*hessian)).map(Self::Estimated)
    }
}

fn whole(objective: &impl FiniteSum, fit: &Fit) -> Result<Vec<(f64, f64)>> {
    let dim = objective.dim();
    let sample = Sample::new(Sampling::Importance, ROWS_EACH * dim as f64 / objective.rows() as f64, 0);
    let hessian = objective.curvature(fit.params(), &sample)?;
    let roots = hessian.diagonal().map(|entry| entry.abs().sqrt());
    let scaled = DMatrix::from_fn(dim, dim, |i, j| {
        Some(hessian[(i, j)] / roots[i] / roots[j]).filter(|entry| entry.is_finite()).unwrap_or(0.0)
    });
    let mut values: Vec<f64> = scaled.symmetric_eigenvalues().data.into();
    values.sort_by(|a, b| b.total_cmp(a));
    Ok((1..).map(f64::from).zip(values).collect())
}

/// Lanczos quadrature. A start of random signs has about the same part along every eigenvector, so its
/// squared part along a Ritz vector is the share of all eigenvalues that lie near that Ritz value.
///
/// Old vectors are not kept, so an eigenvalue may be found twice. The copies then split its share.
fn estimate(hessian: &dyn HessianOperator) -> Result<Vec<(f64, f64)>> {
    // A parameter without curvature cannot be scaled, and stays out.
    let scale = |&entry: &f64| if entry.is_normal() { entry.abs().sqrt().recip() } else { 0.0 };
    let scales = DVector::from_iterator(hessian.diagonal().len(), hessian.diagonal().iter().map(scale));
    let start = scales.map_with_location(|j, _, scale| if scale > 0.0 { random_sign(j) } else { 0.0 });
    let count = start.norm_squared();
    let tridiagonal = lanczos(hessian, &scales, start)?;
    if tridiagonal.is_empty() {
        return Ok(Vec::new());
    }
    let ritz = tridiagonal.symmetric_eigen();
    let counts = ritz.eigenvectors.row(0).map(|part| count * part * part);
    let mut groups: Vec<(f64, f64)> = counts.iter().copied().zip(ritz.eigenvalues.iter().copied()).collect();
    groups.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut larger = 0.0;
    let at_middle_rank = |(size, value): (f64, f64)| {
        larger += size;
        ((larger - size / 2.0).max(1.0), value)
    };
    Ok(groups.into_iter().map(at_middle_rank).collect())
}

/// The scaled Hessian in the Krylov space of `start`.
fn lanczos(
    hessian: &dyn HessianOperator,
    scales: &DVector<f64>,
    start: DVector<f64>,
) -> Result<DMatrix<f64>> {
    let mut tridiagonal = DMatrix::zeros(LANCZOS_STEPS + 1, LANCZOS_STEPS + 1);
    let (mut previous, mut product) = (DVector::zeros(start.len()), DVector::zeros(start.len()));
    let (mut length, mut current, mut steps) = (start.norm(), start, 0);
    while steps < LANCZOS_STEPS && length > EXHAUSTED {
        current /= length;
        hessian.apply(current.component_mul(scales).as_slice(), product.as_mut_slice())?;
        product.component_mul_assign(scales);
        product.axpy(-length, &previous, 1.0);
        let along = product.dot(&current);
        product.axpy(-along, &current, 1.0);
        length = product.norm();
        if !length.is_finite() {
            break;
        }
        tridiagonal[(steps, steps)] = along;
        (tridiagonal[(steps + 1, steps)], tridiagonal[(steps, steps + 1)]) = (length, length);
        (previous, current, product) = (current, product, previous);
        steps += 1;
    }
    Ok(tridiagonal.resize(steps, steps, 0.0))
}

/// A sign that looks random and is the same on every rank, from SplitMix64's mixing.
fn random_sign(index: usize) -> f64 {
    let bits = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    if bits >> 63 == 0 { 1.0 } else { -1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Pairs of parameters with correlation r, which have the scaled eigenvalues 1 + r and 1 − r.
    struct Pairs {
        diagonal: Vec<f64>,
        correlations: Vec<f64>,
    }

    impl HessianOperator for Pairs {
        fn diagonal(&self) -> &[f64] {
            &self.diagonal
        }

        fn apply(&self, vector: &[f64], product: &mut [f64]) -> newsamp::Result<()> {
            for (j, entry) in product.iter_mut().enumerate() {
                let link = self.correlations[j / 2] * (self.diagonal[j] * self.diagonal[j ^ 1]).sqrt();
                *entry = self.diagonal[j] * vector[j] + link * vector[j ^ 1];
            }
            Ok(())
        }
    }

    #[test]
    fn the_estimate_follows_a_known_spectrum() {
        // The scaled eigenvalues fall evenly from 2 to 0. The last pairs have no curvature.
        let diagonal = (0..30_000).map(|j| if j < 20_000 { 10f64.powi(j % 7) } else { 0.0 }).collect();
        let correlations = (0..15_000).map(|pair| f64::from(pair % 10_000) / 1e4).collect();
        let points = estimate(&Pairs { diagonal, correlations }).unwrap();
        assert_eq!(points.len(), LANCZOS_STEPS);
        for (rank, value) in points {
            assert!((value - (2.0 - rank / 1e4)).abs() < 0.03, "{value} at rank {rank}");
        }
    }

    #[test]
    fn the_steps_end_when_no_eigenvalue_is_left() {
        let pairs = |entry: f64| Pairs { diagonal: vec![entry; 2000], correlations: vec![0.5; 1000] };
        let values: Vec<f64> = estimate(&pairs(3.0)).unwrap().iter().map(|point| point.1).collect();
        assert!(values.len() == 2 && (values[0] - 1.5).abs() < 1e-12 && (values[1] - 0.5).abs() < 1e-12);
        assert!(estimate(&pairs(0.0)).unwrap().is_empty());
    }
}
