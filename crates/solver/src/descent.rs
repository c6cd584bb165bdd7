//! A local model and a line search, joined. A descent moves downhill, and never decides that it is done.
//!
//! A run has one, and the accelerators and the convergence test's probes start others of their own.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::model::{Correction, Experience, History, Lesson, Model, Outlook, Purpose, Renewal};
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::Rounding;
use crate::search::{Found, Proposal, Search};
use crate::step::{Basis, LEEWAY, Step};

/// No step is longer than this many times the parameters. A model that asks for more has all but
/// missed a direction, and following it would lose their digits.
const REACH: f64 = 10.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Descent {
    pub(crate) point: Point,
    /// The minimum of the model, as seen from `point`.
    pub(crate) step: Step,
    pub(crate) model: Model,
    pub(crate) experience: Experience,
    pub(crate) search: Search,
    purpose: Purpose,
    upkeep: Upkeep,
    /// Steps taken since the model was built.
    age: u32,
    can_judge: bool,
    /// Steps taken so far.
    pub(crate) steps: u64,
    /// The last step, as a multiple of the proposed one.
    pub(crate) last_length: f64,
    /// The gap before it, or 0 if there was none.
    pub(crate) last_gap: f64,
    /// Where it began.
    last_origin: Option<DVector<f64>>,
    /// Kept from the last plan until the point moves, since it costs several sums over the parameters.
    #[serde(skip)]
    rounding: Option<Rounding>,
}

/// When the model is next renewed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Upkeep {
    /// Before the next step, whatever it costs.
    #[default]
    Urgent,
    /// Before the next step, though it need not be one that can judge.
    Due,
    /// When that saves more steps than it costs.
    Routine,
    /// Only on demand. Until then the descent is a quasi-Newton method.
    Frozen,
}

/// What a new model must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Accuracy {
    /// Built at the point, and plain enough to judge the gap.
    Current,
    /// The same from all rows in `f64`, now and from now on.
    Exact,
}

/// What an attempt at a step showed.
#[derive(Clone, Debug)]
pub(crate) struct Attempt {
    /// The gap where it began.
    pub(crate) gap: f64,
    /// That gap came from a current model.
    pub(crate) was_current: bool,
    /// How much lower the point is to which the descent has moved, if it has.
    pub(crate) gain: Option<f64>,
}

impl Descent {
    /// A descent that has no model yet.
    pub(crate) fn new(problem: &Problem<'_>, point: Point, seed: u64) -> Self {
        Self::with(Model::new(problem), Experience::new(problem, point.value, seed), point)
    }

    /// One that holds a point for another method, and has no history.
    pub(crate) fn at_rest(point: Point, seed: u64) -> Self {
        Self::with(Model::default(), Experience::without_history(point.value, seed), point)
    }

    pub(crate) fn with(model: Model, experience: Experience, point: Point) -> Self {
        Self { step: Step::unknown(&point), point, model, experience, ..Self::default() }
    }

    /// A new descent from `point`, with no model yet but with this one's experience.
    pub(crate) fn branch(&self, point: Point, purpose: Purpose) -> Self {
        let mut experience = self.experience.branch();
        match purpose {
            Purpose::SecondOpinion => experience.recipe.make_plain(),
            _ => experience.budget = experience.budget.for_estimate(),
        }
        Self { purpose, ..Self::with(self.model.branch(), experience, point) }
    }

    /// The descent on a neighbouring objective, from the same parameters at `point`. It keeps the model if
    /// that objective `has_same_hessian`, and else only the experience.
    pub(crate) fn carry_over(mut self, point: Point, has_same_hessian: bool) -> Self {
        self.experience.carry_over(&point);
        let Self { upkeep, age, can_judge, .. } = self;
        let mut next = Self { upkeep, age, can_judge, ..Self::with(self.model, self.experience, point) };
        if !has_same_hessian || !next.has_reusable_model() || next.is_frozen() {
            next.discard_model();
        }
        next
    }

    /// Takes over the model and the experience of a descent on an estimate of the objective.
    pub(crate) fn adopt(&mut self, other: Self) {
        (self.model, self.upkeep, self.age) = (other.model, other.upkeep, other.age + 1);
        self.experience.adopt(other.experience);
    }

    pub(crate) fn history(&self) -> &History {
        &self.experience.history
    }

    /// What the gap is measured against.
    pub(crate) fn scale(&self) -> f64 {
        self.experience.scale(&self.point)
    }

    pub(crate) fn relative_gap(&self) -> f64 {
        if self.step.gap == 0.0 { 0.0 } else { self.step.gap / self.scale() }
    }

    /// Whether the model is the Hessian itself, and not a stand-in that only steers.
    pub(crate) fn can_judge(&self) -> bool {
        self.can_judge
    }

    /// Whether the model was built at this point, and is plain enough to judge the gap.
    pub(crate) fn is_current(&self) -> bool {
        self.age == 0 && self.can_judge
    }

    /// Whether the model came from all rows, with nothing lost to `f32` or to thresholding.
    pub(crate) fn is_exact(&self, problem: &Problem<'_>) -> bool {
        let summary = self.model.summary();
        summary.rows >= problem.rows && summary.is_precise
    }

    /// Whether strong convexity shows the gap to be within the tolerance. Nothing can hide behind that.
    pub(crate) fn is_proved(&self, problem: &Problem<'_>) -> bool {
        self.step.basis == Basis::Proved
            && self.is_current()
            && self.relative_gap() <= problem.settings.tolerance
    }

    /// Whether there is a model that can plan a step from another point than its own.
    pub(crate) fn has_reusable_model(&self) -> bool {
        let summary = self.model.summary();
        summary.is_reusable && summary.rows > 0
    }

    pub(crate) fn needs_model(&self) -> bool {
        self.upkeep == Upkeep::Urgent
    }

    pub(crate) fn is_frozen(&self) -> bool {
        self.upkeep == Upkeep::Frozen
    }

    pub(crate) fn rounding(&self, problem: &Problem<'_>) -> Rounding {
        self.rounding.unwrap_or_else(|| Rounding::at(problem, &self.point, &self.experience))
    }

    /// The planned step, from the point to its target.
    pub(crate) fn way(&self) -> DVector<f64> {
        &self.step.target - &self.point.theta
    }

    pub(crate) fn length(&self, problem: &Problem<'_>, way: &DVector<f64>) -> f64 {
        self.history().length(problem, way)
    }

    /// From the point to another, in units.
    fn distance(&self, problem: &Problem<'_>, other: &DVector<f64>) -> f64 {
        self.history().distance(problem, &self.point.theta, other)
    }

    /// Where the last step began, or else the point.
    pub(crate) fn last_origin(&self) -> &DVector<f64> {
        self.last_origin.as_ref().unwrap_or(&self.point.theta)
    }

    pub(crate) fn outlook(&self, goal: f64) -> Outlook {
        let (rate, purpose) =
            (self.last_gap.is_normal().then(|| self.step.gap / self.last_gap), self.purpose);
        Outlook {
            steps: self.steps,
            gap: self.relative_gap(),
            goal,
            rate,
            is_urgent: self.needs_model(),
            purpose,
        }
    }

    /// Renews the model if that is due on the way to a relative gap of `goal`.
    /// Returns false if the Hessian is not finite.
    pub(crate) fn refresh(&mut self, problem: &Problem<'_>, goal: f64) -> Result<bool> {
        let summary = self.model.summary();
        let pays = || self.experience.budget.renewal_pays(problem, self.outlook(goal), summary.rows);
        let is_prescribed = problem.settings.sample_size.is_some() && !problem.settings.paper;
        let is_due = match self.upkeep {
            Upkeep::Urgent | Upkeep::Due => true,
            Upkeep::Routine => is_prescribed || self.age > 0 && (!summary.is_reusable || pays()),
            Upkeep::Frozen => false,
        };
        if is_due { self.renew(problem, self.outlook(goal)) } else { Ok(true) }
    }

    fn renew(&mut self, problem: &Problem<'_>, outlook: Outlook) -> Result<bool> {
        match self.model.renew(problem, &mut self.experience, &self.point, outlook)? {
            Renewal::Built { step, can_judge } => {
                (self.upkeep, self.age, self.can_judge) = (Upkeep::Routine, 0, can_judge);
                self.set_step(problem, step);
                Ok(true)
            }
            Renewal::NotFinite => {
                self.upkeep = Upkeep::Urgent;
                Ok(false)
            }
            Renewal::HandOver(model) => {
                (self.model, self.upkeep) = (model, Upkeep::Urgent);
                self.step = Step::unknown(&self.point);
                self.renew(problem, self.outlook(outlook.goal))
            }
        }
    }

    /// Minimises the model from the point, which also estimates the gap. A model that cannot be reused is renewed
    /// for that, except in a search, which may never need the step.
    pub(crate) fn plan(&mut self, problem: &Problem<'_>) -> Result<()> {
        let (outlook, unknown) = (self.outlook(problem.settings.tolerance), Step::unknown(&self.point));
        self.step = unknown;
        if self.has_reusable_model() {
            self.set_step(problem, self.model.minimise(problem, &self.experience, &self.point));
        } else if !self.model.summary().is_reusable && self.purpose == Purpose::Fit {
            self.renew(problem, outlook)?;
        }
        Ok(())
    }

    fn set_step(&mut self, problem: &Problem<'_>, step: Option<Step>) {
        self.rounding = Some(Rounding::at(problem, &self.point, &self.experience));
        self.step = step.unwrap_or_else(|| Step::downhill(problem, &self.history().units, &self.point));
    }

    /// The radius of the trust region.
    fn radius(&self, problem: &Problem<'_>) -> f64 {
        let size = self.length(problem, &self.point.theta);
        let reach = match self.steps {
            // The first step of a non-convex fit stays near the start that the user chose. A sparse one may not know yet.
            0 if self.history().bends_down
                || problem.costs.seems_sparse && !problem.has_convex_losses() && !self.can_judge =>
            {
                size
            }
            0 => f64::INFINITY,
            _ => REACH * size.max(self.distance(problem, self.last_origin())),
        };
        match self.is_frozen() {
            true => f64::INFINITY,
            false if reach.is_normal() => reach.min(self.search.radius()),
            false => self.search.radius(),
        }
    }

    /// The planned target, or a damped one if that lies outside the trust region.
    pub(crate) fn target(&self, problem: &Problem<'_>) -> Result<DVector<f64>> {
        let radius = self.radius(problem);
        match radius.is_finite().then(|| self.distance(problem, &self.step.target)) {
            Some(full) if full.is_nan() || full > LEEWAY * radius => {
                self.model.damp(problem, &self.experience, &self.point, radius, full)
            }
            _ => Ok(self.step.target.clone()),
        }
    }

    /// What the point shows without any step.
    pub(crate) fn stand_still(&self) -> Attempt {
        Attempt { gap: self.step.gap, was_current: self.is_current(), gain: None }
    }

    /// Searches towards `target`, and moves if there is a lower point. If there is none, it asks for
    /// a better model, and with the best one for a shorter step.
    pub(crate) fn advance(&mut self, problem: &Problem<'_>, target: DVector<f64>) -> Result<Attempt> {
        let attempt = self.advance_unplanned(problem, target)?;
        if attempt.gain.is_some() {
            self.plan(problem)?;
        }
        Ok(attempt)
    }

    /// The same without a plan for the next step, which another method is to take.
    pub(crate) fn advance_unplanned(
        &mut self,
        problem: &Problem<'_>,
        target: DVector<f64>,
    ) -> Result<Attempt> {
        let proposal = Proposal {
            length: self.distance(problem, &target),
            is_damped: self.distance(problem, &self.step.target) > LEEWAY * self.radius(problem),
            first_try: problem.settings.step.as_ref().map_or(1.0, |steps| steps.at(self.steps)),
            promise: self.step.gap,
            is_last: self.relative_gap() <= problem.settings.tolerance,
            target,
        };
        let found = self.search.run(
            &problem.expecting(self.model.next_operator()),
            &self.point,
            &proposal,
            self.rounding(problem),
        )?;
        let attempt = Attempt { gain: found.as_ref().map(|found| found.gain), ..self.stand_still() };
        match found {
            Some(found) => {
                drop(proposal);
                self.accept(problem, found);
            }
            None if self.is_current() && self.is_exact(problem) => self.search.distrust(&proposal),
            None => {
                if self.age == 0 {
                    self.experience.budget.enlarge_greatly(problem);
                }
                self.demand(problem, Accuracy::Current);
            }
        }
        Ok(attempt)
    }

    /// Moves to a point that a line search has found, and learns from the step.
    fn accept(&mut self, problem: &Problem<'_>, found: Found) {
        self.experience.recipe.learn(found.length);
        let lesson = Lesson { origin: &self.point, found: &found, promise: self.step.gap, age: self.age };
        if self.model.learn(problem, &mut self.experience, &lesson) {
            // The cut was the fault of this very model, which must not serve again.
            self.search.forgive();
            self.upkeep = if self.has_reusable_model() { Upkeep::Urgent } else { self.upkeep };
        }
        (self.last_length, self.last_gap) = (found.length, self.step.gap);
        self.step = Step::unknown(&found.point);
        self.move_to(found.point);
    }

    /// Asks for a new model of this `accuracy` before the next step.
    pub(crate) fn demand(&mut self, problem: &Problem<'_>, accuracy: Accuracy) {
        if accuracy == Accuracy::Exact {
            self.experience.budget.exhaust(problem);
        }
        self.experience.recipe.make_plain();
        self.upkeep = Upkeep::Urgent;
    }

    /// Changes to a dearer and surer kind of model, if there is one.
    pub(crate) fn fall_back(&mut self, problem: &Problem<'_>) {
        if let Some(model) = self.model.fallback(problem) {
            self.model = model;
            self.discard_model();
        }
    }

    /// Stops renewing a reusable model, and leaves it to its secants. If it `is_damped`, it keeps the trust region's damping.
    pub(crate) fn freeze(&mut self, problem: &Problem<'_>, is_damped: bool) -> Result<()> {
        let units = &self.history().units;
        let damping =
            self.point.least_subgradient(problem.frame()).component_div(units).norm() / self.radius(problem);
        let amounts = (is_damped && damping.is_finite()).then(|| units.map(|unit| damping * unit * unit));
        self.model.correct(Correction::Restart(amounts));
        (self.upkeep, self.can_judge) = (Upkeep::Frozen, false);
        self.plan(problem)
    }

    /// Learns from a similar objective that a centred `step` will change the centred gradient so. That only steers.
    pub(crate) fn foresee(&mut self, step: DVector<f64>, change: DVector<f64>) {
        self.model.correct(Correction::Secant(step, change));
        (self.experience.budget.is_guided, self.can_judge) = (true, false);
    }

    /// Jumps to a point that the model knows nothing of.
    pub(crate) fn jump(&mut self, point: Point) {
        (self.step, self.search, self.last_gap) = (Step::unknown(&point), Search::default(), 0.0);
        self.discard_model();
        self.move_to(point);
    }

    /// Moves to a lower point that another method has found nearby. The next step needs a new model, which may steer.
    pub(crate) fn relocate(&mut self, point: Point) {
        (self.step, self.last_gap, self.last_length) = (Step::unknown(&point), 0.0, 1.0);
        self.upkeep = Upkeep::Due;
        self.move_to(point);
    }

    /// Takes a lower `point` for the end of the last step. Another method has found it, and expects this `gap` there.
    pub(crate) fn extend_step(&mut self, point: Point, gap: f64) {
        self.step = Step { gap, ..Step::unknown(&point) };
        self.point = point;
    }

    /// Moves to the `target` of its step. The plan moves along, as the best guess of the next.
    pub(crate) fn follow_plan(&mut self, target: Point) {
        self.step.target += self.way();
        self.discard_model();
        self.move_to(target);
    }

    fn discard_model(&mut self) {
        (self.upkeep, self.age) = (Upkeep::Urgent, self.age + 1);
    }

    fn move_to(&mut self, point: Point) {
        self.last_origin = Some(std::mem::replace(&mut self.point, point).theta);
        (self.rounding, self.steps, self.age) = (None, self.steps + 1, self.age + 1);
    }

    /// Whether a descent that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        let mut vectors =
            [&self.point.theta, &self.point.gradient, &self.step.target].into_iter().chain(&self.last_origin);
        vectors.all(|vector| vector.len() == dim) && self.model.fits(dim) && self.history().fits(dim)
    }
}
