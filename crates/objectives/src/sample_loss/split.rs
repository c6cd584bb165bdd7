//! A closure's sum without each of a few folds.

use std::ops::Range;

use newsamp_dual::{Params, Var};
use newsamp_solver::internal::check_length;
use newsamp_solver::{FiniteSum, Folds, Result, Split};

use super::sum::Sum;

struct Part<'s, T, F> {
    training: Sum<'s, T, F>,
    held_out: Sum<'s, T, F>,
    held_out_weight: f64,
}

pub(super) struct Parts<'s, T, F>(Vec<Part<'s, T, F>>);

impl<'s, T: Sync, F: Fn(&Params, &T) -> Var + Sync> Parts<'s, T, F> {
    pub(super) fn new(whole: &Sum<'s, T, F>, folds: &Folds, chosen: Range<usize>) -> Result<Self> {
        let part = |fold: usize| {
            let (rows, rest) = folds.hold_out(fold, whole.rows(), whole.owner.weights)?;
            let (training, _) = whole.among((0..rest.len()).filter(|&index| rest[index] > 0.0).collect());
            let (held_out, held_out_weight) = whole.among(rows);
            Ok(Part { training, held_out, held_out_weight })
        };
        chosen.map(part).collect::<Result<_>>().map(Self)
    }
}

impl<T: Sync, F: Fn(&Params, &T) -> Var + Sync> Split for Parts<'_, T, F> {
    fn training(&self, part: usize) -> &dyn FiniteSum {
        &self.0[part].training
    }

    fn held_out_weight(&self, part: usize) -> f64 {
        self.0[part].held_out_weight
    }

    fn held_out_loss(&self, part: usize, theta: &[f64]) -> Result<f64> {
        let held_out = &self.0[part].held_out;
        check_length("the parameter vector", held_out.dim(), theta.len())?;
        held_out.pass(theta, &mut vec![0.0; theta.len()])
    }
}
