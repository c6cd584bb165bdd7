//! A Hessian that is known by its products with vectors, and never formed.

use nalgebra::DMatrix;

use super::{Couplings, Root};
use crate::{Result, Sample};

/// The Hessian of all rows at one point, with the penalty's, as an action on vectors.
///
/// It is what lets a [`FiniteSum`](crate::FiniteSum) have more than
/// [`MAX_DENSE_PARAMETERS`](crate::MAX_DENSE_PARAMETERS), and is in the same coordinates as
/// [`curvature`](crate::FiniteSum::curvature). Two methods are required. The others save products.
///
/// ```
/// # use nalgebra::DMatrix;
/// use newsamp_solver::{FiniteSum, HessianOperator, NewSamp, Result, Sample};
///
/// /// ½ Σ (θᵢ − yᵢ)² + ½ Σ (θᵢ − θᵢ₋₁)², which smooths the series y.
/// struct Smooth { y: Vec<f64>, diagonal: Vec<f64> }
///
/// impl HessianOperator for &Smooth {
///     fn diagonal(&self) -> &[f64] { &self.diagonal }
///
///     fn apply(&self, v: &[f64], product: &mut [f64]) -> Result<()> {
///         product.copy_from_slice(v);
///         for i in 1..v.len() {
///             product[i] += v[i] - v[i - 1];
///             product[i - 1] -= v[i] - v[i - 1];
///         }
///         Ok(())
///     }
/// }
///
/// impl FiniteSum for Smooth {
///     fn hessian_operator(&self, _: &[f64], _: &Sample) -> Result<Option<Box<dyn HessianOperator + '_>>> {
///         Ok(Some(Box::new(self)))
///     }
///     // …
/// #   fn dim(&self) -> usize { self.y.len() }
/// #   fn rows(&self) -> usize { self.y.len() }
/// #   fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
/// #       self.apply(theta, gradient)?;
/// #       let term = |i: usize| 0.5 * theta[i] * gradient[i] + self.y[i] * (0.5 * self.y[i] - theta[i]);
/// #       let value = (0..theta.len()).map(term).sum();
/// #       gradient.iter_mut().zip(&self.y).for_each(|(entry, y)| *entry -= y);
/// #       Ok(value)
/// #   }
/// #   fn curvature(&self, theta: &[f64], _: &Sample) -> Result<DMatrix<f64>> {
/// #       let (unit, mut matrix) = (DMatrix::identity(theta.len(), theta.len()), DMatrix::zeros(theta.len(), theta.len()));
/// #       for (axis, mut column) in unit.column_iter().zip(matrix.column_iter_mut()) {
/// #           self.apply(axis.as_slice(), column.as_mut_slice())?;
/// #       }
/// #       Ok(matrix)
/// #   }
/// }
///
/// let y: Vec<f64> = (0..20_000).map(|i| f64::from(i % 2)).collect();
/// let diagonal = (0..20_000).map(|i| if i % 19_999 == 0 { 2.0 } else { 3.0 }).collect();
/// let result = argmin::core::Executor::new(Smooth { y, diagonal }, NewSamp::new()).run()?;
/// assert!((result.state.best_param.unwrap()[10_000] - 0.4).abs() < 1e-6);
/// # Ok::<(), argmin::core::Error>(())
/// ```
pub trait HessianOperator {
    /// The Hessian's diagonal.
    fn diagonal(&self) -> &[f64];

    /// Overwrites `product` with the Hessian times `vector`.
    ///
    /// # Errors
    /// Any error ends the run.
    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()>;

    /// A diagonal that can be taken from the Hessian without making it indefinite: the L2 penalty,
    /// if the losses are convex here. It bounds the gap, which halves the products of a fit.
    fn floor(&self) -> Option<&[f64]> {
        None
    }

    /// Among one of the groups of [`Profile::with_blocks`](crate::Profile::with_blocks), the Hessian
    /// as estimated from the rows that `sample` draws. It only steers, so it may be rough.
    ///
    /// # Errors
    /// Any error ends the run.
    #[doc(hidden)]
    fn block(&self, group: &[usize], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let _ = (group, sample);
        Ok(None)
    }

    /// All entries off the diagonal, if they are at hand. A sparse factor needs them.
    #[doc(hidden)]
    fn couplings(&self) -> Option<Vec<&Couplings>> {
        None
    }

    /// Its sparse root by columns, if it has one. That takes a few passes to make.
    #[doc(hidden)]
    fn root(&self) -> Option<Root> {
        None
    }

    /// Whether it is known to be the Hessian itself, even if the matrix of Gauss and Newton was asked for.
    #[doc(hidden)]
    fn leaves_nothing_out(&self) -> bool {
        false
    }

    /// The most that the Hessian's rank can be without its [`floor`](Self::floor): for a linear model, the
    /// rows that have curvature. Where that is low, the diagonal overstates most directions' curvature.
    #[doc(hidden)]
    fn rank_limit(&self) -> Option<usize> {
        None
    }

    /// Roughly the cycles for one row in a product, if that is known better than the
    /// [`Profile`](crate::Profile) knew it.
    #[doc(hidden)]
    fn row_cost(&self) -> Option<f64> {
        None
    }
}
