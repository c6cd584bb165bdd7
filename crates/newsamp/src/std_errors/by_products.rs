//! Chosen columns of the inverse, each from a solve by products with the Hessian.

use nalgebra::{DMatrix, DVector};
use newsamp_solver::internal::{Inverse, check_length, check_setting};

use super::question::{Filling, Inversion, Question};
use crate::Result;

/// The most entries of solved columns that are kept for one sweep over the clusters.
const MOST_KEPT: usize = 1 << 27;

impl Question<'_> {
    pub(super) fn by_products(self) -> Result<Inversion> {
        let Some(mut inverse) = Inverse::new(self.objective, self.profile, self.fit.params(), self.held)?
        else {
            return Ok(Inversion::default());
        };
        let ((rank, is_exact), is_indefinite) = (inverse.rank(), inverse.is_indefinite());
        let undetermined = inverse.undetermined().to_vec();
        let mut inversion =
            Inversion { rank, is_rank_rough: !is_exact, is_indefinite, undetermined, ..Inversion::default() };
        let (count, mut directions) = (self.chosen.len(), self.room_for_directions()?);
        let mut matrix = DMatrix::zeros(count, count);
        for (at, &j) in self.chosen.iter().enumerate() {
            // For a parameter in the null space there is no solution to find.
            if !is_indefinite && inversion.undetermined.binary_search(&j).is_err() {
                let Some(column) = self.column(&mut inverse, j)? else { return Ok(inversion) };
                matrix.set_column(at, &column.select_rows(self.chosen));
                if let Some(directions) = &mut directions {
                    directions.set_row(at, &self.profile.frame().centre_step(column).transpose());
                }
            }
        }
        if let Filling::Clusters(codes) = self.filling {
            (matrix, inversion.clusters) = self.cluster_products(codes, directions.as_ref())?;
        }
        inversion.matrix = Some((&matrix + matrix.transpose()) * 0.5);
        Ok(inversion)
    }

    /// Clustered errors need all columns of the inverse at once.
    fn room_for_directions(self) -> Result<Option<DMatrix<f64>>> {
        let (count, dim) = (self.chosen.len(), self.objective.dim());
        let Filling::Clusters(_) = self.filling else { return Ok(None) };
        let requirement = format_args!("at most {} for clustered errors among {dim}", MOST_KEPT / dim);
        check_setting(
            "the number of chosen parameters",
            count as f64,
            count <= MOST_KEPT / dim,
            requirement,
        )?;
        Ok(Some(DMatrix::zeros(count, dim)))
    }

    /// Column `j` of the inverse, or of the sandwich for rows, unless a solve fails.
    fn column(self, inverse: &mut Inverse<'_>, j: usize) -> Result<Option<DVector<f64>>> {
        let (theta, frame) = (self.fit.params(), self.profile.frame());
        match inverse.solve(&DVector::from_fn(theta.len(), |i, _| f64::from(i == j)))? {
            Some(column) if self.filling == Filling::Rows => {
                let middle =
                    self.objective.gradient_products_times(theta, frame.centre_step(column).as_slice())?;
                check_length("the gradients' products times a vector", theta.len(), middle.len())?;
                inverse.solve(&frame.uncentre_gradient(middle.into()))
            }
            other => Ok(other),
        }
    }
}
