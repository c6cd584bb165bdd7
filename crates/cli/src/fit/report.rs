//! What a fit reports, and its JSON form.

use std::io::{self, Write};

use newsamp::{Fit, Model, Status, StdErrors};
use serde_json::{Value, json};

use super::families::has_reference_class;
use crate::input::Dataset;

/// A parameter.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub value: f64,
    pub error: Option<f64>,
    /// A constraint holds it.
    pub held: bool,
}

/// One linear predictor: a class of a multinomial, or else the whole model.
#[derive(Clone, Debug)]
pub struct Predictor {
    pub coefficients: Vec<Estimate>,
    pub intercept: Option<Estimate>,
    /// It is fixed at zero, and the other classes are measured against it.
    pub is_reference: bool,
}

/// Everything that the table, the JSON and the plot show.
pub struct Report<'a> {
    pub model: &'a Model,
    pub fit: &'a Fit,
    pub classes: Option<&'a [String]>,
    pub predictors: Vec<Predictor>,
    pub errors: Option<&'a StdErrors>,
    pub rows: usize,
    pub dropped_rows: usize,
    pub fit_seconds: f64,
    pub warnings: Vec<String>,
}

impl<'a> Report<'a> {
    /// `rows` counts all ranks' rows.
    pub fn new(
        dataset: &'a Dataset,
        model: &'a Model,
        fit: &'a Fit,
        errors: Option<&'a StdErrors>,
        rows: usize,
        fit_seconds: f64,
        warnings: Vec<String>,
    ) -> Self {
        let (p, count) = (model.features().len(), model.family().predictors());
        let estimate = |(j, &value): (usize, &f64)| Estimate {
            value,
            error: errors.and_then(|errors| errors.errors()[j]),
            held: fit.constrained().contains(&j),
        };
        let estimates: Vec<Estimate> = fit.params().iter().enumerate().map(estimate).collect();
        let predictor = |estimates: &[Estimate], is_reference: bool| Predictor {
            coefficients: estimates[..p].to_vec(),
            intercept: estimates.get(p).copied(),
            is_reference,
        };
        let width = estimates.len() / count;
        let mut predictors: Vec<Predictor> =
            estimates.chunks(width).map(|estimates| predictor(estimates, false)).collect();
        if has_reference_class(model.family()) {
            predictors.insert(0, predictor(&vec![Estimate::default(); width], true));
        }
        let classes = dataset.schema.classes.as_deref();
        Self {
            model,
            fit,
            classes,
            predictors,
            errors,
            rows,
            dropped_rows: dataset.dropped_rows,
            fit_seconds,
            warnings,
        }
    }

    /// Withholds the standard errors of these parameters.
    pub fn without_errors_for(mut self, parameters: &[usize]) -> Self {
        let fitted = self.predictors.iter_mut().filter(|predictor| !predictor.is_reference);
        let estimates =
            fitted.flat_map(|predictor| predictor.coefficients.iter_mut().chain(&mut predictor.intercept));
        estimates
            .enumerate()
            .filter(|(j, _)| parameters.contains(j))
            .for_each(|(_, estimate)| estimate.error = None);
        self
    }

    /// The loss as `--loss` names it.
    pub fn loss(&self) -> &'static str {
        let family = self.model.family();
        if has_reference_class(family) { "multinomial" } else { family.name() }
    }

    /// Why the run stopped, in a word.
    pub fn status(&self) -> &'static str {
        match self.fit.status() {
            Status::NoMinimum if self.classes.is_some() => "separable",
            other => other.name(),
        }
    }

    /// One predictor's value, or for a multinomial a list with one for each class.
    fn each(&self, field: impl Fn(&Predictor) -> Value) -> Value {
        match &self.predictors[..] {
            [only] => field(only),
            all if all.iter().all(|predictor| field(predictor).is_null()) => Value::Null,
            all => all.iter().map(field).collect(),
        }
    }

    /// Writes one object. Its fields are a stable interface.
    pub fn write_json(&self, output: &mut dyn Write) -> io::Result<()> {
        let progress = self.fit.progress();
        let mut object = json!({
            "status": self.status(),
            "loss": self.loss(),
            "rows": self.rows,
            "dropped_rows": self.dropped_rows,
            "classes": self.classes,
            "features": self.model.features(),
            "coefficients": self.each(|predictor| predictor.coefficients.iter().map(|estimate| estimate.value).collect()),
            "intercept": self.each(|predictor| json!(predictor.intercept.map(|estimate| estimate.value))),
            "objective": self.fit.objective(),
            "gap": progress.gap,
            "iterations": progress.iterations,
            "passes": progress.passes,
            "fit_seconds": self.fit_seconds,
            "warnings": self.warnings,
        });
        if let Some(errors) = self.errors {
            object["std_errors"] =
                self.each(|predictor| predictor.coefficients.iter().map(|estimate| estimate.error).collect());
            object["intercept_std_error"] =
                self.each(|predictor| json!(predictor.intercept.and_then(|estimate| estimate.error)));
            object["dispersion"] = json!(errors.dispersion());
        }
        writeln!(output, "{object}")
    }
}
