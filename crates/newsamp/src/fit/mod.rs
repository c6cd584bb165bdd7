//! The outcome of a run.

mod stored;

use newsamp_solver::internal::Findings;

use crate::{Covariance, Inference, LinearModel, NewSamp, NewSampState, Progress, Result, Status, StdErrors};

/// The best point of a run, and why the run stopped.
///
/// serde stores it whole, in any format.
///
/// ```
/// let fit = newsamp::minimize_fn([0.0], |w| (w[0] - 2.0).cosh())?;
/// assert_eq!(serde_json::from_str::<newsamp::Fit>(&serde_json::to_string(&fit)?)?, fit);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(into = "stored::Stored", try_from = "stored::Stored")]
pub struct Fit {
    pub(crate) params: Vec<f64>,
    objective: f64,
    pub(crate) status: Status,
    last: Progress,
    history: Vec<Progress>,
    pub(crate) findings: Findings,
}

impl Fit {
    pub(crate) fn new(solver: &NewSamp, state: &NewSampState, history: Vec<Progress>) -> Self {
        Self {
            params: state.best_param.as_ref().map_or_else(Vec::new, |params| params.as_slice().to_vec()),
            objective: state.best_cost,
            status: solver.status(state).unwrap_or(Status::Interrupted),
            last: solver.progress(),
            history,
            findings: solver.findings(),
        }
    }

    /// The outcome of a run of argmin's `Executor`, from its final solver and state. It has no history.
    pub fn from_executor(solver: &NewSamp, state: &NewSampState) -> Self {
        Self::new(solver, state, Vec::new())
    }

    /// Counts the work of an `earlier` run as part of this one's.
    pub(crate) fn count_work(&mut self, earlier: Progress) {
        for progress in self.history.iter_mut().chain([&mut self.last]) {
            progress.iterations += earlier.iterations;
            progress.passes += earlier.passes;
        }
    }

    /// Moves on to the point of a `later` run from here. The status and the findings stay, but for the constraints.
    pub(crate) fn go_on(&mut self, mut later: Self) {
        later.count_work(self.last);
        self.history.extend(later.history.into_iter().skip(1));
        (self.params, self.objective, self.last) = (later.params, later.objective, later.last);
        (self.findings.constrained, self.findings.ties) = (later.findings.constrained, later.findings.ties);
    }

    /// The parameters. For a [`LinearModel`], the coefficients and then the intercept.
    pub fn params(&self) -> &[f64] {
        &self.params
    }

    /// The objective at [`params`](Self::params).
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// Why the run stopped.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether the status is [`Status::Converged`].
    pub fn converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// The final figures: iterations, passes, the estimated gap and more.
    pub fn progress(&self) -> &Progress {
        &self.last
    }

    /// The figures at the start and after each iteration.
    pub fn history(&self) -> &[Progress] {
        &self.history
    }

    /// The parameters that the data does not determine, or only to a few digits: those of constant,
    /// duplicate or otherwise collinear columns. Other values of them fit equally well.
    pub fn undetermined(&self) -> &[usize] {
        &self.findings.undetermined
    }

    /// The parameters that a constraint holds. Those that linear constraints only tie to others are not listed.
    pub fn constrained(&self) -> &[usize] {
        &self.findings.constrained
    }

    /// The parameters that standard errors take as known, in order: the constrained and the aliased ones.
    pub(crate) fn held(&self) -> Vec<usize> {
        let mut held = [self.constrained(), &self.findings.aliased].concat();
        held.sort_unstable();
        held
    }

    /// The coefficients of each linear constraint on several parameters that the fit lies on.
    pub(crate) fn ties(&self) -> &[Vec<(usize, f64)>] {
        &self.findings.ties
    }

    pub(crate) fn is_selected(&self) -> bool {
        self.findings.is_selected
    }

    /// The parameters of `model` whose best value is infinite, because they predict some rows
    /// perfectly (quasi-separation). The objective converges all the same, and their standard errors
    /// mean nothing. This reads the data once, and again for each factor.
    pub fn separating(&self, model: &LinearModel<'_>) -> Vec<usize> {
        model.escaping(&self.params, &self.findings.next_step, !self.constrained().is_empty())
    }

    /// Standard errors from the Hessian of all rows of `objective`, which must be the one fitted.
    /// After an L1 penalty there are none, and [`StdErrors::notes`] says why.
    ///
    /// # Errors
    /// If the objective has another size or more than [`MAX_DENSE_PARAMETERS`](crate::MAX_DENSE_PARAMETERS),
    /// or its derivatives are not finite.
    ///
    /// ```
    /// # use newsamp::{Covariance, SampleLoss};
    /// let mean = SampleLoss::new(&[1.0, 2.0, 6.0], 1, |w, y| (w[0] - y).powi(2));
    /// let errors = newsamp::minimize(&mean)?.std_errors(&mean, Covariance::LeastSquares)?;
    /// assert!((errors.errors()[0].unwrap() - (7f64 / 3.0).sqrt()).abs() < 1e-12);
    /// # Ok::<(), newsamp::Error>(())
    /// ```
    pub fn std_errors(&self, objective: &impl Inference, kind: Covariance) -> Result<StdErrors> {
        StdErrors::new(self, objective, kind)
    }

    /// Standard errors of the chosen `parameters` alone. Among many parameters each costs a solve or
    /// two by products with the Hessian, and no p × p matrix is formed.
    ///
    /// # Errors
    /// As for [`std_errors`](Self::std_errors), and if a parameter does not exist or more than 1,000 are chosen.
    ///
    /// ```
    /// # use newsamp::{Covariance, SampleLoss};
    /// let pairs: Vec<(usize, f64)> = (0..40_000).map(|i| (i / 2, (i % 2) as f64)).collect();
    /// let means = SampleLoss::new(&pairs, 20_000, |w, &(group, y)| (w[group] - y).powi(2));
    /// let errors = newsamp::minimize(&means)?.std_errors_for(&means, Covariance::LeastSquares, &[7])?;
    /// assert!((errors.errors()[7].unwrap() - 0.5).abs() < 1e-9 && errors.errors()[8].is_none());
    /// # Ok::<(), newsamp::Error>(())
    /// ```
    pub fn std_errors_for(
        &self,
        objective: &impl Inference,
        kind: Covariance,
        parameters: &[usize],
    ) -> Result<StdErrors> {
        StdErrors::chosen(self, objective, kind, parameters)
    }
}
