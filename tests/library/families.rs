//! Every built-in loss against its documented formula, crossed with weights, offsets and storage.

use newsamp::argmin::core::Hessian;
use newsamp::dual::{self, Real, Var};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Data, Family, LinearModel, NewSamp, SampleLoss};
use newsamp_benches::problems::{Design, Problem};

use crate::support::*;

pub fn all() -> Vec<Family> {
    let plain =
        ["least-squares", "logistic", "probit", "poisson", "gamma", "squared-hinge", "smoothed-hinge"]
            .map(|name| (name, None));
    let tuned = [
        ("tweedie", 1.0),
        ("tweedie", 1.4),
        ("negative-binomial", 0.7),
        ("huber", 0.8),
        ("multinomial", 3.0),
        ("reference-multinomial", 3.0),
    ];
    plain
        .into_iter()
        .chain(tuned.map(|(name, value)| (name, Some(value))))
        .map(|(name, value)| Family::from_name(name, value).unwrap())
        .collect()
}

/// The textbook formula, with no care for rounding.
fn textbook(family: Family, z: &[Var], y: f64) -> Var {
    let (k, mean, margin) = (family.parameter().unwrap_or(0.0), z[0].exp(), z[0] * (2.0 * y - 1.0));
    let ratio = if y > 0.0 { y * (y / mean).ln() } else { 0.0.into() };
    match family.name() {
        "least-squares" => 0.5 * (z[0] - y).powi(2),
        "logistic" => (1.0 + mean).ln() - y * z[0],
        "probit" => -margin.normal_cdf().ln(),
        "gamma" => y / mean - 1.0 - (y / mean).ln(),
        "tweedie" if k > 1.0 => {
            y.powf(2.0 - k) / (1.0 - k) / (2.0 - k) - y * mean.powf(1.0 - k) / (1.0 - k)
                + mean.powf(2.0 - k) / (2.0 - k)
        }
        "poisson" | "tweedie" => ratio - y + mean,
        "negative-binomial" => ratio - (y + 1.0 / k) * ((1.0 + k * y) / (1.0 + k * mean)).ln(),
        "huber" if (z[0] - y).abs() <= k => 0.5 * (z[0] - y).powi(2),
        "huber" => k * ((z[0] - y).abs() - 0.5 * k),
        "squared-hinge" => (1.0 - margin).max(0.0).powi(2),
        "smoothed-hinge" if margin < 0.5 => 1.0 - margin,
        "smoothed-hinge" => 0.5 * (1.5 - margin).max(0.0).powi(2),
        "multinomial" => z.iter().map(|z| z.exp()).sum::<Var>().ln() - z[y as usize],
        _ => textbook(Family::multinomial(3).unwrap(), &[0.0.into(), z[0], z[1]], y),
    }
}

#[test]
fn values_derivatives_and_minima_match_the_formulas() {
    let (n, p) = (203, 4);
    for family in all() {
        let mut problem = Problem::new(Design::Correlated, family, (n, p), 0.3, 1);
        problem.x.iter_mut().step_by(3).for_each(|x| *x = 0.0);
        let weights: Vec<f64> = (0..n).map(|i| (i % 4) as f64 * 0.7).collect();
        let offsets: Vec<f64> = (0..n).map(|i| (i as f64).sin() / 2.0).collect();
        let (count, l2) = (family.predictors(), [0.01, 0.001, 0.3, 0.02]);
        let indices: Vec<usize> = (0..n).collect();
        let by_formula = SampleLoss::new(&indices, count * (p + 1), |w, &i| {
            let mut z: Vec<Var> = (0..count)
                .map(|k| w.dot_from(k * (p + 1), &problem.x[i * p..][..p]) + w[k * (p + 1) + p])
                .collect();
            z[0] += offsets[i];
            textbook(family, &z, problem.y[i])
        });
        let by_formula =
            by_formula.with_weights(&weights).with_l2_each([&l2[..], &[0.0]].concat().repeat(count));
        let theta = DVector::from_fn(count * (p + 1), |j, _| (j as f64 + 1.0).cos() * 0.6);

        let stored: Vec<usize> = (0..n * p).filter(|&at| problem.x[at] != 0.0).collect();
        let starts: Vec<usize> = (0..=n).map(|i| stored.partition_point(|&at| at < i * p)).collect();
        let (columns, values): (Vec<usize>, Vec<f64>) =
            stored.iter().map(|&at| (at % p, problem.x[at])).unzip();
        let matrix = DMatrix::from_row_slice(n, p, &problem.x);
        for data in [
            Ok(problem.data()),
            Data::from_matrix(&matrix, &problem.y),
            Data::sparse(&starts, &columns, &values, p, &problem.y),
        ] {
            let data = data.unwrap().with_weights(&weights).unwrap().with_offsets(&offsets).unwrap();
            let model = LinearModel::from_family(&data, family).with_intercept().with_l2_each(l2);
            let ((value, slope), expected) =
                (gradient(&model, theta.as_slice()), gradient(&by_formula, theta.as_slice()));
            assert_near(
                &[&[value], slope.as_slice()].concat(),
                &[&[expected.0], expected.1.as_slice()].concat(),
                1e-12,
            );
            assert_near(
                model.hessian(&theta).unwrap().as_slice(),
                by_formula.hessian(&theta).unwrap().as_slice(),
                1e-12,
            );
            assert_eq!(
                dual::check_gradient(|theta| gradient(&model, theta).0, theta.as_slice(), slope.as_slice()),
                Ok(())
            );
            let fit = converge(tight(), &model);
            assert!(gradient(&by_formula, fit.params()).1.amax() < 1e-8, "{family:?}");
        }
    }
}

#[test]
fn losses_keep_their_digits_far_out() {
    let loss = |family, z: f64, y: f64| {
        gradient(&LinearModel::from_family(&Data::dense(&[1.0], 1, &[y]).unwrap(), family), &[z]).0
    };
    assert_near(&[loss(Family::logistic(), 50.0, 1.0) * 50f64.exp()], &[1.0], 1e-14);
    assert_near(&[loss(Family::probit(), -40.0, 1.0)], &[-(-40f64).ln_normal_cdf()], 1e-14);
    assert_near(
        &[loss(Family::poisson(), 1e9f64.ln() + 1e-3, 1e9)],
        &[1e9 * (1e-3f64.exp_m1() - 1e-3)],
        1e-8,
    );
    let excess = 1e-3f64.exp_m1() - 1e-3;
    assert_near(&[loss(Family::tweedie(1.0 + 1e-12).unwrap(), 1e-3, 1.0) / excess], &[1.0], 1e-8);
    // At huge counts the negative binomial is the gamma loss over alpha.
    assert_near(
        &[loss(Family::negative_binomial(1.0).unwrap(), 1e15f64.ln() - 1e-3, 1e15) / excess],
        &[1.0],
        1e-7,
    );
    assert_eq!(loss(Family::tweedie(1.9).unwrap(), -1e4, 0.0), 0.0);
    assert_near(&[loss(Family::tweedie(3.0).unwrap(), 0.0, 2.0)], &[0.25], 1e-14);
}

#[test]
fn an_svm_with_c_minimises_the_papers_objective() {
    let (problem, c) = (logistic(400, 3, 2), 0.05);
    let data = problem.data();
    let fit = converge(tight(), &LinearModel::from_family(&data, Family::squared_hinge()).with_svm_cost(c));
    let primal = |w: &dual::Params| {
        let losses = problem
            .x
            .chunks(3)
            .zip(&problem.y)
            .map(|(x, y)| (1.0 - w.dot(x) * (2.0 * y - 1.0)).max(0.0).powi(2));
        0.5 * w.iter().map(|w| w * w).sum::<Var>() + 0.5 * c * losses.sum::<Var>()
    };
    assert_near(&dual::gradient(primal, fit.params()).unwrap().1, &[0.0; 3], 1e-8);
}

#[test]
fn a_large_sparse_fit_agrees_with_the_dense_one() {
    let problem = Problem::new(Design::RareLevels, Family::poisson(), (50_000, 20), 0.0, 3);
    let stored: Vec<usize> = (0..problem.x.len()).filter(|&at| problem.x[at] != 0.0).collect();
    let starts: Vec<usize> = (0..=50_000).map(|i| stored.partition_point(|&at| at < i * 20)).collect();
    let (columns, values): (Vec<u32>, Vec<f64>) =
        stored.iter().map(|&at| ((at % 20) as u32, problem.x[at])).unzip();
    let [dense, sparse] = [problem.data(), Data::sparse(&starts, &columns, &values, 20, &problem.y).unwrap()]
        .map(|data| {
            converge(NewSamp::new(), &LinearModel::from_family(&data, Family::poisson()).with_intercept())
        });
    assert!(
        (dense.objective() / sparse.objective() - 1.0).abs() < 5e-9 && sparse.progress().passes < 15.0,
        "{sparse:?}"
    );
}
