//! A closure's sum without each of a few folds.

use std::ops::Range;

use newsamp_solver::internal::{Split, check_length};
use newsamp_solver::{FiniteSum, Folds, Result};

use super::sum::Sum;

struct Part<'s> {
    training: Sum<'s>,
    held_out: Sum<'s>,
    held_out_weight: f64,
}

pub(super) struct Trainings<'s>(Vec<Part<'s>>);

impl<'s> Trainings<'s> {
    pub(super) fn new(whole: &Sum<'s>, folds: &Folds, chosen: Range<usize>) -> Result<Self> {
        let part = |fold: usize| {
            let (rows, rest) = folds.hold_out(fold, whole.rows(), whole.setup.observations.weights)?;
            let (training, _) = whole.among((0..rest.len()).filter(|&index| rest[index] > 0.0).collect());
            let (held_out, held_out_weight) = whole.among(rows);
            Ok(Part { training, held_out, held_out_weight })
        };
        chosen.map(part).collect::<Result<_>>().map(Self)
    }
}

impl Split for Trainings<'_> {
    fn training(&self, part: usize) -> &dyn FiniteSum {
        &self.0[part].training
    }

    fn held_out_weight(&self, part: usize) -> f64 {
        self.0[part].held_out_weight
    }

    fn held_out_loss(&self, part: usize, theta: &[f64]) -> Result<f64> {
        let held_out = &self.0[part].held_out;
        check_length("the parameter vector", held_out.dim(), theta.len())?;
        held_out.pass(theta, &mut vec![0.0; theta.len()], None)
    }
}
