//! Algorithm 1 and its theory.

use std::cell::RefCell;

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{
    Bounds, Data, Family, FiniteSum, LinearModel, Minimizer, NewSamp, Sample, Sampling, Schedule, Status,
    rates,
};
use newsamp_benches::newton;
use newsamp_benches::problems::{Problem, model};

use crate::support::*;

fn after(solver: &NewSamp, bowl: &Bowl, iterations: u64) -> DVector<f64> {
    let solver = solver.clone().with_tolerance(0.0).unwrap();
    DVector::from_column_slice(Minimizer::new(solver).with_max_iters(iterations).run(bowl).unwrap().params())
}

#[test]
fn one_step_is_the_papers_formula() {
    let bowl = Bowl {
        hessian: DMatrix::from_diagonal(&vec![2.0, 50.0, 1.0, 9.0].into()),
        centre: DVector::repeat(4, 1.0),
    };
    // With rank 1, λ₂ = 9 replaces 2 and 1.
    let step = 2.0 / (1.0 + 1.0 / 9.0 + 9.0 * (4f64.ln() / 100.0).sqrt());
    let solver = NewSamp::paper(1, 100).with_suggested_step(9.0).unwrap();
    assert_near(
        after(&solver, &bowl, 1).as_slice(),
        &[2.0 / 9.0, 1.0, 1.0 / 9.0, 1.0].map(|x| x * step),
        1e-14,
    );
    assert_near(
        after(&NewSamp::paper(4, 100).with_step(1.0).unwrap(), &bowl, 1).as_slice(),
        &[1.0; 4],
        1e-14,
    );
}

#[test]
fn the_measured_linear_rate_approaches_the_theorem() {
    // 200 parameters at rank 3 go through the randomised eigensolver.
    for p in [12, 200] {
        let spectrum: Vec<f64> = [100.0, 60.0, 60.0, 4.0]
            .into_iter()
            .chain((5..p).map(|j| 2.0 + f64::from(j) / f64::from(p)))
            .chain([1.0])
            .collect();
        let bowl = Bowl::with_spectrum(&spectrum, 1);
        let solver = NewSamp::paper(3, 100).with_step(1.0).unwrap();
        let [earlier, later] =
            [30, 31].map(|iterations| (after(&solver, &bowl, iterations) - &bowl.centre).norm());
        assert_near(
            &[later / earlier, rates::linear_coefficient(1.0, 1.0, 4.0, 0.0)],
            &[1.0 - 1.0 / 4.0; 2],
            1e-3,
        );
    }
}

#[test]
fn every_scheme_converges_on_spiked_data() {
    let problem = Problem::spiked(10_000, 20, 3);
    let data = problem.data();
    for family in [Family::logistic(), Family::squared_hinge()] {
        let model = model(&data, family);
        let minimum = newton::solve(&model, 1e-13).1;
        for scheme in [
            Sampling::WithoutReplacement,
            Sampling::WithReplacement,
            Sampling::Fixed,
            Sampling::Growing,
            Sampling::SupportVectors,
        ] {
            for rank in [3, 21] {
                let fit = converge(NewSamp::paper(rank, 1500).with_sampling(scheme), &model);
                assert!(
                    fit.objective() / minimum - 1.0 < 1e-8 && fit.progress().iterations < 40,
                    "{scheme:?} {fit:?}"
                );
            }
        }
    }
}

/// Notes the rows of each sample.
struct Spy(Bowl, RefCell<Vec<Vec<usize>>>);

impl FiniteSum for Spy {
    fn dim(&self) -> usize {
        self.0.dim()
    }
    fn rows(&self) -> usize {
        self.0.rows()
    }
    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> newsamp::Result<f64> {
        self.0.value_gradient(theta, gradient)
    }
    fn curvature(&self, theta: &[f64], sample: &Sample) -> newsamp::Result<DMatrix<f64>> {
        self.1.borrow_mut().push(sample.rows(self.rows()).into_iter().map(|(row, _)| row).collect());
        self.0.curvature(theta, sample)
    }
}

#[test]
fn schemes_and_schedules_shape_each_iteration() {
    let watch = |solver: NewSamp| {
        let spy = Spy(Bowl::trap(), RefCell::default());
        let fit = Minimizer::new(solver.with_step(Schedule::harmonic(0.5, 1.0)).unwrap())
            .with_max_iters(3)
            .run(&spy)
            .unwrap();
        assert_near(
            &fit.history()[1..].iter().map(|progress| progress.step).collect::<Vec<_>>(),
            &[0.5, 0.25, 0.5 / 3.0],
            1e-15,
        );
        spy.1.into_inner()
    };
    let sizes = |samples: &[Vec<usize>]| samples.iter().map(Vec::len).collect::<Vec<_>>();
    let [fresh, fixed, growing] = [Sampling::WithoutReplacement, Sampling::Fixed, Sampling::Growing]
        .map(|scheme| watch(NewSamp::paper(1, 400).with_sampling(scheme)));
    assert!(
        fresh[0] != fresh[1] && fixed[0] == fixed[2] && growing[0].iter().all(|row| growing[1].contains(row))
    );
    assert_eq!(sizes(&growing), [400, 800, 1000]);
    assert_eq!(
        sizes(&watch(NewSamp::paper(1, 1).with_sample_size(Schedule::geometric(10.0, 3.0)).unwrap())),
        [10, 30, 90]
    );
}

#[test]
fn it_never_claims_a_point_that_is_no_minimum() {
    let trapped = run(
        NewSamp::paper(2, 100)
            .with_step(1.0)
            .unwrap()
            .with_projection(Bounds::new([0.0; 2], [9.0; 2]).unwrap()),
        &Bowl::trap(),
    );
    assert!(matches!(trapped.status(), Status::Stalled), "{trapped:?}");

    // Thresholding makes the steps along the flat direction tiny.
    let flat = Bowl {
        hessian: DMatrix::from_diagonal(&vec![1.0, 1.0, 1e-7].into()),
        centre: DVector::repeat(3, 1.0),
    };
    let solver = NewSamp::paper(0, 100).with_step(1.0).unwrap();
    assert_eq!(run(solver.clone().with_step_tolerance(1e-5).unwrap(), &flat).status(), Status::Stalled);
    assert!(!run(solver, &flat).converged());

    let separable = Data::dense(&[-2.0, -1.0, 1.0, 2.0], 1, &[0.0, 0.0, 1.0, 1.0]).unwrap();
    assert_eq!(
        run(NewSamp::paper(1, 4), &LinearModel::from_family(&separable, Family::logistic())).status(),
        Status::NoMinimum
    );
}

#[test]
fn it_runs_until_a_step_is_within_the_users_epsilon() {
    let bowl = Bowl { hessian: DMatrix::identity(1, 1), centre: DVector::repeat(1, 1.0) };
    let solver = NewSamp::paper(1, 100).with_step(0.5).unwrap();
    // Step t has length 2⁻ᵗ, and leaves as much. The gap closes near t = 15.
    for (epsilon, steps) in [(1e-7, 24), (1e-12, 40)] {
        let fit = converge(solver.clone().with_step_tolerance(epsilon).unwrap(), &bowl);
        assert_eq!(fit.progress().iterations, steps);
        assert_near(fit.params(), &[1.0], epsilon);
    }
    assert!(converge(solver.clone(), &bowl).progress().iterations < 24);
    let beyond_rounding = converge(solver.with_step_tolerance(1e-300).unwrap(), &bowl);
    assert_near(beyond_rounding.params(), &[1.0], 1e-15);

    let problem = Problem::spiked(10_000, 20, 3);
    let data = problem.data();
    let model = model(&data, Family::logistic());
    let fit = converge(NewSamp::paper(3, 1500).with_step_tolerance(1e-12).unwrap(), &model);
    assert!(gradient(&model, fit.params()).1.norm() < 1e-10);
}

#[test]
fn divergence_is_reported_with_the_best_point() {
    let fit = run(NewSamp::paper(2, 100).with_step(2.5).unwrap(), &Bowl::trap());
    assert_eq!((fit.status(), fit.params()), (Status::Diverged, &[0.0; 2][..]));
}

#[test]
fn the_iteration_bound_holds_for_the_recursion() {
    for xi1 in [0.0, 0.001, 0.01, 0.1, 0.3, 0.5, 0.8, 0.95] {
        for xi2 in [0.0, 0.01, 0.1, 0.5, 0.9, 20.0] {
            for (share, tolerance) in
                [0.01, 0.5, 0.99].into_iter().flat_map(|share| [1e-2, 1e-6, 1e-12].map(|e| (share, e)))
            {
                let distance = share * f64::min((1.0 - xi1) / xi2, 30.0);
                let steps = std::iter::successors(Some(distance), |d: &f64| Some(xi1 * d + xi2 * d * d))
                    .take_while(|&d| d > tolerance)
                    .count() as f64;
                let bound = rates::iteration_bound(xi1, xi2, distance, tolerance).unwrap();
                assert!(
                    steps <= bound && bound.fract() == 0.0,
                    "{steps} against {bound} for {xi1}, {xi2}, {distance}"
                );
            }
        }
    }
    // 2⁻³⁰ is the first power below 1e-9.
    assert_eq!(rates::iteration_bound(0.5, 0.0, 1.0, 1e-9), Some(30.0));
    assert_eq!(rates::convergence_radius(0.5, 0.25, 0.0), 2.0);
    assert_eq!(rates::iteration_bound(0.5, 0.25, 2.0, 1e-9), None);
}

#[test]
fn dependent_samples_err_no_less_than_independent_ones() {
    // Least squares has a variation of 0. Up to 0.2, the paper's logarithm is not positive.
    for variation in [0.0, 0.1, 0.2, 0.21] {
        assert_near(&[rates::dependent_error(3.0, 2.0, 4, 100, variation)], &[0.6 * 4f64.ln().sqrt()], 1e-15);
    }
}

#[test]
fn the_rules_find_the_spikes() {
    let problem = Problem::spiked(2000, 50, 3);
    let x = DMatrix::from_row_slice(2000, 50, &problem.x);
    let eigenvalues = (x.transpose() * &x / 2000.0).symmetric_eigenvalues();
    assert_eq!(rates::suggested_rank(eigenvalues.as_slice(), 2000), 3);
    assert_near(
        &[rates::effective_rank(eigenvalues.as_slice())],
        &[(100.0 + 60.0 + 20.0 + 47.0) / 100.0],
        0.05,
    );
    assert_eq!(rates::suggested_sample_size(10.0, 300.0, 300), 17_112);
    assert_eq!(rates::sufficient_sample_size(1.0, 10.0, 0.5, 300), 2282);
    assert_near(
        &[rates::dependent_error(1.0, 2.0, 4, 100, 2.0), rates::quadratic_coefficient(1.0, 4.0, 2.0)],
        &[0.4 * 100f64.ln().sqrt(), 0.25],
        1e-15,
    );
}
