//! What to try when progress is poor, in order.
//!
//! A single step that fails is the descent's own business: it enlarges the sample, or shrinks the trust region.

use super::records::Records;
use crate::descent::{Accuracy, Attempt, Descent};
use crate::model::SLOW;
use crate::point::Point;
use crate::problem::Problem;
use crate::{Result, convergence};

/// After so many steps, the Hessians of a convex fit are of no use.
const VERY_SLOW: u64 = 100;

#[derive(Clone, Copy)]
enum Remedy {
    /// Builds every model from all rows, in `f64`.
    AllRows,
    /// Changes to a dearer and surer kind of model.
    FallBack,
    /// Gives curvature to the rows whose loss is linear here, since no Hessian sees a narrow bend ahead.
    Majorise,
    /// Leaves the model to BFGS, which also learns of a penalty below the Hessian's last digit.
    QuasiNewton,
    /// Looks for a lower point nearer to zero, since far out rounding hides the way down.
    Shrink,
    /// Begins again from the point, with a new trust region. A new Hessian sees the bends that BFGS has led into.
    Restart,
}

/// Each remedy, with whether it is due.
fn remedies(
    problem: &Problem<'_>,
    descent: &Descent,
    attempt: &Attempt,
    records: &Records,
) -> [(Remedy, bool); 6] {
    let seems_convex = !descent.history().bends_down;
    let every = |steps: u64| seems_convex && attempt.gain.is_some() && descent.steps.is_multiple_of(steps);
    let (is_idle, is_rough) = (records.wants_all_rows(), descent.search.is_rough());
    let is_singular = descent.model.summary().rank < problem.dim;
    let is_blind = every(VERY_SLOW) && (is_rough || is_singular) && !descent.is_frozen();
    [
        (Remedy::AllRows, is_idle),
        (Remedy::FallBack, is_idle || is_blind),
        (Remedy::Majorise, is_idle || every(SLOW) && is_rough),
        (Remedy::QuasiNewton, is_blind && !is_idle && descent.has_reusable_model()),
        (Remedy::Shrink, every(SLOW)),
        (Remedy::Restart, every(2 * VERY_SLOW)),
    ]
}

/// Applies the remedies that are due after an `attempt` which has left the gap open. Returns any point to jump to.
pub(super) fn recover(
    problem: &Problem<'_>,
    descent: &mut Descent,
    attempt: &Attempt,
    records: &Records,
) -> Result<Option<Point>> {
    for (remedy, _) in remedies(problem, descent, attempt, records).into_iter().filter(|&(_, is_due)| is_due)
    {
        match remedy {
            Remedy::AllRows => descent.demand(problem, Accuracy::Exact),
            Remedy::FallBack => descent.fall_back(problem),
            Remedy::Majorise => {
                if descent.experience.recipe.declare_crawl() {
                    descent.search.forgive();
                }
            }
            Remedy::QuasiNewton => descent.freeze(problem, descent.search.is_rough())?,
            Remedy::Shrink => {
                if let Some(lower) = convergence::shrink(problem, descent)? {
                    return Ok(Some(lower));
                }
            }
            Remedy::Restart => return Ok(Some(descent.point.clone())),
        }
    }
    Ok(None)
}
