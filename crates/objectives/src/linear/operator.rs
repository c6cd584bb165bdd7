//! A linear model's Hessian as products: Xᵀ·W·X·v, in one read of the rows that have curvature.

use std::cell::RefCell;
use std::ops::Range;

use nalgebra::{DMatrix, DVectorView};
use newsamp_solver::internal::{Root, check_length};
use newsamp_solver::{FiniteSum, HessianOperator, Result, Sample};

use super::coefficients::{Coefficients, Sums};
use super::design::Design;
use super::pass::{Workspace, failed, weigh};
use super::sum::Sum;
use crate::kernels::{Block, Slices, vectorised};
use crate::losses::{Coupled, Scratch};
use crate::parallel;

/// What one thread needs of its rows for a product.
#[derive(Default)]
struct Piece {
    rows: Vec<usize>,
    /// Each row's weight in the mean. With one predictor it includes the row's curvature.
    weights: Vec<f64>,
    /// With several predictors, each row's response.
    y: Vec<f64>,
    /// And for each block of rows, a stretch for each predictor of what its [`Coupled`] loss keeps.
    kept: Vec<f64>,
    /// And for each predictor, all rows' weighted second derivatives by it.
    own: Vec<f64>,
    /// The weights again, in the order of the piece's [`Slices`] if it has any.
    arranged: Vec<f64>,
}

pub(super) struct Operator<'a> {
    design: &'a Design<'a>,
    pieces: Vec<Piece>,
    /// One for each piece, or none.
    slices: &'a [Slices],
    /// Room for each piece's sums. Fresh memory of this size costs as much as a product.
    sums: RefCell<Vec<Sums>>,
    diagonal: Vec<f64>,
    /// No row has negative curvature.
    is_convex: bool,
}

/// The blocks of `rows`, each with its positions among them.
#[inline(always)]
fn blocks<'r>(
    design: &Design<'_>,
    rows: &'r [usize],
) -> impl Iterator<Item = (Range<usize>, Block<'r>)> + use<'r> {
    let (most, lead, end) = (design.rows.block_length(), design.rows.lead(), rows.len());
    (0..end).step_by(most).map(move |start| {
        let (now, later) =
            (start..end.min(start + most), end.min(start + lead)..end.min(start + most + lead));
        (now.clone(), Block { rows: &rows[now], ahead: &rows[later] })
    })
}

impl Sum<'_> {
    pub(super) fn operator(&self, theta: &[f64], sample: &Sample) -> Result<Operator<'_>> {
        let design = &*self.design;
        let (at, caution) = (design.coefficients(theta)?, design.caution(sample));
        let ranges = parallel::ranges(self.rows(), design.piece_length(self.rows()));
        let slices = if self.members.is_none() { design.slices(&ranges) } else { &[] };
        let prepare = |(number, members): (usize, Range<usize>)| {
            let first = members.start;
            let (mut piece, mut squares) = (self.piece_of(members), design.zeros());
            match design.coupled() {
                Some(loss) => piece.prepare_coupled(design, loss, &at, &mut squares),
                None => piece.prepare_single(design, caution, &at, &mut squares),
            }?;
            let mut piece = piece.ready;
            if let Some(slices) = slices.get(number) {
                piece.arranged = slices
                    .arrange(piece.rows.iter().map(|row| row - first).zip(piece.weights.iter().copied()));
            }
            Ok((piece, squares))
        };
        let prepared = parallel::map(ranges.into_iter().enumerate().collect(), prepare);
        let (pieces, squares): (Vec<Piece>, Vec<Sums>) = prepared.into_iter().collect::<Result<_>>()?;

        let mut diagonal = vec![0.0; design.dim()];
        design.add_up(&squares, &mut diagonal);
        parallel::add(&mut diagonal, &design.penalty.l2);
        let is_convex = match design.coupled() {
            Some(_) => design.is_convex,
            None => pieces.iter().all(|piece| piece.weights.iter().all(|&weight| weight >= 0.0)),
        };
        Ok(Operator { design, pieces, slices, sums: squares.into(), diagonal, is_convex })
    }

    /// The members that have weight.
    fn piece_of(&self, members: Range<usize>) -> Unprepared {
        let members: Vec<usize> = members.filter(|&member| self.weight(member) > 0.0).collect();
        let gather = |values: &[f64]| members.iter().map(|&member| values[member]).collect::<Vec<f64>>();
        let ready = Piece {
            rows: members.iter().map(|&member| self.row(member)).collect(),
            weights: members.iter().map(|&member| self.weight(member) * self.scale).collect(),
            y: gather(&self.y),
            ..Piece::default()
        };
        Unprepared { ready, offsets: self.offsets.as_deref().map(gather) }
    }
}

/// A piece whose rows have not been differentiated yet.
struct Unprepared {
    ready: Piece,
    offsets: Option<Vec<f64>>,
}

impl Unprepared {
    /// Weighs each row by its curvature, drops those that have none, and sums the diagonal in `squares`.
    fn prepare_single(
        &mut self,
        design: &Design<'_>,
        caution: f64,
        at: &Coefficients<'_>,
        squares: &mut Sums,
    ) -> Result<()> {
        let (piece, mut space) = (&mut self.ready, Workspace::new(design, design.rows.block_length(), false));
        for (now, block) in blocks(design, &piece.rows) {
            let offsets = self.offsets.as_ref().map(|offsets| &offsets[now.clone()]);
            let (y, weights) = (&piece.y[now.clone()], &mut piece.weights[now]);
            vectorised(
                #[inline(always)]
                || {
                    space.evaluate(design, at, block, y, offsets)?;
                    weights
                        .iter_mut()
                        .enumerate()
                        .for_each(|(i, weight)| *weight *= space.cautious_curvature(i, caution));
                    Ok::<(), newsamp_solver::Error>(())
                },
            )?;
            design.rows.add_squares(block.rows, weights, squares.slopes());
            squares.intercepts[0] += weights.iter().sum::<f64>();
        }
        let mut kept = 0;
        for i in 0..piece.rows.len() {
            (piece.rows[kept], piece.weights[kept]) = (piece.rows[i], piece.weights[i]);
            kept += usize::from(piece.weights[i] != 0.0);
        }
        piece.rows.truncate(kept);
        piece.weights.truncate(kept);
        piece.y = Vec::new();
        Ok(())
    }

    /// Keeps what the `loss` needs of each row, and sums the diagonal in `squares`.
    fn prepare_coupled(
        &mut self,
        design: &Design<'_>,
        loss: &dyn Coupled,
        at: &Coefficients<'_>,
        squares: &mut Sums,
    ) -> Result<()> {
        let (piece, count, mut scratch) = (&mut self.ready, design.arguments, Scratch::default());
        (piece.kept, piece.own) = (vec![0.0; count * piece.rows.len()], vec![0.0; count * piece.rows.len()]);
        let mut own = vec![0.0; count * design.rows.block_length()];
        for (now, block) in blocks(design, &piece.rows) {
            let (z, own) =
                (&mut piece.kept[count * now.start..count * now.end], &mut own[..count * now.len()]);
            design.predict(at, block, self.offsets.as_ref().map(|offsets| &offsets[now.clone()]), z);
            loss.prepare(z, (&piece.y[now.clone()], block.rows), own, &mut scratch).map_err(failed(block))?;
            for (k, own) in own.chunks_mut(now.len()).enumerate() {
                own.iter_mut()
                    .zip(&piece.weights[now.clone()])
                    .for_each(|(own, &weight)| *own = weigh(weight, *own));
                piece.own[k * piece.rows.len()..][now.clone()].copy_from_slice(own);
                squares.intercepts[k] += DVectorView::from_slice(own, own.len()).sum();
            }
            design.rows.add_squares(block.rows, design.of_predictors(own, now.len()), squares.slopes());
        }
        Ok(())
    }
}

impl Piece {
    #[inline(always)]
    fn apply(&self, design: &Design<'_>, vector: &Coefficients<'_>, sums: &mut Sums) -> Result<()> {
        sums.clear();
        let (count, most, mut scratch) = (design.arguments, design.rows.block_length(), Scratch::default());
        // A running sum for each position in a block, so that no loop below has a reduction.
        let (mut changes, mut totals) = (vec![0.0; count * most], vec![0.0; count * most]);
        for (now, block) in blocks(design, &self.rows) {
            let changes = &mut changes[..count * now.len()];
            design.predict(vector, block, None, changes);
            if let Some(loss) = design.coupled() {
                let kept = &self.kept[count * now.start..count * now.end];
                loss.bend(kept, (&self.y[now.clone()], block.rows), changes, &mut scratch)
                    .map_err(failed(block))?;
            }
            for (changes, totals) in changes.chunks_mut(now.len()).zip(totals.chunks_mut(most)) {
                for ((change, total), weight) in
                    changes.iter_mut().zip(totals).zip(&self.weights[now.clone()])
                {
                    *change *= weight;
                    *total += *change;
                }
            }
            design.rows.add_scaled(block, design.of_predictors(changes, now.len()), sums.slopes());
        }
        sums.intercepts = totals.chunks(most).map(|totals| totals.iter().sum()).collect();
        Ok(())
    }

    /// Each row's weighted second derivative by one predictor.
    fn curvatures(&self, predictor: usize) -> &[f64] {
        if self.own.is_empty() {
            &self.weights
        } else {
            &self.own[predictor * self.rows.len()..][..self.rows.len()]
        }
    }
}

impl Operator<'_> {
    fn apply_slices(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        check_length("the vector", self.design.dim(), vector.len())?;
        let (slopes, intercept) = vector.split_at(self.design.data.columns());
        let sums = parallel::map(self.pieces.iter().zip(self.slices).collect(), |(piece, slices)| {
            let mut sums = parallel::zeros(vector.len());
            let total = slices.add_product(&piece.arranged, (slopes, intercept.iter().sum()), &mut sums);
            sums[slopes.len()..].fill(total);
            sums
        });
        parallel::add_up(&Vec::from_iter(sums.iter().map(Vec::as_slice)), product);
        self.design.penalty.add_product(vector, product);
        Ok(())
    }
}

impl HessianOperator for Operator<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        let design = self.design;
        check_length("the product", design.dim(), product.len())?;
        if !self.slices.is_empty() {
            return self.apply_slices(vector, product);
        }
        let centred = design.centred_coefficients(vector)?;
        let mut sums = self.sums.borrow_mut();
        let outcomes = parallel::map(self.pieces.iter().zip(&mut *sums).collect(), |(piece, sums)| {
            vectorised(
                #[inline(always)]
                || piece.apply(design, &centred, sums),
            )
        });
        outcomes.into_iter().collect::<Result<()>>()?;
        design.write_centred(&sums, product);
        design.penalty.add_product(vector, product);
        Ok(())
    }

    fn floor(&self) -> Option<&[f64]> {
        self.is_convex.then_some(&self.design.penalty.l2)
    }

    fn rank_limit(&self) -> Option<usize> {
        Some(self.design.arguments * self.pieces.iter().map(|piece| piece.rows.len()).sum::<usize>())
    }

    fn root(&self) -> Option<Root> {
        let (design, data) = (self.design, self.design.data);
        let height = self.rank_limit().filter(|_| design.is_plain_sparse() && self.is_convex)?;
        Root::new(height, design.width, |visit| {
            let rows = self.pieces.iter().flat_map(|piece| piece.rows.iter().zip(&piece.weights));
            for (i, (&row, weight)) in rows.enumerate() {
                let root = weight.sqrt();
                data.visit_row(row, |j, x| visit(i, j, root * x));
                (data.columns()..design.width).for_each(|j| visit(i, j, root));
            }
        })
    }

    fn block(&self, group: &[usize], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let design = self.design;
        let Some(predictor) = design.groups.predictor_of(group, design) else { return Ok(None) };
        let sizes = self.pieces.iter().map(|piece| piece.curvatures(predictor)).collect::<Vec<_>>().concat();
        let rows = self.pieces.iter().map(|piece| &piece.rows[..]).collect::<Vec<_>>().concat();
        let mut drawn =
            if rows.is_empty() { Vec::new() } else { sample.rows_by(rows.len(), |i| sizes[i].abs()) };
        drawn
            .iter_mut()
            .for_each(|(i, share)| (*i, *share) = (rows[*i], sizes[*i] * *share * rows.len() as f64));
        let mut matrix = design.groups.products(design, &drawn, sample.allows_single())?;
        group.iter().enumerate().for_each(|(at, &j)| matrix[(at, at)] += design.penalty.l2[j]);
        Ok(Some(matrix))
    }
}
