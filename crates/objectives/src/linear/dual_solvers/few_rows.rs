//! Newton's method on the multipliers of a few dense rows, with n × n matrices.
//!
//! The predictors are K·α plus the intercept, where K holds the rows' dot products over the penalty,
//! and the penalty is ½ α·K·α. The data is read once for K, and once for the coefficients.

use nalgebra::{DMatrix, DVector, DVectorView};
use newsamp_solver::internal::Factor;
use newsamp_solver::{FiniteSum, Result};

use super::RUN;
use crate::data::{Dense, widened, with_entries};
use crate::kernels::{Gram, instructions};
use crate::linear::pass::weigh;
use crate::linear::sum::Sum;
use crate::parallel;

/// Cycles for each entry of the data in a fit by products: a hundred on standardised columns, and
/// thousands on others.
const BY_PRODUCTS: f64 = 400.0;
/// Columns that are turned into rows at a time.
const PANEL: usize = 128;
const MOST_STEPS: usize = 60;
/// A step that must be halved more often is lost in rounding.
const HALVINGS: i32 = 30;

/// Multipliers, and what the objective does there.
struct Position {
    multipliers: DVector<f64>,
    /// Of the centred columns.
    intercept: f64,
    value: f64,
    /// The weighted slopes plus the multipliers, which the minimum makes 0.
    residuals: DVector<f64>,
    /// The roots of the weighted curvatures.
    roots: DVector<f64>,
}

impl Sum<'_> {
    /// The minimum for the dense rows `x`, and the passes that it took, unless products will do better.
    pub(super) fn solve_among_rows(
        &self,
        x: &Dense<'_>,
        tolerance: f64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        let (n, p) = (self.rows() as f64, self.design.data.columns() as f64);
        // The product for K, and ten factors.
        if n * n * (p / 16.0 + n / 2.0 + 400.0) > BY_PRODUCTS * n * p {
            return Ok(None);
        }
        let kernel = self.row_products(x)?;
        let mut at =
            self.position(&kernel, DVector::zeros(self.rows()), self.first_intercept().unwrap_or(0.0))?;
        for _ in 0..MOST_STEPS {
            let Some(next) = self.newton_step(&kernel, &at)? else { break };
            let gain = std::mem::replace(&mut at, next).value - at.value;
            // The step after so small a gain would be of its square.
            if gain <= tolerance * at.value || should_stop() {
                break;
            }
        }
        let mut theta = self.combine_rows(at.multipliers.as_slice(), at.intercept);
        let (slopes, intercept) = theta.split_at_mut(self.design.data.columns());
        let [slopes, centres] =
            [slopes, &self.design.centres[..]].map(|v| DVectorView::from_slice(v, v.len()));
        intercept.iter_mut().for_each(|intercept| *intercept -= slopes.dot(&centres));
        Ok(Some((theta, 2.0)))
    }

    /// K, from the centred rows.
    fn row_products(&self, x: &Dense<'_>) -> Result<DMatrix<f64>> {
        let (design, n, p) = (&*self.design, self.rows(), self.design.data.columns());
        let columns: Vec<(usize, f64)> = (0..p).map(|j| (j, 1.0 / design.penalty.l2[j])).collect();
        let sums = parallel::sum_products(&columns, (1, n), (n * (n / 16 + 4)) as f64, |piece, products| {
            let (mut gram, mut turned) = (Gram::new(instructions(), n, false), vec![0.0; PANEL * n]);
            for panel in piece.chunks(PANEL) {
                with_entries!(x, |x| {
                    for (i, row) in x.chunks(p).enumerate() {
                        for (column, &(j, _)) in turned.chunks_mut(n).zip(panel) {
                            column[i] = widened(row[j]) - design.centres[j];
                        }
                    }
                });
                let scaled = turned.chunks(n).zip(panel.iter().map(|&(_, scale)| scale));
                gram.add_centred(scaled, &vec![0.0; n], &mut products[0]);
            }
            Ok(())
        })?;
        Ok(sums[0].to_matrix())
    }

    fn position(&self, kernel: &DMatrix<f64>, multipliers: DVector<f64>, intercept: f64) -> Result<Position> {
        let dots = kernel * &multipliers;
        let z: Vec<f64> = dots.iter().enumerate().map(|(i, dot)| dot + intercept + self.offset(i)).collect();
        let (mut value, mut residuals) = (0.5 * dots.dot(&multipliers), multipliers.clone());
        let mut roots = DVector::zeros(z.len());
        for run in parallel::ranges(z.len(), RUN) {
            let [values, slopes, curvatures] = self.derivatives(run.start, &z[run.clone()])?;
            for (i, row) in run.enumerate() {
                let weight = self.weight(row) * self.scale;
                value += weigh(weight, values[i]);
                residuals[row] += weigh(weight, slopes[i]);
                roots[row] = weigh(weight, curvatures[i]).max(0.0).sqrt();
            }
        }
        Ok(Position { multipliers, intercept, value, residuals, roots })
    }

    /// A position towards the minimum of the quadratic model that is no higher, if there is one.
    fn newton_step(&self, kernel: &DMatrix<f64>, from: &Position) -> Result<Option<Position>> {
        // With S for the roots, (I + S²K)⁻¹ = I − S·(I + S·K·S)⁻¹·S·K, and that matrix is well conditioned.
        let roots = &from.roots;
        let matrix = kernel.map_with_location(|i, j, entry| f64::from(i == j) + roots[i] * entry * roots[j]);
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return Ok(None);
        }
        let factor = Factor::new(matrix);
        let solve =
            |right: &DVector<f64>| factor.solve(&right.component_mul(roots), 0.0).component_mul(roots);
        let mut way = solve(&(kernel * &from.residuals)) - &from.residuals;
        // A free intercept moves until the multipliers sum to 0.
        let per_shift = solve(&DVector::repeat(way.len(), 1.0));
        let shift = (from.multipliers.sum() + way.sum()) / per_shift.sum();
        let shift = if shift.is_finite() && self.first_intercept().is_some() { shift } else { 0.0 };
        way -= per_shift * shift;
        for share in (0..HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            let to =
                self.position(kernel, &from.multipliers + &way * share, from.intercept + shift * share)?;
            if to.value <= from.value {
                return Ok(Some(to));
            }
        }
        Ok(None)
    }
}
