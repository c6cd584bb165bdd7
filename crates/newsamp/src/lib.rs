//! Minimises a sum of many per-sample losses, written as plain closures.
//!
//! ```
//! use newsamp::{Data, LinearModel};
//!
//! let x = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
//! let y = [0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 1.0];
//! let data = Data::dense(&x, 1, &y)?;
//! let model = LinearModel::new(&data, |z, y| z.softplus() - z * y).with_intercept();
//! let fit = newsamp::minimize(&model)?;
//! assert!(fit.converged() && (fit.params()[0] - 0.594084).abs() < 1e-6);
//! # Ok::<(), newsamp::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | fit a loss of x·θ, or a GLM or an SVM | [`LinearModel`] on [`Data`], with a closure or a [`Family`] |
//! | fit any function of all parameters | [`SampleLoss`], or [`TableLoss`] on rows of numbers |
//! | fit a recursion, or samples of several residuals | [`SampleLoss::from_terms`] |
//! | return a model, store it or move it to a thread | [`SampleLoss::owning`], [`TableLoss::owning`] or [`LinearModel::owning`] |
//! | get one sample's derivatives | [`SampleLoss::sample_gradient`] and [`SampleLoss::sample_hessian`], and the same on the others |
//! | add a prior or a smoothness penalty | [`SampleLoss::with_penalty`], and the same on the other two |
//! | fit a loss with a kink | [`Family::hinge`] or [`Family::quantile`], or `abs`, `max`, `min` and `clamp` in any closure |
//! | add a penalty by its proximal map | [`SampleLoss::with_proximal_penalty`], and the same on the other two |
//! | minimise a plain function | [`minimize_fn`] |
//! | see what a closure may call | [`dual`] |
//! | constrain, seed or tune the solver | [`NewSamp`] with [`Bounds`], [`Ball`], [`Polyhedron`] or [`ConvexSet`], run by [`Minimizer`] |
//! | add a factor with many levels | [`Data::with_categorical`] |
//! | select features, and cross-validate the penalty | [`LinearModel::with_l1`], or [`PenaltyPath`] with [`Folds`] |
//! | get a GLM's polished estimates, errors, deviance and diagnoses | [`Analysis`] |
//! | get standard errors for any loss | [`Fit::std_errors`], or [`Fit::std_errors_for`] among many parameters |
//! | save a model and predict | [`Model`] |
//! | resume after a crash | [`AtomicCheckpoint`] |
//! | write an objective by hand | [`FiniteSum`], with a [`HessianOperator`] for many parameters |
//!
//! The default feature `argmin-nalgebra` lets argmin's own solvers work on nalgebra 0.34. Turn it off if your
//! program uses argmin-math with an older nalgebra. [`NewSamp`] does not need it.

mod analysis;
mod atomic;
mod checkpoint;
mod fit;
mod minimize;
mod model;
mod std_errors;

pub use analysis::{Analysis, Finding, Goodness, Summary};
pub use checkpoint::AtomicCheckpoint;
pub use fit::Fit;
pub use minimize::{Minimizer, minimize, minimize_fn};
pub use model::Model;
pub use std_errors::{Covariance, StdErrors};

#[doc(inline)]
pub use newsamp_dual as dual;
pub use newsamp_objectives::{
    ColumnIndex, Data, Family, LinearModel, Link, MAX_LEVELS, SampleLoss, TableLoss, Terms, WithPenalty,
};
pub use newsamp_solver::{
    Ball, Bounds, ConvexSet, Error, FiniteSum, Folds, HessianOperator, Inference, Intersection,
    MAX_DENSE_PARAMETERS, MAX_PARAMETERS, NewSamp, NewSampState, PathFit, PathPoint, PenaltyPath, Polyhedron,
    Profile, Progress, Projection, Result, Sample, Sampling, Schedule, Status, Weighting, rates,
};
pub use {argmin, nalgebra};

/// Shared with the command line. Not part of the stable interface.
#[doc(hidden)]
pub use atomic::write_atomically;
