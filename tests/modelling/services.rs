//! Models that own their data, and references to models under argmin's own solvers.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use newsamp::argmin::core::{CostFunction, Executor, Gradient, Hessian};
use newsamp::argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
use newsamp::dual::{Params, Var};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Analysis, Covariance, Data, Family, FiniteSum, Inference, LinearModel, SampleLoss, TableLoss};

use crate::support::*;

/// Six readings in three clusters, whose weighted mean is 4.
struct Readings {
    rows: Vec<[f64; 1]>,
    weights: Vec<f64>,
    clusters: Vec<u32>,
}

fn readings() -> Arc<Readings> {
    let rows = [1.0, 2.0, 6.0, 7.0, 3.0, 5.0].map(|y| [y]).to_vec();
    Arc::new(Readings { rows, weights: vec![2.0; 6], clusters: vec![0, 0, 1, 1, 2, 2] })
}

/// Fits the mean on another thread, which then drops the model.
fn assert_mean_elsewhere(model: impl Inference + Send + Sync + 'static) {
    let work = move || {
        let fit = converge(tight(), &model);
        [fit.params()[0], fit.std_errors(&model, Covariance::Cluster).unwrap().errors()[0].unwrap()]
    };
    // The clusters' means are 1.5, 6.5 and 4.
    assert_near(&std::thread::spawn(work).join().unwrap(), &[4.0, 2.5 / 3f64.sqrt()], 1e-9);
}

#[test]
fn every_kind_of_model_moves_to_a_thread_and_frees_its_data() {
    let shared = readings();
    let closure = SampleLoss::owning(shared.clone(), |all| {
        assert!(std::ptr::eq(&**all, &*shared));
        let loss = SampleLoss::new(&all.rows, 1, |w, [y]| (w[0] - y).powi(2));
        loss.with_weights(&all.weights).with_clusters(&all.clusters, 3)
    });
    let terms = SampleLoss::owning(shared.clone(), |all| {
        SampleLoss::from_terms(&all.rows, 1, |w, [y], add| add((w[0] - y).powi(2)))
            .with_clusters(&all.clusters, 3)
    });
    let table = TableLoss::owning(shared.clone(), |all| {
        TableLoss::new(&all.rows, 1, |w, row| (w[0] - row[0]).powi(2)).with_clusters(&all.clusters, 3)
    });
    let linear = LinearModel::owning(
        shared.clone(),
        |all| Data::dense(&[], 0, all.rows.as_flattened())?.with_clusters(&all.clusters, 3),
        |data| LinearModel::from_family(data, Family::least_squares()),
    );
    assert_eq!(Arc::strong_count(&shared), 5);
    assert_mean_elsewhere(closure);
    assert_mean_elsewhere(terms);
    assert_mean_elsewhere(table.with_penalty(|w| 0.0 * w[0]));
    let linear = linear.unwrap().with_intercept();
    assert_eq!(Arc::strong_count(&shared), 2);
    assert_mean_elsewhere(linear);
    assert_eq!(Arc::strong_count(&shared), 1);
}

/// A saturated Poisson model has the logarithms of its rates as its predictors.
#[test]
fn sparse_rows_categories_and_offsets_are_owned_too() {
    struct Service {
        model: LinearModel<'static>,
    }
    let (starts, indices, values) = (vec![0, 0, 1, 1], vec![0u32], vec![2.0]);
    let owner = (starts, indices, values, vec![3.0, 12.0, 30.0], vec![0, 0, 1], vec![0.0, 0.0, 2f64.ln()]);
    let model = LinearModel::owning(
        owner,
        |(starts, indices, values, counts, levels, offsets)| {
            Data::sparse(starts, indices, values, 1, counts)?
                .with_categorical(1, levels, 2)?
                .with_offsets(offsets)
        },
        |data| LinearModel::from_family(data, Family::poisson()).with_intercept(),
    );
    let service = Service { model: model.unwrap() };
    let summary = std::thread::spawn(move || Analysis::new().run(&service.model)).join().unwrap().unwrap();
    assert_near(summary.fit().params(), &[2.0, 5.0, 3.0].map(f64::ln), 1e-8);
}

#[test]
fn invalid_data_is_reported_and_freed() {
    let shared = readings();
    let model = LinearModel::owning(
        shared.clone(),
        |all| Data::dense(&all.weights, 2, &all.weights),
        |data| LinearModel::from_family(data, Family::poisson()),
    );
    assert_says(model, "row-major matrix");
    assert_eq!(Arc::strong_count(&shared), 1);
}

/// A borrowing objective asks no more of its samples than that they are `Sync`, and crosses `catch_unwind`.
#[test]
fn borrowed_samples_keep_their_auto_traits() {
    type Loss<'a, T> = SampleLoss<'a, T, fn(&Params, &T) -> Var>;
    fn borrowing<'a, T: Sync + RefUnwindSafe>(
        samples: &'a [T],
        loss: fn(&Params, &T) -> Var,
    ) -> impl FiniteSum + Send + Sync + UnwindSafe + RefUnwindSafe + 'a {
        let loss: Loss<'a, T> = SampleLoss::new(samples, 1, loss);
        loss
    }
    let loss = borrowing(&[1.0, 3.0], |w, y| (w[0] - y).powi(2));
    assert_near(std::panic::catch_unwind(|| converge(tight(), &loss)).unwrap().params(), &[2.0], 1e-9);
}

/// The objective is the mean of (θ − y)² for y = 1 and 3, so its curvature is 2.
fn assert_argmin_takes<O>(problem: O)
where
    O: CostFunction<Param = DVector<f64>, Output = f64>
        + Gradient<Param = DVector<f64>, Gradient = DVector<f64>>
        + Hessian<Param = DVector<f64>, Hessian = DMatrix<f64>>,
{
    assert_near(problem.hessian(&DVector::zeros(1)).unwrap().as_slice(), &[2.0], 1e-12);
    let executor = Executor::new(problem, LBFGS::new(MoreThuenteLineSearch::new(), 7));
    let state = executor.configure(|state| state.param(DVector::zeros(1)).max_iters(20)).run().unwrap().state;
    assert_near(&[state.best_param.unwrap()[0], state.best_cost], &[2.0, 1.0], 1e-8);
}

#[test]
fn argmins_solvers_take_a_reference() {
    let data = Data::dense(&[1.0, 1.0], 1, &[1.0, 3.0]).unwrap();
    let linear = LinearModel::new(&data, |z, y| (z - y).powi(2));
    let closure = SampleLoss::new(&[1.0, 3.0], 1, |w, y| (w[0] - y).powi(2));
    let table = TableLoss::new(&[[1.0], [3.0]], 1, |w, row| (w[0] - row[0]).powi(2));
    assert_argmin_takes(&linear);
    assert_argmin_takes(&closure);
    assert_argmin_takes(&table);
    let penalised = closure.with_penalty(|w| 0.0 * w[0]);
    assert_argmin_takes(&penalised);
    assert_near(converge(tight(), &penalised).params(), &[2.0], 1e-9);
    assert_says(Gradient::gradient(&&linear.with_l1(0.1), &DVector::zeros(1)).map_err(Into::into), "L1");
}
