//! A model without a p × p matrix: conjugate gradients on products with the Hessian of all rows.
//!
//! The Hessian's diagonal, and blocks from a sample, precondition the solve. A solve that is cut short
//! understates the gap, so a gap counts as closed only together with a bound on what the solve has left.
//! The operator borrows the objective and cannot be kept, so each point gets its own.

mod ball;
mod blocks;
mod bounds;
mod centring;
mod conjugate;
mod coordinates;
mod goal;
mod groups;
mod inverse;
mod null_space;
mod references;
mod step;
mod system;

pub(crate) use coordinates::{Coordinates, Separable};
pub(super) use goal::Goal;
pub use inverse::Inverse;
pub(super) use null_space::NullSpace;
pub(super) use step::{damped, newton};
pub(super) use system::{System, WEAKEST};

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::blocks::Blocks;
use self::system::RIDGE;
use super::recipe::GaussNewton;
use super::sparse::{Pattern, Sparse};
use super::{
    Degeneracy, Experience, History, Lesson, LocalModel, Model, NEGLIGIBLE, Outlook, Purpose, Renewal, SLOW,
    Summary, dispersion,
};
use crate::error::check_dense;
use crate::objective::Frame;
use crate::penalty::Penalty;
use crate::point::Point;
use crate::problem::Problem;
use crate::rounding::Rounding;
use crate::sets::Region;
use crate::step::{Basis, Step};
use crate::sums::is_finite;
use crate::{Result, Sample, costs};

/// Products for one solve, at first. A step that needs more is taken as it is, so that a run stays responsive.
const FIRST_PATIENCE: usize = 500;
/// A solve of so few is never worth a matrix.
const LEAST_PATIENCE: usize = 10;
/// Each solve that runs out doubles the first patience, up to this.
const MOST_PATIENCE: usize = 16_000;

/// What a descent remembers from one solve to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Products {
    blocks: Blocks,
    /// How many solves have run out of products.
    shortfalls: u32,
    /// Cycles of all solves so far.
    spent: f64,
    /// Cycles for a sparse factor, once those have been worth finding out.
    factor_cost: Option<f64>,
    /// The rows and the parameters of the latest Hessian, which are 0 until there is one.
    size: (usize, usize),
    /// It leaves out the second derivatives of a curve.
    is_gauss_newton: bool,
    /// The losses are convex, and a penalty gives every coefficient curvature.
    is_floored: bool,
    /// What is known of its null and negative directions.
    null_space: NullSpace,
    /// A centred step downhill along which there is next to no curvature.
    guessed_step: Option<DVector<f64>>,
}

impl Products {
    pub(super) fn branch(&self) -> Self {
        Self {
            blocks: self.blocks.clone(),
            shortfalls: self.shortfalls,
            factor_cost: self.factor_cost,
            ..Self::default()
        }
    }

    /// One that knows the `cycles` of a sparse factor.
    pub(super) fn beside_factor(cycles: f64) -> Self {
        Self { factor_cost: Some(cycles), ..Self::default() }
    }

    /// Whether a descent begins with Gauss and Newton's matrix. Far from its minimum, the Hessian of a large sparse
    /// model is seldom definite, and it is dear to find that out.
    pub(super) fn steers_first(problem: &Problem<'_>) -> bool {
        problem.costs.seems_sparse && !problem.has_convex_losses()
    }

    pub(super) fn fits(&self, dim: usize) -> bool {
        self.blocks.fits(dim)
            && self.null_space.fits(dim)
            && self.guessed_step.iter().all(|step| step.len() == dim)
    }

    fn open<'a>(
        &self,
        problem: &Problem<'a>,
        experience: &Experience,
        point: &Point,
    ) -> Result<Option<System<'a>>> {
        let sample = experience.recipe.apply(Sample::all(), experience.history.bends_down);
        let sample = if self.is_gauss_newton { sample.for_gauss_newton() } else { sample };
        let operator = problem.hessian_operator(&point.theta, &sample)?;
        Ok(operator
            .map(|operator| System::new(operator, problem.profile, problem.rows, Some(problem.monitor))))
    }

    /// Scales the `system`, and sets how many products it may take.
    fn ready(&self, problem: &Problem<'_>, experience: &Experience, point: &Point, system: &mut System<'_>) {
        let is_plain = problem.region().holds_intercept(problem.frame());
        system.scale(is_plain, experience.history.units.as_slice(), experience.scale(point));
        system.patience = match self.successor(problem, system) {
            Some((worth, _)) => worth.clamp(LEAST_PATIENCE, MOST_PATIENCE),
            None => (FIRST_PATIENCE << self.shortfalls.min(16)).min(MOST_PATIENCE),
        };
    }

    /// A sparse factor of the `system`, if one is cheap. The analysis that tells is dear itself, so it may have to wait
    /// until the products have cost as much.
    fn cheap_factor(&mut self, problem: &Problem<'_>, system: &System<'_>) -> Option<Model> {
        let couplings = system.operator.couplings().filter(|_| self.factor_cost.is_none())?;
        let (budget, elements) =
            (problem.costs.cheap_factor(system.cost), couplings.iter().map(|own| own.count()));
        let analysis = costs::analysis(elements.sum(), problem.dim);
        if analysis > budget + self.spent {
            return None;
        }
        problem.spend(analysis);
        let pattern =
            Pattern::new(problem.dim, &couplings, budget).map_err(|cost| self.factor_cost = Some(cost));
        Some(Model::Sparse(Box::new(Sparse::new(Some(pattern.ok()?), self.is_gauss_newton))))
    }

    /// The kind of model that takes over if a solve of the `system` needs more than so many products.
    fn successor(&self, problem: &Problem<'_>, system: &System<'_>) -> Option<(usize, Model)> {
        let cost = system.cost + self.blocks.cost();
        let dense =
            problem.costs.products_worth_a_matrix(self.spent, cost).map(|worth| (worth, Model::default()));
        let sparse = self.factor_cost.filter(|&factor| factor < costs::ENDLESS);
        let sparse = sparse.map(|factor| ((factor / cost) as usize, Model::Sparse(Box::default())));
        [sparse, dense].into_iter().flatten().min_by_key(|&(worth, _)| worth)
    }

    /// Opens the Hessian at `point`, and solves for the Newton step.
    fn solve_at(
        &mut self,
        problem: &Problem<'_>,
        experience: &mut Experience,
        point: &Point,
        outlook: Outlook,
    ) -> Result<Renewal> {
        let Some(mut system) = self.open(problem, experience, point)? else {
            check_dense(problem.dim, "an objective without a `hessian_operator`")?;
            return Ok(Renewal::HandOver(Model::default()));
        };
        if !is_finite(system.diagonal()) {
            return Ok(Renewal::NotFinite);
        }
        self.is_gauss_newton &= !system.operator.leaves_nothing_out();
        if let Some(model) = self.cheap_factor(problem, &system) {
            return Ok(Renewal::HandOver(model));
        }
        experience.history.note_diagonal(problem, system.diagonal());
        // Only a convex family is sure to give its rows curvature wherever they have slope.
        let ridge = system.floor().filter(|_| problem.has_convex_losses());
        dispersion::renew(problem, experience, point, ridge)?;
        self.ready(problem, experience, point, &mut system);
        self.size = (problem.rows, problem.dim);
        self.is_floored = problem.has_convex_losses() && system.is_floored();

        // Where rows are fitted exactly, the scale shrinks along with the gap, and solves would stay rough.
        // Only a convex family is sure to gain from exact ones.
        let is_slow = outlook.steps >= SLOW && problem.has_convex_losses();
        let fall = if is_slow { experience.first_value - point.value } else { 0.0 };
        let goal = match outlook.purpose {
            Purpose::RoughGap => Goal::ROUGH,
            _ => Goal::new(
                problem,
                experience.scale(point),
                Rounding::at(problem, point, experience),
                self.is_floored,
            )
            .with_fall(fall),
        };
        let seed = experience.next_seed();
        if !(matches!(point.penalty, Penalty::Groups(_)) && system.is_mostly_factors()) {
            self.blocks.renew(problem, &system, point.value, seed)?;
        }
        system.blocks = std::mem::take(&mut self.blocks);
        let step = self.step_and_inspect(
            problem,
            point,
            &mut system,
            goal,
            (outlook.purpose == Purpose::Fit).then_some(seed),
        );
        self.blocks = std::mem::take(&mut system.blocks);

        let products = system.products() as f64;
        problem.count_products(system.products(), system.cost);
        self.spent += products * (system.cost + self.blocks.cost());
        self.blocks.note_products(products * system.cost);
        self.shortfalls = self.shortfalls.saturating_add(u32::from(system.has_run_out()));
        let step = Some(step?).filter(Step::is_finite);
        if system.has_run_out()
            && let Some(model) =
                self.cheap_factor(problem, &system).or_else(|| Some(self.successor(problem, &system)?.1))
        {
            return Ok(Renewal::HandOver(model));
        }
        Ok(Renewal::Built { step, can_judge: experience.recipe.is_plain() && !self.is_gauss_newton })
    }

    /// The Newton step. If its gap may be closed, the null space is found too, from the `seed` if there is one.
    fn step_and_inspect(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        system: &mut System<'_>,
        goal: Goal,
        seed: Option<u64>,
    ) -> Result<Step> {
        (self.null_space, self.guessed_step) = (NullSpace::default(), None);
        let (mut step, negative) = step::newton(problem, system, point, goal)?;
        // After a product the bound is one on the quadratic model, which a tail can belie.
        if self.is_floored && system.products() == 0 {
            step.basis = Basis::Proved;
        }
        // Under a penalty, a null direction of a convex problem matters only to the report, and a bound on the gap
        // is as good as a matrix's.
        let needs_no_more = !problem.profile.is_reported && problem.is_convex() && point.penalty.is_active();
        if needs_no_more && step.gap <= goal.limit && step.basis == Basis::Truncated {
            step.basis = Basis::Solved;
        } else if let Some(seed) = seed.filter(|_| negative.is_none() && step.gap <= goal.doubt) {
            // Negative curvature matters only among the coordinates that are not held, and under a penalty so does none.
            let is_moot = problem.is_convex() && !point.penalty.is_active();
            let held = if is_moot { Vec::new() } else { problem.binding(point) };
            system.patience += system.products();
            let curvature = point.penalty.curvature(&point.theta, &system.scales);
            self.null_space = NullSpace::find(system, &held, curvature, seed)?;
            self.guessed_step = self.null_space.guessed_step(system, RIDGE, problem.frame(), point, &step);
        }
        self.null_space.negative =
            negative.or(self.null_space.negative.take()).filter(|_| !problem.is_convex());
        Ok(step)
    }
}

impl LocalModel for Products {
    fn renew(
        &mut self,
        problem: &Problem<'_>,
        experience: &mut Experience,
        point: &Point,
        outlook: Outlook,
    ) -> Result<Renewal> {
        // Only the Hessian itself can judge a gap, or replace a model that has failed.
        let may_steer = self.size.0 == 0 || !outlook.is_urgent;
        let is_first = outlook.purpose == Purpose::Fit && outlook.steps == 0 && self.size.0 == 0;
        self.is_gauss_newton = is_first && Self::steers_first(problem);
        let mut renewal = self.solve_at(problem, experience, point, outlook)?;
        let is_indefinite = matches!(renewal, Renewal::Built { .. }) && self.null_space.negative.is_some();
        experience.history.bends_down |= is_indefinite;
        let closed = problem.settings.tolerance * experience.scale(point);
        let is_closed = matches!(&renewal, Renewal::Built { step: Some(step), .. } if step.gap <= closed);
        if is_indefinite
            && may_steer
            && !is_closed
            && !self.is_gauss_newton
            && experience.recipe.gauss_newton != GaussNewton::Never
        {
            self.is_gauss_newton = true;
            renewal = self.solve_at(problem, experience, point, outlook)?;
            if self.null_space.negative.is_some() {
                experience.recipe.gauss_newton = GaussNewton::Never;
            }
        }
        Ok(renewal)
    }

    fn damp(
        &self,
        problem: &Problem<'_>,
        experience: &Experience,
        point: &Point,
        radius: f64,
        full: f64,
    ) -> Result<DVector<f64>> {
        let Some(mut system) = self.open(problem, experience, point)? else { return Ok(point.theta.clone()) };
        self.ready(problem, experience, point, &mut system);
        // The blocks know nothing of the damping, which may dwarf them.
        let target = step::damped(problem, &system, point, &experience.history, (radius, full));
        problem.count_products(system.products(), system.cost);
        target
    }

    /// Where a penalty keeps the steps in check, damping one costs more solves than it saves.
    fn learn(&mut self, _: &Problem<'_>, _: &mut Experience, _: &Lesson<'_>) -> bool {
        self.is_floored
    }

    /// After a step by Gauss and Newton's matrix, it may be long before the next.
    fn next_operator(&self) -> Option<Sample> {
        (!self.is_gauss_newton).then(Sample::all)
    }

    fn degeneracy(&self, problem: &Problem<'_>, history: &History, _: &Point) -> Degeneracy {
        let negative = self.null_space.negative.clone();
        // A solve stops at negative curvature, which only a ball can hold a minimum against.
        let has_stopped = negative.is_some() && !matches!(problem.region(), Region::Ball(_));
        Degeneracy {
            negative,
            is_weak: false,
            null: self.null_space.directions(&history.units).collect(),
            guessed_step: self.guessed_step.clone(),
            unresolved: (0..problem.dim)
                .filter(|&j| has_stopped || history.centred[j] < NEGLIGIBLE)
                .collect(),
        }
    }

    fn undetermined(&self, _: &Frame, _: &Region, _: &Point) -> Vec<usize> {
        self.null_space.undetermined.clone()
    }

    fn summary(&self) -> Summary {
        let rank = self.null_space.rank(self.size.1).0;
        Summary { rank, threshold: 0.0, rows: self.size.0, is_precise: true, is_reusable: false }
    }
}
