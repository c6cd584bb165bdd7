//! The Hessian at one point, ready for solves.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use nalgebra::DVector;

use super::blocks::Blocks;
use super::centring::Centring;
use super::references::Reference;
use crate::costs;
use crate::model::NEGLIGIBLE;
use crate::model::sparse::Cholesky;
use crate::objective::{Frame, Root};
use crate::penalty::groups::Curvature;
use crate::problem::Monitor;
use crate::sums::{CHUNK_LENGTH, sum};
use crate::threads;
use crate::{HessianOperator, Profile, Result};

/// The share of its diagonal that every coordinate gets on top, so that a flat direction has a step.
pub(super) const RIDGE: f64 = 1e-14;
/// Without a penalty to say otherwise, a direction may have as little as this share of its coordinates'
/// curvature. A gradient along a flatter one is still seen, unless it is 1e-5 of what the tolerance allows.
pub(in crate::model) const WEAKEST: f64 = 1e-10;
/// The [lift](System::lift) where there are as many curved coordinates as rows.
const LIFT: f64 = 100.0;
/// With so many times more, the diagonal says nothing.
const SWAMPED: f64 = 4.0;

/// A face with a free coordinate for this share of the rows is crowded.
const CROWDED: f64 = 0.5;

/// Factors the Hessian with a shift of each coordinate's curvature, if that makes it definite.
type Factoring<'a> = &'a dyn Fn(&dyn Fn(usize) -> f64) -> Option<Cholesky>;

pub(crate) struct System<'a> {
    pub(super) operator: Box<dyn HessianOperator + 'a>,
    /// It is asked before each product.
    monitor: Option<&'a Monitor<'a>>,
    frame: &'a Frame,
    /// Equal stretches of parameters whose common shift has no curvature but the penalty's.
    stretches: usize,
    /// Each factor's intercept and indicators.
    pub(super) factors: &'a [(usize, Range<usize>)],
    /// It works in plain coordinates, because a set holds an intercept.
    is_plain: bool,
    /// Each coordinate's curvature, made positive.
    pub(in crate::model) scales: Vec<f64>,
    /// The least share of that which a direction is taken to have, where no penalty says.
    weakest: f64,
    /// The coordinates that have no curvature of their own.
    pub(super) flat: Vec<usize>,
    /// Each intercept, and the curvature that it keeps when all coefficients work against it.
    intercept_floors: Vec<(usize, f64)>,
    is_floored: bool,
    /// See [`lift`](Self::lift). It is 0 unless the system is floored.
    lift: f64,
    /// The share of its diagonal that every coordinate gets on top.
    ridge: f64,
    factoring: Option<Factoring<'a>>,
    pub(crate) blocks: Blocks,
    /// Cycles for a product.
    pub(crate) cost: f64,
    /// The most products that it will make.
    pub(crate) patience: usize,
    products: Cell<usize>,
    /// The operator's, once it has been asked for.
    root: OnceCell<Option<Root>>,
    /// The objective's size, which rounding errors follow.
    pub(super) magnitude: f64,
}

/// The diagonals of one solve. All are 0 in a coordinate that is held.
pub(super) struct Metric {
    /// What is added to the operator's diagonal.
    pub(super) added: Vec<f64>,
    /// The inverse of the whole diagonal, with its [lift](System::lift).
    pub(super) inverse: Vec<f64>,
    /// The inverse of a diagonal that the matrix exceeds. It turns a residual into a bound on the gap.
    pub(super) weights: Vec<f64>,
    /// The inverse curvature of the stretches' common shift, or empty if there is none.
    pub(super) common: Vec<f64>,
    pub(super) references: Vec<Reference>,
    /// The penalty's curvature. Its diagonal is a part of `added`.
    pub(super) penalty: Option<Curvature>,
    /// It replaces all parts of the preconditioner but a factor.
    pub(super) centring: Option<Centring>,
    /// It replaces all other parts of the preconditioner.
    pub(super) factor: Option<Cholesky>,
}

impl<'a> System<'a> {
    /// The `operator` of an objective with this `profile` and so many `rows`. [`scale`](Self::scale) readies it.
    pub(crate) fn new(
        operator: Box<dyn HessianOperator + 'a>,
        profile: &'a Profile,
        rows: usize,
        monitor: Option<&'a Monitor<'a>>,
    ) -> Self {
        let row_cost = operator.row_cost().filter(|cost| *cost > 0.0).unwrap_or(profile.product_cost());
        Self {
            cost: costs::product(row_cost, rows, operator.diagonal().len()),
            monitor,
            operator,
            frame: &profile.frame,
            stretches: profile.shifting_stretches,
            factors: &profile.factors,
            is_plain: false,
            scales: Vec::new(),
            weakest: WEAKEST,
            flat: Vec::new(),
            intercept_floors: Vec::new(),
            is_floored: false,
            lift: 0.0,
            ridge: RIDGE,
            factoring: None,
            blocks: Blocks::default(),
            patience: 0,
            products: Cell::new(0),
            root: OnceCell::new(),
            magnitude: 0.0,
        }
    }

    /// The same on another handle to its `operator` and with another `ridge`, preconditioned by sparse factors.
    pub(in crate::model) fn with_factors<'b>(
        &'b self,
        operator: Box<dyn HessianOperator + 'b>,
        ridge: f64,
        factoring: Factoring<'b>,
    ) -> System<'b> {
        System {
            operator,
            ridge,
            factoring: Some(factoring),
            scales: self.scales.clone(),
            flat: self.flat.clone(),
            intercept_floors: Vec::new(),
            blocks: Blocks::default(),
            products: Cell::new(0),
            root: OnceCell::new(),
            ..*self
        }
    }

    /// In centred coordinates.
    pub(crate) fn diagonal(&self) -> &[f64] {
        self.operator.diagonal()
    }

    pub(crate) fn floor(&self) -> Option<&[f64]> {
        self.operator.floor()
    }

    /// Chooses the coordinates, and gives each a positive curvature. `units` and the objective's
    /// `magnitude` make one up for those that have none.
    pub(crate) fn scale(&mut self, is_plain: bool, units: &[f64], magnitude: f64) {
        let mut scales: Vec<f64> = self.operator.diagonal().iter().map(|entry| entry.abs()).collect();
        if is_plain {
            self.frame.uncentre_diagonal(&mut scales);
        }
        // Columns with large means are all but collinear unless they are centred.
        let centred_shares =
            self.operator.diagonal().iter().zip(&scales).map(|(own, scale)| own.abs() / scale);
        self.weakest = WEAKEST * centred_shares.filter(|share| share.is_normal()).fold(1.0, f64::min);
        self.flat = (0..scales.len()).filter(|&j| scales[j] < NEGLIGIBLE).collect();
        for &j in &self.flat {
            let size = if magnitude.is_normal() { magnitude } else { 1.0 };
            scales[j] = (size * units[j] * units[j]).clamp(NEGLIGIBLE / RIDGE, f64::MAX);
        }
        // By Cauchy and Schwarz, the coefficients can take no more than this from their intercept.
        let floor = self.operator.floor();
        let kept = |(intercept, coefficients): (usize, Range<usize>)| {
            let ratios = |floor: &[f64]| {
                sum([&scales[coefficients.clone()], &floor[coefficients]], |[scale, floor]| scale / floor)
            };
            (intercept, self.operator.diagonal()[intercept] / (1.0 + floor.map_or(f64::INFINITY, ratios)))
        };
        self.intercept_floors = self.frame.predictors().map(kept).collect();
        (self.scales, self.is_plain, self.magnitude) = (scales, is_plain, magnitude);
        self.is_floored = self.has_strong_floor();
        self.lift = if self.is_floored { self.lift() } else { 0.0 };
    }

    /// Whether the penalty gives every coefficient more curvature than is otherwise assumed.
    pub(crate) fn is_floored(&self) -> bool {
        self.is_floored
    }

    fn has_strong_floor(&self) -> bool {
        let Some(floor) = self.operator.floor() else { return false };
        let weak = |[floor, scale]: [f64; 2]| f64::from(floor < WEAKEST * scale);
        let intercepts: f64 = self.frame.intercepts().map(|j| weak([floor[j], self.scales[j]])).sum();
        self.flat.is_empty() && sum([floor, &self.scales], weak) == intercepts
    }

    /// How many more times the preconditioner counts the penalty. Where more coordinates have curvature
    /// than the rows can give to independent directions, most directions have only the penalty's. A
    /// diagonal would scale those apart, where conjugate gradients settle equal ones all at once.
    fn lift(&self) -> f64 {
        let (Some(floor), Some(rank)) = (self.floor(), self.operator.rank_limit()) else { return 0.0 };
        let excess = |[floor, scale]: [f64; 2]| if floor > 0.0 { scale / floor - 1.0 } else { 0.0 };
        let curved = sum([floor, &self.scales], |[floor, scale]| 1.0 - floor / scale);
        match curved / rank.max(1) as f64 {
            // The heaviest columns are no exception then, so the lift brings all up to their mean.
            SWAMPED.. => (sum([floor, &self.scales], excess) / curved).max(LIFT),
            share => LIFT * share.min(1.0).powi(2),
        }
    }

    /// The diagonals for a solve that adds `shift` to each coordinate's curvature. Infinity holds it.
    pub(super) fn metric(&self, shift: impl Fn(usize) -> f64 + Sync) -> Metric {
        self.metric_beside(shift, None)
    }

    /// The same for a solve that also adds the curvature of the `penalty`.
    pub(super) fn metric_beside(
        &self,
        shift: impl Fn(usize) -> f64 + Sync,
        penalty: Option<Curvature>,
    ) -> Metric {
        let shift = |j: usize| shift(j) + penalty.as_ref().map_or(0.0, |penalty| penalty.diagonal[j]);
        let factor =
            self.factoring.and_then(|factoring| factoring(&|j| shift(j) + self.ridge * self.scales[j]));
        let metric = self.diagonals(shift, factor);
        let metric = Metric { penalty, ..metric };
        Metric { centring: Centring::new(self, &metric).filter(|_| metric.factor.is_none()), ..metric }
    }

    /// The same with a given `factor`, or without any.
    pub(super) fn diagonals(&self, shift: impl Fn(usize) -> f64 + Sync, factor: Option<Cholesky>) -> Metric {
        let (floor, lift, weakest, ridge) = (self.operator.floor(), self.lift, self.weakest, self.ridge);
        let weight = |scale: f64, floor: f64, shift: f64| {
            1.0 / (if floor > 0.0 { floor } else { weakest * scale } + shift)
        };
        let mut diagonals = [(); 3].map(|()| vec![0.0; self.scales.len()]);
        let [added, inverse, weights] =
            diagonals.each_mut().map(|diagonal| diagonal.chunks_mut(CHUNK_LENGTH));
        let (scales, stretches) = (self.scales.as_slice(), added.zip(inverse).zip(weights).enumerate());
        threads::map(stretches.collect(), |(stretch, ((added, inverse), weights))| {
            for (j, ((added, inverse), own)) in
                (stretch * CHUNK_LENGTH..).zip(added.iter_mut().zip(inverse).zip(weights))
            {
                let (scale, shift, floor) = (scales[j], shift(j), floor.map_or(0.0, |floor| floor[j]));
                *added = if shift.is_finite() { shift + ridge * scale } else { 0.0 };
                (*inverse, *own) = (1.0 / (scale + lift * floor + shift), weight(scale, floor, shift));
            }
        });
        let [added, inverse, weights] = diagonals;
        let mut metric = Metric {
            added,
            inverse,
            weights,
            common: Vec::new(),
            references: self.references(&shift),
            penalty: None,
            centring: None,
            factor,
        };
        for &(j, floor) in &self.intercept_floors {
            metric.weights[j] = metric.weights[j].min(weight(self.scales[j], floor, shift(j)));
        }
        for &j in &self.flat {
            metric.weights[j] = 1.0 / (RIDGE * self.scales[j] + shift(j));
        }
        // A held coordinate cannot shift with the others.
        if self.stretches > 1 && !metric.inverse.contains(&0.0) {
            let common = |j: usize| match floor {
                Some(floor) if floor[j] + shift(j) > WEAKEST * self.scales[j] => 1.0 / (floor[j] + shift(j)),
                _ => metric.inverse[j],
            };
            metric.common = (0..self.scales.len() / self.stretches).map(common).collect();
        }
        metric
    }

    /// Turns `solved`, the `residual` over the diagonal, into the residual over the whole
    /// preconditioner. Returns their dot product, given that of the two as they come.
    pub(super) fn precondition(
        &self,
        metric: &Metric,
        residual: &DVector<f64>,
        solved: &mut DVector<f64>,
        fit: f64,
    ) -> f64 {
        if let Some(centring) = &metric.centring {
            *solved = centring.solve(metric, residual);
            return residual.dot(solved);
        }
        let fit = self.precondition_smooth(metric, residual, solved, fit);
        metric
            .penalty
            .iter()
            .fold(fit, |fit, curvature| fit + curvature.improve(&metric.inverse, residual, solved))
    }

    /// The same with only the diagonal of the penalty's curvature.
    fn precondition_smooth(
        &self,
        metric: &Metric,
        residual: &DVector<f64>,
        solved: &mut DVector<f64>,
        fit: f64,
    ) -> f64 {
        if let Some(factor) = &metric.factor {
            *solved = factor.solve(residual);
            return residual.dot(solved);
        }
        let improve = |residual: &DVector<f64>, solved: &mut DVector<f64>| {
            let extra = if self.uses_blocks() { self.blocks.improve(metric, residual, solved) } else { 0.0 };
            let add = |extra: f64, reference: &Reference| {
                extra + reference.improve(self.diagonal(), residual, solved)
            };
            metric.references.iter().fold(extra, add)
        };
        if metric.common.is_empty() {
            return fit + improve(residual, solved);
        }
        // The stretches' mean and their differences from it are solved for apart.
        let mut differences = residual.clone();
        let mean = take_mean(&mut differences, self.stretches);
        solved
            .iter_mut()
            .zip(&differences)
            .zip(&metric.inverse)
            .for_each(|((solved, left), by)| *solved = left * by);
        improve(&differences, solved);
        take_mean(solved, self.stretches);
        for stretch in solved.as_mut_slice().chunks_mut(mean.len()) {
            stretch
                .iter_mut()
                .zip(&mean)
                .zip(&metric.common)
                .for_each(|((solved, left), by)| *solved += left * by);
        }
        residual.dot(solved)
    }

    /// Overwrites `product` with the Hessian times `vector`, without any shift.
    pub(in crate::model) fn apply(&self, vector: &DVector<f64>, product: &mut DVector<f64>) -> Result<()> {
        self.monitor.map_or(Ok(()), Monitor::check)?;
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
        metric.penalty.iter().for_each(|curvature| curvature.add_low_rank_product(vector, &mut product));
        Ok(product)
    }

    /// The Hessian's root, if so many `free` coordinates crowd its rows.
    pub(super) fn root_if_crowded(&self, free: impl FnOnce() -> usize) -> Option<&Root> {
        let rank = self.operator.rank_limit().filter(|_| !self.is_plain && !self.has_run_out())? as f64;
        let is_crowded = self.scales.len() as f64 > CROWDED * rank && free() as f64 > CROWDED * rank;
        is_crowded.then(|| self.root.get_or_init(|| self.operator.root()).as_ref())?
    }

    /// Counts so many `sweeps` over that root as products, unless the run must stop.
    pub(super) fn count_sweeps(&self, sweeps: usize) -> Result<()> {
        self.products.update(|products| products + sweeps);
        self.monitor.map_or(Ok(()), Monitor::check)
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

/// Subtracts from each of the `stretches` of `vector` their mean, and returns that.
fn take_mean(vector: &mut DVector<f64>, stretches: usize) -> Vec<f64> {
    let mut mean = vec![0.0; vector.len() / stretches];
    for stretch in vector.as_slice().chunks(mean.len()) {
        mean.iter_mut().zip(stretch).for_each(|(mean, x)| *mean += x / stretches as f64);
    }
    for stretch in vector.as_mut_slice().chunks_mut(mean.len()) {
        stretch.iter_mut().zip(&mean).for_each(|(x, mean)| *x -= mean);
    }
    mean
}
