//! Many cheap steps on a subset in place of one Newton step.
//!
//! While curvature changes fast, as it does along rare columns, a quadratic model needs a pass for
//! each of many steps. An importance sample of the losses themselves follows that change. Tilting it
//! to have the exact gradient at the current point removes most of its sampling error.

use nalgebra::{DMatrix, DVector};

use super::budget::Subset;
use super::run::Source;
use super::{Run, Task};
use crate::{Error, FiniteSum, Result, Sample, Sampling, Status};

/// A subproblem that needs more iterations than this has no minimum nearby.
const MAX_ITERATIONS: usize = 25;
/// A few steps on this subset cost less than a pass, and leave a small share of the gap.
const SUBSET: Subset = Subset { divisor: 8.0, fewest: 15.0, enough: 1500.0 };
/// A step that leaves more than this share of the gap shows that curvature still changes.
const SLOW: f64 = 0.05;
/// Within this many tolerances of the minimum, a plain step or two will finish.
const ALMOST: f64 = 10.0;

/// subset(θ) + shift + tilt·(θ − origin).
struct Tilted<'a> {
    subset: &'a dyn FiniteSum,
    origin: DVector<f64>,
    shift: f64,
    tilt: DVector<f64>,
}

impl FiniteSum for Tilted<'_> {
    fn dim(&self) -> usize {
        self.subset.dim()
    }

    fn rows(&self) -> usize {
        self.subset.rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.subset.value_gradient(theta, gradient)?;
        gradient.iter_mut().zip(&self.tilt).for_each(|(entry, tilt)| *entry += tilt);
        Ok(value + self.shift + self.tilt.dot(&(DVector::from_column_slice(theta) - &self.origin)))
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.subset.curvature(theta, sample)
    }
}

impl Run {
    /// Iterates on a subproblem, and returns the point to propose, if it has a minimum.
    pub(super) fn solve_roughly(&mut self, task: &Task<'_>) -> Result<Option<DVector<f64>>> {
        let first = self.point.value;
        for _ in 0..MAX_ITERATIONS {
            match self.iterate(task) {
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(_) | Ok(Some(Status::NoMinimum)) => return Ok(None),
                // A tilt can outweigh a loss that grows only linearly.
                Ok(_) if self.point.value < first - 10.0 * first.abs() => return Ok(None),
                // So close to the minimum, the last step needs no check.
                Ok(Some(Status::Converged)) => return Ok(Some(self.damped_target(task))),
                Ok(Some(_)) => break,
                Ok(None) => {}
            }
        }
        Ok((self.point.value < first).then(|| self.point.theta.clone()))
    }

    /// Takes over the model of another run on the same parameters.
    pub(super) fn inherit(&mut self, task: &Task<'_>, other: Self) {
        self.model = other.model;
        self.source = Source { age: other.source.age + 1, ..other.source };
        self.units = other.units;
        self.caution = other.caution;
        self.records.largest_curvature = other.records.largest_curvature;
        self.saw_negative |= other.saw_negative;
        self.plan_step(task);
    }

    /// The minimum of a tilted subset, if it promises to be a better target than the model's.
    pub(super) fn solve_subproblem(&mut self, task: &Task<'_>) -> Result<Option<DVector<f64>>> {
        let slow = self.iterations == 0 || self.step.gap > SLOW * self.last.gap;
        let wanted = self.may_refine
            && slow
            && !self.saw_negative
            && !self.needs_fresh
            && self.relative_gap() > ALMOST * task.settings.tolerance.max(1e-12);
        let Some(size) = SUBSET.size(task).filter(|_| wanted) else {
            return Ok(None);
        };

        let sample = Sample::new(Sampling::Importance, size / task.rows as f64, self.next_seed());
        let origin = self.point.theta.clone();
        self.may_refine = false;
        let Some(subset) = task.objective.subset(origin.as_slice(), &sample)? else { return Ok(None) };

        let plain = task.on(&*subset, 0.0).evaluate(origin.clone())?;
        let (shift, tilt) = (self.point.value - plain.value, &self.point.gradient - plain.gradient);
        let tilted = Tilted { subset: &*subset, origin, shift, tilt };

        // The tilted subset leaves p/|S| of the gap, and the last step is taken unchecked.
        let noise = task.dim as f64 / size;
        let inner = task.on(&tilted, 2.0 * noise * self.relative_gap().min(2.0 * noise));
        let mut run = Self::at(&inner, self.point.clone(), self.next_seed());
        run.inherit(&inner, self.clone());
        run.needs_fresh = true;
        run.needs_double = self.needs_double;
        let target = run.solve_roughly(&inner)?;
        self.charge(&run);
        let Some(target) = target else { return Ok(None) };
        let gained =
            self.point.value - run.point.value + if target == run.point.theta { 0.0 } else { run.step.gap };

        self.needs_double = run.needs_double;
        self.secants = run.secants.clone();
        self.inherit(task, run);
        self.step.gap = gained;
        Ok(Some(target))
    }
}
