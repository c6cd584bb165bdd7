//! The members of a working set: the penalty's support, and the parameters that most violate optimality.
//!
//! A parameter's *violation* is its slope over the most that the penalty can hold at 0.

use crate::objective::Scheme;
use crate::penalty::TIE;
use crate::point::Point;
use crate::problem::Problem;
use crate::{Result, Sample};

/// At first, one parameter may enter for this many rows, between the two limits.
const ROWS_EACH: usize = 32;
const FIRST_ROOM: (usize, usize) = (32, 256);
/// So many that the penalty still holds come along, and one more for this many in the support.
const SPARES: usize = 8;
/// The least violation of a spare, and the least prospect of a shortlisted parameter.
const LEAST_VIOLATION: (f64, f64) = (0.7, 0.2);
/// Where room is very short, one parameter in this many is taken, and that run has working sets of its own.
/// Its rounds then read only those columns.
const SHORTLIST: usize = 16;
/// A slope may well grow by this many of its standard errors as the others are fitted.
const STANDARD_ERRORS: f64 = 3.0;
/// Rows from which those errors are estimated.
const ERROR_ROWS: f64 = 8192.0;

/// The parameters for one round.
pub(super) struct Members {
    /// In order.
    pub(super) list: Vec<usize>,
    /// More would leave 0 than had room.
    pub(super) lacked_room: bool,
    /// So many are new that others will follow, and the round will hardly be the last.
    pub(super) is_provisional: bool,
}

fn leaves_zero(violation: f64) -> bool {
    violation > 1.0 + TIE
}

/// Whether the `members`, which are in order, include every parameter that is free or would leave 0 at `point`.
pub(super) fn are_complete(problem: &Problem<'_>, point: &Point, members: &[usize]) -> bool {
    let is_missing =
        |(j, violation): (usize, f64)| leaves_zero(violation) && members.binary_search(&j).is_err();
    let has_support = problem.penalty.support(&point.theta).iter().all(|j| members.binary_search(j).is_ok());
    has_support && !problem.violations(point, 1.0).into_iter().any(is_missing)
}

/// The violations that the slopes may come to. A frequent word's can be 0 by chance, while a rare word's stays small.
fn prospects(problem: &Problem<'_>, point: &Point) -> Result<Vec<(usize, f64)>> {
    let n = problem.rows as f64;
    let sample = Sample::with_scheme(Scheme::Stratified, ERROR_ROWS / n, problem.settings.seed);
    let mut slopes = point.net_gradient(problem.frame(), problem.region()).into_owned();
    for (slope, square) in
        slopes.iter_mut().zip(problem.gradient_squares(&point.theta, &sample)?.unwrap_or_default())
    {
        *slope += (STANDARD_ERRORS * (square / n).sqrt()).copysign(*slope);
    }
    Ok(problem.penalty.violations(&point.theta, &slopes, problem.region(), LEAST_VIOLATION.1))
}

/// Chooses at `point`. The `kept` ones stay, and each of the `shortfalls` so far doubles the room.
pub(super) fn choose(
    problem: &Problem<'_>,
    point: &Point,
    kept: &[usize],
    shortfalls: u32,
) -> Result<Members> {
    let mut list = problem.penalty.support(&point.theta);
    let first_room = (problem.rows / ROWS_EACH).clamp(FIRST_ROOM.0, FIRST_ROOM.1);
    let room = (first_room << shortfalls.min(20)).max(list.len());
    let mut ranked = problem.violations(point, LEAST_VIOLATION.0);
    let leaving = ranked.iter().filter(|&&(_, violation)| leaves_zero(violation)).count();

    let mut count = leaving.min(room) + SPARES + list.len() / SPARES;
    let (lacked_room, mut is_provisional) = (leaving > count, leaving > FIRST_ROOM.0.max(list.len() / 4));
    if lacked_room && problem.dim / SHORTLIST > 8 * room {
        (ranked, count) = (prospects(problem, point)?, problem.dim / SHORTLIST);
        is_provisional = leaving > count;
    }
    if count < ranked.len() {
        ranked.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    }
    list.extend(ranked.iter().take(count).map(|&(j, _)| j).chain(kept.iter().copied()));
    list.extend(list.is_empty().then_some(0));
    list.sort_unstable();
    list.dedup();
    Ok(Members { list: problem.penalty.with_whole_groups(list), lacked_room, is_provisional })
}
