//! The L2 penalty of a path.

use std::rc::Rc;

use super::Term;
use crate::sums::nonzeros;
use crate::{HessianOperator, Result, Sample};

/// ½ Σ strengthⱼ·θⱼ².
#[derive(Clone)]
pub(crate) struct Ridge(pub(crate) Rc<[f64]>);

impl Term for Ridge {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let add = |(j, x): (usize, f64)| {
            gradient[j] += self.0[j] * x;
            0.5 * self.0[j] * x * x
        };
        Ok(nonzeros(theta).map(add).sum())
    }

    fn hessian<'h>(
        &self,
        _: &[f64],
        _: &Sample,
        _: Option<&[usize]>,
    ) -> Result<Option<Box<dyn HessianOperator + 'h>>>
    where
        Self: 'h,
    {
        Ok(Some(Box::new(self.clone())))
    }
}

impl HessianOperator for Ridge {
    fn diagonal(&self) -> &[f64] {
        &self.0
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        product.iter_mut().zip(vector).zip(&*self.0).for_each(|((entry, x), strength)| *entry = strength * x);
        Ok(())
    }

    fn leaves_nothing_out(&self) -> bool {
        true
    }

    fn floor(&self) -> Option<&[f64]> {
        Some(&self.0)
    }
}
