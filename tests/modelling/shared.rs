//! Linear models with several numbers in a response, and with shared scalars.

use newsamp::argmin::core::Hessian;
use newsamp::dual::{Real, Var};
use newsamp::nalgebra::DVector;
use newsamp::{
    Covariance, Data, Family, FiniteSum, Folds, Inference, LinearModel, NewSamp, PenaltyPath, SampleLoss,
};
use newsamp_benches::problems::normal;
use newsamp_mpi::Distributed;
use rand::Rng;

use crate::ranks::on_ranks;
use crate::support::*;

/// The response is the logarithm of a time, and whether it ended in the event.
pub fn weibull(z: Var, y: &[f64], shared: &[Var]) -> Var {
    let ln_hazard = (y[0] - z) * shared[0].exp();
    ln_hazard.exp() - y[1] * (ln_hazard + shared[0])
}

/// Proportional odds for classes from 0 on. The first threshold is 0, since the intercept takes its place.
pub fn ordinal(z: Var, y: &[f64], thresholds: &[Var]) -> Var {
    let edge = |k: usize| match k {
        0 => f64::NEG_INFINITY.into(),
        1 => 0.0.into(),
        k => thresholds.get(k - 2).copied().unwrap_or(f64::INFINITY.into()),
    };
    -((edge(y[0] as usize + 1) - z).sigmoid() - (edge(y[0] as usize) - z).sigmoid()).ln()
}

struct Study {
    x: Vec<f64>,
    codes: Vec<u32>,
    responses: [Vec<f64>; 2],
    weights: Vec<f64>,
    offsets: Vec<f64>,
}

/// So many numeric columns around `centre`, of which half the entries are that, and a factor of three levels.
fn study(n: usize, p: usize, centre: f64) -> Study {
    let rng = &mut rng(1);
    let x: Vec<f64> = (0..n * p).map(|_| centre + if rng.random() { normal(rng) } else { 0.0 }).collect();
    let ln_times: Vec<f64> =
        x.chunks(p).map(|row| row[0] - row[1] + 0.6 * (-rng.random::<f64>().ln()).ln()).collect();
    Study {
        responses: [
            ln_times.iter().map(|time| time.min(0.3)).collect(),
            ln_times.iter().map(|&time| f64::from(time < 0.3)).collect(),
        ],
        codes: (0..n).map(|_| rng.random_range(0..3)).collect(),
        weights: (0..n).map(|i| (i % 3) as f64).collect(),
        offsets: (0..n).map(|_| 0.1 * normal(rng)).collect(),
        x,
    }
}

/// The same model as a general closure, on rows of all columns, the response and the offset.
fn by_hand<'a>(
    rows: &'a [Vec<f64>],
    study: &'a Study,
) -> impl Inference + Hessian<Param = DVector<f64>, Hessian = newsamp::nalgebra::DMatrix<f64>> + 'a {
    let p = rows[0].len() - 3;
    SampleLoss::new(rows, p + 1, move |w, row| {
        weibull(w.dot_from(0, &row[..p]) + row[p + 2], &row[p..], &w[p..])
    })
    .with_weights(&study.weights)
}

impl Study {
    fn complete<'a>(&'a self, data: newsamp::Result<Data<'a>>, has_factor: bool) -> Data<'a> {
        let data = data
            .unwrap()
            .with_response(&self.responses[1])
            .unwrap()
            .with_weights(&self.weights)
            .unwrap()
            .with_offsets(&self.offsets)
            .unwrap();
        if has_factor { data.clone().with_categorical(data.columns(), &self.codes, 3).unwrap() } else { data }
    }

    fn rows(&self, has_factor: bool) -> Vec<Vec<f64>> {
        let row = |(i, x): (usize, &[f64])| {
            let levels = [1, 2].map(|level| f64::from(self.codes[i] == level));
            [
                x,
                &levels[..2 * usize::from(has_factor)],
                &[1.0, self.responses[0][i], self.responses[1][i], self.offsets[i]],
            ]
            .concat()
        };
        self.x.chunks(self.x.len() / self.codes.len()).enumerate().map(row).collect()
    }
}

#[test]
fn every_storage_has_the_general_closures_derivatives_and_errors() {
    for (p, centre, is_sparse, has_factor) in [
        (3, 2.0, false, false),
        (30, 0.0, false, true),
        (2, 0.0, false, true),
        (5, 0.0, true, false),
        (4, 0.0, true, true),
        (3, 200.0, false, false),
    ] {
        let (n, study) = (9001, study(9001, p, centre));
        let stored: Vec<usize> = (0..n * p).filter(|&at| study.x[at] != 0.0).collect();
        let starts: Vec<usize> = (0..=n).map(|row| stored.partition_point(|&at| at < row * p)).collect();
        let (indices, values): (Vec<usize>, Vec<f64>) =
            stored.iter().map(|&at| (at % p, study.x[at])).unzip();
        let data = match is_sparse {
            true => Data::sparse(&starts, &indices, &values, p, &study.responses[0]),
            false => Data::dense(&study.x, p, &study.responses[0]),
        };
        let (data, rows) = (study.complete(data, has_factor), study.rows(has_factor));
        let (linear, general) =
            (LinearModel::general(&data, [0.0], weibull).with_intercept(), by_hand(&rows, &study));
        let fit = converge(NewSamp::new(), &linear);
        assert!(fit.progress().passes < 20.0, "{:?}", fit.progress());

        let theta = DVector::from_column_slice(fit.params()).map(|x| 0.99 * x);
        let ((value, slopes), expected) =
            (gradient(&linear, theta.as_slice()), gradient(&general, theta.as_slice()));
        assert_near(
            &[&[value], slopes.as_slice()].concat(),
            &[&[expected.0], expected.1.as_slice()].concat(),
            1e-9,
        );
        assert_near(
            linear.hessian(&theta).unwrap().as_slice(),
            general.hessian(&theta).unwrap().as_slice(),
            1e-8,
        );
        assert_operator_is_matrix(&linear, theta.as_slice());
        assert!(gradient(&general, converge(tight(), &linear).params()).1.amax() < 1e-7 * (1.0 + centre));
        let [ours, expected] =
            [fit.std_errors(&linear, Covariance::Robust), fit.std_errors(&general, Covariance::Robust)]
                .map(|errors| errors.unwrap().covariance() * n as f64);
        assert_near(ours.as_slice(), expected.as_slice(), 1e-6);
        let products = linear.gradient_products(theta.as_slice()).unwrap();
        assert_near(
            &linear.gradient_products_times(theta.as_slice(), theta.as_slice()).unwrap(),
            (&products * &theta).as_slice(),
            1e-8,
        );
        assert_near(
            &linear.gradient_squares(theta.as_slice(), &newsamp::Sample::all()).unwrap().unwrap(),
            products.diagonal().as_slice(),
            1e-8,
        );
    }
}

#[test]
fn paths_and_folds_leave_the_scalars_unpenalised() {
    let study = study(900, 120, 0.0);
    let (data, rows) =
        (study.complete(Data::dense(&study.x, 120, &study.responses[0]), false), study.rows(false));
    let path = |objective: &dyn FiniteSum, factors: Vec<f64>| {
        let path = PenaltyPath::new()
            .with_solver(NewSamp::new().with_tolerance(1e-12).unwrap())
            .with_factors(factors)
            .with_lambdas([0.2, 0.08]);
        let found = path.with_folds(Folds::random(900, 3, 0).unwrap()).run(objective).unwrap();
        assert!(found.converged());
        found
            .points()
            .iter()
            .flat_map(|point| [point.params(), vec![point.cv_mean().unwrap()]].concat())
            .collect::<Vec<_>>()
    };
    let empty = converge(NewSamp::new(), &LinearModel::general(&data, [0.0], weibull).with_l1(50.0));
    assert!(empty.params()[..120] == [0.0; 120] && empty.params()[120] != 0.0);
    let linear = LinearModel::general(&data, [0.0], weibull).with_intercept();
    assert_near(
        &path(&linear, vec![1.0; 122]),
        &path(&by_hand(&rows, &study), [vec![1.0; 120], vec![0.0; 2]].concat()),
        1e-4,
    );
}

#[test]
fn ranks_agree_with_one_machine() {
    let study = study(30_000, 3, 1.0);
    let fit = |rows: std::ops::Range<usize>, thread| {
        let [y, died] = [0, 1].map(|k| &study.responses[k][rows.clone()]);
        let data =
            Data::dense(&study.x[3 * rows.start..3 * rows.end], 3, y).unwrap().with_response(died).unwrap();
        let model = LinearModel::general(&data, [0.2], weibull).with_intercept().with_l2(0.01);
        match thread {
            Some(thread) => converge(tight(), &Distributed::with_transport(model, thread).unwrap()),
            None => converge(tight(), &model),
        }
    };
    let ranks = on_ranks(&[0..0, 0..9, 9..30_000], |thread, rows| fit(rows, Some(thread)));
    assert_near(ranks[0].params(), fit(0..30_000, None).params(), 1e-8);
}

/// With an intercept alone, the thresholds are the logits of the cumulative shares.
#[test]
fn thresholds_find_a_rare_class() {
    let y: Vec<f64> =
        (0..200_000).map(|i| if i % 50_000 == 7 { 2.0 } else { [0.0, 1.0, 1.0, 3.0][i % 4] }).collect();
    let logit = |class: f64| {
        let share = y.iter().filter(|&&y| y <= class).count() as f64 / 2e5;
        (share / (1.0 - share)).ln()
    };
    let data = Data::dense(&[], 0, &y).unwrap();
    let fit = converge(NewSamp::new(), &LinearModel::general(&data, [1.0, 2.0], ordinal).with_intercept());
    assert_near(fit.params(), &[-logit(0.0), logit(1.0) - logit(0.0), logit(2.0) - logit(0.0)], 1e-4);
    assert_near(&[(fit.params()[2] - fit.params()[1]) / (logit(2.0) - logit(1.0))], &[1.0], 1e-2);
}

#[test]
fn trials_and_a_dispersion_give_the_built_in_fits() {
    let (dose, trials, successes) =
        ([1.0, 2.0, 3.0, 4.0, 5.0], [20.0, 20.0, 25.0, 20.0, 10.0], [2.0, 4.0, 12.0, 14.0, 9.0]);
    let data = Data::dense(&dose, 1, &successes).unwrap().with_response(&trials).unwrap();
    let binomial = LinearModel::general(&data, [], |z, y, _| y[1] * z.softplus() - y[0] * z).with_intercept();
    assert_near(converge(tight(), &binomial).params(), &[1.08853, -3.41855], 1e-5);

    let rng = &mut rng(4);
    let x: Vec<f64> = (0..20_000).map(|_| normal(rng)).collect();
    let count = |x: &f64| {
        let rate = rng.sample(rand_distr::Gamma::new(2.0, (1.0 + 0.5 * x).exp() / 2.0).unwrap());
        rng.sample(rand_distr::Poisson::new(rate).unwrap())
    };
    let y: Vec<f64> = x.iter().map(count).collect();
    let data = Data::dense(&x, 1, &y).unwrap();
    let counts = LinearModel::general(&data, [0.0], |z, y, ln_size| {
        let size = ln_size[0].exp();
        size.ln_gamma() - (size + y[0]).ln_gamma()
            + Real::ln_gamma(y[0] + 1.0)
            + (size + y[0]) * (z - ln_size[0]).softplus()
            - y[0] * (z - ln_size[0])
    });
    let fit = converge(tight(), &counts.with_intercept());
    let known = Family::negative_binomial((-fit.params()[2]).exp()).unwrap();
    assert_near(
        &fit.params()[..2],
        converge(tight(), &LinearModel::from_family(&data, known).with_intercept()).params(),
        1e-8,
    );
    assert_near(&[fit.params()[2].exp()], &[2.0], 0.05);
}

#[test]
fn bad_responses_and_scalars_are_refused_by_name() {
    let data = Data::dense(&[], 0, &[0.0, 1.0]).unwrap();
    assert_says(data.clone().with_response(&[1.0]), "has length 1, but 2");
    assert_says(data.clone().with_response(&[1.0, f64::NAN]), "row 1");
    assert_says(
        newsamp::minimize(&LinearModel::general(&data, [1.0], ordinal)),
        "coefficients and intercepts",
    );
    assert_says(
        newsamp::minimize(&LinearModel::general(&data, [1.0; 101], ordinal).with_intercept()),
        "at most 100",
    );
    assert_says(
        newsamp::minimize(&LinearModel::general(&data, [f64::NAN], ordinal).with_intercept()),
        "coordinate 1 of the start",
    );
    assert_says(
        newsamp::minimize(&LinearModel::general(&data, [-1.0], ordinal).with_intercept()),
        "sample 1",
    );
}
