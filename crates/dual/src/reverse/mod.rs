//! Reverse mode: record a closure's operations, then sweep them backwards.

mod expansion;
mod few_leaves;
mod first_order;
mod gauss_newton;
mod one_bend;
mod params;
mod recording;
mod rough_diagonal;
mod second_order;
mod sink;
mod squares;
mod tape;
mod terms;
mod termwise;
mod var;
mod zero_roots;

pub use expansion::Expansion;
pub use params::Params;
pub use sink::{HessianSink, Span};
pub use tape::{Shape, Tape};
pub use terms::TermTape;
pub use var::Var;

use crate::Error;

/// The value and gradient of `f` at `point`, at a small multiple of the cost of `f`.
///
/// # Errors
/// See [`Tape::record`].
///
/// ```
/// let row = [1.0, 2.0];
/// let (value, gradient) = newsamp_dual::gradient(|w| w.dot(&row).powi(2), &[1.0, 1.0])?;
/// assert_eq!((value, gradient), (9.0, vec![6.0, 12.0]));
/// # Ok::<(), newsamp_dual::Error>(())
/// ```
pub fn gradient(f: impl FnOnce(&Params) -> Var, point: &[f64]) -> Result<(f64, Vec<f64>), Error> {
    let (_, value, gradient) = differentiate(f, Tape::for_gradients(point), point)?;
    Ok((value, gradient))
}

/// The values of `f` at `point`, and its Jacobian in row-major order: a gradient for each value.
///
/// # Errors
/// See [`Tape::record`].
///
/// ```
/// let (_, jacobian) = newsamp_dual::jacobian(|w| vec![w[0] * w[1], 5.0 * w[1]], &[2.0, 3.0])?;
/// assert_eq!(jacobian, [3.0, 2.0, 0.0, 5.0]);
/// # Ok::<(), newsamp_dual::Error>(())
/// ```
pub fn jacobian(f: impl FnOnce(&Params) -> Vec<Var>, point: &[f64]) -> Result<(Vec<f64>, Vec<f64>), Error> {
    let mut tape = Tape::for_gradients(point);
    let outputs = tape.run(f)?;
    let mut jacobian = vec![0.0; outputs.len() * point.len()];
    for (row, &output) in outputs.iter().enumerate() {
        tape.select(output)?;
        tape.add_gradient(1.0, &mut jacobian[row * point.len()..][..point.len()])?;
    }
    Ok((outputs.into_iter().map(Var::value).collect(), jacobian))
}

/// The value, gradient and Hessian (p × p, symmetric, flat) of `f` at `point`, by forward over reverse.
///
/// # Errors
/// See [`Tape::record`].
///
/// ```
/// let (_, _, hessian) = newsamp_dual::hessian(|w| w[0].powi(2) * w[1], &[2.0, 3.0])?;
/// assert_eq!(hessian, [6.0, 4.0, 4.0, 0.0]);
/// # Ok::<(), newsamp_dual::Error>(())
/// ```
pub fn hessian(f: impl FnOnce(&Params) -> Var, point: &[f64]) -> Result<(f64, Vec<f64>, Vec<f64>), Error> {
    let (mut tape, value, gradient) = differentiate(f, Tape::new(point), point)?;
    let mut hessian = vec![0.0; point.len() * point.len()];
    tape.add_hessian(1.0, &mut hessian)?;
    Ok((value, gradient, hessian))
}

/// The Hessian of `f` at `point` times `vector`, without forming the Hessian.
///
/// # Errors
/// If the two slices differ in length, and see [`Tape::record`].
///
/// ```
/// let product = newsamp_dual::hessian_vector(|w| w[0].powi(2) * w[1], &[2.0, 3.0], &[1.0, 1.0])?;
/// assert_eq!(product, [10.0, 4.0]);
/// # Ok::<(), newsamp_dual::Error>(())
/// ```
pub fn hessian_vector(
    f: impl FnOnce(&Params) -> Var,
    point: &[f64],
    vector: &[f64],
) -> Result<Vec<f64>, Error> {
    let mut tape = Tape::new(point);
    tape.record(f)?;
    let mut product = vec![0.0; point.len()];
    tape.add_hessian_vector(1.0, vector, &mut product)?;
    Ok(product)
}

fn differentiate(
    f: impl FnOnce(&Params) -> Var,
    mut tape: Tape,
    point: &[f64],
) -> Result<(Tape, f64, Vec<f64>), Error> {
    let value = tape.record(f)?;
    let mut gradient = vec![0.0; point.len()];
    tape.add_gradient(1.0, &mut gradient)?;
    Ok((tape, value, gradient))
}
