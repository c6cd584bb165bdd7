//! Objectives for NewSamp: closures, GLM and SVM losses, on dense, sparse or categorical data.
//!
//! A [`LinearModel`] is a loss of one or more linear predictors over [`Data`]; it reads the data once
//! for each value and gradient, with vector instructions and all threads. A [`SampleLoss`] is any
//! function of all parameters over samples of any type, and a [`TableLoss`] one over rows of numbers.
//! Most programs use them through `newsamp`.

mod categorical;
mod data;
mod elastic_net;
mod general;
mod interop;
mod kernels;
mod linear;
mod losses;
mod multipliers;
mod observations;
mod outside;
mod owned;
mod parallel;
mod penalty;
mod per_sample;

pub use categorical::MAX_LEVELS;
pub use data::{ColumnIndex, Data};
pub use general::{SampleLoss, TableLoss, Terms};
pub use linear::LinearModel;
pub use losses::{Family, Link};
pub use outside::WithPenalty;

/// What the `newsamp` crate's analyses need. Not part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::linear::{Examiner, Fitted, Sizes};
    pub use crate::losses::negative_binomial_surprise;
}
