//! Curvature and step without a p × p matrix: conjugate gradients on products with the Hessian.
//!
//! Each point gets the Hessian of all rows as an operator. Its diagonal, and blocks from a sample,
//! precondition the solve. A solve that is cut short understates the gap, so a gap counts as closed
//! only together with a bound on what the solve has left.

mod ball;
mod blocks;
mod bounds;
mod choice;
mod conjugate;
mod goal;
mod inverse;
mod step;
mod survey;
mod system;

pub(crate) use choice::{check_size, is_cheaper};
pub(crate) use goal::Goal;
pub use inverse::Inverse;
pub(crate) use step::{damped, newton};
pub(crate) use survey::Survey;
pub(crate) use system::System;

use serde::{Deserialize, Serialize};

use self::blocks::Blocks;
use crate::task::Task;

/// Products for one solve, at first. A step that needs more is taken as it is, so that a run stays responsive.
const FIRST_PATIENCE: usize = 500;
/// Each solve that runs out doubles that, up to this.
const MOST_PATIENCE: usize = 16_000;

/// What a descent remembers from one solve to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct MatrixFree {
    pub(crate) blocks: Blocks,
    /// How many solves have run out of products.
    shortfalls: u32,
    /// What is known of the latest Hessian's null and negative directions.
    pub(crate) survey: Survey,
    /// The penalty alone bounds the latest gap, whatever becomes of the losses' curvature.
    pub(crate) is_certain: bool,
}

impl MatrixFree {
    /// The products that the next solve may take.
    pub(crate) fn patience(&self, task: &Task<'_>, product_cost: f64) -> usize {
        let patience = (FIRST_PATIENCE << self.shortfalls.min(16)).min(MOST_PATIENCE);
        choice::products_worth_a_matrix(task, product_cost).unwrap_or(patience)
    }

    /// Notes a solve that ran out of products. Returns whether a matrix should take over.
    pub(crate) fn fall_short(&mut self, task: &Task<'_>) -> bool {
        self.shortfalls = self.shortfalls.saturating_add(1);
        task.allows_matrix()
    }

    /// Whether a state that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.blocks.fits(dim) && self.survey.fits(dim)
    }
}
