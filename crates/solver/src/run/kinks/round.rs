//! The run that minimises one round's smooth objective.

use nalgebra::DVector;

use super::multipliers::Plan;
use crate::descent::Descent;
use crate::problem::Problem;
use crate::run::{Ending, MOST_INNER_ITERATIONS, Run};
use crate::settings::Settings;
use crate::{Error, Result, Status};

/// A rough run has this share of its aim for a tolerance, so that it ends before it looks for a verdict.
const SHORT_OF_VERDICT: f64 = 1e-2;

/// The gap at which a round ends, in the units of the objective.
#[derive(Clone, Copy, Debug)]
pub(super) enum Aim {
    /// It only serves the next multipliers.
    Near(f64),
    /// It needs a verdict, on a gap that strong convexity has `proved`, or on a smaller one that a model has `estimated`.
    Verdict { proved: f64, estimated: f64 },
}

pub(super) struct Round {
    pub(super) run: Run,
    pub(super) ending: Ending,
    pub(super) iterations: u64,
    /// It has aimed at a verdict.
    pub(super) is_exact: bool,
    /// Some rows were folded into a linear term.
    pub(super) is_folded: bool,
    /// The rounding error of its value.
    pub(super) noise: f64,
}

impl Round {
    /// Solves the round of this `number` from `theta`.
    pub(super) fn solve(
        problem: &Problem<'_>,
        plan: Plan<'_>,
        theta: &DVector<f64>,
        aim: Aim,
        number: usize,
    ) -> Result<Self> {
        let (mut round, before) = (None, problem.monitor.work().iterations);
        plan.smooth(problem, &mut |inner| {
            let mut run = match number {
                0 => Run::start(inner, (theta.as_slice() != inner.profile.start()).then(|| theta.clone()))?,
                _ => {
                    let seed = inner.settings.seed.wrapping_add(number as u64);
                    Run::new(inner, Descent::new(inner, inner.evaluate(theta.clone())?, seed))
                }
            };
            let ending = descend(inner, &mut run, aim)?;
            round = Some(Self {
                ending,
                iterations: problem.monitor.work().iterations - before,
                is_exact: matches!(aim, Aim::Verdict { .. }),
                is_folded: inner.rows < problem.rows,
                noise: run.descent.rounding(inner).noise,
                run,
            });
            Ok(())
        })?;
        round.ok_or(Error::Unsupported { what: "a kink", with: "an objective that cannot smooth it" })
    }
}

/// Calls `action` with the `problem` whose tolerance stands for this `gap` at the point of a `run`.
fn with_gap<T>(
    problem: &Problem<'_>,
    run: &mut Run,
    gap: f64,
    action: impl FnOnce(&Problem<'_>, &mut Run) -> T,
) -> T {
    let tolerance = if gap > 0.0 { (gap / run.descent.scale()).min(f64::MAX) } else { 0.0 };
    let settings = Settings { tolerance, ..problem.settings.clone() };
    action(&problem.with_settings(&settings), run)
}

fn descend(problem: &Problem<'_>, run: &mut Run, aim: Aim) -> Result<Ending> {
    if !run.descent.point.is_finite() {
        return Ok(Ending::Unfinished);
    }
    let (gap, enough) = match aim {
        Aim::Near(gap) => (SHORT_OF_VERDICT * gap, gap),
        Aim::Verdict { proved, estimated } => {
            let may_prove = problem.costs.is_matrix_dear() && !run.working_set.is_in_use(problem);
            let is_proved = |problem: &Problem<'_>, run: &mut Run| -> Result<bool> {
                Ok(run.descent.refresh(problem, problem.settings.tolerance)?
                    && run.descent.is_proved(problem))
            };
            if may_prove && with_gap(problem, run, proved, is_proved)? {
                return Ok(Ending::Verdict(Status::Converged));
            }
            (estimated.min(proved), -1.0)
        }
    };
    for _ in 0..MOST_INNER_ITERATIONS {
        if !problem.monitor.allows_iteration() {
            return Err(Error::Interrupted);
        }
        let scale = run.descent.scale();
        let status = with_gap(problem, run, gap, |problem, run| run.iterate_counted(problem))?;
        match status {
            // A scale that has grown since has loosened the tolerance.
            Some(Status::Converged) if run.descent.step.gap > gap && run.descent.scale() > 2.0 * scale => {}
            Some(status) => return Ok(Ending::Verdict(status)),
            None if run.descent.step.gap <= enough => return Ok(Ending::Near),
            None => {}
        }
    }
    Ok(Ending::Unfinished)
}
