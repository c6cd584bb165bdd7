//! What the method of multipliers needs of a sum, or of a term, whose slope jumps.
//!
//! Each kink has a multiplier, which is the slope that it is thought to have at the minimum. With a width, that
//! defines a smooth function which touches the kinked one from below. The objective keeps its own multipliers and
//! measures its own first widths, and the solver says by what factor to narrow those.

use std::any::Any;
use std::sync::Arc;

use super::{Relaxed, Term};
use crate::Result;

/// The multipliers of one sum or term, in a form that only it can read.
pub type Multipliers = Arc<dyn Any + Send + Sync>;

/// What is known of kinks without evaluating slopes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Presence {
    /// There is none that could be smoothed.
    Absent,
    /// A closure calls `abs`, `max` or `min`, and may be smooth all the same.
    Possible,
    /// It is built to have some.
    Certain,
}

/// How one round smooths the kinks.
#[derive(Clone, Copy, Debug)]
pub struct Smoothing<'a> {
    /// Those that the last update has left.
    pub multipliers: &'a Multipliers,
    /// The factor on the first widths.
    pub width: f64,
    /// Outside its bend, a kink may report the curvature of this number over its distance, to steer by.
    pub warning: f64,
    /// Rows that are far from their kinks may be folded into one linear term.
    pub folds: bool,
}

/// Where the multipliers are updated.
#[derive(Clone, Copy, Debug)]
pub struct Station<'a> {
    /// The start, or the minimum of a round.
    pub theta: &'a [f64],
    /// Two feasible points on opposite sides of it, which show a kink that `theta` lies in.
    pub nearby: [&'a [f64]; 2],
    /// The objective's own start, which shows the size of a kink's offsets where most rows tie at `theta`.
    pub origin: &'a [f64],
    /// That round, if there was one.
    pub round: Option<Smoothing<'a>>,
}

/// What an update has found.
#[derive(Clone, Debug)]
pub struct Update {
    /// The next multipliers.
    pub multipliers: Multipliers,
    /// By how much the true function exceeds the round's smooth one, summed in size over the rows.
    pub excess: f64,
    /// The point lies in the bend of some kink.
    pub is_in_kink: bool,
    /// The round's function was no lower bound that touches the true one here, as when a folded row has reached its kink.
    pub is_refuted: bool,
    /// A point beside the station that has the exact structure of a minimum, if the station has not.
    pub landing: Option<Vec<f64>>,
}

impl Update {
    /// One that is not refuted, and has no landing.
    pub fn new(multipliers: Multipliers, excess: f64, is_in_kink: bool) -> Self {
        Self { multipliers, excess, is_in_kink, is_refuted: false, landing: None }
    }
}

/// A start from the dual problem: a point, its multipliers, and the passes that they took.
pub type DualStart = (Vec<f64>, Multipliers, f64);

/// The kinks of a sum.
#[allow(unused_variables)]
pub trait Kinks {
    /// What about so many `rows` show at `theta`.
    ///
    /// # Errors
    /// Any error ends the run.
    fn presence(&self, theta: &[f64], rows: usize) -> Result<Presence>;

    /// Overwrites `gradient` with a subgradient of the true sum, and returns its value and the update, from one pass.
    ///
    /// # Errors
    /// Any error ends the run.
    fn update(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)>;

    /// Calls `action` with the smooth sum, which has the same profile.
    ///
    /// # Errors
    /// Any error ends the run.
    fn smooth(&self, smoothing: Smoothing<'_>, action: Relaxed<'_>) -> Result<()>;

    /// A start within about the relative `tolerance` of the sum's minimum over all of space, if a solver of the dual
    /// problem suits it. That ends early after the `most_passes`, or once it `should_stop`.
    ///
    /// # Errors
    /// Any error ends the run.
    fn solve_dual(
        &self,
        (tolerance, most_passes): (f64, f64),
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<DualStart>> {
        Ok(None)
    }
}

/// The kinks of a [`Term`].
pub trait TermKinks {
    /// What it shows at `theta`.
    ///
    /// # Errors
    /// Any error ends the run.
    fn presence(&self, theta: &[f64]) -> Result<Presence>;

    /// Updates its multipliers. A gradient `step` of this size suits the sum.
    ///
    /// # Errors
    /// Any error ends the run.
    fn update(&self, station: Station<'_>, step: f64) -> Result<Update>;

    /// The smooth term.
    fn smooth(&self, smoothing: Smoothing<'_>) -> Box<dyn Term + '_>;
}
