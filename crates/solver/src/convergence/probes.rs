//! Looking for a lower point where the quadratic model cannot see one.
//!
//! Each probe runs only when the model gives it a reason, so an ordinary minimum costs no pass here.

use nalgebra::DVector;

use super::HIDDEN;
use crate::Result;
use crate::descent::Descent;
use crate::model::Degeneracy;
use crate::point::Point;
use crate::problem::Problem;
use crate::search::Line;
use crate::sets::Region;

/// The shares of their size at which parameters are tried on the way in to zero.
pub(super) const INWARD: [f64; 9] = [0.5, 0.25, 0.1, 0.03, 1e-2, 1e-4, 1e-8, 1e-16, 0.0];
/// Each try along a direction is an eighth as long as the last, so these span twice the digits of `f64`.
const TRIES: i32 = 36;
/// A guessed step is first tried at no less than this share of the parameters that it moves.
const SHORTEST_GUESS: f64 = 0.01;
/// One search among several guessed directions finds only a share of their gap, so this share of the margin counts.
pub(super) const TELLING: f64 = 1e-3;
/// One entry dwarfs a direction if all others are below this share of it.
const DWARFED: f64 = 1e-4;
/// Null directions beyond this many are probed together.
const SEPARATELY: usize = 4;

/// It returns a lower point, if it finds one.
type Probe<'a> = &'a dyn Fn() -> Result<Option<Point>>;

/// The surroundings of a descent's point.
pub(super) struct Probes<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) descent: &'a Descent,
    pub(super) point: &'a Point,
    /// How much lower a point must be to count.
    pub(super) margin: f64,
    /// The rounding error of the values.
    pub(super) noise: f64,
}

/// Shrinks all parameters for as long as that helps. Far out, rounding can hide every other way down.
pub(crate) fn shrink(problem: &Problem<'_>, descent: &Descent) -> Result<Option<Point>> {
    // No allowance is made for rounding, which is what is in doubt.
    let (probes, margin) = (Probes::new(problem, descent), problem.settings.tolerance * descent.scale());
    let mut lowest = None;
    for share in INWARD {
        let trial = problem.evaluate_near(&descent.point.theta * share)?;
        if probes.rise_from(lowest.as_ref().unwrap_or(&descent.point), &trial) >= -margin {
            break;
        }
        lowest = Some(trial);
    }
    Ok(lowest)
}

impl<'a> Probes<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, descent: &'a Descent) -> Self {
        let rounding = descent.rounding(problem);
        let margin = HIDDEN * problem.settings.tolerance * descent.scale() + rounding.resolution;
        Self { problem, descent, point: &descent.point, margin, noise: rounding.noise }
    }

    /// The feasible point nearest to the end of this `way`.
    pub(super) fn at(&self, way: &DVector<f64>) -> Result<Point> {
        self.problem.evaluate_near(&self.point.theta + way)
    }

    /// How much higher `to` is than the point.
    pub(super) fn rise(&self, to: &Point) -> f64 {
        self.rise_from(self.point, to)
    }

    /// How much higher `to` is than a point without slope. It is exact for a parabola if the values drown.
    fn rise_from(&self, from: &Point, to: &Point) -> f64 {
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

    pub(super) fn length(&self, way: &DVector<f64>) -> f64 {
        self.descent.length(self.problem, way)
    }

    /// The plain direction of length 1 along a `centred` one.
    pub(super) fn unit(&self, centred: DVector<f64>) -> DVector<f64> {
        let direction = self.problem.frame().uncentre_step(centred);
        &direction / self.length(&direction)
    }

    /// The length of the parameters that take part in `direction`.
    pub(super) fn extent(&self, direction: &DVector<f64>) -> f64 {
        self.length(&self.point.theta.zip_map(direction, |x, way| if way == 0.0 { 0.0 } else { x }))
    }

    /// Tries, in order, every probe for which there is a reason. An objective that `is_convex` has no saddle.
    pub(super) fn find_lower(&self, degeneracy: &Degeneracy, is_convex: bool) -> Result<Option<Point>> {
        let probes: [(bool, Probe<'_>); 5] = [
            (true, &|| degeneracy.guessed_step.clone().map_or(Ok(None), |step| self.down_guessed(step))),
            (true, &|| self.overlooked_step().map_or(Ok(None), |step| self.down_guessed(step))),
            (!is_convex, &|| self.off_saddle(degeneracy)),
            (!self.problem.has_convex_losses(), &|| self.perturb()),
            (true, &|| self.behind_tail()),
        ];
        probes
            .into_iter()
            .filter(|(has_reason, _)| *has_reason)
            .find_map(|(_, probe)| probe().transpose())
            .transpose()
    }

    /// Newton's centred step in the coordinates that would gain more than the margin each on its own. No model's gap
    /// is less than that, unless rounding or a mirrored eigenvalue has hidden them.
    fn overlooked_step(&self) -> Option<DVector<f64>> {
        let (problem, curvatures) = (self.problem, &self.descent.history().centred);
        if !matches!(problem.region(), Region::Everywhere | Region::Bounds(_))
            || problem.region().holds_intercept(problem.frame())
        {
            return None;
        }
        let mut gradient = self.point.least_subgradient(problem.frame());
        problem.region().binding(self.point).into_iter().for_each(|j| gradient[j] = 0.0);
        let own_step = |slope: f64, curvature: f64| {
            Some(-slope / curvature).filter(|step| step.is_finite() && -0.5 * slope * step > self.margin)
        };
        let step = gradient.zip_map(curvatures, |slope, curvature| own_step(slope, curvature).unwrap_or(0.0));
        (step.amax() > 0.0).then_some(step)
    }

    /// Follows the gradient that is left where the model has only `guessed` a curvature.
    fn down_guessed(&self, guessed: DVector<f64>) -> Result<Option<Point>> {
        // The guess may be far too large, and a step that short would be lost in rounding.
        let way = self.problem.frame().uncentre_step(guessed);
        let multiple = (SHORTEST_GUESS * self.extent(&way) / self.length(&way)).max(1.0);
        let target = self.problem.region().project(&self.point.theta + way * multiple);
        let line =
            Line { is_eager: true, ..Line::new(self.point, &target, self.descent.rounding(self.problem)) };
        let found = line.search(self.problem, 1.0)?;
        Ok(found
            .filter(|found| found.gain > TELLING * self.margin + found.point.digits())
            .map(|found| found.point))
    }

    /// A few plain directions of length 1 that between them have a share of every one without curvature.
    pub(super) fn null_directions(&self, degeneracy: &Degeneracy) -> Vec<DVector<f64>> {
        let mut directions: Vec<DVector<f64>> = Vec::new();
        for (k, direction) in degeneracy.null.iter().enumerate() {
            let direction = self.unit(direction.clone());
            match directions.get_mut(k % SEPARATELY) {
                // Uneven shares, so that no symmetry cancels them.
                Some(sum) => sum.axpy((k as f64).sin(), &direction, 1.0),
                None => directions.push(direction),
            }
        }
        directions
    }

    /// Tries both ways along negative curvature, and along directions that have none.
    fn off_saddle(&self, degeneracy: &Degeneracy) -> Result<Option<Point>> {
        let mut negative = Vec::from_iter(degeneracy.negative.clone());
        // A parameter without slope or curvature has only rounding for a unit, and can take up the whole direction.
        if let Some(mut rest) = degeneracy.negative.clone() {
            self.blind()?.into_iter().for_each(|j| rest[j] = 0.0);
            negative.extend((rest != negative[0] && rest.amax() > 0.0).then(|| rest.clone()));
            // Its slope may be rounding too, and not exactly 0. Then only the size of its entry shows it.
            let largest = rest.iamax();
            let size = std::mem::take(&mut rest[largest]).abs();
            negative.extend((rest.amax() > 0.0 && rest.amax() < DWARFED * size).then_some(rest));
        }
        for direction in
            negative.into_iter().map(|direction| self.unit(direction)).chain(self.null_directions(degeneracy))
        {
            let longest = self.extent(&direction).max(1.0);
            for way in [&direction * longest, direction * -longest] {
                // A gain within the rounding of terms that cancel shows no saddle, and more such would follow.
                let is_clear =
                    |lower: &Point| -self.rise(lower) > self.descent.rounding(self.problem).careless;
                if let Some(lower) = self.along(&way)?.filter(is_clear) {
                    return Ok(Some(lower));
                }
            }
        }
        Ok(None)
    }

    /// Tries ever shorter shares of `way`, until they make no difference.
    pub(super) fn along(&self, way: &DVector<f64>) -> Result<Option<Point>> {
        for tries in 0..TRIES {
            let trial = self.at(&(way * 0.125f64.powi(tries)))?;
            let rise = self.rise(&trial);
            if rise <= self.margin {
                let is_level = rise >= -self.margin;
                // By chance, a first try can end as high as it began, beyond a dip.
                if !is_level || self.point.slopes_to(&trial).1 <= 8.0 * self.margin {
                    return Ok((!is_level).then_some(trial));
                }
            }
        }
        Ok(None)
    }
}
