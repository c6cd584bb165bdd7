//! An objective without each of a few folds, for cross-validation.

use crate::{FiniteSum, Result};

/// What [`Capabilities::split`](super::Capabilities::split) returns. It has a `part` for each of the chosen folds, counted from 0.
pub trait Split {
    /// The objective over the rows outside that fold.
    fn training(&self, part: usize) -> &dyn FiniteSum;

    /// The total weight of the fold's own rows.
    fn held_out_weight(&self, part: usize) -> f64;

    /// Their weighted mean loss, without any penalty. `theta` is mostly where the training part's last pass was.
    ///
    /// # Errors
    /// Any error ends the cross-validation.
    fn held_out_loss(&self, part: usize, theta: &[f64]) -> Result<f64>;

    /// Tells at which point each of these parts will next be evaluated, so that one read of the data
    /// may serve them all. Ignoring it is always correct.
    ///
    /// # Errors
    /// Any error ends the cross-validation.
    fn anticipate(&self, points: &[(usize, &[f64])]) -> Result<()> {
        let _ = points;
        Ok(())
    }
}
