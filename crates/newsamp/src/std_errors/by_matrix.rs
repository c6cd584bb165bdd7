//! The inverse of the whole Hessian.

use nalgebra::{DMatrix, DVector};
use newsamp_solver::internal::{Face, Factor, check_length};

use super::{Inversion, Question};
use crate::{Error, Result, Sample};

impl Question<'_> {
    pub(super) fn by_matrix(self, chosen: &[usize]) -> Result<Inversion> {
        let Self { fit, objective, profile, is_robust } = self;
        let (theta, dim, frame) = (fit.params(), objective.dim(), profile.frame());
        let checked = |matrix: DMatrix<f64>| {
            check_length("the Hessian", dim * dim, matrix.len())?;
            let finite = matrix.iter().all(|entry| entry.is_finite());
            finite.then_some(matrix).ok_or_else(|| {
                objective.explain(theta).unwrap_or(Error::NotFinite { what: "Hessian", sample: None })
            })
        };

        // Holding a coefficient means the same in centred coordinates; holding an intercept does not.
        let held = fit.constrained();
        let centred = !frame.intercepts().any(|j| held.contains(&j));
        let working = |matrix: DMatrix<f64>| if centred { matrix } else { frame.uncentre_hessian(matrix) };
        let plain = |vector: DVector<f64>| if centred { frame.uncentre_step(vector) } else { vector };
        let mut hessian = working(checked(objective.curvature(theta, &Sample::all())?)?);
        for &j in held {
            hessian.row_mut(j).fill(0.0);
            hessian.column_mut(j).fill(0.0);
            hessian[(j, j)] = 1.0;
        }
        let working_gradient = |plain: DVector<f64>| {
            let mut gradient = if centred { frame.centre_gradient(plain) } else { plain };
            held.iter().for_each(|&j| gradient[j] = 0.0);
            gradient
        };
        let normals = fit.ties().iter().map(|terms| {
            let mut normal = DVector::zeros(dim);
            terms.iter().for_each(|&(j, coefficient)| normal[j] = coefficient);
            working_gradient(normal)
        });
        let face = Face::new(
            normals,
            hessian.diagonal().map(|entry| if entry == 0.0 { 1.0 } else { entry.abs().sqrt() }),
        );
        let factor = Factor::new(face.confine(hessian));
        let column = |&j: &usize| {
            let right = face.free_part(working_gradient(DVector::from_fn(dim, |i, _| f64::from(i == j))));
            // Infinite noise leaves null directions out, which gives a generalised inverse.
            factor.solve(&right, f64::INFINITY)
        };
        let mut columns = DMatrix::zeros(dim, chosen.len());
        chosen.iter().enumerate().for_each(|(at, j)| columns.set_column(at, &column(j)));
        let matrix = if is_robust {
            columns.transpose() * (working(checked(objective.gradient_products(theta)?)?) * &columns)
        } else {
            for mut column in columns.column_iter_mut() {
                column.copy_from(&plain(column.clone_owned()));
            }
            columns.select_rows(chosen)
        };
        Ok(Inversion {
            matrix: Some(matrix),
            rank: factor.rank().saturating_sub(held.len() + face.rank()),
            is_rank_rough: false,
            is_indefinite: factor.is_indefinite(),
            undetermined: if factor.is_indefinite() { Vec::new() } else { factor.undetermined(plain) },
        })
    }
}
