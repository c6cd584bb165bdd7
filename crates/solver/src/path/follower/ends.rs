//! Where an automatic grid begins, and whether it may end.

use super::Follower;
use crate::objective::Penalty;
use crate::path::{PathPoint, Watch};
use crate::problem::Problem;
use crate::sets::Region;
use crate::settings::Settings;
use crate::sums::nonzeros;
use crate::{Bounds, Result, Status, penalty};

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
    pub(crate) fn fit_empty(&mut self, watch: &mut Watch<'_>) -> Result<Empty> {
        let (plan, dim) = (self.plan, self.objective.dim());
        // Each is held at 0 by a penalty, or else at the nearest value that its bounds allow.
        let (mut strengths, mut limits) =
            (vec![0.0; dim], Vec::from_iter((0..dim).map(|j| plan.settings.region.limits(j))));
        let mut pinned = Vec::new();
        for j in (0..dim).filter(|&j| self.shape.l1[j] > 0.0) {
            let (nearest, has_room) = (0f64.clamp(limits[j].0, limits[j].1), limits[j].0 < limits[j].1);
            self.profile.start[j] = nearest;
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
        self.change_penalty(Penalty::new(strengths, Vec::new()), &settings, None)?;
        let mut point = self.solve(&settings, watch)?;
        if point.status != Status::Converged {
            return Ok(Empty { largest_lambda: 0.0, point: Some(point) });
        }

        let problem = Problem::new(self.objective, &self.profile, &settings);
        let (empty, gradient) = (&self.run.descent.point, problem.net_gradient(&self.run.descent.point));
        let off_zero = crate::accelerators::working_set::pulls(&problem, empty, 0.0)
            .into_iter()
            .map(|(j, pull)| (j, pull - self.own_l1.at(j)));
        let off_bounds = pinned.into_iter().map(|j| (j, -penalty::sign(empty.theta[j]) * gradient[j]));
        let penalised = off_zero.chain(off_bounds).filter(|&(j, _)| self.shape.l1[j] > 0.0);
        let needs = penalised.map(|(j, pull)| pull / self.shape.l1[j]);
        point.lambda = needs.fold(0.0, f64::max) / plan.l1_ratio.max(LEAST_L1_RATIO);
        let is_first =
            plan.l1_ratio >= LEAST_L1_RATIO && point.nonzero.iter().all(|&(j, _)| self.shape.l1[j] == 0.0);
        Ok(Empty { largest_lambda: point.lambda, point: is_first.then_some(point) })
    }

    /// Whether there are fewer rows than penalised parameters for each predictor.
    pub(crate) fn is_wide(&self) -> bool {
        let penalised = self.shape.l1.iter().filter(|&&strength| strength > 0.0).count();
        self.objective.rows() < penalised / self.profile.frame.intercepts().count().max(1)
    }

    /// Whether the latest fit can only grow: it has a parameter for every other row, or it has separated
    /// classes, whose loss is still less at twice the parameters.
    pub(crate) fn has_explained_all(&mut self) -> Result<bool> {
        let theta = &self.run.descent.point.theta;
        if 2 * nonzeros(theta.as_slice()).count() >= self.objective.rows() {
            return Ok(true);
        }
        self.passes += 1.0;
        let problem = Problem::new(self.objective, &self.profile, &self.plan.settings);
        Ok(problem.evaluate_near(theta * 2.0)?.value < self.loss())
    }
}
