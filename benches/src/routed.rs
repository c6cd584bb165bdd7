//! Makes the solver treat a small problem, where the answer can be checked, as it does a large one.

use newsamp::nalgebra::DMatrix;
use newsamp::{Error, FiniteSum, HessianOperator, Profile, Result, Sample};

/// The cycles that a row is said to take on the way by a factor. Even one such row is a dear pass.
const DEAR_ROW: f64 = 1e7;

/// An objective that says its matrix would never be finished, and has none to give.
#[derive(Debug)]
pub struct Routed<O> {
    objective: O,
    allows_factor: bool,
}

impl<O> Routed<O> {
    /// It offers nothing but products.
    pub fn by_products(objective: O) -> Self {
        Self { objective, allows_factor: false }
    }

    /// It says that its passes are dear, so that a closure gets a sparse factor at once, and turns of L-BFGS.
    pub fn by_factor(objective: O) -> Self {
        Self { objective, allows_factor: true }
    }
}

impl<O: FiniteSum> FiniteSum for Routed<O> {
    fn dim(&self) -> usize {
        self.objective.dim()
    }

    fn rows(&self) -> usize {
        self.objective.rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.objective.value_gradient(theta, gradient)
    }

    fn curvature(&self, _: &[f64], _: &Sample) -> Result<DMatrix<f64>> {
        Err(Error::Other("a matrix was asked for".into()))
    }

    fn profile(&self) -> Result<Profile> {
        let profile = self.objective.profile()?;
        let pass = if self.allows_factor { DEAR_ROW } else { profile.costs().0 };
        Ok(profile.with_costs(pass, 1e30))
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        let operator = self.objective.hessian_operator(theta, sample)?;
        Ok(if self.allows_factor { operator } else { operator.map(|own| Box::new(WithoutEntries(own)) as _) })
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.objective.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.objective.explain(theta)
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        self.objective.subset(theta, sample)
    }
}

/// An operator that hides the entries which a sparse factor needs.
struct WithoutEntries<'a>(Box<dyn HessianOperator + 'a>);

impl HessianOperator for WithoutEntries<'_> {
    fn diagonal(&self) -> &[f64] {
        self.0.diagonal()
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        self.0.apply(vector, product)
    }

    fn floor(&self) -> Option<&[f64]> {
        self.0.floor()
    }

    fn block(&self, group: &[usize], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        self.0.block(group, sample)
    }

    fn rank_limit(&self) -> Option<usize> {
        self.0.rank_limit()
    }

    fn row_cost(&self) -> Option<f64> {
        self.0.row_cost()
    }
}
