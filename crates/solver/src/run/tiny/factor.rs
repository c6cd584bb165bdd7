//! The factor L·D·Lᵀ of a tiny matrix, on the stack.

use crate::objective::Taylor;

pub(super) type Vector = [f64; Taylor::MOST];
pub(super) type Matrix = [Vector; Taylor::MOST];

/// A pivot below this share of its diagonal entry hints at a direction without curvature.
const LEAST_PIVOT: f64 = 1e-7;

pub(super) struct Factor {
    /// L is below the diagonal.
    lower: Matrix,
    pub(super) pivots: Vector,
    dim: usize,
}

impl Factor {
    /// Factors the first `dim` rows of `matrix`, whose diagonal is raised by the share `damping` of itself,
    /// if they are clearly positive definite.
    #[inline(always)]
    pub(super) fn new(matrix: &Matrix, dim: usize, damping: f64) -> Option<Self> {
        let (mut lower, mut pivots) = (*matrix, Vector::default());
        for j in 0..dim {
            pivots[j] = lower[j][j] + damping * matrix[j][j];
            if !(pivots[j] > LEAST_PIVOT * matrix[j][j].abs() && pivots[j].is_normal()) {
                return None;
            }
            let row = lower[j];
            for i in j + 1..dim {
                let multiple = row[i] / pivots[j];
                (i..dim).for_each(|k| lower[i][k] -= multiple * row[k]);
                lower[i][j] = multiple;
            }
        }
        Some(Self { lower, pivots, dim })
    }

    /// The step to the minimum of the quadratic with this `gradient`, and its fall.
    #[inline(always)]
    pub(super) fn minimise(&self, gradient: &Vector) -> (Vector, f64) {
        let (mut step, mut fall) = (Vector::default(), 0.0);
        for i in 0..self.dim {
            step[i] = (0..i).fold(-gradient[i], |sum, j| sum - self.lower[i][j] * step[j]);
        }
        for i in (0..self.dim).rev() {
            let own = step[i] / self.pivots[i];
            fall += 0.5 * own * step[i];
            step[i] = (i + 1..self.dim).fold(own, |sum, j| sum - self.lower[j][i] * step[j]);
        }
        (step, fall)
    }
}
