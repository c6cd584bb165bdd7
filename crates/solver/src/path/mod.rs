//! Paths: the fits for a falling sequence of penalties, each from the last, and their cross-validation.

mod folds;
mod follower;
mod grid;
mod outcome;
mod quadratic;
mod validation;

pub use folds::Folds;
pub use outcome::{PathFit, PathPoint};

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use self::follower::Follower;
use self::grid::{Grid, Saturation};
use crate::error::check_setting;
use crate::objective::Parts;
use crate::settings::Settings;
use crate::{FiniteSum, NewSamp, Result, Status};

/// The gap is estimated from a sample, so this leaves a factor of ten to a true gap of 1e-6.
const TOLERANCE: f64 = 1e-7;
/// For each point. From its neighbour, most take two or three.
const MAX_ITERS: u64 = 2000;

type Callback<'a> = Box<dyn FnMut(usize, usize) -> ControlFlow<()> + 'a>;

/// What the fits of the whole data and of each fold have in common.
#[derive(Clone, Debug)]
struct Plan {
    settings: Settings,
    l1_ratio: f64,
    factors: Option<Vec<f64>>,
    max_iters: u64,
    /// The number of points.
    length: usize,
}

/// Minimises an objective plus λ·(ρ‖θ‖₁ + (1 − ρ)/2·‖θ‖²) for many values of λ.
///
/// By default ρ is 1, which is the lasso, and λ takes 100 values in geometric steps. They run from the least
/// that makes every penalised parameter 0 down to 1e-4 of it, or 1e-2 with fewer rows than parameters.
/// That grid ends early if the model [saturates](PathFit::is_saturated).
///
/// A linear model's intercepts are not penalised, and its standardization applies. Any penalty of the
/// objective's own stays as it is. Invalid settings are reported by [`run`](Self::run).
///
/// ```
/// # use nalgebra::DMatrix;
/// # use newsamp_solver::{FiniteSum, PenaltyPath, Result, Sample};
/// # struct Bowl;
/// # impl FiniteSum for Bowl {
/// #     fn dim(&self) -> usize { 2 }
/// #     fn rows(&self) -> usize { 1 }
/// #     fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
/// #         gradient.copy_from_slice(&[theta[0] - 3.0, theta[1] - 1.0]);
/// #         Ok(0.5 * (gradient[0].powi(2) + gradient[1].powi(2)))
/// #     }
/// #     fn curvature(&self, _: &[f64], _: &Sample) -> Result<DMatrix<f64>> { Ok(DMatrix::identity(2, 2)) }
/// # }
/// // Bowl is ½(θ₀ − 3)² + ½(θ₁ − 1)².
/// let path = PenaltyPath::new().with_lambdas([2.0, 0.5]).run(&Bowl)?;
/// assert_eq!(path.points()[0].params(), [1.0, 0.0]);
/// assert_eq!(path.points()[1].params(), [2.5, 0.5]);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
pub struct PenaltyPath<'a> {
    plan: Plan,
    grid: Grid,
    folds: Option<Folds>,
    callback: Callback<'a>,
}

impl Default for PenaltyPath<'_> {
    fn default() -> Self {
        let settings = Settings { tolerance: TOLERANCE, ..Settings::default() };
        Self {
            plan: Plan { settings, l1_ratio: 1.0, factors: None, max_iters: MAX_ITERS, length: 0 },
            grid: Grid::default(),
            folds: None,
            callback: Box::new(|_, _| ControlFlow::Continue(())),
        }
    }
}

impl<'a> PenaltyPath<'a> {
    /// The lasso on the automatic grid, without cross-validation.
    pub fn new() -> Self {
        Self::default()
    }

    /// The solver that [`new`](Self::new) uses. Its tolerance is 1e-7, for a true relative gap within 1e-6.
    pub fn default_solver() -> NewSamp {
        NewSamp { settings: Self::new().plan.settings, ..NewSamp::new() }
    }

    /// Fits with this solver's seed, tolerance and [`Bounds`](crate::Bounds).
    #[must_use]
    pub fn with_solver(mut self, solver: NewSamp) -> Self {
        self.plan.settings = solver.settings;
        self
    }

    /// Sets ρ, from 0 for ridge to 1 for the lasso. Below 0.001, the grid begins as if it were that.
    #[must_use]
    pub fn with_l1_ratio(mut self, ratio: f64) -> Self {
        self.plan.l1_ratio = ratio;
        self
    }

    /// Multiplies λ by a factor for each parameter. One with factor 0 is always in the model.
    #[must_use]
    pub fn with_factors(mut self, factors: impl AsRef<[f64]>) -> Self {
        self.plan.factors = Some(factors.as_ref().to_vec());
        self
    }

    /// Fits exactly these values of λ, in place of the automatic grid. The points keep their order.
    #[must_use]
    pub fn with_lambdas(mut self, lambdas: impl AsRef<[f64]>) -> Self {
        self.grid.given = Some(lambdas.as_ref().to_vec());
        self
    }

    /// Gives the automatic grid this many values, at most 10,000.
    #[must_use]
    pub fn with_count(mut self, count: usize) -> Self {
        self.grid.count = count;
        self
    }

    /// Ends the automatic grid at this share of its first value.
    #[must_use]
    pub fn with_min_ratio(mut self, ratio: f64) -> Self {
        self.grid.min_ratio = Some(ratio);
        self
    }

    /// Fits the path again without each fold, and measures its loss on that fold.
    #[must_use]
    pub fn with_folds(mut self, folds: Folds) -> Self {
        self.folds = Some(folds);
        self
    }

    /// Limits the iterations for each point; the default is 2,000.
    #[must_use]
    pub fn with_max_iters(mut self, max_iters: u64) -> Self {
        self.plan.max_iters = max_iters;
        self
    }

    /// Calls `callback` before each iteration, and four times a second during a long one, with the number of fits that are done and the number
    /// planned, those of the folds included. `Break` ends the path with the points so far.
    #[must_use]
    pub fn with_callback(mut self, callback: impl FnMut(usize, usize) -> ControlFlow<()> + 'a) -> Self {
        self.callback = Box::new(callback);
        self
    }

    /// Follows the path.
    ///
    /// # Errors
    /// If the data or a setting is invalid, the loss is not finite where the path begins, or a fold
    /// leaves nothing to fit. A point that does not converge is no error: see [`PathFit::status`].
    pub fn run(mut self, objective: &dyn FiniteSum) -> Result<PathFit> {
        self.plan.length = self.grid.length();
        let ratio = self.plan.l1_ratio;
        check_setting("the L1 ratio", ratio, (0.0..=1.0).contains(&ratio), "from 0 to 1")?;
        let paths = 1 + self.folds.as_ref().map_or(0, Folds::count);
        let watch = Watch { callback: self.callback.into(), fits: (0, self.grid.length() * paths).into() };
        let is_called_off = || watch.wants_to_stop();
        let mut follower = Follower::new(objective, None, &self.plan, &is_called_off)?;
        self.grid.check(objective.dim(), ratio)?;
        let parts = Parts::of(objective, &objective.profile()?)?;
        self.folds.iter().try_for_each(|folds| validation::check(&parts, folds))?;

        let mut fit = follow(&mut follower, &self.grid, &watch)?;
        fit.passes = follower.passes();
        let guide = follower.into_guide();
        if let Some(folds) = self.folds.as_ref().filter(|_| fit.status != Status::Interrupted) {
            watch.fits.set((fit.points.len(), fit.points.len() * paths));
            validation::run(&parts, folds, &self.plan, &guide, &mut fit, &watch)?;
        }
        self.grid.restore_order(&mut fit.points);
        Ok(fit)
    }
}

impl std::fmt::Debug for PenaltyPath<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("PenaltyPath")
            .field("plan", &self.plan)
            .field("grid", &self.grid)
            .finish_non_exhaustive()
    }
}

/// The caller's callback, and the count of fits that it is told.
struct Watch<'w> {
    callback: RefCell<Callback<'w>>,
    /// Those that are done, and those that are planned.
    fits: Cell<(usize, usize)>,
}

impl Watch<'_> {
    fn wants_to_stop(&self) -> bool {
        let (done, planned) = self.fits.get();
        self.callback.borrow_mut()(done, planned).is_break()
    }

    fn count_fit(&self) {
        self.fits.update(|(done, planned)| (done + 1, planned));
    }
}

/// Fits the grid's values, largest first.
fn follow(follower: &mut Follower<'_>, grid: &Grid, watch: &Watch<'_>) -> Result<PathFit> {
    let mut fit = PathFit::new();
    let (lambdas, mut first, mut saturation) = match grid.given_falling() {
        Some(lambdas) => (lambdas, None, None),
        None => {
            let empty = follower.fit_empty()?;
            let lambdas = grid.automatic(empty.largest_lambda, follower.is_wide());
            (lambdas, empty.point, Some(Saturation::new(follower.loss()?)))
        }
    };
    for lambda in lambdas {
        let point = match first.take() {
            Some(point) => point,
            None => follower.begin(lambda, None).and_then(|()| follower.finish(lambda))?,
        };
        follower.leave_mark()?;
        watch.count_fit();
        let status = point.status;
        fit.push(point);
        let has_no_end = status == Status::NoMinimum && saturation.is_some();
        let loss = follower.loss()?;
        let leaves_little = saturation.as_mut().is_some_and(|saturation| saturation.is_reached(loss));
        fit.is_saturated = leaves_little && status == Status::Converged && follower.has_explained_all()?;
        if status == Status::Interrupted || has_no_end || fit.is_saturated {
            break;
        }
    }
    Ok(fit)
}
