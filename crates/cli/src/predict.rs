//! `newsamp predict`.

use std::borrow::Cow;
use std::io::{self, Write};

use anyhow::{Result, ensure};
use newsamp::Model;

use crate::arguments::PredictArguments;
use crate::dataset::{self, SCHEMA_KEY};
use crate::input::{self, Column, Columns, Schema};
use crate::terminal::{self, Meter};

/// Prints a row of predictions for each row of the file.
pub fn run(arguments: &PredictArguments) -> Result<()> {
    let model = Model::load(&arguments.model)?;
    let schema = model.metadata(SCHEMA_KEY)?.unwrap_or_else(|| numeric_schema(&model));
    let outputs = model.family().mean(&vec![0.0; model.family().predictors()]).len();
    let classes = schema
        .classes
        .clone()
        .or_else(|| (outputs > 1).then(|| (0..outputs).map(|class| class.to_string()).collect()));
    let consistent = schema.features().eq(model.feature_names())
        && classes.as_ref().is_none_or(|classes| classes.len() == outputs.max(2));
    ensure!(
        consistent,
        "{}: its columns or classes do not match its coefficients; fit it again",
        arguments.model.display()
    );
    if model.status() != newsamp::Status::Converged.name() {
        terminal::warn(&format!("this model's fit did not converge; its status was {}", model.status()));
    }

    let meter = Meter::reading(std::slice::from_ref(&arguments.file), true);
    let rows = input::load_for_prediction(&arguments.file, &arguments.options, &schema, &|bytes| {
        meter.advance(bytes)
    })?;
    drop(meter);
    rows.warnings.iter().for_each(|warning| terminal::warn(warning));
    let unused = vec![0.0; rows.matrix.rows()];
    let means = dataset::borrow(&rows, &unused)
        .and_then(|data| model.predict(&data))
        .map_err(|error| dataset::locate(&rows, error))?;
    let boundary = model.family().mean(&[0.0])[0];
    terminal::print(|output| write_csv(output, &means, outputs, classes.as_deref(), boundary))
}

/// The columns of a model that the library saved: numbers, under the features' names.
fn numeric_schema(model: &Model) -> Schema {
    let columns: Vec<Column> =
        model.feature_names().map(|name| Column { name: name.into(), levels: None }).collect();
    Schema { width: columns.len(), columns: Columns::Named(columns), ..Schema::default() }
}

/// Of two classes, the later is predicted where the mean is above `boundary`.
fn write_csv(
    output: &mut dyn Write,
    means: &[f64],
    outputs: usize,
    classes: Option<&[String]>,
    boundary: f64,
) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(output);
    let mut write = |cells: Vec<String>| {
        table.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    };
    let mut header = vec!["prediction".to_owned()];
    match classes {
        Some(classes) if outputs > 1 => {
            header.extend(classes.iter().map(|class| format!("probability={class}")))
        }
        Some(_) => header.push("class".into()),
        None => {}
    }
    write(header)?;
    for row in means.chunks(outputs) {
        let mut cells: Vec<String> = row.iter().map(|mean| format!("{mean:?}")).collect();
        match classes {
            Some(classes) if outputs > 1 => {
                let best = (0..outputs).fold(0, |best, k| if row[k] > row[best] { k } else { best });
                cells.insert(0, inert(&classes[best]).into_owned());
            }
            Some(classes) => cells.push(inert(&classes[usize::from(row[0] > boundary)]).into_owned()),
            None => {}
        }
        write(cells)?;
    }
    table.flush()
}

/// A label that a spreadsheet shows as text and does not run as a formula.
fn inert(label: &str) -> Cow<'_, str> {
    let is_formula =
        label.starts_with(['=', '+', '-', '@', '\t', '\r']) && !label.parse().is_ok_and(f64::is_finite);
    if is_formula { format!("'{label}").into() } else { label.into() }
}
