//! Solvers of the dual problem, which has one unknown for each row. Wide penalised models start from their solution.
//!
//! Under an L2 penalty the best coefficients are a sum of the rows, each times minus its slope. These
//! solvers look for those multipliers.

mod ascent;
mod box_ascent;
mod few_rows;

use std::ops::Range;

use newsamp_solver::{FiniteSum, Result};

use super::coefficients::Sums;
use super::pass::failed;
use super::sum::Sum;
use crate::kernels::Block;
use crate::losses::{Scratch, Terms};
use crate::parallel;

/// Rows that are differentiated together, so that their losses vectorise.
const RUN: usize = 32;

impl Sum<'_> {
    /// A point within about `tolerance` of the minimum, and the passes that it took, if the data suits.
    pub(super) fn solve_dual(
        &self,
        tolerance: f64,
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        let design = &*self.design;
        if !(self.is_fully_penalised()
            && design.is_convex
            && design.predictors == 1
            && self.members.is_none())
        {
            return Ok(None);
        }
        match design.data.as_dense() {
            Some(x) => self.solve_among_rows(x, tolerance, should_stop),
            None => self.ascend(tolerance, seed, should_stop),
        }
    }

    /// Whether every column has an L2 penalty.
    fn is_fully_penalised(&self) -> bool {
        self.design.penalty.l2[..self.design.data.columns()].iter().all(|&strength| strength > 0.0)
    }

    /// Where the intercept starts, if there is one.
    fn first_intercept(&self) -> Option<f64> {
        self.design.profile.start().get(self.design.data.columns()).copied()
    }

    fn offset(&self, row: usize) -> f64 {
        self.offsets.as_ref().map_or(0.0, |offsets| offsets[row])
    }

    /// The losses, slopes and curvatures at `z`, of at most a run of rows from `first` on.
    fn derivatives(&self, first: usize, z: &[f64]) -> Result<[[f64; RUN]; 3]> {
        let mut all = [[0.0; RUN]; 3];
        let [value, slope, curvature] = all.each_mut().map(|part| &mut part[..z.len()]);
        let rows: [usize; RUN] = std::array::from_fn(|i| first + i);
        let terms =
            Terms { z, y: &self.y[first..][..z.len()], rows: &rows[..z.len()], value, slope, curvature };
        self.design
            .loss
            .evaluate(terms, &mut Scratch::default())
            .map_err(failed(Block { rows: &rows, ahead: &[] }))?;
        Ok(all)
    }

    /// The parameters that the rows make with these weighted `multipliers`, and the `intercept` if there is one.
    fn combine_rows(&self, multipliers: &[f64], intercept: f64) -> Vec<f64> {
        let design = &*self.design;
        let add = |rows: Range<usize>| {
            let (mut sums, scales) = (design.zeros(), &multipliers[rows.clone()]);
            let rows: Vec<usize> = rows.collect();
            design.rows.add_scaled(Block { rows: &rows, ahead: &[] }, scales, sums.slopes());
            sums
        };
        let parts: Vec<Sums> =
            parallel::map(parallel::ranges(self.rows(), design.piece_length(self.rows())), add);
        let mut theta = vec![0.0; design.dim()];
        design.add_up(&parts, &mut theta);
        let (slopes, last) = theta.split_at_mut(design.data.columns());
        slopes.iter_mut().zip(&design.penalty.l2).for_each(|(entry, strength)| *entry /= strength);
        last.fill(intercept);
        theta
    }
}
