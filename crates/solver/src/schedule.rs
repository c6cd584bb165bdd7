//! Settings that change from one iteration to the next.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::check_positive;

/// A positive number for each iteration t = 0, 1, …: a step or a sample size.
///
/// A plain `f64` or `usize` converts into a constant schedule.
///
/// ```
/// # use newsamp_solver::Schedule;
/// assert_eq!(Schedule::geometric(100.0, 2.0).at(3), 800.0);
/// assert_eq!(Schedule::harmonic(1.0, 4.0).at(4), 0.5);
/// assert_eq!(Schedule::listed([0.5, 1.0]).at(9), 1.0);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule(Rule);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Rule {
    Listed(Vec<f64>),
    Geometric { first: f64, factor: f64 },
    Harmonic { first: f64, half_life: f64 },
}

impl Schedule {
    /// `first · factorᵗ`.
    pub fn geometric(first: f64, factor: f64) -> Self {
        Self(Rule::Geometric { first, factor })
    }

    /// `first / (1 + t / half_life)`.
    pub fn harmonic(first: f64, half_life: f64) -> Self {
        Self(Rule::Harmonic { first, half_life })
    }

    /// These values in turn, and the last one from then on.
    pub fn listed(values: impl IntoIterator<Item = f64>) -> Self {
        Self(Rule::Listed(values.into_iter().collect()))
    }

    /// The value in this iteration.
    pub fn at(&self, iteration: u64) -> f64 {
        match &self.0 {
            Rule::Listed(values) => values.get(iteration as usize).or(values.last()).copied().unwrap_or(0.0),
            Rule::Geometric { first, factor } => first * factor.powf(iteration as f64),
            Rule::Harmonic { first, half_life } => first / (1.0 + iteration as f64 / half_life),
        }
    }

    pub(crate) fn is_constant(&self) -> bool {
        matches!(&self.0, Rule::Listed(values) if values.len() == 1)
    }

    pub(crate) fn check(&self, name: &str) -> Result<()> {
        let numbers: &[f64] = match &self.0 {
            Rule::Listed(values) if values.is_empty() => &[0.0],
            Rule::Listed(values) => values,
            Rule::Geometric { first, factor: second } | Rule::Harmonic { first, half_life: second } => {
                &[*first, *second]
            }
        };
        numbers.iter().try_for_each(|&x| check_positive(name, x))
    }
}

impl From<usize> for Schedule {
    fn from(constant: usize) -> Self {
        Self::from(constant as f64)
    }
}

impl From<f64> for Schedule {
    fn from(constant: f64) -> Self {
        Self::listed([constant])
    }
}
