//! Whether a status and its parameters are right. Nothing here calls the solver or its objectives.

use newsamp::Status;

use super::case::Case;
use super::descent::descend;
use super::existence::{Minimum, is_flat_end, minimum};
use super::objective::{Objective, Point, Row};
use super::outcome::{Fault, TOLERANCE};

/// The absolute gap allowed where the infimum is not attained, and may be 0.
const UNATTAINED: f64 = 1e-12;
/// A loss below this is about to underflow, and its derivatives have no digits left.
const UNDERFLOW: f64 = 1e-280;
/// The farthest start, in units of the columns.
const FARTHEST_START: f64 = 1e3;
/// An answer's rounding excuses it only up to parameters this many times as large as that, or as are needed.
const EXCUSED_RATIO: f64 = 1e3;

/// The judge's opinion of an answer.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// What is wrong, if anything.
    pub fault: Option<Fault>,
    /// Whether the case has a minimum.
    pub minimum: Minimum,
    /// The judge's best point: the one that beats the answer by the most beyond what is allowed.
    pub best: Vec<f64>,
    /// How much lower the objective is there.
    pub gap: f64,
    /// The gap that the tolerance and rounding allow.
    pub allowed: f64,
    /// Whether the answer leads to a flat end of a non-convex loss.
    pub flat: bool,
}

/// Judges the claim that `case` ends with `status` at the finite parameters `params`.
pub fn judge(case: &Case, status: Status, params: &[f64]) -> Verdict {
    let objective = &case.objective();
    let is_convex = case.loss.kind.is_convex();
    let answer = objective.at(params);
    let local = descend(objective, answer.clone());
    let (minimum, flat) = (minimum(objective, &local), is_flat_end(objective, &local.point));

    let unattained = if minimum == Minimum::Exists { 0.0 } else { UNATTAINED };
    // The answer's own rounding excuses it, unless it is far larger than the point that beats it.
    let excused = |other: &Point| {
        let units = || case.parameters.iter().map(|parameter| parameter.unit);
        let needed =
            other.theta.iter().zip(units()).fold(0.0, |size: f64, (x, unit)| size.max(x.abs() / unit));
        let largest = EXCUSED_RATIO * needed.max(FARTHEST_START);
        let sizes: Vec<f64> =
            params.iter().zip(units()).map(|(x, unit)| x.abs().min(largest * unit)).collect();
        Some(objective.floor(&answer.terms, &sizes)).filter(|floor| floor.is_finite()).unwrap_or(0.0)
    };
    let weigh = |point: Point| {
        let dispersion = if case.constant == 0.0 { 0.0 } else { objective.dispersion(&point) };
        let allowed =
            TOLERANCE * point.scale.max(dispersion) + point.floor + excused(&point) + unattained + UNDERFLOW;
        (objective.drop(&answer, &point), allowed, point.theta)
    };
    let starts = if is_convex { other_starts(case, objective) } else { Vec::new() };
    let others = starts.into_iter().map(|start| weigh(descend(objective, start).point));
    let (gap, allowed, best) = others
        .fold(weigh(local.point), |best, next| if next.0 - next.1 > best.0 - best.1 { next } else { best });

    let is_feasible = answer.theta == params;
    let is_minimal = is_feasible && answer.scale.is_finite() && gap <= allowed && !flat;
    let fault = match status {
        Status::Converged => (!is_minimal).then_some(Fault::FalseConverged),
        Status::NoMinimum => (minimum == Minimum::Exists).then_some(Fault::FalseNoMinimum),
        _ => (is_convex && minimum == Minimum::Exists).then_some(Fault::NotConverged),
    };
    Verdict { fault, minimum, best, gap, allowed, flat }
}

/// Zero, the generating coefficients, and the fit without a coded row, whose curvature can hide the way.
fn other_starts(case: &Case, objective: &Objective) -> Vec<Point> {
    let mut starts = vec![objective.at(&vec![0.0; case.truth.len()]), objective.at(&case.truth)];
    if objective.rows.iter().any(|row| row.coded) {
        let rows: Vec<Row> = objective.rows.iter().filter(|row| !row.coded).cloned().collect();
        let clean = Objective { loss: objective.loss, rows, parameters: objective.parameters.clone() };
        starts.push(objective.at(&descend(&clean, clean.at(&case.truth)).point.theta));
    }
    starts.retain(|start| start.scale.is_finite());
    starts
}
