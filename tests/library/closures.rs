//! Objectives from closures.

use std::panic::{AssertUnwindSafe, catch_unwind};

use newsamp::argmin::core::Hessian;
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Data, Family, FiniteSum, LinearModel, NewSamp, Sample, SampleLoss};
use newsamp_benches::problems::{Problem, normal};

use crate::support::*;

#[test]
fn each_row_takes_its_own_branch() {
    let y: Vec<f64> = (0..101).map(|i| f64::from(i) - 50.0).collect();
    let ones = [1.0; 101];
    let data = Data::dense(&ones, 1, &y).unwrap();
    let linear = LinearModel::new(&data, |z, y| if z > y { (z - y).powi(2) } else { 3.0 * (z - y).powi(2) });
    let general =
        SampleLoss::new(&y, 1, |w, &y| if w[0] > y { (w[0] - y).powi(2) } else { 3.0 * (w[0] - y).powi(2) });
    let slope = y.iter().map(|y| (0.5 - y) * if 0.5 > *y { 2.0 } else { 6.0 } / 101.0).sum::<f64>();
    assert_near(&[gradient(&linear, &[0.5]).1[0], gradient(&general, &[0.5]).1[0]], &[slope; 2], 1e-14);
    assert_eq!(general.sample_hessian(&[0.5], 0).unwrap()[0], 2.0);
    assert_eq!(general.sample_hessian(&[0.5], 100).unwrap()[0], 6.0);
}

#[test]
fn a_constant_loss_has_converged_where_it_starts() {
    let fit = converge(NewSamp::new(), &SampleLoss::new(&X8, 2, |_, &y| y.into()));
    assert_eq!((fit.params(), fit.objective(), fit.undetermined()), (&[0.0; 2][..], 3.5, &[0, 1][..]));
}

#[test]
fn objectives_are_right_after_a_panic_and_from_two_threads() {
    let problem = logistic(30_000, 3, 1);
    let data = problem.data();
    let model = LinearModel::new(&data, |z, y| {
        assert!(z < 1e6);
        z.softplus() - z * y
    });
    let before = converge(NewSamp::new(), &model);
    assert!(catch_unwind(AssertUnwindSafe(|| gradient(&model, &[1e9; 3]))).is_err());
    let (a, b) = rayon::join(|| converge(NewSamp::new(), &model), || converge(NewSamp::new(), &model));
    assert!(a == before && b == before);
}

#[test]
fn the_hessian_is_the_mean_of_the_samples_hessians() {
    let problem = logistic(700, 20, 2);
    let rows: Vec<_> = problem.x.chunks(20).zip(&problem.y).collect();
    let tangled = SampleLoss::new(&rows, 42, |w, &(x, y)| {
        (w.dot_from(0, x).tanh() * w[40] + w.dot_from(20, x).sin() * w[3] - w[41].exp() * y).powi(2)
    });
    let theta = DVector::from_fn(42, |j, _| (j as f64).cos() / 3.0);
    let mean =
        (0..700).map(|i| tangled.sample_hessian(theta.as_slice(), i).unwrap()).sum::<DMatrix<f64>>() / 700.0;
    assert_near(tangled.hessian(&theta).unwrap().as_slice(), mean.as_slice(), 1e-12);
    assert_near(
        tangled.curvature(theta.as_slice(), &Sample::all().with_single(true)).unwrap().as_slice(),
        mean.as_slice(),
        1e-5,
    );
    let slope =
        (0..700).map(|i| tangled.sample_gradient(theta.as_slice(), i).unwrap()).sum::<DVector<f64>>() / 700.0;
    assert_near(gradient(&tangled, theta.as_slice()).1.as_slice(), slope.as_slice(), 1e-13);
}

/// With one indicator, the estimates are each group's mean and standard deviation.
#[test]
fn a_mean_and_variance_model_finds_the_closed_form() {
    let (n, rng) = (40_000, &mut rng(3));
    let x: Vec<f64> = (0..n).map(|i| f64::from(i % 2)).collect();
    let y: Vec<f64> = x.iter().map(|x| 50.0 + 9.0 * x + (0.5 + 3.0 * x) * normal(rng)).collect();
    let [a, b] =
        [0, 1].map(|group| DVector::from_iterator(n as usize / 2, y.iter().copied().skip(group).step_by(2)));
    let data = Data::dense(&x, 1, &y).unwrap();
    let model =
        LinearModel::multi(&data, 2, |z, y| z[1] + 0.5 * ((y - z[0]) / z[1].exp()).powi(2)).with_intercept();
    let spread = |group: &DVector<f64>| 0.5 * group.variance().ln();
    assert_near(
        converge(tight(), &model).params(),
        &[b.mean() - a.mean(), a.mean(), spread(&b) - spread(&a), spread(&a)],
        1e-8,
    );
}

/// With intercepts alone, the estimates solve two moment equations.
#[test]
fn zero_inflated_counts_match_their_moments() {
    let mut counts =
        Problem::new(newsamp_benches::problems::Design::Correlated, Family::poisson(), (5000, 1), 1.0, 4).y;
    counts.iter_mut().step_by(3).for_each(|count| *count = 0.0);
    let data = Data::dense(&[], 0, &counts).unwrap();
    let model = LinearModel::multi(&data, 2, |z, y| {
        z[1].softplus()
            + if y == 0.0 { -newsamp::dual::log_sum_exp(&[z[1], -z[0].exp()]) } else { z[0].exp() - y * z[0] }
    });
    let fit = converge(tight(), &model.with_intercept());
    let (rate, ordinary) = (fit.params()[0].exp(), 1.0 / (1.0 + fit.params()[1].exp()));
    let positives = counts.iter().filter(|&&count| count > 0.0).count() as f64;
    assert_near(
        &[ordinary * rate, ordinary * -(-rate).exp_m1()],
        &[counts.iter().sum::<f64>() / 5000.0, positives / 5000.0],
        1e-9,
    );
}

#[test]
fn a_general_closure_finds_a_rare_column_without_scores() {
    let mut problem = logistic(60_000, 4, 5);
    for (i, (row, y)) in problem.x.chunks_mut(4).zip(&mut problem.y).enumerate() {
        row[0] = f64::from(i % 20_000 == 77);
        *y = if row[0] == 1.0 { f64::from(i > 100) } else { *y };
    }
    let rows: Vec<_> = problem.x.chunks(4).zip(&problem.y).collect();
    let general = SampleLoss::new(&rows, 4, |w, &(x, y)| w.dot(x).softplus() - w.dot(x) * y);
    let minimum = newsamp_benches::newton::solve(&general, 1e-14).1;
    for seed in 0..6 {
        let fit = converge(NewSamp::new().with_seed(seed), &general);
        assert!(fit.objective() / minimum - 1.0 < 1e-8 && fit.progress().passes < 40.0, "{fit:?}");
    }
}

#[test]
fn a_redundant_parameter_is_no_saddle() {
    let (points, rng): (Vec<f64>, _) = ((0..60).map(f64::from).collect(), &mut rng(6));
    for _ in 0..40 {
        let rows: Vec<(f64, f64)> = points.iter().map(|&t| (t, 0.3 * t + normal(rng))).collect();
        let product = SampleLoss::new(&rows, 2, |w, &(t, y)| (w[0] * w[1] * t - y).powi(2))
            .with_start([1.0, normal(rng)]);
        let slope = rows.iter().map(|(t, y)| t * y).sum::<f64>() / points.iter().map(|t| t * t).sum::<f64>();
        assert_near(&[converge(NewSamp::new(), &product).params().iter().product()], &[slope], 1e-5);
    }
}
