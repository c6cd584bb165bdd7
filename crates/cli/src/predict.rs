//! `newsamp predict`.

use std::borrow::Cow;
use std::io::{self, Write};

use anyhow::{Context, Result, bail};
use newsamp::Model;
use newsamp_data::{Predictions, Reader, Schema};

use crate::arguments::PredictArguments;
use crate::reading::Settings;
use crate::terminal::{self, Meter};

/// Prints a row of predictions for each row of the file.
pub fn run(arguments: &PredictArguments) -> Result<()> {
    let PredictArguments { model: model_file, file, options, scoring } = arguments;
    let model = Model::load(model_file)?;
    if model.status() != newsamp::Status::Converged.name() {
        terminal::warn(&format!("this model's fit did not converge; its status was {}", model.status()));
    }
    let meter = Meter::reading(std::slice::from_ref(file), true);
    let predictions = (options.reader()?)
        .set(scoring.id.as_deref(), Reader::with_id)
        .set_if(scoring.keep_going, Reader::with_gaps)
        .with_progress(move |bytes| meter.advance(bytes))
        .predict(&model, file)
        .or_else(|error| {
            // A fault of the model's schema belongs to the model's file.
            Schema::of(&model).with_context(|| model_file.display().to_string())?;
            bail!(error)
        })?;
    predictions.warnings().iter().for_each(|warning| terminal::warn(warning));
    // The probability, or the hinge's decision value, above which the later of two classes is predicted.
    let boundary = if model.family().traits().is_binomial { 0.5 } else { 0.0 };
    let (outputs, classes) = (predictions.means_per_row(), predictions.classes());
    let sheet = Sheet { id: scoring.id.as_deref(), outputs, classes, boundary };
    terminal::print(|output| sheet.write(output, &predictions))
}

/// The columns of the output.
struct Sheet<'a> {
    id: Option<&'a str>,
    /// The means of one row.
    outputs: usize,
    classes: Option<&'a [String]>,
    boundary: f64,
}

impl Sheet<'_> {
    fn write(&self, output: &mut dyn Write, predictions: &Predictions) -> io::Result<()> {
        let mut table = csv::Writer::from_writer(output);
        let mut write = |id: Option<&str>, cells: &[String]| {
            let id = id.map(inert);
            let record = id.as_deref().into_iter().chain(cells.iter().map(String::as_str));
            table.write_record(record).map_err(|error| match error.into_kind() {
                csv::ErrorKind::Io(error) => error,
                other => io::Error::other(format!("{other:?}")),
            })
        };
        let header = self.header();
        write(self.id, &header)?;
        for (row, means) in predictions.rows().enumerate() {
            let cells = means.map_or_else(|| vec![String::new(); header.len()], |means| self.cells(means));
            write(predictions.ids().get(row).map(String::as_str), &cells)?;
        }
        table.flush()
    }

    fn header(&self) -> Vec<String> {
        let mut header = vec!["prediction".to_owned()];
        match self.classes {
            Some(classes) if self.outputs > 1 => {
                header.extend(classes.iter().map(|class| format!("probability={class}")))
            }
            Some(_) => header.push("class".into()),
            None => {}
        }
        header
    }

    fn cells(&self, means: &[f64]) -> Vec<String> {
        let mut cells: Vec<String> = means.iter().map(|mean| format!("{mean:?}")).collect();
        match self.classes {
            Some(classes) if self.outputs > 1 => {
                let best = (0..self.outputs).fold(0, |best, k| if means[k] > means[best] { k } else { best });
                cells.insert(0, inert(&classes[best]).into_owned());
            }
            Some(classes) => cells.push(inert(&classes[usize::from(means[0] > self.boundary)]).into_owned()),
            None => {}
        }
        cells
    }
}

/// A label that a spreadsheet shows as text and does not run as a formula.
fn inert(label: &str) -> Cow<'_, str> {
    let is_formula =
        label.starts_with(['=', '+', '-', '@', '\t', '\r']) && !label.parse().is_ok_and(f64::is_finite);
    if is_formula { format!("'{label}").into() } else { label.into() }
}
