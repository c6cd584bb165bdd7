//! The lasso's minimum among the members of a Gram matrix, by block principal pivoting (Júdice and Pires).
//!
//! Each round solves exactly for one choice of signs. All coordinates that come out with the wrong sign then leave,
//! and all whose slope exceeds their strength enter. If that stops helping, they do so one at a time.

use nalgebra::DVector;

use super::cholesky::Cholesky;
use super::gram::Gram;
use crate::Result;
use crate::problem::Monitor;

/// Rounds, at most. A few are usual.
const ROUNDS: usize = 100;
/// Rounds that may exchange many coordinates without leaving fewer wrong than ever before.
const PATIENCE: usize = 4;
/// Coordinates that enter the factor together.
const BATCH: usize = 128;

/// A lasso around a point. Its vectors are by slots.
pub(super) struct Lasso<'a> {
    pub(super) gram: &'a Gram,
    pub(super) theta: DVector<f64>,
    /// Of the smooth part.
    pub(super) gradient: DVector<f64>,
    pub(super) strengths: DVector<f64>,
    /// What is added to the Gram matrix's diagonal.
    pub(super) ridge: DVector<f64>,
    /// A slope may exceed its strength by this share.
    pub(super) slack: f64,
}

/// The coordinates that are free, with the factor of their Hessian.
#[derive(Default)]
pub(super) struct Face {
    /// In the factor's order: each slot, and its sign.
    free: Vec<(usize, f64)>,
    factor: Cholesky,
}

impl Face {
    /// Frees just the coordinates that are not 0, as far as they are independent.
    pub(super) fn reset(&mut self, lasso: &Lasso<'_>, monitor: &Monitor<'_>) -> Result<()> {
        self.free.clear();
        self.factor.clear();
        let is_free = |&slot: &usize| lasso.theta[slot] != 0.0 || lasso.strengths[slot] == 0.0;
        let mut free =
            Vec::from_iter((0..lasso.theta.len()).filter(is_free).map(|k| (k, lasso.theta[k].signum())));
        // Those that come late in the factor are cheap to remove, and small ones are the likeliest to go.
        let size = |slot: usize| lasso.theta[slot].abs() / lasso.strengths[slot];
        free.sort_by(|a, b| size(b.0).abs().total_cmp(&size(a.0).abs()));
        self.enter(lasso, &free, monitor)
    }

    fn enter(&mut self, lasso: &Lasso<'_>, entrants: &[(usize, f64)], monitor: &Monitor<'_>) -> Result<()> {
        for batch in entrants.chunks(BATCH) {
            monitor.check()?;
            let [old, new] =
                [&self.free, batch].map(|list| Vec::from_iter(list.iter().map(|&(slot, _)| slot)));
            let mut among = lasso.gram.block(&new, &new);
            among.set_diagonal(&(among.diagonal() + lasso.ridge.select_rows(&new)));
            let taken = self.factor.append(lasso.gram.block(&old, &new), among);
            self.free.extend(taken.into_iter().map(|k| batch[k]));
        }
        Ok(())
    }

    /// Minus the gradient along the face, given the smooth part's.
    fn downhill(&self, lasso: &Lasso<'_>, gradient: &DVector<f64>) -> DVector<f64> {
        let slope = |&(slot, sign): &(usize, f64)| -gradient[slot] - sign * lasso.strengths[slot];
        DVector::from_iterator(self.free.len(), self.free.iter().map(slope))
    }

    /// Half the squared Newton decrement on the face, which must be that of the `lasso`'s point.
    pub(super) fn gap(&self, lasso: &Lasso<'_>) -> f64 {
        0.5 * self.factor.whiten(self.downhill(lasso, &lasso.gradient)).norm_squared()
    }

    /// The step to the minimum on the face, and the coordinates that are not free.
    fn step(&self, lasso: &Lasso<'_>) -> (DVector<f64>, Vec<usize>) {
        let mut is_free = vec![false; lasso.theta.len()];
        self.free.iter().for_each(|&(slot, _)| is_free[slot] = true);
        let held = Vec::from_iter((0..is_free.len()).filter(|&slot| !is_free[slot]));
        let (mut step, mut gradient) = (-&lasso.theta, lasso.gradient.clone());
        for &slot in held.iter().filter(|&&slot| step[slot] != 0.0) {
            gradient.axpy(step[slot], &lasso.gram.column(slot), 1.0);
        }
        let solved = self.factor.solve(self.downhill(lasso, &gradient));
        self.free.iter().zip(&solved).for_each(|(&(slot, _), &x)| step[slot] = x);
        (step, held)
    }

    /// Moves to the face of the `lasso`'s minimum, and returns the step there, unless it does not find it.
    pub(super) fn pivot(&mut self, lasso: &Lasso<'_>, monitor: &Monitor<'_>) -> Result<Option<DVector<f64>>> {
        let (mut fewest, mut patience) = (usize::MAX, PATIENCE);
        for _ in 0..ROUNDS {
            monitor.check()?;
            let (step, held) = self.step(lasso);
            let is_wrong = |&position: &usize| {
                let (slot, sign) = self.free[position];
                lasso.strengths[slot] > 0.0 && sign * (lasso.theta[slot] + step[slot]) <= 0.0
            };
            let mut leaving = Vec::from_iter((0..self.free.len()).rev().filter(is_wrong));
            let slope = |slot: usize| {
                (
                    slot,
                    lasso.gradient[slot]
                        + lasso.gram.column(slot).dot(&step)
                        + lasso.ridge[slot] * step[slot],
                )
            };
            let violation = |&(slot, slope): &(usize, f64)| slope.abs() / lasso.strengths[slot];
            let mut entering =
                Vec::from_iter(held.into_iter().map(slope).filter(|own| violation(own) > 1.0 + lasso.slack));
            entering.sort_by(|a, b| violation(b).total_cmp(&violation(a)));

            let wrong = leaving.len() + entering.len();
            if wrong == 0 {
                return Ok(Some(step));
            }
            patience = if wrong < fewest { PATIENCE } else { patience.saturating_sub(1) };
            fewest = fewest.min(wrong);
            if patience == 0 {
                leaving.truncate(1);
                entering.truncate(1 - leaving.len());
            }
            for &position in &leaving {
                monitor.check()?;
                self.free.remove(position);
                self.factor.remove(position);
            }
            let before = self.free.len();
            entering.iter_mut().for_each(|(_, slope)| *slope = -slope.signum());
            self.enter(lasso, &entering, monitor)?;
            if leaving.is_empty() && self.free.len() == before {
                break;
            }
        }
        Ok(None)
    }
}
