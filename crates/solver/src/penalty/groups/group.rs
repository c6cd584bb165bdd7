//! One group's term of the penalty. All vectors here are over all parameters.

use crate::penalty::TIE;

/// Newton's steps for the radius of a proximal point. They converge from below, and one is exact for equal weights.
const MOST_STEPS: usize = 50;

/// strength·‖weights ∘ θ‖ over its members. That norm is the group's *radius*.
#[derive(Clone, Copy)]
pub(super) struct Group<'a> {
    /// Each parameter with its weight.
    pub(super) members: &'a [(usize, f64)],
    pub(super) strength: f64,
}

/// The Euclidean length, even where the squares overflow or underflow.
fn length(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let square: f64 = entries.clone().map(|x| x * x).sum();
    if (1e-280..1e280).contains(&square) || square.is_nan() {
        return square.sqrt();
    }
    entries.filter(|&x| x != 0.0).fold(0.0, f64::hypot)
}

impl<'a> Group<'a> {
    pub(super) fn indices(self) -> impl Iterator<Item = usize> + Clone + use<'a> {
        self.members.iter().map(|&(j, _)| j)
    }

    pub(super) fn is_zero(self, theta: &[f64]) -> bool {
        self.indices().all(|j| theta[j] == 0.0)
    }

    /// The radius of a vector with these entries.
    pub(super) fn norm(self, entry: impl Fn(usize) -> f64 + Copy) -> f64 {
        length(self.members.iter().map(move |&(j, weight)| weight * entry(j)))
    }

    /// The inner product that belongs to that norm.
    pub(super) fn dot(self, a: &[f64], b: &[f64]) -> f64 {
        self.members.iter().map(|&(j, weight)| (weight * a[j]) * (weight * b[j])).sum()
    }

    /// The length of the `gradient` in the dual norm, over the most that the penalty can hold at 0.
    pub(super) fn violation(self, gradient: &[f64]) -> f64 {
        length(self.members.iter().map(|&(j, weight)| gradient[j] / weight)) / self.strength
    }

    /// Whether it is 0 at `theta`, and this `gradient` takes it away from there.
    pub(super) fn enters(self, theta: &[f64], gradient: &[f64]) -> bool {
        self.is_zero(theta) && self.violation(gradient) > 1.0 + TIE
    }

    /// How much a `step` from `theta` raises it, without the rounding error of its values.
    pub(super) fn change(self, theta: &[f64], step: impl Fn(usize) -> f64 + Copy) -> f64 {
        if self.indices().all(|j| step(j) == 0.0) {
            return 0.0;
        }
        let radii = (self.norm(|j| theta[j]) + self.norm(|j| theta[j] + step(j))).max(f64::MIN_POSITIVE);
        let term =
            |&(j, weight): &(usize, f64)| weight * step(j) * (weight * (2.0 * theta[j] + step(j)) / radii);
        self.strength * self.members.iter().map(term).sum::<f64>()
    }

    /// Applies the proximal map to its members in `point`, each with its own `step`.
    ///
    /// The result is zⱼ·r / (r + cⱼ), where cⱼ = stepⱼ·strength·weightⱼ², and its radius r solves the secular
    /// equation ‖weightⱼ·zⱼ / (r + cⱼ)‖ = 1.
    pub(super) fn shrink(self, point: &mut [f64], step: impl Fn(usize) -> f64) {
        let offset =
            |j: usize, weight: f64| (step(j) * self.strength * weight * weight).max(f64::MIN_POSITIVE);
        let terms = || self.members.iter().map(|&(j, weight)| (weight * point[j], offset(j, weight)));
        let mut radius = terms().map(|(z, offset)| z.abs() - offset).fold(0.0, f64::max);
        for _ in 0..MOST_STEPS {
            let (square, slope) = terms().fold((0.0, 0.0), |(square, slope), (z, offset)| {
                let share = (z / (radius + offset)).powi(2);
                (square + share, slope + share / (radius + offset))
            });
            let excess = f64::sqrt(square) - 1.0;
            if excess <= if radius == 0.0 { TIE } else { f64::EPSILON } || excess.is_nan() {
                break;
            }
            radius += excess * square / slope;
        }
        for &(j, weight) in self.members {
            point[j] = if radius == 0.0 { 0.0 } else { point[j] * (radius / (radius + offset(j, weight))) };
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn the_proximal_point_is_stationary_at_any_scale() {
        let (members, steps) = ([(0, 1.0), (1, 1e-3), (2, 0.4)], [0.5, 200.0, 3.0]);
        for scale in [1e-170, 1.0, 1e170] {
            let (group, from) =
                (Group { members: &members, strength: scale }, [3.0, -2.0, 0.7].map(|z| z * scale));
            let mut to = from;
            group.shrink(&mut to, |j| steps[j]);
            let radius = group.norm(|j| to[j]);
            for (j, weight) in members {
                let slope = scale * weight * weight * (to[j] / radius);
                assert_relative_eq!((from[j] - to[j]) / steps[j] / slope, 1.0, max_relative = 1e-9);
            }
            let mut near = [0.3, 1e-2, -0.4].map(|z| z * scale);
            group.shrink(&mut near, |j| steps[j]);
            assert_eq!(near, [0.0; 3]);
        }
    }
}
