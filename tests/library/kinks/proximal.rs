//! Penalties that are given by their value and their proximal map.

use newsamp::{Bounds, Family, LinearModel, NewSamp, PenaltyPath, SampleLoss, minimize};
use newsamp_benches::hunt::denoise;

use super::*;
use crate::support::*;

fn variation(w: &[f64]) -> f64 {
    w.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum()
}

/// The running sum of the residuals stays within the strength, and reaches it just where the fit jumps.
#[test]
fn the_fused_lasso_meets_its_optimality_conditions_with_exact_ties() {
    // The second size has too many parameters for a matrix.
    for n in [60, 12_000] {
        let noise = Rows::new(n, 1, 1).x;
        let signal: Vec<(usize, f64)> =
            (0..n).map(|k| (k, f64::from(3 * k / n == 1) + 0.3 * noise[k])).collect();
        let strength = 2.0 / n as f64;
        let model = SampleLoss::new(&signal, n, |w, &(k, y)| 0.5 * (w[k] - y).powi(2))
            .with_proximal_penalty(|w| strength * variation(w), |w, step| denoise(w, step * strength));
        let fit = converge(NewSamp::new(), &model);
        let (theta, mut sum) = (fit.params(), 0.0);
        for k in 0..n - 1 {
            sum += theta[k] - signal[k].1;
            let expected = if theta[k + 1] == theta[k] {
                sum.clamp(-2.0, 2.0)
            } else {
                2f64.copysign(theta[k + 1] - theta[k])
            };
            assert!((sum - expected).abs() < 1e-2, "{sum} at {k} of {n}");
        }
        assert!(theta.chunk_by(|a, b| a == b).count() < n / 4);
    }
}

#[test]
fn soft_thresholding_is_the_lasso_with_its_zeros_alone_and_on_a_path() {
    let rows = Rows::new(500, 8, 2);
    let data = rows.classes();
    let model = || LinearModel::from_family(&data, Family::squared_hinge()).with_intercept();
    let own = model().with_proximal_penalty(
        |w| 0.1 * w[..8].iter().map(|x| x.abs()).sum::<f64>(),
        |w, step| w[..8].iter_mut().for_each(|x| *x -= x.clamp(-0.1 * step, 0.1 * step)),
    );
    let (found, expected) =
        (assert_reproducible(&NewSamp::new(), &own), converge(NewSamp::new(), &model().with_l1(0.1)));
    assert_same_objective(found.objective(), expected.objective());
    assert!(
        found.params().iter().zip(expected.params()).all(|(&a, &b)| (a == 0.0) == (b == 0.0))
            && found.params().contains(&0.0)
    );

    let path = PenaltyPath::new().with_l1_ratio(0.0).with_lambdas([1.0, 0.2]).run(&own).unwrap();
    let net = converge(NewSamp::new(), &model().with_l1(0.1).with_l2(0.2));
    assert!(path.converged() && (path.points()[1].objective() / net.objective() - 1.0).abs() < 1e-6);
}

#[test]
fn a_penalty_may_be_infinite_outside_a_set() {
    let rows = Rows::new(200, 3, 3);
    let data = rows.regression();
    let model = || LinearModel::from_family(&data, Family::least_squares());
    let own = model().with_proximal_penalty(
        |w| if w.iter().all(|&x| x >= 0.5) { 0.0 } else { f64::INFINITY },
        |w, _| w.iter_mut().for_each(|x| *x = x.max(0.5)),
    );
    let bounded = converge(
        NewSamp::new().with_projection(Bounds::new([0.5; 3], [f64::INFINITY; 3]).unwrap()),
        &model(),
    );
    assert_near(converge(NewSamp::new(), &own).params(), bounded.params(), 1e-6);
}

#[test]
fn a_map_or_a_value_that_is_not_a_number_is_an_error() {
    let means = || SampleLoss::new(&[1.0, 3.0], 2, |w, y| (w[0] - y).powi(2) + w[1].powi(2));
    assert_says(
        minimize(&means().with_proximal_penalty(|_| 0.0, |w, _| w[1] = f64::NAN)),
        "coordinate 1 of the proximal map",
    );
    let later =
        means().with_proximal_penalty(|_| 0.0, |w, _| w[0] = if w[0] > 1.0 { f64::NAN } else { w[0] });
    assert_says(minimize(&later), "coordinate 0 of the proximal map");
    assert_says(minimize(&means().with_proximal_penalty(|_| f64::NAN, |_, _| {})), "penalty");
}

/// The map belongs to a penalty ten times as strong, so no gap can be trusted.
#[test]
fn a_map_that_does_not_fit_the_value_is_not_called_converged() {
    let model = SampleLoss::new(&[2.0, 4.0], 1, |w, y| 0.5 * (w[0] - y).powi(2))
        .with_proximal_penalty(|w| 0.1 * w[0].abs(), |w, step| w[0] -= w[0].clamp(-step, step));
    assert_says(minimize(&model), "does not minimise");
    // One map forgets the strength, and so sends everything to 0. The other does nothing.
    for (strength, threshold) in [(1e-3, 1.0), (0.1, 0.0)] {
        let model = SampleLoss::new(&[(0, 2.0), (1, -0.1)], 2, |w, &(k, y)| 0.5 * (w[k] - y).powi(2))
            .with_proximal_penalty(
                |w| strength * (w[0].abs() + w[1].abs()),
                |w, step| w.iter_mut().for_each(|x| *x -= x.clamp(-threshold * step, threshold * step)),
            );
        assert_says(minimize(&model), "does not minimise");
    }
}

#[test]
fn a_column_may_be_huge_or_far_from_zero() {
    let y = Vec::from_iter((0..100).map(f64::from).map(|i| 0.05 * i + 2.0 * i.sin() + (7.0 * i).cos()));
    for (first, step) in [(2000.0, 0.2), (2.46e6, 1.0), (1.7e9, 3600.0), (0.0, 1e7), (0.0, 1e-7)] {
        let x = Vec::from_iter((0..100).map(f64::from).flat_map(|i| [first + step * i, i.sin()]));
        let data = Data::dense(&x, 2, &y).unwrap();
        for (family, l1) in [
            (Family::least_squares(), 0.01),
            (Family::quantile(0.5).unwrap(), 0.01),
            (Family::least_squares(), 0.0),
        ] {
            let model = || LinearModel::from_family(&data, family).with_intercept();
            let own = model().with_proximal_penalty(
                |w| l1 * (w[0].abs() + w[1].abs()),
                |w, step| w[..2].iter_mut().for_each(|x| *x -= x.clamp(-l1 * step, l1 * step)),
            );
            let expected = converge(NewSamp::new(), &model().with_l1(l1));
            assert_same_objective(converge(NewSamp::new(), &own).objective(), expected.objective());
        }
    }
}
