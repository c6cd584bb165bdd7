//! The pass between two rounds: the true loss and gradient, and each row's next multipliers.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DVectorView;
use newsamp_dual::Narrowing;
use newsamp_solver::internal::{Station, Update, check_length};
use newsamp_solver::{FiniteSum, Result};

use super::Notes;
use super::folding::{Tangent, Tangents};
use crate::kernels::Block;
use crate::linear::coefficients::{Coefficients, Sums};
use crate::linear::pass::{Workspace, weigh};
use crate::linear::sum::Sum;
use crate::losses::{Responses, Smoothed};
use crate::multipliers::{Piece, Table, Widths, narrowing};
use crate::parallel;

/// What all pieces share.
struct Surveyor<'s, 'a> {
    sum: &'s Sum<'a>,
    at: Coefficients<'s>,
    /// The loss of the last round.
    smoothed: Smoothed<'a, &'s Table>,
    last: Option<&'s Tangents>,
    /// That round has folded the rows that were far from their kinks.
    was_folded: bool,
    /// Each row's leverage and the usual one, if rows may be folded.
    leverages: Option<(&'s [f32], f32)>,
    widths: Widths,
}

/// The rows of a block that need the last round's loss, with room for that.
struct Near {
    space: Workspace,
    rows: Vec<usize>,
    z: Vec<f64>,
    y: Vec<f64>,
    /// For each row of the block, its new tangent if it is not among them.
    far: Vec<Option<Tangent>>,
}

/// One piece's weighted sums.
struct Totals {
    value: f64,
    excess: f64,
    has_crossed: bool,
    gradient: Sums,
}

impl Sum<'_> {
    /// Every row's leverage, and the median of those that are not 0.
    fn leverages_and_median(&self) -> (&[f32], f32) {
        let leverages = self.leverages();
        let mut few: Vec<f32> =
            leverages.iter().copied().step_by(1 + leverages.len() / 256).filter(|&own| own > 0.0).collect();
        few.sort_unstable_by(f32::total_cmp);
        (leverages, few.get(few.len() / 2).copied().unwrap_or(1.0))
    }

    /// See [`Kinks::update`](newsamp_solver::internal::Kinks::update).
    pub(super) fn survey(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)> {
        check_length("the gradient", self.dim(), gradient.len())?;
        let (design, none) = (&*self.design, Notes::default());
        let notes = station.round.and_then(Notes::of).unwrap_or(&none);
        let (last, narrowing) = (notes.tangents.as_ref(), station.round.map_or(Narrowing::NONE, narrowing));
        let surveyor = Surveyor {
            sum: self,
            at: design.coefficients(station.theta)?,
            smoothed: Smoothed { exact: design.loss.clone(), table: &*notes.table, narrowing },
            last,
            leverages: Tangents::suit(self).then(|| self.leverages_and_median()),
            was_folded: station.round.is_some_and(|round| round.folds) && last.is_some_and(Tangents::folds),
            widths: notes.table.widths.clone().extended(self, station)?,
        };
        let ranges = Table::ranges(self.rows(), design.piece_length(self.rows()));
        let surveyed = parallel::map(ranges, |rows| surveyor.piece(rows));
        let (totals, (pieces, tangents)): (Vec<Totals>, (_, Vec<_>)) =
            surveyed.into_iter().collect::<Result<_>>()?;

        let [value, excess] = [|own: &Totals| own.value, |own: &Totals| own.excess]
            .map(|term| self.scale * totals.iter().map(term).sum::<f64>());
        let has_crossed = totals.iter().any(|own| own.has_crossed);
        design.write_gradient(
            &totals.into_iter().map(|own| own.gradient).collect::<Vec<_>>(),
            self.scale,
            gradient,
        );
        let tangents = surveyor
            .leverages
            .is_some()
            .then(|| Tangents::new(self, tangents, station.theta, (value, gradient)));
        let wrap = |table: Table| Arc::new(Notes { table: table.into(), tangents }) as _;
        let mut update = Table::new(pieces, surveyor.widths).conclude(
            (self, station),
            ((&notes.table, narrowing), excess),
            wrap,
        )?;
        update.is_refuted |= has_crossed;
        Ok((value + design.penalty.add_ridge(station.theta, gradient), update))
    }
}

impl Surveyor<'_, '_> {
    fn piece(&self, rows: Range<usize>) -> Result<(Totals, (Piece, Vec<Tangent>))> {
        let (sum, design) = (self.sum, &*self.sum.design);
        let (most, lead) = (design.rows.block_length(), design.rows.lead());
        let mut exact = Workspace::new(design, most, false);
        let mut totals = Totals { value: 0.0, excess: 0.0, has_crossed: false, gradient: design.zeros() };
        let mut notes =
            (Piece::with_capacity(rows.len()), Vec::with_capacity(self.leverages.map_or(0, |_| rows.len())));
        let mut near = Near {
            space: Workspace::new(design, most, false),
            rows: Vec::new(),
            z: Vec::new(),
            y: Vec::new(),
            far: Vec::new(),
        };
        let (numbers, ones): (Vec<usize>, _) = (rows.clone().collect(), vec![1.0; most]);
        for first in (0..numbers.len()).step_by(most) {
            let stretch = |first: usize| &numbers[first.min(numbers.len())..numbers.len().min(first + most)];
            let block = Block { rows: stretch(first), ahead: stretch(first + lead) };
            let (length, own) = (block.rows.len(), rows.start + first..rows.start + first + block.rows.len());
            let weights = sum.weights.as_ref().map_or(&ones[..length], |weights| &weights[own.clone()]);
            let (y, offsets) = (&sum.y[own.clone()], sum.offsets.as_ref().map(|offsets| &offsets[own]));
            exact.evaluate(design, &self.at, block, y, offsets)?;
            self.smooth_near_rows(&exact, (y, block.rows), &mut near)?;
            self.note_rows(&exact, (weights, block.rows), &near, &mut notes, &mut totals);

            let weighted = |terms: &mut [f64]| {
                terms.iter_mut().zip(weights).for_each(|(term, &weight)| *term = weigh(weight, *term));
                DVectorView::from_slice(terms, length).sum()
            };
            totals.value += weighted(&mut exact.value[..length]);
            for (total, slopes) in totals.gradient.intercepts.iter_mut().zip(exact.slope.chunks_mut(length)) {
                *total += weighted(slopes);
            }
            design.rows.add_scaled(
                block,
                &exact.slope[..design.predictors * length],
                totals.gradient.slopes(),
            );
        }
        Ok((totals, notes))
    }

    /// Evaluates the last round's loss for those of a block's rows that have not stayed far from their kinks.
    fn smooth_near_rows(&self, exact: &Workspace, (y, rows): Responses<'_>, near: &mut Near) -> Result<()> {
        near.far.clear();
        let Some(last) = self.last else {
            near.far.resize(rows.len(), None);
            return near.space.evaluate_at(
                &self.smoothed,
                &exact.z[..self.sum.design.arguments * rows.len()],
                (y, rows),
            );
        };
        near.rows.clear();
        near.z.clear();
        near.y.clear();
        let moved = last.of_block(rows).iter().zip(&exact.z).zip(&exact.slope);
        near.far
            .extend(moved.map(|((&own, &z), &slope)| own.moved_to(z, slope).filter(|_| last.is_far(own))));
        for i in (0..rows.len()).filter(|&i| near.far[i].is_none()) {
            near.rows.push(rows[i]);
            near.z.push(exact.z[i]);
            near.y.push(y[i]);
        }
        near.space.evaluate_at(&self.smoothed, &near.z, (&near.y, &near.rows))
    }

    /// Adds the next kinks and the tangents of a block's `rows`, which have these `weights`.
    fn note_rows(
        &self,
        exact: &Workspace,
        (weights, rows): (&[f64], &[usize]),
        near: &Near,
        (piece, tangents): &mut (Piece, Vec<Tangent>),
        totals: &mut Totals,
    ) {
        let mut at = 0;
        for (i, ((&row, &weight), far)) in rows.iter().zip(weights).zip(&near.far).enumerate() {
            let kinks = self.smoothed.table.of(row);
            if let Some(tangent) = *far {
                piece.push(kinks.iter().copied());
                tangents.push(tangent);
                continue;
            }
            let (calls, smooth) =
                (if weight > 0.0 { near.space.calls(at) } else { &[] }, near.space.value[at]);
            at += 1;
            let is_exact = piece.update((kinks, self.smoothed.narrowing.factor), calls, &self.widths);
            totals.excess += weigh(weight * f64::from(!is_exact), (exact.value[i] - smooth).abs());
            if let Some((leverages, usual)) = self.leverages {
                let (last, slope) = (self.last.map(|last| last.of(row)), exact.slope[i]);
                let was_folded = self.was_folded
                    && weight > 0.0
                    && self.last.zip(last).is_some_and(|(all, own)| all.is_far(own));
                totals.has_crossed |= was_folded && last.is_some_and(|last| last.slope != slope);
                let is_linear = is_exact & (exact.curvature[i] == 0.0) | (weight == 0.0);
                tangents.push(Tangent::new(
                    exact.z[i],
                    slope,
                    (calls, is_linear),
                    leverages[row] / usual,
                    last,
                ));
            }
        }
    }
}
