//! All that a run remembers. It is saved in checkpoints: see `saved.rs` before changing a field.

use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::line_search::Found;
use super::paper::PaperState;
use super::task::{Point, Task};
use crate::curvature::{Model, Secants};
use crate::sets::Step;
use crate::{Profile, Progress, Result, Status};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Work {
    pub(crate) passes: f64,
    pub(crate) evaluations: u64,
    pub(crate) hessians: u64,
}

/// Where the curvature model came from, which decides how far it is trusted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Source {
    pub(super) rows: usize,
    pub(super) single: bool,
    pub(super) caution: f64,
    /// Steps taken since it was built.
    pub(super) age: u32,
}

/// The last step.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct LastStep {
    /// As a multiple of the proposed step.
    pub(super) length: f64,
    /// The gap before it.
    pub(super) gap: f64,
    /// It led away from the origin.
    pub(super) outward: bool,
    /// How many steps in a row ended while the objective was still falling fast.
    pub(super) undershoots: u32,
}

/// The extremes so far, against which progress is judged.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Records {
    pub(super) first_value: f64,
    pub(super) lowest_value: f64,
    pub(super) lowest_gap: f64,
    pub(super) largest_curvature: f64,
    /// Iterations since the value or the gap last set a record.
    pub(super) idle: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Run {
    pub(crate) rows: usize,
    pub(crate) point: Point,
    pub(crate) status: Option<Status>,
    pub(crate) work: Work,
    pub(super) iterations: u64,
    pub(super) rng: Xoshiro256PlusPlus,
    pub(super) model: Option<Model>,
    pub(super) source: Source,
    pub(super) secants: Secants,
    /// The minimum of the model, as seen from `point`.
    pub(super) step: Step,
    /// The parameters whose curvature fell steeply between the last two models.
    pub(super) faded: Vec<usize>,
    pub(super) last: LastStep,
    pub(super) records: Records,
    /// The typical effect of each parameter, in which the length of a step is measured.
    pub(super) units: DVector<f64>,
    /// The longest step that the model is trusted for.
    pub(super) radius: f64,
    /// The factor by which poor steps have enlarged the sample.
    pub(super) growth: f64,
    /// See [`Sample::caution`](crate::Sample::caution).
    pub(super) caution: f64,
    pub(super) needs_double: bool,
    pub(super) needs_fresh: bool,
    pub(super) saw_negative: bool,
    /// An exact Hessian has floored a pivot whose true curvature is less still, yet matters.
    pub(super) is_blind: bool,
    pub(super) may_refine: bool,
    pub(super) paper: PaperState,
}

impl Run {
    pub(super) fn at(task: &Task<'_>, point: Point, seed: u64) -> Self {
        let (value, units) = (point.value, task.profile.units.clone());
        Self {
            rows: task.rows,
            status: None,
            work: Work { passes: 1.0, evaluations: 1, hessians: 0 },
            iterations: 0,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            model: None,
            source: Source::default(),
            secants: Secants::default(),
            step: Step { target: point.theta.clone(), gap: f64::INFINITY },
            faded: Vec::new(),
            last: LastStep::default(),
            records: Records {
                first_value: value,
                lowest_value: value,
                lowest_gap: f64::INFINITY,
                largest_curvature: 0.0,
                idle: 0,
            },
            units: units.map_or_else(|| DVector::zeros(task.dim), DVector::from_vec),
            radius: f64::INFINITY,
            growth: 1.0,
            caution: super::damping::CAUTION.first,
            needs_double: false,
            needs_fresh: false,
            saw_negative: false,
            is_blind: false,
            may_refine: task.rough_tolerance.is_none(),
            paper: PaperState::default(),
            point,
        }
    }

    pub(super) fn next_seed(&mut self) -> u64 {
        self.rng.random()
    }

    pub(super) fn evaluate(&mut self, task: &Task<'_>, theta: DVector<f64>) -> Result<Point> {
        self.work.passes += 1.0;
        self.work.evaluations += 1;
        task.evaluate(theta)
    }

    /// Counts the work of a run on a subset of the rows.
    pub(super) fn charge(&mut self, other: &Self) {
        self.work.passes += other.work.passes * other.rows as f64 / self.rows as f64;
        self.work.hessians += other.work.hessians;
    }

    pub(super) fn relative_gap(&self) -> f64 {
        if self.step.gap == 0.0 { 0.0 } else { self.step.gap / self.point.value.abs() }
    }

    /// The length of a plain step.
    pub(super) fn length(&self, task: &Task<'_>, step: DVector<f64>) -> f64 {
        let scaled = task.frame().centre_step(step).component_mul(&self.units);
        let largest = scaled.amax().clamp(f64::MIN_POSITIVE, f64::MAX);
        (scaled / largest).norm() * largest
    }

    /// Moves to the point that the line search found, and learns from the step.
    pub(super) fn accept(&mut self, task: &Task<'_>, found: Found, from_subset: bool) {
        let step = &found.point.theta - &self.point.theta;
        let (before, after) = (self.point.gradient.dot(&step), found.point.gradient.dot(&step));
        self.adapt_radius(task, &step, &found);
        self.adapt_sample(&found, from_subset);
        self.adapt_caution(found.length);
        let change = task.frame().centre_gradient(&found.point.gradient - &self.point.gradient);
        self.secants.push(task.frame().centre_step(step), change);
        self.saw_negative |= after < 1.01 * before;
        let floored = self.model.as_ref().is_some_and(|model| !model.factor.floored().is_empty());
        self.is_blind |= floored && self.is_exact(task) && (after < 0.6 * before || found.length > 2.0);
        let outward =
            self.length(task, found.point.theta.clone()) > self.length(task, self.point.theta.clone());
        self.last = LastStep {
            length: found.length,
            gap: self.step.gap,
            outward,
            undershoots: if after < 0.25 * before || found.length > 1.0 {
                self.last.undershoots + 1
            } else {
                0
            },
        };
        self.point = found.point;
        self.source.age += 1;
        self.iterations += 1;
    }

    /// Jumps to a lower point that the model knows nothing of.
    pub(super) fn restart_at(&mut self, point: Point) {
        self.step = Step { target: point.theta.clone(), gap: f64::INFINITY };
        (self.point, self.last, self.needs_fresh) = (point, LastStep::default(), true);
        (self.radius, self.records.lowest_gap) = (f64::INFINITY, f64::INFINITY);
        self.secants.clear();
        self.iterations += 1;
    }

    pub(crate) fn progress(&self) -> Progress {
        let (rank, threshold) = self.model.as_ref().map_or((0, 0.0), |model| (model.rank, model.threshold));
        let (rank, threshold, sample_size) = self.paper.model.unwrap_or((rank, threshold, self.source.rows));
        Progress {
            iterations: self.iterations,
            cost: self.point.value,
            gradient_norm: self.point.gradient.norm(),
            gap: self.relative_gap(),
            step: self.last.length,
            rank,
            sample_size,
            threshold,
            passes: self.work.passes,
        }
    }

    pub(crate) fn next_step(&self) -> Vec<f64> {
        (&self.step.target - &self.point.theta).data.into()
    }

    pub(crate) fn undetermined(&self, profile: &Profile) -> Vec<usize> {
        let Some(model) = &self.model else { return Vec::new() };
        let mut coordinates = model.factor.undetermined(|direction| profile.frame.uncentre_step(direction));
        coordinates.extend(&model.flat);
        coordinates.sort_unstable();
        coordinates.dedup();
        coordinates
    }

    /// Whether a run that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        [&self.point.theta, &self.point.gradient, &self.step.target, &self.units]
            .iter()
            .all(|vector| vector.len() == dim)
            && self.secants.fits(dim)
            && self.faded.iter().all(|&j| j < dim)
            && self.model.as_ref().is_none_or(|model| model.fits(dim))
    }
}
