//! The report as JSON. Its long lists go straight to the output, with no copy in memory.

use std::io::{self, Write};

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::report::{Predictor, Report};

/// Writes one object. Its fields are a stable interface.
pub fn write(output: &mut dyn Write, report: &Report<'_>) -> io::Result<()> {
    // The serializer writes a few bytes at a time, which is slow through a `dyn Write`.
    let mut output = io::BufWriter::new(output);
    write_fields(&mut serde_json::Serializer::new(&mut output), report)?;
    writeln!(output)?;
    output.flush()
}

fn write_fields<S: Serializer>(serializer: S, report: &Report<'_>) -> Result<S::Ok, S::Error> {
    let (progress, layout, predictors) = (report.fit.progress(), report.layout, report.predictors());
    let value = |predictor: Predictor, column: usize| match predictor {
        Predictor::Reference => 0.0,
        Predictor::Fitted { start } => report.fit.params()[start + column],
    };
    let error = |predictor: Predictor, column: usize| match predictor {
        Predictor::Reference => None,
        Predictor::Fitted { start } => report.error(start + column),
    };
    let intercept = layout.has_intercept.then_some(layout.features);
    let values = |predictor| Some(List(move || (0..layout.features).map(move |j| value(predictor, j))));
    let errors = |predictor| Some(List(move || (0..layout.features).map(move |j| error(predictor, j))));

    let mut object = serializer.serialize_map(None)?;
    object.serialize_entry("status", report.status())?;
    object.serialize_entry("loss", report.loss())?;
    object.serialize_entry("rows", &report.rows)?;
    object.serialize_entry("dropped_rows", &report.dropped_rows)?;
    object.serialize_entry("classes", &report.schema.classes)?;
    object.serialize_entry("objective", &report.fit.objective())?;
    object.serialize_entry("gap", &progress.gap)?;
    object.serialize_entry("iterations", &progress.iterations)?;
    object.serialize_entry("passes", &progress.passes)?;
    object.serialize_entry("fit_seconds", &report.fit_seconds)?;
    object.serialize_entry("warnings", &report.warnings)?;
    object.serialize_entry("features", &List(|| report.schema.features()))?;
    object.serialize_entry("coefficients", &each(&predictors, values))?;
    object
        .serialize_entry("intercept", &each(&predictors, |predictor| Some(value(predictor, intercept?))))?;
    if let Some(computed) = report.errors {
        object.serialize_entry("std_errors", &each(&predictors, errors))?;
        let intercept_errors = each(&predictors, |predictor| error(predictor, intercept?));
        object.serialize_entry("intercept_std_error", &intercept_errors)?;
        object.serialize_entry("dispersion", &computed.dispersion())?;
    }
    object.end()
}

/// A list whose items are made as they are written.
struct List<F>(F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for List<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// One predictor's value, or for a multinomial a list with one for each class.
#[derive(Serialize)]
#[serde(untagged)]
enum Each<T> {
    One(Option<T>),
    Several(Vec<Option<T>>),
}

/// A field of every predictor. It is null as a whole if none has it.
fn each<T>(predictors: &[Predictor], field: impl Fn(Predictor) -> Option<T>) -> Each<T> {
    let mut all: Vec<Option<T>> = predictors.iter().copied().map(field).collect();
    if all.len() == 1 || all.iter().all(Option::is_none) {
        Each::One(all.pop().flatten())
    } else {
        Each::Several(all)
    }
}
