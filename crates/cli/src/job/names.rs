//! Features' names in messages.

use anyhow::anyhow;
use newsamp_data::Schema;

use super::layout::{INTERCEPT, Layout};

/// Features that an error lists, to show how they are named.
const EXAMPLES: usize = 60;

/// The name of a place in a predictor's block of parameters: a feature, or past those the intercept.
pub fn column_name(schema: &Schema, column: usize) -> String {
    schema.feature_name(column).unwrap_or_else(|| INTERCEPT.into())
}

/// The features that these parameters belong to, each once. Past `most`, the rest are counted.
pub fn of_parameters(schema: &Schema, layout: Layout, parameters: &[usize], most: usize) -> String {
    let columns = layout.columns_of(parameters);
    listed(columns.iter().take(most).map(|&column| column_name(schema, column)), columns.len())
}

/// The error for a `flag` whose value names no feature.
pub fn no_such_feature(flag: &str, name: &str, schema: &Schema) -> anyhow::Error {
    let is_reference = |(column, levels, _): (&str, &[String], _)| {
        levels.first().is_some_and(|first| name == format!("{column}={first}"))
    };
    if schema.categorical().any(is_reference) {
        return anyhow!("{flag}: there is no feature {name:?}, as it is the reference level; name another");
    }
    let known = listed(schema.features().take(EXAMPLES), schema.feature_count());
    anyhow!("{flag}: there is no feature {name:?}; the features are {known}")
}

/// The first of `count` names, in quotes and separated by commas.
fn listed(first: impl Iterator<Item = String>, count: usize) -> String {
    let shown: Vec<String> = first.map(|name| format!("\"{name}\"")).collect();
    match count - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
