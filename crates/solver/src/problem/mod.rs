//! The problem: a smooth sum, smooth outside terms, a non-smooth penalty and a set, side by side.
//!
//! A subset, a working set or a fold replaces only the sum. The other three are applied here, once, so
//! none of them can hide what the sum is able to do.

mod monitor;

pub use monitor::{Interrupt, Processes};
pub(crate) use monitor::{Monitor, Work};

use std::borrow::Cow;
use std::cell::Cell;

use nalgebra::{DMatrix, DVector};

use crate::costs::Costs;
use crate::error::check_length;
use crate::objective::{Capabilities, Convexity, Frame, Parts, Taylor, Term, Terms};
use crate::penalty::Penalty;
use crate::point::Point;
use crate::sets::Region;
use crate::settings::Settings;
use crate::sums::{is_finite, sum};
use crate::{Error, FiniteSum, HessianOperator, Profile, Result, Sample};

/// Passes that ready an operator which may not be wanted. A search seldom takes more.
const PASSES_AHEAD: u8 = 2;

#[derive(Clone)]
pub(crate) struct Problem<'a> {
    pub(crate) sum: &'a dyn FiniteSum,
    pub(crate) capabilities: &'a dyn Capabilities,
    terms: Terms<'a>,
    pub(crate) penalty: Penalty,
    pub(crate) profile: &'a Profile,
    /// They include the set.
    pub(crate) settings: &'a Settings,
    pub(crate) rows: usize,
    pub(crate) dim: usize,
    pub(crate) costs: Costs,
    pub(crate) monitor: &'a Monitor<'a>,
    /// The share of a pass over the user's data that a pass over this sum is, unless it is that very data.
    share: Option<f64>,
    /// An operator that is expected at one of the next points, and how many of them may still ready it.
    expected: Option<(Sample, Cell<u8>)>,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(
        parts: &'a Parts<'a>,
        penalty: Penalty,
        profile: &'a Profile,
        settings: &'a Settings,
        monitor: &'a Monitor<'a>,
    ) -> Self {
        let (sum, capabilities, terms) = (&*parts.sum, parts.capabilities, parts.terms.clone());
        let (rows, dim) = (sum.rows(), sum.dim());
        let costs = Costs::new(profile, settings, rows, dim, penalty.is_active());
        Self {
            sum,
            capabilities,
            terms,
            penalty,
            profile,
            settings,
            rows,
            dim,
            costs,
            monitor,
            share: None,
            expected: None,
        }
    }

    /// The same with the sum estimated by a `subset` of its rows.
    pub(crate) fn on_subset(&self, subset: &'a dyn FiniteSum) -> Self {
        let rows = subset.rows();
        let share = Some(self.share.unwrap_or(1.0) * rows as f64 / self.rows as f64);
        Self {
            sum: subset,
            capabilities: &(),
            rows,
            costs: self.costs.on_subset(rows),
            share,
            ..self.clone()
        }
    }

    /// The same among these `members`, whose sum has these `parts` and this `profile`, and whose set is in `settings`.
    pub(crate) fn among(
        &self,
        members: &[usize],
        parts: &'a Parts<'a>,
        profile: &'a Profile,
        settings: &'a Settings,
    ) -> Self {
        let small = Self::new(parts, self.penalty.among(members), profile, settings, self.monitor);
        let share = self.share.unwrap_or(1.0) * (small.costs.pass() / self.costs.pass()).min(1.0);
        Self { terms: self.terms.among(members, self.dim), share: Some(share), ..small }
    }

    /// The same with the sum of other `parts` on the same rows, and with other `settings`.
    pub(crate) fn with_sum(&self, parts: &'a Parts<'a>, settings: &'a Settings) -> Self {
        Self { sum: &*parts.sum, capabilities: parts.capabilities, settings, ..self.clone() }
    }

    /// The same with other `settings`, which have the same set.
    pub(crate) fn with_settings(&self, settings: &'a Settings) -> Self {
        Self { settings, ..self.clone() }
    }

    /// The same with other outside `terms`.
    pub(crate) fn with_terms(&self, terms: Terms<'a>) -> Self {
        Self { terms, ..self.clone() }
    }

    pub(crate) fn terms(&self) -> &Terms<'a> {
        &self.terms
    }

    /// The same with one more outside `term`.
    pub(crate) fn with_term(self, term: impl Term + 'a) -> Self {
        Self { terms: self.terms.with(term), ..self }
    }

    /// The same, whose next passes also ready the operator of a `sample`, if there is one.
    pub(crate) fn expecting(&self, sample: Option<Sample>) -> Cow<'_, Self> {
        match sample {
            Some(sample) => {
                Cow::Owned(Self { expected: Some((sample, PASSES_AHEAD.into())), ..self.clone() })
            }
            None => Cow::Borrowed(self),
        }
    }

    pub(crate) fn frame(&self) -> &'a Frame {
        &self.profile.frame
    }

    pub(crate) fn region(&self) -> &'a Region {
        &self.settings.region
    }

    /// Whether the whole objective is known to be convex.
    pub(crate) fn is_convex(&self) -> bool {
        self.profile.convexity == Convexity::Whole && self.terms.are_convex()
    }

    /// Whether the rows' losses are, whatever stands outside the sum.
    pub(crate) fn has_convex_losses(&self) -> bool {
        self.profile.convexity != Convexity::Unknown
    }

    /// The penalty's [violations](crate::penalty::NonSmooth::violations) at `point`.
    pub(crate) fn violations(&self, point: &Point, least: f64) -> Vec<(usize, f64)> {
        let gradient = point.net_gradient(self.frame(), self.region());
        self.penalty.violations(&point.theta, &gradient, self.region(), least)
    }

    /// The coordinates, in order, that a bound or the penalty firmly holds in place.
    pub(crate) fn binding(&self, point: &Point) -> Vec<usize> {
        point.binding(self.frame(), self.region())
    }

    /// Counts so many passes over this problem's rows.
    pub(crate) fn count_passes(&self, passes: f64) {
        self.monitor.count(|work| work.passes += passes * self.share.unwrap_or(1.0));
    }

    /// Counts so many products with the Hessian, each of this `cost`.
    pub(crate) fn count_products(&self, products: usize, cost: f64) {
        self.count_passes(products as f64);
        self.spend(products as f64 * cost);
    }

    /// Counts so many `cycles` of work.
    pub(crate) fn spend(&self, cycles: f64) {
        self.monitor.count(|work| work.cycles += cycles);
    }

    /// Evaluates `theta`, unless the run must stop.
    pub(crate) fn evaluate(&self, theta: DVector<f64>) -> Result<Point> {
        self.monitor.check()?;
        self.evaluate_regardless(theta)
    }

    /// Evaluates a point that a run needs even if it must stop, in order to report it.
    pub(crate) fn evaluate_regardless(&self, theta: DVector<f64>) -> Result<Point> {
        let (mut gradient, penalty) = (DVector::zeros(self.dim), self.penalty.clone());
        if !is_finite(theta.as_slice()) {
            return Ok(Point { theta, value: f64::NAN, gradient, penalty });
        }
        self.count_passes(1.0);
        self.spend(self.costs.pass());
        self.monitor.count(|work| work.evaluations += u64::from(self.share.is_none()));
        let value = self.pass(theta.as_slice(), gradient.as_mut_slice())?;
        self.complete_point(theta, value, gradient)
    }

    /// The point at which the sum has this `value` and `gradient`.
    pub(crate) fn complete_point(
        &self,
        theta: DVector<f64>,
        value: f64,
        mut gradient: DVector<f64>,
    ) -> Result<Point> {
        let value = value
            + self.terms.add_gradient(theta.as_slice(), gradient.as_mut_slice())?
            + self.penalty.value(&theta);
        Ok(Point { theta, value, gradient, penalty: self.penalty.clone() })
    }

    fn pass(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        if let Some((sample, left)) = &self.expected
            && left.replace(left.get().saturating_sub(1)) > 0
            && let Some(value) = self.capabilities.pass_for_operator(theta, gradient, sample)?
        {
            return Ok(value);
        }
        self.sum.value_gradient(theta, gradient)
    }

    /// Whether it is so small and plain that a sum's [expansions](Self::expand) should solve it.
    pub(crate) fn is_tiny(&self) -> bool {
        let has_default_steps = self.settings.needs_matrix().is_none() && self.settings.step.is_none();
        let is_smooth_sum = self.terms.is_empty() && !self.penalty.is_active();
        self.costs.is_tiny()
            && has_default_steps
            && is_smooth_sum
            && !matches!(self.region(), Region::Ball(_))
    }

    /// Overwrites `taylor` with the sum's expansion at `theta`, if it offers one.
    pub(crate) fn expand(&self, theta: &[f64], taylor: &mut Taylor) -> Result<bool> {
        let is_offered = self.capabilities.expand(theta, taylor)?;
        let count = u8::from(is_offered);
        self.monitor.count(|work| {
            work.passes += f64::from(count);
            work.evaluations += u64::from(count);
            work.hessians += u64::from(count);
        });
        Ok(is_offered)
    }

    /// Evaluates the feasible point that is nearest to `theta`.
    pub(crate) fn evaluate_near(&self, theta: DVector<f64>) -> Result<Point> {
        self.evaluate(self.region().project(theta))
    }

    /// The sampled Hessian in centred coordinates, or `None` if it is not finite.
    pub(crate) fn hessian(&self, theta: &DVector<f64>, sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        self.monitor.check()?;
        self.monitor.count(|work| work.hessians += 1);
        self.spend(self.costs.hessian(sample.fraction()));
        let matrix = self.terms.curvature(self.sum, self.frame(), theta.as_slice(), sample)?;
        Ok(matrix.as_slice().iter().all(|entry| entry.is_finite()).then_some(matrix))
    }

    /// The Hessian of all rows as products, in centred coordinates, if the sum offers that.
    pub(crate) fn hessian_operator(
        &self,
        theta: &DVector<f64>,
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + 'a>>> {
        self.monitor.check()?;
        self.monitor.count(|work| work.hessians += 1);
        self.spend(self.costs.operator());
        self.terms.operator(self.sum, self.frame(), theta.as_slice(), sample)
    }

    /// See [`FiniteSum::gradient_squares`]. They are those of the losses alone.
    pub(crate) fn gradient_squares(&self, theta: &DVector<f64>, sample: &Sample) -> Result<Option<Vec<f64>>> {
        let squares = self.sum.gradient_squares(theta.as_slice(), sample)?;
        check_length("the list of gradient squares", self.dim, squares.as_ref().map_or(self.dim, Vec::len))?;
        Ok(squares)
    }

    /// The part of the gradient at `theta` that belongs to no row: that of the sum's own ridge and of the outside terms.
    pub(crate) fn outside_gradient(&self, theta: &DVector<f64>) -> Result<Vec<f64>> {
        let mut gradient: Vec<f64> = self.ridge().zip(theta).map(|(strength, x)| strength * x).collect();
        self.terms.add_gradient(theta.as_slice(), &mut gradient).map(|_| gradient)
    }

    /// The same for the Hessian's diagonal, in plain coordinates.
    pub(crate) fn outside_diagonal(&self, theta: &DVector<f64>) -> Result<Vec<f64>> {
        let mut diagonal: Vec<f64> = self.ridge().collect();
        self.terms.add_diagonal(theta.as_slice(), &mut diagonal).map(|()| diagonal)
    }

    /// The value at `theta` of the penalty and of the sum's own ridge.
    pub(crate) fn penalties(&self, theta: &DVector<f64>) -> f64 {
        self.penalty.value(theta)
            + sum([&self.profile.ridge, theta.as_slice()], |[strength, x]| 0.5 * strength * x * x)
    }

    /// The outside terms alone at the feasible point that is nearest to `theta`. It reads no row.
    pub(crate) fn evaluate_terms_near(&self, theta: DVector<f64>) -> Result<Point> {
        self.monitor.check()?;
        let (theta, mut gradient) = (self.region().project(theta), DVector::zeros(self.dim));
        let value = self.terms.add_gradient(theta.as_slice(), gradient.as_mut_slice())?;
        Ok(Point { theta, value, gradient, penalty: Penalty::default() })
    }

    fn ridge(&self) -> impl Iterator<Item = f64> {
        (0..self.dim).map(|j| self.profile.ridge.get(j).copied().unwrap_or(0.0))
    }

    /// The error for a quantity that is not finite at `theta`, naming the sample if the objective can.
    pub(crate) fn not_finite(&self, what: &'static str, theta: &DVector<f64>) -> Error {
        self.terms.explain(self.sum, theta.as_slice()).unwrap_or(Error::NotFinite { what, sample: None })
    }
}
