//! The Hessian at one point, ready for solves.

use std::cell::Cell;

use nalgebra::DVector;

use super::blocks::Blocks;
use super::choice::product_cost;
use crate::error::check_length;
use crate::objective::Frame;
use crate::{FiniteSum, HessianOperator, Profile, Result, Sample};

/// The share of its diagonal that every coordinate gets on top, so that a flat direction has a step.
pub(super) const RIDGE: f64 = 1e-14;
/// Without a penalty to say otherwise, a direction may have as little as this share of its coordinates'
/// curvature. A gradient along a flatter one is still seen, unless it is 1e-5 of what the tolerance allows.
const WEAKEST: f64 = 1e-10;
/// Less curvature than this is none.
const NEGLIGIBLE: f64 = 1e20 * f64::MIN_POSITIVE;

pub(crate) struct System<'a> {
    pub(super) operator: Box<dyn HessianOperator + 'a>,
    frame: &'a Frame,
    /// It works in plain coordinates, because a set holds an intercept.
    is_plain: bool,
    /// Each coordinate's curvature, made positive.
    pub(super) scales: Vec<f64>,
    /// The coordinates that have no curvature of their own.
    pub(super) flat: Vec<usize>,
    /// Each intercept, and the curvature that it keeps when all coefficients work against it.
    intercept_floors: Vec<(usize, f64)>,
    pub(crate) blocks: Blocks,
    /// Cycles for a product.
    pub(crate) cost: f64,
    /// The most products that it will make.
    pub(crate) patience: usize,
    products: Cell<usize>,
    /// The objective's size, which rounding errors follow.
    pub(super) magnitude: f64,
}

/// The diagonals of one solve. All are 0 in a coordinate that is held.
pub(super) struct Metric {
    /// What is added to the operator's diagonal.
    pub(super) added: Vec<f64>,
    /// The inverse of the whole diagonal.
    pub(super) inverse: Vec<f64>,
    /// The inverse of a diagonal that the matrix exceeds. It turns a residual into a bound on the gap.
    pub(super) weights: Vec<f64>,
}

impl<'a> System<'a> {
    /// The Hessian at `theta`, unless the objective has no operator. [`scale`](Self::scale) readies it.
    pub(crate) fn open(
        objective: &'a dyn FiniteSum,
        profile: &'a Profile,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Self>> {
        let Some(operator) = objective.hessian_operator(theta, sample)? else { return Ok(None) };
        let dim = theta.len();
        check_length("the Hessian's diagonal", dim, operator.diagonal().len())?;
        check_length("the Hessian's floor", dim, operator.floor().map_or(dim, <[f64]>::len))?;
        let row_cost = operator.row_cost().filter(|cost| *cost > 0.0).unwrap_or(profile.product_cost());
        Ok(Some(Self {
            cost: product_cost(row_cost, objective.rows(), dim),
            operator,
            frame: &profile.frame,
            is_plain: false,
            scales: Vec::new(),
            flat: Vec::new(),
            intercept_floors: Vec::new(),
            blocks: Blocks::default(),
            patience: 0,
            products: Cell::new(0),
            magnitude: 0.0,
        }))
    }

    /// In centred coordinates.
    pub(crate) fn diagonal(&self) -> &[f64] {
        self.operator.diagonal()
    }

    /// Chooses the coordinates, and gives each a positive curvature. `units` and the objective's
    /// `magnitude` make one up for those that have none.
    pub(crate) fn scale(&mut self, is_plain: bool, units: &[f64], magnitude: f64) {
        let mut scales: Vec<f64> = self.operator.diagonal().iter().map(|entry| entry.abs()).collect();
        if is_plain {
            self.frame.uncentre_diagonal(&mut scales);
        }
        self.flat = (0..scales.len()).filter(|&j| scales[j] < NEGLIGIBLE).collect();
        for &j in &self.flat {
            scales[j] = (magnitude * units[j] * units[j]).clamp(NEGLIGIBLE / RIDGE, f64::MAX);
        }
        // By Cauchy and Schwarz, the coefficients can take no more than this from their intercept.
        let floor = self.operator.floor();
        let kept = |(intercept, coefficients): (usize, std::ops::Range<usize>)| {
            let ratios = |floor: &[f64]| coefficients.map(|j| scales[j] / floor[j]).sum::<f64>();
            (intercept, self.operator.diagonal()[intercept] / (1.0 + floor.map_or(f64::INFINITY, ratios)))
        };
        self.intercept_floors = self.frame.predictors().map(kept).collect();
        (self.scales, self.is_plain, self.magnitude) = (scales, is_plain, magnitude);
    }

    /// Whether the penalty gives every coefficient more curvature than is otherwise assumed.
    pub(crate) fn is_floored(&self) -> bool {
        let Some(floor) = self.operator.floor() else { return false };
        let is_weak = |j: usize| floor[j] < WEAKEST * self.scales[j];
        let weak_intercepts = self.frame.intercepts().filter(|&j| is_weak(j)).count();
        self.flat.is_empty() && (0..floor.len()).filter(|&j| is_weak(j)).count() == weak_intercepts
    }

    /// The diagonals for a solve that adds `shift` to each coordinate's curvature. Infinity holds it.
    pub(super) fn metric(&self, shift: impl Fn(usize) -> f64) -> Metric {
        let (dim, floor) = (self.scales.len(), self.operator.floor());
        let weight = |j: usize, floor: f64, shift: f64| 1.0 / (floor.max(WEAKEST * self.scales[j]) + shift);
        let mut metric = Metric { added: vec![0.0; dim], inverse: vec![0.0; dim], weights: vec![0.0; dim] };
        for (j, scale) in self.scales.iter().enumerate() {
            let shift = shift(j);
            metric.added[j] = if shift.is_finite() { shift + RIDGE * scale } else { 0.0 };
            metric.inverse[j] = 1.0 / (scale + shift);
            metric.weights[j] = weight(j, floor.map_or(0.0, |floor| floor[j]), shift);
        }
        for &(j, floor) in &self.intercept_floors {
            metric.weights[j] = metric.weights[j].min(weight(j, floor, shift(j)));
        }
        for &j in &self.flat {
            metric.weights[j] = 1.0 / (RIDGE * self.scales[j] + shift(j));
        }
        metric
    }

    /// Overwrites `product` with the Hessian times `vector`, without any shift.
    pub(super) fn apply(&self, vector: &DVector<f64>, product: &mut DVector<f64>) -> Result<()> {
        self.products.update(|products| products + 1);
        if !self.is_plain {
            return self.operator.apply(vector.as_slice(), product.as_mut_slice());
        }
        self.operator.apply(self.frame.centre_step(vector.clone()).as_slice(), product.as_mut_slice())?;
        *product = self.frame.uncentre_gradient(std::mem::take(product));
        Ok(())
    }

    /// The Hessian times `vector`, with the `metric`'s shift.
    pub(super) fn times(&self, metric: &Metric, vector: &DVector<f64>) -> Result<DVector<f64>> {
        let mut product = DVector::zeros(vector.len());
        self.apply(vector, &mut product)?;
        product.iter_mut().zip(vector).zip(&metric.added).for_each(|((sum, x), added)| *sum += added * x);
        Ok(product)
    }

    /// Products made so far.
    pub(crate) fn products(&self) -> usize {
        self.products.get()
    }

    pub(crate) fn has_run_out(&self) -> bool {
        self.products() >= self.patience
    }

    /// Whether the sampled blocks, which are centred, apply.
    pub(super) fn uses_blocks(&self) -> bool {
        !self.is_plain
    }

    /// A plain gradient in the system's coordinates, negated.
    pub(super) fn downhill(&self, gradient: &DVector<f64>) -> DVector<f64> {
        if self.is_plain { -gradient } else { self.frame.centre_gradient(-gradient) }
    }

    /// A step in the system's coordinates, made plain.
    pub(super) fn plain_step(&self, step: DVector<f64>) -> DVector<f64> {
        if self.is_plain { step } else { self.frame.uncentre_step(step) }
    }

    /// The same, centred.
    pub(super) fn centred_step(&self, step: DVector<f64>) -> DVector<f64> {
        if self.is_plain { self.frame.centre_step(step) } else { step }
    }

    /// The positions of the intercepts.
    pub(super) fn intercepts(&self) -> impl Iterator<Item = usize> {
        self.frame.intercepts()
    }
}
