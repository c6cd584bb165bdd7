//! The start: from a fraction of the rows where that is possible.
//!
//! The first steps of a Newton method only find the right neighbourhood, and a few rows do that as
//! well as all. The fit to them starts from still fewer rows in the same way.

use nalgebra::DVector;

use super::budget::Subset;
use super::{Run, Task};
use crate::error::check_length;
use crate::objective::Scheme;
use crate::{Error, Result, Sample};

/// All levels together cost about half a pass. With fewer rows for each parameter, classes separate.
const FRACTION: Subset = Subset { divisor: 6.0, fewest: 8.0, enough: 1000.0 };
/// A start this many times worse than the plain one, by the fraction's estimate, is checked against it.
const FAR_WORSE: f64 = 10.0;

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
        let Some((coarse, proposal)) = Self::fit_fraction(task, &theta, seed)? else {
            return Ok(Self::at(task, task.evaluate(theta)?, seed));
        };
        let solved = proposal.is_some();
        let first = proposal.unwrap_or_else(|| theta.clone());
        let mut run = Self::at(task, task.evaluate(first)?, seed);
        run.charge(&coarse);
        if !solved {
            return Ok(run);
        }
        let first_value = coarse.records.first_value;
        // Rows that the fraction missed can make its fit worse than none.
        if !run.point.is_finite() || run.point.value - first_value > FAR_WORSE * first_value.abs() {
            let plain = run.evaluate(task, theta)?;
            if !run.point.is_finite() || plain.value < run.point.value {
                return Ok(Self { work: run.work, ..Self::at(task, plain, seed) });
            }
        }
        run.records.first_value = first_value;
        run.inherit(task, coarse);
        Ok(run)
    }

    /// The run on a fraction of the rows, and the start that it proposes.
    fn fit_fraction(
        task: &Task<'_>,
        theta: &DVector<f64>,
        seed: u64,
    ) -> Result<Option<(Self, Option<DVector<f64>>)>> {
        let Some(size) = FRACTION.size(task) else {
            return Ok(None);
        };
        let seed = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(1);
        let sample = Sample::with_scheme(Scheme::Stratified, size / task.rows as f64, seed);
        let Some(subset) = task.objective.subset(theta.as_slice(), &sample)? else { return Ok(None) };
        // The fraction's own minimum is off by about p/|S|, so solving it further is wasted.
        let inner = task.on(&*subset, task.dim as f64 / size);
        let mut coarse = match Self::warmed(&inner, theta.clone(), seed) {
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            // A pass over all rows meets the same fault, and names its place there.
            Err(_) => return Ok(None),
            Ok(coarse) => coarse,
        };
        let proposal = if coarse.point.is_finite() { coarse.solve_roughly(&inner)? } else { None };
        Ok(Some((coarse, proposal)))
    }
}
