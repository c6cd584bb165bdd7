//! Chosen columns of the inverse, each from a solve by products with the Hessian.

use nalgebra::{DMatrix, DVector};
use newsamp_solver::internal::{Inverse, check_length};

use super::{Inversion, Question};
use crate::Result;

impl Question<'_> {
    pub(super) fn by_products(self, chosen: &[usize]) -> Result<Inversion> {
        let Some(mut inverse) =
            Inverse::new(self.objective, self.profile, self.fit.params(), self.fit.constrained())?
        else {
            return Ok(Inversion::default());
        };
        let ((rank, is_exact), is_indefinite) = (inverse.rank(), inverse.is_indefinite());
        let undetermined = inverse.undetermined().to_vec();
        let mut inversion =
            Inversion { matrix: None, rank, is_rank_rough: !is_exact, is_indefinite, undetermined };
        let mut matrix = DMatrix::zeros(chosen.len(), chosen.len());
        for (at, &j) in chosen.iter().enumerate() {
            // For a parameter in the null space there is no solution to find.
            if !is_indefinite && inversion.undetermined.binary_search(&j).is_err() {
                let Some(column) = self.column(&mut inverse, j)? else { return Ok(inversion) };
                matrix.set_column(at, &column.select_rows(chosen));
            }
        }
        inversion.matrix = Some((&matrix + matrix.transpose()) * 0.5);
        Ok(inversion)
    }

    /// Column `j` of the inverse or of the sandwich, unless a solve fails.
    fn column(self, inverse: &mut Inverse<'_>, j: usize) -> Result<Option<DVector<f64>>> {
        let (theta, frame) = (self.fit.params(), self.profile.frame());
        match inverse.solve(&DVector::from_fn(theta.len(), |i, _| f64::from(i == j)))? {
            Some(column) if self.is_robust => {
                let middle =
                    self.objective.gradient_products_times(theta, frame.centre_step(column).as_slice())?;
                check_length("the gradients' products times a vector", theta.len(), middle.len())?;
                inverse.solve(&frame.uncentre_gradient(middle.into()))
            }
            other => Ok(other),
        }
    }
}
