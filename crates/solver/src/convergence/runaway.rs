//! Evidence that there is no minimum. It rests on slopes, so a constant in the loss changes nothing.

use super::probes::Probes;
use crate::descent::Descent;
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::UNDERFLOWING;
use crate::{Error, Result};

/// Parameters or values past this are on their way to infinity; their squares would overflow.
pub(crate) const HUGE: f64 = 1e150;
/// A step along a tail lengthens the parameters by more than this share.
const OUTWARD: f64 = 1e-4;
/// A slope that has shrunk by this factor, and is still downhill, belongs to a tail and not to a hinge.
const VANISHED: f64 = 1e-60;
/// Doublings of the parameters within which an exponential tail vanishes.
const DOUBLINGS: usize = 8;
/// The last look is this many times as far out as the parameters. Even a tiny penalty shows there.
const FAR: f64 = 1e60;
/// A gap and a scale below this share of the fall so far are deep in a tail.
const DEEP: f64 = 1e-12;
/// A gap of this share of the whole fall so far shows that the fall is not slowing down.
const STEADY: f64 = 1e-4;

/// What the objective does as all parameters grow in proportion.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Ray {
    /// It turns up, comes to rest, or meets the edge of the set.
    Ends,
    /// It nears a floor that it never reaches.
    Fades,
    Plunges,
}

/// Whether the objective falls without a floor, or fades for ever as the parameters grow. It may be found on the way
/// to bend down.
pub(super) fn falls_without_end(
    problem: &Problem<'_>,
    descent: &Descent,
    bends_down: &mut bool,
) -> Result<bool> {
    let (point, history) = (&descent.point, descent.history());
    let length = descent.length(problem, &point.theta);
    let has_plunged = point.value < -HUGE && fall(descent) > HUGE;
    let has_run_off = length > HUGE && fall(descent) > 0.0;
    if has_plunged || has_run_off {
        return Ok(true);
    }
    let heads_out = length > (1.0 + OUTWARD) * descent.length(problem, descent.last_origin());
    if !((heads_out || is_deep(descent)) && history.has_faded(problem, &point.theta, length)) {
        return Ok(false);
    }
    match follow_ray(problem, descent)? {
        // A non-convex loss that fades here may be lower elsewhere, so that end is left to be called a plateau.
        Ray::Fades if *bends_down => Ok(false),
        Ray::Fades if !problem.is_convex() => {
            let probes = Probes::new(problem, descent);
            *bends_down = !probes.seems_convex(Vec::new())? && probes.finds_concavity()?;
            Ok(!*bends_down)
        }
        ray => Ok(ray != Ray::Ends),
    }
}

fn is_deep(descent: &Descent) -> bool {
    descent.step.gap.max(descent.scale()) < DEEP * fall(descent).min(1.0)
}

fn has_underflowed(point: &Point) -> bool {
    [point.value, -point.face_gradient().dot(&point.theta)]
        .iter()
        .any(|&size| size > 0.0 && size < UNDERFLOWING)
}

fn follow_ray(problem: &Problem<'_>, descent: &Descent) -> Result<Ray> {
    let (point, noise) = (&descent.point, descent.rounding(problem).noise);
    let is_higher = |other: &Point| other.value > point.value + noise || point.slopes_to(other).1 > 0.0;
    let (mut last, mut has_vanished) = (point.clone(), has_underflowed(point));
    for _ in 0..DOUBLINGS {
        let next = problem.evaluate_near(&last.theta * 2.0)?;
        if !next.is_finite() || is_higher(&next) {
            return Ok(Ray::Ends);
        }
        let slope = last.slopes_to(&next).1;
        has_vanished |= slope < 0.0 && slope > VANISHED * point.face_gradient().dot(&point.theta);
        last = next;
        if slope == 0.0 || has_vanished {
            break;
        }
    }
    let far = problem.evaluate_near(&point.theta * FAR)?;
    let is_reached = descent.length(problem, &far.theta) > FAR.sqrt() * descent.length(problem, &point.theta);
    let is_downhill = point.slopes_to(&far).1 < 0.0;
    // Most of the whole fall came after the doublings.
    let plunges = last.value - far.value > 10.0 * (point.value - last.value).max(noise);
    Ok(match () {
        () if !is_reached || is_higher(&far) => Ray::Ends,
        () if is_downhill && plunges => Ray::Plunges,
        () if is_downhill || has_vanished => Ray::Fades,
        () => Ray::Ends,
    })
}

fn fall(descent: &Descent) -> f64 {
    descent.experience.first_value - descent.point.value
}

/// Whether the objective has fallen, and the model still promises a fair share of that.
///
/// So does a model at the tip of a cone. But there the last step has gained little, and the last digits hardly matter.
pub(super) fn keeps_falling(problem: &Problem<'_>, descent: &Descent) -> Result<bool> {
    let (point, share) = (&descent.point, STEADY * fall(descent));
    if !(descent.steps > 0 && descent.step.gap > share) {
        return Ok(false);
    }
    let differs = |theta, least: f64| {
        let rise = problem.evaluate_near(theta)?.value - point.value;
        Ok::<_, Error>(rise.is_nan() || rise.abs() > least)
    };
    let beside = point.theta.map_with_location(|j, _, x| x * (1.0 + DEEP * (j as f64 + 1.0).sin()));
    Ok(differs(beside, STEADY * share)? || differs(descent.last_origin().clone(), share)?)
}

/// Whether the objective is falling into a funnel too narrow for `f64`, as a likelihood does when
/// a variance shrinks to nothing around an exact fit.
pub(super) fn collapses(problem: &Problem<'_>, descent: &Descent) -> Result<bool> {
    let is_blocked = descent.rounding(problem).of_parameters > STEADY * STEADY * fall(descent);
    Ok(descent.history().has_exploded() && is_blocked && keeps_falling(problem, descent)?)
}
