//! Closures whose samples each touch a few of many parameters. The judges are closed forms, and the dense matrix.

use newsamp::dual::Var;
use newsamp::nalgebra::DVector;
use newsamp::{Ball, Bounds, FiniteSum, Fit, NewSamp, Sample, SampleLoss, minimize};
use newsamp_benches::models;
use newsamp_benches::routed::Routed;
use newsamp_mpi::Distributed;

use crate::ranks::on_ranks;
use crate::support::*;

/// The fit by the Hessian of all rows as a dense matrix.
fn by_matrix(solver: NewSamp, objective: &impl FiniteSum) -> Fit {
    converge(solver.with_sample_size(objective.rows()).unwrap(), objective)
}

/// Its condition number is 1e9, so conjugate gradients would take tens of thousands of products.
#[test]
fn products_hand_a_long_chain_over_to_a_factor() {
    let rises: Vec<(usize, f64)> = (0..20_000).map(|k| (k, (k as f64).sin() + 0.1)).collect();
    let chain = SampleLoss::new(&rises, rises.len(), |w, &(k, rise)| {
        (w[k] - if k > 0 { w[k - 1] } else { 0.0.into() } - rise).powi(2)
    });
    let fit = converge(NewSamp::new(), &chain);
    let sums = rises.iter().scan(0.0, |sum, (_, rise)| {
        *sum += rise;
        Some(*sum)
    });
    assert_near(fit.params(), &sums.collect::<Vec<f64>>(), 1e-7);
    assert!(fit.progress().passes < 1000.0 && fit.undetermined().is_empty(), "{:?}", fit.progress());
}

#[test]
fn a_pose_graph_that_nothing_holds_is_undetermined() {
    for (poses, seed) in [(9, 1), (30, 2), (100, 3), (300, 4), (1000, 5), (4000, 6)] {
        let graph = models::pose_graph(poses, seed);
        let fit = converge(NewSamp::new(), &graph.objective());
        // A turn of the whole map moves every heading, and a shift every place.
        assert!(
            fit.undetermined().len() as f64 > 2.97 * poses as f64,
            "{poses}: {}",
            fit.undetermined().len()
        );
        assert!(fit.progress().passes < 150.0, "{poses}: {:?}", fit.progress());

        let limits = |open: f64| Vec::from_iter((0..3 * poses).map(|j| if j < 3 { 0.0 } else { open }));
        let anchor = Bounds::new(limits(f64::NEG_INFINITY), limits(f64::INFINITY)).unwrap();
        let anchored = converge(NewSamp::new().with_projection(anchor), &graph.objective());
        assert!(anchored.undetermined().is_empty(), "{poses}: {:?}", anchored.undetermined());
        assert!((anchored.objective() / fit.objective() - 1.0).abs() < 1e-8, "{poses}");
    }
}

#[test]
fn a_robust_bundle_adjustment_ends_where_only_its_gauge_is_flat() {
    for seed in 0..3 {
        let scene = models::bundle(8, 120, seed);
        let fit = converge(NewSamp::new(), &Routed::by_factor(scene.objective()));
        let hessian = scene.objective().curvature(fit.params(), &Sample::all()).unwrap();
        let units = hessian.diagonal().map(f64::sqrt);
        let eigenvalues = hessian.component_div(&(&units * units.transpose())).symmetric_eigenvalues();
        let slope = gradient(&scene.objective(), fit.params()).1.component_div(&units).amax();
        assert!(slope < 1e-6 && eigenvalues.min() > -1e-7, "{slope:e}, {:e}", eigenvalues.min());
        assert_eq!(eigenvalues.iter().filter(|value| value.abs() < 1e-7).count(), 7);
        assert!(fit.undetermined().len() > 360);
    }
}

/// Noisy counts on a grid, with the logarithm of their rate smoothed between neighbours. It is convex.
fn smoothed_counts(side: usize) -> Vec<(usize, usize, f64)> {
    let count = |k: usize| (3.0 + 3.0 * (0.3 * k as f64).sin() * (k as f64 / 40.0).cos()).floor();
    (0..side * side).flat_map(|k| [1, side].map(|step| (k, (k + step) % (side * side), count(k)))).collect()
}

fn smoothing(w: &newsamp::dual::Params, &(cell, neighbour, count): &(usize, usize, f64)) -> Var {
    w[cell].exp() - w[cell] * count + 2.0 * (w[cell] - w[neighbour]).powi(2) + 2.0
}

#[test]
fn sets_penalties_and_weights_give_the_minimum_of_the_dense_matrix() {
    let (samples, dim) = (smoothed_counts(14), 196);
    let weights: Vec<f64> = (0..samples.len()).map(|k| (k % 5) as f64).collect();
    let plain = || SampleLoss::new(&samples, dim, smoothing);
    let fused = |w: &newsamp::dual::Params| (3..dim).map(|j| 1e-2 * (w[j] - w[j - 3]).powi(2)).sum::<Var>();
    let total = |w: &newsamp::dual::Params| 1e-4 * w.iter().copied().sum::<Var>().powi(2);
    let objectives: [&dyn FiniteSum; 5] = [
        &plain(),
        &plain().with_weights(&weights).with_l2(1e-3),
        &plain().with_l1(8e-3),
        &plain().with_penalty(fused),
        // It ties all parameters, so that there is no sparse factor.
        &plain().with_penalty(total),
    ];
    let solvers = [
        NewSamp::new(),
        NewSamp::new().with_projection(Bounds::new(vec![0.7; dim], vec![1.1; dim]).unwrap()),
        NewSamp::new().with_projection(Ball::new(5.0).unwrap()),
    ];
    for (k, objective) in objectives.into_iter().enumerate() {
        // A ball takes no L1 penalty.
        for solver in &solvers[..if k == 2 { 2 } else { 3 }] {
            let (fit, dense) = (
                converge(solver.clone(), &Routed::by_factor(objective)),
                by_matrix(solver.clone(), &objective),
            );
            assert!((fit.objective() / dense.objective() - 1.0).abs() < 1e-8, "{k}: {solver:?}");
            assert_near(fit.params(), dense.params(), 1e-3);
        }
    }
}

/// Steps keep being cut at the edge of the domain. Neither damping nor a dense matrix is a remedy for that.
#[test]
fn a_barrier_is_followed_to_its_minimum() {
    let count = 3000;
    let readings: Vec<(usize, f64)> =
        (1..count).map(|k| (k, k as f64 / count as f64 + 0.3 * (k as f64).powi(2).sin())).collect();
    let loss = SampleLoss::new(&readings, count, |w, &(k, y)| {
        (w[k] - y).powi(2) + w[k - 1].powi(2) * 1e-3 - 1e-6 * (w[k] - w[k - 1]).ln()
    });
    let loss = loss.with_start(Vec::from_iter((0..count).map(|k| k as f64 / count as f64)));
    let fit = converge(NewSamp::new(), &loss);
    assert!(
        gradient(&loss, fit.params()).1.amax() < 1e-6 && fit.progress().iterations < 200,
        "{:?}",
        fit.progress()
    );
}

#[test]
fn a_large_constant_changes_nothing() {
    let samples = smoothed_counts(70);
    let fit = |constant: f64| {
        converge(
            NewSamp::new(),
            &SampleLoss::new(&samples, 4900, |w, sample| smoothing(w, sample) + constant),
        )
    };
    assert_near(fit(1e9).params(), fit(0.0).params(), 1e-3);
}

/// A single sample has no spread of gradients by which to measure its gap.
#[test]
fn a_recursion_with_an_input_for_each_step_ends_soon() {
    let loss = SampleLoss::new(&[()], 1500, |w, ()| {
        let mut level = Var::from(0.0);
        let step = |(time, &input): (usize, &Var)| {
            level = 0.9 * level + input - 0.05 * level.sin();
            (level - (time as f64).powi(2).sin()).powi(2) + input.powi(2)
        };
        w.iter().enumerate().map(step).sum()
    });
    let fit = converge(NewSamp::new(), &loss);
    assert!(
        gradient(&loss, fit.params()).1.amax() < 1e-4 && fit.progress().passes < 600.0,
        "{:?}",
        fit.progress()
    );
}

#[test]
fn a_start_on_a_saddle_is_left() {
    // Each of many pairs has the loss (ab − 1)² + (a² + b²)/10, whose least value is 0.19.
    let pairs: Vec<usize> = (0..6000).map(|k| 2 * k).collect();
    let loss = SampleLoss::new(&pairs, 12_000, |w, &j| {
        (w[j] * w[j + 1] - 1.0).powi(2) + 0.1 * (w[j].powi(2) + w[j + 1].powi(2))
    });
    let fit = converge(NewSamp::new(), &loss);
    assert!((fit.objective() - 0.19).abs() < 1e-8, "{:?}", fit.progress());
}

/// The pairs that a sample touches depend on the point, so the first analysis does not last.
#[test]
fn the_pattern_may_change_on_the_way() {
    let places: Vec<usize> = (0..1500).collect();
    let loss = SampleLoss::new(&places, 1500, |w, &j| {
        let excess = w[j] - w[(j + 7) % 1500] - 0.5;
        (w[j] - (j as f64).sin()).cosh() + if excess > 0.0 { 10.0 * excess.powi(3) } else { 0.0.into() }
    });
    let fit = converge(NewSamp::new(), &Routed::by_factor(&loss));
    assert!(gradient(&loss, fit.params()).1.amax() * 1500.0 < 1e-4);
}

#[test]
fn resuming_and_threads_change_no_bit() {
    assert_reproducible(&NewSamp::new(), &models::pose_graph(1500, 1).objective());
    assert_reproducible(&NewSamp::new(), &models::bundle(12, 1500, 1).objective());
    let samples = smoothed_counts(60);
    let solver = NewSamp::new().with_projection(Bounds::new(vec![0.7; 3600], vec![1.1; 3600]).unwrap());
    assert_reproducible(&solver, &SampleLoss::new(&samples, 3600, smoothing));
}

/// No rank has all entries, so products take the factor's place.
#[test]
fn ranks_reach_the_same_minimum() {
    let graph = models::pose_graph(400, 2);
    let (whole, rows) = (minimize(&graph.objective()).unwrap(), graph.samples.len());
    let fits = on_ranks(&[0..100, 100..rows], |thread, rows| {
        converge(
            NewSamp::new(),
            &Distributed::with_transport(graph.objective_of(&graph.samples[rows]), thread).unwrap(),
        )
    });
    assert!(fits[0] == fits[1] && (fits[0].objective() / whole.objective() - 1.0).abs() < 1e-8);
}

#[test]
fn the_diagonal_of_a_running_sum_is_quick_and_near() {
    let cohort = models::cox(1500, 300, 1);
    let (objective, theta) = (cohort.objective(), vec![0.01; 300]);
    let exact = objective.curvature(&theta, &Sample::all()).unwrap().diagonal();
    let operator = objective.hessian_operator(&theta, &Sample::all()).unwrap().unwrap();
    let ratios = DVector::from_column_slice(operator.diagonal()).component_div(&exact);
    assert!(ratios.min() > 1.0 / 3.0 && ratios.max() < 3.0, "{} to {}", ratios.min(), ratios.max());
    let (by_products, chosen) =
        (converge(NewSamp::new(), &Routed::by_products(&objective)), converge(NewSamp::new(), &objective));
    assert!(
        (by_products.objective() / chosen.objective() - 1.0).abs() < 1e-8 && chosen.progress().passes < 30.0
    );
}
