//! Draws a non-convex problem. Its responses come from the same model, with noise.

use super::model::{Model, Problem, Start};
use crate::hunt::dice::Dice;
use crate::hunt::losses::{Kind, Loss};

impl Problem {
    /// The problem of this seed.
    pub fn new(seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let (model, inputs) = match dice.below(10) {
            0..4 => net(dice),
            4..7 => chain(dice),
            _ => factorisation(dice),
        };
        let kind = dice.pick(&[Kind::LeastSquares, Kind::LeastSquares, Kind::Logistic]);
        let (truth, mut slopes) = (dice.normals(model.dim()), vec![0.0; model.dim()]);
        let respond = |x: Vec<f64>| {
            let z = model.predict(&truth, &x, &mut slopes);
            (x, dice.response(kind, 2.0 * z, 0.5, false))
        };
        Self {
            model,
            loss: Loss { kind, width: 1.0 },
            samples: inputs.into_iter().map(respond).collect(),
            l2: if dice.chance(0.6) { dice.power_of_ten(-4.0..-1.0) } else { 0.0 },
            start: if dice.chance(0.6) { Start::Zeros } else { Start::Equal(0.5 * dice.normal()) },
            solver_seed: dice.seed(),
        }
    }
}

fn net(dice: &mut Dice) -> (Model, Vec<Vec<f64>>) {
    let (inputs, units) = (dice.within(1..4), dice.within(1..5));
    let count = if dice.chance(0.15) { dice.within(400..1000) } else { dice.within(30..150) };
    (Model::Net { inputs, units }, (0..count).map(|_| dice.normals(inputs)).collect())
}

fn chain(dice: &mut Dice) -> (Model, Vec<Vec<f64>>) {
    let count = if dice.chance(0.1) { dice.within(1000..5000) } else { dice.within(10..100) };
    let model = Model::Chain { depth: dice.within(2..6), bent: dice.chance(0.5) };
    (model, (0..count).map(|_| dice.normals(1)).collect())
}

/// All cells of a small matrix, or most of them.
fn factorisation(dice: &mut Dice) -> (Model, Vec<Vec<f64>>) {
    let (rows, columns, share) = (dice.within(3..10), dice.within(3..10), dice.pick(&[1.0, 1.0, 0.7]));
    let cells = (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j)));
    let seen = cells.filter(|&(i, j)| i == j || dice.chance(share));
    let inputs = seen.map(|(i, j)| vec![i as f64, (rows + j) as f64]).collect();
    (Model::Factorisation { vectors: rows + columns, rank: dice.within(1..4) }, inputs)
}
