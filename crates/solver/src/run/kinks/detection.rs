//! Telling a closure whose slope jumps from a smooth one that calls `abs`, `max` or `min`.
//!
//! Over half of a segment, a smooth function's slope changes about half as much. Across a kink the change stays. The
//! test reads a few rows, and leaves no trace in the run, so a smooth loss keeps its answers.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::rounds::Grounds;
use crate::descent::Descent;
use crate::objective::{Presence, Scheme};
use crate::problem::Problem;
use crate::{Error, Result, Sample, Status};

/// The rows of the first test. Later ones have more.
const FEW: usize = 16;
/// With fewer rows than this, a test costs more than the steps that it may save, and waits for a poor one.
const MANY: usize = 64 * FEW;
/// A change of slope is a jump if it outlasts halving down to the last digit, or so many times. A far outlier makes
/// the segment very long.
const HALVINGS: usize = 128;
/// A smaller change than this share of the slopes may be rounding.
const NOISE: f64 = 1e-9;

/// An even sample of about so many rows.
fn rows(problem: &Problem<'_>, count: usize, seed: u64) -> Sample {
    Sample::with_scheme(Scheme::Stratified, count as f64 / problem.rows as f64, seed)
}

/// A sample that shows the size of each parameter's gradients.
pub(super) fn few_rows(problem: &Problem<'_>) -> Sample {
    rows(problem, 4 * FEW, 0)
}

/// What so many `rows` of the sum show, and what the terms do.
fn presence(problem: &Problem<'_>, theta: &DVector<f64>, rows: usize) -> Result<[Presence; 2]> {
    let of_sum =
        problem.capabilities.kinks().map(|kinks| kinks.presence(theta.as_slice(), rows)).transpose()?;
    let mut of_terms = problem.terms().kinks().flatten().map(|kinks| kinks.presence(theta.as_slice()));
    let of_terms = of_terms.try_fold(Presence::Absent, |most, own| own.map(|own| own.max(most)))?;
    Ok([of_sum.unwrap_or(Presence::Absent), of_terms])
}

/// The grounds for rounds, if the objective is built to have kinks or shows one on the way downhill from `theta`.
pub(super) fn grounds_at_start(problem: &Problem<'_>, theta: &DVector<f64>) -> Result<Option<Grounds>> {
    let presence = presence(problem, theta, if problem.rows < MANY { 0 } else { FEW })?;
    match presence.contains(&Presence::Certain) {
        true if problem.settings.paper => {
            Err(Error::Unsupported { what: "a loss or penalty with a kink", with: "the paper preset" })
        }
        true => Ok(Some(Grounds::Certain)),
        false if problem.settings.paper => Ok(None),
        false => Ok(jumps(problem, presence, FEW, theta, None)?.then_some(Grounds::Suspected)),
    }
}

/// Looks for kinks after steps that the model did not foresee, ever more seldom and at ever more rows.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Lookout {
    /// Such steps so far.
    poor_steps: u32,
    /// Rounds have failed on this run.
    pub(super) has_given_up: bool,
}

impl Lookout {
    /// Whether the rounds should take over from a `descent`, whose iteration has ended with this `status`.
    pub(super) fn sees_kink(
        &mut self,
        problem: &Problem<'_>,
        descent: &Descent,
        has_moved: bool,
        status: Option<Status>,
    ) -> Result<bool> {
        let theta = &descent.point.theta;
        match status {
            _ if problem.settings.paper || self.has_given_up => return Ok(false),
            Some(Status::Stalled) => {
                return Ok(presence(problem, theta, problem.rows)? != [Presence::Absent; 2]);
            }
            None if !has_moved || descent.last_length != 1.0 => {
                self.poor_steps = self.poor_steps.saturating_add(1)
            }
            _ => return Ok(false),
        }
        if !self.poor_steps.is_power_of_two() {
            return Ok(false);
        }
        let rows = FEW.saturating_mul((self.poor_steps as usize).saturating_pow(2));
        // A search that was cut short has ended beside the kink, so the test goes on beyond it.
        let (from, to) =
            if has_moved { (descent.last_origin(), theta) } else { (theta, &descent.step.target) };
        jumps(problem, presence(problem, theta, rows)?, rows, from, Some(&((to - from) * 2.0)))
    }
}

/// Whether the slope of so many `rows`, or that of the terms, jumps on the `way` from `theta`, or else downhill.
fn jumps(
    problem: &Problem<'_>,
    [of_sum, of_terms]: [Presence; 2],
    count: usize,
    theta: &DVector<f64>,
    way: Option<&DVector<f64>>,
) -> Result<bool> {
    let terms = |theta: &[f64], gradient: &mut [f64]| problem.terms().add_gradient(theta, gradient);
    if of_terms > Presence::Absent && jumps_along(problem, &terms, 1, theta, way)? {
        return Ok(true);
    }
    let sample = rows(problem, count, count as u64);
    let subset = (of_sum > Presence::Absent).then(|| problem.sum.subset(theta.as_slice(), &sample));
    let Some(subset) = subset.transpose()?.flatten() else { return Ok(false) };
    jumps_along(problem, &|theta, gradient| subset.value_gradient(theta, gradient), subset.rows(), theta, way)
}

/// Adds a function's gradient to zeros, and returns its value.
type Function<'f> = &'f dyn Fn(&[f64], &mut [f64]) -> Result<f64>;

/// The same for a `function` that is a mean of so many `rows`.
fn jumps_along(
    problem: &Problem<'_>,
    function: Function<'_>,
    rows: usize,
    theta: &DVector<f64>,
    way: Option<&DVector<f64>>,
) -> Result<bool> {
    let evaluate = |theta: &DVector<f64>| {
        let mut gradient = DVector::zeros(theta.len());
        function(theta.as_slice(), gradient.as_mut_slice()).map(|value| (value, gradient))
    };
    let (value, gradient) = evaluate(theta)?;
    // Twice the step that would take a linear function to 0 cannot miss the kinks of one that stays above 0.
    let downhill =
        || &gradient * (-2.0 * if value == 0.0 { 1.0 } else { value.abs() } / gradient.norm_squared());
    let way = problem.region().project(theta + way.cloned().unwrap_or_else(downhill)) - theta;
    if !way.iter().all(|x| x.is_finite()) {
        return Ok(false);
    }
    let slope_at =
        |share: f64| Ok::<_, Error>(evaluate(&problem.region().project(theta + &way * share))?.1.dot(&way));
    let (mut low, mut high) = ((0.0, gradient.dot(&way)), (1.0, slope_at(1.0)?));
    let mut least = NOISE * gradient.abs().dot(&way.abs());
    for _ in 0..HALVINGS {
        let change = (high.1 - low.1).abs();
        if change <= least || problem.monitor.should_stop() {
            return Ok(false);
        } else if change.is_finite() {
            least = least.max(change / (FEW * rows) as f64);
        }
        let share = f64::midpoint(low.0, high.0);
        if share == low.0 || share == high.0 {
            break;
        }
        let middle = (share, slope_at(share)?);
        *if (high.1 - middle.1).abs() > (middle.1 - low.1).abs() && high.1.is_finite() {
            &mut low
        } else {
            &mut high
        } = middle;
    }
    Ok((high.1 - low.1).is_finite())
}
