//! `newsamp predict`.

use std::borrow::Cow;
use std::io::{self, Write};

use anyhow::{Result, ensure};
use newsamp::{Data, Model};

use crate::arguments::PredictArguments;
use crate::dataset::{self, SCHEMA_KEY};
use crate::input::{self, Column, Columns, Dataset, NO_EXPOSURE, Schema};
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
    let PredictArguments { file, options, scoring, .. } = arguments;
    let rows = input::load_for_prediction(file, options, scoring, &schema, &|bytes| meter.advance(bytes))?;
    drop(meter);
    rows.warnings.iter().for_each(|warning| terminal::warn(warning));
    let means = score(&model, &rows, scoring.keep_going)?;
    // The probability, or the hinge's decision value, above which the later of two classes is predicted.
    let boundary = if model.family().traits().is_binomial { 0.5 } else { 0.0 };
    let sheet = Sheet { id: scoring.id.as_deref(), outputs, classes: classes.as_deref(), boundary };
    terminal::print(|output| sheet.write(output, &rows, &means))
}

/// The means of every row in turn. If it may `keep_going`, those that cannot be computed are `None`.
fn score(model: &Model, rows: &Dataset, keep_going: bool) -> Result<Vec<Option<f64>>> {
    let unused = vec![0.0; rows.matrix.rows()];
    let predict = |data: Data<'_>| match keep_going {
        true => model.predict_where_finite(&data),
        false => Ok(model.predict(&data)?.into_iter().map(Some).collect()),
    };
    let mut means =
        dataset::borrow(rows, &unused).and_then(predict).map_err(|error| dataset::locate(rows, error))?;
    let outputs = (means.len() / unused.len().max(1)).max(1);
    // Without a link that takes the logarithm of 0 to a mean of 0, there is nothing to predict for no exposure.
    let offsets = rows.offset.iter().flatten().zip(means.chunks_mut(outputs)).enumerate();
    for (row, (_, means)) in
        offsets.filter(|(_, (offset, means))| **offset < 0.5 * NO_EXPOSURE && !means.contains(&Some(0.0)))
    {
        ensure!(keep_going, "{}: the exposure is 0, which this model's link cannot take", rows.locate(row));
        means.fill(None);
    }
    let warn = |problem: &str, has_it: &dyn Fn(&[Option<f64>]) -> bool| {
        let mut found = means.chunks(outputs).enumerate().filter(|(_, means)| has_it(means));
        if let Some((first, _)) = found.next() {
            let (count, place) = (1 + found.count(), rows.locate(first));
            terminal::warn(&format!("{problem} for {count} of the rows; the first is at {place}"));
        }
    };
    warn("no finite prediction", &|means| means.contains(&None));
    let is_impossible = |mean: &f64| !model.family().can_have_mean(*mean);
    warn("the link gives a mean that the distribution cannot have", &|means| {
        means.iter().flatten().any(is_impossible)
    });
    Ok(means)
}

/// The columns of a model that the library saved: numbers, under the features' names.
fn numeric_schema(model: &Model) -> Schema {
    let columns: Vec<Column> = model.feature_names().map(|name| Column::numeric(name.into())).collect();
    Schema { width: columns.len(), columns: Columns::Named(columns), ..Schema::default() }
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
    fn write(&self, output: &mut dyn Write, rows: &Dataset, means: &[Option<f64>]) -> io::Result<()> {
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
        let (mut scored, mut gaps) = (means.chunks(self.outputs), rows.gaps.iter().zip(0..).peekable());
        for position in 0..scored.len() + rows.gaps.len() {
            let is_gap = gaps
                .next_if(|&(scored_before, gaps_before)| scored_before + gaps_before == position)
                .is_some();
            let means: Option<Vec<f64>> =
                if is_gap { None } else { scored.next().and_then(|means| means.iter().copied().collect()) };
            let cells = means.map_or_else(|| vec![String::new(); header.len()], |means| self.cells(&means));
            write(rows.ids.get(position).map(String::as_str), &cells)?;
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
