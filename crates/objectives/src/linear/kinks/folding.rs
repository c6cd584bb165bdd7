//! Folding the rows that are far from their kinks into one linear term, after Portnoy and Koenker (1997).
//!
//! Such a row's loss is its tangent, as far as the next round is likely to go. The tangent of a convex loss lies below
//! it, so the round's minimum stays a lower bound. The next survey checks that no folded row has reached its kink.

use std::sync::Arc;

use newsamp_dual::Call;
use newsamp_solver::internal::{Plus, Term, Terms};
use newsamp_solver::{FiniteSum, Result};

use crate::linear::design::Design;
use crate::linear::pass::weigh;
use crate::linear::sum::Sum;
use crate::parallel;

/// A row is far if its kinks are beyond so many times its own last move, and as many of a typical row's.
const MOVES: f64 = 0.5;
/// The rows that stay are at least so many for each parameter.
const ROWS_EACH: usize = 8;
/// Folding pays if at most this share of the rows stays.
const MOST_NEAR: f64 = 0.5;

/// One row's loss around its predictor.
#[derive(Clone, Copy)]
pub(super) struct Tangent {
    z: f64,
    pub(super) slope: f64,
    /// How far its predictor has moved in the last round.
    moved: f32,
    /// How far it can move before the loss bends, less an allowance for its leverage.
    room: f32,
}

impl Tangent {
    /// That of a row that makes these `calls`, and `is_linear` up to their kinks or not.
    /// A row whose `leverage` is many times the usual, as one of a rare level is, may move the root of that further.
    #[inline]
    pub(super) fn new(
        z: f64,
        slope: f64,
        (calls, is_linear): (&[Call], bool),
        leverage: f32,
        last: Option<Self>,
    ) -> Self {
        // A recorded loss knows no slopes of its calls, and so has no room.
        let nearer = |room: f64, call: &Call| room.min((call.offset / call.slope).abs().max(0.0));
        let room = calls.iter().fold(if is_linear { f64::INFINITY } else { 0.0 }, nearer) as f32
            / leverage.max(1.0).sqrt();
        Self { z, slope, moved: last.map_or(f32::INFINITY, |last| (z - last.z).abs() as f32), room }
    }

    /// The same line at another `z`, if the loss has kept its `slope` and has room left there.
    #[inline(always)]
    pub(super) fn moved_to(self, z: f64, slope: f64) -> Option<Self> {
        let moved = (z - self.z).abs() as f32;
        (slope == self.slope && moved < 0.5 * self.room).then_some(Self {
            z,
            slope,
            moved,
            room: self.room - moved,
        })
    }
}

/// Those of all rows at one point.
pub(in crate::linear) struct Tangents {
    shift: u32,
    pieces: Vec<Vec<Tangent>>,
    /// The room that every far row has, beyond that for its own move.
    margin: f32,
    /// The rows that are not far, if they are few.
    near: Option<Vec<usize>>,
    /// The tangent of the whole mean loss.
    whole: Plane,
}

impl Tangents {
    /// Whether the rows of this `sum` can ever be folded.
    pub(super) fn suit(sum: &Sum<'_>) -> bool {
        sum.design.arguments == 1 && (ROWS_EACH * sum.dim()) as f64 <= 0.5 * MOST_NEAR * sum.rows() as f64
    }

    /// From the `pieces` of a table at `theta`, where the mean loss has this `value` and `gradient`.
    pub(super) fn new(
        sum: &Sum<'_>,
        pieces: Vec<Vec<Tangent>>,
        theta: &[f64],
        (value, gradient): (f64, &[f64]),
    ) -> Self {
        let shift = pieces.first().map_or(1, Vec::len).next_power_of_two().ilog2();
        let whole = Plane { origin: theta.to_vec(), value, gradient: gradient.to_vec() };
        let mut tangents = Self { shift, pieces, margin: 0.0, near: None, whole };

        let stride = (sum.rows() / 1024).clamp(1, sum.dim());
        let few: Vec<Tangent> = (0..sum.rows()).step_by(stride).map(|row| tangents.of(row)).collect();
        let quantile = |size: fn(&Tangent) -> f32, at: usize| {
            let mut sizes: Vec<f32> = few.iter().map(size).collect();
            *sizes.select_nth_unstable_by(at.min(few.len() - 1), f32::total_cmp).1
        };
        let least = quantile(|own| own.room, ROWS_EACH * sum.dim() / stride);
        tangents.margin = least.max(MOVES as f32 * quantile(|own| own.moved, few.len() / 2));
        if few.iter().filter(|&&own| !tangents.is_far(own)).count() as f64 <= MOST_NEAR * few.len() as f64 {
            let near = |(k, piece): (usize, &Vec<Tangent>)| {
                let rows = (k << shift..).zip(piece);
                rows.filter(|(_, own)| !tangents.is_far(**own)).map(|(row, _)| row).collect::<Vec<usize>>()
            };
            tangents.near = Some(parallel::map(tangents.pieces.iter().enumerate().collect(), near).concat());
        }
        tangents
    }

    #[inline]
    pub(super) fn of(&self, row: usize) -> Tangent {
        self.pieces[row >> self.shift][row & ((1 << self.shift) - 1)]
    }

    /// Those of consecutive `rows` of one piece.
    #[inline]
    pub(super) fn of_block(&self, rows: &[usize]) -> &[Tangent] {
        &self.pieces[rows[0] >> self.shift][rows[0] & ((1 << self.shift) - 1)..][..rows.len()]
    }

    #[inline]
    pub(super) fn is_far(&self, row: Tangent) -> bool {
        row.room > self.margin + MOVES as f32 * row.moved
    }

    /// Whether enough rows are far for a round to fold them.
    pub(super) fn folds(&self) -> bool {
        self.near.is_some()
    }

    /// The near rows of the `whole` sum under a `smoothed` design, plus the tangent of all others.
    pub(super) fn fold<'a>(&self, whole: &Sum<'a>, smoothed: Design<'a>) -> Result<Plus<'a>> {
        let (design, share) = (&*whole.design, 1.0 / whole.rows() as f64);
        let drawn: Vec<(usize, f64)> = self.near.iter().flatten().map(|&row| (row, share)).collect();
        // With the very slopes of the survey, since another evaluation could fall on the other side of a kink.
        let at = design.coefficients(&self.whole.origin)?;
        let piece = |drawn: &[(usize, f64)]| {
            let (mut value, mut sums, mut scales) = (0.0, design.zeros(), Vec::new());
            whole.visit(&at, drawn, false, |rows, weights, space| {
                scales.clear();
                scales.extend(
                    rows.iter().zip(weights).map(|(&row, weight)| weigh(*weight, self.of(row).slope)),
                );
                sums.add(design, 0, rows, &scales);
                value += weights
                    .iter()
                    .zip(&space.value)
                    .map(|(&weight, &value)| weigh(weight, value))
                    .sum::<f64>();
                Ok(())
            })?;
            Ok((value, sums))
        };
        let pieces = parallel::map(drawn.chunks(design.piece_length(drawn.len())).collect(), piece);
        let (values, sums): (Vec<f64>, Vec<_>) = pieces.into_iter().collect::<Result<_>>()?;
        let mut far = Plane { value: self.whole.value - values.iter().sum::<f64>(), ..self.whole.clone() };
        design.write_gradient(&sums, -1.0, &mut far.gradient);
        parallel::add(&mut far.gradient, &self.whole.gradient);

        let mut near = whole.among(&drawn, true);
        near.design = Arc::new(smoothed);
        Ok(Plus::new(Box::new(near), Terms::default().with(far), design.profile.frame()))
    }
}

/// value + gradient·(θ − origin).
#[derive(Clone)]
struct Plane {
    origin: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

impl Term for Plane {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        parallel::add(gradient, &self.gradient);
        let changes = theta
            .iter()
            .zip(&self.origin)
            .zip(&self.gradient)
            .map(|((x, origin), slope)| slope * (x - origin));
        Ok(self.value + changes.sum::<f64>())
    }
}
