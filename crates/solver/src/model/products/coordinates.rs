//! Coordinate descent on the columns of a sparse Hessian, with Anderson's extrapolation (Bertrand and Massias).
//!
//! Where nearly as many coordinates are free as there are rows, a face's Hessian is singular or nearly so. Conjugate
//! gradients then run far beyond the face, while coordinate descent soon comes near to the right one.

use nalgebra::{DMatrix, DVector};

use super::step::Quadratic;
use super::system::System;
use crate::Result;
use crate::factor::Factor;
use crate::objective::Root;

/// The sweeps from which one extrapolation is made. The first of them visits all coordinates, and the rest the free ones.
const DEPTH: usize = 6;
/// Descent ends once those sweeps gain less than this share of what all have gained.
const STALLED: f64 = 1e-4;
/// A column keeps at least this share of its curvature beside the intercept. Less would be rounding error.
const CONSTANT: f64 = 1e-8;
/// The fewest and the most sweeps of a descent.
const SWEEPS: (usize, usize) = (60, 1000);
/// Products for the first solve on a crowded face.
const FIRST_SOLVE: usize = 50;

/// Shares the work on a crowded model between sweeps and solves.
pub(super) struct Turns {
    /// The last solve has ended outside its face.
    pub(super) has_left_face: bool,
    /// The products when it began, and how many it was allowed.
    began: usize,
    allowance: usize,
}

impl Default for Turns {
    fn default() -> Self {
        Self { has_left_face: true, began: 0, allowance: FIRST_SOLVE }
    }
}

impl Turns {
    /// The sweeps that are due, if any. They cost about as much as the solve that has missed its face.
    pub(super) fn sweeps(&self, system: &System<'_>) -> Option<usize> {
        self.has_left_face.then(|| system.products() - self.began)
    }

    /// The count of products at which the next solve must end. One that has stayed on its face earns twice as many.
    pub(super) fn begin_solve(&mut self, system: &System<'_>) -> usize {
        self.allowance = if self.has_left_face { self.allowance } else { self.allowance.saturating_mul(2) };
        self.began = system.products();
        self.began.saturating_add(self.allowance)
    }
}

/// A step from some point of a quadratic model.
///
/// An intercept is always at its minimum, as if the columns were centred. Otherwise it would couple all that are well filled.
pub(crate) struct Coordinates<'a> {
    root: &'a Root,
    /// The model's at that point, without the penalty.
    gradient: DVector<f64>,
    /// The Hessian's column for the intercept, over the root of its diagonal entry, and its dot product with the step.
    centres: (DVector<f64>, f64),
    /// What the Hessian has on its diagonal beyond the root's square.
    added: Vec<f64>,
    /// Each coordinate's whole curvature, made positive.
    pub(crate) scales: Vec<f64>,
    pub(crate) step: DVector<f64>,
    /// The root times the step.
    image: DVector<f64>,
}

/// What coordinate descent needs of a penalty and a set.
pub(crate) trait Separable {
    /// Minimises along each of the coordinates or groups that are free, or along `all`.
    fn sweep(&mut self, coordinates: &mut Coordinates<'_>, all: bool);

    /// Moves a `step` onto the face of a feasible one, the `guide`.
    fn onto_face(&self, guide: &DVector<f64>, step: DVector<f64>) -> DVector<f64>;

    /// How much a `step` raises the penalty.
    fn rise(&self, step: &DVector<f64>) -> f64;
}

impl Coordinates<'_> {
    /// The quadratic's slope along coordinate `j`.
    #[inline]
    pub(crate) fn slope(&self, j: usize) -> f64 {
        let image = self.image.as_slice();
        let own = self.gradient[j] + self.added[j] * self.step[j] - self.centres.0[j] * self.centres.1;
        self.root.column(j).fold(own, |sum, (i, value)| sum + value * image[i])
    }

    /// Sets coordinate `j` of the step.
    #[inline]
    pub(crate) fn set(&mut self, j: usize, step: f64) {
        let (change, image) = (step - std::mem::replace(&mut self.step[j], step), self.image.as_mut_slice());
        if change != 0.0 {
            self.centres.1 += change * self.centres.0[j];
            self.root.column(j).for_each(|(i, value)| image[i] += change * value);
        }
    }

    /// Takes the Schur complement of the `intercept`, before any step.
    fn eliminate(&mut self, intercept: usize) {
        let root = self.scales[intercept].sqrt();
        self.root.column(intercept).for_each(|(i, value)| self.image[i] = value / root);
        let centre = |j: usize| self.root.column(j).map(|(i, value)| value * self.image[i]).sum::<f64>();
        let mut centres = DVector::from_fn(self.step.len(), |j, _| centre(j));
        for (j, scale) in self.scales.iter_mut().enumerate().filter(|&(j, _)| j != intercept) {
            *scale = (*scale - centres[j].powi(2)).max(CONSTANT * *scale);
        }
        centres[intercept] = root;
        self.gradient.axpy(-self.gradient[intercept] / root, &centres, 1.0);
        self.image.fill(0.0);
        self.centres.0 = centres;
    }

    fn set_all(&mut self, step: &DVector<f64>) {
        step.iter().enumerate().for_each(|(j, &step)| self.set(j, step));
    }

    /// How far the model has fallen, with the `penalty`.
    fn gain(&self, penalty: &dyn Separable) -> f64 {
        let own: f64 = self.step.iter().zip(&self.added).map(|(x, added)| added * x * x).sum();
        -self.gradient.dot(&self.step)
            - 0.5 * (self.image.norm_squared() + own - self.centres.1.powi(2))
            - penalty.rise(&self.step)
    }
}

/// The step that about so many `sweeps` find from a point of the `model` that has this `gradient`.
pub(super) fn descend(
    model: &Quadratic<'_>,
    root: &Root,
    gradient: &DVector<f64>,
    penalty: &mut dyn Separable,
    sweeps: usize,
) -> Result<DVector<f64>> {
    let (system, dim) = (model.system, gradient.len());
    let mut coordinates = Coordinates {
        root,
        gradient: gradient.clone(),
        centres: (DVector::zeros(dim), 0.0),
        added: (0..dim).map(|j| system.floor().map_or(0.0, |floor| floor[j]) + (model.damping)(j)).collect(),
        scales: (0..dim).map(|j| system.scales[j] + (model.damping)(j)).collect(),
        step: DVector::zeros(dim),
        image: DVector::zeros(root.height()),
    };
    let intercept = system.intercepts().next().filter(|j| !system.flat.contains(j));
    intercept.into_iter().for_each(|j| coordinates.eliminate(j));
    let (mut steps, mut gain) = (DMatrix::zeros(dim, DEPTH), 0.0);
    for _ in 0..sweeps.clamp(SWEEPS.0, SWEEPS.1) / DEPTH {
        system.count_sweeps(DEPTH)?;
        for k in 0..DEPTH {
            penalty.sweep(&mut coordinates, k == 0);
            steps.set_column(k, &coordinates.step);
        }
        let (before, last) =
            (std::mem::replace(&mut gain, coordinates.gain(penalty)), coordinates.step.clone());
        if let Some(limit) = extrapolate(&steps) {
            coordinates.set_all(&penalty.onto_face(&last, limit));
            match coordinates.gain(penalty) {
                further if further > gain => gain = further,
                _ => coordinates.set_all(&last),
            }
        }
        if gain - before <= STALLED * gain || gain.is_nan() {
            break;
        }
    }
    if let Some(j) = intercept {
        let (centres, moved) = &coordinates.centres;
        coordinates.step[j] -= (gradient[j] / centres[j] + moved) / centres[j];
    }
    Ok(coordinates.step)
}

/// The mean of the later `steps` whose weights make the same mean of their differences shortest.
fn extrapolate(steps: &DMatrix<f64>) -> Option<DVector<f64>> {
    let later = steps.columns(1, DEPTH - 1);
    let differences = later - steps.columns(0, DEPTH - 1);
    let squares = Some(differences.tr_mul(&differences)).filter(|squares| squares.sum().is_finite())?;
    let weights = Factor::new(squares).solve_linearly(&DVector::repeat(DEPTH - 1, 1.0));
    Some(later * &weights / weights.sum()).filter(|limit| limit.sum().is_finite())
}
