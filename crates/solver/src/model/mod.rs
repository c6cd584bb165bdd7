//! The first part of an iteration: a model of the Hessian here, and when to renew it.

mod budget;
mod by_products;
mod dispersion;
mod history;
pub(crate) mod products;
mod recipe;
mod renewal;
mod secant;
#[cfg(test)]
mod tests;
mod thresholded;

pub(crate) use budget::Outlook;
pub(crate) use history::History;

use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use self::budget::Budget;
use self::recipe::Recipe;
use self::secant::Secants;
use self::thresholded::Model;
use crate::model::products::MatrixFree;
use crate::objective::Frame;
use crate::point::Point;
use crate::problem::Problem;
use crate::search::Found;

/// A step that achieves less than this share of its predicted decrease was misled.
pub(crate) const KEPT_PROMISE: f64 = 0.7;
/// Within this relative gap, the sample is to blame for that, and not the change of curvature.
const CLOSE: f64 = 1e-2;
/// A step cut below this share is the sample's fault at any distance.
const CUT_HARD: f64 = 0.1;
/// Below this share, an even sample is suspected of having missed rare rows.
const CUT: f64 = 0.3;

/// A probe is checked by a search, so it may follow a gradient this much nearer to rounding than a step does.
const KEEN: f64 = 0.1;

/// Where the model came from, which decides how far it is trusted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Source {
    /// 0 until there is a model.
    rows: usize,
    single: bool,
    /// It is the Hessian itself, and not a stand-in that only steers.
    can_judge: bool,
    /// It leaves out the second derivatives of a curve.
    is_gauss_newton: bool,
    /// It is kept, and left to the corrections, until a new one is demanded.
    is_frozen: bool,
    /// Steps taken since it was built.
    age: u32,
}

/// A thresholded Hessian of sampled rows, corrected by the steps since, or else products with the
/// Hessian of all rows. It works in centred coordinates.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Curvature {
    model: Model,
    /// The same among the parameters that an L1 penalty leaves free, if the verdict has asked for it.
    face: Option<Model>,
    /// Present while products stand in for the matrix, which is then empty.
    matrix_free: Option<MatrixFree>,
    source: Source,
    secants: Secants,
    pub(crate) history: History,
    /// See [`dispersion`].
    spread: f64,
    /// A neighbouring objective's has shown that the value is not inflated, so it is not measured again.
    keeps_spread: bool,
    budget: Budget,
    recipe: Recipe,
    /// The next step must have a new model, whatever it costs.
    is_urgent: bool,
    rng: Xoshiro256PlusPlus,
}

impl Default for Curvature {
    fn default() -> Self {
        Self::with_generator(Xoshiro256PlusPlus::seed_from_u64(0))
    }
}

impl Curvature {
    /// No model yet.
    pub(crate) fn new(problem: &Problem<'_>, seed: u64) -> Self {
        Self {
            history: History::new(problem),
            matrix_free: problem.costs.is_matrix_dear().then(MatrixFree::default),
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            ..Self::default()
        }
    }

    /// No model yet, and a generator that goes on from a saved one.
    pub(crate) fn with_generator(rng: Xoshiro256PlusPlus) -> Self {
        let (model, matrix_free, source, secants, history, budget, recipe) = Default::default();
        Self {
            model,
            face: None,
            matrix_free,
            source,
            secants,
            history,
            spread: f64::INFINITY,
            keeps_spread: false,
            budget,
            recipe,
            is_urgent: true,
            rng,
        }
    }

    /// No model yet, for another place or an estimate of the objective, but with this one's experience.
    pub(crate) fn branch(&mut self) -> Self {
        Self {
            history: self.history.clone(),
            matrix_free: self.matrix_free.as_ref().map(MatrixFree::branch),
            spread: self.spread,
            keeps_spread: self.keeps_spread,
            budget: self.budget.for_estimate(),
            recipe: self.recipe,
            rng: Xoshiro256PlusPlus::seed_from_u64(self.rng.random()),
            ..Self::default()
        }
    }

    /// Carries the model over to a neighbouring objective at the same `point`, if it `has_same_hessian`,
    /// and else only the experience.
    pub(crate) fn carry_over(&mut self, point: &Point, has_same_hessian: bool) {
        self.keeps_spread = self.spread.is_finite() && self.scale(point) == point.value.abs();
        self.budget = self.budget.for_estimate();
        if !has_same_hessian || self.is_matrix_free() || self.is_frozen() {
            self.discard();
        }
        self.matrix_free.iter_mut().for_each(|state| state.is_certain = false);
    }

    /// Learns that a centred `step` will change the centred gradient so. That is hearsay, and only steers.
    pub(crate) fn foresee(&mut self, step: DVector<f64>, change: DVector<f64>) {
        self.secants.push(step, change);
        (self.budget.is_guided, self.source.can_judge) = (true, false);
    }

    /// Takes over the model of a descent on an estimate of the objective.
    pub(crate) fn adopt(&mut self, other: Self) {
        self.budget.learn_from(other.budget);
        let source = Source { age: other.source.age + 1, ..other.source };
        *self = Self { source, budget: self.budget, rng: self.rng.clone(), ..other };
    }

    /// Learns from a step that began at `origin` and was to gain `promise`.
    /// Returns whether it puts a cut down to rare rows, which the next sample will have.
    pub(crate) fn learn(
        &mut self,
        problem: &Problem<'_>,
        origin: &Point,
        found: &Found,
        promise: f64,
    ) -> bool {
        let is_new = self.source.age == 0;
        self.source.age += 1;
        self.recipe.learn(found.length);
        if self.is_matrix_free() {
            return false;
        }
        let disappoints = found.length < 1.0 || found.gain < KEPT_PROMISE * promise;
        let was_misled = found.length < CUT_HARD || disappoints && promise < CLOSE * self.scale(origin);
        let is_off = disappoints || found.gain * KEPT_PROMISE > promise;
        if self.source.is_gauss_newton && is_off && promise < CLOSE * self.scale(origin) {
            self.recipe.prefers_gauss_newton = self.recipe.prefers_gauss_newton.map(|_| false);
        }
        let was_even = self.lacks_scores(problem) && self.source.rows < problem.rows;
        let blames_rows = is_new && was_even && found.length < CUT;
        if is_new && was_misled || blames_rows {
            self.enlarge(problem);
        }
        self.is_urgent |= blames_rows;
        let step = problem.frame().centre_step(&found.point.theta - &origin.theta);
        let change = &found.point.gradient - &origin.gradient;
        self.secants.push(step, problem.frame().centre_gradient(change));
        blames_rows
    }

    /// Whether rows are drawn evenly although they could be scored.
    pub(crate) fn lacks_scores(&self, problem: &Problem<'_>) -> bool {
        self.budget.lacks_scores(problem)
    }

    /// Lets a loss whose least value is unknown heed the caution too. Returns whether that is new.
    pub(crate) fn declare_crawl(&mut self) -> bool {
        !std::mem::replace(&mut self.recipe.is_crawling, true)
    }

    /// Stops renewing the model, after adding `damping` to it, in units.
    pub(crate) fn freeze(&mut self, damping: f64) {
        self.model.damp(&self.history.units.map(|unit| damping * unit * unit));
        self.source = Source { is_frozen: true, can_judge: false, ..self.source };
        self.is_urgent = false;
        self.secants.clear();
    }

    pub(crate) fn is_frozen(&self) -> bool {
        self.source.is_frozen
    }

    /// Puts more into each sample from now on.
    pub(crate) fn enlarge(&mut self, problem: &Problem<'_>) {
        self.budget.raise(problem, 2.0);
    }

    /// Asks for a new model that can judge the gap.
    pub(crate) fn demand_current(&mut self) {
        self.is_urgent = true;
        self.recipe.make_plain();
    }

    /// Asks for a model from all rows, now and from now on.
    pub(crate) fn demand_exact(&mut self, problem: &Problem<'_>) {
        self.budget.exhaust(problem);
        self.demand_current();
    }

    /// Asks for a better model than one that has failed: a new one, or if it was new a larger one.
    pub(crate) fn demand_better(&mut self, problem: &Problem<'_>) {
        if self.source.age == 0 {
            self.budget.needs_double = true;
            self.budget.raise(problem, 8.0);
        }
        self.demand_current();
    }

    /// Marks the model as belonging to another place.
    pub(crate) fn discard(&mut self) {
        self.is_urgent = true;
        self.source.age += 1;
    }

    pub(crate) fn is_urgent(&self) -> bool {
        self.is_urgent
    }

    pub(crate) fn has_model(&self) -> bool {
        self.source.rows > 0
    }

    /// Whether the model was built at this point, and is plain enough to judge the gap.
    pub(crate) fn is_current(&self) -> bool {
        self.source.age == 0 && self.source.can_judge
    }

    /// Whether the model came from all rows, with nothing lost to `f32` or to thresholding.
    pub(crate) fn is_complete(&self, problem: &Problem<'_>) -> bool {
        self.source.rows >= problem.rows && !self.source.single && self.model.optimism <= 1.0
    }

    /// What a gap at `point` is measured against: its value, unless the rows' gradients show that to be inflated.
    pub(crate) fn scale(&self, point: &Point) -> f64 {
        dispersion::scale(point, self.spread)
    }

    /// H⁻¹·`gradient` at `point`.
    pub(crate) fn solve(&self, point: &Point, gradient: &DVector<f64>) -> DVector<f64> {
        self.secants.solve(gradient.clone(), |right| self.model.factor.solve(right, self.scale(point).sqrt()))
    }

    /// The same without the corrections, and with no allowance for rounding, so that it is linear.
    pub(crate) fn solve_linearly(&self, gradient: &DVector<f64>) -> DVector<f64> {
        self.model.factor.solve_linearly(gradient)
    }

    /// Leaves the parameters that an L1 penalty holds at `point` out of what is reported of null
    /// directions. Those may be many, and the penalty's kinks determine them.
    pub(crate) fn keep_to_face(&mut self, problem: &Problem<'_>, point: &Point) {
        let applies = point.penalty.is_active() && self.model.misses_direction();
        self.face = applies.then(|| self.model.without(&problem.binding(point)));
    }

    fn free_model(&self) -> &Model {
        self.face.as_ref().unwrap_or(&self.model)
    }

    /// The part of the centred step from `point` that lies where the model has only guessed a curvature.
    pub(crate) fn guessed_step(&self, frame: &Frame, point: &Point) -> DVector<f64> {
        if let Some(state) = &self.matrix_free {
            return state.guessed.clone().unwrap_or_else(|| DVector::zeros(point.theta.len()));
        }
        let (gradient, model) = (&point.least_subgradient(frame), self.free_model());
        let mut part = model.factor.solve_floored(gradient, KEEN * self.scale(point).sqrt());
        model.flat.iter().for_each(|&j| part[j] += gradient[j] / model.matrix[(j, j)]);
        -part
    }

    /// The strictly positive definite matrix of the model as it was sampled.
    pub(crate) fn sampled_matrix(&self) -> DMatrix<f64> {
        self.model.definite()
    }

    /// The same with the corrections since.
    pub(crate) fn matrix(&self) -> DMatrix<f64> {
        let mut matrix = self.model.definite();
        self.secants.correct(&mut matrix);
        matrix
    }

    pub(crate) fn forget_corrections(&mut self) {
        self.secants.clear();
    }

    /// The most by which thresholding may have shrunk the gap.
    pub(crate) fn optimism(&self) -> f64 {
        self.model.optimism
    }

    /// The direction of most negative curvature, if there is any.
    pub(crate) fn escape(&self) -> Option<&DVector<f64>> {
        self.matrix_free.as_ref().map_or(&self.model.escape, |state| &state.survey.escape).as_ref()
    }

    /// Directions that between them have a share of every one without curvature.
    pub(crate) fn null_directions(&self) -> impl Iterator<Item = DVector<f64>> {
        let axis = |&j: &usize| DVector::from_fn(self.model.matrix.nrows(), |i, _| f64::from(i == j));
        let mixtures =
            self.matrix_free.iter().flat_map(|state| state.survey.null_directions(&self.history.units));
        let model = self.free_model();
        model.flat.iter().map(axis).chain(model.factor.null_directions()).chain(mixtures)
    }

    /// The parameters that take part in a direction with next to no curvature, in order.
    pub(crate) fn undetermined(&self, frame: &Frame) -> Vec<usize> {
        if let Some(state) = &self.matrix_free {
            return state.survey.undetermined.clone();
        }
        let model = self.free_model();
        let mut coordinates = model.factor.undetermined(|direction| frame.uncentre_step(direction));
        coordinates.extend(&model.flat);
        coordinates.sort_unstable();
        coordinates.dedup();
        coordinates
    }

    /// How many directions have curvature. Products give only an upper limit.
    pub(crate) fn rank(&self) -> usize {
        self.matrix_free
            .as_ref()
            .map_or(self.model.rank, |state| state.survey.rank(self.history.units.len()).0)
    }

    /// The model's rank, its threshold, and the rows behind it.
    pub(crate) fn summary(&self) -> (usize, f64, usize) {
        (self.rank(), self.model.threshold, self.source.rows)
    }

    /// Whether a curvature that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.model.fits(if self.has_model() && !self.is_matrix_free() { dim } else { 0 })
            && self.matrix_free.as_ref().is_none_or(|state| state.fits(dim))
            && self.face.as_ref().is_none_or(|face| face.fits(dim))
            && self.secants.fits(dim)
            && self.history.fits(dim)
    }
}
