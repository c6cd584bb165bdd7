//! A linear model without each of a few folds: the same data under other weights.

use std::ops::Range;
use std::sync::Arc;

use newsamp_solver::internal::Split;
use newsamp_solver::{Error, FiniteSum, Folds, Result};

use super::LinearModel;
use super::fold_pass::{self, Fold};
use crate::Family;

/// Each model, with the fold that it leaves out.
pub(super) struct Trainings<'a>(Vec<(LinearModel<'a>, Arc<Fold>)>);

impl<'a> Trainings<'a> {
    pub(super) fn new(model: &'a LinearModel<'_>, folds: &Folds, chosen: Range<usize>) -> Result<Self> {
        let (whole, labels) = (model.prepared()?, Arc::<[u32]>::from(folds.labels()));
        let part = |fold: usize| {
            let (rows, rest) = folds.hold_out(fold, model.rows(), model.data.weights())?;
            if let Some(class) = model.family.and_then(|family| lost_class(family, &whole.y, &rows, &rest)) {
                return Err(Error::Fold { fold, class: Some(class) });
            }
            let weight = rows.iter().map(|&row| whole.weight(row)).sum();
            let fold = Arc::new(Fold::new(labels.clone(), fold as u32, weight));
            let training = LinearModel {
                fold: Some(fold.clone()),
                intercept: model.intercept,
                strengths: model.strengths.clone(),
                is_standardized: model.is_standardized,
                ..LinearModel::with_loss(*model.data, model.loss.clone(), model.family)
            };
            Ok((training, fold))
        };
        chosen.map(part).collect::<Result<_>>().map(Self)
    }
}

impl Split for Trainings<'_> {
    fn training(&self, part: usize) -> &dyn FiniteSum {
        &self.0[part].0
    }

    fn held_out_weight(&self, part: usize) -> f64 {
        self.0[part].1.weight
    }

    fn held_out_loss(&self, part: usize, theta: &[f64]) -> Result<f64> {
        let (training, fold) = &self.0[part];
        Ok(fold.outcome(training.prepared()?, theta)?.held_out_loss)
    }

    fn anticipate(&self, points: &[(usize, &[f64])]) -> Result<()> {
        let request = |&(part, theta)| {
            let (training, fold): &(LinearModel<'_>, Arc<Fold>) = &self.0[part];
            Ok(fold_pass::Request { sum: training.prepared()?, fold, theta })
        };
        fold_pass::together(&points.iter().map(request).collect::<Result<Vec<_>>>()?).map(drop)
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
