//! How much of a change in the objective can be rounding error.

use crate::model::Experience;
use crate::point::Point;
use crate::problem::Problem;
use crate::sums::sum;

/// A generous count of the roundings that add up in a loss.
const ULPS: f64 = 16.0 * f64::EPSILON;

/// A tail below this underflows within one doubling of the parameters, if it has not already.
pub(crate) const UNDERFLOWING: f64 = 1e-150;
/// Terms below this have lost their derivatives, or soon will.
const UNDERFLOW: f64 = 1e-285;

/// The rounding errors at one point.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rounding {
    /// What rounding the parameters to `f64` changes at a minimum. No smaller gap can be closed.
    pub(crate) of_parameters: f64,
    /// The error of a carefully written objective without a constant. It is the most that rounding
    /// excuses, and then only once no step helps.
    pub(crate) resolution: f64,
    /// The further error of one whose terms cancel. It excuses a gap only when all else has been tried.
    pub(crate) careless: f64,
    /// The error of the values as they are, with any constant and with terms that cancel.
    /// Differences within it are left to the slopes.
    pub(crate) noise: f64,
}

impl Rounding {
    pub(crate) fn at(problem: &Problem<'_>, point: &Point, experience: &Experience) -> Self {
        let (history, scale) = (&experience.history, experience.scale(point));
        let (theta, frame) = (&point.theta, problem.frame());
        let terms = history.terms(problem, theta);
        let plain_terms = sum([history.plain(), theta.as_slice()], |[curvature, x]| curvature * x * x);
        let plain = point.face_gradient();
        let centred = (!frame.is_trivial()).then(|| frame.centre_gradient(plain.clone().into_owned()));
        let gradient = centred.as_ref().unwrap_or(&plain);
        let pressure =
            sum([gradient.as_slice(), frame.centred(theta).as_slice()], |[slope, x]| (slope * x).abs());
        // A loss like eᶻ − 1 − z cancels terms of the size of its curvature, even at z = 0.
        let cancelled = ULPS * (terms + history.sum_in_units(history.centred.as_slice()));
        let careless = cancelled.min(1e-7 * scale + ULPS * experience.first_value.abs());
        let resolution = ULPS
            * (scale + 0.125 * scale.sqrt() * terms.sqrt() + ULPS * plain_terms + pressure + careless)
            + UNDERFLOW;
        let of_parameters = f64::EPSILON.powi(2) * terms;
        Self { of_parameters, resolution, careless, noise: resolution + careless + ULPS * point.value.abs() }
    }
}
