//! The group lasso under block coordinate descent.

use nalgebra::DVector;

use super::GroupLasso;
use super::group::Group;
use crate::model::{Coordinates, Separable};
use crate::penalty::NonSmooth;

/// The penalty of steps from `origin`.
pub(crate) struct Blocks<'a> {
    penalty: &'a GroupLasso,
    origin: &'a DVector<f64>,
    /// The parameters that are in no group.
    unpenalised: Vec<usize>,
    /// For each group, the multiple of its diagonal that has so far been above its block of the Hessian.
    multiples: Vec<f64>,
    /// Room for one group's present point and its next, at their own positions.
    room: [Vec<f64>; 2],
}

impl<'a> Blocks<'a> {
    pub(crate) fn new(penalty: &'a GroupLasso, origin: &'a DVector<f64>) -> Self {
        let room = [(); 2].map(|()| vec![0.0; origin.len()]);
        let unpenalised = penalty.support(&DVector::zeros(origin.len()));
        Self { penalty, origin, unpenalised, multiples: vec![1.0; penalty.groups.len()], room }
    }

    /// Takes a proximal gradient step in the group of this `number`, unless that would raise the model.
    fn descend(&mut self, number: usize, group: Group<'_>, at: &mut Coordinates<'_>) {
        let ([from, to], origin, multiple) = (&mut self.room, self.origin, &mut self.multiples[number]);
        for j in group.indices() {
            from[j] = origin[j] + at.step[j];
            to[j] = from[j] - at.slope(j) / (*multiple * at.scales[j]);
        }
        group.shrink(to, |j| 1.0 / (*multiple * at.scales[j]));
        // By Gershgorin's theorem, the block is below its diagonal times its size.
        let (safe, mut rise) = (group.members.len() as f64, group.change(from, |j| to[j] - from[j]));
        for j in group.indices().filter(|&j| to[j] != from[j]) {
            if *multiple < safe {
                rise += (to[j] - from[j]) * (at.slope(j) + 0.5 * at.scales[j] * (to[j] - from[j]));
            }
            at.set(j, to[j] - origin[j]);
        }
        if *multiple < safe && rise > 0.0 {
            group.indices().for_each(|j| at.set(j, from[j] - origin[j]));
            *multiple = (2.0 * *multiple).min(safe);
        }
    }
}

impl Separable for Blocks<'_> {
    fn sweep(&mut self, at: &mut Coordinates<'_>, all: bool) {
        for (number, group) in self.penalty.each().enumerate() {
            if all || group.indices().any(|j| self.origin[j] + at.step[j] != 0.0) {
                self.descend(number, group, at);
            }
        }
        for &j in &self.unpenalised {
            at.set(j, at.step[j] - at.slope(j) / at.scales[j]);
        }
    }

    fn onto_face(&self, guide: &DVector<f64>, step: DVector<f64>) -> DVector<f64> {
        self.penalty.onto_face(&(self.origin + guide), self.origin + step) - self.origin
    }

    fn rise(&self, step: &DVector<f64>) -> f64 {
        self.penalty.each().map(|group| group.change(self.origin.as_slice(), |j| step[j])).sum()
    }
}
