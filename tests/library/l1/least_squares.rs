//! Paths of least squares, which keep a Gram matrix and update one factor.

use newsamp::{Data, Family, LinearModel, PathFit, PenaltyPath};
use newsamp_benches::problems::normal;

use super::case::{Case, Loss};
use super::paths::check_cases;
use crate::support::*;

/// The path on seeded normal columns, of which every fifth matters, and the most by which a point misses the optimality conditions.
fn follow((n, p): (usize, usize), noise: f64, min_ratio: f64) -> (PathFit, f64) {
    let rng = &mut rng(4);
    let x = Vec::from_iter((0..n * p).map(|_| 1.0 + normal(rng)));
    let y = Vec::from_iter(x.chunks(p).map(|row| row.iter().step_by(5).sum::<f64>() + noise * normal(rng)));
    let data = Data::dense(&x, p, &y).unwrap();
    let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
    let path = PenaltyPath::new().with_count(20).with_min_ratio(min_ratio).run(&model).unwrap();
    assert!(path.converged());
    let mut worst: f64 = 0.0;
    for point in path.points() {
        let (theta, lambda) = (point.params(), point.lambda());
        let (loss, slopes) = gradient(&model, &theta);
        let value = loss + lambda * theta[..p].iter().map(|x| x.abs()).sum::<f64>();
        assert!((point.objective() / value - 1.0).abs() < 1e-9);
        let miss = |j: usize| {
            if theta[j] == 0.0 {
                slopes[j].abs() - lambda
            } else {
                (slopes[j] + lambda.copysign(theta[j])).abs()
            }
        };
        worst = (0..p).map(miss).chain([slopes[p].abs()]).fold(worst, |worst, miss| worst.max(miss / lambda));
    }
    (path, worst)
}

#[test]
fn a_tall_path_reads_its_rows_only_at_its_start() {
    let (path, miss) = follow((20_000, 30), 1.0, 1e-3);
    assert!(path.passes() < 6.0 && miss < 1e-6, "{} passes, {miss:e}", path.passes());
}

#[test]
fn an_exact_fit_is_evaluated_again_before_its_value_drowns() {
    assert!(follow((2000, 10), 0.0, 1e-8).1 < 1e-4);
}

#[test]
fn a_crowded_path_takes_few_passes_and_the_same_bits_at_any_thread_count() {
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| follow((400, 1500), 5.0, 0.03))
    });
    let (path, miss) = &one;
    assert!(path.points()[19].nonzero().len() > 300);
    assert!(path.passes() < 45.0 && *miss < 1e-6, "{} passes, {miss:e}", path.passes());
    assert!(path.points().iter().zip(three.0.points()).all(|(a, b)| a.params() == b.params()));
}

#[test]
fn duplicates_units_weights_and_ridges_leave_every_point_a_minimum() {
    for (shape, seeds) in [((60, 8), 60), ((40, 300), 20), ((150, 900), 4)] {
        check_cases(seeds, false, |seed| Case::new(Loss::LeastSquares, shape, seed).unbounded());
    }
}
