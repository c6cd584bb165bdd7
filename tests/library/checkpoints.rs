//! Saving and resuming runs.

use std::io::{BufRead, BufReader};
use std::ops::ControlFlow;
use std::path::Path;
use std::process::{Command, Stdio};

use argmin_checkpointing_file::{CheckpointingFrequency, FileCheckpoint};
use newsamp::argmin::core::Executor;
use newsamp::{
    AtomicCheckpoint, Ball, Bounds, ConvexSet, Data, Error, Family, FiniteSum, Fit, LinearModel, Minimizer,
    NewSamp, SampleLoss, Sampling, Schedule,
};
use newsamp_benches::problems::{Design, Problem, model};
use newsamp_benches::routed::Routed;
use rand::Rng;

use crate::support::*;

fn resume(path: &Path, solver: &NewSamp, objective: &impl FiniteSum, max_iters: u64) -> newsamp::Result<Fit> {
    Minimizer::new(solver.clone())
        .with_checkpoint(AtomicCheckpoint::new(path, solver))
        .with_max_iters(max_iters)
        .run(objective)
}

#[test]
fn a_run_resumed_after_any_iteration_has_the_same_bits() {
    let problem = Problem::new(Design::RareLevels, Family::logistic(), (30_000, 12), 0.0, 1);
    let data = problem.data();
    let model = || model(&data, Family::logistic());
    let own = ConvexSet::new(|theta| theta[7] = theta[7].max(3.0));
    let solvers = [
        tight(),
        tight().with_projection(Ball::new(0.5).unwrap()),
        tight().with_projection(own),
        NewSamp::paper(13, 20_000).with_sampling(Sampling::Growing),
    ];
    for solver in solvers {
        let (whole, folder) = (converge(solver.clone(), &model()), tempfile::tempdir().unwrap());
        let path = folder.path().join("run");
        let fit = (1..50)
            .map(|limit| resume(&path, &solver, &model(), limit).unwrap())
            .find(Fit::converged)
            .unwrap();
        assert!(whole.progress().iterations > 2);
        assert_eq!((fit.params(), fit.progress()), (whole.params(), whole.progress()));
        assert_eq!(
            resume(&path, &solver, &model(), 99).unwrap().params(),
            whole.params(),
            "a finished run stays as it is"
        );
    }
}

#[test]
fn argmins_file_checkpoint_resumes_too() {
    let (problem, folder) = (logistic(30_000, 6, 2), tempfile::tempdir().unwrap());
    let data = problem.data();
    let file = || FileCheckpoint::new(folder.path().to_str().unwrap(), "run", CheckpointingFrequency::Always);
    Minimizer::new(tight())
        .with_checkpoint(file())
        .with_max_iters(2)
        .run(&model(&data, Family::logistic()))
        .unwrap();
    let rest =
        resume(&folder.path().join("run.arg"), &tight(), &model(&data, Family::logistic()), 3).unwrap();
    assert_eq!(rest.history().len(), 1);
    let back = Minimizer::new(tight()).with_checkpoint(file()).with_max_iters(3);
    let back = back.run(&model(&data, Family::logistic())).unwrap();
    assert_eq!((back.params(), back.history().len()), (rest.params(), 1), "each reads the other's files");

    // A timeout is not saved, so a plain executor goes on from it.
    std::fs::remove_file(folder.path().join("run.arg")).unwrap();
    let executor = || Executor::new(model(&data, Family::logistic()), tight()).checkpointing(file());
    assert_eq!(executor().timeout(std::time::Duration::ZERO).run().unwrap().state.iter, 1);
    let whole = converge(tight(), &model(&data, Family::logistic()));
    assert_eq!(executor().run().unwrap().state.best_param.unwrap().as_slice(), whole.params());
    let other_size = Executor::new(Bowl::trap(), tight()).checkpointing(file()).run();
    assert!(other_size.err().unwrap().to_string().contains("30000 rows and 7 parameters"));
}

#[test]
fn a_foreign_or_damaged_checkpoint_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, problem) = (folder.path().join("run"), logistic(300, 3, 3));
    let data = problem.data();
    let model = model(&data, Family::logistic());
    resume(&path, &tight(), &model, 2).unwrap();
    let saved = std::fs::read(&path).unwrap();
    let refusal = |result: newsamp::Result<Fit>| match result {
        Err(Error::Saved(message)) => message,
        other => panic!("{other:?}"),
    };
    assert!(refusal(resume(&path, &tight(), &Bowl::trap(), 9)).contains("300 rows and 4 parameters"));
    assert!(refusal(resume(&path, &tight().with_seed(1), &model, 9)).contains("settings"));
    assert!(
        refusal(resume(
            &path,
            &tight(),
            &LinearModel::from_family(&data, Family::probit()).with_intercept(),
            9
        ))
        .contains("other data")
    );
    assert_eq!(std::fs::read(&path).unwrap(), saved);

    std::fs::write(&path, [&saved[..4], &[4], &saved[5..saved.len() - 8]].concat()).unwrap();
    assert!(refusal(resume(&path, &tight(), &model, 9)).contains("version 4"));
    let (rng, minimum) = (&mut rng(1), converge(tight(), &model).objective());
    for _ in 0..300 {
        let (mut damaged, at) = (saved.clone(), rng.random_range(0..saved.len()));
        if rng.random_bool(0.2) {
            damaged.truncate(at)
        } else {
            damaged[at] = rng.random()
        }
        std::fs::write(&path, damaged).unwrap();
        let fit = Minimizer::new(tight())
            .with_checkpoint(AtomicCheckpoint::new(&path, &tight()).every(1000))
            .run(&model);
        assert!(
            fit.is_err() || fit.is_ok_and(|fit| !fit.converged() || fit.objective() / minimum - 1.0 < 1e-8),
            "byte {at}"
        );
    }
}

/// Never regenerate these files: they are what users of each version have on disk.
#[test]
fn checkpoints_of_every_version_still_resume() {
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
    let paper = NewSamp::paper(2, 8)
        .with_step(Schedule::listed([0.5, 1.0]))
        .unwrap()
        .with_projection(Ball::new(9.0).unwrap().over([0]));
    for (name, solver) in [
        ("default", NewSamp::new().with_projection(Bounds::new([0.0, -9.0], [9.0, f64::INFINITY]).unwrap())),
        ("paper", paper),
    ] {
        for version in [1, 2, 3] {
            let folder = tempfile::tempdir().unwrap();
            let file = path(&format!("fixtures/checkpoint-v{version}-{name}.bin"));
            std::fs::copy(file, folder.path().join("run")).unwrap();
            let fit = resume(&folder.path().join("run"), &solver, &model, 99).unwrap();
            assert!(fit.converged() && fit.history()[0].iterations >= 3);
            assert_near(fit.params(), &[0.5940843602, -2.0792952607], 1e-4);
        }
    }
}

/// The same holds for these, which stand in the middle of a tiny fit and on a sparse factor.
#[test]
fn checkpoints_of_closures_still_resume() {
    let go_on = |name: &str, objective: &dyn FiniteSum| {
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(path(&format!("fixtures/checkpoint-v3-{name}.bin")), folder.path().join("run"))
            .unwrap();
        let fit = resume(&folder.path().join("run"), &NewSamp::new(), &objective, 99).unwrap();
        assert!(fit.converged() && fit.history()[0].iterations >= 3);
        assert!(gradient(&objective, fit.params()).1.amax() < 1e-7);
    };
    let points = [[0.0, 3.1], [1.0, 1.7], [2.0, 1.2], [3.0, 0.6], [4.0, 0.4]];
    go_on("tiny", &SampleLoss::new(&points, 2, |w, &[t, y]| (w[0] * (-w[1] * t).exp() - y).powi(2)));
    let valley = SampleLoss::new(&[0, 1, 2, 3, 4], 6, |w, &j: &usize| {
        100.0 * (w[j + 1] - w[j] * w[j]).powi(2) + (1.0 - w[j]).powi(2)
    });
    go_on("sparse", &Routed::by_factor(valley));
}

/// Version 1 as a user's own checkpoint may hold it, in a format with names.
#[test]
fn a_solver_survives_a_format_with_names() {
    let old = r#"{"version": [[78, 83, 77, 80], 1], "run": null, "settings": {
        "paper": false, "rank": 2, "sample_size": null, "sampling": "Importance", "step": null, "step_constant": 1.0,
        "tolerance": 1e-5, "step_tolerance": 0.0, "seed": 7, "region": "Everywhere"}}"#;
    let expected = format!("{:?}", NewSamp::new().with_rank(2).with_seed(7).with_tolerance(1e-5).unwrap());
    let solver: NewSamp = serde_json::from_str(old).unwrap();
    let again: NewSamp = serde_json::from_value(serde_json::to_value(&solver).unwrap()).unwrap();
    assert_eq!([format!("{solver:?}"), format!("{again:?}")], [expected.clone(), expected]);
}

/// Runs itself as a child that saves without pause, and kills it at arbitrary moments.
#[test]
fn a_killed_process_leaves_a_whole_checkpoint() {
    let bowl = Bowl::with_spectrum(&(1..=40).map(f64::from).collect::<Vec<_>>(), 1);
    let solver = NewSamp::new().with_step(0.2).unwrap();
    if let Some(path) = std::env::var_os("CHECKPOINT_TO_KILL") {
        let announce = |_: &newsamp::Progress| {
            println!("stepped");
            ControlFlow::Continue(())
        };
        Minimizer::new(solver.clone())
            .with_checkpoint(AtomicCheckpoint::new(path, &solver))
            .with_callback(announce)
            .run(&bowl)
            .unwrap();
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("run"), converge(solver.clone(), &bowl));
    for round in 0..6 {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .args(["a_killed_process_leaves", "--nocapture"])
            .env("CHECKPOINT_TO_KILL", &path)
            .stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.by_ref().filter(|line| line.as_ref().unwrap().contains("stepped")).nth(2);
        std::thread::sleep(std::time::Duration::from_micros(130 * round));
        child.kill().unwrap();
        child.wait().unwrap();
        let rest = resume(&path, &solver, &bowl, 999).unwrap();
        assert!(rest.params() == whole.params() && rest.history().len() < whole.history().len());
        std::fs::remove_file(&path).unwrap();
    }
}
