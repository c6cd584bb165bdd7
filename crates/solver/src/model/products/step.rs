//! The minimum of the quadratic model over the feasible set, by products.

use nalgebra::DVector;

use super::system::RIDGE;
use super::{Goal, System, ball, bounds, groups};
use crate::Result;
use crate::model::History;
use crate::penalty::{L1, Orthant, Penalty};
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;
use crate::step::{Basis, LEEWAY, Step};

/// Solves for a damped step. Each costs products, so any length from a third of the radius will do.
const DAMPINGS: usize = 6;
const SHORTEST: f64 = 0.33;
/// Changes to a step that are together worth this share of its gap can do it no harm.
const UNNOTICED: f64 = 1e-3;

/// The model around a point, with `damping` added to each coordinate's curvature.
#[derive(Clone, Copy)]
pub(super) struct Quadratic<'a> {
    pub(super) system: &'a System<'a>,
    pub(super) origin: &'a DVector<f64>,
    pub(super) damping: &'a (dyn Fn(usize) -> f64 + Sync),
    pub(super) goal: Goal,
}

/// A step in the system's coordinates.
pub(super) struct Minimum {
    pub(super) step: DVector<f64>,
    pub(super) gap: f64,
    /// A direction of negative curvature that was met on the way.
    pub(super) bend: Option<DVector<f64>>,
    /// What is left of the gradient, over the preconditioner.
    pub(super) nudge: Option<DVector<f64>>,
}

impl Quadratic<'_> {
    /// A parameter far out on a tail has too little of the `gap` for a solve to notice, so its step may be
    /// anything. With the others in place, its `nudge` puts that right. The convergence test knows a tail by that step.
    fn settle_tails(&self, step: &mut DVector<f64>, mut nudge: DVector<f64>, gap: f64) {
        let scales = &self.system.scales;
        for &j in &self.system.flat {
            nudge[j] *= (scales[j] + (self.damping)(j)) / (RIDGE * scales[j] + (self.damping)(j));
        }
        let unnoticed =
            if gap <= self.goal.doubt { f64::INFINITY } else { UNNOTICED * gap / scales.len() as f64 };
        for ((entry, nudge), scale) in step.iter_mut().zip(&nudge).zip(scales) {
            *entry += if scale * nudge * nudge <= unnoticed { *nudge } else { 0.0 };
        }
    }

    /// The step, and any direction of negative curvature in centred coordinates.
    fn minimise(&self, region: &Region, point: &Point) -> Result<(Step, Option<DVector<f64>>)> {
        let system = self.system;
        let Minimum { step, gap, bend, .. } = match &point.penalty {
            Penalty::L1(l1) => self.minimise_with(l1, region, system.downhill(&point.face_gradient()))?,
            Penalty::Groups(penalty) => groups::minimise(self, system.downhill(&point.gradient), penalty)?,
        };
        let target = region.land(self.origin, system.plain_step(step));
        Ok((Step { target, gap, basis: Basis::Truncated }, bend.map(|bend| system.centred_step(bend))))
    }

    /// The minimum under a lasso, which may be none. `downhill` is minus the gradient along its face.
    fn minimise_with(&self, l1: &L1, region: &Region, downhill: DVector<f64>) -> Result<Minimum> {
        let (system, mut orthant) = (self.system, Orthant::new(l1, region, self.origin));
        let Minimum { mut step, gap, bend, nudge } = match region {
            _ if l1.is_active() => bounds::minimise(self, downhill, &mut orthant)?,
            Region::Bounds(_) => bounds::minimise(self, downhill, &mut orthant)?,
            Region::Ball(set) => ball::minimise(self, downhill, set)?,
            Region::Everywhere | Region::General(_) | Region::Polyhedron(_) => {
                let free =
                    system.solve(&system.metric(self.damping), downhill, |now| self.goal.is_met(0.0, now))?;
                Minimum {
                    step: free.x,
                    gap: self.goal.gap(free.stage.gain, free.stage.bound),
                    bend: free.bend,
                    nudge: Some(free.nudge),
                }
            }
        };
        if let Some(nudge) = nudge.filter(|_| !system.is_floored()) {
            self.settle_tails(&mut step, nudge, gap);
            if l1.is_active() {
                step = step.map_with_location(|j, _, x| x.max(orthant.room(j).0).min(orthant.room(j).1));
            }
        }
        Ok(Minimum { step, gap, bend, nudge: None })
    }
}

/// The Newton step from `point`, and any direction of negative curvature that it met.
pub(crate) fn newton(
    problem: &Problem<'_>,
    system: &System<'_>,
    point: &Point,
    goal: Goal,
) -> Result<(Step, Option<DVector<f64>>)> {
    Quadratic { system, origin: &point.theta, damping: &|_| 0.0, goal }.minimise(problem.region(), point)
}

/// The target of a step that is damped to about `radius`, where the Newton step is `full` long.
pub(crate) fn damped(
    problem: &Problem<'_>,
    system: &System<'_>,
    point: &Point,
    history: &History,
    (radius, full): (f64, f64),
) -> Result<DVector<f64>> {
    let (origin, units) = (&point.theta, &history.units);
    // At this damping the step is within the radius whatever the curvature.
    let enough = point.least_subgradient(problem.frame()).component_div(units).norm() / radius;
    // The step's length falls from `full` towards 1/damping, so this is right if all curvatures are equal.
    let (mut damping, mut way) = (enough * (1.0 - radius / full), DVector::zeros(problem.dim));
    for _ in 0..DAMPINGS {
        let model =
            Quadratic { system, origin, damping: &|j| damping * units[j] * units[j], goal: Goal::ROUGH };
        let found = model.minimise(problem.region(), point)?.0.target - origin;
        let share = history.length(problem, &found) / radius;
        if !share.is_normal() {
            break;
        }
        way = found * (LEEWAY / share).min(1.0);
        if share >= SHORTEST || system.has_run_out() {
            break;
        }
        damping *= share * share;
    }
    Ok(problem.region().project(origin + way))
}
