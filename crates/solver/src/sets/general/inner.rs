//! The best point of the set so far, and Newton's method on the face that it lies on.
//!
//! Where many faces meet and the model is nearly flat along them, cuts alone are slow to find the minimum.
//! The projection's Jacobian shows which directions the face leaves free, and how it bends.

use nalgebra::{DMatrix, DVector};

use crate::factor::Factor;
use crate::problem::Problem;
use crate::sets::Quadratic;
use crate::sets::nearest::orthogonalise;

/// With more parameters, the Jacobians cost more than the cuts that they save.
const MOST_PARAMETERS: usize = 500;
/// The step of a finite difference, as a share of the gradient step.
const NUDGE: f64 = 1e-6;
/// A Jacobian's entries are known no better than this.
const FUZZ: f64 = 1e-5;
/// Steps on faces go on while they add this share to the decrease.
const WORTHWHILE: f64 = 1e-9;
/// Along a direction without curvature, Newton's step may be 4 to this power too long.
const CUTS: i32 = 24;
/// Rounds of bisection for the place where a step leaves its face.
const REFINEMENTS: usize = 12;
/// So much further on, it has surely left it.
const OVERSHOOT: f64 = 1.002;

pub(super) struct Inner<'a> {
    problem: &'a Problem<'a>,
    model: &'a Quadratic<'a>,
    point: DVector<f64>,
    /// The model's centred gradient there.
    slope: DVector<f64>,
    decrease: f64,
    /// A multiple of the gradient that is sure to lead downhill.
    length: f64,
}

impl<'a> Inner<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, model: &'a Quadratic<'a>) -> Self {
        let length = 1.0 / problem.frame().plain_diagonal(&model.matrix).sum();
        Self {
            problem,
            model,
            point: model.origin.clone(),
            slope: model.gradient.clone(),
            decrease: 0.0,
            length,
        }
    }

    pub(super) fn decrease(&self) -> f64 {
        self.decrease
    }

    pub(super) fn into_point(self) -> DVector<f64> {
        self.point
    }

    pub(super) fn gradient_step(&self) -> DVector<f64> {
        &self.point - self.problem.frame().uncentre_gradient(self.slope.clone()) * self.length
    }

    /// The best share of the way to `inside`, the decrease there, and the change of gradient along all of it.
    fn best_towards(&self, inside: &DVector<f64>) -> (f64, f64, DVector<f64>) {
        let way = self.problem.frame().centre_step(inside - &self.point);
        let (change, fall) = (&self.model.matrix * &way, -self.slope.dot(&way));
        let curvature = way.dot(&change);
        let share = if fall < curvature { fall / curvature } else { 1.0 };
        let is_downhill = fall > 0.0 && curvature.is_finite();
        (share, if is_downhill { share * (fall - 0.5 * share * curvature) } else { 0.0 }, change)
    }

    /// Moves to the lowest point on the way to another of the set.
    pub(super) fn move_towards(&mut self, inside: &DVector<f64>) {
        let (share, gain, change) = self.best_towards(inside);
        if gain > 0.0 {
            self.decrease += gain;
            self.slope.axpy(share, &change, 1.0);
            self.point =
                if share < 1.0 { &self.point + (inside - &self.point) * share } else { inside.clone() };
        }
    }

    /// Takes Newton's steps from face to face, for as long as they help.
    pub(super) fn descend_by_faces(&mut self) {
        let dim = self.point.len();
        if dim > MOST_PARAMETERS {
            return;
        }
        let hessian = self.problem.frame().uncentre_hessian(self.model.matrix.clone());
        // While steps run into further faces, this normal keeps the point on all of them.
        let mut normal: Option<DVector<f64>> = None;
        let mut before = self.decrease;
        for _ in 0..4 * dim {
            let outside = normal.take().map_or_else(|| self.gradient_step(), |normal| &self.point + normal);
            let Some((inside, step)) = self.newton_step(&hessian, &outside) else { return };
            let Some((share, target)) = self.best_along(&step) else { return };
            let beyond = &self.point + step * (OVERSHOOT * share).min(1.0);
            self.move_towards(&target);
            let (old, new) = (outside - inside, &beyond - self.problem.region().project(beyond.clone()));
            if share < 1.0 && new.norm() > FUZZ * (&beyond - &self.point).norm() {
                normal = Some(&old + new.normalize() * (self.gradient_step() - &self.point).norm());
                continue;
            }
            self.move_towards(&self.problem.region().project(self.gradient_step()));
            if self.decrease - std::mem::replace(&mut before, self.decrease) <= WORTHWHILE * self.decrease {
                return;
            }
        }
    }

    /// The projection of `point`, unless the step has been called off.
    fn project(&self, point: DVector<f64>) -> Option<DVector<f64>> {
        (!self.problem.monitor.should_stop()).then(|| self.problem.region().project(point))
    }

    /// Newton's step towards a point that a projected gradient step leaves in place. The projection is taken
    /// to be as it is around `outside`, and is returned too.
    fn newton_step(
        &self,
        hessian: &DMatrix<f64>,
        outside: &DVector<f64>,
    ) -> Option<(DVector<f64>, DVector<f64>)> {
        let (inside, nudge) = (self.project(outside.clone())?, NUDGE * (outside - &self.point).amax());
        let column = |j: usize| {
            let mut nudged = outside.clone();
            nudged[j] += nudge;
            Some((self.project(nudged)? - &inside) / nudge)
        };
        let columns: Vec<DVector<f64>> = (0..inside.len()).map(column).collect::<Option<_>>()?;
        let mut basis = Vec::new();
        for mut column in columns.iter().cloned() {
            orthogonalise(&mut column, &basis);
            basis.extend(column.try_normalize(FUZZ).filter(|column| column.iter().all(|x| x.is_finite())));
        }
        let jacobian = DMatrix::from_columns(&columns);
        let to_face = &inside - &self.point + &jacobian * (self.gradient_step() - outside);
        if basis.is_empty() {
            return Some((inside, to_face));
        }
        let (free, identity) = (DMatrix::from_columns(&basis), DMatrix::identity(basis.len(), basis.len()));
        // Among the free directions the Jacobian is the identity on a flat face, and less on a curved one.
        let shrinkage = free.transpose() * jacobian * &free;
        let stretch = if (&shrinkage - &identity).amax() < FUZZ {
            identity.clone()
        } else {
            shrinkage.try_inverse()?
        };
        let along = free.tr_mul(&to_face);
        let across = to_face - &free * &along;
        let matrix = free.transpose() * hessian * &free + (&stretch - identity) / self.length;
        let right = stretch * along / self.length - free.tr_mul(&(hessian * &across));
        let factor = matrix.iter().all(|x| x.is_finite()).then(|| Factor::new(matrix))?;
        Some((inside, across + free * factor.solve_linearly(&right)))
    }

    /// The most promising of the projections of shares of a `step`, after its share.
    fn best_along(&self, step: &DVector<f64>) -> Option<(f64, DVector<f64>)> {
        let trial = |share: f64| {
            let inside = self.project(&self.point + step * share)?;
            Some((self.best_towards(&inside).1, share, inside))
        };
        let better = |a: (f64, f64, DVector<f64>), b: (f64, f64, DVector<f64>)| if b.0 > a.0 { b } else { a };
        let mut best =
            (1..CUTS).try_fold(trial(1.0)?, |best, cuts| Some(better(best, trial(0.25f64.powi(cuts))?)))?;
        let mut factor: f64 = 2.0;
        for _ in 0..if best.1 < 1.0 { REFINEMENTS } else { 0 } {
            best = [best.1 * factor, best.1 / factor]
                .into_iter()
                .try_fold(best, |best, share| Some(better(best, trial(share)?)))?;
            factor = factor.sqrt();
        }
        Some((best.1, best.2))
    }
}
