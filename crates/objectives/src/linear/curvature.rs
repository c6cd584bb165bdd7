//! Second-order sums over a sample of rows.

use nalgebra::DMatrix;
use newsamp_solver::internal::check_dense;
use newsamp_solver::{Error, FiniteSum, Result, Sample};

use super::coefficients::{Coefficients, Sums};
use super::pass::{Workspace, weigh};
use super::sum::Sum;
use crate::kernels::{Block, Gram, Products, instructions};
use crate::losses::pairs;
use crate::parallel;

/// Rows that are differentiated and then multiplied while they are in the second-level cache.
const BATCH: usize = 256;

impl Sum<'_> {
    /// Differentiates the drawn rows in batches. `visit` gets their rows in the data, their weights in
    /// the mean, and the derivatives.
    pub(super) fn visit(
        &self,
        at: &Coefficients<'_>,
        drawn: &[(usize, f64)],
        second_order: bool,
        mut visit: impl FnMut(&[usize], &[f64], &Workspace) -> Result<()>,
    ) -> Result<()> {
        let mut space = Workspace::new(&self.design, BATCH.min(drawn.len()), second_order);
        let (mut rows, mut y, mut offsets, mut weights) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let scale = self.scale * self.rows() as f64;
        for batch in drawn.chunks(BATCH) {
            rows.clear();
            [&mut y, &mut offsets, &mut weights].into_iter().for_each(Vec::clear);
            rows.extend(batch.iter().map(|&(member, _)| self.row(member)));
            self.design.rows.fetch(&rows);
            y.extend(batch.iter().map(|&(member, _)| self.y[member]));
            weights.extend(batch.iter().map(|&(member, share)| self.weight(member) * share * scale));
            offsets.extend(
                self.offsets.iter().flat_map(|offsets| batch.iter().map(|&(member, _)| offsets[member])),
            );
            space.evaluate(&self.design, at, Block { rows: &rows, ahead: &[] }, &y, Some(&offsets))?;
            visit(&rows, &weights, &space)?;
        }
        Ok(())
    }

    /// Σ weight·M ⊗ x·xᵀ over the drawn rows. `entry` gives M's entry for a pair of predictors, from
    /// the derivatives, the pair's number, the pair, and the row's position in a batch of some length.
    pub(super) fn products(
        &self,
        theta: &[f64],
        drawn: &[(usize, f64)],
        single: bool,
        entry: impl Fn(&Workspace, usize, (usize, usize), (usize, usize)) -> f64 + Sync,
    ) -> Result<DMatrix<f64>> {
        let design = &*self.design;
        check_dense(design.dim(), "the whole Hessian")?;
        let (at, count, width) = (design.coefficients(theta)?, design.predictors, design.width);
        let sum = |piece: &[(usize, f64)], blocks: &mut [Products]| {
            let (mut gram, mut scales) = (Gram::new(instructions(), width, single), Vec::new());
            // For each shared scalar, its column of the matrix.
            let mut borders: Vec<Sums> = (count..design.arguments).map(|_| design.zeros()).collect();
            self.visit(&at, piece, true, |rows, weights, space| {
                let mut blocks = blocks.iter_mut();
                for (number, (k, l)) in pairs(design.arguments).enumerate() {
                    let term = |(i, &weight): (usize, &f64)| {
                        weigh(weight, entry(space, number, (k, l), (i, rows.len())))
                    };
                    scales.clear();
                    scales.extend(weights.iter().enumerate().map(term));
                    if let Some(shared) = l.checked_sub(count) {
                        borders[shared].add(design, k, rows, &scales);
                    } else if let Some(block) = blocks.next() {
                        design.rows.add_products(rows, &scales, &mut gram, block);
                    }
                }
                Ok(())
            })?;
            Ok(borders)
        };
        let (blocks, borders) =
            parallel::sum_products_and(drawn, (pairs(count).count(), width), design.profile.costs().1, sum)?;
        if design.arguments == 1 {
            return Ok(blocks[0].to_matrix());
        }
        let mut matrix = DMatrix::zeros(design.dim(), design.dim());
        for ((k, l), block) in pairs(count).zip(&blocks) {
            let block = block.to_matrix();
            for corner in [(k * width, l * width), (l * width, k * width)] {
                matrix.view_mut(corner, (width, width)).copy_from(&block);
            }
        }
        let mut borders: Vec<_> = borders.into_iter().map(Vec::into_iter).collect();
        for j in design.linear()..design.dim() {
            let parts: Vec<Sums> = borders.iter_mut().filter_map(Iterator::next).collect();
            let mut column = vec![0.0; design.dim()];
            design.write_centred(&parts, &mut column);
            (0..=j).for_each(|i| (matrix[(i, j)], matrix[(j, i)]) = (column[i], column[i]));
        }
        Ok(matrix)
    }

    pub(super) fn hessian(
        &self,
        theta: &[f64],
        drawn: &[(usize, f64)],
        sample: &Sample,
    ) -> Result<DMatrix<f64>> {
        let caution = self.design.caution(sample);
        self.products(theta, drawn, sample.allows_single(), |space, number, _, (i, length)| {
            if caution > 0.0 {
                space.cautious_curvature(i, caution)
            } else {
                space.curvature[number * length + i]
            }
        })
    }

    /// The diagonal of [`gradient_products`](Self::gradient_products), from the drawn rows.
    pub(super) fn squares(&self, theta: &[f64], drawn: &[(usize, f64)]) -> Result<Vec<f64>> {
        let design = &*self.design;
        let (mut sums, mut sizes) = (design.zeros(), Vec::new());
        self.visit(&design.coefficients(theta)?, drawn, false, |rows, weights, space| {
            sizes.clear();
            for (sum, slopes) in sums.intercepts.iter_mut().zip(space.slope.chunks(rows.len())) {
                sizes.extend(weights.iter().zip(slopes).map(|(&weight, slope)| weigh(weight, slope * slope)));
                *sum += sizes[sizes.len() - rows.len()..].iter().sum::<f64>();
            }
            design.rows.add_squares(rows, design.of_predictors(&sizes, rows.len()), sums.slopes());
            Ok(())
        })?;
        let mut squares = vec![0.0; design.dim()];
        design.add_up(&[sums], &mut squares);
        Ok(squares)
    }

    /// Names the first row whose loss or derivatives are not finite.
    pub(super) fn check_rows(&self, theta: &[f64]) -> Result<()> {
        // A multinomial's many second derivatives are finite wherever its slopes are.
        let (count, second_order) = (self.design.arguments, !self.design.is_convex);
        self.visit(
            &self.design.coefficients(theta)?,
            &Sample::all().rows(self.rows()),
            second_order,
            |rows, weights, space| {
                let parts = [
                    ("loss", &space.value, 1),
                    ("gradient", &space.slope, count),
                    ("curvature", &space.curvature, if second_order { pairs(count).count() } else { 1 }),
                ];
                for i in (0..rows.len()).filter(|&i| weights[i] > 0.0) {
                    self.design.family.map_or(Ok(()), |family| {
                        family.check_predictor(rows[i], space.z[i], self.design.data.y()[rows[i]])
                    })?;
                    if let Some(&(what, ..)) = parts.iter().find(|(_, values, stretches)| {
                        (0..*stretches).any(|k| !values[k * rows.len() + i].is_finite())
                    }) {
                        return Err(Error::NotFinite { what, sample: Some(rows[i]) });
                    }
                }
                Ok(())
            },
        )
    }
}
