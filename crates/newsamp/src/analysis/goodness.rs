//! The deviance, the likelihood and the information criteria, as statsmodels defines them.

use nalgebra::DMatrix;

use super::study::{Study, Whole};
use crate::{
    Family, FiniteSum, Fit, Inference, LinearModel, Minimizer, NewSamp, Profile, Result, Sample, Weighting,
};

/// With offsets, the null model of more classes than this would cost more than most fits.
const MOST_CLASSES: usize = 100;

/// How well a GLM fits. A statistic is `None` where it does not apply, as under Huber's loss and the hinges.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Goodness {
    /// The weighted sum of the unit deviances, without any penalty.
    pub deviance: Option<f64>,
    /// That of a model with only an intercept and the offsets.
    pub null_deviance: Option<f64>,
    /// With all its constants. Sampling weights have none, nor has a Tweedie power of 1, or one above 2 but 3.
    pub log_likelihood: Option<f64>,
    /// −2·log-likelihood + 2k, for k estimated coefficients and any estimated α. It needs a fit that has converged
    /// without a penalty or an active constraint.
    pub aic: Option<f64>,
    /// −2·log-likelihood + k·ln n, for n observations.
    pub bic: Option<f64>,
}

impl<'a, O: Whole<'a>> Study<'_, 'a, O> {
    /// The goodness of `fit`, which `counts_alpha` among its parameters if that was estimated.
    pub(super) fn goodness(self, fit: &Fit, counts_alpha: bool) -> Result<Goodness> {
        let (family, theta) = (self.own.family, fit.params());
        if !family.traits().is_likelihood {
            return Ok(Goodness::default());
        }
        let ([loss, weight], least) = (
            self.add_rows(theta, &|row| [row.weight * row.loss, row.weight])?,
            self.total(self.own.least_loss())?,
        );
        let deviance_at = |loss: f64| (2.0 * (loss - least)).max(0.0);
        let (deviance, census) = (deviance_at(loss), self.whole.census(theta)?);

        let (n, coefficients) = (census.observations, (theta.len() - fit.held().len()) as f64);
        let is_rank_known = fit.undetermined().is_empty() && !fit.is_selected();
        let dispersion = match self.whole.dispersion(theta)? {
            _ if family == Family::least_squares() => deviance / n,
            Some((pearson, _)) if is_rank_known && n > coefficients => pearson * weight / (n - coefficients),
            Some(_) => f64::NAN,
            None => 1.0,
        };
        let likelihood = self.total(self.own.saturated_likelihood(dispersion))? - 0.5 * deviance / dispersion;
        let log_likelihood =
            Some(likelihood).filter(|x| x.is_finite() && census.weighting != Some(Weighting::Sampling));

        let is_free = !self.whole.is_penalised() && fit.constrained().is_empty() && fit.ties().is_empty();
        let is_free = is_free && census.on_edge == 0.0;
        let is_counted = is_free && is_rank_known && fit.converged() && !family.traits().has_common_shift;
        let criterion = |price: f64| {
            log_likelihood
                .filter(|_| is_counted)
                .map(|x| price * (coefficients + f64::from(counts_alpha)) - 2.0 * x)
        };
        Ok(Goodness {
            deviance: Some(deviance).filter(|x| x.is_finite()),
            null_deviance: self.null_loss(weight)?.map(deviance_at).filter(|x| x.is_finite()),
            log_likelihood,
            aic: criterion(2.0),
            bic: criterion(n.ln()),
        })
    }

    /// The least summed loss of intercepts and offsets alone, where all rows have this `weight`.
    fn null_loss(self, weight: f64) -> Result<Option<f64>> {
        match self.own.family.traits().classes {
            Some(classes) if !self.own.has_offsets() => {
                let mut totals = vec![0.0; classes];
                self.own.responses().for_each(|(class, weight)| totals[class as usize] += weight);
                let totals = self.whole.sum_shards(Ok(totals))?.into_iter().filter(|&total| total > 0.0);
                return Ok(Some(totals.map(|total| total * (weight / total).ln()).sum()));
            }
            Some(classes) if classes > MOST_CLASSES => return Ok(None),
            _ => {}
        }
        self.own.with_null_model(|mut own| {
            own.pool(&mut |terms| {
                self.whole.sum_shards(Ok(terms.to_vec())).map(|sums| terms.copy_from_slice(&sums))
            })?;
            let profile = own.profile()?;
            let null = Null {
                own: &own,
                share: profile.weight() / weight,
                start: profile.start(),
                shards: self.whole,
            };
            // Offsets can put every intercept outside a link's domain.
            let fit = Minimizer::new(NewSamp::new().with_tolerance(1e-14)?).run(&null).ok();
            Ok(fit.filter(Fit::converged).map(|fit| fit.objective() * weight))
        })
    }
}

/// The null model over all shards. It has so few parameters that it poses as one row, and is never sampled.
struct Null<'n, 'a> {
    own: &'n LinearModel<'a>,
    /// This shard's share of the weight.
    share: f64,
    start: &'n [f64],
    shards: &'n dyn Inference,
}

impl Null<'_, '_> {
    /// The mean over the shards of `length` terms from each.
    fn mean(&self, length: usize, terms: impl FnOnce() -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        let own = if self.share > 0.0 { terms() } else { Ok(vec![0.0; length]) };
        self.shards.sum_shards(own.map(|terms| terms.into_iter().map(|term| term * self.share).collect()))
    }
}

impl FiniteSum for Null<'_, '_> {
    fn dim(&self) -> usize {
        self.start.len()
    }

    fn rows(&self) -> usize {
        1
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let means = self.mean(self.dim() + 1, || {
            let value = self.own.value_gradient(theta, gradient)?;
            Ok([&[value], &*gradient].concat())
        })?;
        gradient.copy_from_slice(&means[1..]);
        Ok(means[0])
    }

    fn curvature(&self, theta: &[f64], _: &Sample) -> Result<DMatrix<f64>> {
        let means =
            self.mean(self.dim().pow(2), || Ok(self.own.curvature(theta, &Sample::all())?.data.into()))?;
        Ok(DMatrix::from_vec(self.dim(), self.dim(), means))
    }

    fn profile(&self) -> Result<Profile> {
        Ok(Profile::new(self.dim(), 1.0).with_start(self.start.to_vec()))
    }
}
