//! Standard errors, from the full Hessian and the per-sample gradients.

use nalgebra::{DMatrix, DVector};
use newsamp_solver::internal::{Factor, check_length};

use crate::{Error, Fit, Inference, Result, Sample};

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

impl StdErrors {
    pub(crate) fn new(fit: &Fit, objective: &dyn Inference, kind: Covariance) -> Result<Self> {
        let (theta, dim, profile) = (fit.params(), objective.dim(), objective.profile()?);
        check_length("the fit's parameter vector", dim, theta.len())?;
        let (frame, weight) = (profile.frame(), profile.weight());
        let checked = |matrix: DMatrix<f64>| {
            check_length("the Hessian", dim * dim, matrix.len())?;
            let finite = matrix.iter().all(|entry| entry.is_finite());
            finite.then_some(matrix).ok_or_else(|| {
                objective.explain(theta).unwrap_or(Error::NotFinite { what: "Hessian", sample: None })
            })
        };

        // Holding a coefficient means the same in centred coordinates; holding an intercept does not.
        let held = fit.constrained();
        let centred = !frame.intercepts().any(|j| held.contains(&j));
        let working = |matrix: DMatrix<f64>| if centred { matrix } else { frame.uncentre_hessian(matrix) };
        let plain = |vector: DVector<f64>| if centred { frame.uncentre_step(vector) } else { vector };
        let mut hessian = working(checked(objective.curvature(theta, &Sample::all())?)?);
        for &j in held {
            hessian.row_mut(j).fill(0.0);
            hessian.column_mut(j).fill(0.0);
            hessian[(j, j)] = 1.0;
        }
        let factor = Factor::new(hessian);
        // Infinite noise leaves null directions out, which gives a generalised inverse.
        let axis = |j: usize| DVector::from_fn(dim, |i, _| f64::from(i == j && !held.contains(&j)));
        let inverse = DMatrix::from_columns(
            &(0..dim).map(|j| factor.solve(&axis(j), f64::INFINITY)).collect::<Vec<_>>(),
        );

        let freedom = weight + held.len() as f64 - factor.rank() as f64;
        let ratio = match kind {
            Covariance::Classical => objective.dispersion(theta)?.map(|(above, below)| above / below),
            Covariance::LeastSquares => Some(2.0 * fit.objective()),
            Covariance::Robust => None,
        };
        let dispersion = ratio.map(|ratio| ratio * weight / freedom);
        let scale = dispersion.unwrap_or(1.0) / weight;
        let mut covariance = match kind {
            Covariance::Robust => {
                &inverse * working(checked(objective.gradient_products(theta)?)?) * &inverse * scale
            }
            _ => inverse * scale,
        };
        for _side in 0..2 {
            let columns: Vec<DVector<f64>> =
                covariance.column_iter().map(|column| plain(column.into_owned())).collect();
            covariance = DMatrix::from_columns(&columns).transpose();
        }

        let undetermined = if factor.is_indefinite() { Vec::new() } else { factor.undetermined(plain) };

        let no_dispersion = !(scale.is_finite() && scale >= 0.0)
            || (dispersion.is_some() || kind == Covariance::Robust) && freedom <= 0.0;
        let applies = |j: usize| {
            !(factor.is_indefinite() || no_dispersion || held.contains(&j) || undetermined.contains(&j))
        };
        let errors: Vec<Option<f64>> = (0..dim)
            .map(|j| Some(covariance[(j, j)].max(0.0).sqrt()).filter(|error| applies(j) && error.is_finite()))
            .collect();
        for j in (0..dim).filter(|&j| errors[j].is_none()) {
            covariance.row_mut(j).fill(0.0);
            covariance.column_mut(j).fill(0.0);
        }
        let notes = [
            (!fit.converged(), "the fit did not converge, so the standard errors do not describe a minimum"),
            (factor.is_indefinite(), "there are no standard errors: the Hessian has negative curvature"),
            (
                no_dispersion,
                "there are no standard errors: too few rows remain to estimate the noise (weights count repeats of a row)",
            ),
            (
                !held.is_empty(),
                "a parameter that a constraint holds has no standard error, and the others treat it as known",
            ),
            (!undetermined.is_empty(), "a parameter that the data does not determine has no standard error"),
            (
                objective.is_penalised(),
                "standard errors are only approximate under a penalty: they ignore its bias",
            ),
        ];
        let notes = notes.into_iter().filter_map(|(holds, note)| holds.then_some(note)).collect();
        Ok(Self {
            errors,
            covariance,
            dispersion: dispersion.filter(|_| !no_dispersion),
            undetermined,
            notes,
        })
    }

    /// Each parameter's standard error, or `None` where none applies. [`notes`](Self::notes) says why.
    pub fn errors(&self) -> &[Option<f64>] {
        &self.errors
    }

    /// The covariance matrix. The row and column of a parameter without a standard error are zero.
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
