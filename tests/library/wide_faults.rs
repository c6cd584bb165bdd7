//! Fits whose Hessian is singular or nearly so: few rows with many columns, and columns with tiny units.

use newsamp::{Ball, Bounds, Data, Family, FiniteSum, Fit, Folds, LinearModel, NewSamp, PenaltyPath};
use newsamp_benches::problems::normal;

use crate::support::*;

/// Normal columns, and labels that follow the first.
fn labelled(rows: usize, columns: usize, seed: u64) -> (Vec<f64>, Vec<f64>) {
    let rng = &mut rng(seed);
    let x: Vec<f64> = (0..rows * columns).map(|_| normal(rng)).collect();
    let y = x.chunks(columns).map(|row| f64::from(row[0] + normal(rng) > 0.0)).collect();
    (x, y)
}

/// A box around all coefficients, which leaves the intercept free.
fn boxed(columns: usize, lower: f64, upper: f64) -> NewSamp {
    let side = |limit: f64, free: f64| [vec![limit; columns], vec![free]].concat();
    let bounds = Bounds::new(side(lower, f64::NEG_INFINITY), side(upper, f64::INFINITY));
    NewSamp::new().with_projection(bounds.unwrap())
}

/// The steepest slope along which a parameter can still move within that box.
fn free_slope(objective: &impl FiniteSum, fit: &Fit, lower: f64, upper: f64) -> f64 {
    let (theta, slopes) = (fit.params(), gradient(objective, fit.params()).1);
    let is_held = |j: usize| theta[j] == if slopes[j] > 0.0 { lower } else { upper };
    (0..theta.len()).filter(|&j| !is_held(j)).map(|j| slopes[j].abs()).fold(0.0, f64::max)
}

#[test]
fn a_wide_hinge_converges_in_a_set_that_does_not_bind() {
    for seed in 0..2 {
        let (x, y) = labelled(40, 12_000, seed);
        let data = Data::dense(&x, 12_000, &y).unwrap();
        let model = LinearModel::from_family(&data, Family::squared_hinge()).with_intercept().with_l2(1e-3);
        let ball = NewSamp::new().with_projection(Ball::new(1e3).unwrap().over(0..12_000));
        for solver in [ball, boxed(12_000, -1e3, 1e3)] {
            let fit = converge(solver, &model);
            assert!(free_slope(&model, &fit, -1e3, 1e3) < 1e-9, "{:?}", fit.progress());
            assert!(fit.progress().passes < 1500.0, "{:?}", fit.progress());
        }
    }
}

#[test]
fn a_wide_hinge_converges_with_coefficients_that_are_not_negative() {
    let (x, y) = labelled(20, 12_000, 2);
    let data = Data::dense(&x, 12_000, &y).unwrap();
    let model = LinearModel::from_family(&data, Family::squared_hinge()).with_intercept().with_l2(1e-3);
    let fit = converge(boxed(12_000, 0.0, f64::INFINITY), &model);
    assert!(free_slope(&model, &fit, 0.0, f64::INFINITY) < 1e-9, "{:?}", fit.progress());
    assert!(fit.progress().passes < 10_000.0, "{:?}", fit.progress());
}

#[test]
fn a_ridge_on_a_column_with_a_tiny_unit_leaves_a_path_quick() {
    let passes = |unit: f64, seed: u64| {
        let (mut x, y) = labelled(30, 2, seed);
        x.chunks_mut(2).for_each(|row| row[1] *= unit);
        let data = Data::dense(&x, 2, &y).unwrap();
        let model = LinearModel::from_family(&data, Family::multinomial(2).unwrap()).with_intercept();
        let folds = Folds::stratified(&y, 3, seed).unwrap();
        let path =
            PenaltyPath::new().with_l1_ratio(0.5).with_count(10).with_folds(folds).run(&model).unwrap();
        assert!(path.converged(), "seed {seed}");
        path.passes()
    };
    for seed in 0..8 {
        let (tiny, plain) = (passes(1e-9, seed), passes(1.0, seed));
        assert!(tiny < 2.0 * plain, "seed {seed}: {tiny} passes against {plain}");
    }
}
