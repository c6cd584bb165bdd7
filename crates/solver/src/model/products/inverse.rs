//! The inverse Hessian, a column at a time, for standard errors.

use nalgebra::DVector;

use super::{MOST_PATIENCE, NullSpace, System};
use crate::objective::Terms;
use crate::{Error, FiniteSum, Profile, Result, Sample};

/// The share of the squared right side that is left unsolved. Variances then have about eight digits.
const UNSOLVED: f64 = 1e-20;

/// Solves with the Hessian of all rows at a minimum, in plain coordinates.
pub struct Inverse<'a> {
    system: System<'a>,
    held: &'a [usize],
    null_space: NullSpace,
}

impl<'a> Inverse<'a> {
    /// The parameters that are `held`, in order, are taken as known. There is no inverse if the
    /// objective has no operator, or its Hessian is too ill-conditioned for products.
    ///
    /// # Errors
    /// If the Hessian is not finite, and those of the objective.
    pub fn new(
        objective: &'a dyn FiniteSum,
        profile: &'a Profile,
        theta: &[f64],
        held: &'a [usize],
    ) -> Result<Option<Self>> {
        let operator = Terms::default().operator(objective, &profile.frame, theta, &Sample::all())?;
        let Some(operator) = operator else { return Ok(None) };
        let mut system = System::new(operator, profile, objective.rows(), None);
        if !system.diagonal().iter().all(|entry| entry.is_finite()) {
            return Err(objective
                .explain(theta)
                .unwrap_or(Error::NotFinite { what: "Hessian", sample: None }));
        }
        let is_plain = profile.frame.intercepts().any(|j| held.binary_search(&j).is_ok());
        system.scale(is_plain, &vec![1.0; theta.len()], 1.0);
        system.patience = MOST_PATIENCE;
        let null_space = NullSpace::find(&system, held, None, 0)?;
        Ok((!system.has_run_out()).then_some(Self { system, held, null_space }))
    }

    /// Whether the Hessian has negative curvature. Its inverse is then of no use.
    pub fn is_indefinite(&self) -> bool {
        self.null_space.negative.is_some()
    }

    /// The parameters, in order, that take part in a direction without curvature.
    pub fn undetermined(&self) -> &[usize] {
        &self.null_space.undetermined
    }

    /// The most that the rank can be among the parameters that are not held, and whether it is just that.
    pub fn rank(&self) -> (usize, bool) {
        self.null_space.rank(self.system.scales.len() - self.held.len())
    }

    /// H⁻¹·`right`, for a plain `right` without a part in the null space, unless the solve fails.
    ///
    /// # Errors
    /// Those of the objective.
    pub fn solve(&mut self, right: &DVector<f64>) -> Result<Option<DVector<f64>>> {
        self.system.patience = self.system.products() + MOST_PATIENCE;
        let system = &self.system;
        let mut metric =
            system.metric(|j| if self.held.binary_search(&j).is_ok() { f64::INFINITY } else { 0.0 });
        metric.added.fill(0.0);
        let solution =
            system.solve_to(&metric, -system.downhill(right), |first| UNSOLVED * first, |_| false)?;
        Ok((solution.stage.bound == 0.0).then(|| system.plain_step(solution.x)))
    }
}
