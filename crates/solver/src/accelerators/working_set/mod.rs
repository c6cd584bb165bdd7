//! Working sets: among many parameters, a non-smooth penalty holds most at 0.
//!
//! A round takes those that are not 0, and those that most violate optimality. A run of its own
//! minimises over them, and one pass over all columns then shows who else would move.

mod members;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::members::Members;
use crate::descent::Descent;
use crate::error::check_setting;
use crate::model::Summary;
use crate::objective::Parts;
use crate::point::Point;
use crate::problem::Problem;
use crate::run::{Ending, Run};
use crate::settings::Settings;
use crate::{FiniteSum, Result, Status};

/// Steps of a round that are checked for missing members, at most.
const CHECKS: usize = 4;

/// What the rounds remember.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct WorkingSet {
    /// The members of the last round, if it had room for all. They stay, so that rounds cannot go in circles.
    kept: Vec<usize>,
    /// Rounds that lacked room. Each doubles it.
    shortfalls: u32,
    phase: Phase,
    /// This run is itself a round, whose members have yet to be checked.
    #[serde(skip)]
    is_on_trial: bool,
    /// What the last round's own run reported.
    pub(crate) report: Option<Report>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    #[default]
    Rounds,
    /// A round has not finished, so the run goes on with all parameters.
    Abandoned,
    /// It does so because a round would have most of them, or because the sum has no smaller form.
    Outgrown,
}

/// A round's local model, in short.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) summary: Summary,
    pub(crate) undetermined: Vec<usize>,
}

/// How a round's own run has ended, among all parameters.
struct Outcome {
    members: Vec<usize>,
    theta: DVector<f64>,
    next_target: DVector<f64>,
    /// The last point that was evaluated among all parameters, if any.
    checked: Option<Point>,
    /// Relative to its scale.
    gap: f64,
    ending: Ending,
    report: Report,
}

impl WorkingSet {
    pub(crate) fn is_in_use(&self, problem: &Problem<'_>) -> bool {
        problem.costs.wants_working_set && self.phase == Phase::Rounds
    }

    /// The start of a run under a weaker penalty, which has no use for rounds if this one has outgrown them.
    pub(crate) fn for_weaker_penalty(&self) -> Self {
        Self {
            phase: if self.phase == Phase::Outgrown { self.phase } else { Phase::Rounds },
            ..Self::default()
        }
    }

    /// One round. The `descent` only holds its points.
    pub(crate) fn iterate(&mut self, problem: &Problem<'_>, descent: &mut Descent) -> Result<Option<Status>> {
        let Members { list: wanted, lacked_room, is_provisional } =
            members::choose(problem, &descent.point, &self.kept, self.shortfalls)?;
        let mut outcome = None;
        if 2 * wanted.len() <= problem.dim {
            problem.capabilities.restrict(&wanted, &mut |members, small| {
                outcome =
                    Some(solve(problem, &descent.point, members, small, (is_provisional, self.is_on_trial))?);
                Ok(())
            })?;
        }
        let Some(Outcome { members, theta, next_target, checked, gap, ending, report }) = outcome else {
            *self = Self { phase: Phase::Outgrown, ..Self::default() };
            return Ok(None);
        };
        let before = descent.point.value;
        if theta != descent.point.theta {
            let known = checked.filter(|checked| checked.theta == theta);
            descent.jump(known.map_or_else(|| problem.evaluate_regardless(theta), Ok)?);
        }
        let point = &descent.point;
        if !point.is_finite() {
            return Err(problem.not_finite("loss or its gradient", &point.theta));
        }
        let status = match ending {
            // What a round shows holds for all parameters if no other would leave 0 where it ended.
            Ending::Verdict(status) => (status == Status::NoMinimum
                || members::are_complete(problem, point, &members))
            .then_some(status),
            Ending::Near | Ending::Unfinished | Ending::Stopped => None,
        };
        let is_near =
            self.is_on_trial && ending == Ending::Near && members::are_complete(problem, point, &members);
        let gap =
            if status.is_some() || is_near { gap * descent.scale() } else { (before - point.value).abs() };
        (descent.step.target, descent.step.gap) = (next_target, gap);
        *self = Self {
            kept: if lacked_room { Vec::new() } else { members },
            shortfalls: self.shortfalls.saturating_add(u32::from(lacked_room)),
            phase: if ending == Ending::Unfinished { Phase::Abandoned } else { Phase::Rounds },
            is_on_trial: self.is_on_trial,
            report: (ending != Ending::Unfinished).then_some(report),
        };
        Ok(status)
    }

    /// Whether a working set that was read from a file suits so many parameters.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.kept.iter().chain(self.report.iter().flat_map(|report| &report.undetermined)).all(|&j| j < dim)
    }
}

/// Runs from `point` on the `small` objective of these `members`. A run that `is_rough` needs no verdict, and one that
/// `is_on_trial` no dear one.
fn solve(
    problem: &Problem<'_>,
    point: &Point,
    members: &[usize],
    small: &dyn FiniteSum,
    (is_rough, is_on_trial): (bool, bool),
) -> Result<Outcome> {
    let is_sound =
        members.is_sorted_by(|a, b| a < b) && members.last().is_some_and(|&last| last < problem.dim);
    check_setting(
        "the number of restricted parameters",
        members.len() as f64,
        is_sound,
        "positive, and each listed once, in order",
    )?;
    let mut profile = small.profile()?;
    profile.is_reported = problem.profile.is_reported;
    profile.check(small.dim(), small.rows())?;
    let settings = Settings {
        tolerance: problem.settings.tolerance,
        seed: problem.settings.seed,
        region: problem.region().among(members),
        ..Settings::default()
    };
    let parts = Parts::of(small, &profile)?;
    let mut inner = problem.among(members, &parts, &profile, &settings);
    // An objective may answer with more than was wanted, and nesting must end.
    inner.costs.wants_working_set &= 2 * members.len() <= problem.dim;
    let mut run = Run::start(&inner, Some(point.theta.select_rows(members)))?;
    let among_all = |values: &DVector<f64>| {
        let mut all = DVector::zeros(problem.dim);
        members.iter().zip(values).for_each(|(&j, &x)| all[j] = x);
        all
    };
    let (mut ending, mut checked) = (Ending::Near, None);
    let is_verdict_dear = problem.is_convex() && problem.costs.is_verdict_dearer(&inner.costs);
    // The verdict is wasted on a round that lacks a member, so its last steps are first checked among all parameters.
    let checks = if !is_verdict_dear {
        0
    } else if inner.costs.wants_working_set {
        1
    } else {
        CHECKS
    };
    for _ in 0..checks {
        run.working_set.is_on_trial = true;
        ending = run.complete(&inner, true)?;
        run.working_set.is_on_trial = false;
        let Descent { point, step, .. } = &run.descent;
        if ending != Ending::Near || run.descent.relative_gap() <= settings.tolerance {
            break;
        }
        let ahead = &*checked.insert(problem.evaluate_regardless(among_all(&step.target))?);
        let is_lower = ahead.is_finite() && (ahead.value < point.value || step.target == point.theta);
        if is_lower && (is_rough || is_on_trial || !members::are_complete(problem, ahead, members)) {
            let (theta, report) =
                (ahead.theta.clone(), Report { summary: run.summary(), undetermined: Vec::new() });
            let (members, gap) = (members.to_vec(), run.descent.relative_gap());
            return Ok(Outcome { members, next_target: theta.clone(), theta, checked, gap, ending, report });
        }
    }
    if ending == Ending::Near {
        ending = run.complete(&inner, is_rough)?;
    }
    let descent = &run.descent;
    let is_judged = matches!(ending, Ending::Verdict(_));
    let undetermined = if is_judged { run.undetermined(&profile, &settings) } else { Vec::new() };
    let undetermined = undetermined.into_iter().map(|j| members[j]).collect();
    Ok(Outcome {
        members: members.to_vec(),
        theta: among_all(&descent.point.theta),
        next_target: among_all(&descent.step.target),
        checked,
        gap: descent.relative_gap(),
        ending,
        report: Report { summary: run.summary(), undetermined },
    })
}
