//! Stochastic dual coordinate ascent (Shalev-Shwartz and Zhang, 2013), for wide sparse rows.
//!
//! A sweep puts one row's multiplier right at a time. Where no row can move its own predictor far, as for text
//! with rows of length 1, ten sweeps do the work of forty products. They need no vector over all
//! columns either: one that occurs in a single row is folded into that row.

use std::hint::black_box;
use std::ops::Range;

use newsamp_solver::{FiniteSum, Result, Sample, Sampling};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::RUN;
use crate::linear::sum::Sum;
use crate::parallel;

/// With more entries than this for each column, products do better, and on all threads.
const FULLEST: f64 = 40.0;
/// The sweeps needed grow with a row's reach times its curvature. Past this mean they are too many.
const STIFFEST: f64 = 8.0;
/// The intercept has no penalty, so each sweep ties it to where it was, by this share of a row's reach.
pub(super) const TIE: f64 = 0.1;
/// The last sweep's work, as a share of the tolerance. The gradient that is left can be several times that.
const MARGIN: f64 = 0.05;
/// Entries for which a copy makes room at a time.
const ROOM: usize = 256;
/// More slots than this come from memory.
const CACHED: usize = 1 << 20;
const MOST_SWEEPS: usize = 80;
/// The ascent is given up unless so many sweeps halve their work.
const PATIENCE: usize = 4;

struct Row {
    /// Its entries among its piece's.
    entries: Range<usize>,
    /// Its weight in the mean.
    weight: f64,
    /// How far a multiplier of 1 moves its predictor.
    reach: f64,
    /// The part of that from columns of its own.
    own_reach: f64,
    offset: f64,
    /// In the end, minus its slope.
    multiplier: f64,
    /// Its predictor when it was last put right.
    z: f64,
}

struct Piece {
    first: usize,
    rows: Vec<Row>,
    /// Each shared column's slot, and the entry over the root of the column's penalty.
    entries: Vec<(u32, f32)>,
}

/// The sums that the multipliers make.
struct Primal {
    /// Each shared coefficient, times the root of its penalty.
    slots: Vec<f64>,
    intercept: f64,
    /// The inverse of the penalty that ties the intercept, or 0 if there is none.
    slack: f64,
    /// The weighted sum of the multipliers, which a free intercept makes 0.
    total: f64,
}

impl Sum<'_> {
    /// A point within about `tolerance` of the minimum, and the passes that it took, if the data suits.
    pub(super) fn ascend(
        &self,
        tolerance: f64,
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        let design = &*self.design;
        let start = self.first_intercept();
        let Some(reach) = self.typical_reach(start.unwrap_or(0.0))? else { return Ok(None) };
        let (columns, shared) = self.place_columns();
        let ranges =
            parallel::ranges(self.rows(), parallel::piece_length(self.rows(), design.profile.costs().0));
        let mut pieces = parallel::map(ranges, |rows| self.copy_rows(rows, &columns, start.unwrap_or(0.0)));
        let slack = start.map_or(0.0, |_| TIE * reach * self.rows() as f64);
        let mut primal =
            Primal { slots: parallel::zeros(shared + 1), intercept: start.unwrap_or(0.0), slack, total: 0.0 };

        let runs_of = |(index, piece): (usize, &Piece)| {
            parallel::ranges(piece.rows.len(), RUN).into_iter().map(move |run| (index, run))
        };
        let mut runs: Vec<(usize, Range<usize>)> = pieces.iter().enumerate().flat_map(runs_of).collect();
        let (mut rng, mut works) = (Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
        while works.len() < MOST_SWEEPS && !should_stop() {
            runs.shuffle(&mut rng);
            primal.intercept += primal.slack * primal.total;
            let (mut work, mut loss) = (0.0, 0.0);
            for (index, run) in &runs {
                let (more_work, more_loss) = self.put_right(&mut pieces[*index], run.clone(), &mut primal)?;
                (work, loss) = (work + more_work, loss + more_loss);
            }
            let is_stuck = works.len() >= PATIENCE && work > 0.5 * works[works.len() - PATIENCE];
            works.push(work);
            if is_stuck || !work.is_finite() || work <= MARGIN * tolerance.max(1e-14) * loss {
                break;
            }
        }
        // From the rows themselves, which the copies have rounded.
        let multipliers: Vec<f64> =
            pieces.into_iter().flat_map(|piece| piece.rows).map(|row| row.weight * row.multiplier).collect();
        Ok(Some((self.combine_rows(&multipliers, primal.intercept), works.len() as f64 + 1.0)))
    }

    /// A row's mean reach, from a few of them, unless products will do better.
    fn typical_reach(&self, intercept: f64) -> Result<Option<f64>> {
        let (design, data, n) = (&*self.design, self.design.data, self.rows() as f64);
        let (penalty, filled) =
            (&design.penalty.l2[..data.columns()], data.numbers_per_row() + data.categories.len() as f64);
        if design.centred_passes || n * filled > FULLEST * penalty.len() as f64 {
            return Ok(None);
        }
        let (mut reach, mut stiffness) = (0.0, 0.0);
        for (row, share) in Sample::new(Sampling::Importance, 500.0 / n, 0).rows(self.rows()) {
            let (mut own, z) = (0.0, intercept + self.offset(row));
            data.visit_row(row, |j, x| own += share * self.weight(row) * self.scale * x * x / penalty[j]);
            (reach, stiffness) = (reach + own, stiffness + own * self.derivatives(row, &[z])?[2][0]);
        }
        Ok((stiffness <= STIFFEST).then_some(reach))
    }

    /// Each column's slot, or 0 if no two rows share it, with the inverse root of its penalty; and the
    /// number of slots. The frequent columns come first, so that they share the cache.
    pub(super) fn place_columns(&self) -> (Vec<(u32, f32)>, usize) {
        let data = self.design.data;
        let mut counts = vec![0u8; data.columns()];
        (0..data.rows()).for_each(|row| data.visit_row(row, |j, _| counts[j] = counts[j].saturating_add(1)));
        let class = |count: u8| usize::from(count > 1) + usize::from(count > 8);
        let size = |wanted: usize| counts.iter().filter(|&&count| class(count) == wanted).count() as u32;
        let (mut next, shared) = ([0, 1 + size(2), 1], size(1) + size(2));
        let place = |(&count, &strength): (&u8, &f64)| {
            let slot = next[class(count)];
            next[class(count)] += u32::from(count > 1);
            (slot, (strength as f32).sqrt().recip())
        };
        (counts.iter().zip(&self.design.penalty.l2).map(place).collect(), shared as usize)
    }

    fn copy_rows(&self, rows: Range<usize>, columns: &[(u32, f32)], intercept: f64) -> Piece {
        let data = self.design.data;
        let expected = rows.len() as f64 * (data.numbers_per_row() + data.categories.len() as f64);
        let (mut entries, mut end) = (Vec::with_capacity(expected as usize + ROOM), 0);
        let copy = |row: usize| {
            let (start, weight, offset) = (end, self.weight(row) * self.scale, self.offset(row));
            let (mut squares, mut own_squares) = (0.0, 0.0);
            data.visit_row(row, |j, x| {
                let (slot, entry) = (columns[j].0, x * f64::from(columns[j].1));
                if end == entries.len() {
                    entries.resize(end + ROOM, (0, 0.0));
                }
                // No branch, since no pattern would predict it: a column of its own is overwritten by the next.
                entries[end] = (slot, entry as f32);
                end += usize::from(slot > 0);
                (squares, own_squares) =
                    (squares + entry * entry, own_squares + f64::from(slot == 0) * entry * entry);
            });
            let (reach, own_reach) = (weight * squares, weight * own_squares);
            Row {
                entries: start..end,
                weight,
                reach,
                own_reach,
                offset,
                multiplier: 0.0,
                z: intercept + offset,
            }
        };
        Piece { first: rows.start, rows: rows.map(copy).collect(), entries }
    }

    /// Takes a Newton step in each multiplier of a `run`. Returns twice the work done, and the rows' loss.
    fn put_right(&self, piece: &mut Piece, run: Range<usize>, primal: &mut Primal) -> Result<(f64, f64)> {
        let (first, rows) = (piece.first + run.start, &mut piece.rows[run]);
        let mut z = [0.0; RUN];
        z.iter_mut().zip(&*rows).for_each(|(z, row)| *z = row.z);
        let [values, slopes, curvatures] = self.derivatives(first, &z[..rows.len()])?;
        if primal.slots.len() > CACHED {
            // Reading the whole run's slots first lets their misses of the cache overlap.
            let entries = &piece.entries[rows[0].entries.start..rows[rows.len() - 1].entries.end];
            black_box(
                entries.iter().fold(0, |bits, &(slot, _)| bits ^ primal.slots[slot as usize].to_bits()),
            );
        }
        let (mut work, mut loss) = (0.0, 0.0);
        for (i, row) in rows.iter_mut().enumerate().filter(|(_, row)| row.weight > 0.0) {
            let entries = &piece.entries[row.entries.clone()];
            let shared: f64 =
                entries.iter().map(|&(slot, x)| f64::from(x) * primal.slots[slot as usize]).sum();
            let now = shared + (row.offset + row.own_reach * row.multiplier + primal.intercept);
            let reach = row.reach + row.weight * primal.slack;
            let damping = 1.0 / (1.0 + curvatures[i] * reach);
            let change = -damping * (row.multiplier + slopes[i] + curvatures[i] * (now - row.z));
            (row.z, row.multiplier) = (now + reach * change, row.multiplier + change);
            let weighted = row.weight * change;
            (work, loss) = (work + weighted * change * reach, loss + row.weight * values[i]);
            if change != 0.0 {
                entries.iter().for_each(|&(slot, x)| primal.slots[slot as usize] += weighted * f64::from(x));
                (primal.intercept, primal.total) =
                    (primal.intercept + weighted * primal.slack, primal.total + weighted);
            }
        }
        Ok((work, loss))
    }
}
