//! `--std-errors` and `--errors-for`: which standard errors to compute.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use newsamp::{Covariance, Fit, Inference, MAX_DENSE_PARAMETERS, StdErrors};

use crate::arguments::{ErrorKind, FitArguments};
use crate::input::Schema;
use crate::job::layout::{INTERCEPT, Layout};
use crate::job::names::no_such_feature;

/// Most parameters that `--errors-for` may choose. In a large model, each costs a linear solve.
const MOST_CHOSEN: usize = 1_000;

/// The standard errors that the flags ask for.
pub struct Wanted {
    kind: Covariance,
    /// The parameters in increasing order, unless all are wanted.
    pub chosen: Option<Vec<usize>>,
}

impl Wanted {
    /// Reads the flags, and refuses what could otherwise fail only after the fit.
    pub fn new(arguments: &FitArguments, schema: &Schema, layout: Layout) -> Result<Option<Self>> {
        let kind = match arguments.std_errors {
            Some(ErrorKind::Robust) => Covariance::Robust,
            Some(ErrorKind::Classical) | None => Covariance::Classical,
        };
        if !arguments.errors_for.is_empty() {
            return Ok(Some(Self { kind, chosen: Some(choose(&arguments.errors_for, schema, layout)?) }));
        }
        ensure!(
            arguments.std_errors.is_none() || layout.dim() <= MAX_DENSE_PARAMETERS,
            "--std-errors takes at most {MAX_DENSE_PARAMETERS} parameters, and this model has {}; name the \
             features of interest with --errors-for A,B",
            layout.dim()
        );
        Ok(arguments.std_errors.map(|_| Self { kind, chosen: None }))
    }

    /// Computes them. All members of a team call this together.
    pub fn compute(&self, fit: &Fit, objective: &impl Inference) -> newsamp::Result<StdErrors> {
        match &self.chosen {
            Some(parameters) => fit.std_errors_for(objective, self.kind, parameters),
            None => fit.std_errors(objective, self.kind),
        }
    }
}

/// The parameters, in every predictor, that the values of `--errors-for` name.
fn choose(values: &[String], schema: &Schema, layout: Layout) -> Result<Vec<usize>> {
    let candidates = values.iter().flat_map(|value| value.split(',').chain([value.as_str()]));
    let features = schema.find_features(candidates.map(str::trim));
    let factors: HashMap<&str, Range<usize>> =
        schema.columns.categorical().map(|(name, _, features)| (name, features)).collect();
    let find = |name: &str| match features.get(name) {
        Some(&feature) => Some(feature..feature + 1),
        None if factors.contains_key(name) => factors.get(name).cloned(),
        None => (is_intercept(name) && layout.has_intercept).then(|| layout.features..layout.width()),
    };
    let mut columns = BTreeSet::new();
    for value in values {
        // A level may hold a comma, so a value that is a name as it stands is not split.
        let names =
            if find(value.trim()).is_some() { vec![value.as_str()] } else { value.split(',').collect() };
        for name in names.into_iter().map(str::trim) {
            let found = find(name).ok_or_else(|| match is_intercept(name) {
                true => anyhow!("--errors-for names the intercept, but --no-intercept leaves it out"),
                false => no_such_feature("--errors-for", name, schema),
            })?;
            ensure!(!found.is_empty(), "--errors-for: {name:?} has only one level, so it gives no feature");
            let count = found.len() * layout.predictors;
            columns.extend(found.take(MOST_CHOSEN + 1));
            ensure!(
                columns.len() * layout.predictors <= MOST_CHOSEN,
                "--errors-for takes at most {MOST_CHOSEN} parameters in all, and {name:?}, with {count}, goes \
                 past that; name fewer, or single levels as COLUMN=LEVEL"
            );
        }
    }
    let starts = (0..layout.predictors).map(|predictor| predictor * layout.width());
    Ok(starts.flat_map(|start| columns.iter().map(move |column| start + column)).collect())
}

fn is_intercept(name: &str) -> bool {
    name == INTERCEPT || name == "intercept"
}
