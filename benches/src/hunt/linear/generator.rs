//! Draws the data and the penalties of a linear model, such that it has a minimum.

use super::problem::{Outside, Problem, Row};
use super::region::Region;
use super::response::Response;
use crate::hunt::dice::Dice;
use crate::hunt::losses::Kind;

/// The losses. The most used ones come more than once.
const RESPONSES: [Response; 14] = {
    use {Kind::*, Response::*};
    [
        Usual(LeastSquares),
        Usual(LeastSquares),
        Usual(Logistic),
        Usual(Logistic),
        Usual(Logistic),
        Usual(Probit),
        Usual(Poisson),
        Usual(Gamma),
        Usual(Huber),
        Usual(SquaredHinge),
        Usual(SquaredHinge),
        PoissonIdentity,
        GammaInverse,
        Cloglog,
    ]
};
/// With more parameters than this, a problem always has a penalty, and not a very faint one.
pub(super) const MANY: usize = 1000;
/// Noisy responses do not separate with so many dense rows for each parameter.
const OVERLAPPING_ROWS: usize = 200;

/// The rows, the numeric columns, and the entries in each row if they are sparse. Large sizes are rare.
fn shape(dice: &mut Dice) -> (usize, usize, Option<usize>) {
    match dice.below(200) {
        0..6 => (dice.within(300..1500), dice.within(10_001..20_000), Some(dice.within(10..40))),
        6..9 => (dice.within(20..40), dice.within(10_001..12_000), None),
        9..29 => (dice.within(20_000..50_000), dice.within(2..16), None),
        29..45 => (dice.within(400..1500), dice.within(100..250), None),
        45..61 => (dice.within(30..120), dice.within(150..600), None),
        61..81 => (dice.within(500..4000), dice.within(100..500), Some(dice.within(3..12))),
        81..120 => (dice.within(500..4000), dice.within(3..30), None),
        120..140 => (dice.within(30..300), dice.within(10..60), Some(dice.within(2..6))),
        _ => (dice.within(10..200), dice.within(2..40), None),
    }
}

/// A row's numeric entries, of order 1. Dense ones have a part in common, and sparse ones favour the first columns.
fn entries(dice: &mut Dice, numeric: usize, filled: Option<usize>, shared: f64) -> Vec<(usize, f64)> {
    let Some(filled) = filled else {
        let (common, length) = (shared * dice.normal(), shared.hypot(1.0));
        return (0..numeric).map(|j| (j, (common + dice.normal()) / length)).collect();
    };
    let mut columns: Vec<usize> = (0..filled).map(|_| uneven(dice, numeric)).collect();
    columns.sort_unstable();
    columns.dedup();
    columns.into_iter().map(|j| (j, dice.normal())).collect()
}

/// A number below `count`, of which the last are rare.
fn uneven(dice: &mut Dice, count: usize) -> usize {
    let most = dice.below(count);
    dice.below(most + 1)
}

impl Problem {
    /// Data with responses, and no penalty or set yet.
    pub fn draw(dice: &mut Dice) -> Self {
        let (response, (n, numeric, filled)) = (dice.pick(&RESPONSES), shape(dice));
        let indicators = if dice.chance(0.25) { dice.within(1..(n / 5).clamp(2, 200)) } else { 0 };
        let intercept = response.has_domain() || dice.chance(0.85);
        let (shared, shift) = (dice.pick(&[0.0, 0.0, 0.5, 3.0]), dice.pick(&[0.0, 0.0, 0.0, 2.0]));
        let (is_scaled, is_weighted) = (dice.chance(0.3), dice.chance(0.2));
        let units: Vec<f64> =
            (0..numeric).map(|_| if is_scaled { dice.power_of_ten(-1.0..1.0) } else { 1.0 }).collect();

        let share = dice.pick(&[0.1, 0.5, 1.0]);
        let size = (share * filled.unwrap_or(numeric) as f64).max(1.0).sqrt().recip();
        let mut truth: Vec<f64> = units
            .iter()
            .map(|unit| if dice.chance(share) { size * dice.normal() / unit } else { 0.0 })
            .collect();
        truth.extend((0..indicators + usize::from(intercept)).map(|_| 0.5 * dice.normal()));

        let row = |_| {
            let mut entries = entries(dice, numeric, filled, shared);
            entries.iter_mut().for_each(|(j, x)| *x *= units[*j]);
            let code = uneven(dice, indicators + 1);
            entries.extend((code > 0).then(|| (numeric + code - 1, 1.0)));
            entries.extend(intercept.then_some((numeric + indicators, 1.0)));
            let weight = if is_weighted { dice.power_of_ten(-1.0..1.0) } else { 1.0 };
            let mut row = Row { entries, code: code as u32, y: 0.0, weight };
            row.y = response.draw(dice, row.predictor(&truth));
            row.entries.iter_mut().filter(|(j, _)| *j < numeric).for_each(|(j, x)| *x += shift * units[*j]);
            row
        };
        let mut rows: Vec<Row> = (0..n).map(row).collect();
        // With both labels, or a positive count, the intercept stays finite.
        if response.has_labels() || response.can_separate() {
            (rows[0].y, rows[1].y) = (0.0, 1.0);
        }
        Self {
            response,
            rows,
            numeric,
            indicators,
            intercept,
            is_sparse: filled.is_some(),
            is_weighted,
            closure: (matches!(response, Response::Usual(_)) && dice.chance(0.2)).then_some(0.0),
            l1: 0.0,
            groups: Vec::new(),
            l2: 0.0,
            outside: None,
            region: Region::Free,
            truth,
            solver_seed: dice.seed(),
        }
    }

    /// Adds an L1 penalty if asked to, and an L2 penalty by chance or where a minimum needs one.
    pub fn penalise(&mut self, dice: &mut Dice, has_l1: bool) {
        let is_large = self.dim() > MANY;
        if has_l1 {
            self.l1 = self.largest_covariance() * dice.power_of_ten(if is_large { -1.5 } else { -3.0 }..0.0);
        }
        let overlaps =
            !self.is_sparse && self.indicators == 0 && self.rows.len() >= OVERLAPPING_ROWS * self.dim();
        let needs_penalty = is_large || self.response.can_separate() && !overlaps;
        if dice.chance(0.4) || needs_penalty && self.l1 == 0.0 {
            self.l2 = dice.power_of_ten(if is_large { -4.0 } else { -6.0 }..0.0);
        }
    }

    /// Adds a prior, a smoothness penalty or both.
    pub fn add_outside_term(&mut self, dice: &mut Dice) {
        let (prior, smoothness) = dice.pick(&[(1.0, 0.0), (0.0, 1.0), (1.0, 1.0)]);
        self.outside = Some(Outside {
            count: if dice.chance(0.5) { self.columns() } else { dice.within(2..self.columns() + 1) },
            prior: prior * dice.power_of_ten(-4.0..0.0),
            centre: 0.1 * dice.normal(),
            smoothness: smoothness * dice.power_of_ten(-3.0..1.0),
        });
    }

    /// The largest covariance of a column with the response, which is about the L1 penalty that leaves none.
    fn largest_covariance(&self) -> f64 {
        let total = self.total_weight();
        let mean = self.rows.iter().map(|row| row.weight * row.y).sum::<f64>() / total;
        let mut sums = vec![0.0; self.dim()];
        for row in &self.rows {
            row.entries.iter().for_each(|&(j, x)| sums[j] += row.weight * x * (row.y - mean));
        }
        sums.iter().fold(0.0, |most: f64, sum| most.max(sum.abs())) / total
    }
}
