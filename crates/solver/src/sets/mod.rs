//! Convex sets, and the minimum of a quadratic model over each.
//!
//! Projecting a Newton step stops at the wrong point when a constraint is active, because the step
//! and the projection measure distance differently. Minimising the model over the set does not.

mod ball;
mod bounds;
mod face;
mod general;
mod interior;
mod intersection;
mod nearest;
mod polyhedron;
mod pressure;

pub use ball::Ball;
pub use bounds::Bounds;
pub(crate) use bounds::minimise_in_box;
pub use face::Face;
pub use general::ConvexSet;
pub use intersection::Intersection;
pub use polyhedron::Polyhedron;

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::check_setting;
use crate::objective::Frame;
use crate::point::Point;
use crate::problem::{Monitor, Problem};
use crate::step::Step;

/// A closed convex set, given by its Euclidean projection.
///
/// [`Bounds`], [`Ball`] and [`Polyhedron`] are ready; [`ConvexSet`] makes one from a closure, and
/// [`Intersection`] from two others.
pub trait Projection {
    /// Moves `point` to the nearest point of the set. A point in the set must stay as it is.
    fn project(&self, point: &mut [f64]);

    /// Checks that the set suits points of `dim` coordinates. The solver calls this first.
    ///
    /// # Errors
    /// If it does not.
    fn check(&self, dim: usize) -> Result<()> {
        let _ = dim;
        Ok(())
    }

    /// The same set as linear constraints, if it is made of those. The solver's steps over it are then exact.
    #[doc(hidden)]
    fn as_polyhedron(&self) -> Option<Polyhedron> {
        None
    }
}

/// The feasible set C.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Region {
    #[default]
    Everywhere,
    Bounds(Bounds),
    Ball(Ball),
    General(General),
    Polyhedron(Polyhedron),
}

/// A user's set. Code cannot be saved, so it is absent after a checkpoint is read.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct General {
    #[serde(skip)]
    pub(crate) set: Option<Arc<dyn Projection + Send + Sync>>,
}

impl fmt::Debug for General {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a user's set")
    }
}

impl PartialEq for General {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// m(d) = gradient·d + ½ d·matrix·d, for a step d from the feasible point `origin`.
pub(crate) struct Quadratic<'a> {
    pub(crate) origin: &'a DVector<f64>,
    pub(crate) gradient: DVector<f64>,
    pub(crate) matrix: DMatrix<f64>,
    /// A solve that it stops may return any feasible step.
    pub(crate) monitor: &'a Monitor<'a>,
}

impl Quadratic<'_> {
    fn decrease(&self, step: &DVector<f64>) -> f64 {
        -step.dot(&(&self.gradient + &self.matrix * step * 0.5))
    }

    /// The plain step that `minimise` finds for this centred model, and its decrease.
    pub(crate) fn minimise_by(
        self,
        plain_gradient: &DVector<f64>,
        frame: &Frame,
        region: &Region,
        minimise: impl Fn(&Self) -> DVector<f64>,
    ) -> (DVector<f64>, f64) {
        if !region.holds_intercept(frame) {
            let step = minimise(&self);
            let decrease = self.decrease(&step);
            return (frame.uncentre_step(step), decrease);
        }
        let plain =
            Self { gradient: plain_gradient.clone(), matrix: frame.uncentre_hessian(self.matrix), ..self };
        let step = minimise(&plain);
        let decrease = plain.decrease(&step);
        (step, decrease)
    }
}

impl Region {
    pub(crate) fn new(set: impl Projection + Send + Sync + 'static) -> Self {
        let any: &dyn Any = &set;
        match (any.downcast_ref::<Bounds>(), any.downcast_ref::<Ball>()) {
            (Some(bounds), _) => Self::Bounds(bounds.clone()),
            (_, Some(ball)) => Self::Ball(ball.clone()),
            _ => set
                .as_polyhedron()
                .map_or_else(|| Self::General(General { set: Some(Arc::new(set)) }), Self::Polyhedron),
        }
    }

    fn set(&self) -> Option<&dyn Projection> {
        match self {
            Self::Bounds(bounds) => Some(bounds),
            Self::Ball(ball) => Some(ball),
            Self::Polyhedron(polyhedron) => Some(polyhedron),
            Self::General(General { set: Some(set) }) => Some(&**set),
            Self::Everywhere | Self::General(General { set: None }) => None,
        }
    }

    pub(crate) fn check(&self, dim: usize) -> Result<()> {
        self.set().map_or(Ok(()), |set| set.check(dim))
    }

    pub(crate) fn project(&self, mut point: DVector<f64>) -> DVector<f64> {
        if let Some(set) = self.set().filter(|_| point.iter().all(|x| x.is_finite())) {
            set.project(point.as_mut_slice());
        }
        point
    }

    /// Projects a start, and refuses one that is not finite before or after.
    pub(crate) fn admit(&self, start: DVector<f64>) -> Result<DVector<f64>> {
        let finite = |name: &str, point: &DVector<f64>| {
            let Some(j) = point.as_slice().iter().position(|x| !x.is_finite()) else { return Ok(()) };
            check_setting(format_args!("coordinate {j} of {name}"), point[j], false, "finite")
        };
        finite("the start", &start)?;
        let projected = self.project(start);
        finite("the projected start", &projected)?;
        Ok(projected)
    }

    pub(crate) fn contains(&self, point: &DVector<f64>) -> bool {
        match self {
            Self::Polyhedron(polyhedron) => polyhedron.contains(point.as_slice()),
            _ => self.set().is_none() || self.project(point.clone()) == *point,
        }
    }

    pub(crate) fn polyhedron(&self) -> Option<&Polyhedron> {
        if let Self::Polyhedron(polyhedron) = self { Some(polyhedron) } else { None }
    }

    /// The bounds of coordinate `j`, which are infinite unless the set is a box.
    #[inline]
    pub(crate) fn limits(&self, j: usize) -> (f64, f64) {
        match self {
            Self::Bounds(bounds) => bounds.limits(j),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// The same box, or all of space, for some of the coordinates.
    pub(crate) fn among(&self, coordinates: &[usize]) -> Self {
        match self {
            Self::Everywhere => Self::Everywhere,
            _ => Self::Bounds(Bounds::from_limits(coordinates.iter().map(|&j| self.limits(j)))),
        }
    }

    /// Centring moves only intercepts, so a set that holds none of them looks the same in both frames.
    pub(crate) fn holds_intercept(&self, frame: &Frame) -> bool {
        frame.intercepts().any(|j| match self {
            Self::Everywhere => false,
            Self::Bounds(bounds) => bounds.limits(j) != (-f64::INFINITY, f64::INFINITY),
            Self::Ball(ball) => ball.covers(j),
            Self::General(_) | Self::Polyhedron(_) => true,
        })
    }

    /// The coordinates, in order, that sit on a bound of a box which the gradient presses against.
    pub(crate) fn binding(&self, point: &Point) -> Vec<usize> {
        match self {
            Self::Bounds(bounds) => bounds.binding(&point.theta, &point.face_gradient()),
            _ => Vec::new(),
        }
    }

    /// The coordinates that the set holds in place at a stationary point.
    pub(crate) fn active(&self, point: &DVector<f64>, gradient: &DVector<f64>) -> Vec<usize> {
        match self {
            Self::Everywhere => Vec::new(),
            Self::Bounds(bounds) => bounds.active(point),
            Self::Ball(ball) => ball.active(point),
            Self::Polyhedron(polyhedron) => polyhedron.active(point.as_slice()),
            Self::General(_) => {
                let length = 1e-6 * point.norm().max(f64::MIN_POSITIVE.sqrt());
                let pushed = point - gradient.try_normalize(0.0).unwrap_or_else(|| gradient.clone()) * length;
                let returned = self.project(pushed.clone()) - pushed;
                (0..point.len()).filter(|&j| returned[j].abs() > 1e-6 * length).collect()
            }
        }
    }

    /// Minimises over the set a model whose `matrix` is in centred coordinates.
    pub(crate) fn minimise(&self, problem: &Problem<'_>, point: &Point, matrix: DMatrix<f64>) -> Step {
        let (origin, gradient, frame) = (&point.theta, &point.gradient, problem.frame());
        let centred = Quadratic {
            origin,
            gradient: frame.centre_gradient(gradient.clone()),
            matrix,
            monitor: problem.monitor,
        };
        let (step, gap) = match self {
            Self::Bounds(bounds) => {
                centred.minimise_by(gradient, frame, self, |model| bounds.minimise(model))
            }
            Self::Ball(ball) => centred.minimise_by(gradient, frame, self, |model| ball.minimise(model)),
            Self::Everywhere | Self::General(_) => return general::minimise(problem, &centred),
            Self::Polyhedron(polyhedron) => return polyhedron.minimise(problem, &centred),
        };
        Step::solved(self.land(origin, step), gap.max(0.0))
    }

    /// `origin + step`, exactly on the boundary where the step was meant to reach it.
    pub(crate) fn land(&self, origin: &DVector<f64>, step: DVector<f64>) -> DVector<f64> {
        match self {
            Self::Bounds(bounds) => bounds.land(origin, &step),
            _ => self.project(step + origin),
        }
    }
}
