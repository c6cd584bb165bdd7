//! Losses of linear predictors.

mod coefficients;
mod columns;
mod curvature;
mod design;
mod deviations;
mod domain;
mod dual_solvers;
mod entries;
mod examiner;
mod fold_pass;
mod groups;
mod inference;
mod kinks;
mod leverage;
mod one_row;
mod operator;
mod order;
mod pass;
mod quantile;
mod restriction;
mod separation;
mod split;
mod sum;

pub use examiner::Examiner;
pub use inference::Fitted;
pub use quantile::Sizes;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;
use newsamp_dual::{Dual, Params, Var};
use newsamp_solver::internal::{Capabilities, Kinks, Parts, Plus, Relaxed, Restricted, Split};
use newsamp_solver::{Error, FiniteSum, Folds, HessianOperator, Profile, Result, Sample};

use self::design::Design;
use self::fold_pass::Fold;
use self::split::Trainings;
use self::sum::Sum;
use crate::interop::{LastPoint, argmin_problem};
use crate::losses::{BlockLoss, OnePredictor, Taped};
use crate::owned::{MaybeDangling, Owners};
use crate::penalty::{Strength, Strengths};
use crate::per_sample::per_sample_methods;
use crate::{Data, Family, WithPenalty};

/// The weighted mean of a loss of linear predictors, with optional penalties:
///
/// f(θ, b) = Σ wᵢ·ℓ(xᵢ·θ + b + offsetᵢ, yᵢ) / Σ wᵢ + l1·‖θ‖₁ + l2/2·‖θ‖²
///
/// The parameters are the coefficients θ, then the intercept b if there is one. With several
/// predictors, each has such a stretch in turn. Shared scalars come last.
/// Invalid settings are reported when the model is used.
///
/// ```
/// # use newsamp_objectives::{Data, LinearModel};
/// # use newsamp_solver::FiniteSum;
/// let data = Data::dense(&[0.5, 1.5, 2.5], 1, &[0.0, 1.0, 0.0])?;
/// let model = LinearModel::new(&data, |z, y| z.softplus() - z * y).with_intercept().with_l2(1e-4);
/// let value = model.value_gradient(&[0.0, 0.0], &mut [0.0; 2])?;
/// assert!((value - 2f64.ln()).abs() < 1e-15);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub struct LinearModel<'a> {
    data: MaybeDangling<&'a Data<'a>>,
    /// The rows that it leaves out.
    fold: Option<Arc<Fold>>,
    /// It is a working set's copy of a few columns.
    is_restricted: bool,
    loss: Arc<dyn BlockLoss + 'a>,
    family: Option<Family>,
    intercept: bool,
    strengths: Strengths,
    is_standardized: bool,
    prepared: OnceLock<Sum<'a>>,
    last: LastPoint,
    pub(crate) owners: Owners,
}

impl<'a> LinearModel<'a> {
    /// A model whose loss is a closure of the predictor z and the response y. It is compiled into
    /// the same vectorised loop as a built-in loss.
    pub fn new(data: &'a Data<'a>, loss: impl Fn(Dual, f64) -> Dual + Send + Sync + 'a) -> Self {
        Self::with_loss(data, Arc::new(OnePredictor(loss)), None)
    }

    /// A model with a built-in loss.
    pub fn from_family(data: &'a Data<'a>, family: Family) -> Self {
        Self::with_loss(data, family.loss(), Some(family))
    }

    /// The GLM with the cumulant function Φ and its canonical link, whose loss is Φ(z) − yz.
    pub fn from_cumulant(data: &'a Data<'a>, cumulant: impl Fn(Dual) -> Dual + Send + Sync + 'a) -> Self {
        Self::new(
            data,
            #[inline(always)]
            move |z, y| cumulant(z) - z * y,
        )
    }

    /// A model whose loss is a closure of several predictors `z[0]`, `z[1]`, … and the response.
    ///
    /// ```
    /// # use newsamp_objectives::{Data, LinearModel};
    /// # let data = Data::dense(&[0.5, 1.5, 2.5], 1, &[0.0, 1.0, 0.0])?;
    /// // A normal response with mean z[0] and standard deviation exp(z[1]).
    /// let model = LinearModel::multi(&data, 2, |z, y| z[1] + 0.5 * ((y - z[0]) / z[1].exp()).powi(2));
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn multi(
        data: &'a Data<'a>,
        predictors: usize,
        loss: impl Fn(&Params, f64) -> Var + Send + Sync + 'a,
    ) -> Self {
        let closure = Box::new(move |z: &Params, y: &[f64]| loss(z, y[0]));
        Self::with_loss(
            data,
            Arc::new(Taped { predictors, shared: Vec::new(), more_responses: &[], closure }),
            None,
        )
    }

    /// A model whose loss is a closure of the predictor z, all [numbers of the response](Data::with_response),
    /// and up to 100 scalars that all rows share, such as a dispersion or thresholds.
    ///
    /// `shared` has the start of each scalar, and may be empty. They are the last parameters, and are not penalised.
    ///
    /// ```
    /// # use newsamp_objectives::{Data, LinearModel};
    /// # let (dose, ln_time, died) = ([0.5, 1.5, 2.5], [2.0, 1.1, 0.7], [0.0, 1.0, 1.0]);
    /// // Weibull survival with right censoring. The scalar is the logarithm of the shape.
    /// let data = Data::dense(&dose, 1, &ln_time)?.with_response(&died)?;
    /// let weibull = LinearModel::general(&data, [0.0], |z, y, shared| {
    ///     let ln_hazard = (y[0] - z) * shared[0].exp();
    ///     ln_hazard.exp() - y[1] * (ln_hazard + shared[0])
    /// });
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn general(
        data: &'a Data<'a>,
        shared: impl AsRef<[f64]>,
        loss: impl Fn(Var, &[f64], &[Var]) -> Var + Send + Sync + 'a,
    ) -> Self {
        let closure = Box::new(move |arguments: &Params, y: &[f64]| loss(arguments[0], y, &arguments[1..]));
        let (shared, more_responses) = (shared.as_ref().to_vec(), &data.more_responses[..]);
        Self::with_loss(data, Arc::new(Taped { predictors: 1, shared, more_responses, closure }), None)
    }

    fn with_loss(data: &'a Data<'a>, loss: Arc<dyn BlockLoss + 'a>, family: Option<Family>) -> Self {
        let (intercept, strengths, is_standardized, prepared, last, owners) = Default::default();
        Self {
            data: data.into(),
            fold: None,
            is_restricted: false,
            loss,
            family,
            intercept,
            strengths,
            is_standardized,
            prepared,
            last,
            owners,
        }
    }

    /// Changes a setting, and forgets what was derived from the earlier ones.
    fn changed(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        Self { prepared: OnceLock::new(), last: LastPoint::default(), ..self }
    }

    /// Gives each predictor an intercept, which is never penalised.
    #[must_use]
    pub fn with_intercept(self) -> Self {
        self.changed(|model| model.intercept = true)
    }

    /// Adds l1·‖θ‖₁ to the mean loss, which makes some coefficients exactly 0.
    /// With an L2 penalty as well, it is the elastic net.
    ///
    /// ```
    /// # use newsamp_objectives::{Data, Family, LinearModel};
    /// # use newsamp_solver::NewSamp;
    /// let data = Data::dense(&[1.0, 0.0, 0.0, 1.0], 2, &[3.0, 0.5])?;
    /// let lasso = LinearModel::from_family(&data, Family::least_squares()).with_l1(0.5);
    /// let best = argmin::core::Executor::new(lasso, NewSamp::new()).run()?.state.best_param.unwrap();
    /// assert!((best[0] - 2.0).abs() < 1e-9 && best[1] == 0.0);
    /// # Ok::<(), argmin::core::Error>(())
    /// ```
    #[must_use]
    pub fn with_l1(self, l1: f64) -> Self {
        self.changed(|model| model.strengths.l1 = Strength::Common(l1))
    }

    /// Gives each column its own L1 penalty, the same in every predictor.
    #[must_use]
    pub fn with_l1_each(self, l1: impl AsRef<[f64]>) -> Self {
        self.changed(|model| model.strengths.l1 = Strength::Each(l1.as_ref().to_vec()))
    }

    /// Makes the L1 penalty, and that of a path, a group lasso: each of these `groups` of columns gets
    /// √size·‖θ_g‖, so that its coefficients are 0 all together or not at all.
    ///
    /// A column in no group keeps the plain L1 penalty. With several predictors, a group spans all of them, and its
    /// size counts them all. A column's own strength or scale multiplies its coefficient inside the norm. Groups may
    /// not overlap, and cannot be combined with bounds.
    ///
    /// ```
    /// # use newsamp_objectives::{Data, Family, LinearModel};
    /// # use newsamp_solver::NewSamp;
    /// let data = Data::dense(&[1.0, 0.0, 0.0, 1.0], 2, &[3.0, 0.5])?;
    /// let lasso = LinearModel::from_family(&data, Family::least_squares()).with_l1(0.5).with_groups([0..2]);
    /// let best = argmin::core::Executor::new(lasso, NewSamp::new()).run()?.state.best_param.unwrap();
    /// assert!((best[0] / best[1] - 6.0).abs() < 1e-6);
    /// # Ok::<(), argmin::core::Error>(())
    /// ```
    #[must_use]
    pub fn with_groups(self, groups: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Self {
        self.changed(|model| model.strengths.set_groups(groups))
    }

    /// Adds l2/2·‖θ‖² to the mean loss.
    #[must_use]
    pub fn with_l2(self, l2: f64) -> Self {
        self.changed(|model| model.strengths.l2 = Strength::Common(l2))
    }

    /// Gives each column its own L2 penalty, the same in every predictor.
    #[must_use]
    pub fn with_l2_each(self, l2: impl AsRef<[f64]>) -> Self {
        self.changed(|model| model.strengths.l2 = Strength::Each(l2.as_ref().to_vec()))
    }

    /// Sets the penalty of an SVM in the form ½‖θ‖² + C/2·Σℓ, which is an `l2` of 2 / (C·Σw).
    /// The objective is that form divided by C·Σw / 2.
    #[must_use]
    pub fn with_svm_cost(self, c: f64) -> Self {
        self.changed(|model| model.strengths.l2 = Strength::SvmCost(c))
    }

    /// Makes every penalty apply to each coefficient times its column's standard deviation, so that the
    /// columns' units do not matter. The data stays as it is, and so do the units of the parameters.
    ///
    /// The deviation is weighted, and divides by Σw. A constant column counts as having deviation 1,
    /// unless it is not 0 and there is no intercept: it then serves as one, and is not penalised.
    #[must_use]
    pub fn with_standardization(self) -> Self {
        self.changed(|model| model.is_standardized = true)
    }

    /// Adds a `term` of all parameters to the mean loss, such as a prior or a smoothness penalty.
    pub fn with_penalty(self, term: impl Fn(&Params) -> Var + Send + Sync + 'a) -> WithPenalty<'a, Self> {
        WithPenalty::new(self).with_penalty(term)
    }

    /// Adds a convex penalty of all parameters that is given by its `value` and its proximal `map`:
    /// see [`WithPenalty::with_proximal_penalty`].
    pub fn with_proximal_penalty(
        self,
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a,
        map: impl Fn(&mut [f64], f64) + Send + Sync + 'a,
    ) -> WithPenalty<'a, Self> {
        WithPenalty::new(self).with_proximal_penalty(value, map)
    }

    per_sample_methods!();

    /// The built-in loss, if this is not a closure.
    pub fn family(&self) -> Option<Family> {
        self.family
    }

    /// Whether each predictor's coefficients are followed by an intercept.
    pub fn has_intercept(&self) -> bool {
        self.intercept
    }

    /// The number of columns in the data.
    pub fn columns(&self) -> usize {
        self.data.columns()
    }

    /// Parameters for each predictor.
    fn width(&self) -> usize {
        self.columns() + usize::from(self.intercept)
    }

    fn prepare(&self, sum: &mut dyn FnMut(&mut [f64]) -> Result<()>) -> Result<Sum<'a>> {
        let training = self.fold.as_ref().map(|fold| fold.training_weights(self.data.weights()));
        let weights = training.map(Cow::from).or(self.data.weights().map(Cow::from));
        Ok(Sum::new(Design::new(self, weights.as_deref(), sum)?, weights, self.fold.clone()))
    }

    fn last_point(&self) -> &LastPoint {
        &self.last
    }

    fn has_kinks(&self) -> Result<bool> {
        Ok(self.prepared()?.design.penalty.has_kinks())
    }

    fn prepared(&self) -> Result<&Sum<'a>> {
        if let Some(prepared) = self.prepared.get() {
            return Ok(prepared);
        }
        // Not inside the lock: a waiting thread of the pool could pick up a job that needs it.
        let prepared = self.prepare(&mut |_| Ok(()))?;
        Ok(self.prepared.get_or_init(|| prepared))
    }
}

impl FiniteSum for LinearModel<'_> {
    fn dim(&self) -> usize {
        self.loss.predictors().saturating_mul(self.width()).saturating_add(self.loss.shared().len())
    }

    fn rows(&self) -> usize {
        self.data.rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let sum = self.prepared()?;
        Ok(sum.value_gradient(theta, gradient)? + sum.design.penalty.lasso().add_gradient(theta, gradient)?)
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.prepared()?.curvature(theta, sample)
    }

    fn profile(&self) -> Result<Profile> {
        Ok(self.prepared()?.design.profile.clone())
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        self.prepared()?.hessian_operator(theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.prepared()?.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.data.check_features().and_then(|()| self.prepared()).map_or_else(Some, |sum| sum.explain(theta))
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        let sum = self.prepared()?;
        Ok(Plus::subset_of(
            sum.subset(theta, sample)?,
            sum.design.penalty.lasso(),
            sum.design.profile.frame(),
        ))
    }

    fn parts(&self) -> Result<Option<Parts<'_>>> {
        Ok(Some(Parts::new(self.prepared()?, self)))
    }

    fn importance(&self, theta: &[f64]) -> f64 {
        self.prepared().map_or(1.0, |prepared| prepared.importance(theta))
    }

    fn pool(&mut self, sum: &mut dyn FnMut(&mut [f64]) -> Result<()>) -> Result<()> {
        self.prepared = self.prepare(sum)?.into();
        self.last = LastPoint::default();
        Ok(())
    }
}

impl Capabilities for LinearModel<'_> {
    fn hessian_entries(&self, rows: &[usize], columns: &[usize]) -> Result<Option<DMatrix<f64>>> {
        Ok(self.prepared()?.hessian_entries(rows, columns))
    }

    fn restrict(&self, wanted: &[usize], action: Restricted<'_>) -> Result<()> {
        self.restrict_to_columns(wanted, action)
    }

    fn relax(&self, theta: &[f64], multipliers: &mut Vec<f64>, action: Relaxed<'_>) -> Result<()> {
        let Some(model) = self.relaxed(theta, multipliers)? else { return Ok(()) };
        action(&Parts::new(model.prepared()?, &model))
    }

    fn kinks(&self) -> Option<&dyn Kinks> {
        self.family.is_none_or(|family| family.traits().has_kink).then_some(self)
    }

    fn split(&self, folds: &Folds, chosen: Range<usize>) -> Result<Option<Box<dyn Split + '_>>> {
        Ok(Some(Box::new(Trainings::new(self, folds, chosen)?)))
    }

    fn solve_dual(
        &self,
        tolerance: f64,
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        self.prepared()?.solve_dual(tolerance, seed, should_stop)
    }
}

impl<'a> AsRef<LinearModel<'a>> for LinearModel<'a> {
    fn as_ref(&self) -> &Self {
        self
    }
}

argmin_problem!([] LinearModel<'_>);

impl std::fmt::Debug for LinearModel<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("LinearModel");
        fields
            .field("data", *self.data)
            .field("family", &self.family)
            .field("intercept", &self.intercept)
            .finish_non_exhaustive()
    }
}
