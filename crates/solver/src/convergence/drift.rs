//! Parameters that keep moving although the objective has stopped falling.
//!
//! At a minimum the steps shrink along with the gap. On the way out onto a plateau the gap closes
//! too, but each step stays a fixed share of its parameter.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::descent::Descent;
use crate::point::Point;
use crate::problem::Problem;

/// A step below this share of its parameter has settled. Along a tail it is 1/z or more, for z up to 1,400.
const SETTLED: f64 = 1e-4;
/// Even at a minimum as flat as θ⁶, each step is less than this share of the one before.
const SHRINKING: f64 = 0.85;
/// Steps in a row that did not shrink, after which none will.
const STRIKES: u32 = 2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Drift {
    /// Each parameter's largest size so far. One whose best value is 0 is settled against that.
    reach: DVector<f64>,
    /// The largest share of the last step that was examined.
    last: Option<f64>,
    strikes: u32,
}

impl Drift {
    pub(super) fn note(&mut self, point: &Point) {
        let sizes = point.theta.abs();
        self.reach = if self.reach.len() == sizes.len() { self.reach.sup(&sizes) } else { sizes };
    }

    /// Each parameter that has not settled, with its step's share. A sample's noise moves them all, so
    /// under a sampled model only those count whose curvature is unsteady.
    fn moving(&self, problem: &Problem<'_>, descent: &Descent) -> Vec<(usize, f64)> {
        let (way, history, is_exact) = (descent.way(), descent.history(), descent.is_exact(problem));
        let counts = |j: &usize| is_exact || history.is_fading(*j) || history.has_ranged(*j);
        let reach = |j: usize| self.reach.get(j).unwrap_or(&0.0).max(descent.point.theta[j].abs());
        let shares = (0..problem.dim).filter(counts).map(|j| (j, way[j].abs() / reach(j)));
        shares.filter(|&(_, share)| share > SETTLED).collect()
    }

    /// Whether some parameter is still moving, and further steps may bring it to rest.
    pub(super) fn may_settle(&mut self, problem: &Problem<'_>, descent: &Descent) -> bool {
        let share = self.moving(problem, descent).into_iter().map(|(_, share)| share).reduce(f64::max);
        let has_not_shrunk = share.zip(self.last).is_some_and(|(share, last)| share > SHRINKING * last);
        (self.last, self.strikes) = (share, if has_not_shrunk { self.strikes + 1 } else { 0 });
        share.is_some() && self.strikes < STRIKES
    }

    /// The parameters that have not settled.
    pub(super) fn unsettled(&self, problem: &Problem<'_>, descent: &Descent) -> Vec<usize> {
        self.moving(problem, descent).into_iter().map(|(j, _)| j).collect()
    }
}
