//! The properties of a family that change how it is reported.

use newsamp::Family;

/// Whether this is an SVM's loss, which is no likelihood, and is exactly zero beyond the margin.
pub fn is_hinge(family: Family) -> bool {
    family.traits().is_hinge
}

/// Whether this is a multinomial whose first class has no predictor.
pub fn has_reference_class(family: Family) -> bool {
    family.traits().classes.is_some_and(|classes| classes > family.predictors())
}

/// The loss as a table names it, with its link if that is not the usual one.
pub fn description(family: Family) -> String {
    let is_usual = Family::from_name(family.name(), family.parameter()).is_ok_and(|usual| usual == family);
    let link = family.link().filter(|_| !is_usual).map(|link| format!(", {} link", link.name()));
    let level = family.traits().quantile.map(|level| format!(" {level}"));
    format!("{}{}", loss_name(family), link.or(level).unwrap_or_default())
}

/// The loss as `--loss` names it.
pub fn loss_name(family: Family) -> &'static str {
    if has_reference_class(family) { "multinomial" } else { family.name() }
}
