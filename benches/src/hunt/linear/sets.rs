//! Draws a set that binds. With a link that has a domain, the set holds the empty model, which is inside it.

use super::problem::Problem;
use super::region::{Plane, Polyhedron, Region, dot, norm};
use crate::hunt::dice::Dice;

/// A step over a polyhedron with more parameters than this is too slow for the hunt.
pub(super) const MAX_POLYHEDRON_DIM: usize = 300;

impl Problem {
    /// Bounds some coefficients on one side or both, and fixes a few.
    pub fn add_box(&mut self, dice: &mut Dice) {
        let (mut lower, mut upper) = (vec![f64::NEG_INFINITY; self.dim()], vec![f64::INFINITY; self.dim()]);
        let (share, is_mixed) = (dice.pick(&[0.2, 1.0]), dice.chance(0.6));
        let usual = norm(&self.truth).max(0.1) / (self.dim() as f64).sqrt();
        for j in 0..self.columns() {
            if !dice.chance(share) {
                continue;
            }
            let width = usual * dice.power_of_ten(-1.5..0.3);
            (lower[j], upper[j]) = match if is_mixed { dice.below(10) } else { 0 } {
                0..3 => (0.0, f64::INFINITY),
                3 => (f64::NEG_INFINITY, width),
                4 => (0.0, 0.0),
                5 if !self.response.has_domain() => (0.1 * width, width),
                _ => (-width, width),
            };
        }
        self.region = Region::Box { lower, upper };
    }

    /// Keeps the coefficients, or the first of them, in a ball that is mostly smaller than the truth.
    pub fn add_ball(&mut self, dice: &mut Dice) {
        let count = if dice.chance(0.7) { self.columns() } else { dice.within(1..self.columns() + 1) };
        let radius = norm(&self.truth).max(0.1) * dice.power_of_ten(-1.5..0.3);
        let is_moved = !self.response.has_domain() && dice.chance(0.3);
        let spread = if is_moved { radius / (count as f64).sqrt() } else { 0.0 };
        self.region = Region::Ball { centre: (0..count).map(|_| spread * dice.normal()).collect(), radius };
    }

    /// Whether [`add_polyhedron`](Self::add_polyhedron) applies.
    pub fn takes_polyhedron(&self) -> bool {
        self.dim() <= MAX_POLYHEDRON_DIM && !self.response.has_domain()
    }

    /// Plants a minimum. It draws a point, planes through it and their multipliers μ, and chooses the
    /// last plane such that ∇f + Σ μ·normal = 0 there.
    pub fn add_polyhedron(&mut self, dice: &mut Dice) {
        let dim = self.dim();
        let mut point: Vec<f64> =
            self.truth.iter().map(|value| value * dice.power_of_ten(-0.5..0.2)).collect();
        let mut set = shape_first_coefficients(dice, &mut point[..self.columns().min(20)]);
        for _ in 0..dice.below(dim.min(20)) {
            let normal = dice.normals(dim);
            let slack = if dice.chance(0.5) { dice.power_of_ten(-3.0..1.0) } else { 0.0 };
            let is_equality = slack == 0.0 && dice.chance(0.3);
            set.planes.push(Plane { level: dot(&normal, &point) + slack, normal, is_equality });
        }

        let (_, mut sum) = self.smooth_part(&point);
        let usual = norm(&sum);
        for plane in set.planes.iter().chain(&set.implied_planes(dim)) {
            // Some planes that touch the point get no multiplier, which makes the minimum degenerate.
            if (plane.is_equality || dot(&plane.normal, &point) == plane.level) && dice.chance(0.8) {
                let multiplier = usual * dice.power_of_ten(-2.0..0.0) / norm(&plane.normal);
                sum.iter_mut().zip(&plane.normal).for_each(|(sum, entry)| *sum += multiplier * entry);
            }
        }
        let length = norm(&sum);
        if length > 0.0 {
            let normal: Vec<f64> = sum.iter().map(|entry| -entry / length).collect();
            set.planes.push(Plane { level: dot(&normal, &point), normal, is_equality: false });
        }
        self.region = Region::Polyhedron(Polyhedron { planted: Some(point), ..set });
    }
}

/// By chance, puts the `coefficients` on a face of a simplex, or in an order with ties. Returns that set.
fn shape_first_coefficients(dice: &mut Dice, coefficients: &mut [f64]) -> Polyhedron {
    let all = 0..coefficients.len();
    match dice.below(4) {
        0 => {
            coefficients.iter_mut().for_each(|value| *value = value.max(0.0));
            coefficients[0] += 0.1;
            let sum: f64 = coefficients.iter().sum();
            coefficients.iter_mut().for_each(|value| *value /= sum);
            Polyhedron { simplex: all, ..Polyhedron::default() }
        }
        1 => {
            coefficients.sort_by(f64::total_cmp);
            for j in all.clone().skip(1).filter(|_| dice.chance(0.4)) {
                coefficients[j] = coefficients[j - 1];
            }
            Polyhedron { order: all, ..Polyhedron::default() }
        }
        _ => Polyhedron::default(),
    }
}
