//! The non-smooth part of an objective. It stands beside the smooth sum, whose gradient never includes it.
//!
//! A penalty is smooth on each of its *faces*: for the lasso, the points with one pattern of signs.
//! To add a kind, implement [`NonSmooth`] in a file here, and give it a variant of [`Penalty`].

pub(crate) mod groups;
mod l1;
mod orthant;
mod step;

pub use groups::check_groups;
pub use l1::L1;
pub(crate) use orthant::{Orthant, TIE};

use std::ops::Deref;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use self::groups::{Curvature, GroupLasso};
use crate::Result;
use crate::objective::Term;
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

    /// Its Hessian on the face of `theta`, unless it is linear there. The smooth part's has these `scales` on its diagonal.
    fn curvature(&self, _theta: &DVector<f64>, _scales: &[f64]) -> Option<Curvature> {
        None
    }

    /// These `parameters`, and all that can only leave 0 together with them. Both lists are in order.
    fn with_whole_groups(&self, parameters: Vec<usize>) -> Vec<usize> {
        parameters
    }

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
    Groups(GroupLasso),
}

impl Penalty {
    /// The penalty with the strengths of `l1`, in which each of the valid `groups` has one norm.
    pub(crate) fn new(l1: L1, groups: &[Vec<usize>]) -> Self {
        GroupLasso::new(&l1, groups).map_or(Self::L1(l1), Self::Groups)
    }
}

/// A penalty in the form in which an objective includes it: its value, and its gradient along the face.
pub struct Included {
    penalty: Penalty,
    sign: f64,
}

impl Included {
    /// The lasso with these `strengths`, in which each of the valid `groups` has one norm.
    pub fn new(strengths: Vec<f64>, groups: &[Vec<usize>]) -> Self {
        Self { penalty: Penalty::new(L1::new(strengths), groups), sign: 1.0 }
    }

    /// The term that takes a `penalty` out of an objective.
    pub(crate) fn negated(penalty: Penalty) -> Self {
        Self { penalty, sign: -1.0 }
    }
}

impl Term for Included {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Ok(match &self.penalty {
            Penalty::L1(l1) => l1.add_signed_gradient(self.sign, theta, gradient),
            Penalty::Groups(groups) => groups.add_gradient(self.sign, theta, gradient),
        })
    }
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
            Self::Groups(groups) => groups,
        }
    }
}
