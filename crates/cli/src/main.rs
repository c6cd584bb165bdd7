//! Loads files and prints what was read.

mod input;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use input::{Alone, Dataset, InputError, Matrix, Options, Response, Roles};

#[derive(Parser)]
struct Arguments {
    files: Vec<PathBuf>,
    /// numeric, binary or classes
    #[arg(long, default_value = "numeric")]
    response: String,
    /// Print every row
    #[arg(long)]
    rows: bool,
    /// Then read this file for prediction
    #[arg(long)]
    predict: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    roles: Roles,
}

fn print(data: &Dataset, rows: bool) {
    data.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    let kind = if matches!(data.matrix, Matrix::Dense { .. }) { "dense" } else { "sparse" };
    println!("{} x {} {kind}, {} dropped", data.matrix.rows(), data.matrix.columns(), data.dropped_rows);
    if !rows {
        return eprintln!("last row: {}", data.locate(data.matrix.rows() - 1));
    }
    println!("{:?} {:?}", data.schema.feature_names(), data.schema.classes);
    println!("{:?}\n{:?}\n{:?}", data.y, data.weights, data.offset);
    match &data.matrix {
        Matrix::Dense { values, .. } => println!("{:?}", &values[..]),
        Matrix::Sparse { row_starts, indices, values, .. } => {
            println!("{row_starts:?} {indices:?} {values:?}")
        }
    }
}

fn run(arguments: &Arguments) -> Result<(), InputError> {
    let response = match arguments.response.as_str() {
        "binary" => Response::Binary,
        "classes" => Response::Classes,
        _ => Response::Numeric,
    };
    let data =
        input::load(&arguments.files, &arguments.options, &arguments.roles, response, &Alone, &|_| {})?;
    print(&data, arguments.rows);
    if let Some(file) = &arguments.predict {
        print(&input::load_for_prediction(file, &arguments.options, &data.schema, &|_| {})?, arguments.rows);
    }
    Ok(())
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
