//! Standard errors, from the Hessian of all rows and the per-sample gradients.

mod by_matrix;
mod by_products;

use nalgebra::DMatrix;
use newsamp_solver::internal::{check_dense, check_length, check_setting};

use crate::{Fit, Inference, MAX_DENSE_PARAMETERS, Profile, Result};

/// The most parameters that may be chosen. Each costs a solve or two.
const MOST_CHOSEN: usize = 1000;
/// Up to so many parameters, and twenty for each chosen one, the whole matrix is the cheaper way.
const FEW: usize = 1000;

const AFTER_SELECTION: &str = "standard errors do not apply after selection by an L1 penalty, so there are none: \
    the same rows chose the parameters and shrank them; refit the chosen ones on other rows";

/// How the covariance of the estimates is computed. H is the observed Hessian of the summed loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Covariance {
    /// H⁻¹, times the estimated dispersion for a built-in family that has one.
    /// A closure must be a negative log-likelihood.
    Classical,
    /// The classical covariance for a closure that is a multiple of a squared residual.
    LeastSquares,
    /// The sandwich H⁻¹(Σ g·gᵀ)H⁻¹, or HC0. It suits any loss, and survives a wrong variance.
    Robust,
}

/// The uncertainty of a fit's parameters. Weights count repeats of a row.
#[derive(Clone, Debug, PartialEq)]
pub struct StdErrors {
    errors: Vec<Option<f64>>,
    covariance: DMatrix<f64>,
    dispersion: Option<f64>,
    undetermined: Vec<usize>,
    notes: Vec<&'static str>,
}

/// What either way of inverting the Hessian is asked.
#[derive(Clone, Copy)]
struct Question<'a> {
    fit: &'a Fit,
    objective: &'a dyn Inference,
    profile: &'a Profile,
    /// Whether the gradients' products go between two inverses.
    is_robust: bool,
}

/// What it finds.
#[derive(Default)]
struct Inversion {
    /// H⁻¹ or the sandwich among the chosen parameters, for the mean loss. Absent if a solve failed.
    matrix: Option<DMatrix<f64>>,
    /// Among the parameters that no constraint holds.
    rank: usize,
    /// The rank is only an upper limit.
    is_rank_rough: bool,
    is_indefinite: bool,
    undetermined: Vec<usize>,
}

impl StdErrors {
    pub(crate) fn new(fit: &Fit, objective: &dyn Inference, kind: Covariance) -> Result<Self> {
        check_dense(objective.dim(), "all standard errors at once")?;
        Self::among(fit, objective, kind, &(0..objective.dim()).collect::<Vec<_>>())
    }

    pub(crate) fn chosen(
        fit: &Fit,
        objective: &dyn Inference,
        kind: Covariance,
        chosen: &[usize],
    ) -> Result<Self> {
        let (count, dim) = (chosen.len(), objective.dim());
        let requirement = format_args!("at most {MOST_CHOSEN}");
        check_setting("the number of chosen parameters", count as f64, count <= MOST_CHOSEN, requirement)?;
        for &j in chosen {
            check_setting("a chosen parameter", j as f64, j < dim, format_args!("below {dim}"))?;
        }
        Self::among(fit, objective, kind, chosen)
    }

    fn among(fit: &Fit, objective: &dyn Inference, kind: Covariance, chosen: &[usize]) -> Result<Self> {
        let (theta, dim, profile) = (fit.params(), objective.dim(), objective.profile()?);
        check_length("the fit's parameter vector", dim, theta.len())?;
        if fit.is_selected() {
            return Ok(Self::withheld(dim, chosen.len(), AFTER_SELECTION));
        }
        let ratio = match kind {
            Covariance::Classical => objective.dispersion(theta)?.map(|(above, below)| above / below),
            Covariance::LeastSquares => Some(2.0 * fit.objective()),
            Covariance::Robust => None,
        };
        let question = Question { fit, objective, profile: &profile, is_robust: kind == Covariance::Robust };
        let Inversion { matrix, rank, is_rank_rough, is_indefinite, undetermined } =
            question.invert(chosen, ratio.is_some())?;

        let (weight, is_solved, lacks_rank) =
            (profile.weight(), matrix.is_some(), is_rank_rough && ratio.is_some());
        let freedom = weight - rank as f64;
        let dispersion = ratio.map(|ratio| ratio * weight / freedom);
        let scale = dispersion.unwrap_or(1.0) / weight;
        let no_dispersion = !(scale.is_finite() && scale >= 0.0)
            || (dispersion.is_some() || question.is_robust) && freedom <= 0.0;
        let has_errors = is_solved && !(is_indefinite || no_dispersion || lacks_rank);

        let mut covariance = matrix.unwrap_or_else(|| DMatrix::zeros(chosen.len(), chosen.len())) * scale;
        let mut errors = vec![None; dim];
        for (at, &j) in chosen.iter().enumerate() {
            let is_free =
                [fit.constrained(), &undetermined].iter().all(|list| list.binary_search(&j).is_err());
            errors[j] = Some(covariance[(at, at)].max(0.0).sqrt())
                .filter(|error| has_errors && is_free && error.is_finite());
            if errors[j].is_none() {
                covariance.row_mut(at).fill(0.0);
                covariance.column_mut(at).fill(0.0);
            }
        }
        let notes = [
            (!fit.converged(), "the fit did not converge, so the standard errors do not describe a minimum"),
            (is_indefinite, "there are no standard errors: the Hessian has negative curvature"),
            (
                no_dispersion,
                "there are no standard errors: too few rows remain to estimate the noise (weights count repeats of a row)",
            ),
            (
                !fit.constrained().is_empty(),
                "a parameter that a constraint holds has no standard error, and the others treat it as known",
            ),
            (
                !fit.ties().is_empty(),
                "the standard errors hold within the linear constraints that the fit lies on",
            ),
            (!undetermined.is_empty(), "a parameter that the data does not determine has no standard error"),
            (
                !is_solved,
                "there are no standard errors: the Hessian is too ill-conditioned for so many parameters; add a penalty",
            ),
            (
                lacks_rank,
                "there are no classical standard errors: among so many collinear parameters the residual degrees of freedom are unknown; ask for robust ones",
            ),
            (
                objective.is_penalised(),
                "standard errors are only approximate under a penalty: they ignore its bias",
            ),
        ];
        let notes = notes.into_iter().filter_map(|(holds, note)| holds.then_some(note)).collect();
        let dispersion = dispersion.filter(|_| !no_dispersion && !lacks_rank);
        Ok(Self { errors, covariance, dispersion, undetermined, notes })
    }

    /// No errors for `dim` parameters, of which so many were `chosen`.
    fn withheld(dim: usize, chosen: usize, reason: &'static str) -> Self {
        let (errors, covariance) = (vec![None; dim], DMatrix::zeros(chosen, chosen));
        Self { errors, covariance, dispersion: None, undetermined: Vec::new(), notes: vec![reason] }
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

    /// The parameters that the Hessian of all rows leaves undetermined.
    pub fn undetermined(&self) -> &[usize] {
        &self.undetermined
    }

    /// Sentences on where these errors do not apply, or are only approximate.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.notes.iter().copied()
    }
}

impl Question<'_> {
    /// By products where that is cheaper. The matrix steps in, if it can, where they leave something open.
    fn invert(self, chosen: &[usize], needs_rank: bool) -> Result<Inversion> {
        let dim = self.objective.dim();
        if self.fit.ties().is_empty() && dim > (FEW + 20 * chosen.len()).min(MAX_DENSE_PARAMETERS) {
            let inversion = self.by_products(chosen)?;
            let is_complete = inversion.matrix.is_some() && !(needs_rank && inversion.is_rank_rough);
            if is_complete || dim > MAX_DENSE_PARAMETERS {
                return Ok(inversion);
            }
        }
        self.by_matrix(chosen)
    }
}
