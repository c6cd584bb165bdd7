//! From sampled rows to a new model.

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::thresholded::{Keep, Model, uncouple};
use super::{Curvature, History, Outlook, Source, budget, dispersion};
use crate::factor::Factor;
use crate::objective::Scheme;
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Face;
use crate::{Polyhedron, Result, Sample, Sampling};

/// Sums in `f32` are off by about 1e-6 of the diagonal, so smaller pivots than this need `f64`.
const SINGLE_PIVOT: f64 = 2e-5;
/// With fewer rows for each parameter than this, the spectrum is worth flattening.
const NOISY: usize = 5;
/// Rows for each parameter between which a Hessian's noise limits a step, and two thin ones cost little beside it.
const WORTH_COMPARING: std::ops::Range<usize> = 20..200;
/// Two diagonals that differ by no more than this share may differ only by noise.
const ALIKE: f64 = 0.3;

/// A model that has not been taken up yet, with what its Hessian shows.
struct Candidate {
    model: Model,
    history: History,
    spread: f64,
}

impl Curvature {
    /// A recipe for `size` rows, by the scheme that the settings and the budget allow.
    pub(crate) fn draw(&mut self, problem: &Problem<'_>, sampling: Sampling, size: f64) -> Sample {
        let repeats = matches!(sampling, Sampling::Fixed | Sampling::Growing);
        let seed = if repeats { problem.settings.seed } else { self.rng.random() };
        let is_even = sampling == Sampling::Importance && self.budget.lacks_scores(problem);
        let scheme = if is_even { Scheme::Stratified } else { Scheme::Chosen(sampling) };
        Sample::with_scheme(scheme, size / problem.rows as f64, seed)
    }

    /// Whether the next step should have a new model.
    pub(crate) fn is_due(&self, problem: &Problem<'_>, outlook: Outlook) -> bool {
        if self.is_matrix_free() {
            return self.is_urgent || self.source.age > 0;
        }
        let is_prescribed = problem.settings.sample_size.is_some() && !problem.settings.paper;
        let pays = || self.budget.renewal_pays(problem, outlook, self.source.rows);
        let is_wanted = || is_prescribed || self.source.age > 0 && pays();
        self.is_urgent || !self.source.is_frozen && is_wanted()
    }

    /// Replaces the model by one at `point`. Returns false, and keeps the old one, if the Hessian is not finite.
    pub(crate) fn renew(&mut self, problem: &Problem<'_>, point: &Point, outlook: Outlook) -> Result<bool> {
        self.sample(problem, point, self.budget.size(problem, outlook, self.is_urgent))
    }

    /// A thin model at `point`, from rows of its own, unless this one is too irregular for that to agree.
    pub(crate) fn second_opinion(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        outlook: Outlook,
    ) -> Result<Option<Self>> {
        if self.model.rank < problem.dim || self.history.bends_down {
            return Ok(None);
        }
        self.recipe.make_plain();
        let mut thin = Self { budget: self.budget, ..self.branch() };
        Ok(thin.sample(problem, point, self.budget.check_size(problem, outlook))?.then_some(thin))
    }

    fn sample(&mut self, problem: &Problem<'_>, point: &Point, size: usize) -> Result<bool> {
        let single = self.budget.allows_single(problem);
        let sample = self.draw(problem, budget::sampling(problem), size as f64).with_single(single);
        let sample = self.recipe.apply(sample, self.history.bends_down);
        let is_demanded = self.is_urgent && self.has_model();
        if !is_demanded && self.prefers_gauss_newton(problem, point, &sample, size)? {
            let steering = self.candidate(problem, point, &sample.clone().for_gauss_newton(), size)?;
            if let Some(chosen) =
                steering.filter(|chosen| chosen.model.escape.is_none() && !chosen.model.misses_direction())
            {
                self.take_up(
                    chosen,
                    Source { rows: size, single, is_gauss_newton: true, ..Source::default() },
                );
                return Ok(true);
            }
        }
        let Some(mut chosen) = self.candidate(problem, point, &sample, size)? else {
            self.budget.needs_double = true;
            let is_finite = single && self.sample(problem, point, size)?;
            // An indefinite Hessian has small pivots in any precision, so `f32` was not to blame.
            let was_indefinite = self.source.is_gauss_newton || self.model.escape.is_some();
            self.budget.needs_double = !(is_finite && was_indefinite);
            return Ok(is_finite);
        };
        if size < problem.rows && chosen.model.misses_direction() && self.budget.lacks_scores(problem) {
            self.budget.look_for_rare_rows();
            return self.sample(problem, point, size);
        }

        let is_indefinite = chosen.model.escape.is_some() && !problem.is_convex();
        let mut is_gauss_newton = false;
        if is_indefinite && !is_demanded && self.recipe.tries_gauss_newton {
            match self.candidate(problem, point, &sample.for_gauss_newton(), size)? {
                Some(other) if other.model.escape.is_none() => (chosen, is_gauss_newton) = (other, true),
                _ => self.recipe.tries_gauss_newton = false,
            }
        }
        chosen.history.bends_down |= is_indefinite;
        let can_judge = self.recipe.is_plain() && !is_gauss_newton;
        self.take_up(chosen, Source { rows: size, single, can_judge, is_gauss_newton, ..Source::default() });
        Ok(true)
    }

    /// Whether Gauss and Newton's curvature would steer better than the Hessian of a `sample` of this `size`.
    fn prefers_gauss_newton(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        sample: &Sample,
        size: usize,
    ) -> Result<bool> {
        if problem.is_convex() || size >= problem.rows || !WORTH_COMPARING.contains(&(size / problem.dim)) {
            return Ok(false);
        }
        if self.recipe.prefers_gauss_newton.is_none() {
            let few = sample
                .stratified((NOISY * problem.dim) as f64 / problem.rows as f64)
                .with_single(sample.allows_single());
            let both = problem
                .hessian(&point.theta, &few)?
                .zip(problem.hessian(&point.theta, &few.for_gauss_newton())?);
            let Some((whole, part)) = both else { return Ok(false) };
            let are_alike =
                (0..problem.dim).all(|j| (whole[(j, j)] - part[(j, j)]).abs() <= ALIKE * part[(j, j)]);
            // Far from the minimum the residuals have a pattern, which may yet go.
            self.recipe.prefers_gauss_newton = are_alike.then_some(whole != part);
        }
        Ok(self.recipe.prefers_gauss_newton == Some(true))
    }

    fn take_up(&mut self, chosen: Candidate, source: Source) {
        (self.model, self.history, self.spread, self.source) =
            (chosen.model, chosen.history, chosen.spread, source);
        (self.is_urgent, self.face) = (false, None);
        // They were measured on the way here, where curvature was different.
        self.secants.clear();
    }

    /// The model from `sample`, which has `size` rows, unless its Hessian is not finite or too coarse.
    fn candidate(
        &self,
        problem: &Problem<'_>,
        point: &Point,
        sample: &Sample,
        size: usize,
    ) -> Result<Option<Candidate>> {
        let Some(hessian) = problem.hessian(&point.theta, sample)? else { return Ok(None) };
        let mut history = self.history.clone();
        history.note(problem, &hessian);
        let spread = if self.keeps_spread {
            self.spread
        } else {
            dispersion::measure(problem, point, &history, None, sample)?
        };
        let keep = match problem.settings.rank {
            Some(rank) if !problem.settings.paper && !self.is_urgent => Keep::Rank(rank),
            _ if size < problem.rows && size < NOISY * problem.dim => Keep::AboveNoise(size),
            _ => Keep::All,
        };
        let magnitude =
            Some(dispersion::scale(point, spread)).filter(|scale| scale.is_normal()).unwrap_or(1.0);
        let least_pivot = sample.allows_single().then_some(SINGLE_PIVOT);
        let hessian = match problem.region().polyhedron() {
            Some(polyhedron) => on_face(problem, point, &history, polyhedron, hessian),
            None => without_binding(problem, point, &history, hessian),
        };
        let model = Model::new(hessian, keep, least_pivot, &history.units, magnitude)?;
        Ok(model.map(|model| Candidate { model, history, spread }))
    }
}

/// Takes the coordinates that a bound or an L1 penalty holds out of an indefinite Hessian. Only negative curvature
/// among the others matters, and mirroring the rest would distort it.
fn without_binding(
    problem: &Problem<'_>,
    point: &Point,
    history: &History,
    mut hessian: DMatrix<f64>,
) -> DMatrix<f64> {
    let binding = problem.binding(point);
    if history.bends_down && !binding.is_empty() && Factor::new(hessian.clone()).is_indefinite() {
        binding.into_iter().for_each(|j| uncouple(&mut hessian, j, history.units[j].powi(2)));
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
