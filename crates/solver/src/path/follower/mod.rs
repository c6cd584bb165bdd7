//! One run that follows the minimum as the penalty changes.
//!
//! A new penalty changes the value and the gradient by known amounts, and the losses' curvature not at
//! all. So each point begins without a pass, and its first step is the path's tangent.

mod ends;
mod penalised;
mod trail;

use self::penalised::Penalised;
use self::trail::Trail;
use super::quadratic::QuadraticPath;
use super::{PathPoint, Plan};
use crate::accelerators::{VarianceReduction, continuation};
use crate::descent::Descent;
use crate::objective::{Term, Terms};
use crate::point::Point;
use crate::problem::{Interrupt, Monitor, Problem, Work};
use crate::run::Run;
use crate::settings::Settings;
use crate::sums::nonzeros;
use crate::{FiniteSum, Result, Status};

/// Within this relative gap, two Newton steps reach the next point.
const NEAR: f64 = 1e-2;
/// Taking off a penalty that is this many times the rest would lose the rest's digits.
const SWAMPING: f64 = 1e3;

pub(super) struct Follower<'a> {
    objective: Penalised<'a>,
    plan: &'a Plan,
    /// Whether the caller wants the path to end.
    is_called_off: &'a dyn Fn() -> bool,
    run: Run,
    /// Those of the runs before it.
    passes: f64,
    /// Each point without the path's penalty, where a local model could make use of them.
    marks: Vec<Point>,
    quadratic: QuadraticPath,
    trail: Trail,
}

impl<'a> Follower<'a> {
    /// A fold's `objective` gets the outside `terms` of the whole.
    pub(super) fn new(
        objective: &'a dyn FiniteSum,
        terms: Option<Terms<'a>>,
        plan: &'a Plan,
        is_called_off: &'a dyn Fn() -> bool,
    ) -> Result<Self> {
        let objective = Penalised::new(objective, terms, plan)?;
        Ok(Self {
            objective,
            plan,
            is_called_off,
            run: Run::default(),
            passes: 0.0,
            marks: Vec::new(),
            quadratic: QuadraticPath::new(plan.length),
            trail: Trail::default(),
        })
    }

    /// Makes the first fit begin here.
    pub(super) fn start_at(&mut self, start: Vec<f64>) {
        self.objective.profile.start = start;
    }

    pub(super) fn passes(&self) -> f64 {
        self.passes + self.run.work.passes
    }

    /// The latest fit's objective without the path's penalty.
    pub(super) fn loss(&self) -> Result<f64> {
        Ok(self.objective.unpenalise(self.run.descent.point.clone())?.value)
    }

    /// Keeps the latest point to guide the folds.
    pub(super) fn leave_mark(&mut self) -> Result<()> {
        let (point, is_useful) = (&self.run.descent.point, self.run.descent.has_reusable_model());
        self.marks.push(if is_useful { self.objective.unpenalise(point.clone())? } else { Point::default() });
        Ok(())
    }

    /// A mark for each point. Some or all may be empty.
    pub(super) fn into_guide(self) -> Vec<Point> {
        self.marks
    }

    /// Plans the first step for the next λ. A `guide` is the same move along the path of similar data.
    pub(super) fn begin(&mut self, lambda: f64, guide: Option<&[Point; 2]>) -> Result<()> {
        self.trail.begin(lambda);
        let (plan, (lasso, ridge)) = (self.plan, &self.objective.shape);
        let times = |strengths: &[f64], share: f64| {
            let strengths = if share > 0.0 { strengths } else { &[] };
            strengths.iter().map(|strength| (lambda * share * strength).min(f64::MAX)).collect()
        };
        self.change_penalty(
            (times(lasso, plan.l1_ratio), times(ridge, 1.0 - plan.l1_ratio)),
            &plan.settings,
            guide,
        )
    }

    /// Where that step leads, if it is all but sure to be the next point that is evaluated.
    pub(super) fn next_trial(&self) -> Option<&[f64]> {
        let descent = &self.run.descent;
        if self.quadratic.has_skipped_pass() {
            return Some(descent.point.theta.as_slice());
        }
        let moves = descent.step.target != descent.point.theta;
        (descent.relative_gap() < NEAR && moves).then_some(descent.step.target.as_slice())
    }

    /// Fits the λ that was begun.
    pub(super) fn finish(&mut self, lambda: f64) -> Result<PathPoint> {
        Ok(PathPoint { lambda, ..self.solve(&self.plan.settings)? })
    }

    fn monitor(&self, work: Work) -> Monitor<'a> {
        let interrupt = Interrupt { deadline: None, is_requested: self.is_called_off };
        let agreed = self.objective.parts.agree_on(Some(interrupt), &self.objective.profile);
        Monitor::new(work, self.plan.max_iters, agreed)
    }

    /// Begins a run under the `strengths` of a lasso and a ridge, where the last one ended.
    fn change_penalty(
        &mut self,
        strengths: (Vec<f64>, Vec<f64>),
        settings: &Settings,
        guide: Option<&[Point; 2]>,
    ) -> Result<()> {
        let mut last = std::mem::take(&mut self.run);
        self.passes += last.work.passes;
        let (last_value, had_ridge) = (last.descent.point.value, self.objective.ridge().is_some());
        let point = self.objective.unpenalise(std::mem::take(&mut last.descent.point))?;
        self.objective.set(strengths.0, strengths.1);
        let monitor = self.monitor(Work::default());
        let problem = self.objective.problem(settings, &monitor);
        // A run that has lost its way is no place to go on from.
        if point.theta.is_empty() || last.status == Some(Status::NoMinimum) {
            self.run = Run::begin(&problem, None)?;
            return self.run.conclude(&monitor, Ok(None));
        }
        let point = self.objective.penalise(point)?;
        let is_swamped = last_value.abs() > SWAMPING * point.value.abs();
        let ridge = self.objective.ridge().map_or(&[][..], |ridge| &ridge.0);
        let has_terms = !self.objective.parts.terms.is_empty();
        let exact =
            if has_terms { Ok(None) } else { self.quadratic.solve(&problem, ridge, &point, is_swamped) };
        if let Some(exact) = exact.transpose() {
            let (point, outcome) = match exact {
                Ok(exact) => (exact, Ok(Some(Status::Converged))),
                Err(error) => (point, Err(error)),
            };
            self.run = Run::new(&problem, Descent::new(&problem, point, settings.seed));
            return self.run.conclude(&monitor, outcome);
        }
        if is_swamped || last.rounds.is_some() || continuation::stages(&problem, &point) > 0 {
            self.run = Run::begin(&problem, Some(point.theta))?;
            return self.run.conclude(&monitor, Ok(None));
        }
        let point =
            self.trail.extrapolate(&problem, point, problem.is_convex() && !last.summary().is_reusable)?;
        let working_set = last.working_set.for_weaker_penalty();
        // The model of an indefinite Hessian leaves out the parameters that the last penalty held.
        let has_same_hessian =
            !had_ridge && self.objective.ridge().is_none() && !last.descent.history().bends_down;
        let mut descent =
            last.descent.carry_over(point, has_same_hessian && !working_set.is_in_use(&problem));
        let can_plan = !working_set.is_in_use(&problem) && descent.model.summary().is_reusable;
        let planned = if can_plan { self.plan_first_step(&problem, &mut descent, guide) } else { Ok(()) };
        let variance_reduction =
            if descent.relative_gap() < NEAR { VarianceReduction::needless() } else { Default::default() };
        self.run = Run { variance_reduction, working_set, ..Run::new(&problem, descent) };
        self.run.conclude(&monitor, planned.map(|()| None))
    }

    fn solve(&mut self, settings: &Settings) -> Result<PathPoint> {
        let monitor = self.monitor(self.run.work);
        let problem = self.objective.problem(settings, &monitor);
        let mut iterations = 0..self.plan.max_iters;
        let status = loop {
            match self.run.status {
                Some(status) => break status,
                None if (self.is_called_off)() => break Status::Interrupted,
                None if iterations.next().is_none() || self.run.work.iterations >= self.plan.max_iters => {
                    break Status::MaxIters;
                }
                None => self.run.iterate(&problem)?,
            }
        };
        let point = &self.run.descent.point;
        let nonzero = nonzeros(point.theta.as_slice()).collect();
        Ok(PathPoint {
            lambda: 0.0,
            status,
            objective: point.value,
            dim: problem.dim,
            nonzero,
            held_out: None,
        })
    }

    /// Plans on the model that a `descent` has taken over from the last λ, or on a new one if that is of no use.
    fn plan_first_step(
        &self,
        problem: &Problem<'_>,
        descent: &mut Descent,
        guide: Option<&[Point; 2]>,
    ) -> Result<()> {
        if descent.needs_model() {
            descent.refresh(problem, problem.settings.tolerance)?;
        }
        if let Some([from, to]) =
            guide.filter(|marks| marks.iter().all(|mark| mark.theta.len() == problem.dim))
        {
            let (step, mut change) = (&to.theta - &from.theta, &to.gradient - &from.gradient);
            if let Some(ridge) = self.objective.ridge() {
                ridge.add_gradient(step.as_slice(), change.as_mut_slice())?;
            }
            descent.foresee(problem.frame().centre_step(step), problem.frame().centre_gradient(change));
        }
        descent.plan(problem)
    }
}
