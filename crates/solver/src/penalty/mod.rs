//! The non-smooth part of an objective. It stands beside the smooth sum, whose gradient never includes it.
//!
//! A penalty is smooth on each of its *faces*: for the lasso, the points with one pattern of signs.
//! To add a kind, implement [`NonSmooth`] in a file here, and give it a variant of [`Penalty`].

mod l1;
mod orthant;
mod step;

pub use l1::L1;
pub(crate) use orthant::{Orthant, TIE};

use std::ops::Deref;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;
use crate::step::Step;

/// What the solver needs of a convex penalty. A `gradient` is that of the smooth part.
pub(crate) trait NonSmooth {
    /// Whether it is other than 0 anywhere.
    fn is_active(&self) -> bool;

    fn value(&self, theta: &DVector<f64>) -> f64;

    /// Its value at `to` less that at `from`, without the rounding error of either.
    fn change(&self, from: &DVector<f64>, to: &DVector<f64>) -> f64;

    /// The proximal map: the point that minimises the penalty plus Σ (xⱼ − θⱼ)² / 2·stepⱼ.
    fn prox(&self, theta: DVector<f64>, steps: &DVector<f64>) -> DVector<f64>;

    /// The `gradient` plus the penalty's along the face of `theta`.
    fn face_gradient(&self, theta: &DVector<f64>, gradient: DVector<f64>) -> DVector<f64>;

    /// The shortest subgradient of the whole objective. It is 0 at a minimum, and so measures the distance to optimality.
    fn least_subgradient(&self, theta: &DVector<f64>, gradient: DVector<f64>) -> DVector<f64>;

    /// The parameters, in order, that it leaves free at `theta`. It holds the others at 0.
    fn support(&self, theta: &DVector<f64>) -> Vec<usize>;

    /// Each held parameter, in order, whose slope is at `least` this multiple of the most that the penalty can
    /// hold, with its multiple. Only a slope towards a side where the `region` has room counts.
    fn violations(
        &self,
        theta: &DVector<f64>,
        gradient: &DVector<f64>,
        region: &Region,
        least: f64,
    ) -> Vec<(usize, f64)>;

    /// Whether it holds some parameter at `to` that is free at `from`.
    fn holds_more(&self, from: &DVector<f64>, to: &DVector<f64>) -> bool;

    /// Moves `theta` onto the closure of the face of `guide`.
    fn onto_face(&self, guide: &DVector<f64>, theta: DVector<f64>) -> DVector<f64>;

    /// The face of `origin` within the `region`, from which a solve by products begins.
    fn face<'a>(&'a self, region: &'a Region, origin: &'a DVector<f64>) -> Orthant<'a>;

    /// Minimises the penalty plus the quadratic model at `point`, whose `matrix` is in centred coordinates.
    fn minimise(&self, problem: &Problem<'_>, point: &Point, matrix: DMatrix<f64>) -> Step;

    /// The penalty on these parameters alone.
    fn among(&self, parameters: &[usize]) -> Penalty;

    /// A multiple of the penalty.
    fn times(&self, factor: f64) -> Penalty;

    /// Whether it is the `other` one, to within this `share` of its strength.
    fn is_near(&self, other: &Penalty, share: f64) -> bool;
}

/// The kinds of penalty. Cloning one is cheap, and the default is none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Penalty {
    L1(L1),
}

impl Default for Penalty {
    fn default() -> Self {
        Self::L1(L1::default())
    }
}

impl Deref for Penalty {
    type Target = dyn NonSmooth;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::L1(l1) => l1,
        }
    }
}
