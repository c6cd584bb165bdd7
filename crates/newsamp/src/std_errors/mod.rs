//! Standard errors, from the Hessian of all rows and the per-sample gradients.

mod by_matrix;
mod by_products;
mod clusters;
mod notes;
mod question;
mod student;

use nalgebra::DMatrix;

pub(crate) use self::by_matrix::hold;
pub(crate) use self::notes::Note;
pub(crate) use self::question::{Request, all_parameters, check_chosen};
use crate::{Fit, Inference, Result};

/// How the covariance of the estimates is computed. H is the observed Hessian of the summed loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Covariance {
    /// H⁻¹, times the estimated dispersion for a built-in family that has one.
    /// A closure must be a negative log-likelihood.
    Classical,
    /// The classical covariance for a closure that is a multiple of a squared residual, or of a sum of several.
    /// Each square counts as an observation.
    LeastSquares,
    /// The sandwich H⁻¹(Σ g·gᵀ)H⁻¹, or HC0. It suits any loss, and survives a wrong variance.
    /// There is a g for each sample, or for each term of [`SampleLoss::from_terms`](crate::SampleLoss::from_terms).
    Robust,
    /// The sandwich with a g for each of the G clusters that `with_clusters` gave the rows, times
    /// G/(G − 1)·(n − 1)/(n − p). It survives any dependence within clusters.
    Cluster,
}

/// The uncertainty of a fit's parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct StdErrors {
    errors: Vec<Option<f64>>,
    /// The parameters of the covariance's rows.
    chosen: Vec<usize>,
    covariance: DMatrix<f64>,
    dispersion: Option<f64>,
    freedom: Option<f64>,
    pub(crate) undetermined: Vec<usize>,
    pub(crate) notes: Vec<Note>,
}

impl StdErrors {
    pub(crate) fn new(fit: &Fit, objective: &dyn Inference, kind: Covariance) -> Result<Self> {
        Request::new(fit, objective, kind, &all_parameters(objective.dim())?).answer()
    }

    pub(crate) fn chosen(
        fit: &Fit,
        objective: &dyn Inference,
        kind: Covariance,
        chosen: &[usize],
    ) -> Result<Self> {
        check_chosen(chosen, objective.dim())?;
        Request::new(fit, objective, kind, chosen).answer()
    }

    /// No errors for `dim` parameters, of which these were `chosen`.
    fn withheld(dim: usize, chosen: &[usize], reason: Note) -> Self {
        Self {
            errors: vec![None; dim],
            chosen: chosen.to_vec(),
            covariance: DMatrix::zeros(chosen.len(), chosen.len()),
            dispersion: None,
            freedom: None,
            undetermined: Vec::new(),
            notes: vec![reason],
        }
    }

    /// Takes away the errors of the parameters that `has_none` names.
    pub(crate) fn withhold(&mut self, has_none: impl Fn(usize) -> bool) {
        for (at, &j) in self.chosen.iter().enumerate().filter(|&(_, &j)| has_none(j)) {
            self.errors[j] = None;
            self.covariance.row_mut(at).fill(0.0);
            self.covariance.column_mut(at).fill(0.0);
        }
    }

    /// Removes the last parameter, which was chosen last, and returns its error.
    pub(crate) fn pop(&mut self) -> Option<f64> {
        let last = self.chosen.pop()?;
        self.covariance.resize_mut(self.chosen.len(), self.chosen.len(), 0.0);
        self.undetermined.retain(|&j| j != last);
        self.notes.iter_mut().for_each(|note| note.retain(|j| j != last));
        self.errors.pop()?
    }

    /// Each parameter's standard error, or `None` where none applies. [`notes`](Self::notes) says why.
    pub fn errors(&self) -> &[Option<f64>] {
        &self.errors
    }

    /// The covariance matrix, among the chosen parameters in their order if some were chosen.
    /// The row and column of a parameter without a standard error are zero.
    pub fn covariance(&self) -> &DMatrix<f64> {
        &self.covariance
    }

    /// The estimated dispersion, if one was used.
    pub fn dispersion(&self) -> Option<f64> {
        self.dispersion
    }

    /// Those of the t distribution that an estimate over its error has: n − p with an estimated dispersion,
    /// and one less than the clusters. Otherwise the distribution is normal.
    pub fn degrees_of_freedom(&self) -> Option<f64> {
        self.freedom
    }

    /// The two-sided p-value of an estimate that is so many standard errors from its hypothesis.
    pub fn p_value(&self, statistic: f64) -> f64 {
        student::both_tails(statistic, self.freedom.unwrap_or(f64::INFINITY))
    }

    /// How many standard errors a confidence interval of this `level`, such as 0.95, reaches to each side.
    pub fn critical_value(&self, level: f64) -> f64 {
        student::critical_value(1.0 - level, self.freedom.unwrap_or(f64::INFINITY))
    }

    /// The parameters that the Hessian of all rows leaves undetermined.
    pub fn undetermined(&self) -> &[usize] {
        &self.undetermined
    }

    /// Sentences on where these errors do not apply, or are only approximate.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.notes.iter().map(|note| note.sentence())
    }
}
