//! Finding the columns that separate some of the rows.
//!
//! If every row with some indicator has the same label, the objective still converges, but that
//! coefficient heads for infinity. The sign is a Newton step that stays long on rows which are
//! already predicted with near certainty.

use std::ops::Range;

use newsamp_solver::{FiniteSum, Inference};

use super::LinearModel;
use crate::categorical::Category;
use crate::{Link, parallel};

/// A predictor beyond this is in the flat tail of the logistic, probit and exponential curves.
const SATURATED: f64 = 3.5;
/// The complementary log-log curve is as near to 1 from here on.
const SATURATED_CLOGLOG: f64 = 1.3;
/// At a finite minimum, the next step changes a large predictor by far less than this share.
const MOVING: f64 = 5e-3;
/// A change of this much counts however far out the predictor is. In an exponential tail it is 1.
const STRIDE: f64 = 0.5;
/// A column is named if it gives at least this share of such a change, in any row.
const BLAME: f64 = 0.2;
/// Cycles for one entry of a row.
const ENTRY_COST: f64 = 10.0;

/// What a step does to the rows' predictors.
struct Moves {
    /// For each predictor, the longest move of a saturated row whose loss may fall for ever.
    longest: Vec<f64>,
    /// Each parameter's largest part in any row's move.
    parts: Vec<f64>,
    /// The same among rows whose loss will rise again. A level with one tiny count is far out, but finite.
    resisted: Vec<f64>,
}

impl Moves {
    /// Those of two sets of rows together.
    fn join(mut self, other: Self) -> Self {
        for (own, other) in [
            (&mut self.longest, other.longest),
            (&mut self.parts, other.parts),
            (&mut self.resisted, other.resisted),
        ] {
            own.iter_mut().zip(other).for_each(|(own, other)| *own = own.max(other));
        }
        self
    }
}

impl LinearModel<'_> {
    /// The parameters that `step` would push on towards infinity from `theta`, and those that have
    /// gone too far for any step to show it, unless a constraint `is_active`. Not part of the stable interface.
    #[doc(hidden)]
    pub fn escaping(&self, theta: &[f64], step: &[f64], is_active: bool) -> Vec<usize> {
        let dim = self.dim();
        if dim == self.loss.shared().len()
            || theta.len() != dim
            || step.len() != dim
            || self.family.is_some_and(|family| !family.traits().can_saturate)
        {
            return Vec::new();
        }
        let linear = ..dim - self.loss.shared().len();
        let mut escaping = self.blamed(&theta[linear], &step[linear]);
        if self.intercept && self.family.is_some() && !is_active && !self.is_penalised() {
            let steps = self.data.categories.iter().filter_map(|factor| self.reference_step(theta, factor));
            escaping.extend(steps.flat_map(|step| self.blamed(theta, &step)));
        }
        escaping.sort_unstable();
        escaping.dedup();
        escaping
    }

    fn blamed(&self, theta: &[f64], step: &[f64]) -> Vec<usize> {
        let (Moves { longest, parts, resisted }, width) = (self.moves(theta, step), self.width());
        let is_large =
            |j: usize, part: f64| longest[j / width] > 0.0 && part > BLAME * longest[j / width].min(1.0);
        (0..step.len()).filter(|&j| is_large(j, parts[j]) && !is_large(j, resisted[j])).collect()
    }

    /// The step that moves only the rows of a factor's reference level further out, if they are far out.
    /// It is a sum of many coordinates, in which a solve by products loses sight of their faded curvature.
    fn reference_step(&self, theta: &[f64], factor: &Category<'_>) -> Option<Vec<f64>> {
        let (width, (sums, count)) = (self.width(), self.reference_sums(theta, factor));
        let can_rise = !self.family.is_some_and(|family| family.traits().has_common_shift);
        let are_all_high = can_rise && sums.iter().all(|&sum| sum > 2.0 * SATURATED * count);
        let mut step = vec![0.0; theta.len()];
        for (stretch, sum) in step.chunks_mut(width).zip(sums) {
            let way = if are_all_high { 1.0 } else { -f64::from(sum < -2.0 * SATURATED * count) };
            stretch[factor.columns()].fill(-way);
            stretch[width - 1] = way;
        }
        step.iter().any(|&way| way != 0.0).then_some(step)
    }

    /// The sum of each predictor over the rows of a factor's reference level, and the number of those.
    fn reference_sums(&self, theta: &[f64], factor: &Category<'_>) -> (Vec<f64>, f64) {
        let zeros = || vec![0.0; self.loss.predictors()];
        let add_up = |rows: Range<usize>| {
            let (mut sums, mut z, mut count) = (zeros(), zeros(), 0.0);
            for row in self.weighted_rows(rows).filter(|&row| factor.codes[row] == 0) {
                self.predict_row(row, theta, &mut z);
                sums.iter_mut().zip(&z).for_each(|(sum, z)| *sum += z);
                count += 1.0;
            }
            (sums, count)
        };
        let pieces = parallel::ranges(self.rows(), parallel::piece_length(self.rows(), self.reading_cost()));
        let (mut sums, mut count) = (zeros(), 0.0);
        for (more, rows) in parallel::map(pieces, add_up) {
            parallel::add(&mut sums, &more);
            count += rows;
        }
        (sums, count)
    }

    /// Cycles to visit the entries of one row.
    fn reading_cost(&self) -> f64 {
        ENTRY_COST * (self.data.numbers_per_row() + self.data.categories.len() as f64 + 1.0)
    }

    fn moves(&self, theta: &[f64], step: &[f64]) -> Moves {
        let length = parallel::wide_piece_length(self.rows(), self.reading_cost(), step.len() as f64);
        let pieces =
            parallel::map(parallel::ranges(self.rows(), length), |rows| self.moves_of(rows, theta, step));
        pieces.into_iter().reduce(Moves::join).unwrap_or_else(|| self.moves_of(0..0, theta, step))
    }

    fn moves_of(&self, rows: Range<usize>, theta: &[f64], step: &[f64]) -> Moves {
        let (data, width) = (*self.data, self.width());
        let [longest, mut z, mut changes] = [(); 3].map(|()| vec![0.0; self.loss.predictors()]);
        let mut moves = Moves { longest, parts: vec![0.0; step.len()], resisted: vec![0.0; step.len()] };
        let is_cloglog = self.family.is_some_and(|family| family.link() == Some(Link::Cloglog));
        let unsaturated = -SATURATED..=if is_cloglog { SATURATED_CLOGLOG } else { SATURATED };
        for row in self.weighted_rows(rows) {
            self.predict_row(row, theta, &mut z);
            self.predict_row(row, step, &mut changes);
            let resistance = self.family.map_or(0.0, |family| family.resistance(data.y()[row], &changes));
            for (k, (&z, &change)) in z.iter().zip(&changes).enumerate() {
                data.visit_row(row, |column, x| {
                    let j = k * width + column;
                    moves.parts[j] = moves.parts[j].max((x * step[j]).abs());
                    moves.resisted[j] = moves.resisted[j].max((x * step[j]).abs().min(resistance));
                });
                let is_leaving =
                    !unsaturated.contains(&z) && change * z.signum() > (MOVING * z.abs()).min(STRIDE);
                if is_leaving && resistance <= BLAME * change.abs() {
                    moves.longest[k] = moves.longest[k].max(change.abs());
                }
            }
        }
        for j in (width - 1..step.len()).step_by(width).filter(|_| self.intercept) {
            moves.parts[j] = step[j].abs();
        }
        moves
    }

    fn weighted_rows(&self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        rows.filter(|&row| self.data.weights().is_none_or(|weights| weights[row] > 0.0))
    }

    /// Sets a row's predictors, without its offset.
    fn predict_row(&self, row: usize, theta: &[f64], z: &mut [f64]) {
        for (z, stretch) in z.iter_mut().zip(theta.chunks(self.width())) {
            *z = stretch.get(self.columns()).copied().unwrap_or(0.0);
            self.data.visit_row(row, |j, x| *z += x * stretch[j]);
        }
    }
}
