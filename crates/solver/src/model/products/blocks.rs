//! The part of the preconditioner that a sample resolves: correlations within groups of parameters.
//!
//! Only the correlations are kept, and each point's exact diagonal scales them. They change slowly,
//! so one sample serves several steps.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::system::{Metric, System};
use crate::costs;
use crate::error::check_length;
use crate::factor::Factor;
use crate::problem::Problem;
use crate::threads;
use crate::{Result, Sample, Sampling};

/// The fewest sampled rows for each parameter of a group.
const THINNEST: f64 = 4.0;
/// More rows than so many for each parameter gain nothing.
const THICKEST: f64 = 60.0;
/// The floor under the eigenvalues of a group's correlations, times its size over the sample's.
/// Smaller ones are the sample's noise.
const THRESHOLD: f64 = 0.02;
/// The first blocks are sampled once the products have cost this share of them.
const FIRST: f64 = 0.5;
/// They are renewed once the products since have cost this many times as much,
const RENEWAL: f64 = 2.0;
/// if the objective has fallen by this share, which hints that its curvature has changed.
const MOVED: f64 = 0.1;
/// Otherwise they wait for this many times.
const OVERDUE: f64 = 50.0;
/// Entries in all factors from which threads share them.
const MANY_ENTRIES: usize = 100_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Block {
    group: Vec<usize>,
    correlations: Factor,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Blocks {
    blocks: Vec<Block>,
    /// The objective where they were sampled, if they have been.
    value: Option<f64>,
    /// Cycles of products since they were sampled.
    spent: f64,
}

impl Blocks {
    /// Samples new blocks of `system`, where the objective has this `value`,
    /// if the products so far suggest that it will pay.
    pub(crate) fn renew(
        &mut self,
        problem: &Problem<'_>,
        system: &System<'_>,
        value: f64,
        seed: u64,
    ) -> Result<()> {
        let (groups, n) = (&problem.profile.blocks, problem.rows as f64);
        let largest = groups.iter().map(Vec::len).max().unwrap_or(0);
        // Fewer rows than parameters resolve no correlations.
        if !(1..=problem.rows).contains(&largest) || !system.uses_blocks() {
            return Ok(());
        }
        let row_cost = problem.profile.block_cost * groups.len() as f64;
        let size =
            (0.5 * system.cost / row_cost).clamp(THINNEST * largest as f64, THICKEST * largest as f64).min(n);
        let cost = size * row_cost + groups.iter().map(|group| costs::factor(group.len())).sum::<f64>();
        let pays = match self.value {
            None => self.spent >= FIRST * cost,
            Some(then) => {
                let has_moved = then - value > MOVED * value.abs();
                self.spent >= cost * if has_moved { RENEWAL } else { OVERDUE }
            }
        };
        if !pays {
            return Ok(());
        }
        *self = Self { value: Some(value), ..Self::default() };
        let sample = Sample::new(Sampling::Importance, size / n, seed).with_single(true);
        let mut matrices = Vec::new();
        for group in groups {
            let Some(matrix) = system.operator.block(group, &sample)? else { continue };
            check_length("a block of the Hessian", group.len().pow(2), matrix.len())?;
            check_length("a column of a block of the Hessian", group.len(), matrix.nrows())?;
            matrices.push((group.clone(), matrix));
        }
        let factor = |(group, matrix): (Vec<usize>, DMatrix<f64>)| {
            Some(Block { correlations: correlations(matrix, THRESHOLD * group.len() as f64 / size)?, group })
        };
        self.blocks = threads::map(matrices, factor).into_iter().flatten().collect();
        Ok(())
    }

    /// Cycles to apply them.
    pub(super) fn cost(&self) -> f64 {
        2.0 * self.entries() as f64
    }

    fn entries(&self) -> usize {
        self.blocks.iter().map(|block| block.group.len().pow(2)).sum()
    }

    pub(super) fn note_products(&mut self, cycles: f64) {
        self.spent += cycles;
    }

    /// Turns `solved`, the `residual` over the diagonal, into the residual over the whole
    /// preconditioner. Returns what that adds to the dot product of the two.
    pub(super) fn improve(&self, metric: &Metric, residual: &DVector<f64>, solved: &mut DVector<f64>) -> f64 {
        let solve = |block: &Block| {
            let roots = DVector::from_iterator(
                block.group.len(),
                block.group.iter().map(|&j| metric.inverse[j].sqrt()),
            );
            let right = residual.select_rows(&block.group).component_mul(&roots);
            block.correlations.solve_linearly(&right).component_mul(&roots)
        };
        let parts: Vec<DVector<f64>> = match self.entries() > MANY_ENTRIES {
            true => threads::map(self.blocks.iter().collect(), solve),
            false => self.blocks.iter().map(solve).collect(),
        };
        let mut extra = 0.0;
        for (block, part) in self.blocks.iter().zip(parts) {
            for (&j, &better) in block.group.iter().zip(&part) {
                extra += residual[j] * (better - std::mem::replace(&mut solved[j], better));
            }
        }
        extra
    }

    pub(super) fn fits(&self, dim: usize) -> bool {
        let fits = |block: &Block| {
            block.correlations.fits(block.group.len()) && block.group.iter().all(|&j| j < dim)
        };
        self.blocks.iter().all(fits)
    }
}

/// The factor of `matrix` scaled to a unit diagonal, over a `floor`, unless it is not definite.
fn correlations(mut matrix: DMatrix<f64>, floor: f64) -> Option<Factor> {
    let inverses =
        matrix.diagonal().map(|entry| if entry.is_normal() { 1.0 / entry.abs().sqrt() } else { 0.0 });
    for (j, mut column) in matrix.column_iter_mut().enumerate() {
        column.zip_apply(&inverses, |entry, inverse| *entry *= inverse * inverses[j] / (1.0 + floor));
        column[j] = 1.0;
    }
    let factor = matrix.iter().all(|entry| entry.is_finite()).then(|| Factor::new(matrix))?;
    (factor.rank() == inverses.len()).then_some(factor)
}
