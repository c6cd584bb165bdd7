//! The caller's limits reach inside an iteration.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use newsamp::{
    Analysis, AtomicCheckpoint, Data, Family, FiniteSum, LinearModel, Minimizer, NewSamp, PenaltyPath,
    SampleLoss, Status,
};

use crate::support::*;

#[test]
fn the_limit_on_iterations_bounds_those_of_inner_runs() {
    let (x, y) = wide_normals(30, 3000, 1);
    let data = Data::dense(&x, 3000, &y).unwrap();
    // So faint a lasso goes through stronger ones, each on working sets.
    let model = LinearModel::from_family(&data, Family::logistic()).with_intercept().with_l1(1e-9);
    let fits =
        [0, 1, 4, 12].map(|limit| (limit, Minimizer::default().with_max_iters(limit).run(&model).unwrap()));
    for (limit, fit) in &fits {
        assert_eq!((fit.status(), fit.progress().iterations), (Status::MaxIters, *limit));
        assert!(fit.progress().passes <= 10.0 * (*limit + 1) as f64, "{:?}", fit.progress());
        assert_near(&[gradient(&model, fit.params()).0], &[fit.objective()], 1e-12);
    }
    assert!(fits.is_sorted_by(|a, b| a.1.objective() > b.1.objective()));
}

#[test]
fn an_analysis_shares_one_limit_among_its_fits() {
    let x: Vec<f64> = (0..60).map(|i| f64::from(i).sin()).collect();
    let y: Vec<f64> = (0..60).map(|i| f64::from(i * i % 17 * (i % 3))).collect();
    let data = Data::dense(&x, 1, &y).unwrap();
    let model = LinearModel::from_family(&data, Family::negative_binomial(1.0).unwrap()).with_intercept();
    for limit in [3, 7, 12] {
        let analysis = Analysis::new()
            .with_estimated_parameter()
            .with_minimizer(Minimizer::default().with_max_iters(limit));
        let summary = analysis.run(&model).unwrap();
        assert!(summary.fit().progress().iterations <= limit && summary.fit().status() == Status::MaxIters);
    }
}

#[test]
fn a_run_that_is_cut_short_inside_a_round_resumes_with_the_same_bits() {
    let (x, y) = wide_normals(60, 2000, 2);
    let data = Data::dense(&x, 2000, &y).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic()).with_intercept().with_l1(0.03);
    let (whole, folder) = (converge(NewSamp::new(), &model), tempfile::tempdir().unwrap());
    let resume = |limit: u64| {
        let checkpoint = AtomicCheckpoint::new(folder.path().join("run"), &NewSamp::new());
        Minimizer::default().with_checkpoint(checkpoint).with_max_iters(limit).run(&model).unwrap()
    };
    let fit = (1..99).map(resume).find(newsamp::Fit::converged).unwrap();
    assert!(whole.progress().iterations > whole.history().len() as u64, "the rounds have several iterations");
    assert_eq!((fit.params(), fit.progress()), (whole.params(), whole.progress()));
}

/// A loss whose first line search takes dozens of passes, each of a tenth of a second. It counts them.
fn slow(calls: &AtomicU64) -> impl FiniteSum + '_ {
    SampleLoss::new(&[()], 1, |w, ()| {
        calls.fetch_add(1, Ordering::Relaxed);
        std::thread::sleep(Duration::from_millis(100));
        (w[0] - 3e13).hypot(1.0)
    })
}

#[test]
fn a_time_limit_and_a_callback_end_a_long_iteration() {
    let calls = AtomicU64::new(0);
    let fit = Minimizer::default().with_time_limit(Duration::from_millis(700)).run(&slow(&calls)).unwrap();
    assert!(fit.status() == Status::Timeout && calls.swap(0, Ordering::Relaxed) <= 9);
    assert!(fit.objective() <= 3e13 && fit.progress().iterations == 0);

    let is_over = || {
        if calls.load(Ordering::Relaxed) >= 6 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let fit = Minimizer::default().with_callback(|_| is_over()).run(&slow(&calls)).unwrap();
    assert!(fit.status() == Status::Interrupted && calls.swap(0, Ordering::Relaxed) <= 10);
    assert_eq!(fit.progress().iterations, 0);

    let path =
        PenaltyPath::new().with_lambdas([1e-3]).with_callback(|_, _| is_over()).run(&slow(&calls)).unwrap();
    assert!(path.status() == Status::Interrupted && calls.load(Ordering::Relaxed) <= 10);
}
