//! `Covariance::LeastSquares` on closures that add up several squared residuals.

use newsamp::dual::{self, Params, Var};
use newsamp::nalgebra::{Matrix3, Vector3};
use newsamp::{Covariance, Data, Inference, LinearModel, SampleLoss, StdErrors, TableLoss};
use newsamp_benches::problems::normal;
use newsamp_mpi::Distributed;

use crate::ranks::on_ranks;
use crate::support::*;
use crate::terms::assert_errors;

fn points(count: usize) -> Vec<[f64; 3]> {
    let rng = &mut rng(3);
    (0..count).map(|_| [5.0, -1.0, 0.0].map(|centre| centre + normal(rng))).collect()
}

/// The variance of each coordinate of the mean, from their pooled scatter.
fn pooled(points: &[[f64; 3]]) -> [f64; 3] {
    let (n, vectors) = (points.len() as f64, points.iter().map(|&point| Vector3::from(point)));
    let mean = vectors.clone().sum::<Vector3<f64>>() / n;
    [vectors.map(|point| (point - mean).norm_squared()).sum::<f64>() / (3.0 * n - 3.0) / n; 3]
}

fn errors(model: &impl Inference) -> StdErrors {
    converge(tight(), model).std_errors(model, Covariance::LeastSquares).unwrap()
}

fn miss(w: &Params, point: &[f64; 3]) -> Vector3<Var> {
    Vector3::from_row_slice(w) - Vector3::from(*point).cast::<Var>()
}

type Loss = fn(&Params, &[f64; 3]) -> Var;

#[test]
fn the_mean_of_points_in_space_has_the_error_of_its_noise() {
    let points = points(10_000);
    let expected = pooled(&points);
    assert!((expected[0].sqrt() - 0.01).abs() < 1e-4);
    let check = |errors: StdErrors| {
        assert_errors(&errors, &expected, 1e-9);
        assert_eq!((errors.degrees_of_freedom(), errors.notes().count()), (Some(29_997.0), 0));
    };
    let spellings: [Loss; 7] = [
        |w, point| miss(w, point).norm_squared(),
        |w, point| miss(w, point).iter().map(|r| r.powi(2)).sum::<Var>() / 7.0,
        |w, point| miss(w, point).iter().map(|&r| 0.5 * r * r).sum(),
        |w, point| miss(w, point).norm().powi(2),
        |w, point| dual::norm(miss(w, point).as_slice()).powf(2.0),
        |w, point| miss(w, point).iter().fold(Var::from(0.0), |norm, &r| norm.hypot(r)).powi(2),
        |w, point| (0..3).map(|k| (w[k] + w[k] - 2.0 * point[k]) * (w[k] + w[k] - 2.0 * point[k])).sum(),
    ];
    for loss in spellings {
        check(errors(&SampleLoss::new(&points, 3, loss)));
    }
    check(errors(&SampleLoss::from_terms(&points, 3, |w, point, add| {
        miss(w, point).iter().for_each(|r| add(r.powi(2)))
    })));
    let pairs = points.as_chunks::<2>().0;
    check(errors(&SampleLoss::from_terms(pairs, 3, |w, pair, add| {
        pair.iter().for_each(|point| add(miss(w, point).norm_squared()))
    })));
    check(errors(&TableLoss::new(&points, 3, |w, row| (0..3).map(|k| (w[k] - row[k]).powi(2)).sum())));

    let [x, y, z] = [0, 1, 2].map(|k| points.iter().map(|point| point[k]).collect::<Vec<f64>>());
    let data = Data::dense(&[], 0, &x).unwrap().with_response(&y).unwrap().with_response(&z).unwrap();
    let linear = LinearModel::general(&data, [0.0; 2], |z, y, shared| {
        (z - y[0]).powi(2) + (shared[0] - y[1]).powi(2) + (shared[1] - y[2]).powi(2)
    });
    check(errors(&linear.with_intercept()));

    let on_ranks = on_ranks(&[0..100, 100..100, 100..10_000], |transport, rows| {
        errors(
            &Distributed::with_transport(SampleLoss::new(&points[rows], 3, spellings[0]), transport).unwrap(),
        )
    });
    on_ranks.into_iter().for_each(check);
}

#[test]
fn one_squared_residual_counts_once_whatever_is_inside() {
    let mut points = points(50);
    // Rows whose residual has no slope, or is that of a root alone.
    (points[0], points[1]) = ([0.0, 0.0, 1.0], [4.0, 1.0, 0.0]);
    let losses: [Loss; 5] = [
        |w, &[x, _, y]| (w[0] * x - y).powi(2),
        |w, &[x, z, y]| ((w[0] - x).powi(2) + (w[0] - z).powi(2) - y - 30.0).powi(2),
        |w, &[x, z, y]| ((w[0] - x).hypot(w[0] - z) - y - 9.0).powi(2),
        |w, &[x, _, y]| ((w[0] + x + 10.0).sqrt() - y.abs() * 4.0).powi(2),
        |w, &[x, _, y]| if x == 0.0 { (y * y).into() } else { (w[0] * x - y).powi(2) },
    ];
    for (k, loss) in losses.into_iter().enumerate() {
        let errors = errors(&SampleLoss::new(&points, 1, loss));
        assert_eq!((errors.degrees_of_freedom(), errors.notes().count()), (Some(49.0), 0), "{k}");
    }
}

#[test]
fn a_residual_counts_if_it_is_observed() {
    let freedom =
        |rows: &[[f64; 3]], loss: Loss| errors(&SampleLoss::new(rows, 1, loss)).degrees_of_freedom();
    let rows = [[1.0, 2.0, 1.0], [3.0, 5.0, 0.0], [4.0, 3.0, 1.0]];
    assert_eq!(freedom(&rows, |w, &[a, b, seen]| (w[0] - a).powi(2) + seen * (w[0] - b).powi(2)), Some(4.0));
    assert_eq!(
        freedom(&rows, |w, &[a, b, seen]| (w[0] - a).powi(2) + (seen * (w[0] - b)).powi(2)),
        Some(4.0)
    );
    assert_eq!(freedom(&rows, |w, &[a, b, x]| (w[0] - a).powi(2) + (w[0] * x - b).powi(2)), Some(5.0));
    // A norm that is exactly 0 at the fit.
    assert_eq!(
        freedom(&[[0.0; 3]; 2], |w, _| dual::norm(&[w[0].exp() - 1.0, w[0].sinh() + w[0]]).powi(2)),
        Some(3.0)
    );
}

#[test]
fn a_count_that_cannot_be_known_has_a_note() {
    let points = points(50);
    let losses: [Loss; 3] = [
        |w, point| {
            let information = Matrix3::new(2.0, 1.0, 0.0, 1.0, 2.0, 0.0, 0.0, 0.0, 1.0).cast::<Var>();
            miss(w, point).dot(&(information * miss(w, point)))
        },
        |w, point| miss(w, point).norm_squared().ln_1p(),
        |w, point| miss(w, point).norm_squared() + 1.0,
    ];
    for loss in losses {
        let errors = errors(&SampleLoss::new(&points, 3, loss));
        assert_eq!(errors.degrees_of_freedom(), Some(47.0));
        assert!(errors.notes().any(|note| note.contains("counts as one residual")));
    }
}

#[test]
fn a_ridge_inside_the_closure_is_not_taken_for_residuals() {
    let mut points = points(50);
    let ridge = |w: &Params| w.iter().map(|x| 0.01 * x.powi(2)).sum::<Var>();
    let inside =
        errors(&SampleLoss::new(&points, 2, |w, row| (w.dot(&row[..2]) - row[2]).powi(2) + ridge(w)));
    assert_eq!(inside.degrees_of_freedom(), Some(48.0));
    assert!(inside.notes().any(|note| note.contains("with_l2")));

    // A reading of exactly 0 leaves a bare parameter too, but not in every sample.
    points[7][1] = 0.0;
    let errors = errors(&SampleLoss::new(&points, 3, |w, point| miss(w, point).norm_squared()));
    assert_errors(&errors, &pooled(&points), 1e-9);
}
