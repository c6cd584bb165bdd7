//! NewSamp's own model: a thresholded Hessian of sampled rows, corrected by BFGS for the steps since.

mod renewal;
mod step;
mod thresholded;

use std::borrow::Cow;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use self::thresholded::Thresholded;
use super::recipe::GaussNewton;
use super::{
    Correction, Degeneracy, Experience, History, KEPT_PROMISE, Lesson, LocalModel, Outlook, Purpose, Renewal,
    Secants, Summary,
};
use crate::Result;
use crate::objective::Frame;
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;
use crate::step::Step;

/// Within this relative gap, a sample is to blame for a misleading step, and not the change of curvature.
const CLOSE: f64 = 1e-2;
/// A step cut below this share is the sample's fault at any distance.
const CUT_HARD: f64 = 0.1;
/// Below this share, an even sample is suspected of having missed rare rows.
const CUT: f64 = 0.3;
/// A probe is checked by a search, so it may follow a gradient this much nearer to rounding than a step does.
const KEEN: f64 = 0.1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Dense {
    hessian: Thresholded,
    secants: Secants,
    /// The rows behind the Hessian, which are 0 until there is one.
    rows: usize,
    /// It was summed in `f32`.
    is_single: bool,
    /// It leaves out the second derivatives of a curve.
    is_gauss_newton: bool,
    /// What gaps were measured against where it was built.
    scale: f64,
}

impl Dense {
    /// The Hessian in which the parameters that are held at `point` have no part in any null direction, if the penalty
    /// holds some or the bounds `matter`. The former may be many, and its kinks determine them. A bound on an intercept
    /// is none on a centred coordinate.
    fn on_face(&self, frame: &Frame, region: &Region, point: &Point, matter: bool) -> Cow<'_, Thresholded> {
        let holds_some = point.penalty.is_active()
            || matter && !region.holds_intercept(frame) && !region.binding(point).is_empty();
        match holds_some && self.hessian.misses_direction() {
            true => {
                let curvature =
                    point.penalty.curvature(&point.theta, self.hessian.matrix.diagonal().as_slice());
                Cow::Owned(self.hessian.without(&point.binding(frame, region), curvature))
            }
            false => Cow::Borrowed(&self.hessian),
        }
    }

    pub(super) fn fits(&self, dim: usize) -> bool {
        self.hessian.fits(if self.rows > 0 { dim } else { 0 }) && self.secants.fits(dim)
    }
}

impl LocalModel for Dense {
    fn renew(
        &mut self,
        problem: &Problem<'_>,
        experience: &mut Experience,
        point: &Point,
        outlook: Outlook,
    ) -> Result<Renewal> {
        let size = match outlook.purpose {
            Purpose::SecondOpinion => experience.budget.check_size(problem, outlook),
            _ => experience.budget.size(problem, outlook),
        };
        let request =
            renewal::Request { problem, point, size, is_urgent: outlook.is_urgent, is_first: self.rows == 0 };
        let Some(renewed) = request.build(experience)? else { return Ok(Renewal::NotFinite) };
        *self = renewed;
        let can_judge = experience.recipe.is_plain() && !self.is_gauss_newton;
        Ok(Renewal::Built { step: self.minimise(problem, experience, point), can_judge })
    }

    fn damp(
        &self,
        problem: &Problem<'_>,
        experience: &Experience,
        point: &Point,
        radius: f64,
        _: f64,
    ) -> Result<DVector<f64>> {
        step::damped(problem, &self.hessian, &experience.history, point, radius)
    }

    fn learn(&mut self, problem: &Problem<'_>, experience: &mut Experience, lesson: &Lesson<'_>) -> bool {
        let Lesson { origin, found, promise, age } = *lesson;
        let is_close = promise < CLOSE * experience.scale(origin);
        let disappoints = found.length < 1.0 || found.gain < KEPT_PROMISE * promise;
        let is_off = disappoints || found.gain * KEPT_PROMISE > promise;
        if self.is_gauss_newton && is_off && is_close && experience.recipe.gauss_newton == GaussNewton::Always
        {
            experience.recipe.gauss_newton = GaussNewton::IfIndefinite;
        }
        let was_even = experience.budget.lacks_scores(problem) && self.rows < problem.rows;
        let blames_rare_rows = age == 0 && was_even && found.length < CUT;
        if blames_rare_rows || age == 0 && (found.length < CUT_HARD || disappoints && is_close) {
            experience.budget.enlarge(problem);
        }
        let step = problem.frame().centre_step(&found.point.theta - &origin.theta);
        self.secants.push(step, problem.frame().centre_gradient(&found.point.gradient - &origin.gradient));
        blames_rare_rows
    }

    fn degeneracy(&self, problem: &Problem<'_>, _: &History, point: &Point) -> Degeneracy {
        let hessian = self.on_face(problem.frame(), problem.region(), point, !problem.is_convex());
        let gradient = point.least_subgradient(problem.frame());
        let mut guessed = hessian.factor.solve_floored(&gradient, KEEN * self.scale.sqrt());
        hessian.flat.iter().for_each(|&j| guessed[j] += gradient[j] / hessian.matrix[(j, j)]);
        let axis = |&j: &usize| DVector::from_fn(problem.dim, |i, _| f64::from(i == j));
        let null = hessian.flat.iter().map(axis).chain(hessian.factor.null_directions());
        Degeneracy {
            negative: self.hessian.negative.clone(),
            null: if problem.is_convex() { Vec::new() } else { null.collect() },
            guessed_step: (guessed.amax() != 0.0).then(|| -guessed),
            unresolved: Vec::new(),
            is_weak: self.hessian.factor.smallest_pivot() < super::WEAK,
        }
    }

    fn undetermined(&self, frame: &Frame, region: &Region, point: &Point) -> Vec<usize> {
        let hessian = self.on_face(frame, region, point, false);
        let mut coordinates = hessian.factor.undetermined(|direction| frame.uncentre_step(direction));
        coordinates.extend(&hessian.flat);
        coordinates.sort_unstable();
        coordinates.dedup();
        coordinates
    }

    fn summary(&self) -> Summary {
        let Thresholded { rank, threshold, optimism, .. } = self.hessian;
        Summary {
            rank,
            threshold,
            rows: self.rows,
            is_precise: !self.is_single && optimism <= 1.0,
            is_reusable: true,
        }
    }

    fn minimise(&self, problem: &Problem<'_>, experience: &Experience, point: &Point) -> Option<Step> {
        step::newton(problem, &self.hessian, &self.secants, point, experience.scale(point))
    }

    fn correct(&mut self, correction: Correction) {
        match correction {
            Correction::Secant(step, change) => self.secants.push(step, change),
            Correction::Restart(damping) => {
                self.secants.clear();
                damping.iter().for_each(|amounts| self.hessian.damp(amounts));
            }
        }
    }

    fn matrix(&self) -> Option<DMatrix<f64>> {
        let mut matrix = self.hessian.matrix.clone();
        self.hessian.flat.iter().for_each(|&j| thresholded::uncouple(&mut matrix, j, 0.0));
        (self.rows > 0).then_some(matrix)
    }

    fn solve(&self, gradient: &DVector<f64>) -> Option<DVector<f64>> {
        Some(self.hessian.factor.solve_linearly(gradient))
    }
}
