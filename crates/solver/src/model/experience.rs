//! What a descent has learnt of its objective. It outlives each local model.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::budget::Budget;
use super::recipe::Recipe;
use super::{History, dispersion};
use crate::objective::Scheme;
use crate::point::Point;
use crate::problem::Problem;
use crate::{Sample, Sampling};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Experience {
    /// The objective's value at the start.
    pub(crate) first_value: f64,
    pub(crate) history: History,
    /// See [`dispersion`].
    pub(super) dispersion: f64,
    /// A neighbouring objective's has shown that the value is not inflated, so it is not measured again.
    pub(super) keeps_dispersion: bool,
    pub(crate) budget: Budget,
    pub(crate) recipe: Recipe,
    rng: Xoshiro256PlusPlus,
}

impl Default for Experience {
    fn default() -> Self {
        Self::without_history(0.0, 0)
    }
}

impl Experience {
    pub(crate) fn new(problem: &Problem<'_>, first_value: f64, seed: u64) -> Self {
        Self { history: History::new(problem), ..Self::without_history(first_value, seed) }
    }

    pub(crate) fn without_history(first_value: f64, seed: u64) -> Self {
        Self::with_generator(first_value, Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// None yet, with a generator that goes on from a saved one.
    pub(crate) fn with_generator(first_value: f64, rng: Xoshiro256PlusPlus) -> Self {
        let (history, budget, recipe) = Default::default();
        Self { first_value, history, dispersion: f64::INFINITY, keeps_dispersion: false, budget, recipe, rng }
    }

    /// The same for a descent that branches off, with a generator of its own.
    pub(crate) fn branch(&self) -> Self {
        Self { rng: self.side_generator(), ..self.clone() }
    }

    /// A generator that does not advance the descent's own.
    pub(crate) fn side_generator(&self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.rng.clone().random())
    }

    /// Takes over what a descent on an estimate of the objective has learnt.
    pub(crate) fn adopt(&mut self, other: Self) {
        self.budget.learn_from(other.budget);
        *self = Self { budget: self.budget, rng: self.rng.clone(), ..other };
    }

    /// Readies it for a neighbouring objective, which has the same parameters at `point`.
    pub(crate) fn carry_over(&mut self, point: &Point) {
        self.keeps_dispersion = self.dispersion.is_finite() && self.scale(point) == point.value.abs();
        (self.first_value, self.budget) = (self.first_value.max(point.value), self.budget.for_estimate());
    }

    /// What a gap at `point` is measured against: its value, unless the rows' gradients show that to be inflated.
    pub(crate) fn scale(&self, point: &Point) -> f64 {
        dispersion::scale(point, self.dispersion)
    }

    pub(super) fn next_seed(&mut self) -> u64 {
        self.rng.random()
    }

    /// A recipe for `size` rows, by the scheme that the settings and the budget allow.
    pub(crate) fn draw(&mut self, problem: &Problem<'_>, sampling: Sampling, size: f64) -> Sample {
        let repeats = matches!(sampling, Sampling::Fixed | Sampling::Growing);
        let seed = if repeats { problem.settings.seed } else { self.next_seed() };
        let is_even = sampling == Sampling::Importance && self.budget.lacks_scores(problem);
        let scheme = if is_even { Scheme::Stratified } else { Scheme::Chosen(sampling) };
        Sample::with_scheme(scheme, size / problem.rows as f64, seed)
    }
}
