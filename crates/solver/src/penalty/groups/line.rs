//! A quadratic model plus the group lasso along a line. Once the line's product with the Hessian is known,
//! all points on it are free.

use nalgebra::DVector;

use super::GroupLasso;

/// A whole step is taken if it keeps this share of its first slope's promise. A parabola's minimum keeps a half.
const WHOLE: f64 = 0.3;
/// Bisections, which must reach the minimum along a direction that has next to no curvature.
const MOST_BISECTIONS: usize = 120;
/// The relative width at which they end.
const NARROW: f64 = 1e-3;

/// A point, with what the model does there.
#[derive(Clone)]
pub(crate) struct Position {
    pub(crate) theta: DVector<f64>,
    /// That of the quadratic alone.
    pub(crate) gradient: DVector<f64>,
    /// How far the model has fallen, with the penalty.
    pub(crate) gain: f64,
}

/// A step, and its product with the Hessian.
pub(super) struct Line {
    pub(super) way: DVector<f64>,
    pub(super) product: DVector<f64>,
}

impl Line {
    /// How far the model falls over this `share` of the way `from` a position.
    pub(super) fn fall(&self, penalty: &GroupLasso, from: &Position, share: f64) -> f64 {
        let rise = penalty.each().map(|group| group.change(from.theta.as_slice(), |j| share * self.way[j]));
        -share * (from.gradient.dot(&self.way) + 0.5 * share * self.way.dot(&self.product))
            - rise.sum::<f64>()
    }

    /// Moves `at` over this `share` of the way, along which the model has this `fall`.
    pub(super) fn follow(&self, at: &mut Position, (share, fall): (f64, f64)) {
        at.theta.axpy(share, &self.way, 1.0);
        at.gradient.axpy(share, &self.product, 1.0);
        at.gain += fall;
    }

    /// About the share of the way, up to 1, at which the model is lowest, and its fall there. None if it does not fall.
    pub(super) fn lowest(&self, penalty: &GroupLasso, from: &Position) -> Option<(f64, f64)> {
        let (theta, way) = (from.theta.as_slice(), self.way.as_slice());
        // Each group's term is rate·√((share − nearest)² + miss²).
        let hyperbolas: Vec<[f64; 3]> = penalty
            .each()
            .filter(|group| !group.is_zero(way))
            .map(|group| {
                let speed = group.norm(|j| way[j]);
                let nearest = -group.dot(theta, way) / speed / speed;
                [group.strength * speed, nearest, group.norm(|j| theta[j] + nearest * way[j]) / speed]
            })
            .collect();
        let (first, curvature) = (from.gradient.dot(&self.way), self.way.dot(&self.product));
        let slope = |share: f64| {
            let own = |&[rate, nearest, miss]: &[f64; 3]| {
                let distance = ((share - nearest).powi(2) + miss * miss).sqrt();
                if distance > 0.0 { rate * ((share - nearest) / distance) } else { rate }
            };
            first + share * curvature + hyperbolas.iter().map(own).sum::<f64>()
        };
        let whole = self.fall(penalty, from, 1.0);
        if whole > 0.0 && whole >= -WHOLE * slope(0.0) {
            return whole.is_finite().then_some((1.0, whole));
        }
        let (mut short, mut long) = (0.0, 1.0);
        for _ in 0..MOST_BISECTIONS {
            let middle = 0.5 * (short + long);
            *(if slope(middle) < 0.0 { &mut short } else { &mut long }) = middle;
            if long - short <= NARROW * long {
                break;
            }
        }
        let share = if long == 1.0 { long } else { short };
        Some((share, self.fall(penalty, from, share))).filter(|&(_, fall)| fall > 0.0 && fall.is_finite())
    }
}
