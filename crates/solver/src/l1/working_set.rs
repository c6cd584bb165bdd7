//! Working sets: among many parameters, an L1 penalty leaves most at 0.
//!
//! A round takes those that are not 0, and those that are pulled hardest off it. A run of its own
//! minimises over them, and one pass over all columns then shows who else would move.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::orthant::TIE;
use crate::descent::Descent;
use crate::error::check_setting;
use crate::point::Point;
use crate::run::Run;
use crate::settings::Settings;
use crate::task::{Task, Work};
use crate::verdict::{self, Evidence};
use crate::{FiniteSum, Result};

/// At first, one parameter may enter for this many rows, between the two limits.
const ROWS_EACH: usize = 32;
const FIRST_ROOM: (usize, usize) = (32, 256);
/// So many that are not yet pulled off 0 come along, and one more for this many that are not 0.
const SPARES: (usize, usize) = (12, 8);
/// A pull below this share of the penalty makes no spare.
const FAINT: f64 = 0.1;
/// Where room is short, one parameter in this many is taken, and that run has working sets of its own.
/// Its rounds then read only those columns.
const SHORTLIST: usize = 16;
/// The tolerance of a round that has no room for all who would enter, and so cannot be the last.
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
    report: Report,
}

/// Each penalised parameter that is 0, with the slope that pulls it to a side where it has room.
pub(crate) fn pulls(task: &Task<'_>, point: &Point) -> impl Iterator<Item = (usize, f64)> {
    let gradient = task.net_gradient(point);
    let penalised = point.l1.strengths().iter().zip(point.theta.as_slice()).enumerate();
    penalised.filter(|&(_, (&strength, &x))| x == 0.0 && strength > 0.0).map(move |(j, _)| {
        let (slope, (lower, upper)) = (gradient[j], task.region().limits(j));
        (j, (slope * f64::from(lower < 0.0)).max(-slope * f64::from(upper > 0.0)))
    })
}

impl WorkingSet {
    pub(crate) fn is_in_use(&self, task: &Task<'_>) -> bool {
        task.prefers_working_set && !self.is_abandoned
    }

    /// One round. The `descent` only holds its points.
    pub(crate) fn iterate(&mut self, task: &Task<'_>, descent: &mut Descent) -> Result<Option<Evidence>> {
        let (wanted, has_all) = self.choose(task, &descent.point);
        let tolerance = if has_all { task.settings.tolerance } else { task.settings.tolerance.max(ROUGH) };
        let mut outcome = None;
        if 2 * wanted.len() <= task.dim {
            task.objective.restrict(&wanted, &mut |members, small| {
                outcome = Some(solve(task, &descent.point, members, small, tolerance)?);
                Ok(())
            })?;
        }
        let Some(Outcome { members, theta, next_target, gap, evidence, report }) = outcome else {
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
        let is_pulled = |&(j, pull): &(usize, f64)| pull > (1.0 + TIE) * point.l1.at(j);
        let is_complete =
            pulls(task, point).filter(is_pulled).all(|(j, _)| members.binary_search(&j).is_ok());
        let evidence_for_all = verdict::extend_to_all(evidence, has_all && is_complete);
        let gap =
            if evidence_for_all.is_some() { gap * descent.scale() } else { (before - point.value).abs() };
        (descent.step.target, descent.step.gap) = (next_target, gap);
        *self = Self {
            kept: if has_all { members } else { Vec::new() },
            shortfalls: self.shortfalls.saturating_add(u32::from(!has_all)),
            is_abandoned: evidence.is_none(),
            report: evidence.map(|_| report),
        };
        Ok(evidence_for_all)
    }

    /// The next members in order, and whether all that are pulled off 0 are among them.
    fn choose(&self, task: &Task<'_>, point: &Point) -> (Vec<usize>, bool) {
        let mut members: Vec<usize> =
            (0..task.dim).filter(|&j| point.theta[j] != 0.0 || point.l1.at(j) == 0.0).collect();
        let shares = pulls(task, point).map(|(j, pull)| (pull / point.l1.at(j), j));
        let mut ranked: Vec<(f64, usize)> = shares.filter(|&(share, _)| share > FAINT).collect();
        let first_room = (task.rows / ROWS_EACH).clamp(FIRST_ROOM.0, FIRST_ROOM.1);
        let room = (first_room << self.shortfalls.min(20)).max(members.len());
        let pulled = ranked.iter().filter(|&&(share, _)| share > 1.0 + TIE).count();
        let shortlist = if pulled > room { task.dim / SHORTLIST } else { 0 };
        let count = (pulled.min(room) + SPARES.0 + members.len() / SPARES.1).max(shortlist);
        if count < ranked.len() {
            ranked.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        }
        members.extend(ranked.iter().take(count).map(|&(_, j)| j).chain(self.kept.iter().copied()));
        members.extend(members.is_empty().then_some(0));
        members.sort_unstable();
        members.dedup();
        (members, pulled <= count)
    }

    /// Whether a working set that was read from a file suits so many parameters.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.kept.iter().chain(self.report.iter().flat_map(|report| &report.undetermined)).all(|&j| j < dim)
    }
}

/// Runs from `point` on the `small` objective of these `members`.
fn solve(
    task: &Task<'_>,
    point: &Point,
    members: &[usize],
    small: &dyn FiniteSum,
    tolerance: f64,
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
        tolerance,
        seed: task.settings.seed,
        region: task.region().among(members),
        ..Settings::default()
    };
    let mut inner = Task::new(small, &profile, &settings);
    // An objective may answer with more than was wanted, and nesting must end.
    inner.prefers_working_set &= 2 * members.len() <= task.dim;
    let mut run = Run::start(&inner, Some(point.theta.select_rows(members)))?;
    let mut evidence = None;
    for _ in 0..MOST_ITERATIONS {
        evidence = run.iterate_safeguarded(&inner)?;
        if evidence.is_some() {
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
        report: Report { summary: (progress.rank, progress.threshold, progress.sample_size), undetermined },
    })
}
