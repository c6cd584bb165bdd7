//! The solver's settings, and the two presets.

use serde::{Deserialize, Serialize};

use crate::error::{check_dense, check_not_negative, check_setting};
use crate::penalty::Penalty;
use crate::sets::Region;
use crate::{Error, NewSamp, Projection, Result, Sampling, Schedule};

/// The gap is estimated from a sample, so the default leaves a factor of ten to a true gap of 1e-8.
pub(crate) const TOLERANCE: f64 = 1e-9;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    /// Algorithm 1 to the letter, without the default preset's safeguards.
    pub(crate) paper: bool,
    pub(crate) rank: Option<usize>,
    pub(crate) sample_size: Option<Schedule>,
    pub(crate) sampling: Sampling,
    pub(crate) step: Option<Schedule>,
    pub(crate) step_constant: f64,
    pub(crate) tolerance: f64,
    pub(crate) step_tolerance: f64,
    pub(crate) seed: u64,
    pub(crate) region: Region,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            paper: false,
            rank: None,
            sample_size: None,
            sampling: Sampling::Importance,
            step: None,
            step_constant: 1.0,
            tolerance: TOLERANCE,
            step_tolerance: 0.0,
            seed: 0,
            region: Region::Everywhere,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self, dim: usize) -> Result<()> {
        let rank = self.rank.unwrap_or(0);
        check_setting("the rank", rank as f64, rank <= dim, format_args!("at most the {dim} parameters"))?;
        self.sample_size.as_ref().map_or(Ok(()), |sizes| sizes.check("the sample size"))?;
        self.needs_matrix().map_or(Ok(()), |name| check_dense(dim, name))?;
        self.region.check(dim)
    }

    /// The setting that only a p × p matrix can honour, if there is one.
    pub(crate) fn needs_matrix(&self) -> Option<&'static str> {
        let has_general_set = matches!(self.region, Region::General(_) | Region::Polyhedron(_));
        let needs = [
            (self.paper, "the paper preset"),
            (self.rank.is_some(), "a chosen rank"),
            (self.sample_size.is_some(), "a chosen sample size"),
            (self.sampling != Sampling::Importance, "a chosen sampling scheme"),
            (has_general_set, "a set other than a box or a ball"),
        ];
        needs.into_iter().find_map(|(is_set, name)| is_set.then_some(name))
    }

    /// Refuses settings that have no step for a non-smooth penalty, which `what` needs.
    pub(crate) fn check_for_penalty(&self, what: &'static str) -> Result<()> {
        let with = match self.region {
            _ if self.paper => "the paper preset",
            Region::Everywhere | Region::Bounds(_) => return Ok(()),
            Region::Ball(_) => "a ball; use bounds instead",
            Region::General(_) | Region::Polyhedron(_) => "a set other than bounds",
        };
        Err(Error::Unsupported { what, with })
    }

    /// Refuses any set beside a `penalty` that has groups.
    pub(crate) fn check_for_groups(&self, penalty: &Penalty) -> Result<()> {
        match (penalty, &self.region) {
            (Penalty::L1(_), _) | (_, Region::Everywhere) => Ok(()),
            _ => Err(Error::Unsupported { what: "a group lasso", with: "bounds or any other set" }),
        }
    }

    /// The sample size that the user asked for in this iteration.
    pub(crate) fn sample_size_at(&self, iteration: u64) -> Option<usize> {
        let sizes = self.sample_size.as_ref()?;
        let repeats =
            if self.sampling == Sampling::Growing && sizes.is_constant() { iteration + 1 } else { 1 };
        Some(((sizes.at(iteration) * repeats as f64).round() as usize).max(1))
    }
}

impl NewSamp {
    /// The default preset: safeguarded, and with nothing to tune.
    pub fn new() -> Self {
        Self::default()
    }

    /// Algorithm 1 of the paper: it keeps `rank` eigenvalues of the unscaled Hessian of `sample_size`
    /// rows drawn without replacement, takes the suggested step, and projects.
    ///
    /// A rank of p is plain sub-sampled Newton. [`rates`](crate::rates) has rules for both arguments.
    ///
    /// ```
    /// # use newsamp_solver::{NewSamp, rates};
    /// let solver = NewSamp::paper(3, rates::suggested_sample_size(10.0, 300.0, 300));
    /// ```
    pub fn paper(rank: usize, sample_size: usize) -> Self {
        let mut solver = Self::new().with_rank(rank).with_sampling(Sampling::WithoutReplacement);
        solver.settings.sample_size = Some((sample_size as f64).into());
        solver.settings.paper = true;
        solver
    }

    /// Minimises over a convex set. The start is projected, and the loss is called only inside the set.
    ///
    /// It replaces any earlier set. To keep two, give it their [`Intersection`](crate::Intersection).
    ///
    /// ```
    /// # use newsamp_solver::{Ball, NewSamp};
    /// let solver = NewSamp::new().with_projection(Ball::new(2.0)?);
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    #[must_use]
    pub fn with_projection(mut self, set: impl Projection + Send + Sync + 'static) -> Self {
        self.settings.region = Region::new(set);
        self
    }

    /// Seeds the sampling; the default is 0. A seed gives the same bits at any thread count.
    ///
    /// ```
    /// let solver = newsamp_solver::NewSamp::new().with_seed(7);
    /// ```
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Stops when the estimated gap to the minimum, relative to the objective, is this small.
    /// A constant in the loss, or a far outlier under a robust one, does not count towards the objective here.
    /// The default is 1e-9. With 0, the run goes on until rounding error stops it.
    ///
    /// # Errors
    /// If the tolerance is negative or not finite.
    ///
    /// ```
    /// assert!(newsamp_solver::NewSamp::new().with_tolerance(-1.0).is_err());
    /// ```
    pub fn with_tolerance(mut self, tolerance: f64) -> Result<Self> {
        self.settings.tolerance = check_not_negative("the tolerance", tolerance)?;
        Ok(self)
    }

    /// Keeps exactly this many eigenvalues, r. The default preset applies it in scaled coordinates.
    ///
    /// ```
    /// let solver = newsamp_solver::NewSamp::new().with_rank(20);
    /// ```
    #[must_use]
    pub fn with_rank(mut self, rank: usize) -> Self {
        self.settings.rank = Some(rank);
        self
    }

    /// Sets |S|, as a number or a [`Schedule`]. A size of n or more is exact Newton's Hessian.
    ///
    /// The default preset then draws in every iteration, and exceeds the size only to recover from a
    /// failed step or to tell a saddle from noise.
    ///
    /// # Errors
    /// If a size is not positive and finite.
    ///
    /// ```
    /// # use newsamp_solver::{NewSamp, Schedule};
    /// let solver = NewSamp::paper(3, 1000).with_sample_size(Schedule::geometric(1000.0, 1.5))?;
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn with_sample_size(mut self, sizes: impl Into<Schedule>) -> Result<Self> {
        self.settings.sample_size.insert(sizes.into()).check("the sample size")?;
        Ok(self)
    }

    /// Chooses the sampling scheme.
    ///
    /// ```
    /// # use newsamp_solver::{NewSamp, Sampling};
    /// let solver = NewSamp::paper(3, 1000).with_sampling(Sampling::Fixed);
    /// ```
    #[must_use]
    pub fn with_sampling(mut self, sampling: Sampling) -> Self {
        self.settings.sampling = sampling;
        self
    }

    /// Sets the step η, as a number or a [`Schedule`]. In the default preset it is the line search's first try.
    ///
    /// # Errors
    /// If a step is not positive and finite.
    ///
    /// ```
    /// let solver = newsamp_solver::NewSamp::paper(3, 1000).with_step(1.0)?;
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn with_step(mut self, steps: impl Into<Schedule>) -> Result<Self> {
        self.settings.step.insert(steps.into()).check("the step")?;
        Ok(self)
    }

    /// Makes the paper preset take [`rates::suggested_step`](crate::rates::suggested_step) with this
    /// constant. The default is 1.
    ///
    /// # Errors
    /// If the constant is negative or not finite.
    ///
    /// ```
    /// let solver = newsamp_solver::NewSamp::paper(3, 1000).with_suggested_step(5.0)?;
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn with_suggested_step(mut self, constant: f64) -> Result<Self> {
        self.settings.step_constant = check_not_negative("the step's constant", constant)?;
        self.settings.step = None;
        Ok(self)
    }

    /// Makes the paper preset run until a step is no longer than ε, as Algorithm 1 does, or until its
    /// steps gain nothing more. The run is called converged only if the gap is then within the tolerance.
    /// With the default of 0, it stops as soon as the gap is.
    ///
    /// # Errors
    /// If ε is negative or not finite.
    ///
    /// ```
    /// let solver = newsamp_solver::NewSamp::paper(3, 1000).with_step_tolerance(1e-7)?;
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn with_step_tolerance(mut self, epsilon: f64) -> Result<Self> {
        self.settings.step_tolerance = check_not_negative("the step tolerance", epsilon)?;
        Ok(self)
    }

    /// The default preset, with this solver's set and seed. Not part of the stable interface.
    #[doc(hidden)]
    pub fn untuned(&self) -> Self {
        let Settings { seed, region, .. } = self.settings.clone();
        Self { settings: Settings { seed, region, ..Settings::default() }, ..Self::default() }
    }

    /// Whether it has a set. Not part of the stable interface.
    #[doc(hidden)]
    pub fn is_constrained(&self) -> bool {
        !matches!(self.settings.region, Region::Everywhere)
    }

    /// The relative gap at which a run stops: see [`with_tolerance`](Self::with_tolerance).
    ///
    /// ```
    /// # use newsamp_solver::NewSamp;
    /// assert_eq!(NewSamp::new().tolerance(), 1e-9);
    /// assert_eq!(NewSamp::new().with_tolerance(1e-6)?.tolerance(), 1e-6);
    /// # Ok::<(), newsamp_solver::Error>(())
    /// ```
    pub fn tolerance(&self) -> f64 {
        self.settings.tolerance
    }
}
