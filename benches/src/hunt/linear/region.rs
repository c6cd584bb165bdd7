//! The feasible sets, with the judge's own tests and projections.

use std::ops::Range;

/// The relative error with which a ball or a plane may hold.
const SLACK: f64 = 1e-9;
/// Newton's method on a ball's secular equation needs fewer steps than this.
const SECULAR_STEPS: usize = 20;

/// The constraint normal·θ ≤ level, or with equality.
#[derive(Clone, Debug)]
pub(super) struct Plane {
    pub normal: Vec<f64>,
    pub level: f64,
    pub is_equality: bool,
}

impl Plane {
    fn holds(&self, theta: &[f64]) -> bool {
        let excess = dot(&self.normal, theta) - self.level;
        let slack = SLACK * norm(&self.normal) * (1.0 + norm(theta));
        excess <= slack && (!self.is_equality || excess >= -slack)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Polyhedron {
    /// The parameters that are 0 or more, and sum to 1.
    pub simplex: Range<usize>,
    /// The parameters that never fall from one to the next.
    pub order: Range<usize>,
    pub planes: Vec<Plane>,
    /// The minimum, if the planes were built around one.
    pub planted: Option<Vec<f64>>,
}

impl Polyhedron {
    /// The simplex and the order as planes.
    pub fn implied_planes(&self, dim: usize) -> Vec<Plane> {
        let plane = |entries: &[(usize, f64)], level, is_equality| {
            let mut normal = vec![0.0; dim];
            entries.iter().for_each(|&(j, value)| normal[j] = value);
            Plane { normal, level, is_equality }
        };
        let ones: Vec<_> = self.simplex.clone().map(|j| (j, 1.0)).collect();
        let sum = (!ones.is_empty()).then(|| plane(&ones, 1.0, true));
        let signs = self.simplex.clone().map(|j| plane(&[(j, -1.0)], 0.0, false));
        let steps = self.order.clone().skip(1).map(|j| plane(&[(j - 1, 1.0), (j, -1.0)], 0.0, false));
        signs.chain(steps).chain(sum).collect()
    }
}

#[derive(Clone, Debug)]
pub(super) enum Region {
    Free,
    Box {
        lower: Vec<f64>,
        upper: Vec<f64>,
    },
    /// It covers the first parameters, as many as its centre has.
    Ball {
        centre: Vec<f64>,
        radius: f64,
    },
    Polyhedron(Polyhedron),
}

impl Region {
    pub fn name(&self) -> Option<&'static str> {
        match self {
            Self::Free => None,
            Self::Box { .. } => Some("box"),
            Self::Ball { .. } => Some("ball"),
            Self::Polyhedron(_) => Some("polyhedron"),
        }
    }

    /// Whether `theta` is in the set. Bounds must hold exactly, and other constraints to rounding.
    pub fn contains(&self, theta: &[f64]) -> bool {
        match self {
            Self::Free => true,
            Self::Box { lower, upper } => (0..theta.len()).all(|j| (lower[j]..=upper[j]).contains(&theta[j])),
            Self::Ball { centre, radius } => {
                norm(&difference(theta, centre)) <= radius + SLACK * (radius + norm(centre))
            }
            Self::Polyhedron(set) => {
                set.planes.iter().chain(&set.implied_planes(theta.len())).all(|plane| plane.holds(theta))
            }
        }
    }

    /// Moves `theta` to the nearest point of a box or a ball, in the norm with the diagonal matrix `metric`.
    pub fn project(&self, theta: &mut [f64], metric: &[f64]) {
        match self {
            Self::Free => {}
            Self::Box { lower, upper } => {
                theta.iter_mut().enumerate().for_each(|(j, value)| *value = value.clamp(lower[j], upper[j]));
            }
            Self::Ball { centre, radius } => {
                let offset = into_ball(&difference(theta, centre), *radius, metric);
                offset.iter().enumerate().for_each(|(j, offset)| theta[j] = centre[j] + offset);
            }
            Self::Polyhedron(_) => unreachable!("a polyhedron is judged by its planted minimum"),
        }
    }
}

/// The nearest point is uⱼ = dⱼvⱼ / (dⱼ + μ), where the multiplier μ makes ‖u‖ the radius.
fn into_ball(offset: &[f64], radius: f64, metric: &[f64]) -> Vec<f64> {
    let (mut nearest, mut multiplier) = (offset.to_vec(), 0.0);
    for _ in 0..SECULAR_STEPS {
        let length = norm(&nearest);
        if length <= radius * (1.0 + 1e-14) {
            break;
        }
        let slope: f64 = nearest.iter().zip(metric).map(|(u, d)| u * u / (d + multiplier)).sum();
        multiplier += (length / radius - 1.0) * length * length / slope;
        nearest = offset.iter().zip(metric).map(|(v, d)| v * d / (d + multiplier)).collect();
    }
    let shrink = (radius / norm(&nearest)).min(1.0);
    nearest.iter().map(|u| u * shrink).collect()
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// a − b, over the length of the shorter.
pub(super) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}
