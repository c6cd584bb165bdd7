//! A closure of the parameters and a sample of any type.

use super::prelude::*;

/// The weighted mean of a closure `|theta, sample| …` over samples of any type.
///
/// The closure is recorded afresh for each sample, so it may branch. Use [`Params::dot`] for a dot
/// product with a data row. Invalid settings are reported when the objective is used.
///
/// ```
/// # use newsamp_objectives::SampleLoss;
/// let points = [(0.0, 3.0), (1.0, 1.8), (2.0, 1.3), (3.0, 1.1)];
/// let decay = SampleLoss::new(&points, 3, |w, &(t, y)| (w[0] * (-w[1] * t).exp() + w[2] - y).powi(2));
/// assert_eq!(decay.sample_gradient(&[2.0, 1.0, 2.0], 0)?.as_slice(), [2.0, 0.0, 2.0]);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub struct SampleLoss<'a, T, F> {
    losses: Closure<'a, T, F>,
    setup: Setup<'a>,
}

struct Closure<'a, T, F> {
    samples: MaybeDangling<&'a [T]>,
    loss: F,
}

/// The closure of [`SampleLoss::from_terms`], as that objective's type names it.
#[derive(Debug)]
pub struct Terms<F>(F);

type TermsOf<'f, T> = dyn Fn(&Params, &T, &mut dyn FnMut(Var)) + 'f;

/// Either kind of closure. It is not exported, so no other type can join them.
pub trait SampleClosure<T>: Sync {
    fn loss(&self, theta: &Params, sample: &T) -> Var;

    /// The closure that hands over the terms of that loss, if there is one.
    fn terms(&self) -> Option<&TermsOf<'_, T>> {
        None
    }
}

impl<T, F: Fn(&Params, &T) -> Var + Sync> SampleClosure<T> for F {
    #[inline(always)]
    fn loss(&self, theta: &Params, sample: &T) -> Var {
        self(theta, sample)
    }
}

impl<T, F: Fn(&Params, &T, &mut dyn FnMut(Var)) + Sync> SampleClosure<T> for Terms<F> {
    #[inline(always)]
    fn loss(&self, theta: &Params, sample: &T) -> Var {
        let mut sum = Var::from(0.0);
        self.0(theta, sample, &mut |term| sum += term);
        sum
    }

    fn terms(&self) -> Option<&TermsOf<'_, T>> {
        Some(&self.0)
    }
}

impl<T: Sync, F: SampleClosure<T>> Losses for Closure<'_, T, F> {
    fn count(&self) -> usize {
        self.samples.len()
    }

    fn layout(&self) -> (usize, usize) {
        (self.samples.as_ptr().addr(), size_of::<T>())
    }

    fn loss(&self, theta: &Params, index: usize) -> Var {
        self.loss.loss(theta, &self.samples[index])
    }

    fn has_terms(&self) -> bool {
        self.loss.terms().is_some()
    }

    fn terms(&self, theta: &Params, index: usize, add: &mut dyn FnMut(Var)) {
        if let Some(terms) = self.loss.terms() {
            terms(theta, &self.samples[index], add);
        }
    }
}

impl<'a, T: Sync, F: Fn(&Params, &T) -> Var + Sync> SampleLoss<'a, T, F> {
    /// An objective with `dim` parameters.
    pub fn new(samples: &'a [T], dim: usize, loss: F) -> Self {
        Self { losses: Closure { samples: samples.into(), loss }, setup: Setup::new(dim) }
    }
}

impl<'a, T: Sync, F: Fn(&Params, &T, &mut dyn FnMut(Var)) + Sync> SampleLoss<'a, T, Terms<F>> {
    /// An objective with `dim` parameters, whose samples each hold several observations: the steps of a recursion,
    /// or the residuals of one measurement.
    ///
    /// The closure `|theta, sample, add| …` calls `add` with the loss of each. A sample's loss is the sum of those
    /// terms, so the fit is that of [`new`](SampleLoss::new) on the sum. But standard errors count each term as an
    /// observation with a gradient of its own, and with the weight and the cluster of its sample.
    ///
    /// ```
    /// # use newsamp_objectives::SampleLoss;
    /// # use newsamp_solver::Inference;
    /// // Exponential smoothing of one series, with a term for each error of prediction.
    /// let series = [[2.0, 3.0, 1.0]];
    /// let smoothing = SampleLoss::from_terms(&series, 1, |w, series, add| {
    ///     let mut level = newsamp_dual::Var::from(0.0);
    ///     for y in series {
    ///         add((y - level).powi(2));
    ///         level += w[0] * (y - level);
    ///     }
    /// });
    /// // The three terms have the slopes 0, −8 and 6.
    /// assert_eq!(smoothing.sample_gradient(&[0.5], 0)?[0], -2.0);
    /// assert_eq!(smoothing.gradient_products(&[0.5])?[0], 100.0);
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn from_terms(samples: &'a [T], dim: usize, terms: F) -> Self {
        Self { losses: Closure { samples: samples.into(), loss: Terms(terms) }, setup: Setup::new(dim) }
    }
}

impl<T, F> SampleLoss<'_, T, F> {
    pub(crate) fn owners(&mut self) -> &mut Owners {
        &mut self.setup.owners
    }

    /// Any sample can be given to the closure, whatever the settings.
    fn check_one_sample(&self) -> Result<()> {
        Ok(())
    }
}

general_objective!(['a, T: Sync, F: SampleClosure<T>] SampleLoss<'a, T, F>);

impl<T, F> std::fmt::Debug for SampleLoss<'_, T, F> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("SampleLoss")
            .field("samples", &self.losses.samples.len())
            .field("dim", &self.setup.dim)
            .finish_non_exhaustive()
    }
}
