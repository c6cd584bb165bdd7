//! The `newsamp` command: files in; tables, models and plots out.

mod arguments;
mod fit;
mod job;
mod path;
mod picture;
mod predict;
mod reading;
mod table;
mod terminal;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::Parser;

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Fit(arguments) => job::run(&*arguments),
        Command::Path(arguments) => job::run(&*arguments),
        Command::Predict(arguments) => predict::run(&arguments).map(|()| ExitCode::SUCCESS),
    };
    outcome.unwrap_or_else(|error| terminal::fail(&error))
}
