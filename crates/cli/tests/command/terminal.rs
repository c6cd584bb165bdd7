//! Signals and pipes.

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};

use crate::support::*;

/// Sends the signal of this `name` to a process that the test has started.
pub fn signal(name: &str, process: impl std::fmt::Display) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap().success());
}

/// A fit under `nohup` that has begun, and will go on until it is stopped.
fn endless_fit(folder: &Folder, output: Stdio) -> Child {
    let arguments = format!("fit a {SLOW} --max-iters 1000000 --checkpoint run --model m --json");
    let mut command = Command::new("nohup");
    command.arg(BINARY).args(arguments.split(' ')).current_dir(folder.path("")).stdin(Stdio::null());
    let child = command.stdout(output).stderr(Stdio::piped()).spawn().unwrap();
    folder.wait_for("run");
    child
}

#[test]
fn ctrl_c_or_sigterm_ends_a_fit_with_its_best_point() {
    for name in ["INT", "TERM"] {
        let folder = Folder::with(&[("a", &table(3000, &[])[0])]);
        let child = endless_fit(&folder, Stdio::piped());
        signal(name, child.id());
        let fit = Outcome::from(child.wait_with_output().unwrap()).json(1);
        assert!(fit["status"] == "interrupted" && numbers(&fit["coefficients"]).len() == 5);
        assert!(folder.run("predict m a").err.contains("interrupted"));
    }
}

#[test]
fn a_second_ctrl_c_ends_the_process_and_a_second_sigterm_does_not() {
    for (name, code) in [("INT", 130), ("TERM", 1)] {
        let folder = Folder::with(&[("a", &table(3000, &[])[0])]);
        // The process saves its model, and then waits for room in its output, which is full.
        let (mut reader, mut output) = UnixStream::pair().unwrap();
        output.set_nonblocking(true).unwrap();
        while output.write(&[0; 4096]).is_ok() {}
        output.set_nonblocking(false).unwrap();
        let mut child = endless_fit(&folder, OwnedFd::from(output).into());
        signal(name, child.id());
        folder.wait_for("m");
        signal(name, child.id());
        std::io::copy(&mut reader, &mut std::io::sink()).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(code));
    }
}

#[test]
fn a_fit_under_nohup_outlives_its_terminal() {
    let folder = Folder::with(&[("a", &table(3000, &[])[0])]);
    let child = endless_fit(&folder, Stdio::piped());
    signal("HUP", child.id());
    // An interrupted fit would save its checkpoint twice more at most.
    for _ in 0..4 {
        std::fs::remove_file(folder.path("run")).unwrap();
        folder.wait_for("run");
    }
    signal("TERM", child.id());
    assert_eq!(Outcome::from(child.wait_with_output().unwrap()).json(1)["status"], "interrupted");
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
