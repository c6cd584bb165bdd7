//! Finding the columns that separate some of the rows.
//!
//! If every row with some indicator has the same label, the objective still converges, but that
//! coefficient heads for infinity. The sign is a Newton step that stays long on rows which are
//! already predicted with near certainty.

use super::LinearModel;

/// A predictor beyond this is in the flat tail of the logistic, probit and exponential curves.
const SATURATED: f64 = 3.5;
/// At a finite minimum, the next step changes a large predictor by far less than this share.
const MOVING: f64 = 5e-3;
/// A column is named if it gives at least this share of such a change, in any row.
const BLAME: f64 = 0.2;

impl LinearModel<'_> {
    /// The parameters that `step` would push on towards infinity from `theta`.
    /// Not part of the stable interface.
    #[doc(hidden)]
    pub fn escaping(&self, theta: &[f64], step: &[f64]) -> Vec<usize> {
        let (p, dim) = (self.columns(), newsamp_solver::FiniteSum::dim(self));
        if theta.len() != dim || step.len() != dim || self.family.is_some_and(|family| !family.can_saturate())
        {
            return Vec::new();
        }
        let width = p + usize::from(self.intercept);
        let mut blamed = vec![false; dim];
        for first in (0..dim).step_by(width.max(1)) {
            let (theta, step, blamed) =
                (&theta[first..][..width], &step[first..][..width], &mut blamed[first..][..width]);
            // The longest move of a saturated row, and each parameter's largest part in any row's move.
            let (mut longest, mut parts) = (0.0f64, vec![0.0f64; width]);
            parts[p..].fill(step[width - 1].abs());
            for row in (0..self.data.rows())
                .filter(|&row| self.data.weights.is_none_or(|weights| weights[row] > 0.0))
            {
                let (mut z, mut change) = if self.intercept { (theta[p], step[p]) } else { (0.0, 0.0) };
                self.data.visit_row(row, |j, x| {
                    (z, change) = (z + x * theta[j], change + x * step[j]);
                    parts[j] = parts[j].max((x * step[j]).abs());
                });
                if z.abs() > SATURATED && change / z > MOVING {
                    longest = longest.max(change.abs());
                }
            }
            blamed
                .iter_mut()
                .zip(parts)
                .for_each(|(blamed, part)| *blamed = longest > 0.0 && part > BLAME * longest.min(1.0));
        }
        (0..dim).filter(|&j| blamed[j]).collect()
    }
}
