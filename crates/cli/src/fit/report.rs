//! What a fit reports. It borrows the fit's vectors, since they may have millions of entries.

use newsamp::{Family, Fit, StdErrors};

use crate::input::Schema;
use crate::job::families::{has_reference_class, loss_name};
use crate::job::layout::Layout;
use crate::job::status_name;

/// One linear predictor: a class of a multinomial, or else the whole model.
#[derive(Clone, Copy, Debug)]
pub enum Predictor {
    /// It is fixed at zero, and the other classes are measured against it.
    Reference,
    /// Its parameters begin at `start`.
    Fitted { start: usize },
}

/// Everything that the table, the JSON and the plot show.
pub struct Report<'a> {
    pub schema: &'a Schema,
    pub family: Family,
    pub layout: Layout,
    pub fit: &'a Fit,
    pub errors: Option<&'a StdErrors>,
    /// The parameters that `--errors-for` names, in increasing order.
    pub chosen: &'a [usize],
    /// For each parameter, whether its best value is infinite, so that it has no standard error.
    pub separates: Vec<bool>,
    /// For each parameter, whether a constraint holds it.
    pub held: Vec<bool>,
    /// An L1 penalty has chosen the features.
    pub is_sparse: bool,
    /// The rows of all ranks.
    pub rows: usize,
    pub dropped_rows: usize,
    pub fit_seconds: f64,
    pub warnings: Vec<String>,
}

impl Report<'_> {
    /// The predictors, in the order of the classes.
    pub fn predictors(&self) -> Vec<Predictor> {
        let reference = has_reference_class(self.family).then_some(Predictor::Reference);
        let fitted =
            (0..self.layout.predictors).map(|k| Predictor::Fitted { start: k * self.layout.width() });
        reference.into_iter().chain(fitted).collect()
    }

    /// A parameter's standard error, if it has one.
    pub fn error(&self, parameter: usize) -> Option<f64> {
        self.errors?.errors()[parameter].filter(|_| !self.separates[parameter])
    }

    /// The loss as `--loss` names it.
    pub fn loss(&self) -> &'static str {
        loss_name(self.family)
    }

    /// Why the run stopped, in a word.
    pub fn status(&self) -> &'static str {
        status_name(self.fit.status(), self.schema)
    }
}
