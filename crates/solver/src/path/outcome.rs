//! What a path reports.

use crate::Status;

/// The fit for one value of λ.
#[derive(Clone, Debug, PartialEq)]
pub struct PathPoint {
    pub(super) lambda: f64,
    pub(super) status: Status,
    pub(super) objective: f64,
    pub(super) dim: usize,
    pub(super) nonzero: Vec<(usize, f64)>,
    /// The mean loss on held-out rows, and its standard error.
    pub(super) held_out: Option<(f64, f64)>,
}

impl PathPoint {
    /// The penalty's strength.
    pub fn lambda(&self) -> f64 {
        self.lambda
    }

    /// Why its run stopped.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The objective, with the penalty.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The positions and values of the parameters that are not 0, in order. An intercept is among them.
    pub fn nonzero(&self) -> &[(usize, f64)] {
        &self.nonzero
    }

    /// All parameters.
    pub fn params(&self) -> Vec<f64> {
        let mut params = vec![0.0; self.dim];
        self.nonzero.iter().for_each(|&(j, value)| params[j] = value);
        params
    }

    /// With folds, the weighted mean loss of all rows, each under the fit that left it out.
    /// It is infinite if one of those losses overflows or is undefined.
    pub fn cv_mean(&self) -> Option<f64> {
        self.held_out.map(|(mean, _)| mean)
    }

    /// With folds, the standard error of [`cv_mean`](Self::cv_mean), from the spread of the folds' own means.
    pub fn cv_std_error(&self) -> Option<f64> {
        self.held_out.map(|(_, error)| error)
    }
}

/// The outcome of a [`PenaltyPath`](crate::PenaltyPath).
#[derive(Clone, Debug, PartialEq)]
pub struct PathFit {
    pub(super) points: Vec<PathPoint>,
    pub(super) status: Status,
    pub(super) passes: f64,
    pub(super) is_saturated: bool,
}

impl PathFit {
    pub(super) fn new() -> Self {
        Self { points: Vec::new(), status: Status::Converged, passes: 0.0, is_saturated: false }
    }

    pub(super) fn push(&mut self, point: PathPoint) {
        self.note(point.status);
        self.points.push(point);
    }

    /// Takes note of how one fit has ended.
    pub(super) fn note(&mut self, status: Status) {
        if self.status == Status::Converged || status == Status::Interrupted {
            self.status = status;
        }
    }

    /// A point for each value of λ. There is at least one.
    pub fn points(&self) -> &[PathPoint] {
        &self.points
    }

    /// [`Status::Converged`] if every fit has converged, those of the folds too. Else it is
    /// [`Status::Interrupted`], or the status of the first that has not.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether the status is [`Status::Converged`].
    pub fn converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// The passes over the data of all fits together.
    pub fn passes(&self) -> f64 {
        self.passes
    }

    /// Whether the automatic grid has ended because less than a thousandth of the empty model's loss was
    /// left, and the classes had separated or there was a parameter for every other row. Smaller penalties would only make the parameters grow.
    pub fn is_saturated(&self) -> bool {
        self.is_saturated
    }

    /// With folds, the point whose held-out loss is least.
    pub fn best(&self) -> Option<&PathPoint> {
        let means = self.points.iter().filter_map(PathPoint::cv_mean);
        self.simplest_within(means.filter(|mean| mean.is_finite()).reduce(f64::min)?)
    }

    /// With folds, the point of largest λ whose held-out loss is within one standard error of the least.
    pub fn within_one_std_error(&self) -> Option<&PathPoint> {
        let (mean, error) = self.best()?.held_out?;
        self.simplest_within(mean + error)
    }

    fn simplest_within(&self, limit: f64) -> Option<&PathPoint> {
        let within = self.points.iter().filter(|point| point.cv_mean().is_some_and(|mean| mean <= limit));
        within.max_by(|a, b| a.lambda.total_cmp(&b.lambda))
    }
}
