//! Points without slope that are no minima: symmetric starts, and derivatives that say nothing.

use newsamp::dual::{Entry, Params, Var};
use newsamp::nalgebra::{Matrix2, Rotation3, Vector2, Vector3};
use newsamp::{Bounds, FiniteSum, Fit, NewSamp, PenaltyPath, SampleLoss, minimize};
use newsamp_benches::problems::normal;
use newsamp_benches::routed::Routed;

use crate::support::*;

/// The fits with a matrix and by products.
fn fits(objective: &impl FiniteSum) -> [Fit; 2] {
    [minimize(objective).unwrap(), minimize(&Routed::by_products(objective)).unwrap()]
}

#[test]
fn a_net_from_zeros_leaves_its_saddle() {
    for rows in (70..=1070).step_by(100) {
        let sample = |i: i32| {
            let x = [0.0, 1.0, 2.0].map(|j| (f64::from(i) * (j + 1.0) + j).sin());
            (x, f64::from(x[0] + (7.7 * f64::from(i)).sin() > -0.7))
        };
        let samples: Vec<([f64; 3], f64)> = (0..rows).map(sample).collect();
        let net = SampleLoss::new(&samples, 21, |w, (x, y)| {
            let unit = |k: usize| w[5 * k + 4] * (w.dot_from(5 * k, x) + w[5 * k + 3]).tanh();
            let z = w[20] + (0..4).map(unit).sum::<Var>();
            z.softplus() - z * *y
        });
        // With every weight 0, the best loss is the entropy of the labels.
        let share = samples.iter().map(|(_, y)| y).sum::<f64>() / f64::from(rows);
        let entropy = -share * share.ln() - (1.0 - share) * (1.0 - share).ln();
        let fit = newsamp::Minimizer::default().with_max_iters(30).run(&net).unwrap();
        assert!(fit.objective() < entropy - 0.1, "{rows} rows: {} at {}", fit.status(), fit.objective());
    }
}

#[test]
fn a_deep_product_from_zeros_is_fitted() {
    let xs: Vec<f64> = (0..50).map(|i| f64::from(i).sin()).collect();
    for depth in 2..=6 {
        let chain = SampleLoss::new(&xs, depth, |w, &x| {
            let hidden = w[1..].iter().fold(Var::from(x), |signal, &weight| (weight * signal).tanh());
            (w[0] * hidden - 2.0 * x).powi(2)
        });
        // At zeros it is 2, and small inner weights make the chain as linear as one likes.
        for fit in fits(&chain) {
            assert!(fit.objective() < 1e-3, "depth {depth}: {} at {}", fit.status(), fit.objective());
        }
    }
}

fn misalignment(w: &Params) -> Var {
    let turned = Rotation3::new(Vector3::new(w[0], w[1], w[2]).map(Entry)) * Vector3::x();
    (turned - Vector3::new(0.8, 0.6, 0.0).cast::<Entry>()).norm_squared().0
}

#[test]
fn a_penalty_does_not_hide_that_the_loss_has_no_slope() {
    let rotation = || SampleLoss::new(&[()], 3, |w, ()| misalignment(w));
    let prior = rotation().with_penalty(|w| 0.5e-3 * w.iter().map(|x| x.powi(2)).sum::<Var>());
    // The angle solves 2·sin(t − atan(3/4)) + t/1000 = 0.
    for fit in fits(&rotation().with_l2(1e-3)).into_iter().chain([minimize(&prior).unwrap()]) {
        assert!(fit.converged());
        assert_near(fit.params(), &[0.0, 0.0, 0.643180], 1e-5);
    }
    let lasso = minimize(&rotation().with_l1(1e-3)).unwrap();
    assert_near(lasso.params(), &[0.0, 0.0, 0.75f64.atan() - 5e-4], 1e-5);
}

/// nalgebra's eigenvalues of a diagonal matrix have no slope by the entries beside the diagonal.
#[test]
fn a_slope_that_a_special_case_has_lost_is_found_again() {
    let points = [Vector2::new(2.0, 1.0), Vector2::new(0.0, 1.0)];
    let likelihood = SampleLoss::new(&points, 3, |w, point| {
        let eigen = Matrix2::new(w[0], w[1], w[1], w[2]).map(Entry).symmetric_eigen();
        let along = eigen.eigenvectors.tr_mul(&point.cast::<Entry>());
        (0..2).map(|k| eigen.eigenvalues[k].0.ln() + along[k].0.powi(2) / eigen.eigenvalues[k].0).sum()
    });
    let fit = minimize(&likelihood.with_l2(1e-3).with_start([1.0, 0.0, 1.0])).unwrap();
    assert!(fit.converged());
    assert_near(fit.params(), &[1.98918, 0.99361, 0.99606], 1e-5);
}

/// While the two lines are the same, their mixing weight has no effect, and its derivatives are mere rounding.
#[test]
fn a_mixture_of_regressions_from_zeros_parts_its_lines() {
    for seed in 0..300 {
        let rng = &mut rng(seed);
        let slopes: Vec<f64> = (0..12).map(|_| normal(rng)).collect();
        let sample = |i: usize| {
            let x = [0; 6].map(|_| normal(rng));
            (x, x.iter().zip(&slopes[6 * (i % 2)..]).map(|(x, slope)| x * slope).sum::<f64>() + normal(rng))
        };
        let samples: Vec<([f64; 6], f64)> = (0..60).map(sample).collect();
        let mixture = SampleLoss::new(&samples, 13, |w, (x, y)| {
            let [first, second] = [0, 6].map(|start| (w.dot_from(start, x) - *y).powi(2) * -0.5);
            w[12].softplus() - second - (w[12] + first - second).softplus()
        });
        let (lower, upper) = if seed % 2 == 0 { (f64::NEG_INFINITY, f64::INFINITY) } else { (0.0, 1.0) };
        let fit =
            run(NewSamp::new().with_projection(Bounds::new([lower; 13], [upper; 13]).unwrap()), &mixture);
        for j in (0..6).filter(|_| fit.converged()) {
            let (mut parted, share) = (fit.params().to_vec(), 1.0 / (1.0 + (-fit.params()[12]).exp()));
            parted[j] = (parted[j] + 1e-3 * (1.0 - share)).clamp(lower, upper);
            parted[j + 6] = (parted[j + 6] - 1e-3 * share).clamp(lower, upper);
            assert!(
                gradient(&mixture, &parted).0 > fit.objective() - 3e-8,
                "seed {seed}, slope {j}: {fit:?}"
            );
        }
    }
}

/// Zero has no slope here, so no penalty is needed to hold it, but it is a maximum.
#[test]
fn a_path_does_not_end_on_a_maximum_at_zero() {
    let xs: Vec<[f64; 2]> = (0..40).map(|i| [f64::from(i).sin(), (2.3 * f64::from(i)).cos()]).collect();
    let squares = SampleLoss::new(&xs, 2, |w, x| (w.dot(x).powi(2) - (x[0] - 2.0 * x[1]).powi(2)).powi(2));
    let path = PenaltyPath::new().run(&squares).unwrap();
    let last = path.points().last().unwrap().params();
    assert_near(&[last[0].abs(), last[1].abs()], &[1.0, 2.0], 1e-6);
}
