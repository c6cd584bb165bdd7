//! The starts that wide penalised models find from their rows' multipliers.

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Ball, Data, Family, LinearModel, MAX_DENSE_PARAMETERS, NewSamp};
use newsamp_benches::problems::normal;
use newsamp_benches::routed::Routed;
use newsamp_benches::wide::Text;
use rand::Rng;

use crate::support::*;

const WIDE: usize = MAX_DENSE_PARAMETERS + 2000;

#[test]
fn a_guess_for_wide_text_is_all_but_the_minimum() {
    let (text, rng) = (Text::new((3000, WIDE), 12, 10), &mut rng(10));
    let [weights, offsets] =
        [3, 2].map(|end| (0..3000).map(|_| f64::from(rng.random_range(0..end))).collect::<Vec<_>>());
    let (codes, l2): (Vec<u32>, Vec<f64>) =
        ((0..3000).map(|i| i / 3).collect(), (0..WIDE + 999).map(|j| 1e-3 * (1 + j % 3) as f64).collect());
    let data = text.data().with_categorical(5, &codes, 1000).unwrap();
    let data = data.with_weights(&weights).unwrap().with_offsets(&offsets).unwrap();
    for family in
        [Family::logistic(), Family::poisson(), Family::squared_hinge(), Family::huber(0.3).unwrap()]
    {
        let model = LinearModel::from_family(&data, family).with_intercept().with_l2_each(&l2);
        let least = converge(tight(), &Routed::by_products(&model)).objective();
        let (guess, passes) = dual_solution(&model).unwrap();
        let gap = gradient(&model, &guess).0 / least - 1.0;
        assert!(gap < 1e-8 && passes < 50.0, "{family:?}: {gap} after {passes}");
        assert!(converge(NewSamp::new(), &model).objective() < least * (1.0 + 1e-9));
    }
    // Under a weak penalty each row can move too far.
    assert_eq!(dual_solution(&LinearModel::from_family(&data, Family::logistic()).with_l2(1e-9)), None);
}

#[test]
fn more_columns_than_rows_give_the_ridge_formula() {
    let (n, p, l2, rng) = (30, WIDE, 0.5, &mut rng(3));
    let (x, y) = (
        DMatrix::from_fn(n, p, |_, j| normal(rng) * (1 + j % 9) as f64),
        DVector::from_fn(n, |_, _| normal(rng)),
    );
    let data = Data::from_matrix(&x, y.as_slice()).unwrap();
    let fit = converge(tight(), &LinearModel::from_family(&data, Family::least_squares()).with_l2(l2));
    let dual = (&x * x.transpose() + DMatrix::identity(n, n) * (l2 * n as f64)).lu().solve(&y).unwrap();
    let expected = x.tr_mul(&dual);
    assert!((DVector::from_column_slice(fit.params()) - &expected).norm() < 1e-7 * expected.norm());
}

#[test]
fn a_guess_for_few_dense_rows_is_the_minimum() {
    let (n, p, rng) = (45, 1500, &mut rng(11));
    let [y, weights, offsets] =
        [2, 3, 2].map(|end| (0..n).map(|_| f64::from(rng.random_range(0..end))).collect::<Vec<_>>());
    let l2: Vec<f64> = (0..p).map(|j| 0.1 * (1 + j % 3) as f64).collect();
    for (mean, has_intercept) in [(0.0, false), (3.0, true), (1e5, true)] {
        let mut x: Vec<f64> = (0..n * p).map(|_| mean + normal(rng)).collect();
        // Two equal rows make the rows' products singular.
        x.copy_within(..p, p);
        let data =
            Data::dense(&x, p, &y).unwrap().with_weights(&weights).unwrap().with_offsets(&offsets).unwrap();
        for family in
            [Family::logistic(), Family::poisson(), Family::squared_hinge(), Family::huber(0.3).unwrap()]
        {
            let model = LinearModel::from_family(&data, family).with_l2_each(&l2);
            let model = if has_intercept { model.with_intercept() } else { model };
            let least = converge(NewSamp::new(), &Routed::by_products(&model)).objective();
            let guessed = gradient(&model, &dual_solution(&model).unwrap().0).0;
            assert!(guessed < least * (1.0 + 1e-9), "{family:?} at {mean}: {guessed} against {least}");
            let fit = converge(NewSamp::new(), &model);
            assert!(
                fit.objective() < least * (1.0 + 1e-9) && fit.progress().passes < 20.0,
                "{:?}",
                fit.progress()
            );
        }
    }
}

#[test]
fn unscaled_wide_columns_take_few_products_without_a_guess() {
    let (n, p, rng) = (60, WIDE, &mut rng(12));
    let x = DMatrix::from_fn(n, p, |_, j| normal(rng) * 1e4f64.powf(j as f64 / p as f64));
    let y = DVector::from_fn(n, |_, _| normal(rng));
    let data = Data::from_matrix(&x, y.as_slice()).unwrap();
    // A constraint rules the guess out, even one that is never met.
    let solver = NewSamp::new().with_projection(Ball::new(1e9).unwrap());
    let fit = converge(solver, &LinearModel::from_family(&data, Family::least_squares()).with_l2(1.0));
    let dual = (&x * x.transpose() + DMatrix::identity(n, n) * n as f64).lu().solve(&y).unwrap();
    let gap = fit.objective() / (0.5 * dual.dot(&y)) - 1.0;
    assert!(gap.abs() < 1e-8 && fit.progress().passes < 1500.0, "{gap} {:?}", fit.progress());
}
