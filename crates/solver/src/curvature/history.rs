//! What the Hessians of a descent have shown so far. It outlives each model.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::task::Task;

/// Curvature below this share of the largest so far has faded away.
const FADED: f64 = 1e-9;
/// Neither a sample that misses a rare column nor an ordinary descent changes a curvature by this factor.
const WIDE: f64 = 1e7;
/// Curvature that has grown by this factor has narrowed a valley to the last digits of its parameter.
const EXPLODED: f64 = 1e20;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct History {
    /// The typical effect of each parameter, in which the length of a step is measured. Unless the
    /// objective states them, each is the root of the parameter's largest curvature so far.
    pub(crate) units: DVector<f64>,
    /// Each parameter's curvature in the latest Hessian, in centred coordinates.
    pub(crate) centred: DVector<f64>,
    /// The same in plain coordinates.
    pub(crate) plain: DVector<f64>,
    /// The parameters whose curvature at least halved between the last two Hessians, or all after the first.
    fading: Vec<usize>,
    /// The objective has been seen not to be convex.
    pub(crate) bends_down: bool,
    /// Each parameter's least curvature so far, other than 0.
    least: DVector<f64>,
    /// And its largest.
    most: DVector<f64>,
}

impl History {
    pub(crate) fn new(task: &Task<'_>) -> Self {
        let units = task.profile.units.clone().map_or_else(|| DVector::zeros(task.dim), DVector::from_vec);
        Self {
            units,
            centred: DVector::zeros(task.dim),
            plain: DVector::zeros(task.dim),
            least: DVector::repeat(task.dim, f64::INFINITY),
            most: DVector::zeros(task.dim),
            ..Self::default()
        }
    }

    /// Begins a history that a saved run came without.
    pub(crate) fn complete(&mut self, task: &Task<'_>) {
        if self.units.is_empty() {
            *self = Self { bends_down: self.bends_down, ..Self::new(task) };
        }
    }

    /// Takes note of a Hessian in centred coordinates.
    pub(crate) fn note(&mut self, task: &Task<'_>, hessian: &DMatrix<f64>) {
        self.note_sizes(task, hessian.diagonal().as_slice(), |j| hessian.column(j).amax());
        self.plain = task.frame().plain_diagonal(hessian).abs();
    }

    /// The same for a Hessian of which only the diagonal is known.
    pub(crate) fn note_diagonal(&mut self, task: &Task<'_>, diagonal: &[f64]) {
        self.note_sizes(task, diagonal, |_| 0.0);
        self.plain.copy_from(&self.centred);
        task.frame().uncentre_diagonal(self.plain.as_mut_slice());
    }

    /// `largest` is a column's largest entry, which gives a unit to a parameter without curvature of its own.
    fn note_sizes(&mut self, task: &Task<'_>, diagonal: &[f64], largest: impl Fn(usize) -> f64) {
        let is_first = self.most.iter().all(|&most| most == 0.0);
        self.fading.clear();
        let records = self.least.iter_mut().zip(self.most.iter_mut()).zip(self.centred.iter_mut());
        for (j, (((least, most), last), now)) in
            records.zip(diagonal.iter().map(|entry| entry.abs())).enumerate()
        {
            if is_first || now < 0.5 * *last {
                self.fading.push(j);
            }
            (*least, *most, *last) = (if now > 0.0 { least.min(now) } else { *least }, most.max(now), now);
        }
        if task.profile.units.is_none() {
            for (j, unit) in self.units.iter_mut().enumerate() {
                let own = Some(unit.max(self.centred[j].sqrt())).filter(|root| root.is_normal());
                *unit =
                    own.or_else(|| Some(largest(j).sqrt()).filter(|root| root.is_normal())).unwrap_or(1.0);
            }
        }
    }

    /// Something that grows with the square of each parameter's unit, such as its curvature, over that square.
    pub(crate) fn in_units(&self, squares: &DVector<f64>) -> DVector<f64> {
        squares.component_div(&self.units).component_div(&self.units)
    }

    /// The length of a plain step, in units.
    pub(crate) fn length(&self, task: &Task<'_>, step: &DVector<f64>) -> f64 {
        let scaled = task.frame().centre_step(step.clone()).component_mul(&self.units);
        let largest = scaled.amax().clamp(f64::MIN_POSITIVE, f64::MAX);
        (scaled / largest).norm() * largest
    }

    /// Σ Hⱼⱼθⱼ² in centred coordinates: the size of the terms that cancel in the objective.
    pub(crate) fn terms(&self, task: &Task<'_>, theta: &DVector<f64>) -> f64 {
        let centred = task.frame().centre_step(theta.clone());
        self.centred.component_mul(&centred).dot(&centred)
    }

    /// Whether the parameters that make up `theta` have all but lost their curvature.
    pub(crate) fn has_faded(&self, task: &Task<'_>, theta: &DVector<f64>) -> bool {
        let length = self.length(task, theta);
        length > 0.0 && self.terms(task, &(theta / length)) <= FADED * self.in_units(&self.most).max()
    }

    /// Whether this parameter's curvature has just halved. A sample's noise can do that too.
    pub(crate) fn is_fading(&self, j: usize) -> bool {
        self.fading.binary_search(&j).is_ok()
    }

    /// Whether this parameter's curvature has ranged more widely than any noise makes it.
    pub(crate) fn has_ranged(&self, j: usize) -> bool {
        self.most[j] > WIDE * self.least[j]
    }

    /// Whether some parameter's curvature has grown out of all proportion.
    pub(crate) fn has_exploded(&self) -> bool {
        self.centred.iter().zip(&self.least).any(|(now, least)| *now > EXPLODED * least)
    }

    /// Whether a history that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        [&self.units, &self.centred, &self.plain, &self.least, &self.most]
            .iter()
            .all(|vector| vector.len() == dim)
            && self.fading.iter().all(|&j| j < dim)
    }
}
