//! The start from a fraction and variance reduction only save passes.

use std::cell::Cell;

use newsamp::nalgebra::DMatrix;
use newsamp::{Family, FiniteSum, NewSamp, Profile, Result, Sample};
use newsamp_benches::newton;
use newsamp_benches::problems::{Design, Problem, model};

use crate::support::*;

/// Switches an accelerator off by refusing its subset. That of variance reduction is the one that is drawn by scores.
struct Switched<'a> {
    model: &'a dyn FiniteSum,
    is_on: [bool; 2],
    was_used: Cell<[bool; 2]>,
}

impl FiniteSum for Switched<'_> {
    fn dim(&self) -> usize {
        self.model.dim()
    }
    fn rows(&self) -> usize {
        self.model.rows()
    }
    fn profile(&self) -> Result<Profile> {
        self.model.profile()
    }
    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.model.value_gradient(theta, gradient)
    }
    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.model.curvature(theta, sample)
    }
    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        let (which, mut used) = (usize::from(sample.uses_scores()), self.was_used.get());
        used[which] = self.is_on[which];
        self.was_used.set(used);
        if self.is_on[which] { self.model.subset(theta, sample) } else { Ok(None) }
    }
}

#[test]
fn without_them_a_fit_is_only_slower() {
    for (design, family) in
        [(Design::RareLevels, Family::logistic()), (Design::Correlated, Family::poisson())]
    {
        let problem = Problem::new(design, family, (100_000, 12), -1.0, 1);
        let data = problem.data();
        let model = model(&data, family);
        let minimum = newton::solve(&model, 1e-13).1;
        let passes = [[true, true], [true, false], [false, true], [false, false]].map(|is_on| {
            let switched = Switched { model: &model, is_on, was_used: Cell::default() };
            let fit = converge(NewSamp::new(), &switched);
            assert!(fit.objective() / minimum - 1.0 < 1e-8 && switched.was_used.get() == is_on, "{fit:?}");
            fit.progress().passes
        });
        assert!(passes[0] < passes[3], "{passes:?}");
    }
}
