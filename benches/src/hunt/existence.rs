//! Whether an objective has a minimum.

use nalgebra::{DMatrix, DVector};

use super::descent::Descent;
use super::losses::Kind;
use super::objective::{Objective, Parameter, Point, Row};

/// A unit column that adds less than this to the others' span is collinear with them.
const COLLINEAR: f64 = 1e-11;
/// A smaller cosine or distance is rounding error, which shifted columns magnify up to a millionfold.
const NOISE: f64 = 1e-8;
/// A distance from the cone that rounding cannot explain.
const APART: f64 = 1e-5;

/// What the judge knows about a case's minimum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Minimum {
    /// One is attained at finite parameters.
    Exists,
    /// Some rows are separated, or the descent on a non-convex loss ends on a flat.
    Absent,
    /// Neither could be shown.
    Undecided,
}

/// `local` is the descent from the solver's answer.
pub(super) fn minimum(objective: &Objective, local: &Descent) -> Minimum {
    let is_loose = |p: &Parameter| p.l2 == 0.0 && (p.upper - p.lower).is_infinite();
    let loose: Vec<usize> =
        (0..objective.parameters.len()).filter(|&j| is_loose(&objective.parameters[j])).collect();
    match objective.loss.kind {
        _ if loose.is_empty() => Minimum::Exists,
        Kind::Logistic | Kind::Probit | Kind::Poisson => by_separation(objective, &loose),
        // The other losses grow on both sides, or are piecewise quadratic.
        kind if !kind.saturates() => Minimum::Exists,
        _ if intercept_stays_finite(objective, &loose) => Minimum::Exists,
        _ if is_flat_end(objective, &local.point) => Minimum::Absent,
        _ if local.settled => Minimum::Exists,
        _ => Minimum::Undecided,
    }
}

/// With only the intercept loose and no bounds, predicting the mean response beats both of its limits.
fn intercept_stays_finite(objective: &Objective, loose: &[usize]) -> bool {
    let only_intercept = loose.len() == 1 && objective.rows.iter().all(|row| row.x[loose[0]] == 1.0);
    let unbounded = objective.parameters.iter().all(|p| p.lower.is_infinite() && p.upper.is_infinite());
    let mean: f64 = objective.rows.iter().map(|row| row.weight * row.y).sum();
    let top = if objective.loss.kind == Kind::SigmoidError { 1.0 } else { f64::INFINITY };
    only_intercept && unbounded && 0.0 < mean && mean < top
}

/// Whether some direction that no penalty or bound holds moves only saturated rows. Rows that are
/// saturated throughout a box do not count: nothing feasible can tell them from a constant.
pub(super) fn is_flat_end(objective: &Objective, point: &Point) -> bool {
    let is_free = |(p, &at): (&Parameter, &f64)| p.l2 == 0.0 && p.lower < at && at < p.upper;
    let free: Vec<usize> =
        (0..point.theta.len()).filter(|&j| is_free((&objective.parameters[j], &point.theta[j]))).collect();
    let is_live = |point: &Point, i: usize| !objective.loss.is_saturated(point.terms[i].z);
    let home = objective.at(&vec![0.0; point.theta.len()]);
    let rows = |keep: &dyn Fn(usize) -> bool| -> Vec<&Row> {
        (0..objective.rows.len()).filter(|&i| keep(i)).map(|i| &objective.rows[i]).collect()
    };
    let (live, revivable) = (rows(&|i| is_live(point, i)), rows(&|i| is_live(point, i) || is_live(&home, i)));
    let rank = |rows: &[&Row]| {
        let vectors: Vec<DVector<f64>> = rows.iter().map(|row| in_units(objective, row, &free)).collect();
        whiten(&vectors).first().map_or(0, DVector::len)
    };
    live.len() < revivable.len() && rank(&live) < rank(&revivable)
}

fn in_units(objective: &Objective, row: &Row, columns: &[usize]) -> DVector<f64> {
    DVector::from_iterator(columns.len(), columns.iter().map(|&j| row.x[j] * objective.parameters[j].unit))
}

fn unit(vector: DVector<f64>) -> DVector<f64> {
    vector.try_normalize(0.0).unwrap_or(vector)
}

/// The vectors' directions, in a basis of their span in which they are evenly spread.
fn whiten(vectors: &[DVector<f64>]) -> Vec<DVector<f64>> {
    let directions: Vec<DVector<f64>> = vectors.iter().cloned().map(unit).collect();
    let column = |j: usize| unit(DVector::from_fn(directions.len(), |i, _| directions[i][j]));
    let mut rest: Vec<DVector<f64>> = (0..vectors.first().map_or(0, DVector::len)).map(column).collect();
    let mut basis: Vec<DVector<f64>> = Vec::new();
    // Gram–Schmidt, longest column first. Each is projected twice, to stay orthogonal.
    while let Some(longest) = (0..rest.len()).max_by(|&a, &b| rest[a].norm().total_cmp(&rest[b].norm())) {
        let mut next = rest.swap_remove(longest);
        basis.iter().for_each(|axis| next.axpy(-axis.dot(&next), axis, 1.0));
        let Some(axis) = next.try_normalize(COLLINEAR) else { break };
        rest.iter_mut().for_each(|other| other.axpy(-axis.dot(other), &axis, 1.0));
        basis.push(axis);
    }
    (0..vectors.len()).map(|i| unit(DVector::from_fn(basis.len(), |k, _| basis[k][i]))).collect()
}

/// Stiemke's alternative: no direction lowers a fading row for free exactly if the rows balance with a
/// positive multiple of each fading one, any multiple of the others, and a push from the bounds.
fn by_separation(objective: &Objective, loose: &[usize]) -> Minimum {
    let (mut forces, mut fading) = (Vec::new(), Vec::new());
    for row in &objective.rows {
        let x = in_units(objective, row, loose);
        match objective.loss.fading_side(row.y) {
            Some(side) => fading.push(x * side),
            None => forces.extend([-&x, x]),
        }
    }
    for (k, &j) in loose.iter().enumerate() {
        let Parameter { lower, upper, .. } = objective.parameters[j];
        let push = f64::from(lower.is_finite()) - f64::from(upper.is_finite());
        forces.push(DVector::from_fn(loose.len(), |i, _| if i == k { push } else { 0.0 }));
    }
    let others = forces.len();
    forces.append(&mut fading);
    let forces = whiten(&forces);
    let target = forces[others..].iter().fold(DVector::zeros(forces[0].len()), |sum, force| sum - force);
    match distance_from_cone(&forces, &target) {
        Some(distance) if distance <= NOISE => Minimum::Exists,
        Some(distance) if distance > APART => Minimum::Absent,
        _ => Minimum::Undecided,
    }
}

/// Lawson and Hanson's non-negative least squares. `None` if rounding makes it cycle.
fn distance_from_cone(edges: &[DVector<f64>], target: &DVector<f64>) -> Option<f64> {
    let mut used: Vec<(usize, f64)> = Vec::new();
    for _ in 0..20 * (target.len() + 1) {
        let residual = used.iter().fold(target.clone(), |rest, &(i, amount)| rest - &edges[i] * amount);
        let pulls = edges.iter().map(|edge| edge.dot(&residual)).enumerate();
        let (next, pull) = pulls.max_by(|a, b| a.1.total_cmp(&b.1))?;
        if residual.norm() <= NOISE || pull <= NOISE * residual.norm() {
            return Some(residual.norm());
        }
        if used.len() == target.len() {
            return None;
        }
        used.push((next, 0.0));
        while !used.is_empty() {
            let qr = DMatrix::from_fn(target.len(), used.len(), |i, k| edges[used[k].0][i]).qr();
            let wanted = qr.r().solve_upper_triangular(&qr.q().tr_mul(target))?;
            // Go towards the wanted amounts until one reaches zero, and drop that edge.
            let negative = (0..used.len()).filter(|&k| wanted[k] < 0.0);
            let stop =
                negative.map(|k| (k, used[k].1 / (used[k].1 - wanted[k]))).min_by(|a, b| a.1.total_cmp(&b.1));
            let share = stop.map_or(1.0, |(_, share)| share);
            used.iter_mut()
                .zip(&wanted)
                .for_each(|((_, amount), wanted)| *amount += share * (wanted - *amount));
            let Some((emptied, _)) = stop else { break };
            used.remove(emptied);
        }
    }
    None
}
