//! The random draws that the generators share.

use std::ops::Range;

use rand::{Rng, SeedableRng};

use crate::problems::{Generator, normal};

pub(super) struct Dice(pub Generator);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Generator::seed_from_u64(seed))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn within(&mut self, range: Range<usize>) -> usize {
        self.0.random_range(range)
    }

    pub fn power_of_ten(&mut self, exponents: Range<f64>) -> f64 {
        10f64.powf(self.0.random_range(exponents))
    }

    pub fn normal(&mut self) -> f64 {
        normal(&mut self.0)
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// A seed for the solver.
    pub fn seed(&mut self) -> u64 {
        self.0.random()
    }
}
