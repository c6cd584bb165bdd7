//! A built-in family's model, as an analysis looks into it: its rows, and the models akin to it.

use newsamp_dual::{Dual, Params, Var};
use newsamp_solver::{Error, FiniteSum, Result};

use super::LinearModel;
use super::inference::Fitted;
use crate::data::{Dense, Features};
use crate::losses::negative_binomial_surprise;
use crate::{Family, Link};

/// A view of this shard's model. Its sums are over this shard's rows.
#[derive(Clone, Copy, Debug)]
pub struct Examiner<'m, 'a> {
    pub(super) model: &'m LinearModel<'a>,
    /// The model's.
    pub family: Family,
}

impl<'m, 'a> Examiner<'m, 'a> {
    /// Refuses a closure.
    pub fn new(model: &'m LinearModel<'a>) -> Result<Self> {
        let with = "a closure; ask its fit for standard errors instead";
        Ok(Self { model, family: model.family.ok_or(Error::Unsupported { what: "an analysis", with })? })
    }

    /// An `other` model of this one's data, with its intercept. It may outlive this one, so it keeps the data alive too.
    fn on_same_rows(self, other: LinearModel<'a>) -> LinearModel<'a> {
        LinearModel { intercept: self.model.intercept, owners: self.model.owners.clone(), ..other }
    }

    /// The model with the intercept and the penalties of this one.
    pub(super) fn alike(self, other: LinearModel<'a>) -> LinearModel<'a> {
        let LinearModel { ref strengths, is_standardized, .. } = *self.model;
        LinearModel { strengths: strengths.clone(), is_standardized, ..self.on_same_rows(other) }
    }

    /// The same model with another family.
    pub fn with_family(self, family: Family) -> LinearModel<'a> {
        self.alike(LinearModel::from_family(*self.model.data, family))
    }

    /// The same negative binomial model, with ln α as one more parameter.
    pub fn with_free_alpha(self) -> LinearModel<'a> {
        let is_linear = self.family.link() == Some(Link::Identity);
        self.alike(LinearModel::general(*self.model.data, [0.0], move |z: Var, y: &[f64], shared: &[Var]| {
            negative_binomial_surprise(if is_linear { z.ln() } else { z }, y[0], shared[0])
        }))
    }

    /// A model whose Hessian is the weighted mean of the products of one predictor's columns.
    pub fn design(self) -> LinearModel<'a> {
        let squares = LinearModel::new(*self.model.data, |z, _| 0.5 * z * z);
        self.on_same_rows(squares)
    }

    /// A model with the same parameters, whose Hessian is like that of the design, but only over what is
    /// uncertain: it leaves out each outcome that did not occur and whose mean is `negligible`.
    pub fn uncertain_design(self, negligible: f64) -> LinearModel<'a> {
        let (family, data) = (self.family, *self.model.data);
        let is_binomial = family.traits().is_binomial;
        let one = move |z: Dual, y: f64| {
            let mean = family.mean(&[z.value()])[0];
            let is_certain =
                y <= 0.0 && mean < negligible || is_binomial && y == 1.0 && mean > 1.0 - negligible;
            // A mean on its edge has a finite predictor.
            if is_certain && family.edge(y).is_none() { 0.0.into() } else { 0.5 * z * z }
        };
        // The scatter of the scores of the classes that are left. Any reference class comes first, with a score of 0.
        let several = move |z: &Params, y: f64| {
            let chances = family.mean(&z.iter().map(|z| z.value()).collect::<Vec<f64>>());
            let scores =
                std::iter::repeat_n(Var::from(0.0), chances.len() - z.len()).chain(z.iter().copied());
            let is_left = |&(class, _): &(usize, Var)| class == y as usize || chances[class] >= negligible;
            let left: Vec<Var> = scores.enumerate().filter(is_left).map(|(_, score)| score).collect();
            left[1..].iter().map(|&score| (score - left[0]).powi(2)).sum()
        };
        let design = match family.traits().classes {
            Some(_) => LinearModel::multi(data, family.predictors(), several),
            None => LinearModel::new(data, one),
        };
        self.on_same_rows(design)
    }

    /// Calls `action` with the model that has intercepts and offsets, and no columns.
    pub fn with_null_model<T>(self, action: impl FnOnce(LinearModel<'_>) -> T) -> T {
        let data = *self.model.data;
        let empty = data.with_features(Features::Dense(Dense::F64(Vec::new().into())), 0, data.weights());
        action(LinearModel::from_family(&empty, self.family).with_intercept())
    }

    /// Whether the rows have offsets.
    pub fn has_offsets(self) -> bool {
        self.model.data.offsets.is_some()
    }

    /// The sums of two `terms` of each row at `theta`.
    pub fn add_rows(self, theta: &[f64], terms: &(dyn Fn(Fitted) -> [f64; 2] + Sync)) -> Result<[f64; 2]> {
        self.model.prepared()?.add_rows(theta, terms)
    }

    /// The size of each row's residual from its predictor at `theta`, and its weight.
    pub fn residuals(self, theta: &[f64]) -> Result<Vec<(f64, f64)>> {
        let mut residuals = Vec::with_capacity(self.model.rows());
        let mut note = |row: Fitted| residuals.push(((row.y - row.z).abs(), row.weight));
        self.model.prepared()?.visit_fitted(theta, 0..self.model.rows(), &mut note)?;
        Ok(residuals)
    }

    /// The response and the weight of each row that has weight.
    pub fn responses(self) -> impl Iterator<Item = (f64, f64)> {
        self.weighted_rows().map(|(_, y, weight)| (y, weight))
    }

    fn weighted_rows(self) -> impl Iterator<Item = (usize, f64, f64)> {
        let (y, weights) = (self.model.data.y(), self.model.data.weights());
        let rows = (0..y.len()).map(move |row| (row, y[row], weights.map_or(1.0, |weights| weights[row])));
        rows.filter(|&(.., weight)| weight > 0.0)
    }

    /// The weighted sum of the least losses that the rows can have.
    pub fn least_loss(self) -> f64 {
        self.responses().map(|(y, weight)| weight * self.family.least_loss(y)).sum()
    }

    /// The log-likelihood of a model that fits every row, at this `dispersion`. It is NaN where there is none.
    pub fn saturated_likelihood(self, dispersion: f64) -> f64 {
        let observations = &self.model.data.observations;
        let term = |(row, y, _): (usize, f64, f64)| {
            let (size, trials) = (observations.size(row), observations.trials(row));
            observations.repeats(row) * self.family.saturated_likelihood(y, size, trials, dispersion)
        };
        self.weighted_rows().map(term).sum()
    }
}
