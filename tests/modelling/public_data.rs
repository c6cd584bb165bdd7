//! Public data sets that are not shipped. Put them in a folder, name it in `NEWSAMP_DATA`, and run
//! `cargo test --test modelling -- --ignored`. `tests/reference/public.py` prints the expected values.

use newsamp::{Covariance, Data, LinearModel, NewSamp};
use newsamp_data::{Dataset, Reader};

use crate::shared::{ordinal, weibull};
use crate::support::*;

const WEIBULL: [f64; 5] = [-0.07770576, -0.28089718, -0.01283593, 15.11547052, 0.23779019];
const WEIBULL_ERRORS: [f64; 5] = [0.00261822, 0.0496941, 0.00389635, 0.25520653, 0.02583626];
const ORDINAL: [f64; 7] =
    [0.02899057, -0.06212272, -0.13205704, 1.92175426, 1.05288571, 2.05375262, 3.1339261];

/// The other columns of a file, without those to `drop`, of the rows that have them all.
fn read(file: &str, target: &str, drop: &[&str]) -> Dataset {
    let folder = std::env::var_os("NEWSAMP_DATA").expect("NEWSAMP_DATA names the folder of data sets");
    let reader = Reader::new().with_target(target).without_columns(drop).without_incomplete_rows();
    reader.read(std::path::Path::new(&folder).join(file)).unwrap()
}

/// Those of its features.
fn columns<const N: usize>(rows: &Dataset, names: [&str; N]) -> [Vec<f64>; N] {
    let places = names.map(|name| rows.schema().features().position(|feature| feature == name).unwrap());
    places.map(|at| rows.feature_rows().map(|row| row[at]).collect())
}

fn by_rows(columns: &[&[f64]]) -> Vec<f64> {
    (0..columns[0].len()).flat_map(|i| columns.iter().map(move |column| column[i])).collect()
}

#[test]
#[ignore = "needs NEWSAMP_DATA"]
fn weibull_survival_agrees_with_scipy() {
    let patients = read("nafld.csv.gz", "futime", &["id", "weight", "height", "case.id"]);
    let ([age, male, bmi, died], days) =
        (columns(&patients, ["age", "male", "bmi", "status"]), patients.responses());
    let (x, ln_days) = (by_rows(&[&age, &male, &bmi]), days.iter().map(|days| days.ln()).collect::<Vec<_>>());
    let data = Data::dense(&x, 3, &ln_days).unwrap().with_response(&died).unwrap();
    let model = LinearModel::general(&data, [0.0], weibull).with_intercept();
    let fit = converge(tight(), &model);
    assert_near(fit.params(), &WEIBULL, 1e-6);
    let errors = fit.std_errors(&model, Covariance::Classical).unwrap();
    assert_near(
        &errors
            .errors()
            .iter()
            .zip(WEIBULL_ERRORS)
            .map(|(ours, theirs)| ours.unwrap() / theirs)
            .collect::<Vec<_>>(),
        &[1.0; 5],
        1e-4,
    );
    assert_near(&[converge(NewSamp::new(), &model).objective()], &[fit.objective()], 1e-9);
}

#[test]
#[ignore = "needs NEWSAMP_DATA"]
fn ordered_ratings_agree_with_statsmodels() {
    let ratings = read("insteval.csv.gz", "y", &[]);
    let [student, lecturer, studage, lectage, service] =
        columns(&ratings, ["s", "d", "studage", "lectage", "service"]);
    let y = ratings.responses();
    let (x, y) = (by_rows(&[&studage, &lectage, &service]), y.iter().map(|y| y - 1.0).collect::<Vec<_>>());
    let data = Data::dense(&x, 3, &y).unwrap();
    let fit = converge(tight(), &LinearModel::general(&data, [1.0, 2.0, 3.0], ordinal).with_intercept());
    assert_near(fit.params(), &ORDINAL, 1e-6);

    // With an effect for each student and lecturer, the gradient must vanish.
    let [student, lecturer] =
        [student, lecturer].map(|codes| codes.iter().map(|&code| code as u32).collect::<Vec<_>>());
    let data =
        data.with_categorical(3, &student, 2973).unwrap().with_categorical(3, &lecturer, 2161).unwrap();
    let model = LinearModel::general(&data, [1.0, 2.0, 3.0], ordinal).with_intercept().with_l2(1e-4);
    let effects = converge(NewSamp::new(), &model);
    assert!(
        gradient(&model, effects.params()).1.amax() < 1e-4 && effects.objective() < fit.objective() - 0.05
    );
}
