//! argmin's own problem traits, so that its other solvers run on these objectives.
//!
//! The cost includes an L1 penalty. That has no gradient at 0, where its minimum is, so derivatives are refused.

use std::sync::{Mutex, PoisonError};

use argmin::core::{CostFunction, Error, Gradient, Hessian};
use nalgebra::{DMatrix, DVector};
use newsamp_dual::{Params, Var};
use newsamp_solver::{FiniteSum, Sample};

use crate::{LinearModel, SampleLoss};

#[derive(Clone)]
struct Evaluation {
    theta: DVector<f64>,
    value: f64,
    gradient: DVector<f64>,
}

/// The last evaluation. argmin asks for cost and gradient separately, and one pass gives both.
#[derive(Default)]
pub(crate) struct LastPoint(Mutex<Option<Evaluation>>);

impl LastPoint {
    fn evaluate(&self, objective: &dyn FiniteSum, theta: &DVector<f64>) -> Result<Evaluation, Error> {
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

fn check_smooth(has_kinks: bool) -> newsamp_solver::Result<()> {
    let with = "a solver that asks for argmin's `Gradient` or `Hessian`; use `NewSamp`";
    if has_kinks { Err(newsamp_solver::Error::Unsupported { what: "an L1 penalty", with }) } else { Ok(()) }
}

macro_rules! argmin_problem {
    ([$($generics:tt)*] $objective:ty) => {
        impl<$($generics)*> CostFunction for $objective {
            type Param = DVector<f64>;
            type Output = f64;

            fn cost(&self, theta: &DVector<f64>) -> Result<f64, Error> {
                Ok(self.last.evaluate(self, theta)?.value)
            }
        }

        impl<$($generics)*> Gradient for $objective {
            type Param = DVector<f64>;
            type Gradient = DVector<f64>;

            fn gradient(&self, theta: &DVector<f64>) -> Result<DVector<f64>, Error> {
                check_smooth(self.has_kinks()?)?;
                Ok(self.last.evaluate(self, theta)?.gradient)
            }
        }

        impl<$($generics)*> Hessian for $objective {
            type Param = DVector<f64>;
            type Hessian = DMatrix<f64>;

            fn hessian(&self, theta: &DVector<f64>) -> Result<DMatrix<f64>, Error> {
                check_smooth(self.has_kinks()?)?;
                Ok(self.profile()?.frame().uncentre_hessian(self.curvature(theta.as_slice(), &Sample::all())?))
            }
        }
    };
}

argmin_problem!([] LinearModel<'_>);
argmin_problem!([T: Sync, F: Fn(&Params, &T) -> Var + Sync] SampleLoss<'_, T, F>);
