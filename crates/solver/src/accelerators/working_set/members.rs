//! The members of a working set: the parameters that are not 0, and those that are pulled hardest off it.

use crate::error::check_length;
use crate::objective::Scheme;
use crate::penalty::TIE;
use crate::point::Point;
use crate::problem::Problem;
use crate::sums::find;
use crate::{Result, Sample};

/// At first, one parameter may enter for this many rows, between the two limits.
const ROWS_EACH: usize = 32;
const FIRST_ROOM: (usize, usize) = (32, 256);
/// So many that are not yet pulled off 0 come along, and one more for this many that are not 0.
const SPARES: (usize, usize) = (8, 8);
/// The least share of its penalty that a spare's pull must be, and a shortlisted one's prospect.
const LEAST_SHARE: (f64, f64) = (0.7, 0.2);
/// Where room is very short, one parameter in this many is taken, and that run has working sets of its own.
/// Its rounds then read only those columns.
const SHORTLIST: usize = 16;
/// A pull may well grow by this many of its standard errors as the others are fitted.
const SWAY: f64 = 3.0;
/// Rows from which those errors are estimated.
const SWAY_ROWS: f64 = 8192.0;

/// The parameters for one round.
pub(super) struct Members {
    /// In order.
    pub(super) list: Vec<usize>,
    /// More were pulled off 0 than had room.
    pub(super) lacked_room: bool,
    /// So many are new that others will follow, and the round will hardly be the last.
    pub(super) is_provisional: bool,
}

/// Each parameter that is 0 and has a slope of at least this `share` of its penalty, with the slope that pulls
/// it to a side where it has room.
pub(crate) fn pulls(problem: &Problem<'_>, point: &Point, share: f64) -> Vec<(usize, f64)> {
    if !point.l1.is_active() {
        return Vec::new();
    }
    let gradient = problem.net_gradient(point);
    let is_steep = |[slope, strength]: [f64; 2]| slope.abs() >= share * strength;
    let is_held = |&j: &usize| point.l1.at(j) > 0.0 && point.theta[j] == 0.0;
    let pull = |j: usize| {
        let (slope, (lower, upper)) = (gradient[j], problem.region().limits(j));
        (j, (slope * f64::from(lower < 0.0)).max(-slope * f64::from(upper > 0.0)))
    };
    find([gradient.as_slice(), point.l1.strengths()], is_steep).filter(is_held).map(pull).collect()
}

/// The same pulls, each over its penalty.
pub(crate) fn shares(problem: &Problem<'_>, point: &Point, least: f64) -> impl Iterator<Item = (usize, f64)> {
    pulls(problem, point, least).into_iter().map(|(j, pull)| (j, pull / point.l1.at(j)))
}

fn is_pulled_off(share: f64) -> bool {
    share > 1.0 + TIE
}

/// Whether the `members`, which are in order, include every parameter that is pulled off 0 at `point`.
pub(super) fn are_complete(problem: &Problem<'_>, point: &Point, members: &[usize]) -> bool {
    shares(problem, point, 1.0).all(|(j, share)| !is_pulled_off(share) || members.binary_search(&j).is_ok())
}

/// The shares that the pulls may come to. A frequent word's can be 0 by chance, while a rare word's stays small.
fn prospects(problem: &Problem<'_>, point: &Point) -> Result<Vec<(usize, f64)>> {
    let n = problem.rows as f64;
    let sample = Sample::with_scheme(Scheme::Stratified, SWAY_ROWS / n, problem.settings.seed);
    let squares = problem.objective.gradient_squares(point.theta.as_slice(), &sample)?;
    let squares = squares.unwrap_or_else(|| vec![0.0; problem.dim]);
    check_length("the list of gradient squares", problem.dim, squares.len())?;
    let prospect = |(j, pull): (usize, f64)| (j, (pull + SWAY * (squares[j] / n).sqrt()) / point.l1.at(j));
    Ok(pulls(problem, point, 0.0)
        .into_iter()
        .map(prospect)
        .filter(|&(_, share)| share > LEAST_SHARE.1)
        .collect())
}

/// Chooses at `point`. The `kept` ones stay, and each of the `shortfalls` so far doubles the room.
pub(super) fn choose(
    problem: &Problem<'_>,
    point: &Point,
    kept: &[usize],
    shortfalls: u32,
) -> Result<Members> {
    let entries = [point.theta.as_slice(), point.l1.strengths()];
    let mut list: Vec<usize> = find(entries, |[x, strength]| (x != 0.0) | (strength == 0.0)).collect();
    let first_room = (problem.rows / ROWS_EACH).clamp(FIRST_ROOM.0, FIRST_ROOM.1);
    let room = (first_room << shortfalls.min(20)).max(list.len());
    let mut ranked: Vec<(usize, f64)> = shares(problem, point, LEAST_SHARE.0).collect();
    let pulled = ranked.iter().filter(|&&(_, share)| is_pulled_off(share)).count();

    let mut count = pulled.min(room) + SPARES.0 + list.len() / SPARES.1;
    let (lacked_room, mut is_provisional) = (pulled > count, pulled > FIRST_ROOM.0.max(list.len() / 4));
    if lacked_room && problem.dim / SHORTLIST > 8 * room {
        (ranked, count) = (prospects(problem, point)?, problem.dim / SHORTLIST);
        is_provisional = pulled > count;
    }
    if count < ranked.len() {
        ranked.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    }
    list.extend(ranked.iter().take(count).map(|&(j, _)| j).chain(kept.iter().copied()));
    list.extend(list.is_empty().then_some(0));
    list.sort_unstable();
    list.dedup();
    Ok(Members { list, lacked_room, is_provisional })
}
