//! Output, progress and signals. Nothing here panics when a pipe is closed.

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// The exit status for bad input or usage.
pub const BAD_INPUT: u8 = 2;
/// The exit status that shells give a process which Ctrl-C has ended.
const ENDED_BY_CTRL_C: i32 = 130;
/// Work that ends sooner than this shows no progress.
const QUIET: Duration = Duration::from_millis(300);

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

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

/// From now on, Ctrl-C and SIGTERM only set [`interrupted`]. A Ctrl-C after that ends the process.
///
/// A second SIGTERM does not, because one request often arrives twice: `timeout` signals both the process and
/// its group. SIGHUP is left alone, so that `nohup` works.
pub fn catch_interrupts() {
    // Without a handler a signal still ends the process, which is no reason to refuse the fit.
    // Handlers run in this order, so the first sees the flag as the last signal left it.
    let _ = flag::register_conditional_shutdown(SIGINT, ENDED_BY_CTRL_C, INTERRUPTED.clone());
    for signal in [SIGINT, SIGTERM] {
        let _ = flag::register(signal, INTERRUPTED.clone());
    }
}

/// Whether Ctrl-C or SIGTERM has asked the fit to end.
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
