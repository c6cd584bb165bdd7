//! Level codes against the indicators that they stand for.

use newsamp::nalgebra::DMatrix;
use newsamp::{Covariance, Data, Family, LinearModel, MAX_LEVELS, Model, NewSamp};
use newsamp_benches::problems::normal;
use newsamp_benches::routed::Routed;
use rand::Rng;

use crate::support::*;

#[test]
fn codes_fit_and_predict_as_their_indicators_do() {
    let (n, rng) = (6000, &mut rng(1));
    // The second number is far from zero, and the last category is all but constant.
    let numbers: Vec<f64> = (0..2 * n).map(|at| normal(rng) + 1e6 * (at % 2) as f64).collect();
    let levels = [4, 1, 9, 3, 2, 2];
    let mut codes = levels.map(|levels| (0..n).map(|_| rng.random_range(0..levels)).collect::<Vec<u32>>());
    codes[5] = (0..n).map(|i| u32::from(i % 1000 != 1)).collect();
    let y: Vec<f64> =
        (0..n).map(|i| (0.2 * (numbers[2 * i] + f64::from(codes[0][i]) + normal(rng))).exp()).collect();

    // Two categories, a number, two more, the other number, and the last two.
    let row = |i: usize| {
        let indicators =
            |k: usize| (1..levels[k]).map(|level| f64::from(codes[k][i] == level)).collect::<Vec<_>>();
        let [a, b, c, d, e, f] = [0, 1, 2, 3, 4, 5].map(indicators);
        [a, b, vec![numbers[2 * i]], c, d, vec![numbers[2 * i + 1]], e, f].concat()
    };
    let matrix = DMatrix::from_row_iterator(n, 17, (0..n).flat_map(row));
    let plain = Data::from_matrix(&matrix, &y).unwrap();
    let (starts, indices): (Vec<usize>, Vec<u32>) = ((0..=n).map(|i| 2 * i).collect(), [0, 1].repeat(n));
    let fit = |data: &Data| {
        let model = LinearModel::from_family(data, Family::gamma()).with_intercept();
        let fit = converge(tight(), &model);
        let errors = fit.std_errors(&model, Covariance::Robust).unwrap();
        let predictions = Model::new(&model, &fit).unwrap().predict(data).unwrap();
        [
            fit.params(),
            &errors.errors().iter().map(|error| error.unwrap()).collect::<Vec<_>>(),
            predictions.as_slice(),
        ]
        .concat()
    };
    for data in [Data::dense(&numbers, 2, &y), Data::sparse(&starts, &indices, &numbers, 2, &y)] {
        // Out of order, so that earlier categories must move up too.
        let mut data = data.unwrap();
        for (k, at) in [(4, 2), (2, 1), (0, 0), (1, 3), (3, 12), (5, 16)] {
            data = data.with_categorical(at, &codes[k], levels[k] as usize).unwrap();
        }
        assert_near(&fit(&data), &fit(&plain), 1e-6);
    }
}

#[test]
fn a_separated_reference_level_is_named_as_such() {
    let (n, levels) = (6000, 300);
    let codes: Vec<u32> = (0..n).map(|i| i % levels).collect();
    for (family, separated) in
        [(Family::logistic(), 0.0), (Family::logistic(), 1.0), (Family::poisson(), 0.0)]
    {
        for seed in 0..4 {
            let rng = &mut rng(seed);
            // Every other level has both responses.
            let mut label =
                |i: u32| f64::from(if i < 2 * levels { i < levels } else { rng.random_bool(0.4) });
            let y: Vec<f64> = (0..n).map(|i| if i % levels == 0 { separated } else { label(i) }).collect();
            let x: Vec<f64> = (0..n).map(|_| normal(rng)).collect();
            let data = Data::dense(&x, 1, &y).unwrap().with_categorical(1, &codes, levels as usize).unwrap();
            let model = LinearModel::from_family(&data, family).with_intercept();
            let fit = converge(NewSamp::new(), &Routed::by_products(&model));
            assert!(fit.separating(&model).into_iter().eq(1..=levels as usize), "{family:?}, seed {seed}");
        }
    }
}

#[test]
fn only_a_level_that_lacks_a_class_is_separated() {
    let (n, levels, rng) = (8000, 200, &mut rng(2));
    let codes: Vec<u32> = (0..n).map(|i| (i % levels) as u32).collect();
    // Weights of many sizes leave some levels far out, and slow to settle. Level 7 lacks the last class.
    let weights: Vec<f64> = (0..n).map(|i| (3.0 * normal(rng) - (i % levels % 9) as f64).exp()).collect();
    let y: Vec<f64> = (0..n).map(|i| (i / levels % if i % levels == 7 { 3 } else { 4 }) as f64).collect();
    let data = Data::dense(&[], 0, &y).unwrap().with_categorical(0, &codes, levels).unwrap();
    let data = data.with_weights(&weights).unwrap();
    let model = LinearModel::from_family(&data, Family::reference_multinomial(4).unwrap()).with_intercept();
    assert_eq!(converge(NewSamp::new(), &Routed::by_products(&model)).separating(&model), [2 * levels + 6]);
}

#[test]
fn bad_codes_are_named() {
    let (codes, data) = ([0, 1, 2, 3, 0, 1, 2, 3], Data::dense(&X8, 1, &Y8).unwrap());
    let add = |at, codes, levels| data.clone().with_categorical(at, codes, levels);
    let refusals = [
        (add(0, &codes, 3), "level code in row 3, column 0 is 3"),
        (add(0, &codes[..7], 4), "level codes has length 7"),
        (add(2, &codes, 4), "position of a categorical column is 2"),
        (add(0, &codes, 0), "number of levels is 0"),
        (add(0, &codes, MAX_LEVELS + 1), "from 1 to 1000000"),
        (add(0, &codes, 4).unwrap().with_categorical(1, &codes, 4), "not among another's indicators"),
    ];
    for (outcome, words) in refusals {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
