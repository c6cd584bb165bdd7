//! How far each estimate may still be from the exact minimum.

use nalgebra::DVector;

use super::diagnosis::Diagnosis;
use super::study::{Study, Whole};
use crate::{Fit, Result};

/// The next step comes from a sampled or inexact Hessian, so it may fall short by this factor.
const CAUTION: f64 = 10.0;
/// The share of the predictor's scale that rounding may leave in it.
const ROUNDING: f64 = 1e-13;

impl<'a, O: Whole<'a>> Study<'_, 'a, O> {
    /// From the `step` that would come next, and, since an entry of that can be small by chance, from the gap.
    pub(super) fn accuracy(self, fit: &Fit, step: Vec<f64>, diagnosis: &Diagnosis) -> Result<Vec<f64>> {
        let (profile, theta) = (self.whole.profile()?, fit.params());
        let unit = |j: usize| profile.units().map_or(1.0, |units| units[j]);
        let open = || diagnosis.separated.iter().chain(fit.undetermined());
        let mut settled = DVector::from_column_slice(theta);
        open().for_each(|&j| settled[j] = 0.0);
        let centred = profile.frame().centre_step(settled);
        let size = centred.iter().enumerate().map(|(j, x)| x.abs() * unit(j)).fold(0.0, f64::max);

        // A far outlier inflates Huber's loss, but not the scale of its gap.
        let delta = self.own.family.parameter().filter(|_| self.own.family.traits().is_huber);
        let noise = match self.own.family.traits().quantile {
            Some(level) => fit.objective() / level.min(1.0 - level),
            None => fit.objective().abs().sqrt().min(delta.unwrap_or(f64::INFINITY)),
        };
        let reach = CAUTION * fit.progress().gap.abs().sqrt() * noise + ROUNDING * (size + noise);
        let mut accuracy: Vec<f64> = (0..theta.len()).map(|j| reach / unit(j)).collect();
        for (j, intercept, centre) in profile.frame().links() {
            accuracy[intercept] = accuracy[intercept].hypot(centre * reach / unit(j));
        }
        accuracy.iter_mut().zip(step).for_each(|(accuracy, step)| *accuracy += CAUTION * step.abs());

        let zeros = (0..theta.len()).filter(|&j| theta[j] == 0.0 && fit.is_selected());
        zeros.chain(fit.held().into_iter().filter(|&j| theta[j] == 0.0)).for_each(|j| accuracy[j] = 0.0);
        open().for_each(|&j| accuracy[j] = f64::INFINITY);
        Ok(accuracy
            .into_iter()
            .map(|accuracy| if accuracy.is_nan() { f64::INFINITY } else { accuracy })
            .collect())
    }
}
