//! Null and negative directions of a Hessian, from one solve.
//!
//! Solving H·x = H·v for a random v recovers all of v but its part in the null space. That part has
//! every parameter in it that any null direction has. The solve is Lanczos's method in
//! another form, so it stops at the first direction of negative curvature in its Krylov space.

use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::system::System;
use crate::Result;
use crate::objective::Frame;
use crate::penalty::groups::Curvature;
use crate::point::Point;
use crate::step::Step;
use crate::sums::sum;

/// The share of the squared right side that is left unsolved.
const UNSOLVED: f64 = 1e-22;
/// A direction with less than this share of its coordinates' curvature is null, as for a matrix.
const DOUBTFUL: f64 = 1e-11;
/// A null direction leaves about 1 of the random vector, in scaled coordinates. This much is rounding error.
const SHARE: f64 = 1e-5;
/// A step that owes this share of its curvature to the ridge may be far too short.
const GUESSED: f64 = 0.01;
/// A probe is checked by a search, so it may follow a slope whose square is only this share of the objective.
const KEEN: f64 = 1e-28;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::model) struct NullSpace {
    /// A direction of negative curvature, in centred coordinates.
    pub(in crate::model) negative: Option<DVector<f64>>,
    /// The coordinates, in order, that have no curvature even on their own.
    flat: Vec<usize>,
    /// A mixture of all other directions that have none.
    null: Option<DVector<f64>>,
    /// The parameters that take part in either, in order.
    pub(in crate::model) undetermined: Vec<usize>,
}

impl NullSpace {
    /// Inspects the coordinates that are not `held`, which must be in order, with any `curvature` of the penalty.
    pub(in crate::model) fn find(
        system: &System<'_>,
        held: &[usize],
        curvature: Option<Curvature>,
        seed: u64,
    ) -> Result<Self> {
        let is_floored = system.is_floored();
        if is_floored && system.intercepts().count() < 2 {
            return Ok(Self::default());
        }
        let is_in = |list: &[usize], j: usize| list.binary_search(&j).is_ok();
        let mut metric =
            system.metric_beside(|j| if is_in(held, j) { f64::INFINITY } else { 0.0 }, curvature);
        // The ridge would give the null space a curvature, which a long enough solve finds.
        metric.added = metric
            .penalty
            .as_ref()
            .map_or_else(|| vec![0.0; system.scales.len()], |own| own.diagonal.clone());
        let (mixture, product) = if is_floored {
            // Then only a common shift of the intercepts can be null, as a multinomial's is.
            let mut shift = DVector::zeros(metric.inverse.len());
            let length = system.intercepts().map(|j| metric.inverse[j].sqrt()).fold(0.0, f64::max);
            system.intercepts().filter(|&j| !is_in(held, j)).for_each(|j| shift[j] = length);
            let product = system.times(&metric, &shift)?;
            (shift, product)
        } else {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let random = DVector::from_fn(metric.inverse.len(), |j, _| {
                metric.inverse[j].sqrt() * rng.random_range(-2.0..2.0)
            });
            let right = system.times(&metric, &random)?;
            let solution = system.solve_to(&metric, right, |first| UNSOLVED * first, |_| false)?;
            if let Some(bend) = solution.bend {
                return Ok(Self { negative: Some(system.centred_step(bend)), ..Self::default() });
            }
            (random - solution.x, solution.residual)
        };
        // The penalty's curvature determines a parameter that has none of its own.
        let determined: Vec<usize> =
            (0..mixture.len()).filter(|&j| is_in(held, j) || metric.added[j] > 0.0).collect();
        Ok(Self::from_mixture(system, &determined, mixture, &product))
    }

    /// From what a solve has left of a random vector, and its `product` with the Hessian.
    pub(in crate::model) fn from_mixture(
        system: &System<'_>,
        held: &[usize],
        mixture: DVector<f64>,
        product: &DVector<f64>,
    ) -> Self {
        let flat: Vec<usize> =
            system.flat.iter().copied().filter(|j| held.binary_search(j).is_err()).collect();
        let mut found = Self { undetermined: flat.clone(), flat, ..Self::default() };
        found.note_mixture(system, mixture, product);
        found
    }

    /// Takes up a `mixture` of directions if its `product` with the Hessian shows it to be null.
    fn note_mixture(&mut self, system: &System<'_>, mut mixture: DVector<f64>, product: &DVector<f64>) {
        self.flat.iter().for_each(|&j| mixture[j] = 0.0);
        let scaled = |vector: &DVector<f64>, j: usize| vector[j].abs() * system.scales[j].sqrt();
        let size: f64 = (0..mixture.len()).map(|j| scaled(&mixture, j).powi(2)).sum();
        if size < SHARE * SHARE || mixture.dot(product).abs() > DOUBTFUL * size {
            return;
        }
        let (least, plain) = (SHARE * size.sqrt().min(1.0), system.plain_step(mixture.clone()));
        let takes_part = |&j: &usize| scaled(&plain, j) > least || self.flat.binary_search(&j).is_ok();
        self.undetermined = (0..plain.len()).filter(takes_part).collect();
        // The probes take a parameter that is not exactly 0 here for a part of the direction.
        for j in 0..mixture.len() {
            mixture[j] = if scaled(&mixture, j) > 1e-3 * least { mixture[j] } else { 0.0 };
        }
        self.null = Some(system.centred_step(mixture));
    }

    /// Centred directions that between them have a share of every one without curvature.
    pub(in crate::model) fn directions(
        &self,
        units: &DVector<f64>,
    ) -> impl Iterator<Item = DVector<f64>> + use<> {
        let flat = (!self.flat.is_empty()).then(|| {
            let mut direction = DVector::zeros(units.len());
            // Uneven shares, so that no symmetry cancels them.
            self.flat.iter().zip(1..).for_each(|(&j, k)| direction[j] = f64::from(k).sin() / units[j]);
            direction
        });
        flat.into_iter().chain(self.null.clone())
    }

    /// A centred step from `point` whose length only the `ridge`, a share of the diagonal, limits, if there is one. It is the planned
    /// `step`, or else leads along the null directions, if more than rounding error slopes that way.
    pub(in crate::model) fn guessed_step(
        &self,
        system: &System<'_>,
        ridge: f64,
        frame: &Frame,
        point: &Point,
        step: &Step,
    ) -> Option<DVector<f64>> {
        let size = |way: &DVector<f64>| sum([way.as_slice(), &system.scales], |[x, scale]| scale * x * x);
        let way = frame.centre_step(&step.target - &point.theta);
        if ridge * size(&way) > GUESSED * step.gap {
            return Some(way);
        }
        let null = self.null.as_ref()?;
        let slope = frame.centre_gradient(point.face_gradient().into_owned()).dot(null);
        (slope * slope > KEEN * system.magnitude * size(null)).then(|| null * (-slope / (ridge * size(null))))
    }

    /// The most that the Hessian's rank can be, and whether it is just that. One solve does not count the null directions.
    pub(in crate::model) fn rank(&self, dim: usize) -> (usize, bool) {
        (dim.saturating_sub(self.flat.len() + usize::from(self.null.is_some())), self.null.is_none())
    }

    pub(in crate::model) fn fits(&self, dim: usize) -> bool {
        self.negative.iter().chain(&self.null).all(|direction| direction.len() == dim)
            && self.undetermined.iter().chain(&self.flat).all(|&j| j < dim)
    }
}
