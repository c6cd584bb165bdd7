//! `--mpi` under a real `mpirun`, on shared memory and loopback.

use std::process::{Child, Command, Stdio};

use newsamp::SampleLoss;
use newsamp_mpi::Distributed;
use newsamp_mpi::mpi::traits::Communicator;

use crate::support::*;
use crate::terminal::signal;

/// Each rank writes its process number to `pid.RANK`, and then becomes the program that is added to this command.
fn launcher(folder: &Folder, ranks: usize) -> Command {
    let mut command = Command::new("mpirun");
    if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
        command.arg("--allow-run-as-root");
    }
    let local = "--mca plm isolated --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";
    command.args(
        format!("--oversubscribe --host localhost:{ranks} -n {ranks} {local} --timeout 200").split(' '),
    );
    // Tests run side by side, so ranks must neither crowd onto the first cores nor spin while they wait.
    command.args(["--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]);
    command.args(["sh", "-c", "echo $$ > pid.$OMPI_COMM_WORLD_RANK; exec \"$0\" \"$@\""]);
    command.current_dir(folder.path("")).stdin(Stdio::null());
    command
}

/// Each rank is `newsamp` with these arguments and `--mpi`.
pub fn mpirun(folder: &Folder, ranks: usize, arguments: &str) -> Command {
    let mut command = launcher(folder, ranks);
    command.arg(BINARY).args(arguments.split(' ')).args(["--mpi", "--json"]);
    command
}

/// Starts a `job` whose checkpoint is `run`, and waits until it has begun to fit.
fn begin(folder: &Folder, job: &mut Command) -> Child {
    let child = job.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    folder.wait_for("run");
    child
}

pub fn run(folder: &Folder, ranks: usize, arguments: &str) -> Outcome {
    mpirun(folder, ranks, &format!("fit {arguments}")).output().unwrap().into()
}

fn shards() -> Folder {
    let parts = table(30_000, &[0, 900, 20_000]);
    Folder::with(&[("empty", &parts[0]), ("a", &parts[1]), ("b", &parts[2]), ("c", &parts[3])])
}

#[test]
fn ranks_agree_with_one_process() {
    let folder = shards();
    for (ranks, flags) in [
        (2, "--loss logistic --l2 1e-4"),
        (3, "--loss squared-hinge --l2 1e-4 --lower 0.1"),
        (5, "--loss multinomial --l2 1e-3 --drop town"),
    ] {
        let arguments = format!("empty a b c --target bought --tol 1e-15 --std-errors robust {flags}");
        let (alone, together) =
            (folder.fit(&arguments), run(&folder, ranks, &format!("{arguments} --model m")).json(0));
        for key in ["features", "classes", "rows", "warnings"] {
            assert_eq!(alone[key], together[key]);
        }
        for key in ["coefficients", "std_errors", "objective"] {
            assert_digits(&numbers(&together[key]), &numbers(&alone[key]), 5);
        }
        assert_eq!(folder.run("predict m a").out.lines().count(), 901);
    }
}

#[test]
fn ranks_share_one_parquet_file() {
    let folder = Folder::with(&[]).and(project("crates/data/samples/claims-groups.parquet"));
    let arguments =
        "claims-groups.parquet --loss poisson --target y --drop policy --drop-incomplete --tol 1e-15";
    let (alone, together) = (folder.fit(arguments), run(&folder, 3, arguments).json(0));
    assert_eq!((&together["rows"], &together["warnings"]), (&alone["rows"], &alone["warnings"]));
    assert_digits(&estimates(&together), &estimates(&alone), 6);
}

#[test]
fn ranks_follow_the_path_of_one_process() {
    let (folder, arguments) =
        (shards(), "empty a b c --target bought --loss logistic --standardize --count 10");
    let together =
        |flags| Outcome::from(mpirun(&folder, 3, &format!("path {arguments} {flags}")).output().unwrap());
    let (alone, path) = (folder.follow(arguments), together("--seed 1").json(0));
    for field in ["lambda", "objective"] {
        assert_digits(&along(&path, field), &along(&alone, field), 6);
    }
    together("--folds 3").assert_refused("cannot be combined with --mpi");
}

/// The ranks' lists of levels are too long for one message.
#[test]
fn ranks_share_many_levels() {
    let values = group_values(40_000);
    let text = groups(&values);
    let (early, late) = text.split_at(text.find("g025000").unwrap());
    let folder = Folder::with(&[("early", early), ("late", &format!("g,y\n{late}"))]);
    let flags = "--loss least-squares --tol 1e-14 --std-errors robust --errors-for g=g030000 --plot out.svg";
    let fit = run(&folder, 3, &format!("late early {flags}")).json(0);
    let differences: Vec<f64> = values[1..].iter().map(|ys| mean(ys) - mean(&values[0])).collect();
    assert_digits(&numbers(&fit["coefficients"]), &differences, 5);
    let error = (scatter(&values[0]) + scatter(&values[30_000])).sqrt() / 3.0;
    assert_digits(&numbers(&fit["std_errors"]), &[error], 5);
    assert!(folder.read("out.svg").contains("Lanczos"));
}

#[test]
fn a_bad_or_missing_shard_ends_all_ranks_with_its_message() {
    let folder = shards();
    std::fs::write(folder.path("typo"), "bought,age,size,town\nno,3O,1,Bern\n").unwrap();
    std::fs::write(folder.path("negative"), "bought,age,size,town\nno,30,-1,Bern\n").unwrap();
    for (file, words) in [
        ("absent", "rank 2: absent"),
        ("typo", "rank 2: typo, line 2"),
        ("negative", "rank 2: negative, line 2: the response is -1"),
    ] {
        run(&folder, 3, &format!("b c {file} --target size --loss poisson")).assert_refused(words);
    }
}

#[test]
fn a_job_resumes_after_a_rank_is_killed() {
    let (folder, arguments) = (shards(), format!("a b c {SLOW} --max-iters 1500"));
    let whole = run(&folder, 2, &arguments).json(1);
    let arguments = format!("{arguments} --checkpoint run");
    let job = begin(&folder, &mut mpirun(&folder, 2, &format!("fit {arguments}")));
    signal("KILL", folder.read("pid.1"));
    let killed = Outcome::from(job.wait_with_output().unwrap());
    assert!(killed.code != Some(0) && killed.out.is_empty());
    let saved = run(&folder, 2, &arguments.replace("1500", "0")).json(1);
    assert!((1..1500).contains(&saved["iterations"].as_u64().unwrap()));
    assert_eq!(run(&folder, 2, &arguments).json(1)["coefficients"], whole["coefficients"]);
}

/// A scheduler signals the ranks themselves, and need not reach them all at once.
#[test]
fn sigterm_to_one_rank_ends_the_fit_with_its_best_point() {
    let (folder, arguments) =
        (shards(), format!("fit a b c {SLOW} --max-iters 1000000 --checkpoint run --model m"));
    let job = begin(&folder, &mut mpirun(&folder, 2, &arguments));
    signal("TERM", folder.read("pid.1"));
    assert_eq!(Outcome::from(job.wait_with_output().unwrap()).json(1)["status"], "interrupted");
    assert!(folder.run("predict m a").err.contains("interrupted"));
}

#[test]
fn ctrl_c_under_mpirun_leaves_the_model() {
    let (folder, arguments) =
        (shards(), format!("fit a b c {SLOW} --max-iters 1000000 --checkpoint run --model m"));
    // Seconds from SIGTERM to SIGKILL, with room for a busy machine.
    let job = begin(&folder, mpirun(&folder, 2, &arguments).env("OMPI_MCA_odls_base_sigkill_timeout", "5"));
    signal("INT", job.id());
    job.wait_with_output().unwrap();
    assert!(folder.run("predict m a").err.contains("interrupted"));
}

/// A library user's program, in which rank 1 meets this `fault` while the others go on to join their objectives.
fn faulty_rank(fault: &str) {
    newsamp_mpi::run(|world| {
        let loaded = if world.rank() == 1 { Err("no such shard") } else { Ok([1.0]) };
        let rows = match fault {
            "panic" => loaded.unwrap(),
            "error" => loaded.map_err(|error| newsamp::Error::Other(error.into()))?,
            _ => newsamp_mpi::agree(world, loaded).or_else(|error| {
                std::fs::write(format!("told.{}", world.rank()), error.to_string()).unwrap();
                newsamp_mpi::agree(world, Ok::<[f64; 1], String>([world.rank().into()]))
            })?,
        };
        let loss = SampleLoss::new(&rows, 1, |w, y| (w[0] - y).powi(2));
        let fit = newsamp::minimize(&Distributed::new(loss, world)?)?;
        assert_digits(fit.params(), &[mean(&[0.0, 1.0, 2.0])], 9);
        Ok::<(), newsamp::Error>(())
    })
    .unwrap();
}

/// Runs itself as the ranks.
#[test]
fn a_failed_rank_aborts_the_job_unless_it_shares_its_error() {
    if let Ok(fault) = std::env::var("FAULT_OF_RANK_1") {
        return faulty_rank(&fault);
    }
    let folder = Folder::with(&[]);
    let launch = |fault: &str| {
        let mut command = launcher(&folder, 3);
        command.arg(std::env::current_exe().unwrap()).args(["a_failed_rank_aborts", "--nocapture"]);
        Outcome::from(command.env("FAULT_OF_RANK_1", fault).output().unwrap())
    };
    for (fault, code, words) in
        [("error", 1, "rank 1 aborts the job: no such shard"), ("panic", 101, "no such shard")]
    {
        let outcome = launch(fault);
        assert!(
            outcome.code == Some(code) && outcome.err.contains(words),
            "{:?}: {}",
            outcome.code,
            outcome.err
        );
    }
    let shared = launch("shared");
    assert_eq!(shared.code, Some(0), "{}", shared.err);
    assert_eq!([0, 1, 2].map(|rank| folder.read(&format!("told.{rank}"))), ["rank 1: no such shard"; 3]);
}

/// Every clinic has rows on several ranks, and one rank has no rows.
#[test]
fn ranks_share_clusters_and_estimated_parameters() {
    let text = std::fs::read_to_string(project("tests/reference/trial.csv")).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    let shard = |rows: std::ops::Range<usize>| [&lines[..1], &lines[rows]].concat().join("\n");
    let folder = Folder::with(&[("a", &shard(1..20)), ("b", &shard(20..lines.len())), ("c", &shard(1..1))]);
    for flags in [
        "--target count --loss negative-binomial --alpha auto --exposure years",
        "--target wild --loss huber --delta auto",
        "--target successes --trials trials --loss binomial --link cloglog --drop share",
        "--target amount --loss gamma --link inverse --weights size --weights-are sampling",
    ] {
        let arguments = format!("a b c {flags} --cluster clinic");
        let (alone, together) = (folder.fit(&arguments), run(&folder, 3, &arguments).json(0));
        assert_eq!(alone["warnings"], together["warnings"]);
        for key in ["coefficients", "std_errors", "alpha", "delta", "deviance", "null_deviance", "bic"] {
            assert_digits(&numbers(&together[key]), &numbers(&alone[key]), 6);
        }
    }
}
