//! Why a fit leaves parameters open.
//!
//! A Hessian is flat both along collinear columns and along those that separate some rows. The design
//! tells them apart: it is flat only along the first kind.

use newsamp_objectives::internal::Fitted;

use super::Finding;
use super::aliasing::Aliasing;
use super::study::{Study, Whole, shifting_intercepts};
use crate::std_errors::Note;
use crate::{Fit, NewSamp, Result, Status, StdErrors};

/// Among more columns than this, the design's matrix costs more than a fit. It is formed only for all errors.
const MOST_COLUMNS: usize = 1000;
/// Holding aliased columns must change the objective by less than this share.
const UNCHANGED: f64 = 1e-9;
/// A change of all parameters by this share stands for their rounding, with room to spare.
const NUDGE: f64 = 1e-7;
/// A count of 0 whose loss is below this is predicted perfectly.
const VANISHED: f64 = 1e-4;

#[derive(Default)]
pub(super) struct Diagnosis {
    pub(super) aliasing: Aliasing,
    /// In order.
    pub(super) separated: Vec<usize>,
    /// A flat direction that is left has no other cause than separation.
    blames_separation: bool,
    /// Intercepts that only their centring determines.
    centred: Vec<usize>,
}

impl<'a, O: Whole<'a>> Study<'_, 'a, O> {
    /// Examines a `fit` of this `solver`, and holds its aliased columns at 0. If all errors are wanted, it spares no cost.
    pub(super) fn diagnose(self, fit: &mut Fit, solver: &NewSamp, wants_all: bool) -> Result<Diagnosis> {
        let (model, traits) = (self.whole.as_ref(), self.own.family.traits());
        let mut diagnosis =
            Diagnosis { centred: shifting_intercepts(model).collect(), ..Diagnosis::default() };
        if self.whole.is_penalised() || !fit.converged() {
            return Ok(diagnosis);
        }
        let is_called_for = wants_all || !fit.undetermined().is_empty() && model.columns() <= MOST_COLUMNS;
        if is_called_for && !traits.has_common_shift {
            let aliasing = Aliasing::find(&(self.join)(self.own.design())?, model.columns())?;
            let aliased = aliasing.parameters(self.whole.dim());
            // A set may not let a coefficient be 0, or the others make up for it.
            if aliased.is_empty() || !solver.is_constrained() && self.is_harmless(&aliasing, fit.params())? {
                aliasing.eliminate(&mut fit.params);
                aliasing.eliminate(&mut fit.findings.next_step);
                fit.findings.undetermined.retain(|&j| !aliasing.involves(j));
                fit.findings.aliased = aliased;
                diagnosis.blames_separation = aliasing.is_sound && self.may_separate(fit.params())?;
                diagnosis.aliasing = aliasing;
            }
        }
        if traits.can_saturate {
            let mut votes = vec![0.0; self.whole.dim()];
            fit.separating(model).into_iter().for_each(|j| votes[j] = 1.0);
            let votes = self.whole.sum_shards(Ok(votes))?;
            diagnosis.separated = (0..votes.len()).filter(|&j| votes[j] > 0.0).collect();
        }
        Ok(diagnosis)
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

    /// Whether rows can have lost their curvature by being predicted perfectly. Among counts, a Hessian is
    /// also flat where some means dwarf the others.
    fn may_separate(self, theta: &[f64]) -> Result<bool> {
        let traits = self.own.family.traits();
        if !traits.can_saturate || traits.is_binomial || traits.classes.is_some() {
            return Ok(traits.can_saturate);
        }
        let vanished = |row: Fitted| [f64::from(row.y == 0.0 && row.loss < VANISHED), 0.0];
        Ok(self.add_rows(theta, &vanished)?[0] > 0.0)
    }
}

impl Diagnosis {
    /// The findings, with those of the `errors`, whose Hessian of all rows knows best what is flat.
    /// It leaves the `fit` and the errors with no other undetermined parameters than it reports.
    pub(super) fn conclude(&mut self, fit: &mut Fit, mut errors: Option<&mut StdErrors>) -> Vec<Finding> {
        let has_inverse = |errors: &&StdErrors| errors.errors().iter().any(Option::is_some);
        let mut flat = errors
            .as_deref()
            .filter(has_inverse)
            .map_or(fit.undetermined(), StdErrors::undetermined)
            .to_vec();
        if self.blames_separation {
            self.separated.append(&mut flat);
            self.separated.sort_unstable();
            self.separated.dedup();
        }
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
            errors.withhold(is_separated);
            errors.undetermined.retain(|&j| !is_separated(j));
            for mut note in std::mem::take(&mut errors.notes) {
                note.retain(|j| !is_separated(j));
                match note {
                    Note::FewWithinThreshold(within, observations) => {
                        findings.push(Finding::FewWithinThreshold { within, observations })
                    }
                    Note::UnseenNoise(parameters) => findings.push(Finding::UnseenNoise(parameters)),
                    Note::FractionalRepeats => findings.push(Finding::FractionalRepeats),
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
