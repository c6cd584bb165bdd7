//! The distributed objective, with threads for ranks. The same paths run under `mpirun` in the CLI's tests.

use std::ops::Range;

use newsamp::argmin::core::Executor;
use newsamp::{
    AtomicCheckpoint, Ball, Covariance, Data, Error, Family, Fit, Folds, LinearModel, Minimizer, NewSamp,
    PenaltyPath, SampleLoss, Status,
};
use newsamp_benches::problems::{Design, Problem};
use newsamp_benches::wide::Text;
use newsamp_mpi::Distributed;

use crate::ranks::{Thread, on_ranks};
use crate::support::*;

fn part(problem: &Problem, rows: Range<usize>) -> Data<'_> {
    Data::dense(&problem.x[rows.start * problem.p..rows.end * problem.p], problem.p, &problem.y[rows])
        .unwrap()
}

const SHARDS: [Range<usize>; 4] = [0..0, 0..3, 3..9000, 9000..40_000];

#[test]
fn uneven_empty_and_sorted_shards_give_the_whole_fit() {
    for (design, family) in [(Design::WildScales, Family::logistic()), (Design::RareLevels, Family::gamma())]
    {
        let problem = Problem::new(design, family, (40_000, 10), -1.0, 1).sorted();
        let weights: Vec<f64> = (0..40_000).map(|i| f64::from(i / 10_000 + 1)).collect();
        let fit = |solver: &NewSamp, rows: Range<usize>, thread: Option<Thread>| {
            let data = part(&problem, rows.clone()).with_weights(&weights[rows]).unwrap();
            let model = LinearModel::from_family(&data, family).with_intercept().with_svm_cost(2.0);
            fn finish(solver: &NewSamp, objective: &impl newsamp::Inference) -> (Fit, Vec<f64>) {
                let fit = converge(solver.clone(), objective);
                let errors = [Covariance::Classical, Covariance::Robust]
                    .map(|kind| fit.std_errors(objective, kind).unwrap().errors()[10].unwrap());
                (fit, errors.into())
            }
            match thread {
                Some(thread) => finish(solver, &Distributed::with_transport(model, thread).unwrap()),
                None => finish(solver, &model),
            }
        };
        for solver in [NewSamp::new(), NewSamp::new().with_projection(Ball::new(0.5).unwrap().over(0..10))] {
            let (whole, ranks) = (
                fit(&solver, 0..40_000, None),
                on_ranks(&SHARDS, |thread, rows| fit(&solver, rows, Some(thread))),
            );
            assert!(ranks.iter().all(|rank| *rank == ranks[0]) && ranks[0].0.progress().passes < 15.0);
            assert!((ranks[0].0.objective() / whole.0.objective() - 1.0).abs() < 1e-8);
            assert_near(&ranks[0].1, &whole.1, 1e-3);
        }
    }
}

#[test]
fn lassos_and_paths_work_across_ranks_and_folds_are_refused() {
    let problem = Problem::new(Design::WildScales, Family::logistic(), (40_000, 10), -1.0, 1).sorted();
    let fit = |rows: Range<usize>, thread: Option<Thread>| {
        let data = part(&problem, rows);
        let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
        let model = model.with_standardization().with_l1(0.02);
        fn finish(objective: &impl newsamp::FiniteSum) -> (Fit, Vec<f64>, bool) {
            let path = PenaltyPath::new().with_count(5).run(objective).unwrap();
            assert!(path.converged());
            let validated = PenaltyPath::new().with_count(2).with_folds(Folds::random(40_000, 2, 0).unwrap());
            let is_refused = matches!(validated.run(objective), Err(Error::Unsupported { .. }));
            let values = path.points().iter().flat_map(|point| [point.lambda(), point.objective()]);
            (converge(tight(), objective), values.collect(), is_refused)
        }
        match thread {
            Some(thread) => finish(&Distributed::with_transport(model, thread).unwrap()),
            None => finish(&model),
        }
    };
    let (whole, ranks) = (fit(0..40_000, None), on_ranks(&SHARDS, |thread, rows| fit(rows, Some(thread))));
    assert!(ranks.iter().all(|rank| *rank == ranks[0]) && ranks[0].2 && !whole.2);
    let zeros = |fit: &Fit| fit.params().iter().map(|&x| x == 0.0).collect::<Vec<_>>();
    assert!(zeros(&whole.0).contains(&true) && zeros(&ranks[0].0) == zeros(&whole.0));
    assert_near(&[ranks[0].0.objective()], &[whole.0.objective()], 1e-10);
    assert_near(&ranks[0].1, &whole.1, 1e-6);
}

#[test]
fn closures_and_checkpoints_work_across_ranks() {
    let (y, folder): (Vec<f64>, _) =
        ((0..40_000).map(|i| f64::from(i) / 1e4).collect(), tempfile::tempdir().unwrap());
    let fit = |limit| {
        on_ranks(&SHARDS, |thread, rows| {
            let objective =
                Distributed::with_transport(SampleLoss::new(&y[rows], 1, |w, y| (w[0] - y).cosh()), thread)
                    .unwrap();
            let checkpoint =
                objective.share_checkpoint(AtomicCheckpoint::new(folder.path().join("run"), &tight()));
            Minimizer::new(tight())
                .with_start([9.0])
                .with_checkpoint(checkpoint)
                .with_max_iters(limit)
                .run(&objective)
                .unwrap()
        })
    };
    assert_eq!(fit(1)[2].status(), Status::MaxIters);
    let rest = fit(99);
    assert!(rest[0].converged() && rest[0].history()[0].iterations == 2);
    assert_near(rest[3].params(), &[1.99995], 1e-9);
}

#[test]
fn a_fault_on_one_rank_is_the_same_error_on_all() {
    for in_features in [false, true] {
        let mut problem = logistic(40_000, 3, 2);
        *(if in_features { &mut problem.x[15_001] } else { &mut problem.y[5000] }) =
            if in_features { f64::NAN } else { 2.0 };
        let errors = on_ranks(&SHARDS, |thread, rows| {
            let data = part(&problem, rows);
            let model = LinearModel::from_family(&data, Family::logistic());
            Distributed::with_transport(model, thread)
                .and_then(|objective| newsamp::minimize(&objective))
                .unwrap_err()
        });
        assert!(
            errors.iter().all(
                |error| matches!(error, Error::Remote { rank: 2, message } if message.contains("row 4997"))
            ),
            "{errors:?}"
        );
    }
}

#[test]
fn ranks_that_disagree_or_leave_do_not_hang() {
    let problem = logistic(40_000, 3, 3);
    let results = |configure: &(dyn Fn(usize) -> (u64, u64) + Sync)| {
        on_ranks(&SHARDS, |thread, rows| {
            let (data, (seed, limit)) = (part(&problem, rows), configure(thread.rank));
            let objective =
                Distributed::with_transport(LinearModel::from_family(&data, Family::logistic()), thread)
                    .unwrap();
            let solver = if seed == 0 { tight() } else { tight().with_step(0.9).unwrap() };
            let result = Executor::new(objective, solver)
                .configure(|state| state.max_iters(limit))
                .run()
                .map_err(|error| error.to_string())?;
            Ok::<_, String>(Fit::from_executor(&result.solver, &result.state))
        })
    };
    assert!(
        results(&|rank| (rank as u64, 99))
            .iter()
            .all(|result| result.as_ref().unwrap_err().contains("disagree"))
    );
    let fits: Vec<Fit> =
        results(&|rank| (0, if rank == 1 { 1 } else { 99 })).into_iter().map(Result::unwrap).collect();
    assert!(fits[0].status() == Status::Interrupted && fits[0].params() == fits[1].params());
}

#[test]
fn products_work_across_ranks() {
    let (text, levels) = (Text::new((40_000, 12_000), 6, 1), 50);
    let codes: Vec<u32> = (0..40_000).map(|i| i / 800).collect();
    fn finish(objective: &impl newsamp::Inference) -> (Fit, f64) {
        let fit = converge(tight(), objective);
        let error = fit.std_errors_for(objective, Covariance::Robust, &[7]).unwrap().errors()[7].unwrap();
        (fit, error)
    }
    fn join(objective: impl newsamp::Inference, thread: Option<Thread>) -> (Fit, f64) {
        match thread {
            Some(thread) => finish(&Distributed::with_transport(objective, thread).unwrap()),
            None => finish(&objective),
        }
    }
    let linear = |rows: Range<usize>, thread| {
        let (first, last) = (text.row_starts[rows.start], text.row_starts[rows.end]);
        let starts: Vec<usize> = text.row_starts[rows.start..=rows.end].iter().map(|at| at - first).collect();
        let (indices, values) = (&text.indices[first..last], &text.values[first..last]);
        let data = Data::sparse(&starts, indices, values, text.columns, &text.y[rows.clone()]).unwrap();
        let data = data.with_categorical(0, &codes[rows], levels).unwrap();
        join(LinearModel::from_family(&data, Family::logistic()).with_intercept().with_l2(1e-4), thread)
    };
    let games: Vec<[usize; 2]> =
        text.indices.chunks(2).map(|pair| [0, 1].map(|k| pair[k % pair.len()] as usize)).collect();
    let closure = |rows: Range<usize>, thread| {
        join(
            SampleLoss::new(&games[rows], text.columns, |w, &[a, b]| (w[b] - w[a]).softplus()).with_l2(1e-4),
            thread,
        )
    };
    type Fitter<'a> = &'a (dyn Fn(Range<usize>, Option<Thread>) -> (Fit, f64) + Sync);
    let fits: [Fitter; 2] = [&linear, &closure];
    for fit in fits {
        let (whole, ranks) =
            (fit(0..40_000, None), on_ranks(&SHARDS, |thread, rows| fit(rows, Some(thread))));
        assert!(ranks.iter().all(|rank| *rank == ranks[0]));
        assert_near(ranks[0].0.params(), whole.0.params(), 1e-6);
        assert_near(&[ranks[0].1], &[whole.1], 1e-7);
    }
}
