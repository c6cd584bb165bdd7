//! An objective in two parts, for one fold of a cross-validation.

use crate::{FiniteSum, Result};

type Loss<'a> = Box<dyn Fn(&[f64]) -> Result<f64> + 'a>;

/// What [`FiniteSum::split`] returns.
pub struct Split<'a> {
    pub(crate) training: Box<dyn FiniteSum + 'a>,
    pub(crate) held_out_weight: f64,
    pub(crate) held_out_loss: Loss<'a>,
}

impl<'a> Split<'a> {
    /// `training` is the objective over the rows outside the fold. The fold's own rows have this total
    /// `weight`, and `loss` gives their weighted mean loss at a point, without any penalty.
    pub fn new(
        training: impl FiniteSum + 'a,
        weight: f64,
        loss: impl Fn(&[f64]) -> Result<f64> + 'a,
    ) -> Self {
        Self { training: Box::new(training), held_out_weight: weight, held_out_loss: Box::new(loss) }
    }
}

impl std::fmt::Debug for Split<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Split")
            .field("held_out_weight", &self.held_out_weight)
            .finish_non_exhaustive()
    }
}
