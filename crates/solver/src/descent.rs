//! Curvature, step and search, joined. A descent moves downhill, and never decides that it is done.
//!
//! A run has one, and the accelerators and the verdict's scout start others of their own.

use std::cell::Cell;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::model::products::Goal;
use crate::model::{Curvature, Outlook};
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::Rounding;
use crate::search::{Found, Proposal, Search};
use crate::step::{LEEWAY, Step};

/// No step is longer than this many times the parameters. A model that asks for more has all but
/// missed a direction, and following it would lose their digits.
const REACH: f64 = 10.0;
/// A convex fit that is still cutting its steps after so many is crawling.
pub(crate) const CRAWL: u64 = 20;
/// After so many, its Hessians are of no use, and the secants take over.
pub(crate) const LONG_CRAWL: u64 = 100;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Descent {
    pub(crate) point: Point,
    pub(crate) curvature: Curvature,
    /// The minimum of the model, as seen from `point`.
    pub(crate) step: Step,
    pub(crate) search: Search,
    /// Steps taken so far.
    pub(crate) steps: u64,
    /// The last step, as a multiple of the proposed one.
    pub(crate) last_length: f64,
    /// The gap before it, or 0 if there was none.
    last_gap: f64,
    /// Where it began.
    last_origin: Option<DVector<f64>>,
    /// The value at the start.
    pub(crate) first_value: f64,
    /// Kept from the last plan until the point moves, since it costs several sums over the parameters.
    #[serde(skip)]
    rounding: Option<Rounding>,
}

/// What an attempt at a step showed.
#[derive(Clone, Debug)]
pub(crate) struct Attempt {
    /// The gap where it began.
    pub(crate) gap: f64,
    /// That gap came from a model which was built there.
    pub(crate) was_current: bool,
    /// How much lower the point is to which the descent has moved, if it has.
    pub(crate) gain: Option<f64>,
}

impl Descent {
    pub(crate) fn new(point: Point, curvature: Curvature) -> Self {
        Self { step: Step::unknown(&point), first_value: point.value, point, curvature, ..Self::default() }
    }

    /// A new descent from `point`, with no model yet but with this one's experience.
    pub(crate) fn branch(&mut self, point: Point) -> Self {
        Self { first_value: self.first_value, ..Self::new(point, self.curvature.branch()) }
    }

    /// What the gap is measured against.
    pub(crate) fn scale(&self) -> f64 {
        self.curvature.scale(&self.point)
    }

    pub(crate) fn relative_gap(&self) -> f64 {
        if self.step.gap == 0.0 { 0.0 } else { self.step.gap / self.scale() }
    }

    /// Whether the penalty of a convex loss shows the gap to be within the tolerance. Nothing can hide behind that.
    pub(crate) fn is_proved(&self, problem: &Problem<'_>) -> bool {
        self.curvature.is_certain()
            && self.curvature.is_current()
            && self.relative_gap() <= problem.settings.tolerance
    }

    pub(crate) fn rounding(&self, problem: &Problem<'_>) -> Rounding {
        self.rounding.unwrap_or_else(|| Rounding::at(problem, &self.point, &self.curvature, self.first_value))
    }

    /// The planned step, from the point to its target.
    pub(crate) fn way(&self) -> DVector<f64> {
        &self.step.target - &self.point.theta
    }

    pub(crate) fn length(&self, problem: &Problem<'_>, way: &DVector<f64>) -> f64 {
        self.curvature.history.length(problem, way)
    }

    /// From the point to another, in units.
    fn distance(&self, problem: &Problem<'_>, other: &DVector<f64>) -> f64 {
        self.curvature.history.distance(problem, &self.point.theta, other)
    }

    pub(crate) fn outlook(&self, goal: f64) -> Outlook {
        let rate = self.last_gap.is_normal().then(|| self.step.gap / self.last_gap);
        Outlook { steps: self.steps, gap: self.relative_gap(), goal, rate }
    }

    /// Renews the model if that is due on the way to a relative gap of `goal`.
    /// Returns false if the Hessian is not finite.
    pub(crate) fn refresh(&mut self, problem: &Problem<'_>, goal: f64) -> Result<bool> {
        let outlook = self.outlook(goal);
        if !self.curvature.is_due(problem, outlook) {
            return Ok(true);
        }
        if self.curvature.is_matrix_free() {
            self.plan(problem)?;
        }
        // Planning by products may just have handed over to a matrix.
        if !self.curvature.is_matrix_free() && self.curvature.renew(problem, &self.point, outlook)? {
            self.plan(problem)?;
        } else if !self.curvature.is_matrix_free() {
            return Ok(false);
        }
        Ok(!self.curvature.is_urgent())
    }

    /// Minimises the model from the point, which also estimates the gap. Products are always taken afresh.
    pub(crate) fn plan(&mut self, problem: &Problem<'_>) -> Result<()> {
        (self.step, self.rounding) = (Step::unknown(&self.point), None);
        let newton = if self.curvature.is_matrix_free() {
            let (point, first_value, rounding) = (&self.point, self.first_value, Cell::new(None));
            let step = self.curvature.renew_and_solve(problem, point, |curvature| {
                let here = Rounding::at(problem, point, curvature, first_value);
                rounding.set(Some(here));
                Goal::new(problem, curvature.scale(point), here)
            })?;
            let Some(step) = step else { return Ok(()) };
            self.rounding = rounding.get();
            Some(step).filter(Step::is_finite)
        } else if self.curvature.has_model() {
            self.rounding = Some(self.rounding(problem));
            Step::newton(problem, &self.curvature, &self.point)
        } else {
            return Ok(());
        };
        self.step = newton.unwrap_or_else(|| Step::downhill(problem, &self.curvature, &self.point));
        Ok(())
    }

    /// The longest step that the model is trusted for.
    fn radius(&self, problem: &Problem<'_>) -> f64 {
        let size = self.length(problem, &self.point.theta);
        let reach = match self.steps {
            // The first step of a non-convex fit stays near the start that the user chose.
            0 if self.curvature.history.bends_down => size,
            0 => f64::INFINITY,
            _ => REACH * size.max(self.distance(problem, self.last_origin())),
        };
        match self.curvature.is_frozen() {
            true => f64::INFINITY,
            false if reach.is_normal() => reach.min(self.search.radius()),
            false => self.search.radius(),
        }
    }

    /// The planned target, within that distance.
    pub(crate) fn target(&self, problem: &Problem<'_>) -> Result<DVector<f64>> {
        self.step.within(self.radius(problem), problem, &self.curvature, &self.point)
    }

    /// Searches towards `target`, and moves if there is a lower point. If there is none, it asks for
    /// a better model, and with the best one for a shorter step.
    pub(crate) fn advance(&mut self, problem: &Problem<'_>, target: DVector<f64>) -> Result<Attempt> {
        let proposal = Proposal {
            length: self.distance(problem, &target),
            is_damped: self.distance(problem, &self.step.target) > LEEWAY * self.radius(problem),
            first_try: problem.settings.step.as_ref().map_or(1.0, |steps| steps.at(self.steps)),
            promise: self.step.gap,
            is_last: self.relative_gap() <= problem.settings.tolerance,
            target,
        };
        let found = self.search.run(problem, &self.point, &proposal, self.rounding(problem))?;
        let gain = found.as_ref().map(|found| found.gain);
        let attempt = Attempt { gap: self.step.gap, was_current: self.curvature.is_current(), gain };
        match found {
            Some(found) => {
                drop(proposal);
                self.accept(problem, found)?;
            }
            None if attempt.was_current && self.curvature.is_complete(problem) => {
                self.search.distrust(&proposal)
            }
            None => self.curvature.demand_better(problem),
        }
        Ok(attempt)
    }

    /// Moves to a point that a line search has found, and learns from the step.
    fn accept(&mut self, problem: &Problem<'_>, found: Found) -> Result<()> {
        if self.curvature.learn(problem, &self.point, &found, self.step.gap)
            || self.curvature.needs_no_damping()
        {
            self.search.forgive();
        }
        (self.last_length, self.last_gap) = (found.length, self.step.gap);
        self.move_to(found.point);
        if self.steps.is_multiple_of(CRAWL) && !self.curvature.history.bends_down {
            self.end_crawl(problem);
        }
        if self.curvature.plans_late() { Ok(()) } else { self.plan(problem) }
    }

    /// Changes the kind of model where Hessians see too little, as they do of a loss that is linear
    /// between narrow bends, or of a penalty below their last digit.
    fn end_crawl(&mut self, problem: &Problem<'_>) {
        let is_rough = self.search.is_rough();
        if is_rough {
            self.heed_caution();
        }
        let is_blind = is_rough || self.curvature.rank() < problem.dim;
        if !is_blind || !self.steps.is_multiple_of(LONG_CRAWL) || self.curvature.is_frozen() {
            return;
        }
        if self.curvature.is_matrix_free() {
            self.curvature.fall_back(problem);
        } else {
            let gradient = self.point.least_subgradient(problem.frame());
            let damping = gradient.component_div(&self.curvature.history.units).norm() / self.radius(problem);
            self.curvature.freeze(if is_rough && damping.is_finite() { damping } else { 0.0 });
        }
    }

    /// Gives curvature to the linear stretches of any loss, from the next model on.
    pub(crate) fn heed_caution(&mut self) {
        if self.curvature.declare_crawl() {
            self.search.forgive();
        }
    }

    /// Jumps to a point that the model knows nothing of.
    pub(crate) fn jump(&mut self, point: Point) {
        (self.step, self.search) = (Step::unknown(&point), Search::default());
        self.last_gap = 0.0;
        self.curvature.discard();
        self.move_to(point);
    }

    /// Moves to the `target` of its step. The plan moves along, as the best guess of the next.
    pub(crate) fn follow_plan(&mut self, target: Point) {
        self.step.target += self.way();
        self.move_to(target);
        self.curvature.discard();
        // It is part of the last iteration.
        self.steps -= 1;
    }

    fn move_to(&mut self, point: Point) {
        self.rounding = None;
        self.last_origin = Some(std::mem::replace(&mut self.point, point).theta);
        self.steps += 1;
    }

    /// Where the last step began, or else the point.
    pub(crate) fn last_origin(&self) -> &DVector<f64> {
        self.last_origin.as_ref().unwrap_or(&self.point.theta)
    }

    /// Whether a descent that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        [&self.point.theta, &self.point.gradient, &self.step.target]
            .into_iter()
            .chain(&self.last_origin)
            .all(|vector| vector.len() == dim)
            && self.curvature.fits(dim)
    }
}
