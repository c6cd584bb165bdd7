//! Draws a problem with kinks: with ties, repeated rows, exact fits, outliers and more columns than rows.

use super::problem::{Form, Fusion, Loss, Problem, Row};
use crate::hunt::dice::Dice;

impl Problem {
    pub(super) fn new(seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let (n, columns) = match dice.below(20) {
            0..3 => (dice.within(1..8), dice.within(1..6)),
            3..10 => (dice.within(8..60), dice.within(1..10)),
            10..15 => (dice.within(60..400), dice.within(1..16)),
            15..17 => (dice.within(1000..2500), dice.within(1..6)),
            17..19 => (dice.within(3..30), dice.within(30..70)),
            _ => (dice.within(10..50), dice.within(110..200)),
        };
        let (level, room) = (dice.pick(&[0.5, 0.5, 0.25, 0.9, 0.01, 0.999]), dice.pick(&[0.1, 1.0]));
        let losses = [
            Loss::Hinge,
            Loss::Hinge,
            Loss::Quantile(level),
            Loss::Quantile(level),
            Loss::Insensitive(room),
            Loss::Squares,
        ];
        let (loss, has_intercept) = (dice.pick(&losses), dice.chance(0.7));
        let strength = dice.power_of_ten(-3.0..0.0);
        let fusion = match loss == Loss::Squares || dice.chance(0.15) {
            true => dice.pick(&[Fusion::Term(strength), Fusion::Proximal(strength)]),
            false => Fusion::Absent,
        };
        let forms =
            [Form::Family, Form::Family, Form::Closure, Form::Recorded, Form::SampleLoss, Form::TableLoss];
        let mut strength = |chance: f64| if dice.chance(chance) { dice.power_of_ten(-5.0..0.0) } else { 0.0 };
        let (l1, l2) = (strength(0.3), strength(0.45));
        let has_units = dice.chance(0.5) && !matches!(fusion, Fusion::Proximal(_));
        let unit = |j: usize| if has_units && j < columns { dice.power_of_ten(-4.0..4.0) } else { 1.0 };
        let units = (0..=columns).map(unit).collect();
        let is_regression = !matches!(loss, Loss::Hinge | Loss::Squares);
        let open = (f64::NEG_INFINITY, f64::INFINITY);
        let mut problem = Self {
            rows: Vec::new(),
            columns,
            has_intercept,
            loss,
            l1,
            l2,
            fusion,
            bounds: dice.pick(&[open, open, open, open, (0.0, f64::INFINITY), (-0.5, 0.25)]),
            form: dice.pick(&forms),
            is_sparse: dice.chance(0.3),
            units,
            response_unit: if is_regression && dice.chance(0.5) { dice.power_of_ten(-6.0..6.0) } else { 1.0 },
            level: if is_regression && has_intercept && dice.chance(0.2) { 1e4 } else { 0.0 },
            solver_seed: dice.seed(),
            quirks: Vec::new(),
        };
        problem.draw_rows(dice, n);
        problem
    }

    fn draw_rows(&mut self, dice: &mut Dice, n: usize) {
        let names = ["whole", "rare", "repeats", "collinear", "exact", "outliers", "weights", "offsets"];
        let quirks = names.map(|_| dice.chance(0.2));
        self.quirks = names.into_iter().zip(quirks).filter_map(|(name, has)| has.then_some(name)).collect();
        let [is_whole, is_rare, has_repeats, is_collinear, is_exact, has_outliers, has_weights, has_offsets] =
            quirks;
        let round = |x: f64| if is_whole { x.round() } else { x };
        let truth: Vec<f64> = dice.normals(self.dim()).into_iter().map(round).collect();
        for i in 0..n {
            let entry = |j: usize| {
                if is_rare && j % 2 == 1 { f64::from(dice.chance(0.03)) } else { round(dice.normal()) }
            };
            let mut x: Vec<f64> =
                (0..self.columns).map(entry).chain(self.has_intercept.then_some(1.0)).collect();
            x[self.columns - 1] = x[if is_collinear { 0 } else { self.columns - 1 }];
            let offset = if has_offsets { round(dice.normal()) } else { 0.0 };
            let size = if has_outliers && dice.chance(0.05) { 1e3 } else { f64::from(!is_exact) };
            let z =
                x.iter().zip(&truth).map(|(x, w)| x * w).sum::<f64>() + offset + size * round(dice.normal());
            let y = if self.loss == Loss::Hinge { 1f64.copysign(z) } else { z };
            let weight = if has_weights && i > 0 { dice.pick(&[0.0, 1.0, 2.0, 1e-3, 50.0]) } else { 1.0 };
            let earlier = (has_repeats && i > 0 && dice.chance(0.7)).then(|| &self.rows[dice.below(i)]);
            let row =
                earlier.map_or(Row { x, y, weight, offset }, |row| Row { x: row.x.clone(), weight, ..*row });
            self.rows.push(row);
        }
    }
}
