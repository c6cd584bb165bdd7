//! Many cheap steps on a subset in place of one Newton step.
//!
//! While curvature changes fast, as it does along rare columns, a quadratic model needs a pass for
//! each of many steps. An importance sample of the losses themselves follows that change. Tilting it
//! to have the exact gradient at the current point removes most of its sampling error.

use nalgebra::{DMatrix, DVector};

use super::run::Source;
use super::{Run, Task, tune};
use crate::{Error, FiniteSum, Result, Sample, Sampling, Status};

/// A subproblem that needs more iterations than this has no minimum nearby.
const MAX_ITERATIONS: usize = 25;
/// Cycles for a pass below which subsets cost more to set up than they save.
const WORTHWHILE: f64 = 5e5;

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
    /// n / `divisor` rows, capped at `most` for each parameter, unless that is fewer than `least` for each.
    pub(super) fn subset_size(task: &Task<'_>, divisor: f64, least: f64, most: f64) -> Option<f64> {
        let (n, p, settings) = (task.rows as f64, task.dim as f64, task.settings);
        let self_tuning = settings.sample_size.is_none()
            && settings.rank.is_none()
            && settings.sampling == Sampling::Importance;
        let size = (n / divisor).min((most * p).max(n / divisor.powi(2)));
        (self_tuning && size >= least * p && n * task.profile.pass_cost > WORTHWHILE).then_some(size)
    }

    /// Iterates on a subproblem, and returns whether the planned step reaches its minimum.
    pub(super) fn solve_roughly(&mut self, task: &Task<'_>) -> Result<bool> {
        for _ in 0..MAX_ITERATIONS {
            match self.iterate(task) {
                Ok(None)
                    if self.point.value
                        > self.records.first_value - 10.0 * self.records.first_value.abs() => {}
                Ok(status) => return Ok(status == Some(Status::Converged)),
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(_) => break,
            }
        }
        Ok(false)
    }

    /// Takes over the model of another run on the same parameters.
    pub(super) fn inherit(&mut self, task: &Task<'_>, other: Self) {
        self.model = other.model;
        self.source = Source { age: other.source.age + 1, near: false, ..other.source };
        self.units = other.units;
        self.records.largest_curvature = other.records.largest_curvature;
        self.saw_negative |= other.saw_negative;
        self.plan_step(task);
    }

    /// The minimum of a tilted subset, if it promises to be a better target than the model's.
    pub(super) fn solve_subproblem(&mut self, task: &Task<'_>) -> Result<Option<DVector<f64>>> {
        let slow = self.iterations == 0 || self.step.gap > tune("SLOW", 0.05) * self.last.gap;
        let wanted = self.may_refine
            && slow
            && self.model.is_some()
            && !self.saw_negative
            && !self.needs_fresh
            && self.relative_gap() > tune("RGAP", 1e-6);
        let Some(size) = Self::subset_size(task, tune("RDIV", 8.0), tune("RMIN", 15.0), tune("RMAX", 1500.0))
            .filter(|_| wanted)
        else {
            return Ok(None);
        };
        let t0 = std::time::Instant::now();
        let sample = Sample::new(Sampling::Importance, size / task.rows as f64, self.next_seed());
        let origin = self.point.theta.clone();
        self.may_refine = false;
        let Some(subset) = task.objective.subset(origin.as_slice(), &sample)? else { return Ok(None) };
        if tune("TRACE", 0.0) > 0.0 {
            eprintln!("            subset {:?}", t0.elapsed());
        }
        let plain = task.on(&*subset, 0.0).evaluate(origin.clone())?;
        let (shift, tilt) = (self.point.value - plain.value, &self.point.gradient - plain.gradient);
        let tilted = Tilted { subset: &*subset, origin, shift, tilt };

        // The tilted subset leaves p/|S| of the gap, and the last step is taken unchecked.
        let noise = task.dim as f64 / size;
        let inner =
            task.on(&tilted, tune("RTOL", 5.0) * noise * self.relative_gap().min(tune("RCAP", 2.0) * noise));
        let mut run = Self::at(&inner, self.point.clone(), self.next_seed());
        run.inherit(&inner, self.clone());
        run.needs_fresh = tune("RFRESH", 1.0) > 0.0;
        run.needs_double = self.needs_double;
        let solved = run.solve_roughly(&inner)?;
        self.charge(&run);
        if !solved {
            return Ok(None);
        }
        let (target, near, gained) =
            (run.step.target.clone(), run.source.near, self.point.value - run.point.value + run.step.gap);
        self.may_refine = true;
        self.needs_double = run.needs_double;
        self.secants = run.secants.clone();
        self.inherit(task, run);
        (self.source.near, self.step.gap) = (near, gained);
        Ok(Some(target))
    }
}
