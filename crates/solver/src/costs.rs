//! What each kind of work costs, and every choice of method that follows from that.
//!
//! Costs are rough processor cycles. They come from counts and never from a clock, so a seed gives the same bits anywhere.

use crate::model::MEMORY;
use crate::objective::Taylor;
use crate::settings::Settings;
use crate::{MAX_DENSE_PARAMETERS, Profile};

/// Cycles below which an exact Hessian is cheaper than deciding against one.
const TRIVIAL: f64 = 2e5;
/// Cycles for a pass below which subsets cost more to set up than they save.
const SUBSET_OVERHEAD: f64 = 5e5;
/// Cycles for a pass below which one more is as good as free, and for a factor above which it is worth a pass to save one.
const CHEAP: f64 = 2e6;
/// Cycles below which a matrix is too cheap to do without its exact step.
const CHEAP_MATRIX: f64 = 3e7;
/// Cycles, a day's worth, past which a matrix is no way out of any difficulty.
pub(crate) const ENDLESS: f64 = 3e14;
/// Products in a typical solve, and rows for each parameter in a typical sampled Hessian.
const TYPICAL: f64 = 10.0;
/// Under a penalty, a step takes about this many times the factors or solves, since it begins again when the face changes.
const FACES: f64 = 3.0;
/// Steps on one matrix, typically.
const STEPS_EACH: f64 = 4.0;
/// Solves by products may cost this many matrices, which is about what a run by matrices takes.
const MATRICES_EACH: f64 = 6.0;
/// A working set saves Hessians and costs copies. It pays where a Hessian costs this many passes.
const DEAR_MATRIX: f64 = 4.0;
/// A working set would hold most of so few parameters.
const FEW_PARAMETERS: usize = 100;

/// Among so few rows, the Hessian of a few parameters is never worth sampling.
const FEW_ROWS: f64 = 256.0;
/// The most passes that the second derivatives of all rows take, without a dense matrix to sum them in.
const OPERATOR: f64 = 4.0;
/// A Newton step that costs more than so many passes may gain less than as many steps of L-BFGS.
const DEAR_STEP: f64 = 4.0;
/// L-BFGS keeps so many pairs at least, and more for as long as they take at most so many numbers.
const SECANTS: (usize, usize) = (6, 1 << 24);

/// A path's Gram matrix may have so many members for each of its points, whose products would cost as much, and so many
/// in all, which take 300 MB.
const GRAM_MEMBERS: (usize, usize) = (200, 6000);

/// The most members that are worth it for the Gram matrix of a path of this `length`.
pub(crate) fn most_gram_members(length: usize) -> usize {
    (GRAM_MEMBERS.0 * length).min(GRAM_MEMBERS.1)
}

/// Cycles to order a sparse Hessian of so many `elements` and parameters, with room for a graph without structure.
pub(crate) fn analysis(elements: usize, dim: usize) -> f64 {
    2000.0 * elements as f64 + 200.0 * dim as f64
}

/// Cycles for a sparse factor that has so many `entries`, and takes so many `multiplications`.
pub(crate) fn sparse_factor(entries: f64, multiplications: f64) -> f64 {
    20.0 * entries + 0.25 * multiplications
}

/// Cycles for a step of L-BFGS with so many `pairs`, apart from its passes.
pub(crate) fn secants(pairs: usize, dim: usize) -> f64 {
    (8.0 * pairs as f64 + 30.0) * dim as f64
}

/// Cycles to factor a matrix of this side and to move it about.
pub(crate) fn factor(side: usize) -> f64 {
    let p = side as f64;
    p * p * (p / 20.0 + 40.0)
}

/// Cycles for a product with the Hessian and for the sums of vectors around it.
pub(crate) fn product(row_cost: f64, rows: usize, dim: usize) -> f64 {
    rows as f64 * row_cost + 10.0 * dim as f64
}

/// The costs of one problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs {
    rows: f64,
    dim: usize,
    /// For one row in a pass, and for one in a sampled Hessian.
    pass_row: f64,
    curvature_row: f64,
    /// A product costs less than a pass, as it does where a sum keeps the entries of a sparse Hessian.
    pub(crate) seems_sparse: bool,
    /// The factors that a step takes for the sake of the penalty.
    penalised_step: f64,
    /// Descents begin with products in place of a matrix.
    begins_with_products: bool,
    /// The run begins with working sets.
    pub(crate) wants_working_set: bool,
}

impl Costs {
    pub(crate) fn new(
        profile: &Profile,
        settings: &Settings,
        rows: usize,
        dim: usize,
        is_penalised: bool,
    ) -> Self {
        let faces = if is_penalised { FACES } else { 1.0 };
        let costs = Self {
            rows: rows as f64,
            dim,
            pass_row: profile.pass_cost,
            curvature_row: profile.curvature_cost,
            seems_sparse: profile.product_cost() < profile.pass_cost,
            penalised_step: (faces - 1.0) * factor(dim),
            begins_with_products: false,
            wants_working_set: false,
        };
        let (matrix, is_free_to_choose) = (costs.matrix(), settings.needs_matrix().is_none());
        // How many products a solve needs is unknown until it is tried: see `products_worth_a_matrix`.
        let solve = faces * TYPICAL * product(profile.product_cost(), rows, dim);
        // With few rows for each parameter, products need too many solves to be worth saving a penalty's factors.
        let steps = if costs.rows > TYPICAL * dim as f64 { costs.penalised_steps() } else { 0.0 };
        let is_dear = matrix + steps > CHEAP_MATRIX && matrix + costs.penalised_steps() > solve;
        let saves_hessians = dim > FEW_PARAMETERS && matrix > DEAR_MATRIX * costs.pass();
        Self {
            begins_with_products: dim > MAX_DENSE_PARAMETERS || is_dear && is_free_to_choose,
            wants_working_set: is_penalised && saves_hessians && is_free_to_choose,
            ..costs
        }
    }

    /// Those of a subset of so many `rows`, which follows the whole in its choices.
    pub(crate) fn on_subset(self, rows: usize) -> Self {
        Self { rows: rows as f64, ..self }
    }

    pub(crate) fn pass(&self) -> f64 {
        self.rows * self.pass_row
    }

    /// To sum and factor the Hessian of this `fraction` of the rows.
    pub(crate) fn hessian(&self, fraction: f64) -> f64 {
        self.rows * fraction.min(1.0) * self.curvature_row + factor(self.dim)
    }

    /// To ready the Hessian of all rows for products or for a sparse factor.
    pub(crate) fn operator(&self) -> f64 {
        self.rows * self.curvature_row.min(OPERATOR * self.pass_row)
    }

    /// To sample and factor a typical Hessian.
    fn matrix(&self) -> f64 {
        self.hessian(TYPICAL * self.dim as f64 / self.rows)
    }

    /// The same from all rows.
    fn exact_matrix(&self) -> f64 {
        self.hessian(1.0)
    }

    /// The factors that all steps on one matrix take for the sake of the penalty.
    fn penalised_steps(&self) -> f64 {
        STEPS_EACH * self.penalised_step
    }

    /// A step on a matrix that is at hand: a pass, and the solves and products around it.
    pub(crate) fn step(&self) -> f64 {
        self.pass() + 8.0 * (self.dim as f64).powi(2) + self.penalised_step
    }

    /// Whether a p × p matrix is so dear that descents begin with products, and a dual solver is worth asking for.
    pub(crate) fn is_matrix_dear(&self) -> bool {
        self.begins_with_products
    }

    /// Whether the verdict on a `small` working set of this problem costs more than a few passes over the whole.
    pub(crate) fn is_verdict_dearer(&self, small: &Self) -> bool {
        small.begins_with_products && self.pass() < TYPICAL * small.pass()
    }

    /// Whether a matrix can take over from products.
    pub(crate) fn allows_matrix(&self) -> bool {
        self.dim <= MAX_DENSE_PARAMETERS && self.matrix() < ENDLESS
    }

    /// Whether a matrix, though dear, takes only a moment.
    pub(crate) fn is_matrix_modest(&self) -> bool {
        self.matrix() < 3.0 * CHEAP_MATRIX
    }

    /// The products of this `cost` after which a matrix would have been the better choice, unless there can be
    /// none. So many cycles have been `spent` on products already.
    pub(crate) fn products_worth_a_matrix(&self, spent: f64, cost: f64) -> Option<usize> {
        let products = (MATRICES_EACH * (self.matrix() + self.penalised_steps()) - spent) / cost;
        self.allows_matrix().then_some(products as usize)
    }

    /// The cycles up to which a sparse factor is taken without a try at products of this `cost`.
    pub(crate) fn cheap_factor(&self, cost: f64) -> f64 {
        TYPICAL * (self.pass() + cost)
    }

    /// Whether a Newton step of so many `cycles` is worth comparing with L-BFGS.
    pub(crate) fn is_step_dear(&self, cycles: f64) -> bool {
        cycles > (DEAR_STEP * self.pass()).max(CHEAP)
    }

    /// The pairs that L-BFGS keeps. They take one thread, so they may cost only a small share of a pass.
    pub(crate) fn secant_memory(&self) -> usize {
        let affordable = (0.03 * self.pass() / (8.0 * self.dim as f64)) as usize;
        affordable.min(SECANTS.1 / (2 * self.dim)).clamp(SECANTS.0, MEMORY)
    }

    /// Whether the Hessian of all rows, in `f64` and without scores, costs next to nothing.
    pub(crate) fn is_hessian_trivial(&self) -> bool {
        self.exact_matrix() < TRIVIAL
    }

    /// Whether to take a new Hessian in every iteration. A loss that may bend in any way gets more than one that `is_convex`.
    pub(crate) fn is_hessian_free(&self, is_convex: bool) -> bool {
        self.exact_matrix() < if is_convex { 0.1 * TRIVIAL } else { TRIVIAL }
    }

    /// Whether the penalty's factors cost more than the Hessian of all rows, so that sampling saves nothing.
    pub(crate) fn is_sampling_futile(&self) -> bool {
        self.exact_matrix() < self.penalised_steps()
    }

    /// Whether the Hessian of all rows costs less than the passes of a path of this `length`, which are two for each point.
    pub(crate) fn is_whole_gram_cheap(&self, length: usize) -> bool {
        self.dim <= GRAM_MEMBERS.1 && self.exact_matrix() < 2.0 * length as f64 * self.pass()
    }

    /// Whether the problem is solved sooner than the safeguarded iteration is set up.
    pub(crate) fn is_tiny(&self) -> bool {
        self.dim <= Taylor::MOST && self.rows <= FEW_ROWS
    }

    /// Whether a probe's passes are as good as free.
    pub(crate) fn is_pass_cheap(&self) -> bool {
        self.pass() < CHEAP
    }

    /// Whether one more step, for more digits, is.
    pub(crate) fn is_step_cheap(&self) -> bool {
        self.pass() + self.penalised_step < CHEAP
    }

    /// Whether a longer line search costs less than the factor that it saves.
    pub(crate) fn is_factor_dear(&self) -> bool {
        !self.begins_with_products && factor(self.dim) > CHEAP.max(0.5 * self.pass())
    }

    /// Whether steps on a subset of the rows pay. Each saves a pass, but not the factoring of its matrix.
    pub(crate) fn do_subsets_pay(&self) -> bool {
        let factors = if self.begins_with_products { 0.0 } else { factor(self.dim).max(self.penalised_step) };
        self.pass() > factors.max(SUBSET_OVERHEAD)
    }
}
