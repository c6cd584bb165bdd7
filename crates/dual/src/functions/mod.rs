//! Each function's value and derivatives, stated once on plain `f64`.

pub(crate) mod binary;
mod exp_ln;
mod special;
pub(crate) mod unary;
