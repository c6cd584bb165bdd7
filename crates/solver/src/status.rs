//! What a run reports: why it stopped, and how far it has come.

use std::fmt;

use argmin::core::{KV, TerminationReason};
use argmin::kv;
use serde::{Deserialize, Serialize};

/// Why a run stopped. It displays as a sentence; [`name`](Self::name) is one word for programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Status {
    /// The estimated gap to the minimum is within the tolerance, or within the objective's rounding error.
    Converged,
    /// No step improves the point, yet it cannot be shown to be a minimum.
    Stalled,
    /// The objective keeps falling as the parameters grow, as it does for separable classes.
    NoMinimum,
    /// Steps without a line search made the objective grow.
    Diverged,
    /// The limit on iterations was reached.
    MaxIters,
    /// The executor's target cost was reached.
    TargetCost,
    /// The time limit was reached.
    Timeout,
    /// The caller asked to stop.
    Interrupted,
    /// A non-convex fit has run out onto a stretch where some parameters no longer matter, as when a
    /// peak has moved far from the data. A lower point may lie elsewhere.
    Plateau,
}

impl Status {
    /// A stable name: `converged`, `stalled`, `no-minimum`, `plateau`, `diverged`, `max-iters`,
    /// `target-cost`, `timeout` or `interrupted`.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// The status of that [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        use Status::*;
        let all =
            [Converged, Stalled, NoMinimum, Diverged, MaxIters, TargetCost, Timeout, Interrupted, Plateau];
        all.into_iter().find(|status| status.name() == name)
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Converged => ("converged", "converged"),
            Self::Stalled => (
                "stalled",
                "stalled: no step improves the point, but it is not shown to be a minimum; \
                 if a closure's slope jumps at an `if`, write that kink with `abs`, `max`, `min` or `clamp`",
            ),
            Self::NoMinimum => (
                "no-minimum",
                "no minimum: the objective keeps falling as the parameters grow, \
                 as when classes are separable; add an L2 penalty",
            ),
            Self::Plateau => (
                "plateau",
                "on a plateau: some parameters have run off to where they no longer matter; \
                 try another start, bounds or a penalty",
            ),
            Self::Diverged => {
                ("diverged", "diverged: use a larger sample, a shorter step or the default solver")
            }
            Self::MaxIters => ("max-iters", "stopped at the limit on iterations"),
            Self::TargetCost => ("target-cost", "stopped at the target cost"),
            Self::Timeout => ("timeout", "stopped at the time limit"),
            Self::Interrupted => ("interrupted", "interrupted"),
        }
    }

    /// The status of a run that argmin's executor has stopped.
    pub(crate) fn at_limit(reason: &TerminationReason) -> Self {
        match reason {
            TerminationReason::MaxItersReached => Self::MaxIters,
            TerminationReason::TargetCostReached => Self::TargetCost,
            TerminationReason::Timeout => Self::Timeout,
            _ => Self::Interrupted,
        }
    }

    /// Whether the caller has stopped the run, which could go on.
    pub(crate) fn is_imposed(self) -> bool {
        matches!(self, Self::MaxIters | Self::TargetCost | Self::Timeout | Self::Interrupted)
    }

    pub(crate) fn reason(self) -> TerminationReason {
        match self {
            Self::Converged => TerminationReason::SolverConverged,
            Self::Interrupted => TerminationReason::Interrupt,
            Self::MaxIters => TerminationReason::MaxItersReached,
            Self::Timeout => TerminationReason::Timeout,
            other => TerminationReason::SolverExit(other.to_string()),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.words().1)
    }
}

/// The state of a run after an iteration. argmin's observers get the same figures under the same names.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Steps taken so far, those on a working set or under a stronger penalty included.
    pub iterations: u64,
    /// The objective.
    pub cost: f64,
    /// The Euclidean norm of the gradient, less what a penalty holds at 0.
    pub gradient_norm: f64,
    /// The estimated distance of the objective from its minimum, on the scale of the tolerance.
    pub gap: f64,
    /// The last step's length η, as a multiple of the Newton step.
    pub step: f64,
    /// How many eigenvalues the curvature model keeps: r.
    pub rank: usize,
    /// The rows behind the curvature model: |S|.
    pub sample_size: usize,
    /// The value that replaces the other eigenvalues, λᵣ₊₁, or 0 if all are kept.
    pub threshold: f64,
    /// The rows evaluated for values and gradients, over n, and the products with the Hessian.
    /// Scoring and drawing the rows of a sampled Hessian count as part of that Hessian, and not here.
    pub passes: f64,
}

impl Progress {
    /// Observers take the cost from argmin's state.
    pub(crate) fn key_values(&self) -> KV {
        kv!(
            "gradient_norm" => self.gradient_norm;
            "gap" => self.gap;
            "step" => self.step;
            "rank" => self.rank as u64;
            "sample_size" => self.sample_size as u64;
            "threshold" => self.threshold;
            "passes" => self.passes;
        )
    }
}

/// What the solver learnt about the final point.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Findings {
    /// Parameters that take part in a direction without curvature.
    pub undetermined: Vec<usize>,
    /// Parameters that are held at 0 because earlier columns make up theirs. The solver itself holds none.
    pub aliased: Vec<usize>,
    /// Parameters that a constraint holds.
    pub constrained: Vec<usize>,
    /// The coefficients of each linear constraint on several parameters that the point lies on.
    pub ties: Vec<Vec<(usize, f64)>>,
    /// The step that would have come next.
    pub next_step: Vec<f64>,
    /// A penalty has chosen which parameters are not 0.
    pub is_selected: bool,
    /// The point lies in a kink of a loss or of a term, where there is no Hessian.
    pub is_in_kink: bool,
}
