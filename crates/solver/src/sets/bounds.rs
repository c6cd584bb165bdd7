//! Boxes, and an active-set method for a quadratic over one.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{Polyhedron, Projection, Quadratic};
use crate::Result;
use crate::error::{check_length, check_setting};
use crate::factor::Factor;
use crate::problem::Monitor;

/// A box: a lower and an upper bound on each parameter.
///
/// An infinite bound is no bound, and equal bounds fix a parameter.
///
/// ```
/// # use newsamp_solver::{Bounds, Projection};
/// let bounds = Bounds::new([0.0, f64::NEG_INFINITY], [1.0, 2.0])?;
/// let mut point = [-1.0, -1.0];
/// bounds.project(&mut point);
/// assert_eq!(point, [0.0, -1.0]);
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bounds {
    limits: Vec<(f64, f64)>,
}

impl Bounds {
    /// A bound on each side of each parameter, an intercept included.
    ///
    /// # Errors
    /// If the lengths differ, a bound is NaN, or no finite number lies between a pair.
    pub fn new(lower: impl AsRef<[f64]>, upper: impl AsRef<[f64]>) -> Result<Self> {
        let (lower, upper) = (lower.as_ref(), upper.as_ref());
        check_length("the list of upper bounds", lower.len(), upper.len())?;
        let bounds = Self { limits: lower.iter().copied().zip(upper.iter().copied()).collect() };
        bounds.check(lower.len())?;
        Ok(bounds)
    }

    /// A box of limits that are known to be valid.
    pub(crate) fn from_limits(limits: impl Iterator<Item = (f64, f64)>) -> Self {
        Self { limits: limits.collect() }
    }

    pub(super) fn len(&self) -> usize {
        self.limits.len()
    }

    pub(crate) fn limits(&self, j: usize) -> (f64, f64) {
        self.limits[j]
    }

    pub(super) fn active(&self, point: &DVector<f64>) -> Vec<usize> {
        (0..point.len()).filter(|&j| point[j] <= self.limits[j].0 || point[j] >= self.limits[j].1).collect()
    }

    /// Each bound that `point` lies on: its coordinate, and −1 for a lower bound or 1 for an upper one.
    pub(crate) fn touched(&self, point: &DVector<f64>) -> impl Iterator<Item = (usize, f64)> {
        let sides = |(j, &(lower, upper)): (usize, &(f64, f64))| {
            [(point[j] <= lower).then_some((j, -1.0)), (point[j] >= upper).then_some((j, 1.0))]
        };
        self.limits.iter().enumerate().flat_map(sides).flatten()
    }

    /// The coordinates that sit on a bound which the gradient presses against.
    pub(super) fn binding(&self, point: &DVector<f64>, gradient: &DVector<f64>) -> Vec<usize> {
        let pressed = |&j: &usize| {
            let (lower, upper) = self.limits[j];
            lower == upper || point[j] <= lower && gradient[j] > 0.0 || point[j] >= upper && gradient[j] < 0.0
        };
        (0..point.len()).filter(pressed).collect()
    }

    pub(super) fn minimise(&self, model: &Quadratic<'_>) -> DVector<f64> {
        let room: Vec<(f64, f64)> =
            self.limits.iter().zip(model.origin).map(|(&(lower, upper), x)| (lower - x, upper - x)).collect();
        minimise_in_box(&model.matrix, &model.gradient, &room, DVector::zeros(room.len()), model.monitor)
    }

    pub(super) fn land(&self, origin: &DVector<f64>, step: &DVector<f64>) -> DVector<f64> {
        DVector::from_fn(origin.len(), |j, _| match self.limits[j] {
            (lower, _) if step[j] <= lower - origin[j] => lower,
            (_, upper) if step[j] >= upper - origin[j] => upper,
            limits => clamp(origin[j] + step[j], limits),
        })
    }
}

impl Projection for Bounds {
    fn project(&self, point: &mut [f64]) {
        point.iter_mut().zip(&self.limits).for_each(|(x, &limits)| *x = clamp(*x, limits));
    }

    fn check(&self, dim: usize) -> Result<()> {
        check_length("the list of bounds, which includes any intercept,", dim, self.limits.len())?;
        for (j, &(lower, upper)) in self.limits.iter().enumerate() {
            check_setting(
                format_args!("upper bound {j}"),
                upper,
                upper > f64::NEG_INFINITY,
                "a number above -inf",
            )?;
            let valid = lower <= upper && lower < f64::INFINITY;
            check_setting(
                format_args!("lower bound {j}"),
                lower,
                valid,
                format_args!("a number below inf and at most {upper}"),
            )?;
        }
        Ok(())
    }

    fn as_polyhedron(&self) -> Option<Polyhedron> {
        Some(Polyhedron::new().with_bounds(self))
    }
}

fn clamp(x: f64, (lower, upper): (f64, f64)) -> f64 {
    if x < lower {
        lower
    } else if x > upper {
        upper
    } else {
        x
    }
}

/// Minimises linear·x + ½ x·matrix·x over a box, from the feasible point `x`.
///
/// Each round solves for the coordinates that are not held. A projected search can hold many at
/// once, and all that pull inward are released at once, so few rounds are needed. The value never rises.
pub(crate) fn minimise_in_box(
    matrix: &DMatrix<f64>,
    linear: &DVector<f64>,
    limits: &[(f64, f64)],
    mut x: DVector<f64>,
    monitor: &Monitor<'_>,
) -> DVector<f64> {
    let dim = x.len();
    let blocked =
        |j: usize, x: f64, push: f64| x <= limits[j].0 && push <= 0.0 || x >= limits[j].1 && push >= 0.0;
    let mut slope = linear + matrix * &x;
    let mut held: Vec<bool> = (0..dim).map(|j| blocked(j, x[j], -slope[j])).collect();
    let mut best = f64::INFINITY;
    for _ in 0..10 * dim + 100 {
        let free: Vec<usize> = (0..dim).filter(|&j| !held[j]).collect();
        let Ok(factor) = Factor::unless_stopped(matrix.select_rows(&free).select_columns(&free), monitor)
        else {
            break;
        };
        let solved = factor.solve(&slope.select_rows(&free), 0.0);
        let mut direction = DVector::zeros(dim);
        free.iter().zip(&solved).for_each(|(&j, solved)| direction[j] = -solved);

        let reach = |j: usize| match direction[j] {
            towards if towards < 0.0 => (limits[j].0 - x[j]) / towards,
            towards if towards > 0.0 => (limits[j].1 - x[j]) / towards,
            _ => f64::INFINITY,
        };
        let along = |t: f64| {
            DVector::from_fn(dim, |j, _| {
                clamp(
                    if t >= reach(j) { direction[j] * f64::INFINITY } else { x[j] + t * direction[j] },
                    limits[j],
                )
            })
        };
        let first_bound = (0..dim).map(reach).fold(1.0, f64::min);
        let change = |to: &DVector<f64>| (to - &x).dot(&(&slope + matrix * (to - &x) * 0.5));
        let safe = along(first_bound);
        let to_beat = change(&safe);
        let longer = (0..8).map(|halvings| 0.5f64.powi(halvings)).filter(|&t| t > first_bound);
        let projected = longer.map(along).find(|to| change(to) < to_beat);
        if projected.is_none() && first_bound < 1.0 {
            let (to, met) = follow_bounds(&factor, &free, limits, x.clone(), -solved);
            if met.len() > 1 && change(&to) <= to_beat {
                met.into_iter().for_each(|j| held[j] = true);
                (slope, x) = (linear + matrix * &to, to);
                continue;
            }
        }
        x = projected.unwrap_or(safe);
        slope = linear + matrix * &x;
        if first_bound < 1.0 {
            free.iter().for_each(|&j| held[j] = direction[j] != 0.0 && blocked(j, x[j], direction[j]));
            continue;
        }

        let value = 0.5 * x.dot(&(linear + &slope));
        let pulled: Vec<usize> = (0..dim).filter(|&j| held[j] && !blocked(j, x[j], -slope[j])).collect();
        if pulled.is_empty() || value >= best {
            break;
        }
        best = value;
        pulled.into_iter().for_each(|j| held[j] = false);
    }
    x
}

/// Follows the Newton step `way` of the `free` coordinates from `x`, holding each at the bound that it meets, until
/// the rest of the step fits in the box. Returns the last point on a bound, and the coordinates that are held.
///
/// Holding a coordinate takes a term of rank one from the inverse matrix, so one `factor` serves all bounds.
fn follow_bounds(
    factor: &Factor,
    free: &[usize],
    limits: &[(f64, f64)],
    mut x: DVector<f64>,
    mut way: DVector<f64>,
) -> (DVector<f64>, Vec<usize>) {
    let mut terms: Vec<(usize, DVector<f64>)> = Vec::new();
    loop {
        let ahead = |k: usize| if way[k] < 0.0 { limits[free[k]].0 } else { limits[free[k]].1 };
        let reaches =
            (0..free.len()).filter(|&k| way[k] != 0.0).map(|k| (k, (ahead(k) - x[free[k]]) / way[k]));
        let Some((k, reach)) = reaches.filter(|&(_, reach)| reach < 1.0).min_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return (x, terms.into_iter().map(|(k, _)| free[k]).collect());
        };
        free.iter().zip(&way).for_each(|(&j, way)| x[j] = clamp(x[j] + reach * way, limits[j]));
        x[free[k]] = ahead(k);
        let mut column = factor.solve_linearly(&DVector::from_fn(free.len(), |i, _| f64::from(i == k)));
        terms.iter().for_each(|(_, term)| column.axpy(-term[k], term, 1.0));
        // If rounding has left no positive pivot, the way becomes NaN, and meets no further bound.
        column /= column[k].sqrt();
        way.axpy(-(1.0 - reach) * way[k] / column[k], &column, 1.0 - reach);
        terms.push((k, column));
        terms.iter().for_each(|&(k, _)| way[k] = 0.0);
    }
}
