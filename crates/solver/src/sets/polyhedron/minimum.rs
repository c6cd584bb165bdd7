//! A model's minimum over a polyhedron.
//!
//! Parameters that lie on a bound stay there until the model pulls them off. On a simplex those are nearly all, and
//! the rest are a far smaller and better conditioned problem.

use nalgebra::DVector;

use super::Polyhedron;
use super::constraint::Constraint;
use super::solve::{Found, Metric};
use crate::factor::Factor;
use crate::objective::Frame;
use crate::problem::Problem;
use crate::sets::Quadratic;
use crate::step::Step;

/// A pull below this share of the forces that make it up is rounding error.
const BALANCED: f64 = 1e-13;
/// So many parameters are let go at once, or as many as are free already.
const FEWEST_FREED: usize = 4;

impl Polyhedron {
    /// Minimises a `model` in centred coordinates. If that is cut short, the gap errs high.
    pub(in crate::sets) fn minimise(&self, problem: &Problem<'_>, model: &Quadratic<'_>) -> Step {
        let (origin, frame) = (model.origin.as_slice(), problem.frame());
        let rooms: Vec<(f64, f64)> =
            self.constraints.iter().map(|constraint| constraint.room(origin)).collect();
        let exits = self.exits(origin);
        // Centring mixes the parameters, so then all are free.
        let mut free: Vec<usize> =
            (0..origin.len()).filter(|&j| exits[j].is_none() || !frame.is_trivial()).collect();
        let centring = if frame.is_trivial() { &Frame::default() } else { frame };
        loop {
            let factor = Factor::new(model.matrix.select_rows(&free).select_columns(&free));
            let (from, metric) =
                (-factor.whiten(&model.gradient.select_rows(&free)), Metric(Some((&factor, centring))));
            let found = self.among(&free).search(from, &rooms, metric, &|| !problem.monitor.should_stop());
            if problem.monitor.should_stop() {
                return Step::solved(model.origin.clone(), f64::MAX);
            }
            let step = spread(&found.plain, &free, origin.len());
            let pulled = self.pulled(model, &step, &found, &exits, &free);
            if pulled.is_empty() {
                let mut target = model.origin + step;
                self.snap(target.as_mut_slice(), &found);
                return Step::solved(problem.region().project(self.mended(target)), found.nearest.gain());
            }
            free.extend(pulled.into_iter().take(free.len().max(FEWEST_FREED)));
            free.sort_unstable();
        }
    }

    /// For each coordinate that lies on a bound at `point`, the way off it: 1, −1, or 0 between two equal ones.
    fn exits(&self, point: &[f64]) -> Vec<Option<f64>> {
        let mut exits = vec![None; point.len()];
        for constraint in &self.constraints {
            let (&[(j, coefficient)], (below, above)) = (&constraint.terms[..], constraint.room(point))
            else {
                continue;
            };
            if coefficient != 0.0 && (below == 0.0 || above == 0.0) {
                let way = (f64::from(above > 0.0) - f64::from(below < 0.0)) * coefficient.signum();
                exits[j] = Some(if exits[j].is_none_or(|other| other == way) { way } else { 0.0 });
            }
        }
        exits
    }

    /// The same constraints on the steps of these coordinates alone, which are in order.
    fn among(&self, coordinates: &[usize]) -> Self {
        let restrict = |constraint: &Constraint| {
            let terms =
                constraint.terms.iter().filter_map(|&(j, x)| Some((coordinates.binary_search(&j).ok()?, x)));
            Constraint { terms: terms.collect(), ..*constraint }
        };
        Self { constraints: self.constraints.iter().map(restrict).collect(), ..Self::default() }
    }

    /// The coordinates outside `free` that would take their exits after the `step` that was `found`, the keenest first.
    fn pulled(
        &self,
        model: &Quadratic<'_>,
        step: &DVector<f64>,
        found: &Found,
        exits: &[Option<f64>],
        free: &[usize],
    ) -> Vec<usize> {
        let mut slopes = &model.gradient + &model.matrix * step;
        let mut forces = model.gradient.abs() + slopes.abs();
        for (k, multiplier) in found.nearest.multipliers() {
            for &(j, coefficient) in &self.constraints[k].terms {
                let push = found.signs[k] * multiplier * coefficient;
                (slopes[j], forces[j]) = (slopes[j] + push, forces[j] + push.abs());
            }
        }
        let pull = |j: usize| -exits[j].unwrap_or(0.0) * slopes[j];
        let is_pulled = |&j: &usize| pull(j) > BALANCED * forces[j] && free.binary_search(&j).is_err();
        let mut pulled: Vec<usize> = (0..step.len()).filter(is_pulled).collect();
        let gain = |j: usize| pull(j).powi(2) / model.matrix[(j, j)];
        pulled.sort_by(|&a, &b| gain(b).total_cmp(&gain(a)));
        pulled
    }

    /// Takes the error of an ill-conditioned solve out of `point`, without lifting any coordinate off its bound.
    fn mended(&self, point: DVector<f64>) -> DVector<f64> {
        if self.contains(point.as_slice()) {
            return point;
        }
        let exits = self.exits(point.as_slice());
        let free: Vec<usize> = (0..point.len()).filter(|&j| exits[j].is_none()).collect();
        let left = |constraint: &Constraint| {
            let sum = constraint.sum(point.as_slice());
            (constraint.limits.0 - sum, constraint.limits.1 - sum)
        };
        let rooms: Vec<(f64, f64)> = self.constraints.iter().map(left).collect();
        let found = self.among(&free).search(DVector::zeros(free.len()), &rooms, Metric(None), &|| true);
        let mut mended = spread(&found.plain, &free, point.len()) + &point;
        self.snap(mended.as_mut_slice(), &found);
        if self.contains(mended.as_slice()) { mended } else { point }
    }
}

/// The vector of length `dim` that has these `entries` in these `coordinates`, and is 0 elsewhere.
fn spread(entries: &DVector<f64>, coordinates: &[usize], dim: usize) -> DVector<f64> {
    let mut vector = DVector::zeros(dim);
    coordinates.iter().zip(entries).for_each(|(&j, &entry)| vector[j] = entry);
    vector
}
