//! Null and negative directions of a Hessian, from one solve.
//!
//! Solving H·x = H·v for a random v recovers all of v but its part in the null space. That part has
//! every parameter in it that any null direction has. Negative curvature stops the solve on the way.

use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::system::{Metric, System};
use crate::Result;

/// The share of the squared right side that is left unsolved.
const UNSOLVED: f64 = 1e-22;
/// A direction with less than this share of its coordinates' curvature is null, as for a matrix.
const DOUBTFUL: f64 = 1e-11;
/// A null direction leaves about 1 of the random vector, in scaled coordinates. This much is rounding error.
const SHARE: f64 = 1e-5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Survey {
    /// A direction of negative curvature, in centred coordinates.
    pub(crate) escape: Option<DVector<f64>>,
    /// A mixture of all directions that have none.
    pub(crate) null: Option<DVector<f64>>,
    /// The parameters that take part in those, in order.
    pub(crate) undetermined: Vec<usize>,
    /// How many of them have no curvature even on their own.
    pub(crate) flat: usize,
}

impl Survey {
    /// Surveys the coordinates that are not `held`, which must be in order.
    pub(crate) fn take(system: &System<'_>, held: &[usize], seed: u64) -> Result<Self> {
        let is_held = |j: &usize| held.binary_search(j).is_ok();
        let mut metric = system.metric(|j| if is_held(&j) { f64::INFINITY } else { 0.0 });
        // The ridge would give the null space a curvature, which a long enough solve finds.
        metric.added.fill(0.0);
        let flat = system.flat.iter().filter(|j| !is_held(j)).count();
        let (mixture, product) = if system.is_floored() {
            // Then only a common shift of the intercepts can be null, as a multinomial's is.
            let mut shift = DVector::zeros(metric.inverse.len());
            system.intercepts().filter(|j| !is_held(j)).for_each(|j| shift[j] = metric.inverse[j].sqrt());
            let longest = shift.max();
            shift.apply(|entry| *entry = if *entry > 0.0 { longest } else { 0.0 });
            if system.intercepts().count() < 2 {
                return Ok(Self::default());
            }
            let product = system.times(&metric, &shift)?;
            (shift, product)
        } else {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let random = metric.inverse.iter().map(|inverse| inverse.sqrt() * rng.random_range(-2.0..2.0));
            let random = DVector::from_iterator(metric.inverse.len(), random);
            let solution = system.solve_to(
                &metric,
                system.times(&metric, &random)?,
                |first| UNSOLVED * first,
                |_| false,
            )?;
            if let Some(bend) = solution.bend {
                return Ok(Self { escape: Some(system.centred_step(bend)), ..Self::default() });
            }
            (random - solution.x, solution.residual)
        };
        Ok(Self { flat, ..Self::from_mixture(system, &metric, mixture, &product) })
    }

    /// The findings from a `mixture` of directions that may be null, and its product with the Hessian.
    fn from_mixture(
        system: &System<'_>,
        metric: &Metric,
        mut mixture: DVector<f64>,
        product: &DVector<f64>,
    ) -> Self {
        let scaled = |vector: &DVector<f64>, j: usize| vector[j].abs() * system.scales[j].sqrt();
        let size: f64 = (0..mixture.len()).map(|j| scaled(&mixture, j).powi(2)).sum();
        if size < SHARE * SHARE || mixture.dot(product).abs() > DOUBTFUL * size {
            let flat = system.flat.iter().copied().filter(|&j| metric.inverse[j] > 0.0);
            return Self { undetermined: flat.collect(), ..Self::default() };
        }
        let least = SHARE * size.sqrt().min(1.0);
        let plain = system.plain_step(mixture.clone());
        let undetermined = (0..plain.len())
            .filter(|&j| {
                scaled(&plain, j) > least || system.flat.binary_search(&j).is_ok() && plain[j] != 0.0
            })
            .collect();
        // The probes take a parameter that is not exactly 0 here for a part of the direction.
        for j in 0..mixture.len() {
            mixture[j] = if scaled(&mixture, j) > 1e-3 * least { mixture[j] } else { 0.0 };
        }
        Self { null: Some(system.centred_step(mixture)), undetermined, ..Self::default() }
    }

    /// The most that the Hessian's rank can be. One solve does not count the null directions.
    pub(crate) fn rank(&self, dim: usize) -> usize {
        dim.saturating_sub(self.flat + usize::from(self.undetermined.len() > self.flat))
    }

    pub(super) fn fits(&self, dim: usize) -> bool {
        self.escape.iter().chain(&self.null).all(|direction| direction.len() == dim)
            && self.undetermined.iter().all(|&j| j < dim)
    }
}
