//! Sampling a Hessian, making a model of it, and minimising that model over the feasible set.

use nalgebra::{DMatrix, DVector};

use super::run::Source;

use super::{Run, Task};
use crate::curvature::{Keep, Model};
use crate::sets::{Region, Step};
use crate::{Result, Sample, Sampling};

/// Sums in `f32` are off by about 1e-6 of the diagonal, so smaller pivots than this need `f64`.
const SINGLE_PIVOT: f64 = 2e-5;
/// With fewer rows for each parameter than this, the spectrum is worth flattening.
const NOISY: usize = 5;

impl Run {
    /// Draws `size` rows by the chosen scheme.
    pub(super) fn draw(&mut self, task: &Task<'_>, sampling: Sampling, size: usize) -> Sample {
        let repeats = matches!(sampling, Sampling::Fixed | Sampling::Growing);
        let seed = if repeats { task.settings.seed } else { self.next_seed() };
        self.work.hessians += 1;
        Sample::new(sampling, size as f64 / task.rows as f64, seed)
    }

    /// Replaces the model by one from `size` rows at the current point.
    pub(super) fn build_model(&mut self, task: &Task<'_>, size: usize) -> Result<()> {
        let settings = task.settings;
        let sampling = match if settings.paper { Sampling::Importance } else { settings.sampling } {
            // Scoring so few rows would cost more than it saves.
            Sampling::Importance if Self::is_trivial(task) => Sampling::WithoutReplacement,
            chosen => chosen,
        };
        let sample = self.draw(task, sampling, size);
        let single = task.profile.single_precision && !self.needs_double && !Self::is_trivial(task);
        let keep = match settings.rank {
            Some(rank) if !settings.paper && !self.needs_fresh => Keep::Rank(rank),
            _ if size < task.rows && size < NOISY * task.dim => Keep::AboveNoise(size),
            _ => Keep::All,
        };
        let mut model = None;

        if let Some(matrix) =
            task.curvature(&self.point.theta, &sample.with_single(single).with_caution(self.caution))?
        {
            self.measure_units(task, &matrix);
            let matrix = self.without_binding(task, matrix);
            model = Model::new(matrix, keep, single.then_some(SINGLE_PIVOT), &self.units, self.magnitude())?;
        }
        let Some(model) = model else {
            self.needs_double = true;
            return if single {
                self.build_model(task, size)
            } else {
                Err(task.not_finite("Hessian", &self.point.theta))
            };
        };
        self.saw_negative |= model.escape.is_some();
        let diagonal = |model: &Model| task.frame().plain_diagonal(&model.matrix);
        self.faded = Self::fading(self.model.as_ref().map(diagonal).as_ref(), &diagonal(&model));
        self.model = Some(model);
        self.source = Source { rows: size, single, caution: self.caution, age: 0 };
        // Secants were measured on the way here, where curvature was different. But along a floored
        // pivot they are all that is known.
        if !self.is_blind
            || self.saw_negative
            || self.model.as_ref().is_some_and(|model| model.factor.floored().is_empty())
        {
            self.secants.clear();
        }
        self.needs_fresh = false;
        Ok(())
    }

    /// The size of the objective, for putting a scale on things that have none.
    fn magnitude(&self) -> f64 {
        if self.point.value == 0.0 { 1.0 } else { self.point.value.abs() }
    }

    /// Without units from the objective, each parameter's is the root of its largest curvature so far.
    fn measure_units(&mut self, task: &Task<'_>, matrix: &DMatrix<f64>) {
        if task.profile.units.is_none() {
            for (j, unit) in self.units.iter_mut().enumerate() {
                *unit = unit.max(matrix[(j, j)].abs().sqrt());
                if !unit.is_normal() {
                    *unit =
                        Some(matrix.column(j).amax().sqrt()).filter(|root| root.is_normal()).unwrap_or(1.0);
                }
            }
        }
        self.records.largest_curvature = self.records.largest_curvature.max(self.curvature_level(matrix));
    }

    /// The largest curvature along an axis, in the run's units.
    pub(super) fn curvature_level(&self, matrix: &DMatrix<f64>) -> f64 {
        matrix.diagonal().component_div(&self.units).component_div(&self.units).amax()
    }

    /// Minimises the corrected model over the feasible set, which also estimates the gap.
    pub(super) fn plan_step(&mut self, task: &Task<'_>) {
        let Some(model) = &self.model else { return };
        let (point, frame, region) = (&self.point, task.frame(), &task.settings.region);
        let gradient = frame.centre_gradient(point.gradient.clone());
        let noise = point.value.abs().sqrt();
        let newton = self.secants.solve(gradient.clone(), |right| model.factor.solve(right, noise));
        let mut step =
            Step { gap: 0.5 * gradient.dot(&newton), target: &point.theta - frame.uncentre_step(newton) };
        if step.is_finite() && !region.contains(&step.target) {
            let mut matrix = model.definite();
            self.secants.correct(&mut matrix);
            step = region.minimise(&point.theta, &point.gradient, matrix, frame);
        }
        if step.is_finite() && step.gap >= 0.0 {
            self.step = Step { gap: step.gap * model.optimism, ..step };
        } else if self.secants.is_empty() {
            self.step = self.gradient_step(task, region, &gradient);
        } else {
            self.secants.clear();
            self.plan_step(task);
        }
    }

    /// A step of length 1 down the gradient, for where curvature is so slight that Newton's overflows.
    fn gradient_step(&self, task: &Task<'_>, region: &Region, gradient: &DVector<f64>) -> Step {
        let scaled = gradient.component_div(&self.units);
        let step = task.frame().uncentre_step((&scaled / scaled.amax()).component_div(&self.units));
        Step { target: region.project(&self.point.theta - step), gap: f64::INFINITY }
    }
}
