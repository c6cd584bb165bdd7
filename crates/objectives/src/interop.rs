//! argmin's own problem traits, so that its other solvers run on these objectives.
//!
//! The cost includes an L1 penalty. That has no gradient at 0, where its minimum is, so derivatives are refused.

use std::sync::{Mutex, PoisonError};

use argmin::core::Error;
use nalgebra::{DMatrix, DVector};
use newsamp_solver::{FiniteSum, Sample};

#[derive(Clone)]
pub(crate) struct Evaluation {
    theta: DVector<f64>,
    pub(crate) value: f64,
    pub(crate) gradient: DVector<f64>,
}

/// The last evaluation. argmin asks for cost and gradient separately, and one pass gives both.
#[derive(Default)]
pub(crate) struct LastPoint(Mutex<Option<Evaluation>>);

impl LastPoint {
    pub(crate) fn evaluate(
        &self,
        objective: &dyn FiniteSum,
        theta: &DVector<f64>,
    ) -> Result<Evaluation, Error> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let first = match &*lock() {
            Some(last) if last.theta == *theta => return Ok(last.clone()),
            last => last.is_none(),
        };
        let mut gradient = DVector::zeros(theta.len());
        let value = objective.value_gradient(theta.as_slice(), gradient.as_mut_slice())?;
        // Later on, an overflow is a line search's business.
        if first
            && let Some(error) =
                (!(value + gradient.sum()).is_finite()).then(|| objective.explain(theta.as_slice())).flatten()
        {
            return Err(error.into());
        }
        Ok(lock().insert(Evaluation { theta: theta.clone(), value, gradient }).clone())
    }
}

pub(crate) fn check_smooth(has_kinks: bool) -> newsamp_solver::Result<()> {
    let with = "a solver that asks for argmin's `Gradient` or `Hessian`; use `NewSamp`";
    if has_kinks { Err(newsamp_solver::Error::Unsupported { what: "an L1 penalty", with }) } else { Ok(()) }
}

/// The Hessian of all rows, in plain coordinates.
pub(crate) fn hessian(objective: &dyn FiniteSum, theta: &DVector<f64>) -> Result<DMatrix<f64>, Error> {
    Ok(objective.profile()?.frame().uncentre_hessian(objective.curvature(theta.as_slice(), &Sample::all())?))
}

/// Implements argmin's traits for an objective that has the methods `last_point` and `has_kinks`, and for a reference to it.
macro_rules! argmin_problem {
    ([$($generics:tt)*] $objective:ty) => {
        argmin_problem!(@for [$($generics)*] $objective);
        argmin_problem!(@for [$($generics)*] &$objective);
    };
    (@for [$($generics:tt)*] $objective:ty) => {
        impl<$($generics)*> argmin::core::CostFunction for $objective {
            type Param = nalgebra::DVector<f64>;
            type Output = f64;

            fn cost(&self, theta: &Self::Param) -> Result<f64, argmin::core::Error> {
                Ok(self.last_point().evaluate(self, theta)?.value)
            }
        }

        impl<$($generics)*> argmin::core::Gradient for $objective {
            type Param = nalgebra::DVector<f64>;
            type Gradient = nalgebra::DVector<f64>;

            fn gradient(&self, theta: &Self::Param) -> Result<Self::Gradient, argmin::core::Error> {
                crate::interop::check_smooth(self.has_kinks()?)?;
                Ok(self.last_point().evaluate(self, theta)?.gradient)
            }
        }

        impl<$($generics)*> argmin::core::Hessian for $objective {
            type Param = nalgebra::DVector<f64>;
            type Hessian = nalgebra::DMatrix<f64>;

            fn hessian(&self, theta: &Self::Param) -> Result<Self::Hessian, argmin::core::Error> {
                crate::interop::check_smooth(self.has_kinks()?)?;
                crate::interop::hessian(self, theta)
            }
        }
    };
}
pub(crate) use argmin_problem;
