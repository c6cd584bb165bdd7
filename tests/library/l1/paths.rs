//! Paths: every point is its own minimum, and the grid begins and ends where it should.

use std::ops::ControlFlow;

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{
    Ball, Bounds, Data, Family, LinearModel, Model, NewSamp, PathPoint, PenaltyPath, SampleLoss, Status,
};
use newsamp_benches::routed::Routed;

use super::case::{Case, LOSSES};
use crate::support::*;

/// Each point is within 1e-6 of a single fit, which in turn meets the optimality conditions.
fn check(shape: (usize, usize), seeds: u64, by_products: bool) {
    check_cases(seeds, by_products, |seed| Case::new(LOSSES[seed as usize % LOSSES.len()], shape, seed));
}

/// The same for the case that `draw` makes of each seed.
pub(super) fn check_cases(seeds: u64, by_products: bool, draw: impl Fn(u64) -> Case) {
    let mut failures = Vec::new();
    for seed in 0..seeds {
        let case = draw(seed);
        let (ratio, mut bare) = ([1.0, 0.5, 1.0][seed as usize % 3], case.clone());
        bare.l1.fill(0.0);
        let width = case.l1.len() + usize::from(case.intercept);
        let factor = |j: usize| case.l1.get(j % width).copied().unwrap_or(0.0);
        let path = PenaltyPath::new()
            .with_solver(case.bounded(PenaltyPath::default_solver().with_seed(seed)))
            .with_factors((0..case.limits.len()).map(factor).collect::<Vec<_>>())
            .with_l1_ratio(ratio)
            .with_min_ratio(0.01)
            .with_count(12);
        let path = bare.with_objective(|objective| match by_products {
            true => path.run(&Routed::by_products(objective)),
            false => path.run(objective),
        });
        let path = path.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        for point in path.points().iter().step_by(1 + seed as usize % 4) {
            let mut single = case.clone();
            for (l1, l2) in single.l1.iter_mut().zip(&mut single.l2) {
                (*l1, *l2) = (point.lambda() * ratio * *l1, *l2 + point.lambda() * (1.0 - ratio) * *l1);
            }
            let (exact, value) = single.with_objective(|objective| {
                (run(case.bounded(tight()), &objective), gradient(&objective, &point.params()).0)
            });
            let (violation, gap) = (single.violation(exact.params()), value / exact.objective() - 1.0);
            let is_true = (point.objective() / value - 1.0).abs() < 1e-10;
            if !(path.converged() && violation < 1e-6 && gap < 1e-6 && is_true) {
                let (loss, status, lambda) = (case.loss, point.status(), point.lambda());
                failures
                    .push(format!("{seed}, {loss:?} at {lambda:.1e}: {status:?} {violation:.1e} {gap:.1e}"));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn every_point_of_a_small_path_is_a_minimum() {
    check((60, 8), 150, false);
}

#[test]
fn every_point_of_a_tall_path_is_a_minimum() {
    check((8000, 10), 20, false);
}

#[test]
fn every_point_of_a_wide_path_is_a_minimum() {
    check((40, 300), 20, false);
}

#[test]
fn every_point_by_products_is_a_minimum() {
    check((150, 15), 40, true);
}

#[test]
fn the_grid_begins_where_the_first_coefficient_enters() {
    for (n, p, last) in [(400, 6, 1e-4), (30, 150, 1e-2)] {
        let problem = logistic(n, p, 1);
        let (data, mean) = (problem.data(), problem.y.iter().sum::<f64>() / n as f64);
        let pull = |j: usize| (0..n).map(|i| problem.x[i * p + j] * (problem.y[i] - mean)).sum::<f64>().abs();
        let largest = (0..p).map(pull).fold(0.0, f64::max) / n as f64;
        let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
        let path = PenaltyPath::new().with_l1_ratio(0.8).run(&model).unwrap();
        let points = path.points();
        assert_near(
            &[0.8 * points[0].lambda() / largest, points[99].lambda() / points[0].lambda() / last],
            &[1.0; 2],
            1e-6,
        );
        assert_eq!((points.len(), points[0].nonzero().len()), (100, 1));
        assert!(points[1].nonzero().len() > 1 && path.converged());
    }
}

#[test]
fn a_ridge_path_has_its_closed_form_in_the_given_order() {
    let (problem, lambdas) = (logistic(50, 5, 2), [0.1, 30.0, 0.0, 2.0, 2.0]);
    let (x, y) = (DMatrix::from_row_slice(50, 5, &problem.x), DVector::from_column_slice(&problem.y));
    let data = problem.data();
    let model = LinearModel::from_family(&data, Family::least_squares());
    let path = PenaltyPath::new().with_l1_ratio(0.0).with_lambdas(lambdas).run(&model).unwrap();
    assert!(path.points().iter().map(PathPoint::lambda).eq(lambdas));
    for point in path.points() {
        let matrix = x.tr_mul(&x) + DMatrix::identity(5, 5) * 50.0 * point.lambda();
        assert_near(&point.params(), matrix.lu().solve(&x.tr_mul(&y)).unwrap().as_slice(), 1e-9);
    }
    let saved = Model::from_path_point(&model, &path.points()[0]).unwrap();
    let expected = &x * DVector::from(path.points()[0].params());
    assert_near(&saved.predict(&data).unwrap(), expected.as_slice(), 1e-12);
}

#[test]
fn a_standardized_path_ignores_the_units() {
    let (plain, mut scaled) = (logistic(300, 4, 3), logistic(300, 4, 3));
    scaled.x.iter_mut().zip([1e5, 1.0, 1e-5, 3.0].iter().cycle()).for_each(|(x, unit)| *x *= unit);
    let [plain, scaled] = [plain, scaled].map(|problem| {
        let data = problem.data();
        let model =
            LinearModel::from_family(&data, Family::logistic()).with_intercept().with_standardization();
        let path = PenaltyPath::new().with_l1_ratio(0.5).with_count(20).run(&model).unwrap();
        path.points().iter().flat_map(|point| [point.lambda(), point.objective()]).collect::<Vec<_>>()
    });
    assert_near(&plain, &scaled, 1e-6);
}

#[test]
fn separated_classes_end_an_automatic_grid_and_not_a_given_one() {
    let data = Data::dense(&X8, 1, &[0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
    let path = PenaltyPath::new().with_min_ratio(1e-12).run(&model).unwrap();
    assert!(path.converged() && path.is_saturated() && path.points().len() < 50);
    let given = PenaltyPath::new().with_lambdas([1e-2, 1e-6, 1e-10]).run(&model).unwrap();
    assert!(given.converged() && !given.is_saturated() && given.points().len() == 3);
}

#[test]
fn one_strong_column_does_not_end_the_grid_before_the_weak_ones() {
    let mut problem = logistic(200, 3, 5);
    problem.y = problem.x.chunks(3).map(|x| 100.0 * x[0] + x[1] - x[2]).collect();
    let data = problem.data();
    let path = PenaltyPath::new().run(&LinearModel::from_family(&data, Family::least_squares())).unwrap();
    assert!(!path.is_saturated());
    assert_near(&path.points()[99].params(), &[100.0, 1.0, -1.0], 0.1);
}

#[test]
fn the_grid_begins_at_bounds_that_exclude_zero() {
    // The loss is ½(θ₀ − 3)² + ½(θ₁ + 5)², so θ₀ leaves its bound below λ = 2, and θ₁ below 4.5.
    let bowl = SampleLoss::new(&[(0, 3.0), (1, -5.0)], 2, |w, &(k, y)| (w[k] - y).powi(2));
    let solver = tight().with_projection(Bounds::new([1.0, -9.0], [9.0, -0.5]).unwrap());
    let path =
        PenaltyPath::new().with_solver(solver).with_count(3).with_min_ratio(1.0 / 9.0).run(&bowl).unwrap();
    let found: Vec<f64> =
        path.points().iter().flat_map(|point| [vec![point.lambda()], point.params()].concat()).collect();
    assert_near(&found, &[4.5, 1.0, -0.5, 1.5, 1.5, -3.5, 0.5, 2.5, -4.5], 1e-9);
}

#[test]
fn a_huge_penalty_leaves_no_trace_in_the_next_point() {
    let bowl = SampleLoss::new(&[0.3], 1, |w, y| (w[0] - y).powi(2));
    let solver = NewSamp::new().with_projection(Bounds::new([1.0], [9.0]).unwrap());
    let path = PenaltyPath::new().with_solver(solver).with_lambdas([1e17, 0.1]).run(&bowl).unwrap();
    assert_near(&[path.points()[1].objective()], &[0.49 + 0.1], 1e-12);
}

#[test]
fn a_loss_without_a_minimum_is_not_called_converged() {
    // The slope is −2, so there is a minimum only while λ is at least 2.
    let falling = SampleLoss::new(&X8, 1, |w, _| 1.0 - 2.0 * w[0]);
    let path = PenaltyPath::new().with_lambdas([3.0, 1.0]).run(&falling).unwrap();
    assert!(path.points().iter().map(PathPoint::status).eq([Status::Converged, Status::NoMinimum]));
    assert_eq!(path.status(), Status::NoMinimum);
}

#[test]
fn a_callback_ends_the_path_with_the_points_so_far() {
    let problem = logistic(300, 4, 4);
    let data = problem.data();
    let model = LinearModel::from_family(&data, Family::logistic());
    let stop = |done, _| if done < 5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let (part, whole) = (PenaltyPath::new().with_callback(stop).run(&model), PenaltyPath::new().run(&model));
    let part = part.unwrap();
    assert_eq!((part.status(), &part.points()[..5]), (Status::Interrupted, &whole.unwrap().points()[..5]));
    assert!(part.points()[5..].iter().all(|point| point.status() == Status::Interrupted));
}

#[test]
fn bad_settings_are_named() {
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
    let new = PenaltyPath::new;
    for (path, words) in [
        (new().with_lambdas([1.0, -1.0]), "lambda is -1"),
        (new().with_lambdas([f64::NAN]), "lambda is NaN"),
        (new().with_lambdas([]), "number of values"),
        (new().with_count(usize::MAX), "from 1 to 10000"),
        (new().with_min_ratio(1.0), "between 0 and 1"),
        (new().with_l1_ratio(1.5), "L1 ratio"),
        (new().with_factors([1.0]), "includes any intercept"),
        (new().with_factors([-1.0, 0.0]), "penalty factor"),
        (new().with_solver(NewSamp::paper(1, 8)), "paper preset"),
        (new().with_solver(NewSamp::new().with_projection(Ball::new(1.0).unwrap())), "ball"),
    ] {
        assert_says(path.run(&model), words);
    }
}
