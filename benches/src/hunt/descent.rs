//! The judge's own minimiser: damped Newton on a QR factor, with an active set for boxes.

use nalgebra::{DMatrix, DVector};

use super::objective::{Objective, Point, exact_dot};

/// Enough for the linear convergence of a quartic, or for a long walk in short steps.
const MAX_STEPS: usize = 200;
/// A relative gain far below any that the judge reports.
const NEGLIGIBLE: f64 = 1e-12;
/// Ridges on the factor's unit columns, tried in turn: a safe one, one for near collinearity, two cautious.
const RIDGES: [f64; 4] = [1e-7, 1e-11, 1e-3, 1.0];
/// Halvings or doublings of a step. They span 1e30, more than any planted outlier.
const MAX_TRIALS: usize = 100;
/// An eigenvalue of the scaled Hessian below minus this is no rounding error.
const CONCAVE: f64 = 1e-8;

/// Where a descent ended.
pub(super) struct Descent {
    pub point: Point,
    /// Whether it ran out of gains rather than steps.
    pub settled: bool,
}

/// Goes downhill from `point`. On a non-convex loss the steps are short, to stay in one basin.
pub(super) fn descend(objective: &Objective, mut point: Point) -> Descent {
    let mut damping: f64 = 1e-4;
    for _ in 0..MAX_STEPS {
        let model = Model::new(objective, &point, damping);
        let newton = RIDGES.iter().find_map(|&ridge| model.search(&model.step(ridge)?));
        match newton.or_else(|| model.leave_saddle()) {
            Some((next, length)) => {
                damping = (damping * if length < 1.0 { 10.0 } else { 0.01 }).clamp(1e-16, 1.0);
                point = next;
            }
            None => return Descent { point, settled: true },
        }
    }
    Descent { point, settled: false }
}

/// A convex quadratic model around a point.
struct Model<'a> {
    objective: &'a Objective,
    point: &'a Point,
    gradient: Vec<f64>,
    /// The lengths of the weighted design's columns.
    norms: Vec<f64>,
    /// The triangular factor of that design, with columns of length 1.
    factor: DMatrix<f64>,
}

impl<'a> Model<'a> {
    /// `damping` lends curvature to the rows on a straight stretch of their loss.
    fn new(objective: &'a Objective, point: &'a Point, damping: f64) -> Self {
        let (n, p) = (objective.rows.len(), point.theta.len());
        let mut design = DMatrix::zeros(n + p, p);
        for (i, (row, terms)) in objective.rows.iter().zip(&point.terms).enumerate() {
            let lent = damping * terms.slope.abs() / objective.loss.reach(terms.z, row.y);
            let root = (row.weight * (terms.curvature.abs() + lent)).sqrt();
            row.x.iter().enumerate().for_each(|(j, x)| design[(i, j)] = root * x);
        }
        let mut norms = Vec::new();
        for (j, mut column) in design.column_iter_mut().enumerate() {
            column[n + j] = objective.parameters[j].l2.sqrt();
            norms.push(Some(column.norm()).filter(|&norm| norm > 0.0).unwrap_or(1.0));
            column /= norms[j];
        }
        Self { objective, point, gradient: objective.gradient(point), norms, factor: design.qr().r() }
    }

    fn is_blocked(&self, j: usize, sign: f64) -> bool {
        self.objective.parameters[j].blocks(self.point.theta[j], sign)
    }

    /// The Newton step in the parameters that no bound holds.
    fn step(&self, ridge: f64) -> Option<Vec<f64>> {
        let p = self.norms.len();
        let mut free: Vec<usize> = (0..p).filter(|&j| !self.is_blocked(j, -self.gradient[j])).collect();
        while !free.is_empty() {
            let mut stacked = self.factor.select_columns(&free).insert_rows(p, free.len(), 0.0);
            stacked.rows_mut(p, free.len()).fill_diagonal(ridge);
            let factor = stacked.qr().r();
            let downhill = DVector::from_fn(free.len(), |k, _| -self.gradient[free[k]] / self.norms[free[k]]);
            let solution = factor.solve_upper_triangular(&factor.tr_solve_upper_triangular(&downhill)?)?;
            let step = self.unscaled(&free, solution.as_slice());
            match free.iter().position(|&j| self.is_blocked(j, step[j])) {
                Some(blocked) => free.remove(blocked),
                None => return Some(step),
            };
        }
        None
    }

    fn unscaled(&self, free: &[usize], values: &[f64]) -> Vec<f64> {
        let mut step = vec![0.0; self.norms.len()];
        free.iter().zip(values).for_each(|(&j, value)| step[j] = value / self.norms[j]);
        step
    }

    /// A lower point along the most negative curvature, if there is any.
    fn leave_saddle(&self) -> Option<(Point, f64)> {
        let is_inside = |&j: &usize| !self.is_blocked(j, 1.0) && !self.is_blocked(j, -1.0);
        let free: Vec<usize> = (0..self.norms.len()).filter(is_inside).collect();
        if self.objective.loss.kind.is_convex() || free.is_empty() {
            return None;
        }
        // The factor counts each negative curvature as positive, so those are taken off twice.
        let factor = self.factor.select_columns(&free);
        let mut hessian = factor.tr_mul(&factor);
        for (row, terms) in self.objective.rows.iter().zip(&self.point.terms) {
            if terms.curvature < 0.0 {
                let x = DVector::from_fn(free.len(), |k, _| row.x[free[k]] / self.norms[free[k]]);
                hessian.ger(2.0 * row.weight * terms.curvature, &x, &x, 1.0);
            }
        }
        let eigen = hessian.try_symmetric_eigen(f64::EPSILON, 1000)?;
        let (k, _) = Some(eigen.eigenvalues.argmin()).filter(|&(_, least)| least < -CONCAVE)?;
        let direction = eigen.eigenvectors.column(k) * self.point.scale.sqrt();
        [1.0, -1.0]
            .iter()
            .find_map(|&sign| self.search(&self.unscaled(&free, (&direction * sign).as_slice())))
    }

    /// The length at which `step` has just passed its first bound, or 1.
    fn first_length(&self, step: &[f64]) -> f64 {
        let lengths = self.objective.parameters.iter().zip(&self.point.theta).zip(step);
        let lengths =
            lengths.map(|((p, at), &step)| (if step > 0.0 { p.upper } else { p.lower } - at) / step);
        lengths.filter(|&length| length > 0.0).fold(1.0, |least, length| least.min(length * (1.0 + 1e-9)))
    }

    /// The point at `length` along `step` and its gain, unless that is too far for a non-convex loss.
    fn try_length(&self, step: &[f64], length: f64) -> Option<(Point, f64)> {
        let (objective, from) = (self.objective, self.point);
        let theta: Vec<f64> = from.theta.iter().zip(step).map(|(at, step)| at + length * step).collect();
        let to = objective.at(&theta);
        let mut moves = objective.rows.iter().zip(from.terms.iter().zip(&to.terms));
        let is_allowed = objective.loss.kind.is_convex()
            || moves.all(|(row, (a, b))| objective.loss.is_short_move(a.z, b.z, row.y));
        // Charging for a higher floor stops a drift to huge parameters that cancel.
        let gain = objective.drop(from, &to) + from.floor - to.floor;
        is_allowed.then_some((to, gain))
    }

    /// Halves the step until it gains, or doubles it while it gains more. Returns the point and the length.
    fn search(&self, step: &[f64]) -> Option<(Point, f64)> {
        let negligible = NEGLIGIBLE * self.point.scale + 0.01 * self.point.floor;
        let promise = -exact_dot(&self.gradient, step);
        let first = self.first_length(step);
        let (mut length, mut found) = (first, None);
        for _ in 0..MAX_TRIALS {
            let trial = self.try_length(step, length);
            let is_hopeless = trial.is_some() && length * promise <= negligible;
            found = trial.filter(|&(_, gain)| gain > 0.0);
            if found.is_some() || is_hopeless {
                break;
            }
            length /= 2.0;
        }
        let (mut point, mut gain) = found?;
        for _ in 0..if length == first { MAX_TRIALS } else { 0 } {
            match self.try_length(step, 2.0 * length) {
                Some(longer) if longer.1 > gain => (point, gain) = longer,
                _ => break,
            }
            length *= 2.0;
        }
        let reached_bound = first < 1.0 && length >= first;
        (gain > negligible || reached_bound).then_some((point, length))
    }
}
