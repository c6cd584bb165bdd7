//! The group lasso Σ √size·‖strengths ∘ θ_g‖, which has a kink wherever a whole group is 0.
//!
//! A penalised parameter in no group is a group of one, which is the lasso. One of strength 0 is in none.

mod blocks;
mod curvature;
mod dense;
mod group;
mod line;
mod step;

pub(crate) use blocks::Blocks;
pub(crate) use curvature::Curvature;
pub(crate) use line::Position;
pub(crate) use step::{Face, Hessian, Newton, Progress, minimise};

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use self::group::Group;
use super::{L1, NonSmooth, Penalty};
use crate::Result;
use crate::error::check_setting;
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;
use crate::step::Step;

/// Refuses `groups` that overlap, or that have a member which is not below `count`.
///
/// # Errors
/// [`Error::Setting`](crate::Error::Setting), with the first such member.
pub fn check_groups(groups: &[Vec<usize>], count: usize) -> Result<()> {
    let mut is_seen = vec![false; if groups.is_empty() { 0 } else { count }];
    for (number, group) in groups.iter().enumerate() {
        for &j in group {
            let name = format_args!("a member of group {number}");
            check_setting(name, j as f64, j < count, format_args!("below {count}"))?;
            let is_new = !std::mem::replace(&mut is_seen[j], true);
            check_setting(name, j as f64, is_new, "listed only once, since groups may not overlap")?;
        }
    }
    Ok(())
}

/// Σ strength·‖weights ∘ θ_g‖ over its groups. Cloning it is cheap.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GroupLasso {
    /// For each group, where its members end, and its strength.
    groups: Arc<[(usize, f64)]>,
    /// The parameters, group after group, with their weights. The largest weight of a whole group is 1.
    members: Arc<[(usize, f64)]>,
}

impl GroupLasso {
    /// The penalty with the strengths of `l1` on these valid `groups`, unless none has two penalised members.
    pub(super) fn new(l1: &L1, groups: &[Vec<usize>]) -> Option<Self> {
        let is_penalised = |j: &usize| l1.at(*j) > 0.0;
        groups.iter().find(|group| group.iter().copied().filter(is_penalised).count() > 1)?;
        let mut is_grouped = vec![false; l1.strengths().len()];
        groups.iter().flatten().for_each(|&j| is_grouped[j] = true);
        let singles: Vec<usize> = (0..is_grouped.len()).filter(|&j| !is_grouped[j]).collect();
        let (mut ends, mut members) = (Vec::new(), Vec::new());
        for group in groups.iter().map(Vec::as_slice).chain(singles.chunks(1)) {
            let (start, largest) = (members.len(), group.iter().map(|&j| l1.at(j)).fold(0.0, f64::max));
            members.extend(group.iter().copied().filter(is_penalised).map(|j| (j, l1.at(j) / largest)));
            let strength = (largest * ((members.len() - start) as f64).sqrt()).min(f64::MAX);
            ends.extend((members.len() > start).then_some((members.len(), strength)));
        }
        Some(Self { groups: ends.into(), members: members.into() })
    }

    fn each(&self) -> impl Iterator<Item = Group<'_>> + Clone {
        self.groups.iter().scan(0, |start, &(end, strength)| {
            Some(Group { members: &self.members[std::mem::replace(start, end)..end], strength })
        })
    }

    /// Those that are not 0 at `theta`.
    fn active<'a>(&'a self, theta: &'a DVector<f64>) -> impl Iterator<Item = Group<'a>> + Clone {
        self.each().filter(|group| !group.is_zero(theta.as_slice()))
    }

    /// Those that are.
    fn held<'a>(&'a self, theta: &'a DVector<f64>) -> impl Iterator<Item = Group<'a>> {
        self.each().filter(|group| group.is_zero(theta.as_slice()))
    }

    /// Adds `sign` times its gradient along the face of `theta`, and returns as many times its value.
    pub(super) fn add_gradient(&self, sign: f64, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let add = |group: Group<'_>| {
            let (radius, strength) = (group.norm(|j| theta[j]), sign * group.strength);
            for &(j, weight) in group.members.iter().filter(|_| radius > 0.0) {
                gradient[j] += strength * weight * (weight * theta[j] / radius);
            }
            strength * radius
        };
        self.each().map(add).sum()
    }
}

impl NonSmooth for GroupLasso {
    fn is_active(&self) -> bool {
        true
    }

    fn value(&self, theta: &DVector<f64>) -> f64 {
        self.each().map(|group| group.strength * group.norm(|j| theta[j])).sum()
    }

    fn change(&self, from: &DVector<f64>, to: &DVector<f64>) -> f64 {
        self.each().map(|group| group.change(from.as_slice(), |j| to[j] - from[j])).sum()
    }

    fn prox(&self, mut theta: DVector<f64>, steps: &DVector<f64>) -> DVector<f64> {
        self.each().for_each(|group| group.shrink(theta.as_mut_slice(), |j| steps[j]));
        theta
    }

    fn face_gradient(&self, theta: &DVector<f64>, mut gradient: DVector<f64>) -> DVector<f64> {
        self.add_gradient(1.0, theta.as_slice(), gradient.as_mut_slice());
        gradient
    }

    fn least_subgradient(&self, theta: &DVector<f64>, gradient: DVector<f64>) -> DVector<f64> {
        let mut gradient = self.face_gradient(theta, gradient);
        // By Moreau's identity, the proximal map takes away all that the penalty can hold.
        self.held(theta).for_each(|group| group.shrink(gradient.as_mut_slice(), |_| 1.0));
        gradient
    }

    fn support(&self, theta: &DVector<f64>) -> Vec<usize> {
        let mut is_free = vec![true; theta.len()];
        self.held(theta).flat_map(Group::indices).for_each(|j| is_free[j] = false);
        (0..theta.len()).filter(|&j| is_free[j]).collect()
    }

    fn violations(
        &self,
        theta: &DVector<f64>,
        gradient: &DVector<f64>,
        _: &Region,
        least: f64,
    ) -> Vec<(usize, f64)> {
        let mut found = Vec::new();
        for group in self.held(theta) {
            let multiple = group.violation(gradient.as_slice());
            found.extend(group.indices().filter(|_| multiple >= least).map(|j| (j, multiple)));
        }
        found.sort_unstable_by_key(|&(j, _)| j);
        found
    }

    fn holds_more(&self, from: &DVector<f64>, to: &DVector<f64>) -> bool {
        self.active(from).any(|group| group.is_zero(to.as_slice()))
    }

    fn onto_face(&self, guide: &DVector<f64>, mut theta: DVector<f64>) -> DVector<f64> {
        for group in self.each() {
            if group.dot(guide.as_slice(), theta.as_slice()) <= 0.0 {
                group.indices().for_each(|j| theta[j] = 0.0);
            }
        }
        theta
    }

    fn curvature(&self, theta: &DVector<f64>, scales: &[f64]) -> Option<Curvature> {
        Some(Curvature::new(self, theta, scales))
    }

    fn with_whole_groups(&self, mut parameters: Vec<usize>) -> Vec<usize> {
        let is_touched = |group: &Group<'_>| group.indices().any(|j| parameters.binary_search(&j).is_ok());
        let more: Vec<usize> = self.each().filter(is_touched).flat_map(Group::indices).collect();
        parameters.extend(more);
        parameters.sort_unstable();
        parameters.dedup();
        parameters
    }

    fn minimise(&self, problem: &Problem<'_>, point: &Point, matrix: DMatrix<f64>) -> Step {
        dense::minimise(self, problem, point, matrix)
    }

    fn among(&self, parameters: &[usize]) -> Penalty {
        let (mut groups, mut members) = (Vec::new(), Vec::new());
        for group in self.each() {
            let place = |&(j, weight): &(usize, f64)| Some((parameters.binary_search(&j).ok()?, weight));
            let start = members.len();
            members.extend(group.members.iter().filter_map(place));
            groups.extend((members.len() > start).then_some((members.len(), group.strength)));
        }
        match groups.is_empty() {
            true => Penalty::default(),
            false => Penalty::Groups(Self { groups: groups.into(), members: members.into() }),
        }
    }

    fn times(&self, factor: f64) -> Penalty {
        let groups = self.groups.iter().map(|&(end, strength)| (end, factor * strength)).collect();
        Penalty::Groups(Self { groups, members: self.members.clone() })
    }

    fn is_near(&self, other: &Penalty, share: f64) -> bool {
        let Penalty::Groups(other) = other else { return false };
        let are_near = |own: &[(usize, f64)], other: &[(usize, f64)]| {
            own.len() == other.len()
                && own.iter().zip(other).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() <= share * b.1)
        };
        are_near(&self.groups, &other.groups) && are_near(&self.members, &other.members)
    }
}
