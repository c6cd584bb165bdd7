//! The nearest point in half-spaces that are imposed one at a time: Goldfarb and Idnani's dual method.
//!
//! The point is always the nearest one within those that it touches, so its distance only grows. In the
//! coordinates of [`Factor::whiten`](crate::factor::Factor::whiten) that minimises a quadratic model.

use nalgebra::DVector;

/// A unit normal with less than this outside the span of the others depends on them.
const DEPENDENT: f64 = 1e-13;
/// Such a half-space counts as met if it is missed by this share of the numbers involved.
pub(super) const ROUNDING: f64 = 1e-12;

/// normal·point ≤ room, or = room.
#[derive(Clone, Debug)]
pub(super) struct HalfSpace {
    /// The caller's name for it.
    pub(super) label: usize,
    pub(super) normal: DVector<f64>,
    pub(super) room: f64,
    pub(super) is_equality: bool,
}

/// What imposing a half-space has come to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Imposed {
    Touched,
    /// The others imply it.
    Redundant,
    /// No point is in it and in the others.
    Contradictory,
}

/// A half-space that the point touches.
struct Touched {
    label: usize,
    room: f64,
    is_equality: bool,
    multiplier: f64,
    /// What the normal that was given is, as a multiple of the unit one.
    length: f64,
    /// Its unit normal, as a combination of the basis up to its own vector.
    combination: Vec<f64>,
}

pub(super) struct Nearest {
    point: DVector<f64>,
    touched: Vec<Touched>,
    /// An orthonormal basis of their normals.
    basis: Vec<DVector<f64>>,
}

/// Takes the part in the span of an orthonormal `basis` out of `vector`, and returns its coefficients.
pub(super) fn orthogonalise(vector: &mut DVector<f64>, basis: &[DVector<f64>]) -> Vec<f64> {
    let (mut coefficients, before) = (vec![0.0; basis.len()], vector.norm());
    for round in 0..2 {
        // A second round restores the digits that cancellation has cost.
        if round == 1 && vector.norm() > 0.5 * before {
            break;
        }
        for (coefficient, direction) in coefficients.iter_mut().zip(basis) {
            let along = direction.dot(vector);
            vector.axpy(-along, direction, 1.0);
            *coefficient += along;
        }
    }
    coefficients
}

impl Nearest {
    pub(super) fn new(point: DVector<f64>) -> Self {
        Self { point, touched: Vec::new(), basis: Vec::new() }
    }

    pub(super) fn point(&self) -> &DVector<f64> {
        &self.point
    }

    /// The labels of the half-spaces that it touches.
    pub(super) fn labels(&self) -> impl Iterator<Item = usize> {
        self.touched.iter().map(|touched| touched.label)
    }

    /// Each one's label, and the multiple of its given normal that it has pushed the point back by.
    pub(super) fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.touched.iter().map(|touched| (touched.label, touched.multiplier / touched.length))
    }

    /// How much less half the squared distance is here than at the origin. If that is in all half-spaces, no term
    /// is negative, and no point in them has more.
    pub(super) fn gain(&self) -> f64 {
        let pressure = self.touched.iter().map(|touched| touched.multiplier * touched.room);
        0.5 * self.point.norm_squared() + pressure.sum::<f64>()
    }

    /// Moves to the nearest point that also meets a half-space which the present one misses.
    pub(super) fn impose(&mut self, half: &HalfSpace) -> Imposed {
        let is_flipped = half.is_equality && half.normal.dot(&self.point) < half.room;
        let given = if is_flipped { -half.normal.norm() } else { half.normal.norm() };
        let (normal, room) = (&half.normal / given, half.room / given);
        let mut multiplier = 0.0;
        loop {
            let mut outside = normal.clone();
            let mut combination = orthogonalise(&mut outside, &self.basis);
            let (shares, height) = (self.in_normals(&combination), outside.norm());
            let excess = normal.dot(&self.point) - room;
            let is_dependent = height <= DEPENDENT || self.basis.len() == normal.len();
            let is_implied = || is_dependent && excess <= self.rounding(&shares, room);
            if multiplier == 0.0 && (excess < 0.0 || is_implied()) {
                return Imposed::Redundant;
            }
            let whole = if is_dependent { f64::INFINITY } else { excess.max(0.0) / (height * height) };
            let released = self.first_released(&shares).filter(|&(_, part)| part < whole);
            let length = released.map_or(whole, |(_, part)| part);
            if !length.is_finite() {
                return Imposed::Contradictory;
            }
            self.point.axpy(if is_dependent { 0.0 } else { -length }, &outside, 1.0);
            self.touched
                .iter_mut()
                .zip(&shares)
                .for_each(|(touched, share)| touched.multiplier -= length * share);
            multiplier += length;
            if let Some((position, _)) = released {
                self.release(position);
                continue;
            }
            combination.push(height);
            self.basis.push(outside / height);
            self.touched.push(Touched {
                label: half.label,
                room,
                is_equality: half.is_equality,
                multiplier,
                length: given,
                combination,
            });
            self.settle();
            return Imposed::Touched;
        }
    }

    /// The error in a half-space with this `room`, whose normal is made of these `shares` of the others.
    fn rounding(&self, shares: &[f64], room: f64) -> f64 {
        let rooms = self.touched.iter().zip(shares).map(|(touched, share)| (touched.room * share).abs());
        ROUNDING * (self.point.norm() + room.abs() + rooms.sum::<f64>())
    }

    /// A `combination` of the basis as one of the normals.
    fn in_normals(&self, combination: &[f64]) -> Vec<f64> {
        let mut shares = combination.to_vec();
        for (k, touched) in self.touched.iter().enumerate().rev() {
            shares[k] /= touched.combination[k];
            let (earlier, own) = shares.split_at_mut(k);
            earlier.iter_mut().zip(&touched.combination).for_each(|(share, entry)| *share -= own[0] * entry);
        }
        shares
    }

    /// The inequality whose multiplier reaches 0 first as they all fall by these `shares`, and how soon.
    fn first_released(&self, shares: &[f64]) -> Option<(usize, f64)> {
        let least = ROUNDING * shares.iter().fold(0.0, |largest: f64, share| largest.max(share.abs()));
        (0..shares.len())
            .filter(|&k| !self.touched[k].is_equality && shares[k] > least)
            .map(|k| (k, self.touched[k].multiplier.max(0.0) / shares[k]))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Lets go of one half-space, and rotates the basis so that the combinations are a triangle again.
    fn release(&mut self, position: usize) {
        self.touched.remove(position);
        for k in position..self.touched.len() {
            let (a, b) = (self.touched[k].combination[k], self.touched[k].combination[k + 1]);
            let (cos, sin) = (a / a.hypot(b), b / a.hypot(b));
            let rotate = |x: &mut f64, y: &mut f64| (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x);
            for later in &mut self.touched[k..] {
                let (first, second) = later.combination.split_at_mut(k + 1);
                rotate(&mut first[k], &mut second[0]);
            }
            self.touched[k].combination.pop();
            let (first, second) = self.basis.split_at_mut(k + 1);
            first[k].as_mut_slice().iter_mut().zip(second[0].as_mut_slice()).for_each(|(x, y)| rotate(x, y));
        }
        self.basis.pop();
    }

    /// Puts the point back on all boundaries. A long way there has left an error of its own size times ε.
    fn settle(&mut self) {
        let mut wanted: Vec<f64> = Vec::with_capacity(self.touched.len());
        for (k, (touched, direction)) in self.touched.iter().zip(&self.basis).enumerate() {
            let known: f64 = wanted.iter().zip(&touched.combination).map(|(x, entry)| x * entry).sum();
            wanted.push((touched.room - known) / touched.combination[k]);
            self.point.axpy(wanted[k] - direction.dot(&self.point), direction, 1.0);
        }
    }
}
