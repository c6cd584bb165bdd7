//! Output, progress and Ctrl-C. Nothing here panics when a pipe is closed.

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// The exit status for bad input or usage.
pub const BAD_INPUT: u8 = 2;
/// Work that ends sooner than this shows no progress.
const QUIET: Duration = Duration::from_millis(300);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// A user's text with its control characters spelled out, so that it cannot steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars().flat_map(|c| if c.is_control() { c.escape_default().collect() } else { vec![c] }).collect()
}

/// Writes to standard output. A reader that has gone away is no error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut output = io::BufWriter::new(io::stdout().lock());
    match write(&mut output).and_then(|()| output.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

fn remark(kind: &str, message: &str) {
    // With standard error gone, there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{kind}: {}", printable(message));
}

/// Writes a warning to standard error.
pub fn warn(message: &str) {
    remark("warning", message);
}

/// Reports an error, and returns the exit status for it.
pub fn fail(error: &anyhow::Error) -> ExitCode {
    remark("error", &format!("{error:#}"));
    ExitCode::from(BAD_INPUT)
}

/// From now on, a first Ctrl-C only sets [`interrupted`], and a second ends the process.
pub fn catch_interrupts() {
    // Without a handler Ctrl-C still ends the process, which is no reason to refuse the fit.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}

/// Whether Ctrl-C has been pressed.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// A progress line on standard error. It shows only on a terminal, and vanishes when dropped.
pub struct Meter {
    bar: ProgressBar,
    done: AtomicU64,
}

impl Meter {
    fn new(visible: bool, length: Option<u64>, template: &str) -> Self {
        let target = if visible { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::with_draw_target(length, target).with_style(style);
        Self { bar: bar.with_finish(ProgressFinish::AndClear), done: 0.into() }
    }

    /// A bar over the bytes of these files.
    pub fn reading(files: &[PathBuf], visible: bool) -> Self {
        let length: Option<u64> = files
            .iter()
            .map(|file| file.metadata().ok().filter(std::fs::Metadata::is_file).map(|file| file.len()))
            .sum();
        let template =
            if length.is_some() { "reading {wide_bar} {bytes}/{total_bytes}" } else { "reading {bytes}" };
        Self::new(visible, length, template)
    }

    /// A bar over the digits that a fit has to gain.
    pub fn fitting(visible: bool) -> Self {
        Self::new(visible, Some(100), "fitting {bar:30} {msg}")
    }

    /// A bar over the fits of a path.
    pub fn following(visible: bool) -> Self {
        Self::new(visible, Some(1), "path {bar:30} {pos}/{len} fits")
    }

    /// Shows that so many of the `planned` fits are `done`.
    pub fn count(&self, done: usize, planned: usize) {
        if self.bar.elapsed() > QUIET {
            self.bar.update(|state| {
                state.set_len(planned as u64);
                state.set_pos(done as u64);
            });
        }
    }

    /// Counts more bytes.
    pub fn advance(&self, bytes: u64) {
        let done = self.done.fetch_add(bytes, Ordering::Relaxed) + bytes;
        if self.bar.elapsed() > QUIET {
            self.bar.set_position(done);
        }
    }

    /// Shows how far a fit has come towards its tolerance.
    pub fn show(&self, progress: &newsamp::Progress, tolerance: f64) {
        if self.bar.elapsed() > QUIET {
            self.bar.set_position(
                (100.0 * progress.gap.ln() / tolerance.max(f64::EPSILON).ln()).clamp(0.0, 100.0) as u64,
            );
            self.bar.set_message(format!(
                "iteration {}, objective {:.8}, gap {:.0e}",
                progress.iterations, progress.cost, progress.gap
            ));
        }
    }
}
