//! The checks on resuming a saved run.

use crate::problem::Problem;
use crate::sets::{General, Region};
use crate::{Error, FiniteSum, NewSamp, Profile, Result, Status};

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
        let problem = Problem::new(objective, profile, &self.settings);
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
        descent.curvature.history.complete(&problem);
        // At a point of zeros, no value would tell two penalties apart.
        if !descent.point.l1.is_near(&profile.l1, SAME_OBJECTIVE) {
            return refuse("is for another L1 penalty");
        }
        if !descent.fits(problem.dim) || !run.working_set.fits(problem.dim) {
            return refuse("is damaged");
        }
        let value = problem.evaluate(descent.point.theta.clone())?.value;
        // Near a minimum of 0 the value is all rounding error, and the first one gives that a size.
        let rounding =
            descent.rounding(&problem).resolution + (f64::EPSILON.powf(1.5) * descent.first_value).abs();
        let is_same = (value - descent.point.value).abs() <= SAME_OBJECTIVE * value.abs() + rounding;
        if !is_same {
            return refuse("is for other data, or another loss or penalty");
        }
        run.status.take_if(|status| *status == Status::Interrupted);
        Ok(())
    }
}
