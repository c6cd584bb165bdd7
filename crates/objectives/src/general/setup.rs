//! All that a user states of a general closure's objective, apart from the losses.

use std::sync::OnceLock;

use newsamp_solver::Result;
use newsamp_solver::internal::check_dim;

use super::Losses;
use super::assembly::Latest;
use super::sum::{Checked, Sum};
use crate::data::check_weights;
use crate::interop::LastPoint;
use crate::observations::Observations;
use crate::owned::{MaybeDangling, Owners};
use crate::parallel::weighted_sum;
use crate::penalty::Strengths;

#[derive(Default)]
pub(super) struct Setup<'a> {
    pub(super) dim: usize,
    pub(super) observations: MaybeDangling<Observations<'a>>,
    pub(super) strengths: Strengths,
    pub(super) start: Option<Vec<f64>>,
    checked: OnceLock<Checked>,
    pub(super) last: LastPoint,
    pub(super) owners: Owners,
}

impl Setup<'_> {
    pub(super) fn new(dim: usize) -> Self {
        Self { dim, ..Self::default() }
    }

    /// Forgets what was derived from earlier settings.
    pub(super) fn forget(&mut self) {
        (self.checked, self.last) = Default::default();
    }

    /// The sum over all `losses`. The settings are checked on first use.
    pub(super) fn sum<'s>(&'s self, losses: &'s dyn Losses) -> Result<Sum<'s>> {
        let checked = match self.checked.get() {
            Some(checked) => checked,
            None => {
                // Not inside the lock: a waiting thread of the pool could pick up a job that needs it.
                let checked = self.check(losses)?;
                self.checked.get_or_init(|| checked)
            }
        };
        Ok(Sum { setup: self, losses, checked, members: None })
    }

    fn check(&self, losses: &dyn Losses) -> Result<Checked> {
        let (dim, count) = (self.dim, losses.count());
        check_dim(dim)?;
        losses.check()?;
        self.observations.weights.map_or(Ok(()), |weights| check_weights(count, weights))?;
        self.observations.check_clusters(count)?;
        let total = self.observations.weights.map_or(count as f64, |weights| weighted_sum(weights, None));
        Ok(Checked {
            total,
            unit: 1.0 / total,
            penalty: self.strengths.resolve(dim, total)?,
            latest: Latest::default(),
            trails: OnceLock::new(),
        })
    }
}
