//! A term outside the sum.

use newsamp::argmin::core::Hessian;
use newsamp::dual::{Params, Var};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{
    Bounds, Data, Family, FiniteSum, Folds, LinearModel, NewSamp, PenaltyPath, SampleLoss, Status, TableLoss,
};
use newsamp_benches::problems::normal;
use newsamp_mpi::Distributed;

use crate::ranks::on_ranks;
use crate::support::*;

fn roughness(w: &[Var]) -> Var {
    w.windows(3).map(|w| (w[0] - 2.0 * w[1] + w[2]).powi(2)).sum()
}

fn second_differences(p: usize) -> DMatrix<f64> {
    DMatrix::from_fn(p - 2, p, |i, j| [1.0, -2.0, 1.0].get(j.wrapping_sub(i)).copied().unwrap_or(0.0))
}

/// Readings of a smooth curve in `p` bins, of which every seventh is empty.
fn readings(n: usize, p: usize) -> Vec<(usize, f64)> {
    let rng = &mut rng(1);
    (0..n)
        .map(|i| i % p)
        .filter(|bin| bin % 7 != 3)
        .map(|bin| (bin, (6.0 * bin as f64 / p as f64).sin() + normal(rng)))
        .collect()
}

#[test]
fn a_penalised_spline_solves_its_normal_equations_alone_and_on_ranks() {
    let (readings, p) = (readings(30_000, 200), 200);
    let (mut matrix, mut right) =
        (second_differences(p).transpose() * second_differences(p) * 5.0, DVector::zeros(p));
    for &(bin, y) in &readings {
        matrix[(bin, bin)] += 1.0 / readings.len() as f64;
        right[bin] += y / readings.len() as f64;
    }
    let expected = matrix.cholesky().unwrap().solve(&right);
    let spline = |rows: std::ops::Range<usize>| {
        SampleLoss::new(&readings[rows], p, |w, &(bin, y)| (w[bin] - y).powi(2))
            .with_penalty(|w| 2.0 * roughness(w))
            .with_penalty(|w| 3.0 * roughness(w))
    };
    assert_near(converge(tight(), &spline(0..readings.len())).params(), expected.as_slice(), 1e-7);
    assert!(converge(NewSamp::new(), &spline(0..readings.len())).progress().passes < 10.0);
    for fit in on_ranks(&[0..0, 0..50, 50..readings.len()], |thread, rows| {
        converge(tight(), &Distributed::with_transport(spline(rows), thread).unwrap())
    }) {
        assert_near(fit.params(), expected.as_slice(), 1e-7);
    }
}

#[test]
fn it_works_past_the_limit_on_a_matrix() {
    let readings = readings(60_000, 20_000);
    let steps = |w: &Params| w.windows(2).map(|w| 1e-4 * (w[1] - w[0]).powi(2)).sum();
    let smooth = SampleLoss::new(&readings, 20_000, |w, &(bin, y)| (w[bin] - y).powi(2)).with_penalty(steps);
    let fit = converge(NewSamp::new(), &smooth);
    // An empty bin is halfway between its neighbours.
    let w = fit.params();
    assert!(
        (3..19_999).step_by(7).all(|bin| (w[bin - 1] + w[bin + 1] - 2.0 * w[bin]).abs() < 1e-3)
            && w[5000] > 0.0
    );
}

#[test]
fn on_a_linear_model_it_may_touch_the_intercept() {
    let mut problem = logistic(5000, 4, 2);
    problem.x.iter_mut().for_each(|x| *x += 3.0);
    let (data, rows) = (
        problem.data(),
        problem.x.chunks(4).zip(&problem.y).map(|(x, &y)| [x, &[1.0, y]].concat()).collect::<Vec<_>>(),
    );
    let prior = |w: &Params| 0.01 * (w[0] * w[4] - 1.0).powi(2) + 0.1 * (w[4] - w[1]).cosh();
    let linear = LinearModel::from_family(&data, Family::logistic()).with_intercept().with_penalty(prior);
    let table = TableLoss::new(&rows, 5, |w, row| w.dot(&row[..5]).softplus() - w.dot(&row[..5]) * row[5])
        .with_penalty(prior);
    let theta = DVector::from_fn(5, |j, _| 0.1 * j as f64);
    assert_near(linear.hessian(&theta).unwrap().as_slice(), table.hessian(&theta).unwrap().as_slice(), 1e-11);
    assert_operator_is_matrix(&linear, theta.as_slice());
    for solver in [tight(), tight().with_projection(Bounds::new([-0.2; 5], [0.2; 5]).unwrap())] {
        assert_near(converge(solver.clone(), &linear).params(), converge(solver, &table).params(), 1e-7);
    }
}

#[test]
fn cross_validation_fits_it_and_does_not_score_it() {
    let problem = logistic(3000, 4, 3);
    let (data, folds) = (problem.data(), Folds::random(3000, 3, 0).unwrap());
    let model = || LinearModel::from_family(&data, Family::logistic()).with_intercept();
    let held_out = |objective: &dyn FiniteSum| {
        let path =
            PenaltyPath::new().with_solver(tight()).with_lambdas([0.05, 0.001]).with_folds(folds.clone());
        path.run(objective).unwrap().points().iter().map(|point| point.cv_mean().unwrap()).collect::<Vec<_>>()
    };
    let ridge = model().with_penalty(|w| w[..4].iter().map(|w| 0.15 * w * w).sum());
    assert_near(&held_out(&ridge), &held_out(&model().with_l2(0.3)), 1e-7);
}

#[test]
fn a_term_that_is_not_convex_or_not_finite_is_noticed() {
    let data = Data::dense(&[1.0, -1.0], 1, &[0.0, 0.0]).unwrap();
    let model = || LinearModel::from_family(&data, Family::least_squares());
    // ½θ² + (θ² − 1)² has a maximum at the start.
    let wells = converge(tight(), &model().with_penalty(|w| (w[0] * w[0] - 1.0).powi(2)));
    assert_near(&[wells.params()[0].abs()], &[0.75f64.sqrt()], 1e-8);
    assert_eq!(run(NewSamp::new(), &model().with_penalty(|w| -w[0] * w[0])).status(), Status::NoMinimum);
    assert_says(newsamp::minimize(&model().with_penalty(|w| -w[0].ln())), "the penalty or a derivative");
    assert_near(
        converge(tight(), &model().with_penalty(|w| -w[0].ln()).with_start([3.0])).params(),
        &[1.0],
        1e-8,
    );
    assert_says(
        newsamp::minimize(&model().with_penalty(|w| w.dot(&[1.0; 2]))),
        "the penalty cannot be differentiated",
    );
}
