//! Variance reduction: many cheap steps on a subset in place of one Newton step.
//!
//! While curvature changes fast, as it does along rare columns, a quadratic model needs a pass for
//! each of many steps. An importance sample of the losses themselves follows that change. A linear term
//! gives it the exact gradient at the current point, as in SVRG, which removes most of its sampling error.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::{Aim, Subset, forgiving, solve_roughly};
use crate::descent::{Attempt, Descent};
use crate::model::{KEPT_PROMISE, Purpose};
use crate::objective::Term;
use crate::problem::Problem;
use crate::{Result, Sampling};

/// A few steps on this subset cost less than a pass, and leave a small share of the gap.
const SUBSET: Subset = Subset { divisor: 8.0, fewest: 15.0, enough: 1500.0 };
/// A step that leaves more than this share of the gap shows that curvature still changes.
const SLOW: f64 = 0.05;
/// Within this many tolerances of the minimum, a plain step or two will finish.
const ALMOST: f64 = 10.0;

/// Once the losses have fallen by this share, the correction that made up for their noise may outweigh them.
const MOST_FALL: f64 = 0.99;

/// shift + slope·(θ − origin), which gives a subset the value and the gradient of all rows at the origin.
struct Correction {
    origin: DVector<f64>,
    shift: f64,
    slope: DVector<f64>,
}

impl Term for Correction {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.iter_mut().zip(&self.slope).for_each(|(entry, slope)| *entry += slope);
        Ok(self.shift + self.slope.dot(&(DVector::from_column_slice(theta) - &self.origin)))
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct VarianceReduction {
    /// No more subsets are tried, as when one has misled or had no minimum.
    is_off: bool,
    /// The last one took over half of the objective away, so its model says little of what is left.
    has_plunged: bool,
}

impl VarianceReduction {
    /// For a run that begins so near its minimum that the model's own steps will do.
    pub(crate) fn needless() -> Self {
        Self { is_off: true, ..Self::default() }
    }

    /// Advances towards the minimum of a corrected subset, if that promises more than the model's own step.
    pub(crate) fn advance(
        &mut self,
        problem: &Problem<'_>,
        descent: &mut Descent,
    ) -> Result<Option<Attempt>> {
        let Some(size) = SUBSET.size(problem).filter(|_| self.is_promising(problem, descent)) else {
            return Ok(None);
        };
        let scale = descent.scale();
        let Some(target) = propose(problem, descent, size)? else {
            self.is_off = true;
            return Ok(None);
        };
        let attempt = descent.advance(problem, target)?;
        let gain = attempt.gain.unwrap_or(0.0);
        self.has_plunged = gain > 0.5 * scale;
        if gain < KEPT_PROMISE * attempt.gap {
            descent.experience.budget.enlarge(problem);
            self.is_off = true;
        }
        Ok(Some(attempt))
    }

    fn is_promising(&self, problem: &Problem<'_>, descent: &Descent) -> bool {
        let (summary, outlook) =
            (descent.model.summary(), descent.outlook(problem.settings.tolerance.max(1e-12)));
        let is_slow = self.has_plunged || outlook.rate.is_none_or(|rate| rate > SLOW);
        let is_recovering = descent.needs_model() && summary.rows > 0;
        let is_trusted = !self.is_off && !is_recovering && !descent.history().bends_down;
        // A model that serves one point has solved for the step from here already, and on all rows.
        summary.is_reusable && is_trusted && is_slow && outlook.gap > ALMOST * outlook.goal
    }
}

/// The minimum of a corrected subset of `size` rows. The descent takes over the subset's model and gap.
fn propose(problem: &Problem<'_>, descent: &mut Descent, size: f64) -> Result<Option<DVector<f64>>> {
    let (origin, sample) =
        (descent.point.clone(), descent.experience.draw(problem, Sampling::Importance, size));
    let Some(subset) = problem.sum.subset(origin.theta.as_slice(), &sample)? else { return Ok(None) };
    let plain = problem.on_subset(&*subset);
    let estimate = plain.evaluate(origin.theta.clone())?;
    let (shift, slope) = (origin.value - estimate.value, &origin.gradient - estimate.gradient);
    let corrected = plain.clone().with_term(Correction { origin: estimate.theta, shift, slope });

    // The corrected subset leaves p/|S| of the gap, and the last step is taken unchecked.
    let noise = problem.dim as f64 / size;
    let goal = 2.0 * noise * descent.relative_gap().min(2.0 * noise);
    let mut rough = descent.branch(origin, Purpose::Search);
    rough.step = descent.step.clone();
    let aim = Aim { most_fall: MOST_FALL, ..Aim::gap(goal) };
    let target = forgiving(solve_roughly(&corrected, &mut rough, aim))?;
    let Some(mut target) = target else { return Ok(None) };
    if has_all_but_vanished(descent.point.value, rough.point.value) {
        target = forgiving(go_on_uncorrected(&plain, &target, noise))?.unwrap_or(target);
    }

    let fallen = -descent.point.rise_to(&rough.point, descent.rounding(problem).noise);
    let promise = fallen + if target == rough.point.theta { 0.0 } else { rough.step.gap };
    descent.adopt(rough);
    descent.plan(problem)?;
    descent.step.gap = promise;
    Ok(Some(target))
}

/// A fall to 0 or below is the correction's doing, and not that of a loss which has all but vanished.
fn has_all_but_vanished(from: f64, to: f64) -> bool {
    0.0 < to && to < (1.0 - MOST_FALL) * from
}

/// The subset's own minimum, from a point that a plunge has reached. What it came down from, such as an
/// outlier's exponential, is in the subset, so that is a far better guess than another correction would give.
fn go_on_uncorrected(problem: &Problem<'_>, from: &DVector<f64>, goal: f64) -> Result<Option<DVector<f64>>> {
    let mut descent = Descent::new(problem, problem.evaluate(from.clone())?, problem.settings.seed);
    let lowest = solve_roughly(problem, &mut descent, Aim { may_fade: true, ..Aim::gap(goal) })?;
    Ok(lowest.filter(|_| descent.relative_gap() <= goal))
}
