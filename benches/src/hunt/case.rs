//! One problem of the hunt.

use std::fmt;

use super::losses::Loss;
use super::objective::{Objective, Parameter, Row};

/// A table with more rows than this is no help on a screen.
const MAX_LISTED_ROWS: usize = 60;

/// How the objective is handed to newsamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Family,
    Closure,
    SampleLoss,
}

/// A problem with its start and its solver's seed. It displays as one line that lists its twists.
#[derive(Clone, Debug)]
pub struct Case {
    pub(super) loss: Loss,
    pub(super) form: Form,
    pub(super) intercept: bool,
    pub(super) sparse: bool,
    /// What a closure adds to each loss.
    pub(super) constant: f64,
    pub(super) rows: Vec<Row>,
    pub(super) parameters: Vec<Parameter>,
    /// The coefficients behind the responses.
    pub(super) truth: Vec<f64>,
    pub(super) start: Option<Vec<f64>>,
    pub(super) solver_seed: u64,
    pub(super) twists: Vec<String>,
}

impl Case {
    /// The number of features, which leaves out the intercept.
    pub(super) fn columns(&self) -> usize {
        self.parameters.len() - usize::from(self.intercept)
    }

    pub(super) fn objective(&self) -> Objective {
        Objective::new(self.loss, &self.rows, &self.parameters)
    }

    /// The settings with all their digits, and the rows if they are few.
    pub fn listing(&self) -> String {
        let mut lines = vec![format!("{:?}, solver seed {}", self.loss, self.solver_seed)];
        if self.rows.len() <= MAX_LISTED_ROWS {
            let line = |row: &Row| format!("x {:?}  y {:?}  weight {:?}", row.x, row.y, row.weight);
            lines.extend(self.rows.iter().map(line));
        }
        lines.extend(self.parameters.iter().map(|parameter| format!("{parameter:?}")));
        lines.push(format!("truth {:?}", self.truth));
        lines.push(self.start.as_ref().map_or("default start".into(), |start| format!("start {start:?}")));
        lines.join("\n")
    }
}

impl fmt::Display for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?} as {:?}, {}x{}", self.loss.kind, self.form, self.rows.len(), self.columns())?;
        self.twists.iter().try_for_each(|twist| write!(formatter, ", {twist}"))
    }
}
