//! The derivatives of one row's loss, by the plain parameters.

use nalgebra::{DMatrix, DVector};
use newsamp_solver::{FiniteSum, Result};

use super::LinearModel;
use super::pass::Workspace;
use crate::losses::pairs;
use crate::per_sample::PerSample;

impl LinearModel<'_> {
    /// What `read` takes from the derivatives of a row's loss by its arguments.
    fn by_arguments(
        &self,
        theta: &[f64],
        row: usize,
        second_order: bool,
        read: fn(&Workspace) -> &[f64],
    ) -> Result<Vec<f64>> {
        let (sum, mut derivatives) = (self.prepared()?, Vec::new());
        let mut is_finite = true;
        self.data.visit_row(row, |_, x| is_finite &= x.is_finite());
        if !is_finite {
            self.data.check_features()?;
        }
        sum.visit(&sum.design.coefficients(theta)?, &[(row, 0.0)], second_order, |_, _, space| {
            derivatives = read(space).to_vec();
            Ok(())
        })?;
        Ok(derivatives)
    }

    /// The sparse gradient of each argument of a row's loss: the predictors, and then the shared scalars.
    fn argument_gradients(&self, row: usize) -> Vec<Vec<(usize, f64)>> {
        let (mut entries, width, predictors) = (Vec::new(), self.width(), self.loss.predictors());
        self.data.visit_row(row, |j, x| entries.push((j, x)));
        entries.extend(self.intercept.then_some((self.columns(), 1.0)));
        let of_predictor = |k: usize| entries.iter().map(|&(j, x)| (k * width + j, x)).collect();
        let shared = (predictors * width..self.dim()).map(|j| vec![(j, 1.0)]);
        (0..predictors).map(of_predictor).chain(shared).collect()
    }
}

impl PerSample for LinearModel<'_> {
    fn gradient_of(&self, theta: &[f64], row: usize) -> Result<DVector<f64>> {
        let slopes = self.by_arguments(theta, row, false, |space| &space.slope)?;
        let mut gradient = DVector::zeros(theta.len());
        for (entries, slope) in self.argument_gradients(row).iter().zip(slopes) {
            entries.iter().for_each(|&(j, x)| gradient[j] = slope * x);
        }
        Ok(gradient)
    }

    fn hessian_of(&self, theta: &[f64], row: usize) -> Result<DMatrix<f64>> {
        let curvatures = self.by_arguments(theta, row, true, |space| &space.curvature)?;
        let (arguments, mut hessian) =
            (self.argument_gradients(row), DMatrix::zeros(theta.len(), theta.len()));
        for ((k, l), curvature) in pairs(arguments.len()).zip(curvatures) {
            for &(i, x) in &arguments[k] {
                for &(j, y) in &arguments[l] {
                    hessian[(i, j)] = curvature * (x * y);
                    hessian[(j, i)] = hessian[(i, j)];
                }
            }
        }
        Ok(hessian)
    }
}
