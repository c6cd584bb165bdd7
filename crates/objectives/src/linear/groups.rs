//! The columns whose correlations precondition the products: all of them if they are few and dense,
//! and otherwise the fullest. Each predictor has such a group of its own.

use nalgebra::DMatrix;
use newsamp_solver::Result;

use super::design::Design;
use crate::kernels::{Gram, instructions};
use crate::parallel;

/// The most dense columns in a group. Past it, applying a block costs as much as the products that it saves.
const MOST_DENSE: usize = 2048;
/// The most sparse ones. Rarer columns than these seldom meet in a row.
const MOST_SPARSE: usize = 512;
/// Rows that are fetched together.
const BATCH: usize = 256;

#[derive(Clone)]
pub(super) struct Groups {
    /// The group's columns, in order. An intercept follows them.
    columns: Vec<usize>,
    /// For each column, its place in the group or else `u16::MAX`. Empty if the group has them all.
    places: Vec<u16>,
}

impl Groups {
    pub(super) fn dense(columns: usize) -> Self {
        Self { columns: (0..if columns <= MOST_DENSE { columns } else { 0 }).collect(), places: Vec::new() }
    }

    /// The columns with the largest `fills`, as many as can be factored in half a product's `cycles`.
    pub(super) fn sparse(fills: &[f64], cycles: f64) -> Self {
        let most = ((cycles / 100.0).sqrt() as usize).min(MOST_SPARSE);
        let mut columns: Vec<usize> = (0..fills.len()).filter(|&j| fills[j] > 0.0).collect();
        if columns.len() > most {
            columns.select_nth_unstable_by(most, |&a, &b| fills[b].total_cmp(&fills[a]).then(a.cmp(&b)));
            columns.truncate(most);
            columns.sort_unstable();
        }
        let mut places = vec![u16::MAX; fills.len()];
        columns.iter().zip(0..).for_each(|(&j, place)| places[j] = place);
        Self { columns, places }
    }

    /// The parameters in the group of one predictor, whose stretch is `width` long and has so many `columns`.
    fn parameters(&self, predictor: usize, columns: usize, width: usize) -> impl Iterator<Item = usize> {
        self.columns.iter().copied().chain(columns..width).map(move |j| predictor * width + j)
    }

    /// Those of every predictor, unless they would hold no column.
    pub(super) fn all(&self, predictors: usize, columns: usize, width: usize) -> Vec<Vec<usize>> {
        let count = if self.columns.is_empty() { 0 } else { predictors };
        (0..count).map(|predictor| self.parameters(predictor, columns, width).collect()).collect()
    }

    /// The predictor whose group this is, if any.
    pub(super) fn predictor_of(&self, group: &[usize], design: &Design<'_>) -> Option<usize> {
        let predictor = group.first()? / design.width;
        let is_same =
            self.parameters(predictor, design.data.columns(), design.width).eq(group.iter().copied());
        (is_same && predictor < design.predictors && !self.columns.is_empty()).then_some(predictor)
    }

    /// Σ scale·x·xᵀ within the group, over these rows of the data and their scales.
    pub(super) fn products(
        &self,
        design: &Design<'_>,
        drawn: &[(usize, f64)],
        single: bool,
    ) -> Result<DMatrix<f64>> {
        let intercept = (design.width > design.data.columns()).then_some((self.columns.len(), 1.0));
        let side = self.columns.len() + usize::from(intercept.is_some());
        let (pass, product) = design.rows.costs();
        let row_cost = if self.places.is_empty() { product } else { 2.0 * pass };
        let sums = parallel::sum_products(drawn, (1, side), row_cost, |piece, products| {
            let (mut gram, mut entries) = (Gram::new(instructions(), side, single), Vec::new());
            for batch in piece.chunks(BATCH) {
                if self.places.is_empty() {
                    let (rows, scales): (Vec<usize>, Vec<f64>) = batch.iter().copied().unzip();
                    design.rows.add_products(&rows, &scales, &mut gram, &mut products[0]);
                    continue;
                }
                for &(row, scale) in batch {
                    entries.clear();
                    // Only a column that is all but full has a centre, so those rows that lack it are let be.
                    design.data.visit_row(row, |j, x| {
                        if self.places[j] != u16::MAX {
                            entries.push((self.places[j].into(), x - design.centres[j]));
                        }
                    });
                    entries.extend(intercept);
                    products[0].add_sparse(&mut entries, scale);
                }
            }
            Ok(())
        })?;
        Ok(sums[0].to_matrix())
    }
}
