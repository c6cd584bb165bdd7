//! A model that is the Hessian of all rows, known by its products. Renewing it and minimising it are
//! one operation, because the operator borrows the objective and cannot be kept.

use nalgebra::DVector;
use rand::Rng;

use super::{Curvature, Source, dispersion};
use crate::error::check_dense;
use crate::model::products::{self, Goal, MatrixFree, NEGLIGIBLE, Role, Survey, System};
use crate::objective::Scheme;
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;
use crate::step::Step;
use crate::sums::is_finite;
use crate::{Result, Sample};

/// Rows from which the spread is measured, if a few leave it in doubt.
const SPREAD_ROWS: f64 = 4096.0;

impl Curvature {
    pub(crate) fn is_matrix_free(&self) -> bool {
        self.matrix_free.is_some()
    }

    /// Whether the last gap was bounded by the penalty of a convex loss.
    pub(crate) fn is_certain(&self) -> bool {
        self.matrix_free.as_ref().is_some_and(|state| state.is_certain)
    }

    /// Whether a penalty keeps the steps by products in check. Damping one then costs more solves than it saves.
    pub(crate) fn needs_no_damping(&self) -> bool {
        self.matrix_free.as_ref().is_some_and(|state| state.is_floored)
    }

    /// Whether the next step is better not planned until it is asked for, since it is dear and may never be.
    pub(crate) fn plans_late(&self) -> bool {
        self.matrix_free.as_ref().is_some_and(|state| state.role == Role::Scout)
    }

    /// Makes its solves stop as soon as they steer, however small the gap.
    pub(crate) fn only_glance(&mut self) {
        self.matrix_free.iter_mut().for_each(|state| state.role = Role::Glance);
    }

    /// The parameters of which products have not shown that they are at a minimum. A solve stops at
    /// negative curvature, which only a ball can hold a minimum against.
    pub(crate) fn unresolved(&self, problem: &Problem<'_>) -> Vec<usize> {
        let has_stopped = self.escape().is_some() && !matches!(problem.region(), Region::Ball(_));
        (0..problem.dim).filter(|&j| has_stopped || self.history.centred[j] < NEGLIGIBLE).collect()
    }

    /// Gives up products that are in difficulty, if a matrix can take over.
    pub(crate) fn fall_back(&mut self, problem: &Problem<'_>) {
        if self.is_matrix_free() && problem.costs.allows_matrix() {
            self.take_up_matrix();
        }
    }

    fn take_up_matrix(&mut self) {
        (self.matrix_free, self.source, self.is_urgent) = (None, Source::default(), true);
    }

    /// The Newton step at `point`, as exact as the `goal` for the new model asks. There is none if the
    /// Hessian is not finite, or if a matrix has taken over. The model then stays urgent.
    pub(crate) fn renew_and_solve(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        goal: impl Fn(&Self) -> Goal,
    ) -> Result<Option<Step>> {
        let is_demanded = std::mem::replace(&mut self.is_urgent, true) && self.has_model();
        let Some(mut step) = self.solve_on(problem, point, false, &goal)? else { return Ok(None) };
        let is_indefinite = self.escape().is_some();
        self.history.bends_down |= is_indefinite;
        if is_indefinite && !is_demanded && self.recipe.tries_gauss_newton {
            let Some(other) = self.solve_on(problem, point, true, &goal)? else { return Ok(None) };
            (step, self.recipe.tries_gauss_newton) = (other, self.escape().is_none());
        }
        self.is_urgent = false;
        Ok(Some(step))
    }

    /// The target of a step that is damped to about `radius`, where the Newton step is `full` long.
    pub(crate) fn damp_by_products(
        &self,
        problem: &Problem<'_>,
        point: &Point,
        lengths: (f64, f64),
    ) -> Result<DVector<f64>> {
        let (Some(state), Some(mut system)) =
            (&self.matrix_free, self.open(problem, point, self.source.is_gauss_newton)?)
        else {
            return Ok(point.theta.clone());
        };
        self.ready(problem, point, state, &mut system);
        // The blocks know nothing of the damping, which may dwarf them.
        let target = products::damped(problem, &system, point, &self.history, lengths);
        problem.count_passes(system.products() as f64);
        target
    }

    fn open<'a>(
        &self,
        problem: &Problem<'a>,
        point: &Point,
        is_gauss_newton: bool,
    ) -> Result<Option<System<'a>>> {
        let sample = self.recipe.apply(Sample::all(), self.history.bends_down);
        let sample = if is_gauss_newton { sample.for_gauss_newton() } else { sample };
        let operator = problem.hessian_operator(&point.theta, &sample)?;
        Ok(operator
            .map(|operator| System::new(operator, problem.profile, problem.rows, Some(problem.monitor))))
    }

    fn ready(&self, problem: &Problem<'_>, point: &Point, state: &MatrixFree, system: &mut System<'_>) {
        system.scale(
            problem.region().holds_intercept(problem.frame()),
            self.history.units.as_slice(),
            self.scale(point),
        );
        system.patience = state.patience(problem, system.cost);
    }

    fn solve_on(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        is_gauss_newton: bool,
        goal: &impl Fn(&Self) -> Goal,
    ) -> Result<Option<Step>> {
        let Some(mut system) = self.open(problem, point, is_gauss_newton)? else {
            check_dense(problem.dim, "an objective without a `hessian_operator`")?;
            self.take_up_matrix();
            return Ok(None);
        };
        if !is_finite(system.diagonal()) {
            return Ok(None);
        }
        self.history.note_diagonal(problem, system.diagonal());
        let few =
            Sample::with_scheme(Scheme::Stratified, SPREAD_ROWS / problem.rows as f64, self.rng.random());
        // Only a convex family is sure to give its rows curvature wherever they have slope.
        let penalty = system.floor().filter(|_| problem.has_convex_losses());
        self.spread = dispersion::measure(problem, point, &self.history, penalty, &few)?;
        let can_judge = self.recipe.is_plain() && !is_gauss_newton;
        self.source = Source { rows: problem.rows, can_judge, is_gauss_newton, ..Source::default() };

        let (goal, mut state) = (goal(self), self.matrix_free.take().unwrap_or_default());
        self.ready(problem, point, &state, &mut system);
        let step = solve_and_survey(problem, point, goal, &mut state, &mut system, self.rng.random());
        problem.count_passes(system.products() as f64);
        let needs_matrix = system.has_run_out() && state.fall_short(problem);
        self.matrix_free = Some(state);
        if needs_matrix {
            self.take_up_matrix();
        }
        Ok(Some(step?).filter(|_| !needs_matrix))
    }
}

/// The Newton step. If its gap may be closed, the Hessian is surveyed for the verdict too.
fn solve_and_survey(
    problem: &Problem<'_>,
    point: &Point,
    goal: Goal,
    state: &mut MatrixFree,
    system: &mut System<'_>,
    seed: u64,
) -> Result<Step> {
    (state.survey, state.guessed, state.is_certain) = (Survey::default(), None, false);
    state.is_floored = problem.has_convex_losses() && system.is_floored();
    state.blocks.renew(problem, system, point.value, seed)?;
    let goal = if state.role == Role::Glance { Goal::ROUGH } else { goal.with_floor(state.is_floored) };
    system.blocks = std::mem::take(&mut state.blocks);
    let outcome = products::newton(problem, system, point, goal).and_then(|(step, escape)| {
        // After a product the bound is one on the quadratic model, which a tail can belie.
        state.is_certain = state.is_floored && system.products() == 0;
        if escape.is_none() && step.gap <= goal.doubt && state.role == Role::Run {
            // Negative curvature matters only among the coordinates that are not held, and under a penalty so does none.
            let is_moot = problem.is_convex() && !point.penalty.is_active();
            let held = if is_moot { Vec::new() } else { problem.binding(point) };
            system.patience += system.products();
            state.survey = Survey::take(system, &held, seed)?;
            state.guessed = state.survey.guessed(system, problem.frame(), point, &step);
        }
        state.survey.escape = escape.or(state.survey.escape.take()).filter(|_| !problem.is_convex());
        Ok(step)
    });
    state.blocks = std::mem::take(&mut system.blocks);
    state.note_products(system);
    outcome
}
