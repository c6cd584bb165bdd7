//! The properties of a family that change how it is reported.

use newsamp::Family;

/// Whether this is an SVM's loss, which is no likelihood, and is exactly zero beyond the margin.
pub fn is_hinge(family: Family) -> bool {
    [Family::squared_hinge(), Family::smoothed_hinge()].contains(&family)
}

/// Whether this is a multinomial whose first class has no predictor.
pub fn has_reference_class(family: Family) -> bool {
    family.traits().classes.is_some_and(|classes| classes > family.predictors())
}

/// The loss as `--loss` names it.
pub fn loss_name(family: Family) -> &'static str {
    if has_reference_class(family) { "multinomial" } else { family.name() }
}
