//! One run that follows the minimum as the penalty changes.
//!
//! A new penalty changes the value and the gradient by known amounts, and the losses' curvature not at
//! all. So each point begins without a pass, and its first step is the path's tangent.

mod ends;

use super::{PathPoint, Watch};
use crate::accelerators::{Tilt, continuation};
use crate::descent::Descent;
use crate::error::{check_length, check_not_negative};
use crate::objective::{Penalised, Penalty, joint_l1};
use crate::penalty::L1;
use crate::point::Point;
use crate::problem::Problem;
use crate::run::Run;
use crate::settings::Settings;
use crate::sums::nonzeros;
use crate::{FiniteSum, Profile, Result, Status};

/// Within this relative gap, two Newton steps reach the next point.
const NEAR: f64 = 1e-2;
/// Taking off a penalty that is this many times the rest would lose the rest's digits.
const SWAMPING: f64 = 1e3;

/// What the fits of the whole data and of each fold have in common.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) settings: Settings,
    pub(super) l1_ratio: f64,
    pub(super) factors: Option<Vec<f64>>,
    pub(super) max_iters: u64,
}

pub(super) struct Follower<'a> {
    objective: &'a dyn FiniteSum,
    plan: &'a Plan,
    /// The objective's, with the L1 penalty of the latest fit.
    profile: Profile,
    own_l1: L1,
    /// The lasso and the ridge, each at λ = 1.
    shape: Penalty,
    /// What the latest fit added to the objective.
    penalty: Penalty,
    run: Run,
    /// Those of the runs before it.
    passes: f64,
    /// Each point without the path's penalty, where a matrix could make use of them.
    marks: Vec<Point>,
}

impl<'a> Follower<'a> {
    pub(super) fn new(objective: &'a dyn FiniteSum, plan: &'a Plan) -> Result<Self> {
        let (mut profile, dim) = (objective.profile()?, objective.dim());
        profile.check(dim, objective.rows())?;
        plan.settings.check_for_l1("a path")?;
        plan.settings.check(dim)?;
        profile.adopt_costs(Run::measure(objective, &plan.settings.region, profile.start())?)?;
        let mut factors = plan.factors.clone().unwrap_or_else(|| vec![1.0; dim]);
        let scales = profile.penalty_scales.as_deref().unwrap_or_default();
        check_length("the list of penalty factors, which includes any intercept,", dim, factors.len())?;
        check_length(
            "the list of penalty scales",
            dim,
            profile.penalty_scales.as_ref().map_or(dim, Vec::len),
        )?;
        factors.iter().try_for_each(|&factor| check_not_negative("a penalty factor", factor).map(drop))?;
        scales.iter().try_for_each(|&scale| check_not_negative("a penalty scale", scale).map(drop))?;
        profile.frame.intercepts().for_each(|j| factors[j] = 0.0);
        let shape = Penalty { l1: factors.clone(), l2: factors }.scaled(scales);
        let (own_l1, penalty) = (profile.l1.clone(), Penalty::default());
        Ok(Self {
            objective,
            plan,
            profile,
            own_l1,
            shape,
            penalty,
            run: Run::default(),
            passes: 0.0,
            marks: Vec::new(),
        })
    }

    /// Makes the first fit begin here.
    pub(super) fn start_at(&mut self, start: Vec<f64>) {
        self.profile.start = start;
    }

    pub(super) fn passes(&self) -> f64 {
        self.passes + self.run.work.passes
    }

    /// The latest fit's objective without the path's penalty.
    pub(super) fn loss(&self) -> f64 {
        self.unpenalised(self.run.descent.point.clone()).value
    }

    fn unpenalised(&self, mut point: Point) -> Point {
        point.value += self.penalty.apply_times(-1.0, point.theta.as_slice(), point.gradient.as_mut_slice());
        Point { l1: self.own_l1.clone(), ..point }
    }

    /// Keeps the latest point to guide the folds.
    pub(super) fn leave_mark(&mut self) {
        let Descent { point, curvature, .. } = &self.run.descent;
        let has_matrix = curvature.has_model() && !curvature.is_matrix_free();
        self.marks.push(if has_matrix { self.unpenalised(point.clone()) } else { Point::default() });
    }

    /// A mark for each point. Some or all may be empty.
    pub(super) fn into_guide(self) -> Vec<Point> {
        self.marks
    }

    /// Plans the first step for the next λ. A `guide` is the same move along the path of similar data.
    pub(super) fn begin(&mut self, lambda: f64, guide: Option<&[Point; 2]>) -> Result<()> {
        let (plan, shape) = (self.plan, &self.shape);
        let times = |strengths: &[f64], share: f64| {
            let strengths = if share > 0.0 { strengths } else { &[] };
            strengths.iter().map(|strength| (lambda * share * strength).min(f64::MAX)).collect()
        };
        let penalty = Penalty::new(times(&shape.l1, plan.l1_ratio), times(&shape.l2, 1.0 - plan.l1_ratio));
        self.change_penalty(penalty, &plan.settings, guide)
    }

    /// Where that step leads, if it is all but sure to be the next point that is evaluated.
    pub(super) fn next_trial(&self) -> Option<&[f64]> {
        let descent = &self.run.descent;
        let moves = descent.step.target != descent.point.theta;
        (descent.relative_gap() < NEAR && moves).then_some(descent.step.target.as_slice())
    }

    /// Fits the λ that was begun.
    pub(super) fn finish(&mut self, lambda: f64, watch: &mut Watch<'_>) -> Result<PathPoint> {
        Ok(PathPoint { lambda, ..self.solve(&self.plan.settings, watch)? })
    }

    /// Begins a run under this `penalty`, where the last one ended.
    fn change_penalty(
        &mut self,
        penalty: Penalty,
        settings: &Settings,
        guide: Option<&[Point; 2]>,
    ) -> Result<()> {
        let mut last = std::mem::take(&mut self.run);
        self.passes += last.work.passes;
        let last_value = last.descent.point.value;
        let mut point = self.unpenalised(std::mem::take(&mut last.descent.point));
        let has_same_hessian = !penalty.has_curvature() && !self.penalty.has_curvature();
        (self.profile.l1, self.penalty) = (joint_l1(&self.own_l1, &penalty), penalty);
        let objective = Penalised::new(self.objective, &self.penalty);
        let problem = Problem::new(&objective, &self.profile, settings);
        // A run that has lost its way is no place to go on from.
        if point.theta.is_empty() || last.status == Some(Status::NoMinimum) {
            self.run = Run::start(&problem, None)?;
            return Ok(());
        }
        point.value += self.penalty.apply(point.theta.as_slice(), point.gradient.as_mut_slice());
        point.l1 = self.profile.l1.clone();
        let is_swamped = last_value.abs() > SWAMPING * point.value.abs();
        if is_swamped || continuation::stages(&problem, &point) > 0 {
            self.run = Run::start(&problem, Some(point.theta))?;
            return Ok(());
        }
        let working_set = last.working_set.for_weaker_penalty();
        let mut descent = Descent::new(point, last.descent.curvature);
        descent.first_value = last.descent.first_value.max(descent.point.value);
        descent.curvature.carry_over(&descent.point, has_same_hessian && !working_set.is_in_use(&problem));
        if !working_set.is_in_use(&problem) && !descent.curvature.is_matrix_free() {
            self.plan_first_step(&problem, &mut descent, guide)?;
        }
        let tilt = if descent.relative_gap() < NEAR { Tilt::needless() } else { Tilt::default() };
        self.run = Run { tilt, working_set, ..Run::new(&problem, descent) };
        Ok(())
    }

    fn solve(&mut self, settings: &Settings, watch: &mut Watch<'_>) -> Result<PathPoint> {
        let objective = Penalised::new(self.objective, &self.penalty);
        let problem = Problem::new(&objective, &self.profile, settings);
        let mut iterations = 0..self.plan.max_iters;
        let status = loop {
            match self.run.status {
                Some(status) => break status,
                None if watch.wants_to_stop() => break Status::Interrupted,
                None if iterations.next().is_none() => break Status::MaxIters,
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
        if descent.curvature.is_urgent() {
            descent.refresh(problem, problem.settings.tolerance)?;
        }
        if let Some([from, to]) =
            guide.filter(|marks| marks.iter().all(|mark| mark.theta.len() == problem.dim))
        {
            let (step, mut change) = (&to.theta - &from.theta, to.smooth_gradient() - from.smooth_gradient());
            self.penalty.add_product(step.as_slice(), change.as_mut_slice());
            descent
                .curvature
                .foresee(problem.frame().centre_step(step), problem.frame().centre_gradient(change));
        }
        descent.plan(problem)
    }
}
