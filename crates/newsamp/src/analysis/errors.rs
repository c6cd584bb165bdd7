//! Standard errors where the family needs more than its own Hessian.

use super::study::{Study, Whole};
use crate::std_errors::Request;
use crate::{Covariance, Fit, Result, StdErrors, Weighting};

impl<'a, O: Whole<'a>> Study<'_, 'a, O> {
    /// The errors of the `chosen` parameters, and that of α if the family's parameter `is_estimated`.
    pub(super) fn std_errors(
        self,
        fit: &Fit,
        kind: Covariance,
        chosen: &[usize],
        is_estimated: bool,
    ) -> Result<(StdErrors, Option<f64>)> {
        let (family, traits) = (self.own.family, self.own.family.traits());
        if let Some(alpha) = family.parameter().filter(|_| is_estimated && traits.is_negative_binomial) {
            let (joint, mut fit) = ((self.join)(self.own.with_free_alpha())?, fit.clone());
            let chosen = [chosen, &[fit.params.len()]].concat();
            fit.params.push(alpha.ln());
            let mut errors = Request::new(&fit, &joint, kind, &chosen).answer()?;
            let of_alpha = errors.pop().map(|of_logarithm| alpha * of_logarithm);
            return Ok((errors, of_alpha));
        }
        if traits.quantile.is_some() {
            let request = Request::new(fit, self.whole, kind, chosen);
            let own =
                self.own.quantile_errors(fit.params(), request.is_classical()?, &|term| self.total(term))?;
            let stand_in = own.map(self.join).transpose()?;
            return Ok((request.answer_through(stand_in.as_ref().map(|whole| whole as _))?, None));
        }
        let is_plain =
            is_estimated && traits.is_huber && kind == Covariance::Classical && !self.whole.is_penalised();
        if let Some(ratio) = is_plain.then(|| self.huber_ratio(fit)).transpose()?.flatten() {
            let design = (self.join)(self.own.design())?;
            let mut request = Request::new(fit, &design, kind, chosen);
            request.ratio = Some(ratio);
            return Ok((request.answer()?, None));
        }
        Ok((Request::new(fit, self.whole, kind, chosen).answer()?, None))
    }

    /// Huber's own factor on the inverse of the whole design, with his correction for small samples.
    /// Half of the residuals or more are within an estimated δ, so their share is well known.
    fn huber_ratio(self, fit: &Fit) -> Result<Option<f64>> {
        let census = self.whole.census(fit.params())?;
        let crowding = (fit.params().len() - fit.held().len()) as f64 / census.observations;
        let means =
            self.whole.dispersion(fit.params())?.filter(|_| census.weighting != Some(Weighting::Sampling));
        Ok(means
            .map(|(squares, within)| squares * ((1.0 + crowding * (1.0 - within) / within) / within).powi(2)))
    }
}
