//! Bad input gets a typed error that names the cause and the place.

use newsamp::nalgebra::DMatrix;
use newsamp::{
    Data, Error, Family, FiniteSum, LinearModel, Minimizer, NewSamp, SampleLoss, Schedule, minimize,
};

use crate::support::*;

#[test]
fn wrong_shapes() {
    assert_says(Data::dense(&X8, 2, &Y8), "has length 8, but 16");
    assert_says(Data::dense(&X8, usize::MAX, &Y8), "has length 8");
    assert_says(Data::from_matrix(&DMatrix::zeros(3, 2), &Y8), "responses");
    assert_says(Data::dense(&X8, 1, &Y8).unwrap().with_weights(&[1.0]), "weights has length 1");
    assert_says(Data::sparse(&[0, 1], &[49_999_999u32], &[1.0], 50_000_000, &[1.0]), "at most 10000000");
    assert_says(
        Data::sparse(&[0, 1, 2], &[0u32, 3], &[1.0, 1.0], 3, &[0.0, 1.0]),
        "column index in row 1 is 3",
    );
    assert_says(Data::sparse(&[0, 2], &[1usize, 1], &[1.0, 1.0], 3, &[0.0]), "column index in row 0 is 1");
    assert_says(Data::sparse(&[0, 5, 2], &[0u32, 1], &[1.0, 1.0], 3, &[0.0, 1.0]), "row 0");
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic());
    assert_says(Minimizer::new(NewSamp::new()).with_start([0.0; 3]).run(&model), "the start has length 3");
    assert_says(model.value_gradient(&[0.0; 2], &mut [0.0]), "parameter vector");
    assert_says(minimize(&model.with_l2_each([1.0, 2.0])), "penalties has length 2");
    assert_says(minimize(&LinearModel::multi(&data, 0, |z, _| z[0])), "number of parameters is 0");
    assert_says(minimize(&SampleLoss::new(&X8, usize::MAX, |w, _| w[0])), "from 1 to 10000000");
    assert_says(
        minimize(&SampleLoss::new(&[vec![1.0], vec![1.0, 2.0]], 1, |w, x| w.dot(x))),
        "sample 1 cannot be differentiated",
    );
}

#[test]
fn no_rows_or_no_weight() {
    for data in [
        Data::dense(&[], 2, &[]).unwrap(),
        Data::dense(&X8, 1, &Y8).unwrap().with_weights(&[0.0; 8]).unwrap(),
    ] {
        assert!(matches!(
            minimize(&LinearModel::from_family(&data, Family::poisson()).with_intercept()),
            Err(Error::NoRows)
        ));
    }
    assert!(matches!(minimize(&SampleLoss::new(&X8[..0], 1, |w, y| w[0] * y)), Err(Error::NoRows)));
}

#[test]
fn a_feature_that_is_not_finite_is_located_wherever_it_is() {
    for (n, row) in [(10, 3), (50_000, 0), (50_000, 31_337), (50_000, 49_999)] {
        for value in [f64::NAN, f64::INFINITY] {
            let mut problem = logistic(n, 5, 1);
            problem.x[row * 5 + 1] = value;
            for family in [Family::logistic(), Family::squared_hinge()] {
                let error = minimize(&LinearModel::from_family(&problem.data(), family).with_intercept())
                    .unwrap_err();
                assert!(
                    matches!(error, Error::Data { row: found, column: Some(1), .. } if found == row),
                    "{error}"
                );
            }
        }
    }
}

#[test]
fn values_outside_a_range_are_named() {
    let data = Data::dense(&[1.0, 2.0, 3.0], 1, &[1.0, 0.0, -1.0]).unwrap();
    for (family, words) in [
        (Family::logistic(), "row 2 is -1"),
        (Family::poisson(), "row 2 is -1"),
        (Family::gamma(), "row 1 is 0"),
        (Family::tweedie(2.5).unwrap(), "row 1 is 0"),
        (Family::squared_hinge(), "row 2 is -1"),
        (Family::multinomial(2).unwrap(), "row 2 is -1"),
    ] {
        assert_says(minimize(&LinearModel::from_family(&data, family)), words);
    }
    assert_says(data.clone().with_weights(&[1.0, -2.0, 1.0]), "weight in row 1 is -2");
    assert_says(data.with_offsets(&[0.0, 0.0, f64::NAN]), "offset in row 2");
    assert_says(Data::dense(&[1.0], 1, &[f64::INFINITY]), "response in row 0");
    let huge = X8.map(|x| x * 1e200);
    assert_says(
        minimize(&LinearModel::from_family(&Data::dense(&huge, 1, &Y8).unwrap(), Family::logistic())),
        "column 0",
    );
}

#[test]
fn a_loss_that_is_not_finite_at_the_start_names_its_sample() {
    for n in [5, 40_000] {
        let mut y = vec![1.0; n];
        y[3] = -1.0;
        let data = Data::dense(&y, 1, &y).unwrap();
        assert_says(minimize(&LinearModel::new(&data, |z, y| (z - y.ln()).powi(2))), "loss of sample 3");
        assert_says(
            minimize(&SampleLoss::new(&y, 1, |w, y| (w[0] - 1.0 / (y + 1.0)).powi(2))),
            "loss of sample 3",
        );
        assert_says(
            minimize(&SampleLoss::new(&y[..5], 1, |w, y| w[0].powi(2) - (w[0] + y + 1.0).sqrt())),
            "gradient of sample 3",
        );
    }
}

#[test]
fn invalid_settings() {
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let model = || LinearModel::from_family(&data, Family::logistic());
    assert_says(minimize(&model().with_l2(-1.0)), "L2 penalty is -1");
    assert_says(minimize(&model().with_svm_cost(0.0)), "C is 0");
    assert_says(Minimizer::new(NewSamp::paper(2, 5)).run(&model()), "rank is 2");
    assert_says(Minimizer::new(NewSamp::paper(1, 0)).run(&model()), "sample size is 0");
    assert_says(
        Minimizer::new(NewSamp::new()).with_start([f64::NAN]).run(&model()),
        "coordinate 0 of the start",
    );
    assert_says(NewSamp::new().with_tolerance(f64::NAN), "tolerance");
    assert_says(NewSamp::new().with_step(Schedule::listed([])), "step");
    assert_says(NewSamp::new().with_step(Schedule::geometric(1.0, -1.0)), "step is -1");
    assert_says(Family::tweedie(0.5), "at least 1");
}
