//! One sample's gradient and Hessian, on every kind of objective.

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Data, Family, FiniteSum, LinearModel, SampleLoss, TableLoss};

use crate::support::*;

/// The second column is far from 0, so that a model centres it.
const X: [f64; 8] = [0.5, 101.0, 0.0, 102.0, -1.0, 100.5, 2.0, 103.0];
const Y: [f64; 4] = [1.0, 0.0, 2.0, 1.0];
const OFFSETS: [f64; 4] = [0.1, 0.2, -0.3, 0.0];
const LEVELS: [u32; 4] = [0, 2, 1, 2];

/// Checks derivatives at `theta` against central differences of a `loss` on plain numbers.
#[track_caller]
fn assert_derivatives(found: (DVector<f64>, DMatrix<f64>), theta: &[f64], loss: impl Fn(&[f64]) -> f64) {
    let (dim, step) = (theta.len(), 1e-5);
    let moved = |moves: [(usize, f64); 2]| {
        let mut point = theta.to_vec();
        moves.into_iter().for_each(|(j, sign)| point[j] += sign * step);
        loss(&point)
    };
    let slope = |i: usize, other| (moved([(i, 1.0), other]) - moved([(i, -1.0), other])) / (2.0 * step);
    let hessian =
        DMatrix::from_fn(dim, dim, |i, j| (slope(i, (j, 1.0)) - slope(i, (j, -1.0))) / (2.0 * step));
    assert_near(found.0.as_slice(), DVector::from_fn(dim, |i, _| slope(i, (0, 0.0))).as_slice(), 1e-5);
    assert_near(found.1.as_slice(), hessian.as_slice(), 1e-4);
}

macro_rules! derivatives {
    ($model:expr, $theta:expr, $row:expr) => {
        ($model.sample_gradient($theta, $row).unwrap(), $model.sample_hessian($theta, $row).unwrap())
    };
}

#[test]
fn a_linear_model_of_any_kind_has_them_in_plain_coordinates() {
    let singles = X.map(|x| x as f32);
    let values: Vec<f64> = X.into_iter().filter(|&x| x != 0.0).collect();
    let storages = [
        Data::dense(&X, 2, &Y),
        Data::dense_f32(&singles, 2, &Y),
        Data::sparse(&[0, 2, 3, 5, 7], &[0u32, 1, 1, 0, 1, 0, 1], &values, 2, &Y),
    ];
    for (data, row) in storages.iter().flat_map(|data| (0..4).map(move |row| (data.as_ref().unwrap(), row))) {
        let data = data.clone().with_categorical(1, &LEVELS, 3).unwrap().with_offsets(&OFFSETS).unwrap();
        let data = data.with_weights(&[2.0, 0.0, 1.0, 3.0]).unwrap().with_response(&OFFSETS).unwrap();
        let x = [X[2 * row], f64::from(LEVELS[row] == 1), f64::from(LEVELS[row] == 2), X[2 * row + 1], 1.0];
        let (y, offset) = (Y[row], OFFSETS[row]);
        let z = |theta: &[f64], k: usize| {
            x.iter().zip(&theta[5 * k..]).map(|(x, w)| x * w).sum::<f64>() + if k == 0 { offset } else { 0.0 }
        };
        let check = |model: LinearModel<'_>, loss: &dyn Fn(&[f64]) -> f64| {
            let model = model.with_intercept().with_l2(0.5).with_l1(0.1).with_standardization();
            let theta: Vec<f64> = (0..model.dim()).map(|j| 0.01 * (j as f64).cos()).collect();
            assert_derivatives(derivatives!(model, &theta, row), &theta, loss);
            let penalised = model.with_penalty(|w| w[0].exp());
            assert_derivatives(derivatives!(penalised, &theta, row), &theta, loss);
        };
        check(LinearModel::from_family(&data, Family::poisson()), &|w| z(w, 0).exp() - y * z(w, 0));
        check(LinearModel::new(&data, |z, y| (z - y).cosh()), &|w| (z(w, 0) - y).cosh());
        check(LinearModel::from_family(&data, Family::multinomial(3).unwrap()), &|w| {
            (0..3).map(|k| z(w, k).exp()).sum::<f64>().ln() - z(w, y as usize)
        });
        check(LinearModel::multi(&data, 2, |z, y| (z[0] - y).powi(2) * z[1].exp()), &|w| {
            (z(w, 0) - y).powi(2) * z(w, 1).exp()
        });
        check(LinearModel::general(&data, [0.0; 2], |z, y, s| (z * s[0].exp() + y[1] * s[1]).sin()), &|w| {
            (z(w, 0) * w[5].exp() + offset * w[6]).sin()
        });
    }
}

#[test]
fn tables_terms_and_penalised_closures_have_them() {
    let (rows, theta) = ([[1.0, 2.0], [0.5, -1.0]], [0.3, 0.7]);
    let loss = |w: &[f64]| (w[0] * (w[1] * 0.5).exp() + 1.0).powi(2);
    let table = TableLoss::new(&rows, 2, |w, row| (w[0] * (w[1] * row[0]).exp() - row[1]).powi(2));
    assert_derivatives(derivatives!(table, &theta, 1), &theta, loss);
    let penalised = table.with_weights(&[1.0, 5.0]).with_penalty(|w| w[0] * w[1]);
    assert_derivatives(derivatives!(penalised, &theta, 1), &theta, loss);
    let terms =
        SampleLoss::from_terms(&rows, 2, |w, row, add| row.iter().for_each(|x| add((w[0] * x + w[1]).exp())));
    assert_derivatives(derivatives!(terms, &theta, 0), &theta, |w| {
        (w[0] + w[1]).exp() + (2.0 * w[0] + w[1]).exp()
    });
}

#[test]
fn bad_requests_are_refused() {
    let data = Data::dense(&X, 2, &Y).unwrap();
    let model = LinearModel::from_family(&data, Family::poisson());
    assert_says(model.sample_gradient(&[0.0; 2], 4), "index is 4, but must be below 4");
    assert_says(model.sample_hessian(&[0.0; 3], 0), "has length 3");
    let data = Data::dense(&[1.0, f64::NAN], 1, &[0.0, 1.0]).unwrap().with_weights(&[1.0, 0.0]).unwrap();
    assert_says(
        LinearModel::from_family(&data, Family::poisson()).sample_gradient(&[0.0], 1),
        "row 1, column 0",
    );
    let rows = [vec![1.0, 2.0], vec![1.0]];
    let ragged = TableLoss::new(&rows, 1, |w, row| w[0] * row[1]);
    assert_says(ragged.sample_gradient(&[0.0], 1), "length of row 1");
    let wide = TableLoss::new(&[[1.0]], 10_001, |w, row| w[0] * row[0]).with_penalty(|w| w[0]);
    assert_says(wide.sample_hessian(&[0.0; 10_001], 0), "whole Hessian");
}
