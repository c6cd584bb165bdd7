//! Curvature and step without a p × p matrix: conjugate gradients on products with the Hessian.
//!
//! Each point gets the Hessian of all rows as an operator. Its diagonal, and blocks from a sample,
//! precondition the solve. A solve that is cut short understates the gap, so a gap counts as closed
//! only together with a bound on what the solve has left.

mod ball;
mod blocks;
mod bounds;
mod conjugate;
mod goal;
mod inverse;
mod references;
mod step;
mod survey;
mod system;

pub(crate) use goal::Goal;
pub use inverse::Inverse;
pub(crate) use step::{damped, newton};
pub(crate) use survey::Survey;
pub(crate) use system::{NEGLIGIBLE, System};

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::blocks::Blocks;
use crate::problem::Problem;

/// Products for one solve, at first. A step that needs more is taken as it is, so that a run stays responsive.
const FIRST_PATIENCE: usize = 500;
/// A solve of so few is never worth a matrix.
const LEAST_PATIENCE: usize = 10;
/// Each solve that runs out doubles the first patience, up to this.
const MOST_PATIENCE: usize = 16_000;

/// What a descent's solves are for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// The verdict will ask about its points, so closed gaps are proved and their Hessians surveyed.
    #[default]
    Run,
    /// It proves a closed gap, but needs no survey.
    Scout,
    /// It only looks for a gap that is wide open.
    Glance,
}

/// What a descent remembers from one solve to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct MatrixFree {
    pub(crate) blocks: Blocks,
    /// How many solves have run out of products.
    shortfalls: u32,
    /// Cycles of all solves so far.
    spent: f64,
    /// What is known of the latest Hessian's null and negative directions.
    pub(crate) survey: Survey,
    /// The loss is convex, and a penalty gives every coefficient curvature.
    pub(crate) is_floored: bool,
    /// The gradient and the penalty alone bound the latest gap, whatever becomes of the losses' curvature.
    pub(crate) is_certain: bool,
    pub(crate) role: Role,
    /// A centred step downhill along which there is next to no curvature.
    pub(crate) guessed: Option<DVector<f64>>,
}

impl MatrixFree {
    /// For a scout.
    pub(crate) fn branch(&self) -> Self {
        Self {
            blocks: self.blocks.clone(),
            shortfalls: self.shortfalls,
            role: Role::Scout,
            ..Self::default()
        }
    }

    /// The products that the next solve may take.
    pub(crate) fn patience(&self, problem: &Problem<'_>, product_cost: f64) -> usize {
        let patience = (FIRST_PATIENCE << self.shortfalls.min(16)).min(MOST_PATIENCE);
        problem
            .costs
            .products_worth_a_matrix(self.spent, product_cost + self.blocks.cost())
            .map_or(patience, |worth| worth.clamp(LEAST_PATIENCE, MOST_PATIENCE))
    }

    /// Notes the products of a `system` whose solves are over.
    pub(crate) fn note_products(&mut self, system: &System<'_>) {
        let products = system.products() as f64;
        self.spent += products * (system.cost + self.blocks.cost());
        self.blocks.note_products(products * system.cost);
    }

    /// Notes a solve that ran out of products. Returns whether a matrix should take over.
    pub(crate) fn fall_short(&mut self, problem: &Problem<'_>) -> bool {
        self.shortfalls = self.shortfalls.saturating_add(1);
        problem.costs.allows_matrix()
    }

    /// Whether a state that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.blocks.fits(dim) && self.survey.fits(dim) && self.guessed.iter().all(|step| step.len() == dim)
    }
}
