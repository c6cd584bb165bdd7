//! How wide each part's bends are in each round.
//!
//! Narrow bends bring the multipliers home in few rounds, and wide ones make each round easy.

use serde::{Deserialize, Serialize};

use super::round::Round;
use crate::Status;
use crate::run::Ending;

/// The factor on the widths after a round of at most so many iterations. After a longer one it is a half.
const NARROWING: [(u64, f64); 2] = [(1, 0.125), (20, 0.25)];
/// The factor after a round that has not reached its aim.
const WIDENING: f64 = 4.0;
/// A part needs no narrower bends if its excess is below this share of its last one, or of all parts'.
const SLIGHT: f64 = 1e-2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Widths {
    /// Each part's factor on its first widths.
    pub(super) factors: Vec<f64>,
    /// Its last excess.
    excesses: Vec<f64>,
    /// Its largest excess so far, over the factor of that round: about what a bend of the first width takes off.
    depths: Vec<f64>,
}

impl Widths {
    /// So many `parts` with this `factor`.
    pub(super) fn new(parts: usize, factor: f64) -> Self {
        Self { factors: vec![factor; parts], excesses: vec![0.0; parts], depths: vec![0.0; parts] }
    }

    /// Chooses for the round after one that has left these `excesses`, of which a sum up to `limit` will do.
    pub(super) fn adapt(&mut self, round: &Round, excesses: Vec<f64>, limit: f64) {
        let total: f64 = excesses.iter().sum();
        let narrowing =
            NARROWING.iter().find(|&&(most, _)| round.iterations <= most).map_or(0.5, |&(_, factor)| factor);
        for (((factor, depth), &last), &excess) in
            self.factors.iter_mut().zip(&mut self.depths).zip(&self.excesses).zip(&excesses)
        {
            *depth = depth.max(excess / *factor);
            *factor *= match round.ending {
                Ending::Unfinished | Ending::Verdict(Status::Stalled | Status::NoMinimum) => WIDENING,
                _ if total <= limit || excess <= SLIGHT * last.max(total) => 1.0,
                _ => narrowing,
            };
        }
        self.excesses = excesses;
    }

    /// What the shallowest bend takes off the objective, among the parts that have shown any. It is 0 if none has.
    pub(super) fn least_depth(&self) -> f64 {
        let depths = self.depths.iter().zip(&self.factors).map(|(depth, factor)| depth * factor);
        depths.filter(|&depth| depth > 0.0).reduce(f64::min).unwrap_or(0.0)
    }
}
