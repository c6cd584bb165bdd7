//! The model under analysis, over all shards and on this one.

use newsamp_objectives::internal::{Examiner, Fitted};

use super::diagnosis::Diagnosis;
use crate::{Inference, LinearModel, Result};

/// Every method is collective.
pub(super) struct Study<'s, 'a, O> {
    pub(super) whole: &'s O,
    /// This shard's part of it.
    pub(super) own: Examiner<'s, 'a>,
    /// Makes the whole of another model on the same rows.
    pub(super) join: &'s dyn Fn(LinearModel<'a>) -> Result<O>,
}

impl<O> Clone for Study<'_, '_, O> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<O> Copy for Study<'_, '_, O> {}

/// The objective over all shards of a linear model.
pub(super) trait Whole<'a>: Inference + AsRef<LinearModel<'a>> {}

impl<'a, O: Inference + AsRef<LinearModel<'a>>> Whole<'a> for O {}

impl<'s, 'a, O: Whole<'a>> Study<'s, 'a, O> {
    /// The study of another model on the same rows.
    pub(super) fn of(self, whole: &'s O) -> Result<Self> {
        Ok(Self { whole, own: Examiner::new(whole.as_ref())?, ..self })
    }

    /// The sum over the shards of this one's `term`.
    pub(super) fn total(self, term: f64) -> Result<f64> {
        Ok(self.whole.sum_shards(Ok(vec![term]))?[0])
    }

    /// The sums of two `terms` of every shard's rows at `theta`.
    pub(super) fn add_rows(
        self,
        theta: &[f64],
        terms: &(dyn Fn(Fitted) -> [f64; 2] + Sync),
    ) -> Result<[f64; 2]> {
        let sums = self.whole.sum_shards(self.own.add_rows(theta, terms).map(Vec::from))?;
        Ok([sums[0], sums[1]])
    }

    /// Of all parameter vectors that predict as this one does, makes it the one that is reported.
    pub(super) fn normalise(self, diagnosis: &Diagnosis, vector: &mut [f64]) {
        diagnosis.aliasing.eliminate(vector);
        centre_intercepts(self.whole.as_ref(), vector);
    }
}

/// The intercepts of `model`, if adding one number to all of them changes nothing.
pub(super) fn shifting_intercepts(model: &LinearModel<'_>) -> impl Iterator<Item = usize> + use<> {
    let family = model.family().filter(|family| family.traits().has_common_shift && model.has_intercept());
    let p = model.columns();
    (0..family.map_or(0, |family| family.predictors())).map(move |k| k * (p + 1) + p)
}

/// Makes such intercepts among `params` sum to 0, unless they do to rounding.
pub(crate) fn centre_intercepts(model: &LinearModel<'_>, params: &mut [f64]) {
    let intercepts: Vec<usize> = shifting_intercepts(model).collect();
    let (sum, size) =
        intercepts.iter().fold((0.0, 0.0), |(sum, size), &j| (sum + params[j], size + params[j].abs()));
    if sum.abs() > 1e-13 * size {
        intercepts.iter().for_each(|&j| params[j] -= sum / intercepts.len() as f64);
    }
}
