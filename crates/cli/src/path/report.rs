//! What a path reports.

use newsamp::{Family, PathFit, PathPoint, Status};
use newsamp_data::Dataset;

use crate::arguments::Common;
use crate::job::layout::Layout;
use crate::job::{reading_warnings, status_name};

/// Everything that the table, the JSON and the plot show.
pub struct Report<'a> {
    pub common: &'a Common,
    pub data: &'a Dataset,
    pub family: Family,
    pub layout: Layout,
    pub l1_ratio: f64,
    /// The relative gap at which each point is taken as converged.
    pub tolerance: f64,
    /// The values of λ were not given.
    pub is_automatic: bool,
    pub fit: &'a PathFit,
    /// The point that the rule has chosen, or the only one that was asked for.
    pub chosen: Option<&'a PathPoint>,
    /// The rows of all ranks.
    pub rows: usize,
    pub fit_seconds: f64,
}

impl Report<'_> {
    /// Why a fit stopped, in a word.
    pub fn status(&self, status: Status) -> &'static str {
        status_name(status, self.data.schema())
    }

    /// The penalty's usual name.
    pub fn penalty(&self) -> &'static str {
        match (self.l1_ratio, self.common.grouped) {
            (0.0, _) => "ridge",
            (1.0, false) => "lasso",
            (1.0, true) => "group lasso",
            (_, false) => "elastic net",
            (_, true) => "group elastic net",
        }
    }

    /// The features, in order, that have a coefficient at `point`.
    pub fn features(&self, point: &PathPoint) -> Vec<usize> {
        self.layout.features_in_use(point.nonzero().iter().copied())
    }

    /// One feature's coefficient in each predictor at `point`. The intercept follows the features,
    /// and a multinomial's sum to 0.
    pub fn coefficients(&self, point: &PathPoint, feature: usize) -> Vec<f64> {
        let values = (0..self.layout.predictors).map(|k| parameter(point, k * self.layout.width() + feature));
        let is_centred = feature == self.layout.features && self.family.traits().has_common_shift;
        let mean = if is_centred { values.clone().sum::<f64>() / self.layout.predictors as f64 } else { 0.0 };
        values.map(|value| value - mean).collect()
    }

    /// What a user should know about the files and the path.
    pub fn warnings(&self) -> Vec<String> {
        let (fit, mut warnings) = (self.fit, reading_warnings(self.common, self.data, self.family));
        let failed = fit.points().iter().filter(|point| point.status() != Status::Converged).count();
        let place = match failed {
            0 => "in a fit that leaves out a fold".into(),
            _ => format!("at {failed} of {} values of lambda", fit.points().len()),
        };
        match fit.status() {
            Status::Converged => {}
            Status::Interrupted => warnings.push("not converged: interrupted; the points so far are shown".into()),
            Status::MaxIters => warnings.push(format!("not converged {place}: stopped at the limit on iterations; raise --max-iters")),
            Status::NoMinimum => warnings.push(format!(
                "not converged {place}: the fit improves without limit as the parameters grow; check for a response \
                 of all zeros or of one class, and for a 0 in --lambdas"
            )),
            other => warnings.push(format!("not converged {place}: {other}")),
        }
        if fit.is_saturated() {
            let cause = if self.data.schema().classes().is_some() {
                "the classes are separated"
            } else {
                "the model is saturated"
            };
            warnings.push(format!(
                "the path ends after {} values of lambda: {cause}, with 99.9% of the loss explained",
                fit.points().len()
            ));
        }
        if self.is_automatic && fit.converged() && fit.points()[0].lambda() == 0.0 {
            warnings.push(
                "no feature explains any of the response, so no penalty matters; check for constant columns"
                    .into(),
            );
        }
        let overflows = fit.points().iter().filter(|point| point.cv_mean() == Some(f64::INFINITY)).count();
        if overflows > 0 {
            warnings.push(format!(
                "the held-out loss overflows at {overflows} of {} values of lambda, so those are not chosen; look for a row with a \
                 far outlier among its features",
                fit.points().len()
            ));
        }
        let least = fit.points().iter().map(PathPoint::lambda).fold(f64::INFINITY, f64::min);
        if fit.points().len() > 1
            && !fit.is_saturated()
            && least > 0.0
            && fit.best().is_some_and(|best| best.lambda() == least)
        {
            warnings.push(
                "the held-out loss is least at the smallest lambda, so a still smaller one may be better"
                    .into(),
            );
        }
        warnings
    }
}

/// The value of parameter `j` at `point`.
pub fn parameter(point: &PathPoint, j: usize) -> f64 {
    let nonzero = point.nonzero();
    nonzero.binary_search_by_key(&j, |&(j, _)| j).map_or(0.0, |at| nonzero[at].1)
}
