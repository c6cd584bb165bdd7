//! The dispersion: a scale for the gap that ignores a constant in the loss, and a far outlier under a robust one.
//!
//! It is the mean square of the rows' gradients over their mean curvature. That is the variance of
//! the noise for least squares, about 1 for a likelihood, and about δ² for Huber's loss. The penalties'
//! value is added, since it is most of the objective where the rows are fitted almost exactly.

use super::{Experience, History};
use crate::objective::Scheme;
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;
use crate::sums::sum;
use crate::{Result, Sample};

/// Rows for a first look. It settles the matter unless the objective seems inflated.
const FEW: f64 = 64.0;
/// Rows for a second look, where the model has no sample of its own.
const MANY: f64 = 4096.0;
/// An objective within this factor of the dispersion is not inflated.
const PLAUSIBLE: f64 = 4.0;
/// Below this share of the whole, the rows' curvature is lost beside the penalty's.
const LOST: f64 = 1e-8;
/// Parameters that are all noise have this much less effect on a row than the dispersion, among a million rows.
const GENEROUS: f64 = 1e3;

/// What a gap at `point` is measured against: its value, unless `dispersion` shows that to be inflated.
pub(crate) fn scale(point: &Point, dispersion: f64) -> f64 {
    scale_of(point.value, dispersion)
}

/// The same for a point that has this `value`.
pub(crate) fn scale_of(value: f64, dispersion: f64) -> f64 {
    if value.abs() > PLAUSIBLE * dispersion { dispersion } else { value.abs() }
}

/// Measures the dispersion anew for a model of all rows, whose diagonal the `experience` has noted.
pub(super) fn renew(
    problem: &Problem<'_>,
    experience: &mut Experience,
    point: &Point,
    penalty: Option<&[f64]>,
) -> Result<()> {
    let sample = Sample::with_scheme(Scheme::Stratified, MANY / problem.rows as f64, experience.next_seed());
    experience.dispersion = measure(problem, point, &experience.history, penalty, &sample)?;
    Ok(())
}

/// The dispersion at `point`, where the latest Hessian of `history` was taken from `sample`. It is 0 if
/// nothing has curvature, since there is then nothing for a gap to be small against.
/// Among many rare columns the `penalty` is most of the curvature, so it is left out where it is known.
pub(super) fn measure(
    problem: &Problem<'_>,
    point: &Point,
    history: &History,
    penalty: Option<&[f64]>,
    sample: &Sample,
) -> Result<f64> {
    let whole = weighted_sum(history, history.centred.as_slice());
    let curvature = (whole - penalty.map_or(0.0, |penalty| weighted_sum(history, penalty))).max(LOST * whole);
    let few = sample.stratified(FEW / problem.rows as f64);
    let first = from_sample(problem, point, history, curvature, &few)?;
    // Heavy tails and rare events hide from a few rows, and then the dispersion only seems small.
    let is_settled = scale(point, first) == point.value.abs() || FEW >= problem.rows as f64;
    if is_settled { Ok(first) } else { from_sample(problem, point, history, curvature, sample) }
}

/// Sums `squares`, each over its parameter's squared unit, or over its curvature if that is larger. A ridge
/// gives a column with a tiny unit a huge curvature in that unit, which would swamp all other columns.
fn weighted_sum(history: &History, squares: &[f64]) -> f64 {
    sum([squares, history.units.as_slice(), history.centred.as_slice()], |[square, unit, curvature]| {
        let unit = unit.max(curvature.sqrt());
        square / unit / unit
    })
}

fn from_sample(
    problem: &Problem<'_>,
    point: &Point,
    history: &History,
    curvature: f64,
    sample: &Sample,
) -> Result<f64> {
    let Some(squares) = problem.gradient_squares(&point.theta, sample)? else {
        return Ok(history.terms(problem, &point.theta));
    };
    // A ratio of sums, so that a parameter whose curvature has faded has little say.
    let ratio = if curvature > 0.0 { weighted_sum(history, &squares) / curvature } else { 0.0 };
    // A single long recording is a sum whose rows cannot be seen, as are those of an objective without squares.
    let hides_rows = problem.rows == 1 && (problem.costs.is_matrix_dear() || !problem.costs.is_pass_cheap());
    let ratio = if hides_rows { ratio.max(history.terms(problem, &point.theta)) } else { ratio };
    Ok(ratio.min(ceiling(problem, point, squares)) + problem.penalties(&point.theta))
}

/// A set can hold the point where the loss of every row is linear, and the ratio is then huge. There it is
/// capped by what the parameters that are free do to a row's loss.
fn ceiling(problem: &Problem<'_>, point: &Point, mut squares: Vec<f64>) -> f64 {
    if matches!(problem.region(), Region::Everywhere) {
        return f64::MAX;
    }
    problem.region().binding(point).into_iter().for_each(|j| squares[j] = 0.0);
    let effect: f64 = squares.iter().zip(&point.theta).map(|(square, x)| square.sqrt() * x.abs()).sum();
    if effect > 0.0 { (GENEROUS * effect).min(f64::MAX) } else { f64::MAX }
}
