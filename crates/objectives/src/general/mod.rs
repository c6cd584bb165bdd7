//! Any per-sample function of all parameters.
//!
//! Only the call of a user's closure is generic. All loops see it as [`Losses`], so they are compiled once,
//! and not again after each edit of the closure.

pub(crate) mod assembly;
mod costs;
mod expansion;
mod inference;
mod kinks;
mod operator;
mod pass;
mod sample_loss;
mod scatter;
mod scores;
mod setup;
mod sink;
mod split;
mod sum;
mod table_loss;
mod terms;
mod walk;

pub use sample_loss::{SampleLoss, Terms};
pub use table_loss::TableLoss;
pub(crate) use terms::further_residuals;

use newsamp_dual::{Params, Program, Var};
use newsamp_solver::Result;

/// The samples, each with its loss.
trait Losses: Sync {
    fn count(&self) -> usize;

    /// The address of the first sample, and the bytes in each.
    fn layout(&self) -> (usize, usize);

    fn loss(&self, theta: &Params, index: usize) -> Var;

    /// Whether the closure hands over the terms of each loss, which are then the observations.
    fn has_terms(&self) -> bool {
        false
    }

    /// If so, calls `add` with each term of a sample's loss.
    fn terms(&self, _theta: &Params, _index: usize, _add: &mut dyn FnMut(Var)) {}

    /// Refuses samples that the loss cannot take.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// The same losses, if they can be evaluated many at once.
    fn table(&self) -> Option<(&Program, &dyn Table)> {
        None
    }
}

/// Rows of numbers.
trait Table: Sync {
    /// Sets `rows` to those of these `indices`.
    fn rows<'t>(&'t self, indices: &[usize], rows: &mut [&'t [f64]]);
}

/// The builders and traits of an objective that has a `setup`, its `losses`, and the method `check_one_sample`.
macro_rules! general_objective {
    ([$a:lifetime, $($generics:tt)*] $objective:ty) => {
        impl<$a, $($generics)*> $objective {
            fn changed(mut self, change: impl FnOnce(&mut Setup<$a>)) -> Self {
                change(&mut self.setup);
                self.setup.forget();
                self
            }

            /// Weighs each sample. Weight 0 leaves it out, and weight 2 is the sample twice unless
            /// [`with_weighting`](Self::with_weighting) says otherwise.
            #[must_use]
            pub fn with_weights(self, weights: &$a [f64]) -> Self {
                self.changed(|setup| setup.observations.weights = Some(weights))
            }

            /// Says what the weights mean for standard errors.
            #[must_use]
            pub fn with_weighting(self, weighting: Weighting) -> Self {
                self.changed(|setup| setup.observations.weighting = Some(weighting))
            }

            /// Gives each sample a cluster, from 0 to `count` − 1, for clustered standard errors. Samples of one
            /// cluster may depend on one another. All shards of a data set must use the same codes and count.
            #[must_use]
            pub fn with_clusters(self, codes: &$a [u32], count: usize) -> Self {
                self.changed(|setup| setup.observations.clusters = Some((codes, count)))
            }

            /// Adds l1·‖θ‖₁ to the mean loss, which makes some parameters exactly 0.
            #[must_use]
            pub fn with_l1(self, l1: f64) -> Self {
                self.changed(|setup| setup.strengths.l1 = Strength::Common(l1))
            }

            /// Gives each parameter its own L1 penalty. An intercept or a scale usually gets 0.
            #[must_use]
            pub fn with_l1_each(self, l1: impl AsRef<[f64]>) -> Self {
                self.changed(|setup| setup.strengths.l1 = Strength::Each(l1.as_ref().to_vec()))
            }

            /// Makes the L1 penalty, and that of a path, a group lasso: each of these `groups` of parameters gets
            /// √size·‖θ_g‖, so that they are 0 all together or not at all.
            ///
            /// A parameter in no group keeps the plain L1 penalty, and its own strength multiplies it inside the
            /// norm. Groups may not overlap, and cannot be combined with bounds.
            #[must_use]
            pub fn with_groups(self, groups: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Self {
                self.changed(|setup| setup.strengths.set_groups(groups))
            }

            /// Adds l2/2·‖θ‖² to the mean loss.
            #[must_use]
            pub fn with_l2(self, l2: f64) -> Self {
                self.changed(|setup| setup.strengths.l2 = Strength::Common(l2))
            }

            /// Gives each parameter its own L2 penalty.
            #[must_use]
            pub fn with_l2_each(self, l2: impl AsRef<[f64]>) -> Self {
                self.changed(|setup| setup.strengths.l2 = Strength::Each(l2.as_ref().to_vec()))
            }

            /// Starts here instead of at zero. A non-convex loss descends to a minimum near its start.
            #[must_use]
            pub fn with_start(mut self, start: impl AsRef<[f64]>) -> Self {
                self.setup.start = Some(start.as_ref().to_vec());
                self
            }

            /// Adds a `term` of the parameters alone to the mean loss, such as a prior or a smoothness penalty.
            pub fn with_penalty(self, term: impl Fn(&Params) -> Var + Send + Sync + $a) -> WithPenalty<$a, Self> {
                WithPenalty::new(self).with_penalty(term)
            }

            /// Adds a convex penalty of all parameters that is given by its `value` and its proximal `map`:
            /// see [`WithPenalty::with_proximal_penalty`].
            pub fn with_proximal_penalty(
                self,
                value: impl Fn(&[f64]) -> f64 + Send + Sync + $a,
                map: impl Fn(&mut [f64], f64) + Send + Sync + $a,
            ) -> WithPenalty<$a, Self> {
                WithPenalty::new(self).with_proximal_penalty(value, map)
            }

            crate::per_sample::per_sample_methods!();

            fn sum(&self) -> Result<Sum<'_>> {
                self.setup.sum(&self.losses)
            }

            fn last_point(&self) -> &LastPoint {
                &self.setup.last
            }

            fn has_kinks(&self) -> Result<bool> {
                Ok(self.sum()?.checked.penalty.has_kinks())
            }
        }

        impl<$a, $($generics)*> FiniteSum for $objective {
            fn dim(&self) -> usize {
                self.setup.dim
            }

            fn rows(&self) -> usize {
                self.losses.count()
            }

            fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
                let sum = self.sum()?;
                Ok(sum.value_gradient(theta, gradient)? + sum.checked.penalty.lasso().add_gradient(theta, gradient)?)
            }

            fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
                self.sum()?.curvature(theta, sample)
            }

            fn profile(&self) -> Result<Profile> {
                self.sum()?.profile()
            }

            fn parts(&self) -> Result<Option<Parts<'_>>> {
                Ok(Some(Parts::new(self.sum()?, self)))
            }

            fn hessian_operator(
                &self,
                theta: &[f64],
                sample: &Sample,
            ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
                self.sum()?.operator(theta, sample)
            }

            fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
                self.sum()?.gradient_squares(theta, sample)
            }

            fn explain(&self, theta: &[f64]) -> Option<Error> {
                self.sum().and_then(|sum| sum.check_samples(theta)).err()
            }

            fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
                let sum = self.sum()?;
                let (subset, lasso) = (sum.drawn(theta, sample)?, sum.checked.penalty.lasso());
                Ok(Some(Box::new(Plus::new(Box::new(subset), lasso, &Default::default()))))
            }
        }

        impl<$a, $($generics)*> crate::per_sample::PerSample for $objective {
            fn gradient_of(&self, theta: &[f64], index: usize) -> Result<DVector<f64>> {
                self.check_one_sample()?;
                let found = newsamp_dual::gradient(|w| self.losses.loss(w, index), theta);
                Ok(found.map_err(failed(index))?.1.into())
            }

            fn hessian_of(&self, theta: &[f64], index: usize) -> Result<DMatrix<f64>> {
                self.check_one_sample()?;
                let found = newsamp_dual::hessian(|w| self.losses.loss(w, index), theta);
                Ok(DMatrix::from_vec(theta.len(), theta.len(), found.map_err(failed(index))?.2))
            }
        }

        impl<$a, $($generics)*> Capabilities for $objective {
            fn costs_at(&self, theta: &[f64]) -> Result<Option<RowCosts>> {
                self.sum()?.costs_at(theta)
            }

            fn pass_for_operator(&self, theta: &[f64], gradient: &mut [f64], sample: &Sample) -> Result<Option<f64>> {
                self.sum()?.pass_for_operator(theta, gradient, sample)
            }

            fn expand(&self, theta: &[f64], taylor: &mut Taylor) -> Result<bool> {
                self.sum()?.expand(theta, taylor)
            }

            fn kinks(&self) -> Option<&dyn Kinks> {
                Some(self)
            }

            fn split(&self, folds: &Folds, chosen: std::ops::Range<usize>) -> Result<Option<Box<dyn Split + '_>>> {
                Ok(Some(Box::new(Trainings::new(&self.sum()?, folds, chosen)?)))
            }
        }

        impl<$a, $($generics)*> Inference for $objective {
            fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
                self.sum()?.gradient_products(theta)
            }

            fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
                self.sum()?.gradient_products_times(theta, vector)
            }

            fn is_penalised(&self) -> bool {
                self.sum().is_ok_and(|sum| sum.checked.penalty.is_active())
            }

            fn census(&self, theta: &[f64]) -> Result<Census> {
                self.sum()?.census(theta)
            }

            fn further_residuals(&self, theta: &[f64]) -> Result<[f64; 3]> {
                self.sum()?.further_residuals(theta)
            }

            fn cluster_sums(
                &self,
                theta: &[f64],
                clusters: std::ops::Range<usize>,
                directions: Option<&DMatrix<f64>>,
            ) -> Result<DMatrix<f64>> {
                self.sum()?.cluster_sums(theta, clusters, directions)
            }
        }

        argmin_problem!([$a, $($generics)*] $objective);
        super::kinks::kinks_of_sum!([$a, $($generics)*] $objective);
    };
}
use general_objective;

/// What that macro refers to.
mod prelude {
    pub(super) use nalgebra::{DMatrix, DVector};
    pub(super) use newsamp_dual::{Params, Var};
    pub(super) use newsamp_solver::internal::{
        Capabilities, Census, Kinks, Parts, Plus, Presence, Relaxed, RowCosts, Smoothing, Split, Station,
        Taylor, Update,
    };
    pub(super) use newsamp_solver::{
        Error, FiniteSum, Folds, HessianOperator, Inference, Profile, Result, Sample, Weighting,
    };

    pub(super) use super::setup::Setup;
    pub(super) use super::split::Trainings;
    pub(super) use super::sum::{Sum, failed};
    pub(super) use super::{Losses, general_objective};
    pub(super) use crate::WithPenalty;
    pub(super) use crate::interop::{LastPoint, argmin_problem};
    pub(super) use crate::owned::{MaybeDangling, Owners};
    pub(super) use crate::penalty::Strength;
}
