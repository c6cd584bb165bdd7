//! What a fit reports. It borrows the fit's vectors, since they may have millions of entries.

use newsamp::{Family, Finding, Fit, Summary};
use newsamp_data::Schema;

use crate::arguments::FitArguments;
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
    pub arguments: &'a FitArguments,
    pub schema: &'a Schema,
    /// As the flags name it, before its parameter is estimated.
    pub family: Family,
    pub layout: Layout,
    pub summary: &'a Summary,
    /// The parameters that `--errors-for` names, in increasing order.
    pub chosen: &'a [usize],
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

    /// The estimates and the status.
    pub fn fit(&self) -> &Fit {
        self.summary.fit()
    }

    /// Whether an L1 penalty has chosen the features.
    pub fn is_sparse(&self) -> bool {
        self.arguments.l1 > 0.0
    }

    /// A parameter's standard error, if it has one.
    pub fn error(&self, parameter: usize) -> Option<f64> {
        self.summary.std_errors()?.errors()[parameter]
    }

    /// The parameters that are held at 0 for their collinearity.
    pub fn aliased(&self) -> &[usize] {
        let lists = self.summary.findings().iter();
        lists.fold(&[], |found, finding| if let Finding::Aliased(list) = finding { list } else { found })
    }

    /// The parameters whose best value is infinite.
    pub fn separated(&self) -> &[usize] {
        let lists = self.summary.findings().iter();
        lists.fold(&[], |found, finding| if let Finding::Separated(list) = finding { list } else { found })
    }

    /// The name and the value of the negative binomial's alpha, or of Huber's delta.
    pub fn parameter(&self) -> Option<(&'static str, f64)> {
        let traits = self.family.traits();
        let name = traits.is_huber.then_some("delta").or(traits.is_negative_binomial.then_some("alpha"))?;
        // Without overdispersion the family has become Poisson.
        Some((name, self.summary.family().parameter().unwrap_or(0.0)))
    }

    /// The loss as `--loss` names it.
    pub fn loss(&self) -> &'static str {
        loss_name(self.family)
    }

    /// Why the run stopped, in a word.
    pub fn status(&self) -> &'static str {
        status_name(self.fit().status(), self.schema)
    }
}
