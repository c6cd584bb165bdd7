//! From sampled rows to a new model.

use nalgebra::{DMatrix, DVector};

use super::Dense;
use super::thresholded::{Keep, Thresholded, uncouple};
use crate::factor::Factor;
use crate::model::recipe::GaussNewton;
use crate::model::{Experience, History, budget, dispersion};
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Face;
use crate::{Polyhedron, Result, Sample};

/// Sums in `f32` are off by about 1e-6 of the diagonal, so smaller pivots than this need `f64`.
const SINGLE_PIVOT: f64 = 2e-5;
/// With fewer rows for each parameter than this, the spectrum is worth flattening.
const NOISY: usize = 5;
/// Rows for each parameter between which a Hessian's noise limits a step, and two thin ones cost little beside it.
const WORTH_COMPARING: std::ops::Range<usize> = 20..200;
/// Two diagonals that differ by no more than this share may differ only by noise.
const ALIKE: f64 = 0.3;

/// A request for a model at a point, from a sample of some size.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) point: &'a Point,
    pub(super) size: usize,
    pub(super) is_urgent: bool,
    /// There is no earlier model, so none has failed.
    pub(super) is_first: bool,
}

/// A model that has not been taken up yet, with what its Hessian shows.
struct Candidate {
    model: Dense,
    history: History,
    dispersion: f64,
}

impl Request<'_> {
    /// The model, unless the Hessian is not finite. A sample that proves too coarse is drawn again, with more care.
    pub(super) fn build(&self, experience: &mut Experience) -> Result<Option<Dense>> {
        let problem = self.problem;
        let sample = experience.draw(problem, budget::sampling(problem), self.size as f64);
        let sample = sample.with_single(experience.budget.allows_single(problem));
        let sample = experience.recipe.apply(sample, experience.history.bends_down);
        // Only the Hessian itself can judge a gap, or replace a model that has failed.
        let may_steer = self.is_first || !self.is_urgent;
        if may_steer
            && self.prefers_gauss_newton(experience, &sample)?
            && let Some(steering) = self.candidate(experience, &sample.clone().for_gauss_newton())?
            && steering.model.hessian.negative.is_none()
            && !steering.model.hessian.misses_direction()
        {
            return Ok(Some(steering.take_up(experience)));
        }
        let Some(mut chosen) = self.candidate(experience, &sample)? else {
            experience.budget.needs_double = true;
            let model = if sample.allows_single() { self.build(experience)? } else { None };
            // An indefinite Hessian has small pivots in any precision, so `f32` was not to blame.
            let is_indefinite = |model: &Dense| model.is_gauss_newton || model.hessian.negative.is_some();
            experience.budget.needs_double = !model.as_ref().is_some_and(is_indefinite);
            return Ok(model);
        };
        let is_even = self.size < problem.rows && experience.budget.lacks_scores(problem);
        if is_even && chosen.model.hessian.misses_direction() {
            experience.budget.look_for_rare_rows();
            return self.build(experience);
        }
        let is_indefinite = chosen.model.hessian.negative.is_some() && !problem.is_convex();
        if is_indefinite && may_steer && experience.recipe.gauss_newton != GaussNewton::Never {
            match self.candidate(experience, &sample.for_gauss_newton())? {
                Some(other) if other.model.hessian.negative.is_none() => chosen = other,
                _ => experience.recipe.gauss_newton = GaussNewton::Never,
            }
        }
        chosen.history.bends_down |= is_indefinite;
        Ok(Some(chosen.take_up(experience)))
    }

    /// Whether Gauss and Newton's curvature would steer better than the Hessian of this `sample`.
    fn prefers_gauss_newton(&self, experience: &mut Experience, sample: &Sample) -> Result<bool> {
        let (Self { problem, point, size, .. }, choice) = (*self, &mut experience.recipe.gauss_newton);
        if problem.has_convex_losses()
            || size >= problem.rows
            || !WORTH_COMPARING.contains(&(size / problem.dim))
        {
            return Ok(false);
        }
        if *choice == GaussNewton::Undecided {
            let few = sample.stratified((NOISY * problem.dim) as f64 / problem.rows as f64);
            let few = few.with_single(sample.allows_single());
            let both = problem
                .hessian(&point.theta, &few)?
                .zip(problem.hessian(&point.theta, &few.for_gauss_newton())?);
            let Some((whole, part)) = both else { return Ok(false) };
            // Far from the minimum the residuals have a pattern, which may yet go.
            if (0..problem.dim).all(|j| (whole[(j, j)] - part[(j, j)]).abs() <= ALIKE * part[(j, j)]) {
                *choice = if whole == part { GaussNewton::IfIndefinite } else { GaussNewton::Always };
            }
        }
        Ok(*choice == GaussNewton::Always)
    }

    /// The model from `sample`, unless its Hessian is not finite or too coarse.
    fn candidate(&self, experience: &Experience, sample: &Sample) -> Result<Option<Candidate>> {
        let Self { problem, point, size, .. } = *self;
        let Some(hessian) = problem.hessian(&point.theta, sample)? else { return Ok(None) };
        let mut history = experience.history.clone();
        history.note(problem, &hessian);
        let dispersion = match experience.keeps_dispersion {
            true => experience.dispersion,
            false => dispersion::measure(problem, point, &history, None, sample)?,
        };
        let keep = match problem.settings.rank {
            Some(rank) if !problem.settings.paper && !self.is_urgent => Keep::Rank(rank),
            _ if size < problem.rows && size < NOISY * problem.dim => Keep::AboveNoise(size),
            _ => Keep::All,
        };
        let (scale, is_single) = (dispersion::scale(point, dispersion), sample.allows_single());
        let matrix = match problem.region().polyhedron() {
            Some(polyhedron) => on_face(problem, point, &history, polyhedron, hessian),
            None => without_binding(problem, point, &history, hessian),
        };
        let magnitude = if scale.is_normal() { scale } else { 1.0 };
        let least_pivot = is_single.then_some(SINGLE_PIVOT);
        let hessian =
            Thresholded::new(matrix, keep, least_pivot, &history.units, magnitude, problem.monitor)?;
        let (is_gauss_newton, secants) = (sample.wants_gauss_newton(), Default::default());
        let model =
            hessian.map(|hessian| Dense { hessian, secants, rows: size, is_single, is_gauss_newton, scale });
        Ok(model.map(|model| Candidate { model, history, dispersion }))
    }
}

impl Candidate {
    fn take_up(self, experience: &mut Experience) -> Dense {
        (experience.history, experience.dispersion) = (self.history, self.dispersion);
        self.model
    }
}

/// Takes the coordinates that a bound or the penalty holds out of an indefinite Hessian. Only negative curvature
/// among the others matters, and mirroring the rest would distort it.
fn without_binding(
    problem: &Problem<'_>,
    point: &Point,
    history: &History,
    mut hessian: DMatrix<f64>,
) -> DMatrix<f64> {
    let binding = problem.binding(point);
    if history.bends_down && !binding.is_empty() && Factor::new(hessian.clone()).is_indefinite() {
        // An intercept that is held is no centred coordinate: that one moves with the coefficients.
        let (intercepts, others): (Vec<usize>, Vec<usize>) =
            binding.into_iter().partition(|&j| problem.frame().intercepts().any(|intercept| intercept == j));
        let axis = |j: usize| DVector::from_fn(problem.dim, |i, _| f64::from(i == j));
        let normals = intercepts.into_iter().map(|j| problem.frame().centre_gradient(axis(j)));
        others.into_iter().for_each(|j| uncouple(&mut hessian, j, history.units[j].powi(2)));
        return Face::new(normals, history.units.clone()).confine(hessian);
    }
    hessian
}

/// The same for linear constraints. No step leaves an equality, so those always count, and they may
/// determine a direction that the data does not.
fn on_face(
    problem: &Problem<'_>,
    point: &Point,
    history: &History,
    polyhedron: &Polyhedron,
    hessian: DMatrix<f64>,
) -> DMatrix<f64> {
    let confined = |pressed: Vec<DVector<f64>>| {
        let normals = polyhedron
            .equalities(problem.dim)
            .chain(pressed)
            .map(|normal| problem.frame().centre_gradient(normal));
        Face::new(normals, history.units.clone()).confine(hessian.clone())
    };
    let within_equalities = confined(Vec::new());
    let bends_down = !problem.is_convex() && Factor::new(within_equalities.clone()).is_indefinite();
    if bends_down { confined(polyhedron.pressed(point).collect()) } else { within_equalities }
}
