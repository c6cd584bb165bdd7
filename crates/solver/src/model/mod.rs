//! Local models: each approximates the Hessian at a point, and minimises that quadratic with the penalty,
//! over the set and within a trust region. They work in centred coordinates.
//!
//! To add a kind, implement [`LocalModel`] in a folder here, and give it a variant of [`Model`].

mod budget;
mod dense;
pub(crate) mod dispersion;
mod experience;
mod history;
mod products;
mod recipe;
mod secant;
mod sparse;
#[cfg(test)]
mod tests;

pub(crate) use experience::Experience;
pub(crate) use history::History;
pub use products::Inverse;
pub(crate) use products::{Coordinates, Separable};
pub(crate) use secant::{MEMORY, Secants};
pub(crate) use sparse::Cholesky;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use self::dense::Dense;
use self::products::Products;
use self::sparse::Sparse;
use crate::objective::Frame;
use crate::point::Point;
use crate::problem::Problem;
use crate::search::Found;
use crate::sets::Region;
use crate::step::Step;
use crate::{Result, Sample};

/// A step that achieves less than this share of its predicted decrease was misled.
pub(crate) const KEPT_PROMISE: f64 = 0.7;
/// A convex fit that has not ended after so many steps is slow.
pub(crate) const SLOW: u64 = 20;
/// A pivot below this share of its diagonal entry may be owed to nothing but the slope that a closed gap leaves.
const WEAK: f64 = 1e-4;
/// Less curvature than this is none.
const NEGLIGIBLE: f64 = 1e20 * f64::MIN_POSITIVE;

/// A model of the Hessian. One that serves only the point where it was built needs none of the provided methods.
#[allow(unused_variables)]
pub(crate) trait LocalModel {
    /// Builds the model anew at `point`, and minimises it.
    fn renew(
        &mut self,
        problem: &Problem<'_>,
        experience: &mut Experience,
        point: &Point,
        outlook: Outlook,
    ) -> Result<Renewal>;

    /// The target of a step that is damped to about `radius`, where the model's own step is `full` long.
    fn damp(
        &self,
        problem: &Problem<'_>,
        experience: &Experience,
        point: &Point,
        radius: f64,
        full: f64,
    ) -> Result<DVector<f64>>;

    /// Learns from a step. Returns whether the trust region may forget that it was cut.
    fn learn(&mut self, problem: &Problem<'_>, experience: &mut Experience, lesson: &Lesson<'_>) -> bool;

    /// The directions at `point` in which the model has no positive curvature of its own.
    fn degeneracy(&self, problem: &Problem<'_>, history: &History, point: &Point) -> Degeneracy;

    /// The parameters, in order, that take part in a direction with next to no curvature.
    fn undetermined(&self, frame: &Frame, region: &Region, point: &Point) -> Vec<usize>;

    fn summary(&self) -> Summary;

    /// Minimises the model around a later `point`, unless that overflows or leads uphill.
    fn minimise(&self, problem: &Problem<'_>, experience: &Experience, point: &Point) -> Option<Step> {
        None
    }

    /// Changes the model without reading any row.
    fn correct(&mut self, correction: Correction) {}

    /// The Hessian without any curvature that is only a guess, if it is at hand.
    fn matrix(&self) -> Option<DMatrix<f64>> {
        None
    }

    /// The operator that it will want at the next point, if that is cheaper to ready in the same pass.
    fn next_operator(&self) -> Option<Sample> {
        None
    }

    /// The sparse factor from the `point` where it was built, if it has one.
    fn factor(
        &self,
        problem: &Problem<'_>,
        experience: &Experience,
        point: &Point,
    ) -> Result<Option<Arc<Cholesky>>> {
        Ok(None)
    }

    /// H⁻¹·`gradient`, if that reads no row. It is linear in the gradient.
    fn solve(&self, gradient: &DVector<f64>) -> Option<DVector<f64>> {
        None
    }
}

/// What a descent is for. All but a fit need less than the convergence test does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    #[default]
    Fit,
    /// It looks for a lower point, and nobody will ask whether that is a minimum.
    Search,
    /// It checks a gap against other rows, of which a few are enough.
    SecondOpinion,
    /// It only asks whether a gap is wide open.
    RoughGap,
}

/// How far a descent has come, for planning its next model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outlook {
    /// Steps taken so far.
    pub(crate) steps: u64,
    /// The gap, relative to its scale.
    pub(crate) gap: f64,
    /// The relative gap at which the descent may stop.
    pub(crate) goal: f64,
    /// The share of the gap that the last step left, if there was one.
    pub(crate) rate: Option<f64>,
    /// The model is needed whatever it costs.
    pub(crate) is_urgent: bool,
    pub(crate) purpose: Purpose,
}

/// How an attempt at a new model has ended.
pub(crate) enum Renewal {
    /// There is no step if it overflows or leads uphill. A model that only steers cannot judge the gap.
    Built { step: Option<Step>, can_judge: bool },
    /// The Hessian is not finite, and the old model stays.
    NotFinite,
    /// This model of another kind must take over.
    HandOver(Model),
}

/// A step that a line search has accepted.
pub(crate) struct Lesson<'a> {
    pub(crate) origin: &'a Point,
    pub(crate) found: &'a Found,
    /// The decrease that the model predicted.
    pub(crate) promise: f64,
    /// Steps that the model had served before.
    pub(crate) age: u32,
}

pub(crate) enum Correction {
    /// A step, and the change of the gradient along it.
    Secant(DVector<f64>, DVector<f64>),
    /// Forgets the secants, and adds these amounts to the diagonal, if any.
    Restart(Option<DVector<f64>>),
}

/// The latest model in a few figures.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    /// How many directions have curvature, at most.
    pub(crate) rank: usize,
    /// The value that replaces the other eigenvalues.
    pub(crate) threshold: f64,
    /// The rows behind it. There are none until it is built.
    pub(crate) rows: usize,
    /// Nothing was lost to `f32` or to thresholding.
    pub(crate) is_precise: bool,
    /// It can serve later points too.
    pub(crate) is_reusable: bool,
}

/// Where a model cannot vouch for a minimum. Directions are in centred coordinates.
#[derive(Default)]
pub(crate) struct Degeneracy {
    /// The direction of most negative curvature that was found.
    pub(crate) negative: Option<DVector<f64>>,
    /// Directions that between them have a share of every one without curvature. A convex problem needs none.
    pub(crate) null: Vec<DVector<f64>>,
    /// A step downhill along which the curvature is only a guess.
    pub(crate) guessed_step: Option<DVector<f64>>,
    /// The parameters of which the model has not shown that they are at a minimum, though their gap is closed.
    pub(crate) unresolved: Vec<usize>,
    /// Some pivot is [`WEAK`].
    pub(crate) is_weak: bool,
}

/// The kinds of local model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Model {
    Dense(Box<Dense>),
    Products(Box<Products>),
    Sparse(Box<Sparse>),
}

impl Default for Model {
    fn default() -> Self {
        Self::Dense(Box::default())
    }
}

impl Model {
    /// The kind that costs least, not yet built.
    pub(crate) fn new(problem: &Problem<'_>) -> Self {
        if problem.costs.is_matrix_dear() { Self::Products(Box::default()) } else { Self::default() }
    }

    /// The operator that a new one will want at the start of a run, if any.
    pub(crate) fn first_operator(problem: &Problem<'_>) -> Option<Sample> {
        let is_wanted = problem.costs.is_matrix_dear() && !problem.costs.wants_working_set;
        is_wanted.then(|| {
            if Products::steers_first(problem) { Sample::all().for_gauss_newton() } else { Sample::all() }
        })
    }

    /// One for a Hessian whose sparse factor would take so many `cycles`.
    fn by_products(cycles: f64) -> Self {
        Self::Products(Box::new(Products::beside_factor(cycles)))
    }

    /// One of the same kind for another place, not yet built.
    pub(crate) fn branch(&self) -> Self {
        match self {
            Self::Dense(_) => Self::default(),
            Self::Products(products) => Self::Products(Box::new(products.branch())),
            Self::Sparse(sparse) => Self::Sparse(Box::new(sparse.branch())),
        }
    }

    /// Whether its steps come from a factor, dense or sparse.
    pub(crate) fn is_factored(&self) -> bool {
        !matches!(self, Self::Products(_))
    }

    /// A dearer and surer kind, if there is one.
    pub(crate) fn fallback(&self, problem: &Problem<'_>) -> Option<Self> {
        let is_surer = match self {
            Self::Dense(_) => false,
            Self::Products(_) => true,
            // It is as exact as a matrix, and lacks only the remedies that need a reusable model.
            Self::Sparse(_) => problem.costs.is_matrix_modest(),
        };
        (is_surer && problem.costs.allows_matrix()).then(Self::default)
    }

    /// Whether a model that was read from a file has this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        match self {
            Self::Dense(dense) => dense.fits(dim),
            Self::Products(products) => products.fits(dim),
            Self::Sparse(sparse) => sparse.fits(dim),
        }
    }
}

impl Deref for Model {
    type Target = dyn LocalModel;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Dense(dense) => &**dense,
            Self::Products(products) => &**products,
            Self::Sparse(sparse) => &**sparse,
        }
    }
}

impl DerefMut for Model {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Dense(dense) => &mut **dense,
            Self::Products(products) => &mut **products,
            Self::Sparse(sparse) => &mut **sparse,
        }
    }
}
