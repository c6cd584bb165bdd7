//! Why a fit leaves parameters open.
//!
//! A Hessian is flat both along collinear columns and along those that separate some rows. The design tells
//! them apart. All of its rows leave the first kind open, and the rows that are not predicted perfectly leave the second.

use super::Finding;
use super::aliasing::Aliasing;
use super::flat::flat_directions;
use super::polish::is_cheap;
use super::study::{Study, Whole, shifting_intercepts};
use crate::std_errors::Note;
use crate::{Fit, NewSamp, Result, Status, StdErrors};

/// Among more parameters than this, the design's matrix costs more than a fit. It is formed only for all errors.
const MOST_PARAMETERS: usize = 1000;
/// Holding aliased columns must change the objective by less than this share.
const UNCHANGED: f64 = 1e-9;
/// A change of all parameters by this share stands for their rounding, with room to spare.
const NUDGE: f64 = 1e-7;
/// An outcome that did not occur is ruled out if its probability is below this, or its mean below this share of the usual.
const VANISHED: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Diagnosis {
    pub(super) aliasing: Aliasing,
    /// In order.
    pub(super) separated: Vec<usize>,
    /// Some of those, which once held leave the others no direction to escape in.
    anchors: Vec<usize>,
    /// There are signs of separation, and the design is to settle them.
    pub(super) suspects_separation: bool,
    /// Intercepts that only their centring determines.
    centred: Vec<usize>,
}

impl<'a, O: Whole<'a>> Study<'_, 'a, O> {
    /// Examines a `fit` of this `solver`, and holds its aliased columns at 0. If all errors are wanted, it spares no cost.
    pub(super) fn diagnose(self, fit: &mut Fit, solver: &NewSamp, wants_all: bool) -> Result<Diagnosis> {
        let (model, traits, dim) = (self.whole.as_ref(), self.own.family.traits(), self.whole.dim());
        let mut diagnosis =
            Diagnosis { centred: shifting_intercepts(model).collect(), ..Diagnosis::default() };
        if self.whole.is_penalised() || !fit.converged() {
            return Ok(diagnosis);
        }
        diagnosis.separated = self.escaping(fit)?;
        let has_doubts = !fit.undetermined().is_empty() || !diagnosis.separated.is_empty();
        let has_signs = has_doubts || is_cheap(self.whole);
        let is_worth_examining = wants_all || has_signs && model.columns() <= MOST_PARAMETERS;
        if traits.has_common_shift || !is_worth_examining {
            return Ok(diagnosis);
        }
        let aliasing = Aliasing::find(&(self.join)(self.own.design())?)?;
        let aliased = aliasing.parameters(dim);
        if !aliased.is_empty() {
            // A set may not let a coefficient be 0, or the others make up for it.
            if solver.is_constrained() || !self.is_harmless(&aliasing, fit.params())? {
                return Ok(diagnosis);
            }
            aliasing.eliminate(&mut fit.params);
            aliasing.eliminate(&mut fit.findings.next_step);
            fit.findings.undetermined.retain(|&j| !aliasing.involves(j));
            (fit.findings.aliased, diagnosis.aliasing) = (aliased, aliasing);
            diagnosis.separated = self.escaping(fit)?;
        }
        diagnosis.suspects_separation =
            traits.can_saturate && has_signs && (wants_all || dim <= MOST_PARAMETERS);
        Ok(diagnosis)
    }

    /// The number of rows whose fitted mean lies on the edge of its range.
    pub(super) fn rows_on_edge(self, fit: &Fit) -> Result<usize> {
        Ok(if self.own.family.traits().has_edge {
            self.whole.census(fit.params())?.on_edge as usize
        } else {
            0
        })
    }

    /// The parameters that the next step would push further out, on any shard.
    fn escaping(self, fit: &Fit) -> Result<Vec<usize>> {
        let mut votes = vec![0.0; self.whole.dim()];
        fit.separating(self.whole.as_ref()).into_iter().for_each(|j| votes[j] = 1.0);
        let votes = self.whole.sum_shards(Ok(votes))?;
        Ok((0..votes.len()).filter(|&j| votes[j] > 0.0).collect())
    }

    /// Finds the parameters that only perfectly predicted rows bear on. The `fit` is best polished.
    pub(super) fn settle_separation(self, fit: &Fit, diagnosis: &mut Diagnosis) -> Result<()> {
        let traits = self.own.family.traits();
        let [size, weight] = self.add_rows(fit.params(), &|row| [row.weight * row.y.abs(), row.weight])?;
        let usual = if traits.is_binomial || traits.classes.is_some() { 1.0 } else { size / weight };
        let design = (self.join)(self.own.uncertain_design(VANISHED * usual))?;
        let flat = flat_directions(&design, fit.params(), &fit.held())?;
        if !flat.involved.is_empty() {
            (diagnosis.anchors, diagnosis.separated) = (flat.pivots().collect(), flat.involved);
        }
        Ok(())
    }

    /// Whether the columns are collinear to all the digits that the fit at `theta` has made use of.
    fn is_harmless(self, aliasing: &Aliasing, theta: &[f64]) -> Result<bool> {
        let value = |theta: &[f64]| self.whole.value_gradient(theta, &mut vec![0.0; theta.len()]);
        let mut moved = theta.to_vec();
        aliasing.eliminate(&mut moved);
        let (here, nudged) =
            (value(theta)?, value(&theta.iter().map(|x| x * (1.0 + NUDGE)).collect::<Vec<f64>>())?);
        Ok(value(&moved)? - here <= (UNCHANGED * here.abs()).max((nudged - here).abs()))
    }
}

impl Diagnosis {
    /// The `fit` with its anchors held too. That changes no error of a parameter that is not separated.
    pub(super) fn anchored(&self, fit: &Fit) -> Fit {
        let mut anchored = fit.clone();
        anchored.findings.aliased.extend(&self.anchors);
        anchored
    }

    /// The findings, with those of the `errors`, whose Hessian of all rows knows best what is flat.
    /// It leaves the `fit` and the errors with no other undetermined parameters than it reports.
    pub(super) fn conclude(&self, fit: &mut Fit, mut errors: Option<&mut StdErrors>) -> Vec<Finding> {
        let has_inverse = |errors: &&StdErrors| errors.errors().iter().any(Option::is_some);
        let mut flat = errors
            .as_deref()
            .filter(has_inverse)
            .map_or(fit.undetermined(), StdErrors::undetermined)
            .to_vec();
        let is_separated = |j: usize| self.separated.binary_search(&j).is_ok();
        let has_minimum = fit.status() != Status::NoMinimum;
        flat.retain(|&j| has_minimum && !is_separated(j) && self.centred.binary_search(&j).is_err());
        fit.findings.undetermined.clone_from(&flat);

        let mut findings = vec![
            Finding::Aliased(fit.findings.aliased.clone()),
            Finding::Separated(self.separated.clone()),
            Finding::Undetermined(flat),
        ];
        if let Some(errors) = &mut errors {
            errors.withhold(|j| is_separated(j) || !has_minimum);
            errors.undetermined.retain(|&j| !is_separated(j));
            for mut note in std::mem::take(&mut errors.notes) {
                note.retain(|j| !is_separated(j));
                match note {
                    Note::FewWithinThreshold(within, observations) => {
                        findings.push(Finding::FewWithinThreshold { within, observations })
                    }
                    Note::UnseenNoise(parameters) => findings.push(Finding::UnseenNoise(parameters)),
                    Note::FractionalRepeats => findings.push(Finding::FractionalRepeats),
                    Note::OnEdge => {}
                    Note::Undetermined if errors.undetermined.is_empty() => {}
                    other => errors.notes.push(other),
                }
            }
        }
        use Finding::{Aliased, Separated, Undetermined, UnseenNoise};
        findings.retain(|finding| {
            !matches!(finding, Aliased(list) | Separated(list) | Undetermined(list) | UnseenNoise(list) if list.is_empty())
        });
        findings
    }
}
