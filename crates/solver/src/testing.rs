//! What the tests of the parts need: objectives whose answers are known, and a problem around them.

use nalgebra::{DMatrix, DVector};

use crate::descent::Descent;
use crate::objective::Parts;
use crate::problem::{Monitor, Problem};
use crate::settings::Settings;
use crate::{FiniteSum, Result, Sample};

/// Σⱼ f(θⱼ, j) in each of `rows` rows, where f gives a value, a slope and a curvature.
pub struct Separable {
    pub dim: usize,
    pub rows: usize,
    pub f: fn(f64, usize) -> [f64; 3],
}

impl Separable {
    pub fn new(dim: usize, f: fn(f64, usize) -> [f64; 3]) -> Self {
        Self { dim, rows: 1, f }
    }

    /// 1 + ½(θ₀ − 1)² + 50(θ₁ − 1)².
    pub fn bowl() -> Self {
        Self::new(2, |x, j| {
            let curvature = [1.0, 100.0][j];
            [0.5 + 0.5 * curvature * (x - 1.0).powi(2), curvature * (x - 1.0), curvature]
        })
    }

    /// Runs `test` on a descent from `start` that has its first model.
    pub fn at<T>(&self, start: &[f64], test: impl FnOnce(&Problem<'_>, &mut Descent) -> T) -> T {
        self.with(Settings::default(), start, test)
    }

    pub fn with<T>(
        &self,
        settings: Settings,
        start: &[f64],
        test: impl FnOnce(&Problem<'_>, &mut Descent) -> T,
    ) -> T {
        let profile = self.profile().unwrap();
        let (parts, monitor) = (Parts::of(self, &profile).unwrap(), Monitor::default());
        let problem = Problem::new(&parts, profile.penalty(), &profile, &settings, &monitor);
        let point = problem.evaluate(DVector::from_column_slice(start)).unwrap();
        let mut descent = Descent::new(&problem, point, 0);
        assert!(descent.refresh(&problem, settings.tolerance).unwrap());
        test(&problem, &mut descent)
    }
}

impl FiniteSum for Separable {
    fn dim(&self) -> usize {
        self.dim
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        (0..self.dim).for_each(|j| gradient[j] = (self.f)(theta[j], j)[1]);
        Ok((0..self.dim).map(|j| (self.f)(theta[j], j)[0]).sum())
    }

    fn curvature(&self, theta: &[f64], _: &Sample) -> Result<DMatrix<f64>> {
        Ok(DMatrix::from_diagonal(&DVector::from_fn(self.dim, |j, _| (self.f)(theta[j], j)[2])))
    }
}
