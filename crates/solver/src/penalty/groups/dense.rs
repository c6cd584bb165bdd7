//! The group lasso's step on a model that has a matrix.

use nalgebra::{DMatrix, DVector};

use super::GroupLasso;
use super::group::Group;
use super::line::Position;
use super::step::{self, Face, Hessian, Newton, Progress};
use crate::Result;
use crate::factor::Factor;
use crate::point::Point;
use crate::problem::{Monitor, Problem};
use crate::step::Step;

/// The share of the model's fall that may be left.
const UNSOLVED: f64 = 1e-6;
/// So may this share of what the parameters' last digits change in the penalty, which no step can resolve.
const UNRESOLVED: f64 = 1e-10 * f64::EPSILON;
/// Sweeps of block coordinate descent before a Newton step, at most. They end once no group enters or leaves.
const SWEEPS: usize = 20;

struct Matrix<'a> {
    matrix: DMatrix<f64>,
    factor: Factor,
    scales: Vec<f64>,
    /// A fall that is not worth another round.
    negligible: f64,
    monitor: &'a Monitor<'a>,
}

/// Minimises the model around `point`, whose `matrix` is in centred coordinates.
pub(super) fn minimise(
    penalty: &GroupLasso,
    problem: &Problem<'_>,
    point: &Point,
    matrix: DMatrix<f64>,
) -> Step {
    let (origin, frame, monitor) = (&point.theta, problem.frame(), problem.monitor);
    let solved = Factor::unless_stopped(matrix.clone(), monitor).and_then(|factor| {
        let scales = matrix.diagonal().iter().map(|entry| entry.max(f64::MIN_POSITIVE)).collect();
        let negligible = UNRESOLVED * point.penalty.value(origin);
        let hessian = Matrix { matrix, factor, scales, negligible, monitor };
        step::minimise(penalty, &hessian, origin, frame.centre_gradient(point.gradient.clone()))
    });
    let Ok((lowest, Progress { gain, bound, .. })) = solved else { return Step::unknown(point) };
    // A gap that is open by the gain alone only steers. Any other must not be understated.
    let is_open = gain > problem.settings.tolerance.max(UNSOLVED) * point.value.abs() + point.digits();
    let gap = gain + if is_open { bound.min(gain) } else { bound };
    Step::solved(origin + frame.uncentre_step(lowest - origin), gap)
}

impl Matrix<'_> {
    /// Takes a proximal gradient step in one `group`, as long as its own block of the matrix allows. `target` is room for it.
    fn descend(&self, group: Group<'_>, at: &mut Position, target: &mut [f64]) {
        // By Gershgorin's theorem, the block is below this multiple of its diagonal.
        let safe = group.members.len() as f64;
        let mut multiple: f64 = 1.0;
        loop {
            group
                .indices()
                .for_each(|j| target[j] = at.theta[j] - at.gradient[j] / (multiple * self.scales[j]));
            group.shrink(target, |j| 1.0 / (multiple * self.scales[j]));
            let step = |j: usize| target[j] - at.theta[j];
            let product = |j: usize| group.indices().map(|i| self.matrix[(i, j)] * step(i)).sum::<f64>();
            let rise: f64 = group.indices().map(|j| step(j) * (at.gradient[j] + 0.5 * product(j))).sum();
            let fall = -rise - group.change(at.theta.as_slice(), step);
            if fall > 0.0 && fall.is_finite() {
                for j in group.indices() {
                    at.gradient.axpy(target[j] - at.theta[j], &self.matrix.column(j), 1.0);
                    at.theta[j] = target[j];
                }
                return;
            } else if multiple >= safe {
                return;
            }
            multiple = (2.0 * multiple).min(safe);
        }
    }
}

impl Hessian for Matrix<'_> {
    fn scales(&self) -> &[f64] {
        &self.scales
    }

    fn times(&self, vector: &DVector<f64>) -> Result<DVector<f64>> {
        Ok(&self.matrix * vector)
    }

    fn solve(&self, face: Face, downhill: DVector<f64>, _: f64) -> Result<Newton> {
        let free: Vec<usize> = (0..downhill.len()).filter(|&j| face.shifts[j].is_finite()).collect();
        let (mut matrix, mut way) = (self.matrix.clone(), DVector::zeros(downhill.len()));
        face.curvature.add_to(&mut matrix);
        free.iter().for_each(|&j| matrix[(j, j)] += face.shifts[j]);
        let factor = Factor::unless_stopped(matrix.select_columns(&free).select_rows(&free), self.monitor)?;
        free.iter().zip(&factor.solve_linearly(&downhill.select_rows(&free))).for_each(|(&j, &x)| way[j] = x);
        Ok(Newton { product: &self.matrix * &way, way })
    }

    /// The penalty is convex, so the model is above the quadratic that has this slope.
    fn bound(&self, subgradient: &DVector<f64>) -> f64 {
        0.5 * self.factor.whiten(subgradient).norm_squared()
    }

    fn is_done(&self, Progress { gain, bound, .. }: Progress) -> bool {
        bound <= UNSOLVED * gain + self.negligible
    }

    fn sweep(&self, penalty: &GroupLasso, from: &Position) -> Result<Option<DVector<f64>>> {
        let (mut at, mut target) = (from.clone(), vec![0.0; from.theta.len()]);
        for _ in 0..SWEEPS {
            let mut has_changed = false;
            for group in penalty.each() {
                let was_zero = group.is_zero(at.theta.as_slice());
                if !was_zero || group.enters(at.theta.as_slice(), at.gradient.as_slice()) {
                    self.descend(group, &mut at, &mut target);
                }
                has_changed |= group.is_zero(at.theta.as_slice()) != was_zero;
            }
            if !has_changed || self.monitor.should_stop() {
                break;
            }
        }
        Ok(Some(at.theta - &from.theta))
    }
}
