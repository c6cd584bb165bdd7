//! The report as JSON. Its long lists go straight to the output, with no copy in memory.

use newsamp::Link;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::report::{Predictor, Report};
use crate::job::json::{Each, List};
use crate::job::names::column_name;

/// Its fields are a stable interface.
impl Serialize for Report<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        write_fields(serializer, self)
    }
}

fn write_fields<S: Serializer>(serializer: S, report: &Report<'_>) -> Result<S::Ok, S::Error> {
    let (progress, layout, predictors) = (report.fit().progress(), report.layout, report.predictors());
    let value = |predictor: Predictor, column: usize| match predictor {
        Predictor::Reference => 0.0,
        Predictor::Fitted { start } => report.fit().params()[start + column],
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
    object.serialize_entry("link", &report.family.link().map(Link::name))?;
    if let Some((name, value)) = report.parameter() {
        object.serialize_entry(name, &value)?;
    }
    object.serialize_entry("rows", &report.rows)?;
    object.serialize_entry("dropped_rows", &report.dropped_rows)?;
    object.serialize_entry("classes", &report.schema.classes())?;
    object.serialize_entry("objective", &report.fit().objective())?;
    object.serialize_entry("gap", &progress.gap)?;
    object.serialize_entry("iterations", &progress.iterations)?;
    object.serialize_entry("passes", &progress.passes)?;
    object.serialize_entry("fit_seconds", &report.fit_seconds)?;
    let goodness = report.summary.goodness();
    object.serialize_entry("deviance", &goodness.deviance)?;
    object.serialize_entry("null_deviance", &goodness.null_deviance)?;
    object.serialize_entry("log_likelihood", &goodness.log_likelihood)?;
    object.serialize_entry("aic", &goodness.aic)?;
    object.serialize_entry("bic", &goodness.bic)?;
    for (key, parameters) in [("aliased", report.aliased()), ("separated", report.separated())] {
        let names =
            || layout.columns_of(parameters).into_iter().map(|column| column_name(report.schema, column));
        object.serialize_entry(key, &List(names))?;
    }
    object.serialize_entry("warnings", &report.warnings)?;
    object.serialize_entry("features", &List(|| report.schema.features()))?;
    object.serialize_entry("coefficients", &each(&predictors, values))?;
    object
        .serialize_entry("intercept", &each(&predictors, |predictor| Some(value(predictor, intercept?))))?;
    if let Some(computed) = report.summary.std_errors() {
        object.serialize_entry("std_errors", &each(&predictors, errors))?;
        let intercept_errors = each(&predictors, |predictor| error(predictor, intercept?));
        object.serialize_entry("intercept_std_error", &intercept_errors)?;
        object.serialize_entry("dispersion", &computed.dispersion())?;
        object.serialize_entry("degrees_of_freedom", &computed.degrees_of_freedom())?;
        object.serialize_entry("alpha_std_error", &report.summary.parameter_error())?;
    }
    object.end()
}

fn each<T>(predictors: &[Predictor], field: impl Fn(Predictor) -> Option<T>) -> Each<T> {
    Each::new(predictors.iter().copied().map(field))
}
