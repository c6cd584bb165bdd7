//! `--folds` and `--fold-column`, and their errors in the file's own words.

use anyhow::{Context, Result, anyhow};
use newsamp::{Error, Folds};
use newsamp_data::Dataset;

use crate::arguments::PathArguments;

/// The folds that the flags ask for, if any.
pub fn new(arguments: &PathArguments, rows: &Dataset) -> Result<Option<Folds>> {
    if let Some(column) = &arguments.fold_column {
        let flag = || format!("--fold-column {column:?} makes a fold of each of its values");
        return Folds::from_groups(rows.groups()).map(Some).with_context(flag);
    }
    let seed = arguments.common.seed;
    let deal = |count: usize| match rows.schema().classes() {
        Some(_) => Folds::stratified(rows.responses(), count, seed),
        None => Folds::random(rows.rows(), count, seed),
    };
    arguments.folds.map(deal).transpose().map_err(|error| explain(rows, error)).context("--folds")
}

/// Restates an error with the labels of its class and its fold, or with the file and line of its row.
pub fn explain(rows: &Dataset, error: Error) -> anyhow::Error {
    let class_name = |class: usize| {
        rows.schema().classes().and_then(|classes| classes.get(class)).cloned().unwrap_or_default()
    };
    match error {
        Error::RareClass { class, rows: count, folds, .. } => anyhow!(
            "the class {:?} has only {count} {}, so some of the {folds} folds would be without it; use fewer \
             folds, or merge it with another class",
            class_name(class as usize),
            if count == 1 { "row" } else { "rows" }
        ),
        Error::Fold { fold, class } => {
            let name =
                rows.group_names().get(fold).map_or((fold + 1).to_string(), |name| format!("{name:?}"));
            let all = class.map_or("all the weight".into(), |class| {
                format!("every row of the class {:?}", class_name(class))
            });
            anyhow!("the fold {name} has {all}, so no model can be fitted without it; choose other folds")
        }
        other => rows.locate(other).into(),
    }
}
