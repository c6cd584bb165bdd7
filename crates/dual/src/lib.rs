//! Exact first and second derivatives of plain closures.
//!
//! | Number | Mode | Use it through |
//! |---|---|---|
//! | [`Dual`] | forward, to second order | [`derivatives`], [`directional`] |
//! | [`Var`] | reverse, and forward over reverse | [`gradient`], [`jacobian`], [`hessian`], [`hessian_vector`], [`Tape`] |
//! | [`Batch`] | reverse, on many rows at once | newsamp's `TableLoss` |
//!
//! ```
//! let (value, slope, curvature) = newsamp_dual::derivatives(|z| z.softplus(), 0.0);
//! assert_eq!((value, slope, curvature), (2f64.ln(), 0.5, 0.25));
//!
//! let (_, gradient) = newsamp_dual::gradient(|w| w[0] * w[1].exp() + 1.0, &[3.0, 0.0])?;
//! assert_eq!(gradient, [1.0, 3.0]);
//! # Ok::<(), newsamp_dual::Error>(())
//! ```
//!
//! `Dual` and `Var` are `Copy`, mix with `f64` on either side of an operator or a comparison, and
//! implement [`num_traits::Float`], [`Real`] and approx's traits. Comparisons look at values only.
//! nalgebra's norms, rotations and quaternions take them as they are, and its factorisations as an [`Entry`].
//!
//! # Where there is no derivative
//!
//! Every mode follows the same rules, but for the third.
//!
//! - `abs` at 0 is the identity, and `max` and `min` at a tie return their receiver. Taking one whole
//!   branch keeps smooth compositions right: `x.abs().powi(2)` has curvature 2 at 0.
//! - `hypot` and [`norm`] have zero derivatives at the origin, which is their minimum.
//! - On a `Var`, a smooth function of a norm, such as its square, has its true Hessian at the origin. That holds for
//!   `hypot`, [`norm`], nalgebra's norms and `sqrt` of a sum of squares. On a `Dual` it holds for nalgebra's norms,
//!   which take one branch there as `abs` does.
//! - A constant stays a constant, even under a function with an infinite slope there. A function that has
//!   levelled off has zero derivatives, even of an infinite argument: `(f64::INFINITY - z).normal_cdf()` is 1.
//! - `floor`, `ceil`, `round`, `round_ties_even`, `trunc` and `signum` are constants.
//! - A power with a constant exponent accepts a zero or negative base wherever `f64` does.

mod batch;
mod check;
mod error;
mod fields;
mod forward;
mod functions;
mod kinks;
mod methods;
mod operators;
mod real;
mod reverse;
mod simd;
mod traits;

pub use batch::{Batch, BatchParams, Mask};
pub use check::check_gradient;
pub use error::Error;
pub use fields::Entry;
pub use forward::{Dual, derivatives, directional};
pub use real::{Real, log_sum_exp, norm};
pub use reverse::{Params, Tape, Var, gradient, hessian, hessian_vector, jacobian};

#[doc(hidden)]
pub use {
    batch::{Evaluator, LANES, Program},
    kinks::{Call, Kink, Narrowing, Smoother},
    reverse::{Expansion, HessianSink, Shape, Span, TermTape},
    simd::{instructions, vectorised},
};
