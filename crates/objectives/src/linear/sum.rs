//! A linear model's sum over all of its rows, or over a weighted subset of them. It has no L1 penalty.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use nalgebra::DMatrix;
use newsamp_solver::internal::check_length;
use newsamp_solver::{Error, FiniteSum, HessianOperator, Result, Sample};

use super::design::Design;
use super::fold_pass::Fold;

/// Every row is scored as if it had this share of the mean curvature on top of its own. A rare row
/// then stays in the sample while its own curvature is small for the moment.
const CURVATURE_FLOOR: f64 = 0.15;

/// With more parameters the solver may well take products instead, which need no leverages.
const SURELY_SAMPLED: usize = 1000;

/// Each row's curvature at a point, which the pass there leaves behind for importance sampling.
#[derive(Default)]
pub(super) struct Curvatures {
    pub(super) theta: Vec<f64>,
    pub(super) sizes: Vec<f32>,
    pub(super) mean: f64,
}

pub(super) struct Sum<'a> {
    pub(super) design: Arc<Design<'a>>,
    /// For a subset, each member's row in the data.
    pub(super) members: Option<Vec<usize>>,
    pub(super) y: Cow<'a, [f64]>,
    pub(super) weights: Option<Cow<'a, [f64]>>,
    pub(super) offsets: Option<Cow<'a, [f64]>>,
    /// The rows that `weights` leaves out for cross-validation.
    fold: Option<Arc<Fold>>,
    /// The factor that turns a weighted sum into the mean.
    pub(super) scale: f64,
    /// Each row's relative weight times its squared norm in standardised columns.
    pub(super) leverages: OnceLock<Vec<f32>>,
    /// Only a cache: without it the pass is repeated, with the same result.
    curvatures: Mutex<Curvatures>,
}

impl<'a> Sum<'a> {
    pub(super) fn new(design: Design<'a>, weights: Option<Cow<'a, [f64]>>, fold: Option<Arc<Fold>>) -> Self {
        let (data, weight) = (design.data, design.profile.weight());
        Self {
            design: Arc::new(design),
            members: None,
            y: data.y().into(),
            weights,
            offsets: data.offsets.map(Cow::from),
            fold,
            scale: if weight > 0.0 { 1.0 / weight } else { 0.0 },
            leverages: OnceLock::new(),
            curvatures: Mutex::default(),
        }
    }

    #[inline(always)]
    pub(super) fn row(&self, member: usize) -> usize {
        self.members.as_ref().map_or(member, |members| members[member])
    }

    #[inline(always)]
    pub(super) fn weight(&self, member: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[member])
    }

    /// Empties the cache, so that no lock is held while the pool works.
    pub(super) fn take_curvatures(&self) -> Curvatures {
        std::mem::take(&mut self.curvatures.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn keep_curvatures(&self, curvatures: Curvatures) {
        *self.curvatures.lock().unwrap_or_else(PoisonError::into_inner) = curvatures;
    }

    fn with_curvatures<T>(&self, theta: &[f64], action: impl FnOnce(&Curvatures, &[f32]) -> T) -> Result<T> {
        let mut curvatures = self.take_curvatures();
        if curvatures.theta != theta {
            self.pass(theta, &mut vec![0.0; theta.len()], &mut curvatures, self.will_sample())?;
        }
        let result = action(&curvatures, self.leverages());
        self.keep_curvatures(curvatures);
        Ok(result)
    }

    /// The members that `sample` draws, with their weights. `keep_flat` admits rows without curvature.
    pub(super) fn draw(&self, theta: &[f64], sample: &Sample, keep_flat: bool) -> Result<Vec<(usize, f64)>> {
        if !sample.uses_scores() {
            return Ok(sample.rows(self.rows()));
        }
        self.with_curvatures(theta, |curvatures, leverages| {
            let floor = (CURVATURE_FLOOR * curvatures.mean).clamp(f32::MIN_POSITIVE.into(), f32::MAX.into());
            sample.rows_by(self.rows(), |member| {
                let size = f64::from(curvatures.sizes[member]);
                f64::from(leverages[member]) * (size + floor) * f64::from(keep_flat | (size != 0.0))
            })
        })
    }

    /// The estimate of this sum from the `drawn` members, each with its share of the mean.
    pub(super) fn among(&self, drawn: &[(usize, f64)], keeps_leverages: bool) -> Self {
        // How many of this sum's rows a member stands for.
        let stands_for = |share: f64| share * self.rows() as f64;
        let gather = |values: &[f64]| drawn.iter().map(|&(member, _)| values[member]).collect::<Vec<f64>>();
        let weights: Vec<f64> =
            drawn.iter().map(|&(member, share)| self.weight(member) * stands_for(share)).collect();
        let leverages = self.leverages.get().filter(|_| keeps_leverages).map(|leverages| {
            drawn
                .iter()
                .map(|&(member, share)| {
                    (f64::from(leverages[member]) * stands_for(share)).min(f32::MAX.into()) as f32
                })
                .collect::<Vec<f32>>()
        });
        Self {
            design: self.design.clone(),
            members: Some(drawn.iter().map(|&(member, _)| self.row(member)).collect()),
            y: gather(&self.y).into(),
            weights: Some(weights.into()),
            offsets: self.offsets.as_deref().map(|offsets| gather(offsets).into()),
            fold: None,
            scale: self.scale,
            leverages: leverages.map_or_else(OnceLock::new, OnceLock::from),
            curvatures: Mutex::default(),
        }
    }

    /// Whether the solver is sure to sample, so that the first pass should measure the leverages too.
    fn will_sample(&self) -> bool {
        self.dim() <= SURELY_SAMPLED
            && !self.design.is_seldom_sampled
            && self.rows() > 20 * self.dim()
            && self.rows() as f64 * self.design.profile.costs().1 > 3e5
    }
}

impl FiniteSum for Sum<'_> {
    fn dim(&self) -> usize {
        self.design.dim()
    }

    fn rows(&self) -> usize {
        self.y.len()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        check_length("the gradient", self.dim(), gradient.len())?;
        let value = if let Some(fold) = &self.fold {
            let outcome = fold.outcome(self, theta)?;
            gradient.copy_from_slice(&outcome.gradient);
            outcome.value
        } else {
            let mut curvatures = self.take_curvatures();
            let value = self.pass(theta, gradient, &mut curvatures, self.will_sample())?;
            self.keep_curvatures(curvatures);
            value
        };
        // An underflow must not pass for a minimum of 0.
        let value = if value == 0.0 && self.design.is_never_zero { f64::MIN_POSITIVE } else { value };
        Ok(value + self.design.penalty.add_ridge(theta, gradient))
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        let drawn = self.draw(theta, sample, false)?;
        Ok(self.design.penalty.add_curvature(self.hessian(theta, &drawn, sample)?))
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        Ok(Some(Box::new(self.operator(theta, sample)?)))
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.squares(theta, &self.draw(theta, sample, true)?).map(Some)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.design.data.check_features().and_then(|()| self.check_rows(theta)).err()
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        let drawn = self.draw(theta, sample, true)?;
        Ok(Some(Box::new(self.among(&drawn, sample.uses_scores()))))
    }

    fn importance(&self, theta: &[f64]) -> f64 {
        self.with_curvatures(theta, |curvatures, _| curvatures.mean).unwrap_or(1.0)
    }
}
