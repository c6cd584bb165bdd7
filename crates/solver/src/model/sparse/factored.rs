//! A sparse Hessian at one point with its factor, and the steps that follow from them.

use std::sync::Arc;

use nalgebra::DVector;

use super::cholesky::{Cholesky, Elimination};
use super::matrix::Matrix;
use crate::Result;
use crate::model::History;
use crate::model::products::{self, Goal, NullSpace, System, WEAKEST};
use crate::point::Point;
use crate::problem::Problem;
use crate::step::{LEEWAY, Step};
use crate::sums::sum;

/// The share of its diagonal that every coordinate gets on top. It outweighs the rounding of a null pivot.
pub(super) const LEAST_SHIFT: f64 = 1e-13;
/// A matrix that needs a larger share has negative curvature, and not only rounding.
pub(super) const SEMIDEFINITE: f64 = 1e-8;
/// The factor by which the share grows after each failure.
const GROWTH: f64 = 30.0;
/// Factors for a damped step.
const DAMPINGS: usize = 5;
/// Solves for a step under constraints. Each takes a new factor.
const PATIENCE: usize = 200;

pub(super) struct Factored<'a> {
    problem: &'a Problem<'a>,
    point: &'a Point,
    matrix: &'a Matrix,
    /// The matrix as products, which has the scale of each coordinate.
    system: System<'a>,
    /// Infinite for the coordinates that a bound or the penalty holds, and else 0.
    holds: Vec<f64>,
    /// With its share of the diagonal.
    factor: Option<(Arc<Cholesky>, f64)>,
}

impl<'a> Factored<'a> {
    /// The `matrix` at a `point` where gaps are measured against `scale`, not yet factored.
    pub(super) fn new(
        problem: &'a Problem<'a>,
        matrix: &'a Matrix,
        history: &History,
        point: &'a Point,
        scale: f64,
    ) -> Self {
        let mut system = System::new(Box::new(matrix), problem.profile, problem.rows, Some(problem.monitor));
        let units = history.units.map(|unit| if unit > 0.0 { unit } else { 1.0 });
        system.scale(false, units.as_slice(), scale);
        system.patience = PATIENCE;
        let mut holds = vec![0.0; problem.dim];
        problem.binding(point).into_iter().for_each(|j| holds[j] = f64::INFINITY);
        Self { problem, point, matrix, system, holds, factor: None }
    }

    fn eliminate(&self, shift: &dyn Fn(usize) -> f64) -> Result<Elimination> {
        self.problem.spend(self.matrix.cost());
        self.matrix.factor(shift, self.problem.monitor)
    }

    /// Factors the free coordinates with ever larger shares of the diagonal, from the `first` up to the `most`.
    /// If none will do, it returns a direction of negative curvature, and the share that would be next.
    pub(super) fn factor(&mut self, first: f64, most: f64) -> Result<Option<(DVector<f64>, f64)>> {
        let (scales, mut share) = (&self.system.scales, first);
        loop {
            let direction = match self.eliminate(&|j| share * scales[j] + self.holds[j])? {
                Elimination::Definite(factor) => {
                    self.factor = Some((Arc::new(factor), share));
                    return Ok(None);
                }
                Elimination::Indefinite(direction) => direction,
            };
            // No share will do that is less than what this direction lacks.
            let lack = -self.curvature(&direction)? / self.size(&direction);
            let next = GROWTH * share.max(lack);
            if share >= most || lack > most {
                return Ok(Some((direction, next)));
            }
            share = next.min(most);
        }
    }

    /// The share of the diagonal with which it was factored.
    pub(super) fn shift(&self) -> f64 {
        self.factor.as_ref().map_or(1.0, |&(_, share)| share)
    }

    pub(super) fn cholesky(&self) -> Option<Arc<Cholesky>> {
        self.factor.as_ref().map(|(factor, _)| factor.clone())
    }

    fn product(&self, vector: &DVector<f64>) -> Result<DVector<f64>> {
        let mut product = DVector::zeros(vector.len());
        self.system.apply(vector, &mut product).map(|()| product)
    }

    fn curvature(&self, direction: &DVector<f64>) -> Result<f64> {
        Ok(self.product(direction)?.dot(direction))
    }

    /// The curvature along `direction` if the matrix were its diagonal.
    fn size(&self, direction: &DVector<f64>) -> f64 {
        sum([direction.as_slice(), &self.system.scales], |[x, scale]| scale * x * x)
    }

    /// The end of `step`, unless the set or the penalty has a say in it.
    fn free_target(&self, step: &DVector<f64>) -> Option<DVector<f64>> {
        let is_free = |target: &DVector<f64>| self.problem.region().contains(target);
        (!self.point.penalty.is_active()).then(|| &self.point.theta + step).filter(is_free)
    }

    /// Runs `solve` on products with the matrix and a `share` of its diagonal, which factors precondition.
    fn by_products<T>(&self, share: f64, solve: impl FnOnce(&System<'_>) -> Result<T>) -> Result<T> {
        let factor = |shift: &dyn Fn(usize) -> f64| match self.eliminate(shift) {
            Ok(Elimination::Definite(factor)) => Some(factor),
            _ => None,
        };
        let system = self.system.with_factors(Box::new(self.matrix), share, &factor);
        let solved = solve(&system);
        self.problem.count_products(system.products(), system.cost);
        solved
    }

    /// The Newton step, if there is a factor.
    pub(super) fn newton(&self, goal: Goal) -> Result<Option<Step>> {
        let Some((factor, share)) = &self.factor else { return Ok(None) };
        let free = -factor.solve(&self.point.gradient);
        let mut step = match self.free_target(&free) {
            Some(target) => Step::solved(target, -0.5 * free.dot(&self.point.gradient)),
            None => {
                self.by_products(*share, |system| products::newton(self.problem, system, self.point, goal))?.0
            }
        };
        // The shift leaves a gradient, which is bounded as that of any unfinished solve is.
        let left = 0.5 * share * share.min(SEMIDEFINITE) * self.size(&(&step.target - &self.point.theta));
        step.gap = goal.gap(step.gap, left / WEAKEST);
        Ok(Some(step))
    }

    /// The target of Levenberg and Marquardt's step of about this `radius`, where Newton's is `full` long and needed
    /// this `share` of the diagonal.
    pub(super) fn damped(
        &self,
        share: f64,
        history: &History,
        (radius, full): (f64, f64),
    ) -> Result<DVector<f64>> {
        let (problem, point, units) = (self.problem, self.point, &history.units);
        // At this damping the step is within the radius whatever the curvature.
        let enough = point.gradient.component_div(units).norm() / radius;
        let (mut damping, mut way) = (enough * (1.0 - radius / full), None);
        for _ in 0..if point.penalty.is_active() { 0 } else { DAMPINGS } {
            let shift =
                |j: usize| share * self.system.scales[j] + damping * units[j] * units[j] + self.holds[j];
            let Elimination::Definite(factor) = self.eliminate(&shift)? else { break };
            let step = -factor.solve(&point.gradient);
            // Newton's method on 1/length, as for a matrix.
            let (length, weighted) =
                (history.length(problem, &step), step.zip_map(units, |x, unit| x * unit * unit));
            let change = (length / radius - 1.0) * length * length / weighted.dot(&factor.solve(&weighted));
            way = Some(step * (LEEWAY * radius / length).min(1.0));
            if (0.5..2.0).contains(&(length / radius)) || !change.is_finite() {
                break;
            }
            damping = (damping + change).clamp(1e-3 * damping, enough.max(damping));
        }
        match way.and_then(|way| self.free_target(&way)) {
            Some(target) => Ok(target),
            None => self.by_products(share, |system| {
                products::damped(problem, system, point, history, (radius, full))
            }),
        }
    }

    /// The null space, and any step along which curvature is only a guess.
    pub(super) fn inspect(&self, step: &Step, seed: u64) -> Result<(NullSpace, Option<DVector<f64>>)> {
        let Some((factor, share)) = &self.factor else { return Ok(Default::default()) };
        let mut mixture = factor.null_mixture(seed).unwrap_or_else(|| DVector::zeros(self.problem.dim));
        if mixture.amax() > 0.0 {
            // The shifts have mixed in a little of the weakest other directions.
            mixture = factor.solve(&mixture.map_with_location(|j, _, x| share * self.system.scales[j] * x));
            mixture /= self.size(&mixture).sqrt();
        }
        let (product, held) = (self.product(&mixture)?, self.problem.binding(self.point));
        let null_space = NullSpace::from_mixture(&self.system, &held, mixture, &product);
        let guessed_step =
            null_space.guessed_step(&self.system, *share, self.problem.frame(), self.point, step);
        Ok((null_space, guessed_step))
    }
}
