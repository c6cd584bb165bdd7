//! A linear model without one fold: the same data under other weights.

use newsamp_solver::{Error, FiniteSum, Folds, Result, Split};

use super::LinearModel;
use super::sum::Curvatures;
use crate::Family;

impl LinearModel<'_> {
    pub(super) fn hold_out(&self, folds: &Folds, fold: usize) -> Result<Split<'_>> {
        let (whole, n) = (self.prepared()?, self.rows());
        let (rows, weights) = folds.hold_out(fold, n, whole.weights.as_deref())?;
        if let Some(class) = self.family.and_then(|family| lost_class(family, &whole.y, &rows, &weights)) {
            return Err(Error::Fold { fold, class: Some(class) });
        }
        let training = LinearModel {
            training_weights: Some(weights),
            intercept: self.intercept,
            strengths: self.strengths.clone(),
            is_standardized: self.is_standardized,
            ..LinearModel::with_loss(self.data, self.loss.clone(), self.family)
        };
        let weight: f64 = rows.iter().map(|&row| whole.weight(row)).sum();
        let mut held_out =
            whole.among(&rows.into_iter().map(|row| (row, 1.0 / n as f64)).collect::<Vec<_>>(), false);
        held_out.scale = 1.0 / weight;
        Ok(Split::new(training, weight, move |theta| {
            held_out.pass(theta, &mut vec![0.0; theta.len()], &mut Curvatures::default(), false)
        }))
    }
}

/// A class that the `held_out` rows have, and that has no weight among the `rest`.
fn lost_class(family: Family, y: &[f64], held_out: &[usize], rest: &[f64]) -> Option<usize> {
    let mut is_left = vec![false; family.predictors() + 1];
    for (&y, _) in y.iter().zip(rest).filter(|&(_, &weight)| weight > 0.0) {
        family.classes_of(y)?.for_each(|class| is_left[class] = true);
    }
    held_out
        .iter()
        .filter_map(|&row| family.classes_of(y[row]))
        .flatten()
        .filter(|&class| !is_left[class])
        .min()
}
