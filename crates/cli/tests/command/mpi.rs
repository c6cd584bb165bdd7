//! `--mpi` under a real `mpirun`, on shared memory and loopback.

use std::process::{Command, Stdio};

use crate::support::*;

/// Each rank writes its process number to `pid.RANK`, and then becomes `newsamp` with these arguments and `--mpi`.
pub fn mpirun(folder: &Folder, ranks: usize, arguments: &str) -> Command {
    let mut command = Command::new("mpirun");
    if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
        command.arg("--allow-run-as-root");
    }
    let local = "--mca plm isolated --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";
    command.args(
        format!("--oversubscribe --host localhost:{ranks} -n {ranks} {local} --timeout 200").split(' '),
    );
    command.args(["sh", "-c", "echo $$ > pid.$OMPI_COMM_WORLD_RANK; exec \"$0\" \"$@\"", BINARY]);
    command.args(arguments.split(' ')).args(["--mpi", "--json"]);
    command.current_dir(folder.path("")).stdin(Stdio::null());
    command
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
    let job = mpirun(&folder, 2, &format!("fit {arguments}"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    folder.wait_for("run");
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -KILL {}", folder.read("pid.1"))])
            .status()
            .unwrap()
            .success()
    );
    let killed = Outcome::from(job.wait_with_output().unwrap());
    assert!(killed.code != Some(0) && killed.out.is_empty());
    let saved = run(&folder, 2, &arguments.replace("1500", "0")).json(1);
    assert!((1..1500).contains(&saved["iterations"].as_u64().unwrap()));
    assert_eq!(run(&folder, 2, &arguments).json(1)["coefficients"], whole["coefficients"]);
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
