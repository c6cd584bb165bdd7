//! A general closure's part in the method of multipliers.

use std::cell::Cell;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use newsamp_dual::{Call, Params, Smoother, Tape, Var};
use newsamp_solver::internal::{Kinks, Parts, Presence, Relaxed, Smoothing, Station, Update};
use newsamp_solver::{FiniteSum, Result};

use super::Losses;
use super::sum::{Checked, Sum, failed};
use crate::multipliers::{Narrowed, Piece, Samples, Table, Widths, narrowed};
use crate::parallel;

/// The losses with each sample's kinks smoothed. They are recorded one by one, even those of a table.
struct Smoothed<'s> {
    exact: &'s dyn Losses,
    kinks: Narrowed<'s>,
}

impl Losses for Smoothed<'_> {
    fn count(&self) -> usize {
        self.exact.count()
    }

    fn layout(&self) -> (usize, usize) {
        self.exact.layout()
    }

    fn loss(&self, theta: &Params, index: usize) -> Var {
        thread_local!(static SPARE: Cell<Smoother> = Cell::default());
        let mut smoother = SPARE.take();
        let loss =
            self.kinks.0.smoothing((index, self.kinks.1), &mut smoother, || self.exact.loss(theta, index));
        SPARE.set(smoother);
        // A smoothed `abs` dips below 0, where a power of it is undefined. Such a sample keeps its true loss.
        if loss.is_nan() { self.exact.loss(theta, index) } else { loss }
    }
}

impl Sum<'_> {
    /// Records a sample with its kinks in a `table`.
    fn record_smoothed(
        &self,
        (tape, smoother): (&mut Tape, &mut Smoother),
        index: usize,
        (table, narrowing): Narrowed<'_>,
    ) -> Result<f64> {
        tape.record(|theta| table.smoothing((index, narrowing), smoother, || self.losses.loss(theta, index)))
            .map_err(failed(index))
    }

    /// The next kinks of these `samples`, which have these `weights` in the mean, and their excess.
    fn survey(
        &self,
        theta: &[f64],
        (samples, weights): (Range<usize>, &[f64]),
        last: Narrowed<'_>,
        widths: &Widths,
    ) -> Result<(Piece, f64)> {
        let (mut tape, mut smoother) = (Tape::for_gradients(theta), Smoother::default());
        let (mut piece, mut excess) = (Piece::with_capacity(samples.len()), 0.0);
        for (index, weight) in samples.map(|index| (index, weights[index])) {
            if weight == 0.0 {
                piece.push([].into_iter());
                continue;
            }
            let smooth = self.record_smoothed((&mut tape, &mut smoother), index, last)?;
            if !piece.update((last.0.of(index), last.1.factor), smoother.calls(0), widths) && !smooth.is_nan()
            {
                excess += weight * (self.record(&mut tape, index)? - smooth).abs();
            }
        }
        Ok((piece, excess))
    }
}

impl Samples for Sum<'_> {
    fn count(&self) -> usize {
        self.rows()
    }

    fn number(&self, position: usize) -> usize {
        self.member(position).0
    }

    fn trace(
        &self,
        theta: &[f64],
        samples: &[usize],
        kinks: Narrowed<'_>,
        visit: &mut dyn FnMut(f64, &[Call]),
    ) -> Result<()> {
        let (mut tape, mut smoother, weights) =
            (Tape::for_gradients(theta), Smoother::default(), self.setup.observations.weights);
        for &index in samples.iter().filter(|&&index| weights.is_none_or(|weights| weights[index] > 0.0)) {
            let loss = self.record_smoothed((&mut tape, &mut smoother), index, kinks)?;
            visit(loss, smoother.calls(0));
        }
        Ok(())
    }
}

impl Kinks for Sum<'_> {
    fn presence(&self, theta: &[f64], rows: usize) -> Result<Presence> {
        self.presence_among(theta, rows)
    }

    fn update(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)> {
        let (value, last, count) =
            (self.value_gradient(station.theta, gradient)?, narrowed(station.round), self.losses.count());
        let widths = last.0.widths.clone().extended(self, station)?;

        let mut weights = vec![0.0; count];
        self.weighted(0..self.rows()).for_each(|(index, weight)| weights[index] += weight);
        let ranges = Table::ranges(count, self.pieces().first().map_or(1, Range::len));
        let surveyed =
            parallel::map(ranges, |samples| self.survey(station.theta, (samples, &weights), last, &widths));
        let (pieces, excesses): (Vec<Piece>, Vec<f64>) = surveyed.into_iter().collect::<Result<_>>()?;
        Ok((
            value,
            Table::new(pieces, widths)
                .conclude((self, station), (last, excesses.iter().sum()), |table| Arc::new(table))?,
        ))
    }

    fn smooth(&self, smoothing: Smoothing<'_>, action: Relaxed<'_>) -> Result<()> {
        let losses = Smoothed { exact: self.losses, kinks: narrowed(Some(smoothing)) };
        // The caches of the true losses are of no use to these.
        let (penalty, latest, trails) = (self.checked.penalty.clone(), Default::default(), OnceLock::new());
        let checked = Checked { penalty, latest, trails, ..*self.checked };
        let sum =
            Sum { setup: self.setup, losses: &losses, checked: &checked, members: self.members.clone() };
        action(&Parts::new(&sum, &sum))
    }
}

/// Implements [`Kinks`] for an objective through its method `sum`.
macro_rules! kinks_of_sum {
    ([$($generics:tt)*] $objective:ty) => {
        impl<$($generics)*> Kinks for $objective {
            fn presence(&self, theta: &[f64], rows: usize) -> Result<Presence> {
                self.sum()?.presence(theta, rows)
            }

            fn update(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)> {
                self.sum()?.update(station, gradient)
            }

            fn smooth(&self, smoothing: Smoothing<'_>, action: Relaxed<'_>) -> Result<()> {
                self.sum()?.smooth(smoothing, action)
            }
        }
    };
}
pub(super) use kinks_of_sum;
