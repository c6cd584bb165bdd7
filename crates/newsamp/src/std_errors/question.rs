//! From a request for standard errors to the inverse that it needs, and on to the errors.

use nalgebra::DMatrix;
use newsamp_solver::internal::{Census, check_dense, check_length, check_setting};

use super::{Covariance, Note, StdErrors};
use crate::{Error, Fit, Inference, MAX_DENSE_PARAMETERS, Profile, Result, Weighting};

/// The most parameters that may be chosen. Each costs a solve or two.
const MOST_CHOSEN: usize = 1000;
/// Up to so many parameters, and twenty for each chosen one, the whole matrix is the cheaper way.
const FEW: usize = 1000;
/// With this many residuals within Huber's threshold for each parameter, their Hessian is good to a few percent.
const PLENTY_WITHIN: f64 = 50.0;
/// A parameter is named if this share of its variance would come from rows without a residual.
const PARTLY_UNSEEN: f64 = 0.01;
/// With this share, its robust error is only rounding.
const WHOLLY_UNSEEN: f64 = 0.99;

/// Every one of `dim` parameters, unless they are too many.
pub(crate) fn all_parameters(dim: usize) -> Result<Vec<usize>> {
    check_dense(dim, "all standard errors at once").map(|()| (0..dim).collect())
}

/// Refuses too many `chosen` parameters, and any beyond `dim`.
pub(crate) fn check_chosen(chosen: &[usize], dim: usize) -> Result<()> {
    let (count, requirement) = (chosen.len(), format_args!("at most {MOST_CHOSEN}"));
    check_setting("the number of chosen parameters", count as f64, count <= MOST_CHOSEN, requirement)?;
    chosen.iter().try_for_each(|&j| {
        check_setting("a chosen parameter", j as f64, j < dim, format_args!("below {dim}"))
    })
}

/// Standard errors to compute.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    fit: &'a Fit,
    objective: &'a dyn Inference,
    kind: Covariance,
    chosen: &'a [usize],
    /// Replaces the objective's own ratio for the dispersion.
    pub(crate) ratio: Option<f64>,
}

/// What goes between two inverses of the Hessian.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Filling {
    /// There is only one inverse.
    Nothing,
    /// The products of each row's gradient.
    Rows,
    /// Those of each cluster's, for so many codes.
    Clusters(usize),
}

/// What either way of inverting the Hessian is asked.
#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub(super) fit: &'a Fit,
    pub(super) objective: &'a dyn Inference,
    pub(super) profile: &'a Profile,
    /// The parameters that count as known, in order.
    pub(super) held: &'a [usize],
    pub(super) chosen: &'a [usize],
    pub(super) filling: Filling,
}

/// What it finds.
#[derive(Default)]
pub(super) struct Inversion {
    /// H⁻¹ or the sandwich among the chosen parameters, for the mean loss. Absent if a solve failed.
    pub(super) matrix: Option<DMatrix<f64>>,
    /// Among the parameters that are not held.
    pub(super) rank: usize,
    /// The rank is only an upper limit.
    pub(super) is_rank_rough: bool,
    pub(super) is_indefinite: bool,
    pub(super) undetermined: Vec<usize>,
    /// The clusters that have weight.
    pub(super) clusters: f64,
    /// For each chosen parameter, the share of its variance that no residual shows, if that is known.
    pub(super) unseen: Vec<f64>,
}

impl<'a> Request<'a> {
    pub(crate) fn new(
        fit: &'a Fit,
        objective: &'a dyn Inference,
        kind: Covariance,
        chosen: &'a [usize],
    ) -> Self {
        Self { fit, objective, kind, chosen, ratio: None }
    }

    pub(crate) fn answer(self) -> Result<StdErrors> {
        check_length("the fit's parameter vector", self.objective.dim(), self.fit.params().len())?;
        let stand_in = self.objective.stand_in(self.fit.params(), &|| self.is_classical())?;
        self.answer_through(stand_in.as_deref())
    }

    /// Whether the errors may take the noise of all rows to be alike, which weights other than repeats rule out.
    pub(crate) fn is_classical(self) -> Result<bool> {
        let is_unweighted = || {
            let census = self.objective.census(self.fit.params());
            census.map(|census| matches!(census.weighting, None | Some(Weighting::Repeats)))
        };
        Ok(matches!(self.kind, Covariance::Classical | Covariance::LeastSquares) && is_unweighted()?)
    }

    /// The errors from the objective's [stand-in](Inference::stand_in), if it has one.
    pub(crate) fn answer_through(self, stand_in: Option<&dyn Inference>) -> Result<StdErrors> {
        match stand_in {
            Some(objective) => {
                let kind = match self.kind {
                    Covariance::Cluster => self.kind,
                    _ if self.is_classical()? => Covariance::Classical,
                    _ => Covariance::Robust,
                };
                Request { objective, kind, ..self }.answer_by_derivatives()
            }
            None if self.fit.findings.is_in_kink && !self.fit.is_selected() => {
                Ok(StdErrors::withheld(self.objective.dim(), self.chosen, Note::InKink))
            }
            None => self.answer_by_derivatives(),
        }
    }

    fn answer_by_derivatives(self) -> Result<StdErrors> {
        let Self { fit, objective, chosen, .. } = self;
        let (dim, profile, held) = (objective.dim(), objective.profile()?, fit.held());

        if fit.is_selected() {
            return Ok(StdErrors::withheld(dim, chosen, Note::AfterSelection));
        }
        let census = objective.census(fit.params())?;
        if census.on_edge > 0.0 {
            return Ok(StdErrors::withheld(dim, chosen, Note::OnEdge));
        }
        if let Some(within) = too_few_within(&census, dim.saturating_sub(held.len())) {
            return Ok(StdErrors::withheld(
                dim,
                chosen,
                Note::FewWithinThreshold(within, census.observations),
            ));
        }
        let filling = self.filling(&census)?;
        let ratio = if filling == Filling::Nothing { self.dispersion_ratio()? } else { None };
        let question = Question { fit, objective, profile: &profile, held: &held, chosen, filling };
        let (further, doubt) = self.further_residuals(filling)?;
        let census = Census { observations: census.observations + further, ..census };
        let mut errors = question.conclude(question.invert(ratio.is_some())?, ratio, &census);

        let is_replaced = filling == Filling::Rows && self.kind != Covariance::Robust;
        let remarks = [
            (!fit.converged(), Note::NotConverged),
            (!fit.constrained().is_empty(), Note::Constrained),
            (!fit.ties().is_empty(), Note::Tied),
            (objective.is_penalised(), Note::Penalised),
            (is_replaced, Note::RobustForSampling),
            (census.fractions > 0.0 && census.weighting.is_none(), Note::FractionalRepeats),
        ];
        errors
            .notes
            .extend(remarks.into_iter().filter_map(|(holds, note)| holds.then_some(note)).chain(doubt));
        Ok(errors)
    }

    /// The squared residuals that a dispersion rests on beyond one for each observation, and any doubt about that.
    fn further_residuals(self, filling: Filling) -> Result<(f64, Option<Note>)> {
        if self.kind != Covariance::LeastSquares || filling != Filling::Nothing {
            return Ok((0.0, None));
        }
        let [further, uncounted, without_ridge] = self.objective.further_residuals(self.fit.params())?;
        // To count the squares of a penalty would shrink the errors by the root of their number.
        if further > 0.0 && without_ridge == 0.0 {
            return Ok((0.0, Some(Note::RidgeInLoss)));
        }
        Ok((further, (uncounted > 0.0).then_some(Note::UncountedResiduals)))
    }

    fn filling(self, census: &Census) -> Result<Filling> {
        let unclustered = Error::Unsupported { what: "clustered errors", with: "rows without clusters" };
        match self.kind {
            Covariance::Cluster => census.clusters.map(Filling::Clusters).ok_or(unclustered),
            Covariance::Robust => Ok(Filling::Rows),
            _ if census.weighting == Some(Weighting::Sampling) => Ok(Filling::Rows),
            _ => Ok(Filling::Nothing),
        }
    }

    /// The dispersion of classical errors before the degrees of freedom are counted, if there is one.
    fn dispersion_ratio(self) -> Result<Option<f64>> {
        match self.kind {
            _ if self.ratio.is_some() => Ok(self.ratio),
            Covariance::LeastSquares => Ok(Some(2.0 * self.fit.objective())),
            _ => Ok(self.objective.dispersion(self.fit.params())?.map(|(above, below)| above / below)),
        }
    }
}

/// The residuals within Huber's threshold, if they are too few for the Hessian of so many `parameters`.
/// A fit always pulls one for each parameter in, however small the threshold.
fn too_few_within(census: &Census, parameters: usize) -> Option<f64> {
    let enough = (0.5 * census.observations).min(PLENTY_WITHIN * parameters as f64);
    let is_exact_fit = |within: f64| within == census.observations;
    census
        .within_threshold
        .filter(|&within| within < enough.max(parameters as f64 + 1.0) && !is_exact_fit(within))
}

impl Question<'_> {
    /// By products where that is cheaper. The matrix steps in, if it can, where they leave something open.
    fn invert(self, needs_rank: bool) -> Result<Inversion> {
        let dim = self.objective.dim();
        if self.fit.ties().is_empty() && dim > (FEW + 20 * self.chosen.len()).min(MAX_DENSE_PARAMETERS) {
            let inversion = self.by_products()?;
            let is_complete = inversion.matrix.is_some() && !(needs_rank && inversion.is_rank_rough);
            if is_complete || dim > MAX_DENSE_PARAMETERS {
                return Ok(inversion);
            }
        }
        self.by_matrix()
    }

    /// Scales the inverse by the dispersion's `ratio` and the counts, and takes away what has no error.
    fn conclude(self, inversion: Inversion, ratio: Option<f64>, census: &Census) -> StdErrors {
        let Inversion { matrix, rank, is_rank_rough, is_indefinite, undetermined, clusters, unseen } =
            inversion;
        let observations = census.observations;
        let (weight, left) = (self.profile.weight(), observations - rank as f64);
        let dispersion = ratio.map(|ratio| ratio * weight / left);
        let (scale, freedom) = match self.filling {
            Filling::Clusters(_) => {
                (clusters / (clusters - 1.0) * (observations - 1.0) / left, Some(clusters - 1.0))
            }
            _ => (dispersion.unwrap_or(1.0) / weight, dispersion.map(|_| left)),
        };
        let needs_residuals = ratio.is_some() || self.filling != Filling::Nothing;
        // With more rows than parameters, only their weights can have made them too few.
        let is_one_sum = census.may_hide_terms && left <= 0.0 && self.objective.rows() <= rank;
        let too_few = if is_one_sum { Note::TooFewSamples } else { Note::TooFewRows };
        let obstacles = [
            (is_indefinite, Note::Indefinite),
            (matrix.is_none(), Note::Unsolved),
            (is_rank_rough && ratio.is_some(), Note::RankUnknown),
            (matches!(self.filling, Filling::Clusters(_)) && clusters < 2.0, Note::TooFewClusters),
            (!(0.0..=f64::MAX).contains(&scale) || needs_residuals && left <= 0.0, too_few),
        ];
        let obstacle = obstacles.into_iter().find_map(|(holds, note)| holds.then_some(note));
        let mut errors = match (obstacle, matrix) {
            (None, Some(matrix)) => self.errors_of(matrix * scale, &undetermined, &unseen),
            (obstacle, _) => {
                StdErrors::withheld(self.objective.dim(), self.chosen, obstacle.unwrap_or(Note::Unsolved))
            }
        };
        if errors.errors.iter().any(Option::is_some) {
            (errors.dispersion, errors.freedom) = (dispersion, freedom);
        }
        errors.notes.extend((!undetermined.is_empty()).then_some(Note::Undetermined));
        StdErrors { undetermined, ..errors }
    }

    /// The errors from this `covariance` of the chosen parameters.
    fn errors_of(self, covariance: DMatrix<f64>, undetermined: &[usize], unseen: &[f64]) -> StdErrors {
        let is_free = |j: &usize| [self.held, undetermined].iter().all(|list| list.binary_search(j).is_err());
        let mut errors = vec![None; self.objective.dim()];
        for (at, j) in self.chosen.iter().enumerate().filter(|(_, j)| is_free(j)) {
            let is_seen = unseen.get(at).is_none_or(|&share| share < WHOLLY_UNSEEN);
            errors[*j] =
                Some(covariance[(at, at)].max(0.0).sqrt()).filter(|error| is_seen && error.is_finite());
        }
        let partly =
            self.chosen.iter().zip(unseen).filter(|&(j, &share)| is_free(j) && share > PARTLY_UNSEEN);
        let partly: Vec<usize> = partly.map(|(&j, _)| j).collect();
        let notes = (!partly.is_empty()).then_some(Note::UnseenNoise(partly)).into_iter().collect();
        let (chosen, undetermined) = (self.chosen.to_vec(), Vec::new());
        let mut all = StdErrors {
            errors: errors.clone(),
            chosen,
            covariance,
            dispersion: None,
            freedom: None,
            undetermined,
            notes,
        };
        all.withhold(|j| errors[j].is_none());
        all
    }
}
