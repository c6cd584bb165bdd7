//! The checks on resuming a saved run.

use crate::model::Model;
use crate::objective::Parts;
use crate::problem::{Monitor, Problem};
use crate::sets::{General, Region};
use crate::{Error, FiniteSum, NewSamp, Profile, Result};

/// Another processor rounds differently; other data differs by far more.
const SAME_OBJECTIVE: f64 = 1e-9;

fn refuse<T>(reason: impl std::fmt::Display) -> Result<T> {
    Err(Error::Saved(format!("the checkpoint {reason}; remove it or name another file to start afresh")))
}

impl NewSamp {
    /// Readies a solver that was read from a checkpoint to go on in place of `configured`.
    /// Not part of the stable interface.
    #[doc(hidden)]
    pub fn resume_for(mut self, configured: &Self) -> Result<Self> {
        if self.settings != configured.settings {
            return refuse("was made with other solver settings");
        }
        self.settings.region = configured.settings.region.clone();
        Ok(self)
    }

    /// Refuses a saved run that is damaged or belongs to another objective, and readies any other.
    pub(crate) fn resume(&mut self, objective: &dyn FiniteSum, profile: &Profile) -> Result<()> {
        let (parts, monitor) = (Parts::of(objective, profile)?, Monitor::default());
        let problem = Problem::new(&parts, profile.penalty(), profile, &self.settings, &monitor);
        let Some(run) = &mut self.run else { return refuse("holds no run") };
        let descent = &mut run.descent;
        let (saved, given) = ((run.rows, descent.point.theta.len()), (problem.rows, problem.dim));
        if saved != given {
            return refuse(format_args!(
                "is for {} rows and {} parameters, but this problem has {} and {}",
                saved.0, saved.1, given.0, given.1
            ));
        }
        if matches!(self.settings.region, Region::General(General { set: None })) {
            return refuse("cannot hold your own convex set, which only `AtomicCheckpoint` puts back");
        }
        if let Some(tiny) = &mut run.tiny
            && !tiny.resume(&problem, descent)?
        {
            // Another processor may round otherwise. The safeguarded iteration goes on from the same point.
            run.tiny = None;
        }
        let is_migrated = descent.experience.history.complete(&problem) && run.tiny.is_none();
        // At a point of zeros, no value would tell two penalties apart.
        if !descent.point.penalty.is_near(&problem.penalty, SAME_OBJECTIVE) {
            return refuse("is for another L1 penalty");
        }
        if !descent.fits(problem.dim)
            || !run.working_set.fits(problem.dim)
            || !run.quasi_newton.fits(problem.dim)
            || run.rounds.as_ref().is_some_and(|rounds| !rounds.fits(problem.dim))
        {
            return refuse("is damaged");
        }
        let point = problem.evaluate(descent.point.theta.clone())?;
        // Near a minimum of 0 the value is all rounding error, and the first one gives that a size.
        let rounding = descent.rounding(&problem).resolution
            + (f64::EPSILON.powf(1.5) * descent.experience.first_value).abs();
        let is_same =
            (point.value - descent.point.value).abs() <= SAME_OBJECTIVE * point.value.abs() + rounding;
        if !is_same {
            return refuse("is for other data, or another loss or penalty");
        }
        if is_migrated {
            // Earlier versions kept the penalty in the gradient, and their models are not read.
            (descent.point, descent.model) = (point, Model::new(&problem));
        }
        run.status.take_if(|status| status.is_imposed());
        Ok(())
    }
}
