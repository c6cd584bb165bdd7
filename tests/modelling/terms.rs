//! Samples of several terms. The judge is the textbook's algebra on a row for each term.

use newsamp::dual::{self, Params, Var};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Covariance, Inference, SampleLoss, StdErrors, Weighting};
use newsamp_benches::problems::normal;
use newsamp_mpi::Distributed;

use crate::ranks::on_ranks;
use crate::support::*;

/// Checks the errors that there are against the roots of these `variances`, to a relative `tolerance`.
#[track_caller]
pub fn assert_errors(errors: &StdErrors, variances: &[f64], tolerance: f64) {
    let found: Vec<f64> = errors.errors().iter().flatten().copied().collect();
    assert_eq!(found.len(), variances.len(), "{:?}", errors.notes().collect::<Vec<_>>());
    let ratios: Vec<f64> =
        found.iter().zip(variances).map(|(error, variance)| error / variance.sqrt()).collect();
    assert_near(&ratios, &vec![1.0; ratios.len()], tolerance);
}

type Visit = ([f64; 3], f64);

/// Subjects with up to four visits each, and some with none.
struct Panel {
    subjects: Vec<Vec<Visit>>,
    weights: Vec<f64>,
    clusters: Vec<u32>,
}

const CLUSTERS: usize = 7;

impl Panel {
    fn new() -> Self {
        let rng = &mut rng(1);
        let mut visit = |_| {
            let x = [1.0, normal(rng), normal(rng)];
            (x, 1.0 + x[1] + (0.5 + x[2].abs()) * normal(rng))
        };
        Self {
            subjects: (0..60).map(|i| (0..i % 5).map(&mut visit).collect()).collect(),
            weights: (0..60).map(|i| f64::from(i % 4)).collect(),
            clusters: (0..60).map(|i| i % CLUSTERS as u32).collect(),
        }
    }

    fn model(&self, rows: std::ops::Range<usize>, weighting: Weighting) -> impl Inference {
        SampleLoss::from_terms(&self.subjects[rows.clone()], 3, squares)
            .with_weights(&self.weights[rows.clone()])
            .with_weighting(weighting)
            .with_clusters(&self.clusters[rows], CLUSTERS)
    }

    /// The variances of weighted least squares, with `ridge` added to XᵀWX, at the estimates `theta`.
    fn variances(&self, theta: &[f64], kind: Covariance, weighting: Weighting, ridge: f64) -> Vec<f64> {
        let (mut bread, mut meat) = (DMatrix::identity(3, 3) * ridge, DMatrix::zeros(3, 3));
        let (mut n, mut squares, mut scores) = (0.0, 0.0, DMatrix::zeros(3, CLUSTERS));
        for ((visits, &weight), &cluster) in self.subjects.iter().zip(&self.weights).zip(&self.clusters) {
            for (x, y) in visits.iter().filter(|_| weight > 0.0) {
                let x = DVector::from_column_slice(x);
                let residual = y - x.dot(&DVector::from_column_slice(theta));
                let (copies, size) =
                    if weighting == Weighting::Repeats { (weight, 1.0) } else { (1.0, weight) };
                (n, squares) = (n + copies, squares + weight * residual * residual);
                bread += &x * x.transpose() * weight;
                meat += &x * x.transpose() * (copies * (size * residual).powi(2));
                scores.column_mut(cluster as usize).axpy(weight * residual, &x, 1.0);
            }
        }
        let (inverse, groups) = (bread.try_inverse().unwrap(), CLUSTERS as f64);
        let covariance = match kind {
            Covariance::LeastSquares if weighting != Weighting::Sampling => inverse * (squares / (n - 3.0)),
            Covariance::Cluster => {
                &inverse
                    * &scores
                    * scores.transpose()
                    * &inverse
                    * (groups / (groups - 1.0) * (n - 1.0) / (n - 3.0))
            }
            _ => &inverse * meat * &inverse,
        };
        covariance.diagonal().data.into()
    }
}

#[allow(clippy::ptr_arg)]
fn squares(w: &Params, visits: &Vec<Visit>, add: &mut dyn FnMut(Var)) {
    visits.iter().for_each(|(x, y)| add((w.dot(x) - y).powi(2)));
}

const KINDS: [Covariance; 3] = [Covariance::LeastSquares, Covariance::Robust, Covariance::Cluster];

#[test]
fn each_term_is_an_observation_under_any_weights_and_on_any_ranks() {
    let panel = Panel::new();
    for weighting in [Weighting::Repeats, Weighting::Precision, Weighting::Sampling] {
        let whole = panel.model(0..60, weighting);
        let fit = converge(tight(), &whole);
        let on_ranks = on_ranks(&[0..23, 23..23, 23..60], |transport, rows| {
            let joined = Distributed::with_transport(panel.model(rows, weighting), transport).unwrap();
            KINDS.map(|kind| fit.std_errors(&joined, kind).unwrap())
        });
        for (at, kind) in KINDS.into_iter().enumerate() {
            let expected = panel.variances(fit.params(), kind, weighting, 0.0);
            assert_errors(&fit.std_errors(&whole, kind).unwrap(), &expected, 1e-9);
            on_ranks.iter().for_each(|errors| assert_errors(&errors[at], &expected, 1e-9));
        }
    }
}

#[test]
fn a_penalty_keeps_the_terms() {
    let panel = Panel::new();
    let model = SampleLoss::from_terms(&panel.subjects, 3, squares)
        .with_weights(&panel.weights)
        .with_penalty(|w| w.iter().map(|x| 0.1 * x.powi(2)).sum());
    let (fit, ridge) = (converge(tight(), &model), 0.1 * panel.weights.iter().sum::<f64>());
    let expected = panel.variances(fit.params(), Covariance::Robust, Weighting::Repeats, ridge);
    assert_errors(&fit.std_errors(&model, Covariance::Robust).unwrap(), &expected, 1e-9);
    let visits: f64 =
        panel.subjects.iter().zip(&panel.weights).map(|(visits, w)| visits.len() as f64 * w).sum();
    assert_eq!(
        fit.std_errors(&model, Covariance::LeastSquares).unwrap().degrees_of_freedom(),
        Some(visits - 3.0)
    );
}

/// One sample holds all the data, and each of its terms touches one of very many means.
#[test]
fn chosen_errors_among_many_parameters_come_from_products() {
    let (rng, groups) = (&mut rng(2), 12_000);
    let readings = [(0..groups).map(|_| [(); 3].map(|()| normal(rng))).collect::<Vec<_>>()];
    let means = SampleLoss::from_terms(&readings, groups, |w, readings, add| {
        for (mean, group) in w.iter().zip(readings) {
            group.iter().for_each(|y| add((*mean - y).powi(2)));
        }
    });
    let scatter =
        |group: &[f64; 3]| group.iter().map(|y| (y - group.iter().sum::<f64>() / 3.0).powi(2)).sum::<f64>();
    let (fit, chosen) = (converge(tight(), &means), [5, 11_000]);
    let errors = |kind| fit.std_errors_for(&means, kind, &chosen).unwrap();
    assert_errors(&errors(Covariance::Robust), &chosen.map(|j| scatter(&readings[0][j]) / 9.0), 1e-7);
    let pooled = readings[0].iter().map(scatter).sum::<f64>() / (2 * groups) as f64;
    assert_errors(&errors(Covariance::LeastSquares), &[pooled / 3.0; 2], 1e-7);
}

/// Terms of every shape: constant, a bare parameter, repeated, out of order, sparse, dense, and beside an unused NaN.
fn recursion<T: dual::Real>(w: &[T], dot: impl Fn(usize, &[f64]) -> T) -> Vec<T> {
    let (first, _unused) = (w[0] * w[1], (w[2] - 100.0).sqrt() + w[3]);
    let (mut terms, mut state) = (vec![2.0.into(), w[5] * 3.0, w[7] * w[7]], first);
    for step in 0..w.len() - 2 {
        state = (state * w[step]).sin() + dot(step, &[0.3, 0.0, -0.2]) + state * 0.5;
        terms.extend([state * -2.0, (state - w[0]).powi(2)]);
    }
    terms.extend([first, state, state]);
    terms
}

#[test]
fn the_terms_gradients_are_those_of_finite_differences() {
    let theta = DVector::from_fn(40, |j, _| (j as f64).cos());
    let plain = |w: DVector<f64>| {
        let dot =
            |start: usize, row: &[f64]| row.iter().zip(&w.as_slice()[start..]).map(|(x, w)| x * w).sum();
        DVector::from_vec(recursion(w.as_slice(), dot))
    };
    let moved = |j: usize, step: f64| plain(&theta + DVector::from_fn(40, |i, _| step * f64::from(i == j)));
    let columns: Vec<_> = (0..40).map(|j| (moved(j, 1e-6) - moved(j, -1e-6)) / 2e-6).collect();
    let jacobian = DMatrix::from_columns(&columns);
    let expected = jacobian.transpose() * jacobian;

    let model = SampleLoss::from_terms(&[(), ()], 40, |w, (), add| {
        recursion(w, |start, row| w.dot_from(start, row)).into_iter().for_each(add)
    });
    assert_near(&[gradient(&model, theta.as_slice()).0], &[plain(theta.clone()).sum()], 1e-12);
    assert_near(model.gradient_products(theta.as_slice()).unwrap().as_slice(), expected.as_slice(), 1e-6);
    let vector = DVector::from_fn(40, |j, _| (2.0 * j as f64).sin());
    let product = model.gradient_products_times(theta.as_slice(), vector.as_slice()).unwrap();
    assert_near(&product, (expected * vector).as_slice(), 1e-6);
}

/// A sweep for each term would take 10¹¹ steps here. The state is t·θ, so the slopes are 1, 2, 3, …
#[test]
fn a_long_recursion_is_swept_once() {
    let model = SampleLoss::from_terms(&[500_000], 1, |w, &steps, add| {
        let mut state = Var::from(0.0);
        for _ in 0..steps {
            state += w[0];
            add(state);
        }
    });
    let expected = 5e5 * (5e5 + 1.0) * (1e6 + 1.0) / 6.0;
    assert_near(model.gradient_products(&[1.0]).unwrap().as_slice(), &[expected], 1e-10);
    assert_near(&model.gradient_products_times(&[1.0], &[1.0]).unwrap(), &[expected], 1e-10);
}

#[test]
fn a_recursion_as_one_plain_sample_is_told_the_cure() {
    let series = [[0.3, 1.0, 0.2, 0.9, 0.4]];
    let sum = SampleLoss::new(&series, 1, |w, y| y.windows(2).map(|y| (y[1] - w[0] * y[0]).cosh()).sum());
    let errors = converge(tight(), &sum).std_errors(&sum, Covariance::Robust).unwrap();
    let notes: Vec<_> = errors.notes().collect();
    assert!(
        matches!(&notes[..], [note] if note.contains("from_terms") && !note.contains("weights")),
        "{notes:?}"
    );

    // Here the weights are to blame.
    let light = SampleLoss::new(&[1.0, 2.0, 4.0], 1, |w, y| (w[0] - y).powi(2)).with_weights(&[0.25; 3]);
    let errors = converge(tight(), &light).std_errors(&light, Covariance::Robust).unwrap();
    assert!(errors.notes().any(|note| note.contains("too few rows") && note.contains("weights")));
}

#[test]
fn faults_name_their_sample() {
    let rows = [vec![1.0, 2.0], vec![1.0]];
    let ragged = SampleLoss::from_terms(&rows, 2, |w, row, add| add(w.dot(row).powi(2)));
    assert_says(ragged.gradient_products(&[0.0; 2]), "sample 1");
    assert_says(ragged.gradient_products_times(&[0.0; 2], &[1.0; 2]), "sample 1");
    assert_says(ragged.gradient_products(&[0.0]), "parameter vector");

    let mut foreign = Var::from(0.0);
    let keep = |w: &Params| {
        foreign = w[0] * w[0];
        foreign
    };
    dual::gradient(keep, &[1.0]).unwrap();
    let stale = SampleLoss::from_terms(&[()], 1, |_, (), add| add(foreign));
    assert_says(stale.gradient_products(&[0.0]), "sample 0");
}
