//! A tiny objective to second order, in arrays that need no allocation.

use serde::{Deserialize, Serialize};

/// The value and the derivatives at one point. Entries past the parameters mean nothing.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Taylor {
    /// With the sum's own ridge, as the gradient and the matrices are.
    pub value: f64,
    /// The gradient.
    pub gradient: [f64; Self::MOST],
    /// See [`FiniteSum::gradient_squares`](crate::FiniteSum::gradient_squares).
    pub squares: [f64; Self::MOST],
    /// The Hessian.
    pub hessian: [[f64; Self::MOST]; Self::MOST],
    /// The same without the second derivatives of a curve.
    pub gauss_newton: [[f64; Self::MOST]; Self::MOST],
}

impl Taylor {
    /// The most parameters.
    pub const MOST: usize = 8;
}
