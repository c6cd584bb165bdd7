//! The choice between a matrix and products, from counts.
//!
//! How many products a solve needs is unknown until it is tried. So products are chosen where a matrix
//! is dear, and are given up as soon as all solves together have cost more than a few matrices.

use crate::error::check_dense;
use crate::model::{factor_cost, l1_model_cost};
use crate::problem::Problem;
use crate::sets::Region;
use crate::settings::Settings;
use crate::{MAX_DENSE_PARAMETERS, Profile, Result, Sampling};

/// Cycles below which a matrix is too cheap to do without its exact step.
const CHEAP_MATRIX: f64 = 3e7;
/// Products in a typical solve.
const TYPICAL_SOLVE: f64 = 10.0;
/// An L1 penalty makes that this many times as many, since a solve begins again when signs change.
const L1_SOLVES: f64 = 3.0;
/// Rows for each parameter in a typical sampled Hessian.
const TYPICAL_SAMPLE: f64 = 10.0;
/// The solves may cost this many matrices, which is about what a run by matrices takes.
const GRACE: f64 = 6.0;
/// Cycles, a day's worth, past which a matrix is no way out of any difficulty.
const ENDLESS: f64 = 3e14;
/// A working set saves Hessians and costs copies. It pays where a Hessian costs this many passes.
const DEAR_MATRIX: f64 = 4.0;
/// A working set would hold most of so few parameters.
const FEW_PARAMETERS: usize = 100;

/// Cycles to sample and factor a p × p Hessian.
fn matrix_cost(profile: &Profile, rows: usize, dim: usize) -> f64 {
    (rows as f64).min(TYPICAL_SAMPLE * dim as f64) * profile.curvature_cost + factor_cost(dim)
}

/// Cycles for a product and for the sums of vectors around it.
pub(super) fn product_cost(row_cost: f64, rows: usize, dim: usize) -> f64 {
    rows as f64 * row_cost + 10.0 * dim as f64
}

/// The setting that only a p × p matrix can honour, if there is one.
fn needs_matrix(settings: &Settings) -> Option<&'static str> {
    let needs = [
        (settings.paper, "the paper preset"),
        (settings.rank.is_some(), "a chosen rank"),
        (settings.sample_size.is_some(), "a chosen sample size"),
        (settings.sampling != Sampling::Importance, "a chosen sampling scheme"),
        (
            matches!(settings.region, Region::General(_) | Region::Polyhedron(_)),
            "a set other than a box or a ball",
        ),
    ];
    needs.into_iter().find_map(|(is_set, name)| is_set.then_some(name))
}

/// Refuses settings that need a matrix which would be too large.
pub(crate) fn check_size(settings: &Settings, dim: usize) -> Result<()> {
    needs_matrix(settings).map_or(Ok(()), |name| check_dense(dim, name))
}

/// Whether a run should begin with products.
pub(crate) fn is_cheaper(profile: &Profile, settings: &Settings, rows: usize, dim: usize) -> bool {
    let products = TYPICAL_SOLVE * if profile.l1.is_active() { L1_SOLVES } else { 1.0 };
    let solve = products * product_cost(profile.product_cost(), rows, dim);
    let matrix = matrix_cost(profile, rows, dim);
    let is_dear = matrix > CHEAP_MATRIX && matrix + l1_model_cost(profile, dim) > solve;
    dim > MAX_DENSE_PARAMETERS || is_dear && needs_matrix(settings).is_none()
}

/// Whether an L1 penalty on so many parameters calls for a working set.
pub(crate) fn wants_working_set(profile: &Profile, settings: &Settings, rows: usize, dim: usize) -> bool {
    let is_dear = matrix_cost(profile, rows, dim) > DEAR_MATRIX * rows as f64 * profile.pass_cost;
    profile.l1.is_active() && dim > FEW_PARAMETERS && is_dear && needs_matrix(settings).is_none()
}

/// Whether a matrix can take over from products.
pub(crate) fn has_fallback(problem: &Problem<'_>) -> bool {
    problem.dim <= MAX_DENSE_PARAMETERS && matrix_cost(problem.profile, problem.rows, problem.dim) < ENDLESS
}

/// The products after which a matrix would have been the better choice, unless there can be none.
/// So many cycles have been `spent` on products already.
pub(super) fn products_worth_a_matrix(problem: &Problem<'_>, spent: f64, product_cost: f64) -> Option<usize> {
    let matrix =
        matrix_cost(problem.profile, problem.rows, problem.dim) + l1_model_cost(problem.profile, problem.dim);
    let products = (GRACE * matrix - spent) / product_cost;
    has_fallback(problem).then_some(products as usize)
}
