//! Shortcuts. They propose points, and have no say in the convergence test.
//!
//! Each needs something of the sum, such as a subset of its rows. Without that a fit is only slower.

pub(crate) mod continuation;
mod dual_start;
pub(crate) mod factor_reuse;
mod fraction;
mod lbfgs;
mod quasi_newton;
mod variance_reduction;
pub(crate) mod working_set;

pub(crate) use quasi_newton::QuasiNewton;
pub(crate) use variance_reduction::VarianceReduction;
pub(crate) use working_set::WorkingSet;

use nalgebra::DVector;

use crate::descent::Descent;
use crate::problem::Problem;
use crate::{Error, Result, Sampling};

/// A subset that needs more steps than this has no minimum nearby.
const MAX_STEPS: usize = 25;
/// A subset that falls by this many times its first scale has no minimum at all.
const PLUNGE: f64 = 10.0;

/// A descent from the best start that a shortcut finds, or else from `theta`.
pub(crate) fn start(problem: &Problem<'_>, theta: DVector<f64>, seed: u64) -> Result<Descent> {
    dual_start::start(problem, &theta, seed)?.map_or_else(|| fraction::start(problem, theta, seed), Ok)
}

/// The size of a subset that stands in for all rows.
struct Subset {
    /// It has one row in this many.
    divisor: f64,
    /// With fewer rows for each parameter, there is no subset.
    fewest: f64,
    /// Beyond this many rows for each parameter it thins out, to one in the divisor squared.
    enough: f64,
}

impl Subset {
    /// The rows in it, unless it would not pay or the user has chosen how to sample.
    fn size(&self, problem: &Problem<'_>) -> Option<f64> {
        let (n, p, settings) = (problem.rows as f64, problem.dim as f64, problem.settings);
        let self_tuning = settings.sample_size.is_none()
            && settings.rank.is_none()
            && settings.sampling == Sampling::Importance;
        let size = (n / self.divisor).min((self.enough * p).max(n / self.divisor.powi(2)));
        (self_tuning && size >= self.fewest * p && problem.costs.do_subsets_pay()).then_some(size)
    }
}

/// How far a descent on a subset goes.
#[derive(Clone, Copy)]
struct Aim {
    /// The relative gap to reach.
    goal: f64,
    /// It ends early once the subset has fallen by this many times its first scale.
    most_fall: f64,
    /// Curvature is expected to fade on the way, so that is no sign of a missing minimum.
    may_fade: bool,
}

impl Aim {
    fn gap(goal: f64) -> Self {
        Self { goal, most_fall: f64::INFINITY, may_fade: false }
    }
}

/// Descends on a subset, and returns the point to propose, if it has a minimum.
fn solve_roughly(problem: &Problem<'_>, descent: &mut Descent, aim: Aim) -> Result<Option<DVector<f64>>> {
    let Aim { goal, most_fall, may_fade } = aim;
    let (first_value, mut first_scale) = (descent.point.value, None);
    for _ in 0..MAX_STEPS {
        if !descent.refresh(problem, goal)? {
            return Ok(None);
        }
        let first_scale = *first_scale.get_or_insert(descent.scale());
        let is_open = descent.relative_gap() > goal;
        let has_failed = is_open && descent.advance(problem, descent.target(problem)?)?.gain.is_none();
        let fall = (first_value - descent.point.value) / first_scale;
        let theta = &descent.point.theta;
        let has_faded = descent.history().has_faded(problem, theta, descent.length(problem, theta));
        if fall > PLUNGE || has_faded && !may_fade {
            return Ok(None);
        }
        if descent.relative_gap() <= goal {
            // So close to the minimum, the last step needs no check.
            return descent.target(problem).map(Some);
        }
        if has_failed || fall > most_fall {
            break;
        }
    }
    Ok((descent.steps > 0).then(|| descent.point.theta.clone()))
}

/// Drops the error of a shortcut. A pass over all rows meets the same fault, and names its place there.
fn forgiving<T>(outcome: Result<Option<T>>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Interrupted) => Err(Error::Interrupted),
        other => Ok(other.unwrap_or(None)),
    }
}
