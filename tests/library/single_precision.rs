//! Features in `f32`, against the same values in `f64` and against plain formulas.

use std::fmt::Debug;
use std::ops::Range;

use newsamp::{
    Analysis, Bounds, Covariance, Data, Error, Family, Fit, Folds, LinearModel, MAX_DENSE_PARAMETERS, Model,
    NewSamp, PenaltyPath,
};
use newsamp_benches::problems::{Design, Problem, model};
use newsamp_benches::routed::Routed;
use newsamp_mpi::Distributed;

use crate::ranks::on_ranks;
use crate::support::*;

/// A problem whose features are rounded to `f32`, in both types.
struct Twins {
    singles: Vec<f32>,
    doubles: Problem,
    weights: Vec<f64>,
    offsets: Vec<f64>,
}

impl Twins {
    fn new(problem: Problem) -> Self {
        let singles: Vec<f32> = problem.x.iter().map(|&x| x as f32).collect();
        let (weights, offsets) =
            (0..problem.y.len()).map(|i| ((i % 4) as f64, 0.3 * (i as f64).sin())).unzip();
        let doubles = Problem { x: singles.iter().map(|&x| x.into()).collect(), ..problem };
        Self { singles, doubles, weights, offsets }
    }

    /// These rows with their weights and offsets, as `f32` and as `f64`.
    fn part(&self, rows: Range<usize>) -> [Data<'_>; 2] {
        let Problem { x, y, p } = &self.doubles;
        let (entries, y) = (rows.start * p..rows.end * p, &y[rows.clone()]);
        [Data::dense_f32(&self.singles[entries.clone()], *p, y), Data::dense(&x[entries], *p, y)].map(
            |data| {
                let data = data.unwrap().with_weights(&self.weights[rows.clone()]).unwrap();
                data.with_offsets(&self.offsets[rows.clone()]).unwrap()
            },
        )
    }

    fn data(&self) -> [Data<'_>; 2] {
        self.part(0..self.doubles.y.len())
    }

    /// The predictor of each row, where `theta` ends with an intercept.
    fn predictors(&self, theta: &[f64]) -> Vec<f64> {
        let p = self.doubles.p;
        let dot = |row: &[f64]| row.iter().zip(theta).map(|(x, slope)| x * slope).sum::<f64>();
        self.doubles
            .x
            .chunks(p)
            .zip(&self.offsets)
            .map(|(row, offset)| dot(row) + theta[p] + offset)
            .collect()
    }

    /// The gradient of the mean logistic loss.
    fn logistic_gradient(&self, theta: &[f64]) -> Vec<f64> {
        let (Problem { x, y, p }, total) = (&self.doubles, self.weights.iter().sum::<f64>());
        let mut gradient = vec![0.0; p + 1];
        for (i, z) in self.predictors(theta).into_iter().enumerate() {
            let slope = self.weights[i] * (1.0 / (1.0 + (-z).exp()) - y[i]) / total;
            let row = x[i * p..][..*p].iter().chain(&[1.0]);
            gradient.iter_mut().zip(row).for_each(|(sum, x)| *sum += slope * x);
        }
        gradient
    }
}

/// What `work` gives, which must be exactly the same for both types.
#[track_caller]
fn same<T: PartialEq + Debug>([single, double]: &[Data<'_>; 2], work: impl Fn(&Data<'_>) -> T) -> T {
    let found = work(single);
    assert_eq!(found, work(double));
    found
}

fn ridge_logistic(data: &Data<'_>) -> Fit {
    converge(NewSamp::new(), &model(data, Family::logistic()))
}

fn plain_logistic<'a>(data: &'a Data<'a>) -> LinearModel<'a> {
    LinearModel::from_family(data, Family::logistic()).with_intercept()
}

#[test]
fn the_gradient_vanishes_at_every_width() {
    for p in [1, 2, 3, 7, 8, 9, 16, 17, 49, 70] {
        let twins = Twins::new(logistic(1501, p, 1));
        let fit = same(&twins.data(), |data| converge(tight(), &plain_logistic(data)));
        assert_near(&twins.logistic_gradient(fit.params()), &vec![0.0; p + 1], 1e-8);
    }
}

#[test]
fn every_family_gives_the_same_fit() {
    let fallible = [
        Family::tweedie(1.5),
        Family::negative_binomial(0.5),
        Family::huber(1.0),
        Family::multinomial(5),
        Family::reference_multinomial(4),
    ];
    let plain = [
        Family::least_squares(),
        Family::logistic(),
        Family::probit(),
        Family::poisson(),
        Family::gamma(),
        Family::squared_hinge(),
        Family::smoothed_hinge(),
    ];
    for family in plain.into_iter().chain(fallible.map(Result::unwrap)) {
        // Several predictors have one kernel for short rows, and another for long ones.
        for (design, p) in [(Design::WildScales, 11), (Design::Correlated, 50)] {
            let twins = Twins::new(Problem::new(design, family, (1200, p), 0.0, 2));
            same(&twins.data(), |data| converge(NewSamp::new(), &model(data, family)));
        }
    }
}

#[test]
fn closures_give_the_same_fit() {
    let twins = Twins::new(Problem::new(Design::Correlated, Family::gamma(), (2000, 6), 0.0, 3));
    let fit = |model: LinearModel<'_>| converge(NewSamp::new(), &model.with_intercept());
    same(&twins.data(), |data| {
        [
            fit(LinearModel::new(data, |z, y| (z - y).powi(2).ln_1p())),
            fit(LinearModel::multi(data, 2, |z, y| z[1] + 0.5 * ((y - z[0]) / z[1].exp()).powi(2))),
            fit(LinearModel::general(data, [0.0], |z, y, s| s[0] + 0.5 * ((y[0] - z) / s[0].exp()).powi(2))),
        ]
    });
}

#[test]
fn sampled_fits_have_the_same_bits_on_any_number_of_threads() {
    // So many entries are read in streams.
    let twins = Twins::new(Problem::spiked(20_000, 30, 3));
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| same(&twins.data(), ridge_logistic))
    };
    assert_eq!(on(1), on(3));
    same(&twins.data(), |data| converge(NewSamp::paper(3, 3000), &model(data, Family::logistic())));
}

#[test]
fn far_centres_outliers_and_extreme_values_give_the_same_fit() {
    let changes: [fn(usize, f64) -> f64; 4] = [
        |_, x| x + 1e5,
        |row, x| if row % 100 == 1 { 999_999.0 } else { x },
        // Squares of these are beyond `f32`, and the small ones are subnormal there.
        |_, x| x * 1e37,
        |_, x| x * 1e-40,
    ];
    for change in changes {
        let mut problem = logistic(5000, 5, 4);
        problem.x.chunks_mut(5).enumerate().for_each(|(i, row)| row[2] = change(i, row[2]));
        same(&Twins::new(problem).data(), |data| converge(NewSamp::new(), &plain_logistic(data)));
    }
}

#[test]
fn categorical_columns_stand_beside_them() {
    let codes: Vec<u32> = (0..3000).map(|i| i % 23).collect();
    // One and two columns have a kernel of their own.
    for p in [1, 2, 9] {
        let twins = Twins::new(logistic(3000, p, 5));
        let both = twins.data().map(|data| data.with_categorical(1, &codes, 23).unwrap());
        same(&both, ridge_logistic);
        same(&both, |data| {
            converge(NewSamp::new(), &plain_logistic(data).with_standardization().with_l1(0.01))
        });
    }
}

#[test]
fn bounds_hold_only_the_coefficients_that_press_on_them() {
    let twins = Twins::new(logistic(3000, 12, 6));
    let bounds = Bounds::new([0.0; 13], [f64::INFINITY; 13]).unwrap();
    let fit =
        same(&twins.data(), |data| converge(tight().with_projection(bounds.clone()), &plain_logistic(data)));
    assert!(fit.params().contains(&0.0));
    for (&theta, slope) in fit.params().iter().zip(twins.logistic_gradient(fit.params())) {
        assert!(
            if theta == 0.0 { slope > -1e-8 } else { theta > 0.0 && slope.abs() < 1e-8 },
            "{theta} {slope}"
        );
    }
}

#[test]
fn a_lasso_among_many_columns_is_optimal() {
    let (p, l1) = (1200, 0.05);
    let twins = Twins::new(logistic(400, p, 7));
    let fit = same(&twins.data(), |data| converge(tight(), &plain_logistic(data).with_l1(l1)));
    let slopes = &fit.params()[..p];
    assert!((1..100).contains(&slopes.iter().filter(|&&theta| theta != 0.0).count()));
    for (&theta, slope) in slopes.iter().zip(twins.logistic_gradient(fit.params())) {
        let excess = if theta == 0.0 { slope.abs() - l1 } else { (slope + l1 * theta.signum()).abs() };
        assert!(excess < 1e-8, "{theta} {slope}");
    }
}

#[test]
fn paths_and_folds_are_the_same() {
    for (n, p) in [(3000, 14), (80, 250)] {
        let path = same(&Twins::new(logistic(n, p, 8)).data(), |data| {
            let path = PenaltyPath::new().with_count(6).with_min_ratio(0.05);
            let path = path.with_folds(Folds::random(n, 5, 0).unwrap());
            path.run(&plain_logistic(data).with_standardization()).unwrap()
        });
        assert!(path.converged() && path.best().is_some());
    }
}

#[test]
fn products_give_the_same_fit() {
    for family in [Family::logistic(), Family::multinomial(4).unwrap()] {
        let twins = Twins::new(Problem::new(Design::Correlated, family, (2000, 20), 0.0, 9));
        same(&twins.data(), |data| converge(NewSamp::new(), &Routed::by_products(model(data, family))));
    }
}

#[test]
fn more_columns_than_rows_are_solved_among_the_rows() {
    let (p, l2) = (MAX_DENSE_PARAMETERS + 3, 0.5);
    let twins = Twins::new(logistic(30, p, 10));
    let fit = same(&twins.data(), |data| {
        let model = plain_logistic(data).with_l2(l2);
        (dual_solution(&model).unwrap(), converge(tight(), &model))
    })
    .1;
    let pulls: Vec<f64> = fit.params()[..p].iter().map(|theta| -l2 * theta).chain([0.0]).collect();
    assert_near(&twins.logistic_gradient(fit.params()), &pulls, 1e-8);
}

#[test]
fn standard_errors_and_analyses_are_the_same() {
    let mut problem = logistic(2000, 6, 11);
    // An aliased column gives the analysis something to find.
    problem.x.chunks_mut(6).for_each(|row| row[5] = 2.0 * row[1]);
    let (twins, clusters) = (Twins::new(problem), (0..2000).map(|i| i / 20).collect::<Vec<u32>>());
    let both = twins.data().map(|data| data.with_clusters(&clusters, 100).unwrap());
    for kind in [Covariance::Classical, Covariance::Robust, Covariance::Cluster] {
        // As text, since an undetermined covariance equals nothing.
        same(&both, |data| {
            let model = plain_logistic(data);
            let summary = Analysis::new().with_std_errors(kind).run(&model).unwrap();
            let errors = summary.std_errors().unwrap();
            assert!(errors.errors()[0].unwrap() > 0.0 && !summary.findings().is_empty());
            let one = converge(NewSamp::new(), &model).std_errors_for(&model, kind, &[0]).unwrap();
            format!("{:?}", (summary.fit(), errors, summary.goodness(), summary.findings(), one))
        });
    }
}

#[test]
fn predictions_follow_the_formula() {
    let twins = Twins::new(logistic(500, 5, 12));
    let both = twins.data();
    let fit = ridge_logistic(&both[0]);
    let saved = Model::new(&model(&both[0], Family::logistic()), &fit).unwrap();
    let expected: Vec<f64> =
        twins.predictors(fit.params()).iter().map(|z| 1.0 / (1.0 + (-z).exp())).collect();
    assert_near(&same(&both, |data| saved.predict(data).unwrap()), &expected, 1e-13);
}

#[test]
fn ranks_may_hold_either_type() {
    let twins = Twins::new(logistic(9000, 10, 13));
    let fit = |types: [usize; 3]| {
        on_ranks(&[0..0, 0..2500, 2500..9000], |thread, rows| {
            let data = &twins.part(rows)[types[thread.rank]];
            converge(tight(), &Distributed::with_transport(plain_logistic(data), thread).unwrap())
        })
    };
    let singles = fit([0, 0, 0]);
    assert!(singles == fit([1, 1, 1]) && singles == fit([1, 0, 1]));
    assert_near(&twins.logistic_gradient(singles[0].params()), &[0.0; 11], 1e-8);
}

#[test]
fn bad_input_gets_the_same_errors() {
    assert!(matches!(Data::dense_f32(&[0.0; 15], 2, &Y8), Err(Error::Length { .. })));
    assert!(matches!(Data::dense_f32(&[0.0; 8], usize::MAX, &Y8), Err(Error::Length { .. })));
    assert!(matches!(Data::dense_f32(&[0.0], 1, &[f64::NAN]), Err(Error::Data { what: "response", .. })));

    let clean = logistic(5000, 3, 14);
    let saved =
        Model::new(&model(&clean.data(), Family::logistic()), &ridge_logistic(&clean.data())).unwrap();
    for (bad_row, value) in [(1, f64::NAN), (2345, f64::INFINITY), (4999, f64::NEG_INFINITY)] {
        let mut problem = clean.clone();
        problem.x[3 * bad_row + 2] = value;
        same(&Twins::new(problem).data(), |data| {
            let errors =
                [newsamp::minimize(&plain_logistic(data)).unwrap_err(), saved.predict(data).unwrap_err()];
            errors.map(|error| {
                let is_named = matches!(error, Error::Data { what: "feature", row, column: Some(2), .. } if row == bad_row);
                assert!(is_named, "{error}");
                error.to_string()
            })
        });
    }
}
