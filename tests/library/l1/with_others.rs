//! The penalty beside the other features: each works with it, or refuses it by name.

use newsamp::argmin::core::{CostFunction, Executor};
use newsamp::argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
use newsamp::nalgebra::DVector;
use newsamp::{
    AtomicCheckpoint, Ball, ConvexSet, Covariance, Data, Family, FiniteSum, Fit, LinearModel, Minimizer,
    NewSamp, SampleLoss, minimize,
};
use newsamp_benches::problems::model;

use super::case::{Case, Loss};
use crate::support::*;

/// Sampled Hessians, and working sets.
fn tall_and_wide() -> [Case; 2] {
    [(20_000, 12), (300, 2000)].map(|shape| Case::new(Loss::Logistic, shape, 3).with_strength(0.01))
}

#[test]
fn a_run_resumed_after_any_iteration_has_the_same_bits() {
    for case in tall_and_wide() {
        let (solver, folder) = (case.bounded(tight()), tempfile::tempdir().unwrap());
        let resume = |case: &Case, limit| {
            let checkpoint = AtomicCheckpoint::new(folder.path().join("run"), &solver);
            let minimizer = Minimizer::new(solver.clone()).with_checkpoint(checkpoint).with_max_iters(limit);
            case.with_objective(|objective| minimizer.run(&objective))
        };
        let whole = case.with_objective(|objective| converge(solver.clone(), &objective));
        let fit = (1..50).map(|limit| resume(&case, limit).unwrap()).find(Fit::converged).unwrap();
        assert!(whole.progress().iterations > 1);
        assert_eq!((fit.params(), fit.progress()), (whole.params(), whole.progress()));

        // The value at the saved point cannot show the penalty of a parameter that is 0 there.
        let mut other = case.clone();
        other.l1[fit.params().iter().position(|&x| x == 0.0).unwrap()] = 0.0;
        assert_says(resume(&other, 99), "L1 penalty");
    }
}

#[test]
fn every_thread_count_gives_the_same_bits() {
    for case in tall_and_wide() {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| case.with_objective(|objective| converge(NewSamp::new(), &objective)))
        });
        assert_eq!(one, three);
    }
}

#[test]
fn the_executor_runs_it_and_smooth_solvers_are_refused() {
    let problem = logistic(500, 6, 1);
    let data = problem.data();
    let (smooth, lasso) = (model(&data, Family::logistic()), model(&data, Family::logistic()).with_l1(0.05));
    let best = Executor::new(&lasso, tight()).run().unwrap().state.best_param.unwrap();
    assert_eq!(best.as_slice(), converge(tight(), &lasso).params());
    let penalty = 0.05 * best.rows(0, 6).abs().sum();
    assert_near(&[lasso.cost(&best).unwrap()], &[smooth.cost(&best).unwrap() + penalty], 1e-14);

    let lbfgs = || LBFGS::new(MoreThuenteLineSearch::new(), 5);
    let outcome = Executor::new(lasso, lbfgs()).configure(|state| state.param(DVector::zeros(7))).run();
    assert!(outcome.err().unwrap().to_string().contains("L1 penalty"));
    let closure = SampleLoss::new(&X8, 1, |w, x| (w[0] - *x).powi(2)).with_l1(0.1);
    let outcome = Executor::new(closure, lbfgs()).configure(|state| state.param(DVector::zeros(1))).run();
    assert!(outcome.err().unwrap().to_string().contains("L1 penalty"));
}

#[test]
fn standard_errors_are_withheld_with_the_reason() {
    let problem = logistic(500, 6, 2);
    let data = problem.data();
    let lasso = model(&data, Family::logistic()).with_l1(0.01);
    let errors = converge(NewSamp::new(), &lasso).std_errors(&lasso, Covariance::Robust).unwrap();
    assert_eq!(errors.errors(), [None; 7]);
    assert!(errors.notes().any(|note| note.contains("selection")), "{errors:?}");
}

#[test]
fn a_penalty_of_zero_changes_no_bit() {
    let problem = logistic(5000, 6, 3);
    let data = problem.data();
    let model = || model(&data, Family::logistic());
    assert_eq!(minimize(&model().with_l1(0.0)).unwrap(), minimize(&model()).unwrap());
}

#[test]
fn bad_penalties_and_unsupported_settings_are_named() {
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let model = || LinearModel::from_family(&data, Family::logistic()).with_intercept();
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        assert_says(minimize(&model().with_l1(bad)), "L1 penalty");
        assert_says(minimize(&model().with_l1_each([bad])), "L1 penalty");
        assert_says(minimize(&SampleLoss::new(&X8, 1, |w, _| w[0] * w[0]).with_l1(bad)), "L1 penalty");
    }
    assert_says(minimize(&model().with_l1_each([1.0, 2.0])), "has length 2");
    assert_eq!(model().with_l1(1e300).dim(), 2);
    assert_eq!(converge(tight(), &model().with_l1(1e300)).params(), [0.0, 0.0]);
    for (solver, name) in [
        (NewSamp::paper(1, 8), "paper preset"),
        (NewSamp::new().with_projection(Ball::new(1.0).unwrap()), "ball"),
        (NewSamp::new().with_projection(ConvexSet::new(|theta| theta[0] = theta[0].max(0.0))), "set"),
    ] {
        assert_says(Minimizer::new(solver).run(&model().with_l1(0.1)), name);
    }
}
