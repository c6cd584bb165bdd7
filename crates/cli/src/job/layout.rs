//! Where each feature and intercept lies among a fit's parameters.

use anyhow::{Result, ensure};
use newsamp::{Family, MAX_PARAMETERS};

/// The name under which an intercept is shown.
pub const INTERCEPT: &str = "(intercept)";

/// The parameters are one block for each linear predictor: its coefficients, and then its intercept.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub features: usize,
    pub has_intercept: bool,
    pub predictors: usize,
}

impl Layout {
    /// Refuses more coefficients than the solver takes, which only many classes can bring about.
    pub fn new(family: Family, features: usize, has_intercept: bool) -> Result<Self> {
        let predictors = family.predictors();
        let coefficients = features.saturating_mul(predictors);
        ensure!(
            coefficients <= MAX_PARAMETERS,
            "{features} features for each of {predictors} classes are {coefficients} coefficients, past the \
             limit of {MAX_PARAMETERS}; --drop some columns or merge some classes"
        );
        Ok(Self { features, has_intercept, predictors })
    }

    /// The parameters of one predictor.
    pub fn width(self) -> usize {
        self.features + usize::from(self.has_intercept)
    }

    /// All parameters.
    pub fn dim(self) -> usize {
        self.width() * self.predictors
    }

    /// Whether a parameter is an intercept.
    pub fn is_intercept(self, parameter: usize) -> bool {
        parameter % self.width() == self.features
    }

    /// The features, in order, that have a coefficient other than 0 among these `parameters` and their values.
    pub fn features_in_use(self, parameters: impl Iterator<Item = (usize, f64)>) -> Vec<usize> {
        let used = parameters.filter(|&(j, value)| value != 0.0 && !self.is_intercept(j));
        self.columns_of(&used.map(|(j, _)| j).collect::<Vec<usize>>())
    }

    /// The places in a predictor's block that these `parameters` have, each once and in order.
    pub fn columns_of(self, parameters: &[usize]) -> Vec<usize> {
        let mut columns: Vec<usize> = parameters.iter().map(|j| j % self.width()).collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}
