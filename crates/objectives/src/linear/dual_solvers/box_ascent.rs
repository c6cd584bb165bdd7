//! Dual coordinate ascent for a loss of two linear pieces, on wide rows under an L2 penalty (Hsieh et al., 2008).
//!
//! Each row's unknown is its kink's multiplier, from 0 to 1. Most come to rest on a bound, and later sweeps leave those out.

use std::ops::Range;

use newsamp_dual::Kink;
use newsamp_solver::{FiniteSum, Result};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::RUN;
use super::ascent::TIE;
use crate::kernels::fetch;
use crate::linear::pass::Workspace;
use crate::linear::sum::Sum;
use crate::losses::Smoothed;
use crate::multipliers::{EXACT, Piece, Table};
use crate::parallel;

/// The duality gap to reach, as a share of the tolerance.
const MARGIN: f64 = 0.3;
/// The ascent is given up unless as many passes again as it has taken, and so many more, halve the gap.
const PATIENCE: f64 = 20.0;
/// Each step goes this many times as far as its row alone would, as in successive over-relaxation.
const OVERSHOOT: f64 = 1.4;
/// The rows that were left out are looked at again each time that the others' gap has fallen to this share.
const RECHECK: f64 = 1e-3;

/// A sweep prefetches the entries of the row so many places ahead. Shrinking leaves gaps that the hardware cannot follow.
const AHEAD: usize = 6;

/// A row whose loss is `base` + `low`·z + max(0, `jump`·(z − `kink`)), for a predictor z without its offset.
#[derive(Clone, Default)]
struct Row {
    /// Its entries among its piece's.
    entries: Range<usize>,
    /// These three are weighted as in the mean.
    base: f64,
    low: f64,
    jump: f64,
    kink: f64,
    /// The slope by z of its call's offset.
    steepness: f64,
    /// How far its predictor falls when its weighted slope rises by 1.
    reach: f64,
    /// The part of that from columns of its own.
    own_reach: f64,
    multiplier: f64,
}

impl Row {
    fn slope(&self) -> f64 {
        self.low + self.multiplier * self.jump
    }
}

struct Rows {
    rows: Vec<Row>,
    /// Each shared column's slot, and the entry over the root of the column's penalty.
    slots: Vec<u32>,
    values: Vec<f64>,
}

impl Rows {
    #[inline(always)]
    fn fetch_row(&self, at: u32) {
        fetch(self.rows.as_ptr().wrapping_add(at as usize).addr(), size_of::<Row>());
    }

    /// Fetches a fixed number of a row's entries, so that the loops have no branch to mispredict.
    #[inline(always)]
    fn fetch_entries(&self, at: u32) {
        let start = self.rows[at as usize].entries.start;
        fetch(self.slots.as_ptr().wrapping_add(start).addr() & !63, 128);
        fetch(self.values.as_ptr().wrapping_add(start).addr() & !63, 256);
    }
}

/// The sums that the multipliers make.
struct Primal {
    /// Each shared coefficient, times the root of its penalty.
    slots: Vec<f64>,
    intercept: f64,
    /// The inverse of the penalty that ties the intercept to where the sweep began, or 0 if there is none.
    slack: f64,
    /// The sum of the weighted slopes, which a free intercept makes 0.
    total: f64,
}

impl Primal {
    /// Adds `change` to the weighted slope of the row that has these `entries`.
    #[inline(always)]
    fn shift(&mut self, (slots, values): (&[u32], &[f64]), change: f64) {
        slots.iter().zip(values).for_each(|(&slot, x)| self.slots[slot as usize] -= change * x);
        (self.intercept, self.total) = (self.intercept - change * self.slack, self.total + change);
    }
}

/// What a sweep has seen of each row as it came to it.
#[derive(Default)]
struct Sweep {
    loss: f64,
    gap: f64,
    /// The largest distance from its kink of a row that had to move.
    largest_move: f64,
}

impl Sum<'_> {
    /// A point within about `tolerance` of the minimum, its multipliers and the passes that it took, if the problem suits.
    pub(in crate::linear) fn ascend_in_box(
        &self,
        (tolerance, most_passes): (f64, f64),
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<(Vec<f64>, Table, f64)>> {
        let design = &*self.design;
        if !self.is_fully_penalised() || design.arguments > 1 || design.centred_passes {
            return Ok(None);
        }
        let (columns, shared) = self.place_columns();
        let ranges =
            Table::ranges(self.rows(), parallel::piece_length(self.rows(), design.profile.costs().0));
        let copies = parallel::map(ranges, |rows| self.copy_kinked_rows(rows, &columns));
        let Some(mut pieces) = copies.into_iter().collect::<Result<Option<Vec<Rows>>>>()? else {
            return Ok(None);
        };

        let (start, n) = (self.first_intercept(), self.rows() as f64);
        let reach = pieces.iter().flat_map(|piece| &piece.rows).map(|row| row.reach).sum::<f64>() / n;
        let slack = start.map_or(0.0, |_| TIE * reach);
        let mut primal = Primal { slots: parallel::zeros(shared + 1), intercept: 0.0, slack, total: 0.0 };
        for Rows { rows, slots, values } in &pieces {
            for row in rows.iter().filter(|row| row.slope() != 0.0) {
                primal.shift((&slots[row.entries.clone()], &values[row.entries.clone()]), row.slope());
            }
        }
        primal.intercept = start.unwrap_or(0.0);
        let Some(passes) = sweep_until(
            (MARGIN * tolerance.max(1e-14), most_passes),
            &mut pieces,
            &mut primal,
            seed,
            should_stop,
        ) else {
            return Ok(None);
        };

        let slopes: Vec<f64> = pieces.iter().flat_map(|piece| &piece.rows).map(|row| -row.slope()).collect();
        let kink = |row: &Row| Kink {
            multiplier: row.multiplier,
            width: row.steepness.abs() * row.jump.abs() * row.reach,
        };
        let table = |rows: &Rows| {
            let mut piece = Piece::with_capacity(rows.rows.len());
            rows.rows
                .iter()
                .for_each(|row| piece.push(Some(kink(row)).filter(|kink| kink.width > 0.0).into_iter()));
            piece
        };
        let table = Table::new(pieces.iter().map(table).collect(), Default::default());
        Ok(Some((self.combine_rows(&slopes, primal.intercept), table, passes + 2.0)))
    }

    /// The copy of these `rows`, unless one has another shape than two linear pieces with a convex kink.
    fn copy_kinked_rows(&self, rows: Range<usize>, columns: &[(u32, f32)]) -> Result<Option<Rows>> {
        let (design, data) = (&*self.design, self.design.data);
        let entries = (rows.len() as f64 * (data.numbers_per_row() + data.categories.len() as f64)) as usize;
        let (slots, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        let mut copy = Rows { rows: Vec::with_capacity(rows.len()), slots, values };
        let (loss, mut space) = (
            Smoothed { exact: design.loss.clone(), table: EXACT.0, narrowing: EXACT.1 },
            Workspace::new(design, RUN, false),
        );
        for run in rows.collect::<Vec<usize>>().chunks(RUN) {
            let (y, mut z) = (&self.y[run[0]..][..run.len()], [0.0; RUN]);
            space.evaluate_at(&loss, &z[..run.len()], (y, run))?;
            let mut kinks = [(0.0, 0.0); RUN];
            for (i, kink) in kinks[..run.len()].iter_mut().enumerate() {
                let &[call] = space.calls(i) else { return Ok(None) };
                *kink = (-call.offset / call.slope, call.slope);
            }
            // Each side is read well away from the kink: first that on which the call's offset is negative.
            let mut side = |sign: f64| {
                z.iter_mut().zip(kinks).for_each(|(z, (kink, steepness))| {
                    *z = kink + sign * (kink.abs() + 1.0).copysign(steepness)
                });
                self.derivatives(run[0], &z[..run.len()]).map(|terms| (z, terms))
            };
            let ((z, [values, lows, bends]), (_, [_, highs, more_bends])) = (side(-1.0)?, side(1.0)?);
            for (i, &row) in run.iter().enumerate() {
                let (weight, offset, (kink, steepness)) =
                    (self.weight(row) * self.scale, self.offset(row), kinks[i]);
                let is_convex = (highs[i] - lows[i]) * steepness > 0.0 && (kink + values[i]).is_finite();
                if weight > 0.0 && !(is_convex && bends[i] == 0.0 && more_bends[i] == 0.0) {
                    return Ok(None);
                }
                let (start, mut own) = (copy.slots.len(), Row::default());
                data.visit_row(row, |j, x| {
                    let (slot, entry) = (columns[j].0, x / design.penalty.l2[j].sqrt());
                    own.reach += entry * entry;
                    own.own_reach += f64::from(slot == 0) * entry * entry;
                    if slot > 0 {
                        copy.slots.push(slot);
                        copy.values.push(entry);
                    }
                });
                if weight > 0.0 {
                    (own.base, own.kink) = (weight * (values[i] - lows[i] * (z[i] - offset)), kink - offset);
                    (own.low, own.jump, own.steepness) =
                        (weight * lows[i], weight * (highs[i] - lows[i]), steepness);
                    own.multiplier = (-own.low / own.jump).clamp(0.0, 1.0);
                }
                copy.rows.push(Row { entries: start..copy.slots.len(), ..own });
            }
        }
        Ok(Some(copy))
    }
}

/// Sweeps until the relative gap is within the `goal`, or falls too slowly. Returns the passes, unless it overflows.
fn sweep_until(
    (goal, most_passes): (f64, f64),
    pieces: &mut [Rows],
    primal: &mut Primal,
    seed: u64,
    should_stop: &dyn Fn() -> bool,
) -> Option<f64> {
    let weighted = |(k, piece): (usize, &Rows)| {
        let rows = (0..piece.rows.len() as u32).filter(|&at| piece.rows[at as usize].jump != 0.0);
        rows.map(|at| (k as u32, at)).collect::<Vec<_>>()
    };
    let all: Vec<(u32, u32)> = pieces.iter().enumerate().flat_map(weighted).collect();
    let (mut rng, mut active, mut kept) = (Xoshiro256PlusPlus::seed_from_u64(seed), all.clone(), Vec::new());
    let (mut passes, mut record, mut whole, mut reach) =
        (0.0, (0.0, f64::INFINITY), Sweep::default(), f64::INFINITY);
    while !should_stop() && passes < most_passes.min(2.0 * record.0 + PATIENCE) {
        let mut runs: Vec<&[(u32, u32)]> = active.chunks(RUN).collect();
        runs.shuffle(&mut rng);
        primal.intercept -= primal.slack * primal.total;
        let mut sweep = Sweep::default();
        kept.clear();
        let order = runs.concat();
        for (place, &(k, at)) in order.iter().enumerate() {
            if let Some(ahead) = order.get(place + AHEAD..=place + 2 * AHEAD) {
                pieces[ahead[0].0 as usize].fetch_entries(ahead[0].1);
                pieces[ahead[AHEAD].0 as usize].fetch_row(ahead[AHEAD].1);
            }
            kept.extend(
                put_right(&mut pieces[k as usize], at as usize, primal, reach, &mut sweep).then_some((k, at)),
            );
        }
        let gap = sweep.gap + primal.total.powi(2) * primal.slack;
        passes += (active.len() as f64 / all.len().max(1) as f64).max(1e-2);
        record = if gap < 0.5 * record.1 { (passes, gap) } else { record };
        reach = sweep.largest_move;
        if active.len() == all.len() {
            let penalty = 0.5 * primal.slots.iter().map(|x| x * x).sum::<f64>();
            record = if gap < 0.5 * whole.gap { (passes, gap) } else { record };
            whole = Sweep { loss: sweep.loss + penalty, gap, ..sweep };
            if gap <= goal * whole.loss.abs() || !gap.is_finite() {
                break;
            }
        }
        std::mem::swap(&mut active, &mut kept);
        if active.len() < all.len() && gap <= (RECHECK * whole.gap).max(0.5 * goal * whole.loss.abs()) {
            active.clone_from(&all);
        }
    }
    whole.gap.is_finite().then_some(passes)
}

/// Maximises the dual in one row's multiplier. Returns false if the row rests on a bound, further than `reach` from its kink.
#[inline(always)]
fn put_right(piece: &mut Rows, at: usize, primal: &mut Primal, reach: f64, sweep: &mut Sweep) -> bool {
    let row = &mut piece.rows[at];
    let entries = (&piece.slots[row.entries.clone()], &piece.values[row.entries.clone()]);
    let shared: f64 = entries.0.iter().zip(entries.1).map(|(&slot, x)| x * primal.slots[slot as usize]).sum();
    let z = shared - row.own_reach * row.slope() + primal.intercept;
    let (distance, rise) = (z - row.kink, row.jump * (z - row.kink));
    sweep.loss += row.base + row.low * z + rise.max(0.0) + 0.5 * row.own_reach * row.slope().powi(2);
    sweep.gap += rise.max(0.0) - row.multiplier * rise;
    let stiffness = row.jump * (row.reach + primal.slack);
    let step = if stiffness == 0.0 { rise.signum() } else { OVERSHOOT * distance / stiffness };
    let next = (row.multiplier + step).clamp(0.0, 1.0);
    if next == row.multiplier {
        return distance.abs() <= reach;
    }
    primal.shift(entries, (next - row.multiplier) * row.jump);
    (row.multiplier, sweep.largest_move) = (next, sweep.largest_move.max(distance.abs()));
    true
}
