//! The pass between two rounds: the true loss and gradient, and each row's next multipliers.

use std::ops::Range;
use std::sync::Arc;

use newsamp_solver::internal::{Station, Update, check_length};
use newsamp_solver::{FiniteSum, Result};

use super::Notes;
use super::folding::{Tangent, Tangents};
use crate::kernels::Block;
use crate::linear::coefficients::{Coefficients, Sums};
use crate::linear::pass::{Workspace, weigh};
use crate::linear::sum::Sum;
use crate::losses::Smoothed;
use crate::multipliers::{Piece, Table, Widths};
use crate::parallel;

/// What all pieces share.
struct Surveyor<'s, 'a> {
    sum: &'s Sum<'a>,
    at: Coefficients<'s>,
    /// The loss of the last round.
    smoothed: Smoothed<'a>,
    last: Option<&'s Tangents>,
    /// That round has folded the rows that were far from their kinks.
    was_folded: bool,
    widths: Widths,
}

/// One piece's weighted sums.
struct Totals {
    value: f64,
    excess: f64,
    has_crossed: bool,
    gradient: Sums,
}

impl Sum<'_> {
    /// See [`Kinks::update`](newsamp_solver::internal::Kinks::update).
    pub(super) fn survey(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)> {
        check_length("the gradient", self.dim(), gradient.len())?;
        let (design, none) = (&*self.design, Notes::default());
        let notes = station.round.and_then(Notes::of).unwrap_or(&none);
        let trace =
            &mut |theta: &[f64], rows: &[usize], visit: &mut dyn FnMut(&[_])| self.trace(theta, rows, visit);
        let last = notes.tangents.as_ref();
        let surveyor = Surveyor {
            sum: self,
            at: design.coefficients(station.theta)?,
            smoothed: self.smoothed_loss(&notes.table, station.round.map_or(1.0, |round| round.width)),
            last,
            was_folded: station.round.is_some_and(|round| round.folds) && last.is_some_and(Tangents::folds),
            widths: notes.table.widths.clone().extended(trace, station, self.rows())?,
        };
        let ranges = Table::ranges(self.rows(), design.piece_length(self.rows()));
        let surveyed = parallel::map(ranges, |rows| surveyor.piece(rows));
        let (totals, (pieces, tangents)): (Vec<Totals>, (Vec<Piece>, Vec<Vec<Tangent>>)) =
            surveyed.into_iter().collect::<Result<_>>()?;

        let [value, excess] = [|own: &Totals| own.value, |own: &Totals| own.excess]
            .map(|term| self.scale * totals.iter().map(term).sum::<f64>());
        let has_crossed = totals.iter().any(|own| own.has_crossed);
        design.write_gradient(
            &totals.into_iter().map(|own| own.gradient).collect::<Vec<_>>(),
            self.scale,
            gradient,
        );
        let tangents =
            Tangents::suit(self).then(|| Tangents::new(self, tangents, station.theta, (value, gradient)));
        let table = Arc::new(Table::new(pieces, surveyor.widths));
        let is_in_kink = table.is_in_kink();
        let update =
            Update { has_crossed, ..Update::new(Arc::new(Notes { table, tangents }), excess, is_in_kink) };
        Ok((value + design.penalty.add_ridge(station.theta, gradient), update))
    }
}

impl Surveyor<'_, '_> {
    fn piece(&self, rows: Range<usize>) -> Result<(Totals, (Piece, Vec<Tangent>))> {
        let (sum, design) = (self.sum, &*self.sum.design);
        let (most, lead, keeps_tangents) =
            (design.rows.block_length(), design.rows.lead(), Tangents::suit(sum));
        let [mut exact, mut smooth] = [(); 2].map(|()| Workspace::new(design, most, false));
        let mut totals = Totals { value: 0.0, excess: 0.0, has_crossed: false, gradient: design.zeros() };
        let mut piece = Piece::with_capacity(rows.len());
        let mut tangents = Vec::with_capacity(if keeps_tangents { rows.len() } else { 0 });
        let numbers: Vec<usize> = rows.clone().collect();
        for first in (0..numbers.len()).step_by(most) {
            let stretch = |first: usize| &numbers[first.min(numbers.len())..numbers.len().min(first + most)];
            let block = Block { rows: stretch(first), ahead: stretch(first + lead) };
            let (length, own) = (block.rows.len(), rows.start + first..rows.start + first + block.rows.len());
            let (y, offsets) = (&sum.y[own.clone()], sum.offsets.as_ref().map(|offsets| &offsets[own]));
            exact.evaluate(design, &self.at, block, y, offsets)?;
            smooth.evaluate_at(&self.smoothed, &exact.z[..design.arguments * length], (y, block.rows))?;

            for (i, &row) in block.rows.iter().enumerate() {
                let (weight, calls) = (sum.weight(row), smooth.calls(i));
                let calls = if weight > 0.0 { calls } else { &[] };
                let is_exact =
                    piece.update((self.smoothed.table.of(row), self.smoothed.width), calls, &self.widths);
                totals.value += weigh(weight, exact.value[i]);
                totals.excess +=
                    if is_exact { 0.0 } else { weigh(weight, (exact.value[i] - smooth.value[i]).abs()) };
                if keeps_tangents {
                    let last = self.last.map(|last| (last, last.of(row)));
                    let is_linear = is_exact && exact.curvature[i] == 0.0 || weight == 0.0;
                    let slope = weigh(f64::from(weight > 0.0), exact.slope[i]);
                    totals.has_crossed |= self.was_folded
                        && last.is_some_and(|(all, own)| all.is_far(own) && own.slope != slope);
                    tangents.push(Tangent::new(
                        exact.z[i],
                        slope,
                        is_linear.then_some(calls),
                        last.map(|(_, own)| own),
                    ));
                }
            }
            let slopes = exact.slope[..design.arguments * length].chunks_mut(length);
            for (total, slopes) in totals.gradient.intercepts.iter_mut().zip(slopes) {
                slopes
                    .iter_mut()
                    .zip(block.rows)
                    .for_each(|(slope, &row)| *slope = weigh(sum.weight(row), *slope));
                *total += slopes.iter().sum::<f64>();
            }
            design.rows.add_scaled(
                block,
                &exact.slope[..design.predictors * length],
                totals.gradient.slopes(),
            );
        }
        Ok((totals, (piece, tangents)))
    }
}
