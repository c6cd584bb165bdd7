//! The inverse of the whole Hessian.

use nalgebra::{DMatrix, DVector};
use newsamp_solver::internal::{Face, Factor, check_length};

use super::question::{Filling, Inversion, Question};
use crate::{Error, Result, Sample};

/// Gradients whose squares are below this share of the usual, for their curvature, are only rounding.
const SILENT: f64 = 1e-10;

/// Gives the `held` parameters curvature 1 in a `matrix`, and no coupling with the others.
pub(crate) fn hold(mut matrix: DMatrix<f64>, held: &[usize]) -> DMatrix<f64> {
    for &j in held {
        matrix.row_mut(j).fill(0.0);
        matrix.column_mut(j).fill(0.0);
        matrix[(j, j)] = 1.0;
    }
    matrix
}

impl Question<'_> {
    pub(super) fn by_matrix(self) -> Result<Inversion> {
        let Self { fit, objective, profile, held, chosen, filling } = self;
        let (theta, dim, frame) = (fit.params(), objective.dim(), profile.frame());
        let checked = |matrix: DMatrix<f64>| {
            check_length("the Hessian", dim * dim, matrix.len())?;
            let finite = matrix.iter().all(|entry| entry.is_finite());
            finite.then_some(matrix).ok_or_else(|| {
                objective.explain(theta).unwrap_or(Error::NotFinite { what: "Hessian", sample: None })
            })
        };

        // Holding a coefficient means the same in centred coordinates; holding an intercept does not.
        let centred = !frame.intercepts().any(|j| held.contains(&j));
        let working = |matrix: DMatrix<f64>| if centred { matrix } else { frame.uncentre_hessian(matrix) };
        let plain = |vector: DVector<f64>| if centred { frame.uncentre_step(vector) } else { vector };
        let hessian = hold(working(checked(objective.curvature(theta, &Sample::all())?)?), held);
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
        let hessian = face.confine(hessian);
        let copy = (filling != Filling::Nothing).then(|| hessian.clone());
        let factor = Factor::new(hessian);
        let right =
            |j: usize| face.free_part(working_gradient(DVector::from_fn(dim, |i, _| f64::from(i == j))));
        let mut columns = DMatrix::zeros(dim, chosen.len());
        // Infinite noise leaves null directions out, which gives a generalised inverse.
        chosen
            .iter()
            .enumerate()
            .for_each(|(at, &j)| columns.set_column(at, &factor.solve(&right(j), f64::INFINITY)));
        let mut inversion = Inversion {
            rank: factor.rank().saturating_sub(held.len() + face.rank()),
            is_indefinite: factor.is_indefinite(),
            undetermined: if factor.is_indefinite() { Vec::new() } else { factor.undetermined(plain) },
            ..Inversion::default()
        };
        let Some(hessian) = copy else {
            for mut column in columns.column_iter_mut() {
                column.copy_from(&plain(column.clone_owned()));
            }
            return Ok(Inversion { matrix: Some(columns.select_rows(chosen)), ..inversion });
        };
        let products;
        (products, inversion.clusters) = match filling {
            Filling::Clusters(codes) => self.cluster_products(codes, None)?,
            _ => (objective.gradient_products(theta)?, 0.0),
        };
        let products = working(checked(products)?);
        inversion.matrix = Some(columns.transpose() * (&products * &columns));

        // Under a penalty no row is fitted exactly.
        if objective.is_penalised() {
            return Ok(inversion);
        }
        // With a trace of the Hessian added, the inverse is huge just where the gradients have no part.
        let squares = self.usual_squares(&products)?;
        let free = (0..dim).filter(|j| hessian[(*j, *j)] > 0.0 && held.binary_search(j).is_err());
        let trace = SILENT * free.map(|j| squares[j] / hessian[(j, j)]).sum::<f64>() / dim as f64;
        let raised = Factor::new(face.confine(hold(products, held)) + &hessian * trace);
        // A few clusters span only a few directions, which is no sign of an exact fit unless they span fewer still.
        let (spanned, rank) = (inversion.clusters - 1.0, inversion.rank as f64);
        let silent = || {
            (0..dim).map(|j| trace * raised.solve(&hessian.column(j).into(), f64::INFINITY)[j]).sum::<f64>()
        };
        if filling != Filling::Rows && spanned < rank && rank - silent() > spanned - 0.5 {
            return Ok(inversion);
        }
        let share = |(at, &j): (usize, &usize)| {
            let right = right(j);
            (trace * right.dot(&raised.solve(&right, f64::INFINITY)) / right.dot(&columns.column(at)))
                .max(0.0)
        };
        inversion.unseen = chosen.iter().enumerate().map(share).collect();
        Ok(inversion)
    }

    /// The diagonal of the gradients' `products`, or what it would be if the rows of a cluster did not cancel.
    fn usual_squares(self, products: &DMatrix<f64>) -> Result<DVector<f64>> {
        let mut squares = products.diagonal();
        if let Filling::Clusters(_) = self.filling {
            let by_rows =
                self.objective.gradient_squares(self.fit.params(), &Sample::all())?.unwrap_or_default();
            let rows = self.objective.rows() as f64;
            squares.iter_mut().zip(by_rows).for_each(|(square, other)| *square = square.max(other / rows));
        }
        Ok(squares)
    }
}
