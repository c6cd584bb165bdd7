//! Where an automatic grid begins, and whether it may end.

use super::{Follower, Penalised};
use crate::path::PathPoint;
use crate::penalty::{L1, Penalty};
use crate::problem::{Monitor, Problem};
use crate::sets::Region;
use crate::settings::Settings;
use crate::sums::nonzeros;
use crate::{Bounds, Result, Status};

/// An L1 penalty that holds a parameter at 0 against any slope.
const IMMOVABLE: f64 = 1e200;
/// The first λ follows the error of the empty model, which is the root of its gap.
const EMPTY_TOLERANCE: f64 = 1e-13;
/// No ridge makes a parameter 0, so its grid begins as if it had this much L1.
const LEAST_L1_RATIO: f64 = 1e-3;

/// The fit in which every penalised parameter is 0, or as near to it as its bounds allow.
pub(crate) struct Empty {
    /// Where an automatic grid begins. It is 0 if the fit has failed.
    pub(crate) largest_lambda: f64,
    /// The fit itself, if it is that λ's.
    pub(crate) point: Option<PathPoint>,
}

impl Follower<'_> {
    /// Fits the parameters that have no penalty, and finds the λ below which another joins them.
    pub(crate) fn fit_empty(&mut self) -> Result<Empty> {
        let (plan, dim) = (self.plan, self.objective.parts.sum.dim());
        // Each is held at 0 by a penalty, or else at the nearest value that its bounds allow.
        let (mut strengths, mut limits) =
            (vec![0.0; dim], Vec::from_iter((0..dim).map(|j| plan.settings.region.limits(j))));
        let mut pinned = Vec::new();
        for j in (0..dim).filter(|&j| self.objective.shape.0[j] > 0.0) {
            let (nearest, has_room) = (0f64.clamp(limits[j].0, limits[j].1), limits[j].0 < limits[j].1);
            self.objective.profile.start[j] = nearest;
            if nearest == 0.0 {
                strengths[j] = IMMOVABLE;
            } else if has_room {
                limits[j] = (nearest, nearest);
                pinned.push(j);
            }
        }
        let mut settings =
            Settings { tolerance: plan.settings.tolerance.min(EMPTY_TOLERANCE), ..plan.settings.clone() };
        if !pinned.is_empty() {
            settings.region = Region::Bounds(Bounds::from_limits(limits.into_iter()));
        }
        self.change_penalty((strengths, Vec::new()), &settings, None)?;
        let mut point = self.solve(&settings)?;
        if point.status != Status::Converged {
            return Ok(Empty { largest_lambda: 0.0, point: Some(point) });
        }

        let (empty, Penalised { profile, shape: (shape, _), .. }) =
            (&self.run.descent.point, &self.objective);
        let gradient = empty.net_gradient(&profile.frame, &settings.region);
        let lasso = Penalty::new(L1::new(shape.clone()), &profile.groups);
        let off_zero = lasso.violations(&empty.theta, &gradient, &settings.region, 0.0);
        let off_bounds = pinned.into_iter().map(|j| (j, -empty.theta[j].signum() * gradient[j] / shape[j]));
        let needs =
            off_zero.into_iter().chain(off_bounds).map(|(j, need)| need - profile.l1.at(j) / shape[j]);
        point.lambda = needs.fold(0.0, f64::max) / plan.l1_ratio.max(LEAST_L1_RATIO);
        let is_convex = self.objective.problem(&settings, &Monitor::default()).is_convex();
        // Where a slope just balances the penalty, or there is neither, only convexity makes this a minimum.
        let may_be_saddle = self.run.descent.history().bends_down || point.lambda == 0.0 && !is_convex;
        let is_first = plan.l1_ratio >= LEAST_L1_RATIO
            && !may_be_saddle
            && point.nonzero.iter().all(|&(j, _)| self.objective.shape.0[j] == 0.0);
        Ok(Empty { largest_lambda: point.lambda, point: is_first.then_some(point) })
    }

    /// Whether there are fewer rows than penalised parameters for each predictor.
    pub(crate) fn is_wide(&self) -> bool {
        let penalised = self.objective.shape.0.iter().filter(|&&strength| strength > 0.0).count();
        self.objective.parts.sum.rows() < penalised / self.objective.profile.frame.intercepts().count().max(1)
    }

    /// Whether the latest fit can only grow: it has a parameter for every other row, or it has separated
    /// classes, whose loss is still less at twice the parameters.
    pub(crate) fn has_explained_all(&mut self) -> Result<bool> {
        let theta = &self.run.descent.point.theta;
        if 2 * nonzeros(theta.as_slice()).count() >= self.objective.parts.sum.rows() {
            return Ok(true);
        }
        self.passes += 1.0;
        let (Penalised { parts, profile, .. }, monitor) = (&self.objective, Monitor::default());
        let problem = Problem::new(parts, profile.penalty(), profile, &self.plan.settings, &monitor);
        Ok(problem.evaluate_near(theta * 2.0)?.value < self.loss()?)
    }
}
