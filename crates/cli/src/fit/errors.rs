//! `--std-errors` and `--errors-for`: which standard errors to compute.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use newsamp::{Analysis, Covariance, MAX_DENSE_PARAMETERS};
use newsamp_data::Schema;

use crate::arguments::{ErrorKind, FitArguments};
use crate::job::layout::{INTERCEPT, Layout};
use crate::job::names::no_such_feature;

/// Most parameters that `--errors-for` may choose. In a large model, each costs a linear solve.
const MOST_CHOSEN: usize = 1_000;

/// Refuses flags that contradict one another, before the files are read.
pub fn check(arguments: &FitArguments) -> Result<()> {
    ensure!(
        arguments.cluster.is_none() || matches!(arguments.std_errors, None | Some(ErrorKind::Cluster)),
        "--cluster belongs to --std-errors cluster"
    );
    ensure!(
        !(arguments.common.estimates_parameter() && arguments.checkpoint.is_some()),
        "--alpha auto and --delta auto cannot be combined with --checkpoint; give a number"
    );
    Ok(())
}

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
            _ if arguments.cluster.is_some() => Covariance::Cluster,
            Some(ErrorKind::Robust) => Covariance::Robust,
            _ => Covariance::Classical,
        };
        let wants_all = arguments.std_errors.is_some() || arguments.cluster.is_some();
        if !arguments.errors_for.is_empty() {
            return Ok(Some(Self { kind, chosen: Some(choose(&arguments.errors_for, schema, layout)?) }));
        }
        ensure!(
            !wants_all || layout.dim() <= MAX_DENSE_PARAMETERS,
            "--std-errors takes at most {MAX_DENSE_PARAMETERS} parameters, and this model has {}; name the \
             features of interest with --errors-for A,B",
            layout.dim()
        );
        Ok(wants_all.then_some(Self { kind, chosen: None }))
    }

    /// Asks an `analysis` for them.
    pub fn add_to<'m>(&self, analysis: Analysis<'m>) -> Analysis<'m> {
        match &self.chosen {
            Some(parameters) => analysis.with_std_errors_for(self.kind, parameters),
            None => analysis.with_std_errors(self.kind),
        }
    }
}

/// The parameters, in every predictor, that the values of `--errors-for` name.
fn choose(values: &[String], schema: &Schema, layout: Layout) -> Result<Vec<usize>> {
    let candidates = values.iter().flat_map(|value| value.split(',').chain([value.as_str()]));
    let features = schema.find_features(candidates.map(str::trim));
    let factors: HashMap<&str, Range<usize>> =
        schema.categorical().map(|(name, _, features)| (name, features)).collect();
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
