//! Looking for a lower point where the quadratic model cannot see one.
//!
//! Each probe runs only when the model gives it a reason, so an ordinary minimum costs no pass here.

use nalgebra::DVector;

use super::HIDDEN;
use crate::Result;
use crate::descent::Descent;
use crate::model::KEPT_PROMISE;
use crate::point::Point;
use crate::problem::Problem;
use crate::search::Line;

/// So many Newton steps ahead a tail has vanished, while an ordinary minimum is still close by.
const LOOK_AHEAD: f64 = 1000.0;
/// A step along a tail is about 1/z of its parameter, and z is mostly below 50.
const STILL_MOVING: f64 = 0.02;
/// Behind a value of 1e150, z reaches 400.
const BARELY_MOVING: f64 = 2e-3;
/// So many steps ahead, a parameter that has curvature shows it.
const AHEAD: f64 = 30.0;
/// Steps in which a scout must have found a lower point. Only those count that gain what a matrix has promised,
/// since each other outlier that it runs into costs it a few.
const SCOUT_STEPS: usize = 4;
/// Steps of any kind.
const MOST_SCOUT_STEPS: usize = 40;
/// The shares of their size at which parameters are tried on the way in to zero.
pub(super) const INWARD: [f64; 9] = [0.5, 0.25, 0.1, 0.03, 1e-2, 1e-4, 1e-8, 1e-16, 0.0];
/// Each try along a direction is an eighth as long as the last, so these span twice the digits of `f64`.
const TRIES: i32 = 36;
/// A guessed step is first tried at no less than this share of the parameters that it moves.
const GLANCE: f64 = 0.01;
/// One search among several guessed directions finds only a share of their gap, so this share of the margin counts.
const TELLING: f64 = 1e-3;
/// Null directions beyond this many are probed together.
const SEPARATELY: usize = 4;

pub(super) struct Probes<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// How much lower a point must be to count.
    pub(super) margin: f64,
    /// The rounding error of the values.
    pub(super) noise: f64,
}

impl<'a> Probes<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, descent: &Descent) -> Self {
        let rounding = descent.rounding(problem);
        let margin = HIDDEN * problem.settings.tolerance * descent.scale() + rounding.resolution;
        Self { problem, margin, noise: rounding.noise }
    }

    /// How much higher `to` is than a point without slope. It is exact for a parabola if the values drown.
    pub(super) fn rise(&self, from: &Point, to: &Point) -> f64 {
        let rise = to.value - from.value;
        match to.is_finite() {
            true if rise.abs() > self.noise => rise,
            true => {
                let slope = from.slopes_to(to).1;
                let is_real = slope.abs() > to.digits();
                if is_real { (0.5 * slope).clamp(-self.noise, self.noise) } else { 0.0 }
            }
            false => f64::INFINITY,
        }
    }

    /// Tries every probe for which there is a reason.
    pub(super) fn all(&self, descent: &mut Descent) -> Result<Option<Point>> {
        let mut lower = self.down_guessed(descent)?;
        if lower.is_none() && descent.relative_gap() > self.problem.settings.tolerance {
            lower = self.retreat(descent)?;
        }
        if lower.is_none() && !self.problem.is_convex() {
            lower = self.off_saddle(descent)?;
            // Nothing is lower than a convex function's point without slope.
            let is_lower = |lower: &Point| lower.value < descent.point.value - self.noise;
            let is_concave =
                descent.point.face_gradient().amax() == 0.0 && lower.as_ref().is_some_and(is_lower);
            descent.curvature.history.bends_down |= is_concave;
        }
        if lower.is_none() && self.suspects_tail(descent)? {
            lower = self.behind_tail(descent)?;
        }
        Ok(lower)
    }

    /// Follows the gradient that is left where the model has only guessed a curvature.
    fn down_guessed(&self, descent: &Descent) -> Result<Option<Point>> {
        let (origin, frame) = (&descent.point, self.problem.frame());
        let guessed = descent.curvature.guessed_step(frame, origin);
        if guessed.amax() == 0.0 {
            return Ok(None);
        }
        // The guess may be far too large, and a step that short would be lost in rounding.
        let way = frame.uncentre_step(guessed);
        let stretch = (GLANCE * self.extent(descent, &way) / descent.length(self.problem, &way)).max(1.0);
        let target = self.problem.region().project(&origin.theta + way * stretch);
        let found = Line { is_eager: true, ..Line::new(origin, &target, descent.rounding(self.problem)) }
            .search(self.problem, 1.0)?;
        Ok(found
            .filter(|found| found.gain > TELLING * self.margin + found.point.digits())
            .map(|found| found.point))
    }

    /// Shrinks all parameters for as long as that helps. Far out, rounding can hide every other way down.
    pub(super) fn retreat(&self, descent: &Descent) -> Result<Option<Point>> {
        // No allowance is made for rounding, which is what is in doubt.
        let (from, margin) = (&descent.point, self.problem.settings.tolerance * descent.scale());
        let mut lowest = None;
        for share in INWARD {
            let trial = self.problem.evaluate_near(&from.theta * share)?;
            if self.rise(lowest.as_ref().unwrap_or(from), &trial) >= -margin {
                break;
            }
            lowest = Some(trial);
        }
        Ok(lowest)
    }

    /// A few plain directions of length 1 that between them have a share of every one without curvature.
    pub(super) fn null_directions(&self, descent: &Descent) -> Vec<DVector<f64>> {
        let mut directions: Vec<DVector<f64>> = Vec::new();
        for (k, direction) in descent.curvature.null_directions().enumerate() {
            let direction = self.unit(descent, direction);
            match directions.get_mut(k % SEPARATELY) {
                // Uneven shares, so that no symmetry cancels them.
                Some(sum) => sum.axpy((k as f64).sin(), &direction, 1.0),
                None => directions.push(direction),
            }
        }
        directions
    }

    pub(super) fn unit(&self, descent: &Descent, centred: DVector<f64>) -> DVector<f64> {
        let direction = self.problem.frame().uncentre_step(centred);
        &direction / descent.length(self.problem, &direction)
    }

    /// Tries both ways along negative curvature, and along directions that have none.
    fn off_saddle(&self, descent: &Descent) -> Result<Option<Point>> {
        let escape = descent.curvature.escape().map(|escape| self.unit(descent, escape.clone()));
        for direction in escape.into_iter().chain(self.null_directions(descent)) {
            let longest = self.extent(descent, &direction).max(1.0);
            for way in [&direction * longest, direction * -longest] {
                if let Some(lower) = self.along(&descent.point, &way)? {
                    return Ok(Some(lower));
                }
            }
        }
        Ok(None)
    }

    /// The length of the parameters that take part in `direction`.
    pub(super) fn extent(&self, descent: &Descent, direction: &DVector<f64>) -> f64 {
        descent.length(
            self.problem,
            &descent.point.theta.zip_map(direction, |x, way| if way == 0.0 { 0.0 } else { x }),
        )
    }

    /// Tries ever shorter shares of `way`, until they make no difference.
    fn along(&self, from: &Point, way: &DVector<f64>) -> Result<Option<Point>> {
        for tries in 0..TRIES {
            let trial = self.problem.evaluate_near(&from.theta + way * 0.125f64.powi(tries))?;
            let rise = self.rise(from, &trial);
            if rise <= self.margin {
                let is_level = rise >= -self.margin;
                // By chance, a first try can end as high as it began, beyond a dip.
                if !is_level || from.slopes_to(&trial).1 <= 8.0 * self.margin {
                    return Ok((!is_level).then_some(trial));
                }
            }
        }
        Ok(None)
    }

    /// Whether a scout is worth its passes. Where they are dear, a single one must first raise the suspicion.
    fn suspects_tail(&self, descent: &Descent) -> Result<bool> {
        let mut suspects = Self::on_tail(self.problem, descent);
        if suspects.is_empty() && descent.search.undershot() {
            suspects.extend(0..self.problem.dim);
        }
        if self.problem.costs.is_pass_cheap() {
            Ok(!suspects.is_empty())
        } else {
            self.slides(descent, &suspects)
        }
    }

    /// The parameters whose planned step is still long, and whose curvature cannot be relied on.
    pub(super) fn on_tail(problem: &Problem<'_>, descent: &Descent) -> Vec<usize> {
        let (theta, way, history) = (&descent.point.theta, descent.way(), &descent.curvature.history);
        let is_on_tail = |&j: &usize| {
            let share = (way[j] / theta[j]).abs();
            history.is_fading(j) && share > STILL_MOVING || history.has_ranged(j) && share > BARELY_MOVING
        };
        // A parameter whose best value is 0 moves by all of its size, but only in rounding.
        let rounding = descent.rounding(problem).of_parameters;
        let is_real = |&j: &usize| history.centred[j] * way[j] * way[j] > 1e3 * rounding;
        (0..theta.len()).filter(is_real).filter(is_on_tail).collect()
    }

    /// Whether the `moving` parameters meet much less curvature ahead than the model has for them.
    pub(super) fn slides(&self, descent: &Descent, moving: &[usize]) -> Result<bool> {
        if moving.is_empty() {
            return Ok(false);
        }
        let (planned, mut way) = (descent.way(), DVector::zeros(self.problem.dim));
        moving.iter().for_each(|&j| way[j] = AHEAD * planned[j]);
        let on_their_own = 0.5 * descent.curvature.history.terms(self.problem, &way);
        let expected = if moving.len() < way.len() { on_their_own } else { AHEAD * AHEAD * descent.step.gap };
        Ok(self.rise(&descent.point, &self.problem.evaluate_near(&descent.point.theta + way)?)
            < 0.5 * expected)
    }

    /// Sends a scout far along the planned step. A far outlier's curvature can dwarf that of all other
    /// rows while its own loss is already negligible, and so hide any gap behind it.
    fn behind_tail(&self, descent: &mut Descent) -> Result<Option<Point>> {
        let ahead = self.problem.evaluate_near(&descent.point.theta + descent.way() * LOOK_AHEAD)?;
        let mut height = self.rise(&descent.point, &ahead) + ahead.digits();
        let (mut scout, mut good_steps) = (descent.branch(ahead), 0);
        let is_rough = scout.curvature.is_matrix_free();
        for _ in 0..MOST_SCOUT_STEPS {
            let has_ended = height < -self.margin || !height.is_finite() || good_steps == SCOUT_STEPS;
            if has_ended || !scout.refresh(self.problem, 0.0)? {
                break;
            }
            // The model from there is trusted to see at least half of the gap, unless its solve was cut short.
            let is_whole =
                !scout.curvature.is_matrix_free() || scout.relative_gap() <= self.problem.settings.tolerance;
            if is_whole && height - 2.0 * scout.step.gap > -self.margin {
                break;
            }
            let (target, promise) = (scout.target(self.problem)?, scout.step.gap);
            let Some(gain) = scout.advance(self.problem, target)?.gain else { break };
            height -= gain;
            good_steps += usize::from(!is_rough && gain >= KEPT_PROMISE * promise);
        }
        Ok((height < -self.margin && scout.point.value <= descent.point.value + self.noise)
            .then_some(scout.point))
    }
}
