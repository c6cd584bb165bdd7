//! A term outside the sum: evaluated once, and never sampled.

mod kinks;
mod proximal;
mod term;

use std::ops::Range;
use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector};
use newsamp_dual::{Params, Var};
use newsamp_solver::internal::{Census, Frame, Parts, Plus, Terms};
use newsamp_solver::{Error, FiniteSum, HessianOperator, Inference, Profile, Result, Sample};

use self::proximal::Proximal;
use self::term::{Closure, Function};
use crate::interop::{LastPoint, argmin_problem};
use crate::per_sample::{PerSample, per_sample_methods};

/// An objective plus a closure of the parameters alone, such as a prior or a smoothness penalty.
///
/// `with_penalty` makes it, after the objective's other builders. The term is added to the mean loss, so
/// divide a log-prior by the number of rows. Under MPI every rank states it, and it counts once.
/// Cross-validation leaves it out of the held-out loss.
///
/// ```
/// # use newsamp_objectives::SampleLoss;
/// # use newsamp_solver::FiniteSum;
/// let readings = [(0, 1.0), (1, 5.0)];
/// let levels = SampleLoss::new(&readings, 2, |w, &(k, y)| (w[k] - y).powi(2));
/// let smooth = levels.with_penalty(|w| 10.0 * (w[1] - w[0]).powi(2));
/// assert_eq!(smooth.value_gradient(&[1.0, 2.0], &mut [0.0; 2])?, 4.5 + 10.0);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub struct WithPenalty<'a, O> {
    losses: O,
    term: Option<Box<Function<'a>>>,
    proximal: Vec<(Box<proximal::Value<'a>>, Box<proximal::Map<'a>>)>,
    start: Option<Vec<f64>>,
    /// The centred coordinates of the losses.
    frame: OnceLock<Frame>,
    last: LastPoint,
}

impl<'a, O: FiniteSum> WithPenalty<'a, O> {
    /// One without any term yet.
    pub(crate) fn new(losses: O) -> Self {
        Self {
            losses,
            term: None,
            proximal: Vec::new(),
            start: None,
            frame: OnceLock::new(),
            last: LastPoint::default(),
        }
    }

    /// Adds one more term.
    #[must_use]
    pub fn with_penalty(self, term: impl Fn(&Params) -> Var + Send + Sync + 'a) -> Self {
        let term: Box<Function<'a>> = match self.term {
            Some(earlier) => Box::new(move |theta| earlier(theta) + term(theta)),
            None => Box::new(term),
        };
        Self { term: Some(term), last: LastPoint::default(), ..self }
    }

    /// Adds a convex penalty g of all parameters, an intercept included, that is given by its `value` and its proximal `map`.
    ///
    /// `map(x, t)` must replace x by the z that minimises t·g(z) + ½‖z − x‖². The value may be infinite outside a set.
    /// The fit is a result of the map, so it has the map's exact zeros or ties. Of several such penalties, that holds
    /// for the first. A result that is not finite ends the run with an error.
    ///
    /// ```
    /// # use newsamp_objectives::SampleLoss;
    /// # use newsamp_solver::NewSamp;
    /// // Only the positive part of each parameter is penalised.
    /// let means = SampleLoss::new(&[(0, 1.0), (1, -3.0)], 2, |w, &(k, y)| (w[k] - y).powi(2)).with_proximal_penalty(
    ///     |w| w.iter().map(|x| 2.0 * x.max(0.0)).sum(),
    ///     |w, t| w.iter_mut().for_each(|x| *x -= x.clamp(0.0, 2.0 * t)),
    /// );
    /// let best = argmin::core::Executor::new(means, NewSamp::new()).run()?.state.best_param.unwrap();
    /// assert!(best[0] == 0.0 && (best[1] + 3.0).abs() < 1e-6);
    /// # Ok::<(), argmin::core::Error>(())
    /// ```
    #[must_use]
    pub fn with_proximal_penalty(
        mut self,
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a,
        map: impl Fn(&mut [f64], f64) + Send + Sync + 'a,
    ) -> Self {
        self.proximal.push((Box::new(value), Box::new(map)));
        Self { last: LastPoint::default(), ..self }
    }

    /// Starts here instead of at the objective's own start.
    #[must_use]
    pub fn with_start(self, start: impl AsRef<[f64]>) -> Self {
        Self { start: Some(start.as_ref().to_vec()), ..self }
    }

    /// The objective without the term, from which a `Model` can be saved.
    pub fn losses(&self) -> &O {
        &self.losses
    }

    fn frame(&self) -> Result<&Frame> {
        if let Some(frame) = self.frame.get() {
            return Ok(frame);
        }
        let frame = self.losses.profile()?.frame().clone();
        Ok(self.frame.get_or_init(|| frame))
    }

    fn terms(&self) -> Terms<'_> {
        self.add_terms(Terms::default())
    }

    fn add_terms<'s>(&'s self, terms: Terms<'s>) -> Terms<'s> {
        let terms = self.term.iter().map(|term| Closure(&**term)).fold(terms, Terms::with);
        self.proximal
            .iter()
            .map(|(value, map)| Proximal { value: &**value, map: &**map })
            .fold(terms, Terms::with)
    }

    fn last_point(&self) -> &LastPoint {
        &self.last
    }

    fn has_kinks(&self) -> Result<bool> {
        Ok(!self.proximal.is_empty() || self.losses.profile()?.has_l1())
    }
}

impl<O: FiniteSum> FiniteSum for WithPenalty<'_, O> {
    fn dim(&self) -> usize {
        self.losses.dim()
    }

    fn rows(&self) -> usize {
        self.losses.rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Ok(self.losses.value_gradient(theta, gradient)? + self.terms().add_gradient(theta, gradient)?)
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.terms().curvature(&self.losses, self.frame()?, theta, sample)
    }

    fn profile(&self) -> Result<Profile> {
        let profile = self.losses.profile()?;
        let profile = if self.term.is_some() { profile.with_outside_term() } else { profile };
        Ok(self.start.iter().cloned().fold(profile, Profile::with_start))
    }

    fn parts(&self) -> Result<Option<Parts<'_>>> {
        Ok(self.losses.parts()?.map(|parts| Parts { terms: self.add_terms(parts.terms), ..parts }))
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        self.terms().operator(&self.losses, self.frame()?, theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.losses.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.terms().explain(&self.losses, theta)
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        Ok(Plus::subset_of(self.losses.subset(theta, sample)?, self.terms(), self.frame()?))
    }

    fn importance(&self, theta: &[f64]) -> f64 {
        self.losses.importance(theta)
    }

    fn pool(&mut self, sum: &mut dyn FnMut(&mut [f64]) -> Result<()>) -> Result<()> {
        (self.frame, self.last) = Default::default();
        self.losses.pool(sum)
    }
}

impl<O: Inference> Inference for WithPenalty<'_, O> {
    fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
        self.losses.gradient_products(theta)
    }

    fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        self.losses.gradient_products_times(theta, vector)
    }

    fn dispersion(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        self.losses.dispersion(theta)
    }

    fn is_penalised(&self) -> bool {
        true
    }

    fn census(&self, theta: &[f64]) -> Result<Census> {
        self.losses.census(theta)
    }

    fn further_residuals(&self, theta: &[f64]) -> Result<[f64; 3]> {
        self.losses.further_residuals(theta)
    }

    fn cluster_sums(
        &self,
        theta: &[f64],
        clusters: Range<usize>,
        directions: Option<&DMatrix<f64>>,
    ) -> Result<DMatrix<f64>> {
        self.losses.cluster_sums(theta, clusters, directions)
    }
}

impl<O: PerSample> WithPenalty<'_, O> {
    per_sample_methods!();
}

impl<O: PerSample> PerSample for WithPenalty<'_, O> {
    fn gradient_of(&self, theta: &[f64], index: usize) -> Result<DVector<f64>> {
        self.losses.gradient_of(theta, index)
    }

    fn hessian_of(&self, theta: &[f64], index: usize) -> Result<DMatrix<f64>> {
        self.losses.hessian_of(theta, index)
    }
}

argmin_problem!([O: FiniteSum] WithPenalty<'_, O>);

impl<O: std::fmt::Debug> std::fmt::Debug for WithPenalty<'_, O> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("WithPenalty").field("losses", &self.losses).finish_non_exhaustive()
    }
}
