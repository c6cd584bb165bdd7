//! Working sets: among many parameters, an L1 penalty leaves most at 0.
//!
//! A round takes those that are not 0, and those that are pulled hardest off it. A run of its own
//! minimises over them, and one pass over all columns then shows who else would move.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::members::{self, Members};
use crate::descent::Descent;
use crate::error::check_setting;
use crate::point::Point;
use crate::run::Run;
use crate::settings::Settings;
use crate::task::{Task, Work};
use crate::verdict::{self, Evidence};
use crate::{FiniteSum, Result};

/// The relative gap at which a provisional round ends.
const ROUGH: f64 = 1e-4;
/// A round that needs more iterations hands over to a descent on all parameters, whose limits the user sets.
const MOST_ITERATIONS: usize = 200;

/// What the rounds remember.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct WorkingSet {
    /// The members of the last round, if it had room for all. They stay, so that rounds cannot go in circles.
    kept: Vec<usize>,
    /// Rounds that lacked room. Each doubles it.
    shortfalls: u32,
    /// The run goes on with all parameters.
    is_abandoned: bool,
    /// What the last round's own run reported.
    pub(crate) report: Option<Report>,
}

/// A round's curvature model, in short.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    /// Its rank, its threshold, and the rows behind it.
    pub(crate) summary: (usize, f64, usize),
    pub(crate) undetermined: Vec<usize>,
}

/// How a round's own run has ended, among all parameters.
struct Outcome {
    members: Vec<usize>,
    theta: DVector<f64>,
    next_target: DVector<f64>,
    /// Relative to its scale.
    gap: f64,
    evidence: Option<Evidence>,
    /// It has that evidence, or the rough gap that was asked of it.
    has_ended: bool,
    report: Report,
}

impl WorkingSet {
    pub(crate) fn is_in_use(&self, task: &Task<'_>) -> bool {
        task.prefers_working_set && !self.is_abandoned
    }

    /// One round. The `descent` only holds its points.
    pub(crate) fn iterate(&mut self, task: &Task<'_>, descent: &mut Descent) -> Result<Option<Evidence>> {
        let Members { list: wanted, lacked_room, is_provisional } =
            members::choose(task, &descent.point, &self.kept, self.shortfalls)?;
        let mut outcome = None;
        if 2 * wanted.len() <= task.dim {
            task.objective.restrict(&wanted, &mut |members, small| {
                outcome = Some(solve(task, &descent.point, members, small, is_provisional)?);
                Ok(())
            })?;
        }
        let Some(Outcome { members, theta, next_target, gap, evidence, has_ended, report }) = outcome else {
            (self.is_abandoned, self.report) = (true, None);
            return Ok(None);
        };
        let before = descent.point.value;
        if theta != descent.point.theta {
            descent.jump(task.evaluate(theta)?);
        }
        let point = &descent.point;
        if !point.is_finite() {
            return Err(task.not_finite("loss or its gradient", &point.theta));
        }
        let evidence_for_all = verdict::extend_to_all(evidence, members::are_complete(task, point, &members));
        let gap =
            if evidence_for_all.is_some() { gap * descent.scale() } else { (before - point.value).abs() };
        (descent.step.target, descent.step.gap) = (next_target, gap);
        *self = Self {
            kept: if lacked_room { Vec::new() } else { members },
            shortfalls: self.shortfalls.saturating_add(u32::from(lacked_room)),
            is_abandoned: !has_ended,
            report: has_ended.then_some(report),
        };
        Ok(evidence_for_all)
    }

    /// Whether a working set that was read from a file suits so many parameters.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.kept.iter().chain(self.report.iter().flat_map(|report| &report.undetermined)).all(|&j| j < dim)
    }
}

/// Runs from `point` on the `small` objective of these `members`. A run that `is_rough` needs no verdict.
fn solve(
    task: &Task<'_>,
    point: &Point,
    members: &[usize],
    small: &dyn FiniteSum,
    is_rough: bool,
) -> Result<Outcome> {
    let is_sound = members.is_sorted_by(|a, b| a < b) && members.last().is_some_and(|&last| last < task.dim);
    check_setting(
        "the number of restricted parameters",
        members.len() as f64,
        is_sound,
        "positive, and each listed once, in order",
    )?;
    let profile = small.profile()?;
    profile.check(small.dim(), small.rows())?;
    let settings = Settings {
        tolerance: task.settings.tolerance,
        seed: task.settings.seed,
        region: task.region().among(members),
        ..Settings::default()
    };
    let mut inner = Task::new(small, &profile, &settings);
    // An objective may answer with more than was wanted, and nesting must end.
    inner.prefers_working_set &= 2 * members.len() <= task.dim;
    let mut run = Run::start(&inner, Some(point.theta.select_rows(members)))?;
    let (mut evidence, mut has_ended) = (None, false);
    for _ in 0..MOST_ITERATIONS {
        evidence = run.iterate_safeguarded(&inner)?;
        has_ended = evidence.is_some() || is_rough && run.descent.relative_gap() <= ROUGH;
        if has_ended {
            break;
        }
    }
    let spent = inner.work.get();
    task.count(Work {
        passes: spent.passes * (inner.pass_cost() / task.pass_cost()).min(1.0),
        evaluations: 0,
        ..spent
    });
    let among_all = |values: &DVector<f64>| {
        let mut all = DVector::zeros(task.dim);
        members.iter().zip(values).for_each(|(&j, &x)| all[j] = x);
        all
    };
    let (descent, progress) = (&run.descent, run.progress());
    let undetermined = run.undetermined(&profile).into_iter().map(|j| members[j]).collect();
    Ok(Outcome {
        members: members.to_vec(),
        theta: among_all(&descent.point.theta),
        next_target: among_all(&descent.step.target),
        gap: descent.relative_gap(),
        evidence,
        has_ended,
        report: Report { summary: (progress.rank, progress.threshold, progress.sample_size), undetermined },
    })
}
