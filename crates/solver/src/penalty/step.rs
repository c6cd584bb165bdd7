//! The minimum of a quadratic model plus the penalty, over a box: the proximal Newton step.
//!
//! Coordinate descent soon finds most signs, but crawls among correlated columns. So the box's
//! active-set method finishes, one orthant at a time. Neither reads the data.

use nalgebra::{DMatrix, DVector};

use super::l1::sign;
use super::{L1, Orthant};
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::{Quadratic, minimise_in_box};
use crate::step::Step;

/// Sweeps of coordinate descent, at most. Together they cost about as much as a factor.
const SWEEPS: usize = 40;
/// So many in a row that change no sign have found what they can.
const CALM_SWEEPS: usize = 3;

/// Minimises the model around `point`, whose `matrix` is in centred coordinates.
pub(super) fn minimise(l1: &L1, problem: &Problem<'_>, point: &Point, matrix: DMatrix<f64>) -> Step {
    let (origin, frame, region) = (&point.theta, problem.frame(), problem.region());
    let gradient = point.face_gradient();
    let centred = Quadratic {
        origin,
        gradient: frame.centre_gradient(gradient.clone().into_owned()),
        matrix,
        monitor: problem.monitor,
    };
    let (step, fall) = centred.minimise_by(&gradient, frame, region, |model| {
        across_orthants(model, Orthant::new(l1, region, origin))
    });
    let target = region.land(origin, step);
    let gap = (fall - l1.excess(origin, &target)).max(0.0);
    Step::solved(target, gap)
}

fn across_orthants(model: &Quadratic<'_>, mut orthant: Orthant<'_>) -> DVector<f64> {
    let (matrix, dim) = (&model.matrix, model.origin.len());
    let (mut step, mut downhill) = (DVector::zeros(dim), -&model.gradient);
    let mut calm = 0;
    for _ in 0..SWEEPS {
        calm = if sweep(model, &mut orthant, &mut step, &mut downhill) { 0 } else { calm + 1 };
        if calm == CALM_SWEEPS || model.monitor.should_stop() {
            break;
        }
    }
    orthant.turn(&step, &mut downhill);
    // Each round ends lower, so none repeats. Only rounding could make them go on.
    for _ in 0..dim + 10 {
        let room: Vec<(f64, f64)> = (0..dim).map(|j| orthant.room(j)).collect();
        let linear = -&downhill - matrix * &step;
        let before = step.clone();
        step = minimise_in_box(matrix, &linear, &room, step, model.monitor);
        downhill = -linear - matrix * &step;
        if step == before || !orthant.turn(&step, &mut downhill) {
            break;
        }
    }
    step
}

/// Minimises along each coordinate in turn. Returns whether any sign has changed.
fn sweep(
    model: &Quadratic<'_>,
    orthant: &mut Orthant<'_>,
    step: &mut DVector<f64>,
    downhill: &mut DVector<f64>,
) -> bool {
    let mut has_changed = false;
    for (j, &origin) in model.origin.iter().enumerate() {
        let x = origin + step[j];
        let lowest = orthant.lowest(j, x, downhill[j], model.matrix[(j, j)]);
        if lowest != x && lowest.is_finite() {
            downhill.axpy(step[j] - (lowest - origin), &model.matrix.column(j), 1.0);
            step[j] = lowest - origin;
            orthant.set(j, sign(origin + step[j]), &mut downhill[j]);
            has_changed |= sign(lowest) != sign(x);
        }
    }
    has_changed
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use nalgebra::{dmatrix, dvector};

    use super::*;
    use crate::sets::Region;

    #[test]
    fn a_step_crosses_zero_and_stops_exactly_on_it() {
        // ½ θ·H·θ − (3, 1)·θ + ‖θ‖₁ is least at (1, 0), where the second slope is −0.1.
        let (matrix, origin) = (dmatrix![2.0, 0.9; 0.9, 1.0], dvector![-0.7, 0.3]);
        let gradient = &matrix * &origin - dvector![3.0, 1.0] + origin.map(sign);
        let (l1, monitor) = (L1::new(vec![1.0, 1.0]), &Default::default());
        let model = Quadratic { origin: &origin, gradient, matrix, monitor };
        let target = &origin + across_orthants(&model, Orthant::new(&l1, &Region::Everywhere, &origin));
        assert_relative_eq!(target[0], 1.0, epsilon = 1e-15);
        assert_eq!(target[1], 0.0);
    }
}
