//! A term outside the sum: evaluated once, and never sampled.

mod joined;
mod operator;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;
use newsamp_dual::{Params, Var};
use newsamp_solver::internal::{Census, Frame};
use newsamp_solver::{Error, FiniteSum, Folds, HessianOperator, Inference, Profile, Result, Sample, Split};

use self::joined::{Joined, Parts, Term};
use crate::interop::{LastPoint, argmin_problem};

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
    term: Box<dyn Fn(&Params) -> Var + Send + Sync + 'a>,
    start: Option<Vec<f64>>,
    /// The centred coordinates of the losses, and whether they have an L1 penalty.
    known: OnceLock<(Arc<Frame>, bool)>,
    last: LastPoint,
}

impl<'a, O: FiniteSum> WithPenalty<'a, O> {
    pub(crate) fn new(losses: O, term: impl Fn(&Params) -> Var + Send + Sync + 'a) -> Self {
        Self { losses, term: Box::new(term), start: None, known: OnceLock::new(), last: LastPoint::default() }
    }

    /// Adds one more term.
    #[must_use]
    pub fn with_penalty(self, term: impl Fn(&Params) -> Var + Send + Sync + 'a) -> Self {
        let earlier = self.term;
        Self { start: self.start, ..Self::new(self.losses, move |theta| earlier(theta) + term(theta)) }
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

    fn known(&self) -> Result<&(Arc<Frame>, bool)> {
        if let Some(known) = self.known.get() {
            return Ok(known);
        }
        let profile = self.losses.profile()?;
        Ok(self.known.get_or_init(|| (Arc::new(profile.frame().clone()), profile.has_l1())))
    }

    fn term(&self) -> Result<Term<'_>> {
        Ok(Term { closure: &*self.term, frame: self.known()?.0.clone() })
    }

    fn joined(&self) -> Result<Joined<'_>> {
        Ok(Joined { losses: Box::new(&self.losses), term: self.term()? })
    }

    fn last_point(&self) -> &LastPoint {
        &self.last
    }

    fn has_kinks(&self) -> Result<bool> {
        Ok(self.known()?.1)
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
        self.joined()?.value_gradient(theta, gradient)
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.joined()?.curvature(theta, sample)
    }

    fn profile(&self) -> Result<Profile> {
        Ok(self.start.iter().cloned().fold(self.joined()?.profile()?, Profile::with_start))
    }

    fn costs_at(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        self.losses.costs_at(theta)
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        self.term()?.add_to_operator(&self.losses, theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.losses.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.joined().map_or_else(Some, |joined| joined.explain(theta))
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        self.term()?.add_to_subset(&self.losses, theta, sample)
    }

    fn split(&self, folds: &Folds, chosen: Range<usize>) -> Result<Option<Box<dyn Split + '_>>> {
        let Some(split) = self.losses.split(folds, chosen.clone())? else { return Ok(None) };
        Ok(Some(Box::new(Parts::new(split, chosen.len(), &*self.term)?)))
    }

    fn importance(&self, theta: &[f64]) -> f64 {
        self.losses.importance(theta)
    }

    fn pool(&mut self, sum: &mut dyn FnMut(&mut [f64]) -> Result<()>) -> Result<()> {
        (self.known, self.last) = Default::default();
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

    fn cluster_sums(
        &self,
        theta: &[f64],
        clusters: Range<usize>,
        directions: Option<&DMatrix<f64>>,
    ) -> Result<DMatrix<f64>> {
        self.losses.cluster_sums(theta, clusters, directions)
    }
}

argmin_problem!([O: FiniteSum] WithPenalty<'_, O>);

impl<O: std::fmt::Debug> std::fmt::Debug for WithPenalty<'_, O> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("WithPenalty").field("losses", &self.losses).finish_non_exhaustive()
    }
}
