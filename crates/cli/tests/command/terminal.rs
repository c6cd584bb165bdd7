//! Signals and pipes.

use std::process::{Command, Stdio};

use crate::support::*;

#[test]
fn ctrl_c_ends_a_fit_with_its_best_point() {
    let folder = Folder::with(&[("a", &table(3000, &[])[0])]);
    let mut command =
        folder.command(&format!("fit a {SLOW} --max-iters 1000000 --checkpoint run --model m --json"));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    folder.wait_for("run");
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let fit = Outcome::from(child.wait_with_output().unwrap()).json(1);
    assert!(fit["status"] == "interrupted" && numbers(&fit["coefficients"]).len() == 5);
    assert!(folder.run("predict m a").err.contains("interrupted"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::with(&[("a", &table(30_000, &[])[0])]);
    for arguments in ["fit a --target size --loss least-squares --model m", "predict m a"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let outcome = Outcome::from(folder.command(arguments).stdout(writer).output().unwrap());
        assert_eq!((outcome.code, outcome.err.as_str()), (Some(0), ""));
    }
}
