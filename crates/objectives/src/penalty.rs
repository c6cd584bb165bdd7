//! The L2 penalty.

use nalgebra::DMatrix;
use newsamp_solver::Result;
use newsamp_solver::internal::{check_length, check_setting};

use crate::parallel;

/// A penalty as the user gave it.
#[derive(Clone, Debug)]
pub(crate) enum Strength {
    Common(f64),
    Each(Vec<f64>),
    /// The paper's C for an SVM.
    SvmCost(f64),
}

impl Strength {
    /// One strength for each of `count` coefficients, where the rows' weights sum to `total_weight`.
    pub(crate) fn resolve(&self, count: usize, total_weight: f64) -> Result<Vec<f64>> {
        let mut strengths = match *self {
            Self::Common(l2) => vec![l2; count.max(1)],
            Self::Each(ref each) => {
                check_length("the list of L2 penalties", count, each.len())?;
                each.clone()
            }
            Self::SvmCost(c) => {
                check_setting("the SVM's C", c, c > 0.0 && c.is_finite(), "positive and finite")?;
                vec![if total_weight > 0.0 { 2.0 / (total_weight * c) } else { 0.0 }; count]
            }
        };
        for &l2 in &strengths {
            check_setting("the L2 penalty", l2, l2 >= 0.0 && l2.is_finite(), "finite and 0 or more")?;
        }
        strengths.truncate(count);
        Ok(strengths)
    }
}

/// ½ Σ strengthⱼ·θⱼ².
#[derive(Clone, Debug)]
pub(crate) struct Penalty(pub(crate) Vec<f64>);

impl Penalty {
    /// Adds the gradient, and returns the value.
    pub(crate) fn apply(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = 0.0;
        for ((strength, x), entry) in self.0.iter().zip(theta).zip(gradient) {
            *entry += strength * x;
            value += 0.5 * strength * x * x;
        }
        value
    }

    /// Adds its Hessian times `vector`.
    pub(crate) fn add_product(&self, vector: &[f64], product: &mut [f64]) {
        parallel::for_stretches(product, |start, product| {
            let terms = vector[start..].iter().zip(&self.0[start..]);
            product.iter_mut().zip(terms).for_each(|(sum, (x, strength))| *sum += strength * x);
        });
    }

    pub(crate) fn add_curvature(&self, mut hessian: DMatrix<f64>) -> DMatrix<f64> {
        self.0.iter().enumerate().for_each(|(j, strength)| hessian[(j, j)] += strength);
        hessian
    }

    pub(crate) fn is_active(&self) -> bool {
        self.0.iter().any(|&strength| strength > 0.0)
    }
}
