//! NewSamp, a sub-sampled Newton method with eigenvalue thresholding, as an argmin solver.
//!
//! [`NewSamp`] minimises any [`FiniteSum`] over all of space, [`Bounds`], a [`Ball`], a [`Polyhedron`]
//! or another convex set. Most programs use it through the `newsamp` crate, which adds ready objectives.

mod accelerators;
mod convergence;
mod costs;
mod descent;
mod error;
mod factor;
mod model;
mod objective;
mod path;
mod penalty;
mod point;
mod problem;
pub mod rates;
mod rounding;
mod run;
mod saved;
mod schedule;
mod search;
mod sets;
mod settings;
mod solver;
mod spectrum;
mod status;
mod step;
mod sums;
#[cfg(test)]
mod testing;
mod threads;

pub use error::{Error, Result};
pub use objective::{FiniteSum, HessianOperator, Inference, Profile, Sample, Sampling, Weighting};
pub use path::{Folds, PathFit, PathPoint, PenaltyPath};
pub use schedule::Schedule;
pub use sets::{Ball, Bounds, ConvexSet, Intersection, Polyhedron, Projection};
pub use solver::{NewSamp, NewSampState};
pub use status::{Progress, Status};

/// The most parameters that the solver takes, besides one intercept. It holds a few dozen vectors of
/// that length, 80 MB each.
pub const MAX_PARAMETERS: usize = 10_000_000;

/// The most parameters for anything that needs a p × p matrix, which takes 800 MB at this size.
/// Past it, an objective needs a [`HessianOperator`].
pub const MAX_DENSE_PARAMETERS: usize = 10_000;

/// What the other newsamp crates share with this one. Not part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::error::{check_dense, check_dim, check_length, check_positive, check_setting};
    pub use crate::factor::Factor;
    pub use crate::model::Inverse;
    pub use crate::objective::{
        Capabilities, Census, Couplings, DualStart, Frame, Kinks, Multipliers, Parts, Plus, Presence,
        Relaxed, Restricted, Root, RowCosts, Smoothing, Split, Station, Taylor, Term, TermKinks, Terms,
        Update,
    };
    pub use crate::penalty::{Included, check_groups};
    pub use crate::problem::{Interrupt, Processes};
    pub use crate::sets::Face;
    pub use crate::status::Findings;
    pub use crate::sums::nonzeros;
    pub use crate::threads::{for_chunks, for_chunks_shared_if, map};
}
