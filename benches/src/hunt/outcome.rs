//! What every ground reports of a case.

use std::fmt::Display;

use newsamp::{Fit, Status};

/// The relative gap that makes `Converged` false: well above the solver's own tolerance.
pub(super) const TOLERANCE: f64 = 1e-7;

/// A way in which a fit is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// `Converged`, though a lower point was found, or outside the set, or on a non-convex loss's flat end.
    FalseConverged,
    /// `NoMinimum`, though there is one.
    FalseNoMinimum,
    /// Another status on a convex or penalised problem with a minimum; a fit that had to be interrupted;
    /// or an error, a panic or non-finite parameters.
    NotConverged,
    /// A change that cannot matter has more than doubled the passes.
    ExtraWork,
}

/// How far an answer is above the best point that a judge has found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    /// It is infinite if the answer is not feasible.
    pub found: f64,
    /// What the tolerance and rounding allow.
    pub allowed: f64,
}

impl Gap {
    pub fn is_open(self) -> bool {
        self.found > self.allowed
    }

    /// What is wrong with `status`, on a problem that has a minimum.
    pub fn fault(self, status: Status) -> Option<Fault> {
        match status {
            Status::Converged => self.is_open().then_some(Fault::FalseConverged),
            Status::NoMinimum => Some(Fault::FalseNoMinimum),
            _ => Some(Fault::NotConverged),
        }
    }
}

/// A case, fitted and judged.
#[derive(Clone, Debug)]
pub(super) struct Outcome {
    /// The case's description.
    pub case: String,
    /// The solver's status, or its error.
    pub status: Result<Status, String>,
    pub fault: Option<Fault>,
    pub gap: Gap,
    /// Whether the answer leads to a flat end of a non-convex loss.
    pub flat: bool,
    /// Whether the verdict turns on the existence of a minimum, and the judge could not tell.
    pub undecided: bool,
    pub iterations: u64,
    pub passes: f64,
    /// The solver's figures after each iteration, a line for each.
    pub history: Vec<String>,
}

impl Outcome {
    /// A case without an answer.
    pub fn failed(case: impl Display, error: String) -> Self {
        Self {
            case: case.to_string(),
            status: Err(error),
            fault: Some(Fault::NotConverged),
            gap: Gap { found: f64::NAN, allowed: f64::NAN },
            flat: false,
            undecided: false,
            iterations: 0,
            passes: 0.0,
            history: Vec::new(),
        }
    }

    /// A case with its fit, and the judge's opinion of it. An interrupted fit is always at fault.
    pub fn of_fit(case: impl Display, fit: &Fit, gap: Gap, fault: Option<Fault>) -> Self {
        Self {
            status: Ok(fit.status()),
            fault: fault.or((fit.status() == Status::Interrupted).then_some(Fault::NotConverged)),
            gap,
            iterations: fit.progress().iterations,
            passes: fit.progress().passes,
            history: fit.history().iter().map(|progress| format!("{progress:?}")).collect(),
            ..Self::failed(case, String::new())
        }
    }
}
