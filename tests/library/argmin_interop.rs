//! NewSamp inside argmin, and argmin's solvers on our objectives.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use argmin_observer_paramwriter::{ParamWriter, ParamWriterFormat};
use argmin_observer_slog::SlogLogger;
use newsamp::argmin::core::observers::{Observe, ObserverMode};
use newsamp::argmin::core::{Error, Executor, KV, State, TerminationReason};
use newsamp::argmin::solver::{linesearch::MoreThuenteLineSearch, newton::Newton, quasinewton::LBFGS};
use newsamp::nalgebra::DVector;
use newsamp::{AtomicCheckpoint, Family, FiniteSum, Fit, NewSamp, NewSampState, SampleLoss, Status};
use newsamp_benches::problems::model;

use crate::support::*;

#[test]
fn the_real_observers_get_every_figure() {
    let (problem, folder) = (logistic(2000, 4, 1), tempfile::tempdir().unwrap());
    let data = problem.data();
    let log = folder.path().join("log");
    let result = Executor::new(model(&data, Family::logistic()), NewSamp::paper(3, 500))
        .add_observer(SlogLogger::file(log.to_str().unwrap(), true).unwrap(), ObserverMode::Always)
        .add_observer(
            ParamWriter::new(folder.path().to_str().unwrap(), "theta", ParamWriterFormat::JSON),
            ObserverMode::Always,
        )
        .run()
        .unwrap();
    let text = std::fs::read_to_string(log).unwrap();
    let last: serde_json::Value = serde_json::from_str(text.lines().last().unwrap()).unwrap();
    for key in ["cost", "gradient_norm", "gap", "step", "rank", "sample_size", "threshold", "passes"] {
        assert!(last[key].as_str().unwrap().parse::<f64>().unwrap() > 0.0, "{key} in {last}");
    }
    let written =
        std::fs::read_to_string(folder.path().join(format!("theta_{}.json", result.state.iter - 1))).unwrap();
    assert_eq!(serde_json::from_str::<DVector<f64>>(&written).ok(), result.state.best_param);
    assert_eq!(result.state.get_termination_reason(), Some(&TerminationReason::SolverConverged));
}

struct Costs(Arc<Mutex<Vec<f64>>>);

impl Observe<NewSampState> for Costs {
    fn observe_iter(&mut self, state: &NewSampState, _: &KV) -> Result<(), Error> {
        self.0.lock().unwrap().push(state.cost);
        Ok(())
    }
}

#[test]
fn limits_stop_the_run_and_calls_are_counted() {
    let problem = logistic(500, 4, 2);
    let data = problem.data();
    let model = model(&data, Family::logistic());
    let executor = || Executor::new(&model, tight());
    let status = |executor: Executor<_, NewSamp, NewSampState>| {
        let result = executor.run().unwrap();
        (Fit::from_executor(&result.solver, &result.state).status(), result.state.iter)
    };
    let costs = Arc::default();
    let whole = executor()
        .configure(|state| state.counting(true))
        .add_observer(Costs(Arc::clone(&costs)), ObserverMode::Always)
        .run()
        .unwrap();
    let counts = whole.state.get_func_counts();
    assert_eq!(
        [counts["cost_count"], counts["gradient_count"]].map(|count| count as f64),
        [whole.solver.progress().passes; 2]
    );
    assert!((1..=whole.state.iter + 1).contains(&counts["hessian_count"]));
    assert_eq!(whole.state.best_param, whole.state.param, "the last point is the best, even where costs tie");

    let second = costs.lock().unwrap()[1];
    assert_eq!(status(executor().configure(|state| state.target_cost(second))), (Status::TargetCost, 2));
    assert_eq!(status(executor().configure(|state| state.max_iters(1))), (Status::MaxIters, 1));
    assert_eq!(status(executor().configure(|state| state.max_iters(0))), (Status::MaxIters, 0));
    assert_eq!(status(executor().timeout(Duration::ZERO)), (Status::Timeout, 1));
}

struct Points(Arc<Mutex<Vec<DVector<f64>>>>);

impl Observe<NewSampState> for Points {
    fn observe_iter(&mut self, state: &NewSampState, _: &KV) -> Result<(), Error> {
        self.0.lock().unwrap().extend(state.param.clone());
        Ok(())
    }
}

/// The points that an observer sees after every iteration, and those that one of `NewBest` sees.
fn observed(executor: Executor<impl FiniteSum, NewSamp, NewSampState>) -> [Vec<DVector<f64>>; 2] {
    let seen = [Arc::default(), Arc::default()];
    executor
        .add_observer(Points(Arc::clone(&seen[0])), ObserverMode::Always)
        .add_observer(Points(Arc::clone(&seen[1])), ObserverMode::NewBest)
        .run()
        .unwrap();
    seen.map(|points| points.lock().unwrap().clone())
}

#[test]
fn new_best_observers_see_only_new_best_points() {
    // No step leaves a kink, so the run ends on iterations that take none.
    let kink = SampleLoss::new(&[1.0, 2.0, 7.0], 1, |w, y| (w[0] - y).abs());
    let [all, best] = observed(Executor::new(kink, tight()));
    let mut moves = all.clone();
    moves.dedup();
    assert!(moves.len() < all.len(), "every iteration took a step");
    assert_eq!(best, moves);

    let at_minimum = Executor::new(Bowl::trap(), tight()).configure(|state| state.param(Bowl::trap().centre));
    let rising = Executor::new(Bowl::trap(), NewSamp::paper(2, 100).with_step(2.5).unwrap());
    let folder = tempfile::tempdir().unwrap();
    let saving = || {
        Executor::new(Bowl::trap(), tight())
            .checkpointing(AtomicCheckpoint::new(folder.path().join("run"), &tight()))
    };
    assert!(!observed(saving())[1].is_empty());
    for (name, executor) in [("at the minimum", at_minimum), ("rising", rising), ("finished", saving())] {
        let [all, best] = observed(executor);
        assert!(!all.is_empty() && best.is_empty(), "{name}: {best:?}");
    }
}

#[test]
fn a_typed_error_survives_the_executor() {
    let error = Executor::new(Bowl::trap(), NewSamp::new())
        .configure(|state| state.param(DVector::zeros(5)))
        .run()
        .err()
        .unwrap();
    assert!(matches!(error.into(), newsamp::Error::Length { expected: 2, found: 5, .. }));
}

#[test]
fn argmins_solvers_find_the_same_minimum() {
    let problem = logistic(500, 4, 3);
    let data = problem.data();
    let expected = converge(tight(), &model(&data, Family::logistic()));
    let newton = Executor::new(model(&data, Family::logistic()), Newton::<f64>::new())
        .configure(|state| state.param(DVector::zeros(5)).max_iters(10));
    assert_near(newton.run().unwrap().state.param.unwrap().as_slice(), expected.params(), 1e-9);

    let rows: Vec<_> = problem.x.chunks(4).zip(&problem.y).collect();
    let general = SampleLoss::new(&rows, 5, |w, &(x, y)| {
        let z = w.dot_from(0, x) + w[4];
        z.softplus() - z * y
    });
    let general = general.with_l2_each([0.002, 0.002, 0.002, 0.002, 0.0]);
    let lbfgs = Executor::new(general, LBFGS::new(MoreThuenteLineSearch::new(), 7))
        .configure(|state| state.param(DVector::zeros(5)).max_iters(100));
    assert_near(lbfgs.run().unwrap().state.best_param.unwrap().as_slice(), expected.params(), 1e-5);
}
