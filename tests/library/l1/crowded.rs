//! Lassos that keep many coefficients, on sparse rows and on factors.

use newsamp::{Data, Family, Fit, LinearModel, NewSamp, PenaltyPath};
use newsamp_benches::problems::normal;
use rand::Rng;

use crate::support::*;

/// The largest share of its strength by which a stretch of `size` coefficients misses the optimality conditions, given
/// the `smooth` model with an intercept.
fn miss(smooth: &LinearModel<'_>, theta: &[f64], l1: f64, size: usize) -> f64 {
    let (slopes, strength) = (gradient(smooth, theta).1, l1 * (size as f64).sqrt());
    let of_group = |(group, slopes): (&[f64], &[f64])| {
        let length = group.iter().copied().fold(0.0, f64::hypot);
        let left = |(x, slope): (&f64, &f64)| slope / strength + if length > 0.0 { x / length } else { 0.0 };
        group.iter().zip(slopes).map(left).fold(0.0, f64::hypot) - f64::from(length == 0.0)
    };
    let (last, intercept) = (theta.len() - 1, slopes[theta.len() - 1].abs() / strength);
    theta[..last].chunks(size).zip(slopes.as_slice().chunks(size)).map(of_group).fold(intercept, f64::max)
}

fn count(fit: &Fit) -> usize {
    fit.params().iter().filter(|&&x| x != 0.0).count()
}

#[test]
fn a_coefficient_for_nearly_every_sparse_row_takes_few_passes() {
    let (rng, n, p) = (&mut rng(7), 1000, 12_000);
    let (mut starts, mut indices) = (vec![0], Vec::new());
    for _ in 0..n {
        let length = rng.random_range(0..40);
        indices.extend(std::collections::BTreeSet::from_iter((0..length).map(|_| rng.random_range(0..p))));
        starts.push(indices.len());
    }
    let values = Vec::from_iter(indices.iter().map(|_| normal(rng)));
    let y = Vec::from_iter((0..n).map(|_| f64::from(rng.random_bool(0.4))));
    let data = Data::sparse(&starts, &indices, &values, p, &y).unwrap();
    let smooth = || LinearModel::from_family(&data, Family::logistic()).with_intercept();
    for size in [1, 2] {
        let model = smooth().with_l1(1e-4).with_groups((0..p).step_by(size).map(|j| j..j + size));
        let fit = assert_reproducible(&NewSamp::new(), &model);
        let (passes, miss) = (fit.progress().passes, miss(&smooth(), fit.params(), 1e-4, size));
        assert!(count(&fit) > 700 && passes < 2500.0 && miss < 1e-3, "{passes} passes, {miss:e}");
    }
}

#[test]
fn a_path_on_many_factors_takes_few_passes() {
    let (rng, n, factors) = (&mut rng(8), 4000, 150);
    let codes = Vec::from_iter((0..factors).map(|_| Vec::from_iter((0..n).map(|_| rng.random_range(0..5)))));
    let signal = |i: usize| (0..15).map(|k| 0.4 * f64::from(codes[k][i] + k as u32).sin()).sum::<f64>();
    let y = Vec::from_iter((0..n).map(|i| f64::from(signal(i) + normal(rng) > 0.0)));
    let add = |data, (k, codes)| Data::with_categorical(data, 4 * k, codes, 5).unwrap();
    let data = codes.iter().map(Vec::as_slice).enumerate().fold(Data::dense(&[], 0, &y).unwrap(), add);
    let smooth = || LinearModel::from_family(&data, Family::logistic()).with_intercept();
    for (size, most) in [(1, 500.0), (4, 350.0)] {
        let model = || smooth().with_groups((0..4 * factors).step_by(size).map(|j| j..j + size));
        let path = PenaltyPath::new().with_count(25).with_min_ratio(0.03).run(&model()).unwrap();
        assert!(path.converged() && path.points()[24].nonzero().len() > 300);
        assert!(path.passes() < most, "{} passes", path.passes());
        for point in path.points().iter().step_by(4) {
            let single = model().with_l1(point.lambda());
            let exact = converge(tight(), &single);
            assert!(miss(&smooth(), exact.params(), point.lambda(), size) < 1e-5);
            assert!(gradient(&single, &point.params()).0 / exact.objective() - 1.0 < 1e-6);
        }
    }
}
