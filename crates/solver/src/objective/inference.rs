//! What standard errors need beyond the Hessian.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use crate::error::{check_dense, check_length};
use crate::{Error, FiniteSum, Result};

/// What a row's weight says of it. The estimates are the same for all, but not their errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Weighting {
    /// It was observed so many times. This is the default.
    Repeats,
    /// It was observed once, and stands for so many of a population. Only robust or clustered errors apply.
    Sampling,
    /// It was observed once, with a variance that is so many times smaller, as a mean of so many is.
    Precision,
}

/// The observations behind an objective's rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Census {
    /// How many there are.
    pub observations: f64,
    /// How many of them have curvature, under a loss that is linear far from its minimum.
    pub within_threshold: Option<f64>,
    /// The rows whose fitted mean lies on the edge of its range.
    pub on_edge: f64,
    /// The rows whose weight is no whole number.
    pub fractions: f64,
    /// What the user has said of the weights.
    pub weighting: Option<Weighting>,
    /// How many codes there are for clusters, if the rows have them.
    pub clusters: Option<usize>,
    /// Each row counts as one, though its closure may add up many observations.
    pub may_hide_terms: bool,
}

/// A [`FiniteSum`] whose minimiser can be given standard errors.
pub trait Inference: FiniteSum {
    /// The weighted mean over all rows of g·gᵀ, where g is the gradient of a row's loss without the
    /// penalty, in the same coordinates as [`FiniteSum::curvature`]. A weight that is no
    /// [count of repeats](Weighting) enters once more. A row of several terms has the sum of their products.
    ///
    /// # Errors
    /// If the objective or `theta` is invalid.
    fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>>;

    /// [`gradient_products`](Self::gradient_products) times `vector`. Standard errors among very many
    /// parameters need it without the matrix.
    ///
    /// # Errors
    /// If the objective, `theta` or `vector` is invalid.
    fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        check_dense(self.dim(), "robust errors without `gradient_products_times`")?;
        let matrix = self.gradient_products(theta)?;
        check_length("the vector", matrix.ncols(), vector.len())?;
        Ok((matrix * DVector::from_column_slice(vector)).data.into())
    }

    /// For a loss with an unknown scale, two weighted means over the rows whose ratio estimates the
    /// dispersion. `None` says that the loss is itself a negative log-likelihood.
    ///
    /// # Errors
    /// If the objective or `theta` is invalid.
    fn dispersion(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        let _ = theta;
        Ok(None)
    }

    /// Whether a penalty biases the estimates, so that their standard errors are approximate.
    fn is_penalised(&self) -> bool {
        false
    }

    /// Counts the observations, with the parameters at `theta`. Not part of the stable interface.
    #[doc(hidden)]
    fn census(&self, theta: &[f64]) -> Result<Census> {
        let _ = theta;
        Ok(Census { observations: self.profile()?.weight(), ..Census::default() })
    }

    /// Three counts for a loss that is a sum of squares: the residuals beyond one for each observation of the
    /// census, the rows for which that is not known, and the rows that square no bare parameter, as a ridge
    /// penalty would. Not part of the stable interface.
    #[doc(hidden)]
    fn further_residuals(&self, theta: &[f64]) -> Result<[f64; 3]> {
        let _ = theta;
        Ok([0.0; 3])
    }

    /// A column for each of these `clusters`: its part of the losses' gradient, in the coordinates of
    /// [`FiniteSum::curvature`], and last its part of the weight. With `directions`, a row for each,
    /// the gradient's products with those take its place. Not part of the stable interface.
    #[doc(hidden)]
    fn cluster_sums(
        &self,
        theta: &[f64],
        clusters: Range<usize>,
        directions: Option<&DMatrix<f64>>,
    ) -> Result<DMatrix<f64>> {
        let _ = (theta, clusters, directions);
        Err(Error::Unsupported { what: "clustered errors", with: "an objective that is written by hand" })
    }

    /// The objective whose derivatives at `theta` give the errors in place of its own, if it has kinks and knows of
    /// one. If the request `is_classical`, that may take the noise of all rows to be alike. Not part of the stable interface.
    #[doc(hidden)]
    fn stand_in(
        &self,
        theta: &[f64],
        is_classical: &dyn Fn() -> Result<bool>,
    ) -> Result<Option<Box<dyn Inference + '_>>> {
        let _ = (theta, is_classical);
        Ok(None)
    }

    /// Adds this shard's `terms` up over all shards, or fails on all. Not part of the stable interface.
    #[doc(hidden)]
    fn sum_shards(&self, terms: Result<Vec<f64>>) -> Result<Vec<f64>> {
        terms
    }
}
