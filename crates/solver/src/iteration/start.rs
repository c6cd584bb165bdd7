//! The start: from a fraction of the rows where that is possible.
//!
//! The first steps of a Newton method only find the right neighbourhood, and a few rows do that as
//! well as all. The fit to them starts from still fewer rows in the same way.

use nalgebra::DVector;

use super::{Run, Task, tune};
use crate::error::check_length;
use crate::objective::Scheme;
use crate::{Error, Result, Sample};

impl Run {
    /// Begins a run at `given`, or at the objective's own start.
    pub(crate) fn start(task: &Task<'_>, given: Option<DVector<f64>>) -> Result<Self> {
        // A point that the user chose may be better than any that a fraction of the rows can find.
        let chosen = given.as_ref().is_some_and(|theta| theta.iter().any(|&x| x != 0.0));
        let theta = given.unwrap_or_else(|| DVector::from_column_slice(&task.profile.start));
        check_length("the start", task.dim, theta.len())?;
        let theta = task.settings.region.admit(theta)?;
        let seed = task.settings.seed;
        let run = if chosen {
            Self::at(task, task.evaluate(theta)?, seed)
        } else {
            Self::warmed(task, theta, seed)?
        };
        if run.point.is_finite() {
            Ok(run)
        } else {
            Err(task.not_finite("loss or its gradient", &run.point.theta))
        }
    }

    /// A run from the fit to a fraction of the rows, or from `theta` if that is no help.
    fn warmed(task: &Task<'_>, theta: DVector<f64>, seed: u64) -> Result<Self> {
        let Some((coarse, solved)) = Self::fit_fraction(task, &theta, seed)? else {
            return Ok(Self::at(task, task.evaluate(theta)?, seed));
        };
        let first = if solved { coarse.step.target.clone() } else { theta.clone() };
        let mut run = Self::at(task, task.evaluate(first)?, seed);
        run.charge(&coarse);
        if !solved {
            return Ok(run);
        }
        // Rows that the fraction missed can make its fit worse than none.
        if !run.point.is_finite() || run.point.value > coarse.records.first_value {
            let plain = run.evaluate(task, theta)?;
            if !run.point.is_finite() || plain.value < run.point.value {
                return Ok(Self { work: run.work, ..Self::at(task, plain, seed) });
            }
        }
        run.records.first_value = coarse.records.first_value;
        run.inherit(task, coarse);
        Ok(run)
    }

    /// The run on a fraction of the rows, and whether it reached their minimum.
    fn fit_fraction(task: &Task<'_>, theta: &DVector<f64>, seed: u64) -> Result<Option<(Self, bool)>> {
        let Some(size) = Self::subset_size(task, tune("SDIV", 8.0), tune("SMIN", 15.0), tune("SMAX", 400.0))
        else {
            return Ok(None);
        };
        let seed = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(1);
        let sample = Sample::with_scheme(Scheme::Stratified, size / task.rows as f64, seed);
        let Some(subset) = task.objective.subset(theta.as_slice(), &sample)? else { return Ok(None) };
        // The fraction's own minimum is off by about p/|S|, so solving it further is wasted.
        let inner = task.on(&*subset, tune("STOL", 2.0) * task.dim as f64 / size);
        let mut coarse = match Self::warmed(&inner, theta.clone(), seed) {
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            // A pass over all rows meets the same fault, and names its place there.
            Err(_) => return Ok(None),
            Ok(coarse) => coarse,
        };
        let solved = coarse.point.is_finite() && coarse.solve_roughly(&inner)?;
        Ok(Some((coarse, solved)))
    }
}
