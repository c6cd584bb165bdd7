//! A built-in family's fit as a statistician reports it.

mod accuracy;
mod aliasing;
mod diagnosis;
mod errors;
mod flat;
mod goodness;
mod polish;
mod scale;
mod study;
mod summary;

use std::time::Instant;

use newsamp_objectives::internal::Examiner;

pub use self::goodness::Goodness;
use self::study::Study;
pub(crate) use self::study::centre_intercepts;
pub use self::summary::{Finding, Summary};
use crate::std_errors::{all_parameters, check_chosen};
use crate::{Covariance, Inference, LinearModel, Minimizer, Result};

/// Fits a [`LinearModel`] of a built-in family, and reports on it.
///
/// Beyond [`minimize`](crate::minimize), it polishes the estimates, holds aliased columns at 0, finds separated
/// ones, centres a multinomial's intercepts, and measures the goodness of the fit.
///
/// ```
/// use newsamp::{Analysis, Covariance, Data, Family, Finding, LinearModel};
///
/// // The second column is twice the first.
/// let data = Data::dense(&[1.0, 2.0, 2.0, 4.0, 3.0, 6.0, 4.0, 8.0], 2, &[1.1, 1.9, 3.2, 3.8])?;
/// let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
/// let summary = Analysis::new().with_std_errors(Covariance::Classical).run(&model)?;
/// assert_eq!(summary.findings(), [Finding::Aliased(vec![1])]);
/// assert!((summary.fit().params()[0] - 0.94).abs() < 1e-12);
/// assert!((summary.goodness().deviance.unwrap() - 0.082).abs() < 1e-12);
/// # Ok::<(), newsamp::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Analysis<'m> {
    minimizer: Minimizer<'m>,
    kind: Option<Covariance>,
    chosen: Option<Vec<usize>>,
    estimates_parameter: bool,
    polishes: Option<bool>,
}

impl<'m> Analysis<'m> {
    /// An analysis on default settings, without standard errors.
    pub fn new() -> Self {
        Self::default()
    }

    /// Fits with this solver, start, limits, checkpoint and callback. The callback sees the polishing too.
    #[must_use]
    pub fn with_minimizer(self, minimizer: Minimizer<'m>) -> Self {
        Self { minimizer, ..self }
    }

    /// Computes the standard errors of all parameters.
    #[must_use]
    pub fn with_std_errors(self, kind: Covariance) -> Self {
        Self { kind: Some(kind), chosen: None, ..self }
    }

    /// Computes those of some `parameters` only, as [`Fit::std_errors_for`](crate::Fit::std_errors_for) does.
    #[must_use]
    pub fn with_std_errors_for(self, kind: Covariance, parameters: &[usize]) -> Self {
        Self { kind: Some(kind), chosen: Some(parameters.to_vec()), ..self }
    }

    /// Estimates the family's own parameter in place of the given one: the negative binomial's α by
    /// likelihood, or Huber's δ as 1.345 times the residuals' median size over that of a standard normal variable.
    #[must_use]
    pub fn with_estimated_parameter(self) -> Self {
        Self { estimates_parameter: true, ..self }
    }

    /// Whether a converged fit goes on until its estimates have about ten digits, which takes about as long
    /// again. By default it does with standard errors, on signs of separation, and on small problems.
    #[must_use]
    pub fn with_polish(self, polishes: bool) -> Self {
        Self { polishes: Some(polishes), ..self }
    }

    /// Analyses `model`.
    ///
    /// # Errors
    /// As for [`Minimizer::run`] and [`Fit::std_errors`](crate::Fit::std_errors); if the loss is a closure;
    /// and if its parameter is to be estimated, but it has none or there is a checkpoint.
    pub fn run(self, model: &LinearModel<'_>) -> Result<Summary> {
        self.run_joined(model, Ok)
    }

    /// Analyses a model whose rows are spread over MPI ranks. `join` makes the `whole` of any other model
    /// on this rank's rows, as in `|model| Distributed::new(model, &world)`. All ranks must call this.
    ///
    /// # Errors
    /// As for [`run`](Self::run), and those of `join`.
    pub fn run_joined<'a, O: Inference + AsRef<LinearModel<'a>>>(
        self,
        whole: &O,
        join: impl Fn(LinearModel<'a>) -> Result<O>,
    ) -> Result<Summary> {
        let (started, dim) = (Instant::now(), whole.dim());
        let Self { mut minimizer, kind, chosen, estimates_parameter, polishes } = self;
        let chosen = match chosen {
            Some(chosen) => check_chosen(&chosen, dim).map(|()| chosen)?,
            None if kind.is_some() => all_parameters(dim)?,
            None => Vec::new(),
        };
        let given = Study { whole, own: Examiner::new(whole.as_ref())?, join: &join };
        let estimate = estimates_parameter.then(|| given.estimate_parameter(&mut minimizer)).transpose()?;
        let tuned =
            estimate.as_ref().map(|estimate| join(given.own.with_family(estimate.family))).transpose()?;
        let study = tuned.as_ref().map_or(Ok(given), |tuned| given.of(tuned))?;

        let spent = estimate.as_ref().map_or(0, |estimate| estimate.work.iterations);
        let mut fit = minimizer.lend(spent).run(study.whole)?;
        estimate.iter().for_each(|estimate| estimate.add_to(&mut fit));
        let wants_all = kind.is_some() && chosen.len() == dim;
        let mut diagnosis = study.diagnose(&mut fit, minimizer.solver(), wants_all)?;
        let mut step = fit.findings.next_step.clone();
        let needs_digits = kind.is_some() || estimates_parameter || diagnosis.suspects_separation;
        if polishes.unwrap_or(needs_digits || polish::is_cheap(study.whole))
            && let Some(polished) = polish::polish(&mut minimizer, study.whole, &fit)?
        {
            step.clone_from(&polished.findings.next_step);
            fit.go_on(polished);
        }
        [&mut fit.params, &mut step].into_iter().for_each(|vector| study.normalise(&diagnosis, vector));
        if diagnosis.suspects_separation {
            study.settle_separation(&fit, &mut diagnosis)?;
        }
        let fit_time = started.elapsed();

        let on_edge = study.rows_on_edge(&fit)?;
        let is_joint = estimates_parameter && on_edge == 0;
        let errors_of = |kind| study.std_errors(&diagnosis.anchored(&fit), kind, &chosen, is_joint);
        let errors = kind.map(errors_of).transpose()?;
        let (mut errors, parameter_error) = errors.map_or((None, None), |(errors, own)| (Some(errors), own));
        let mut findings = diagnosis.conclude(&mut fit, errors.as_mut());
        findings.extend(estimate.and_then(|estimate| estimate.finding));
        findings.extend((on_edge > 0).then_some(Finding::MeansOnEdge { rows: on_edge }));
        let counts_alpha = estimates_parameter && given.own.family.traits().is_negative_binomial;
        Ok(Summary {
            family: study.own.family,
            goodness: study.goodness(&fit, counts_alpha)?,
            accuracy: study.accuracy(&fit, step, &diagnosis)?,
            fit,
            errors,
            parameter_error,
            findings,
            fit_time,
        })
    }
}
