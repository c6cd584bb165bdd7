//! An objective's description of itself.

use std::ops::Range;
use std::sync::Arc;

use super::{Frame, RowCosts};
use crate::error::{check_dense, check_dim, check_length, check_not_negative, check_positive, check_setting};
use crate::penalty::{L1, Penalty, check_groups};
use crate::{Error, MAX_PARAMETERS, Result};

/// How much of an objective is known to be convex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Convexity {
    Unknown,
    /// The rows' losses, but not a term outside the sum.
    Losses,
    Whole,
}

/// What an objective can tell the solver before the run: where to start, what its work costs, and in
/// which coordinates its curvature is well conditioned.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub(crate) weight: f64,
    pub(crate) start: Vec<f64>,
    pub(crate) pass_cost: f64,
    pub(crate) curvature_cost: f64,
    pub(crate) scoring_cost: f64,
    product_cost: Option<f64>,
    pub(crate) blocks: Vec<Vec<usize>>,
    pub(crate) block_cost: f64,
    /// See [`with_common_shift`](Self::with_common_shift).
    pub(crate) shifting_stretches: usize,
    /// Each factor's intercept and indicators.
    pub(crate) factors: Vec<(usize, Range<usize>)>,
    pub(crate) single_precision: bool,
    pub(crate) convexity: Convexity,
    /// The sum is convex and not negative, and its Hessian is the same everywhere.
    pub(crate) is_quadratic: bool,
    /// The run will be asked which parameters are undetermined. That of a path is not.
    pub(crate) is_reported: bool,
    /// Several processes hold the rows, and evaluate the objective together.
    pub(crate) is_shared: bool,
    pub(crate) units: Option<Vec<f64>>,
    pub(crate) frame: Frame,
    pub(crate) l1: L1,
    /// The parameters that share a norm in that penalty, and in a path's.
    pub(crate) groups: Arc<[Vec<usize>]>,
    /// The strengths of the L2 penalty that the sum includes, or none.
    pub(crate) ridge: Arc<[f64]>,
    pub(crate) penalty_scales: Option<Vec<f64>>,
}

impl Profile {
    /// The profile of a plain objective with `dim` parameters, whose rows' weights sum to `weight`.
    /// It starts at zero.
    pub fn new(dim: usize, weight: f64) -> Self {
        let p = dim as f64;
        Self {
            weight,
            // A size past the limit is refused by the solver, and must not be allocated first.
            start: vec![0.0; dim.min(MAX_PARAMETERS + 1)],
            pass_cost: 2.0 * p + 20.0,
            curvature_cost: 0.5 * p * p + 2.0 * p + 20.0,
            scoring_cost: 0.0,
            product_cost: None,
            blocks: Vec::new(),
            block_cost: 1.0,
            shifting_stretches: 1,
            factors: Vec::new(),
            single_precision: false,
            convexity: Convexity::Unknown,
            is_quadratic: false,
            is_reported: true,
            is_shared: false,
            units: None,
            frame: Frame::default(),
            l1: L1::default(),
            groups: Arc::default(),
            ridge: Arc::default(),
            penalty_scales: None,
        }
    }

    /// Declares that several processes share the rows, whose weights sum to `weight`. Not part of the stable interface.
    #[doc(hidden)]
    #[must_use]
    pub fn with_shared_rows(mut self, weight: f64) -> Self {
        (self.weight, self.is_shared) = (weight, true);
        self
    }

    /// Where a run starts unless it is given a point.
    #[must_use]
    pub fn with_start(mut self, start: Vec<f64>) -> Self {
        self.start = start;
        self
    }

    /// Roughly the processor cycles for one row in a pass, and for one row of a sampled Hessian.
    /// They set the sample size. Derive them from counts: a clock would make runs irreproducible.
    #[must_use]
    pub fn with_costs(mut self, pass: f64, curvature: f64) -> Self {
        (self.pass_cost, self.curvature_cost) = (pass, curvature);
        self
    }

    /// Roughly the cycles to score one row for [`Sample::rows_by`](crate::Sample::rows_by), where that
    /// is work of its own. The solver then asks for scores only after an even sample has misled it.
    #[doc(hidden)]
    #[must_use]
    pub fn with_scoring_cost(mut self, cycles: f64) -> Self {
        self.scoring_cost = cycles;
        self
    }

    /// Roughly the cycles for one row in a product of the [`HessianOperator`](crate::HessianOperator),
    /// if that differs from a pass.
    #[doc(hidden)]
    #[must_use]
    pub fn with_product_cost(mut self, cycles: f64) -> Self {
        self.product_cost = Some(cycles);
        self
    }

    /// Names `groups` of parameters that are strongly coupled within, and roughly the cycles for one
    /// row of one group's [`block`](crate::HessianOperator::block). No parameter may be in two.
    #[doc(hidden)]
    #[must_use]
    pub fn with_blocks(mut self, groups: Vec<Vec<usize>>, cycles: f64) -> Self {
        (self.blocks, self.block_cost) = (groups, cycles);
        self
    }

    /// Declares that the parameters are so many equally long `stretches`, and that adding one vector to
    /// all of them changes only the penalty, as for a multinomial's classes. Solves by products
    /// would otherwise spend most of their time on those directions.
    #[doc(hidden)]
    #[must_use]
    pub fn with_common_shift(mut self, stretches: usize) -> Self {
        self.shifting_stretches = stretches;
        self
    }

    /// Declares that the parameters in `levels` multiply indicators of which no row has two, and that
    /// the rows with none have only the `intercept`. Solves by products are slow to find the effect
    /// of those rows otherwise.
    #[doc(hidden)]
    #[must_use]
    pub fn with_factor(mut self, intercept: usize, levels: Range<usize>) -> Self {
        self.factors.push((intercept, levels));
        self
    }

    /// Declares that the objective is convex. The solver then spends no passes on telling a minimum
    /// from a saddle or a plateau.
    #[must_use]
    pub fn with_convexity(mut self) -> Self {
        self.convexity = Convexity::Whole;
        self
    }

    /// Declares that the sum is convex and not negative, and that its Hessian is the same everywhere.
    #[doc(hidden)]
    #[must_use]
    pub fn with_constant_hessian(mut self, is_constant: bool) -> Self {
        self.is_quadratic = is_constant;
        self
    }

    /// Declares that curvature is computed in `f32` when [`Sample::allows_single`](crate::Sample::allows_single).
    #[must_use]
    pub fn with_single_precision(mut self) -> Self {
        self.single_precision = true;
        self
    }

    /// For each parameter, the typical effect of changing it by 1, such as its column's spread.
    /// They measure the length of a step where curvature cannot.
    #[must_use]
    pub fn with_units(mut self, units: Vec<f64>) -> Self {
        self.units = Some(units);
        self
    }

    /// Declares that curvature is computed from centred columns: the parameter `intercept` stands
    /// for itself plus the dot product of `centres` with the parameters in `coefficients`.
    /// Call it once for each intercept, with ranges that do not overlap.
    #[must_use]
    pub fn with_centres(mut self, intercept: usize, coefficients: Range<usize>, centres: Vec<f64>) -> Self {
        self.frame.push(intercept, coefficients, centres);
        self
    }

    /// Declares that the objective's value includes Σ `strengths`ⱼ·|θⱼ|, and its gradient
    /// `strengths`ⱼ·sign(θⱼ), where sign(0) is 0. So must those of its subsets. An intercept of
    /// [`with_centres`](Self::with_centres) must have strength 0.
    #[must_use]
    pub fn with_l1(mut self, strengths: Vec<f64>) -> Self {
        self.l1 = L1::new(strengths);
        self
    }

    /// Declares that each of these `groups` of parameters has the term √size·‖strengths ∘ θ_g‖ in place of its part of
    /// [`with_l1`](Self::with_l1), and so in the penalty of a path. Parameters of strength 0 do not count as members.
    #[doc(hidden)]
    #[must_use]
    pub fn with_groups(mut self, groups: Arc<[Vec<usize>]>) -> Self {
        self.groups = groups;
        self
    }

    /// Declares that the sum includes ½ Σ `strengths`ⱼ·θⱼ², so that the losses can be judged apart from that.
    #[doc(hidden)]
    #[must_use]
    pub fn with_ridge(mut self, strengths: &[f64]) -> Self {
        self.ridge =
            if strengths.iter().any(|&strength| strength > 0.0) { strengths.into() } else { Arc::default() };
        self
    }

    /// Makes a [`PenaltyPath`](crate::PenaltyPath) penalise each parameter times its entry of `scales`,
    /// such as its column's standard deviation.
    #[doc(hidden)]
    #[must_use]
    pub fn with_penalty_scales(mut self, scales: Vec<f64>) -> Self {
        self.penalty_scales = Some(scales);
        self
    }

    /// Declares that a term which may not be convex has been added to the objective.
    /// Not part of the stable interface.
    #[doc(hidden)]
    #[must_use]
    pub fn with_outside_term(self) -> Self {
        let convexity = if self.convexity == Convexity::Whole { Convexity::Losses } else { self.convexity };
        Self { convexity, is_quadratic: false, ..self }
    }

    /// The non-smooth penalty that the objective includes.
    pub(crate) fn penalty(&self) -> Penalty {
        Penalty::new(self.l1.clone(), &self.groups)
    }

    /// Whether there is an L1 penalty. Not part of the stable interface.
    #[doc(hidden)]
    pub fn has_l1(&self) -> bool {
        self.l1.is_active()
    }

    /// The sum of the rows' weights.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// The default starting point.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// The costs of one row in a pass and in a sampled Hessian. Not part of the stable interface.
    #[doc(hidden)]
    pub fn costs(&self) -> (f64, f64) {
        (self.pass_cost, self.curvature_cost)
    }

    /// Whether curvature may be computed in `f32`. Not part of the stable interface.
    #[doc(hidden)]
    pub fn has_single_precision(&self) -> bool {
        self.single_precision
    }

    /// See [`with_units`](Self::with_units). Not part of the stable interface.
    #[doc(hidden)]
    pub fn units(&self) -> Option<&[f64]> {
        self.units.as_deref()
    }

    /// The centred coordinates. Not part of the stable interface.
    #[doc(hidden)]
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// Takes the `costs` that the objective has measured, if any. Scoring keeps its ratio to a pass, but
    /// looks at curvature, and so is not far cheaper than that.
    pub(crate) fn adopt_costs(&mut self, costs: Option<RowCosts>) -> Result<()> {
        let Some(RowCosts { pass, curvature, product }) = costs else { return Ok(()) };
        [pass, curvature].into_iter().chain(product).try_for_each(|cost| check_positive("a cost", cost))?;
        self.scoring_cost =
            (self.scoring_cost * pass / self.pass_cost).max(self.scoring_cost.min(0.1 * curvature));
        (self.pass_cost, self.curvature_cost) = (pass, curvature);
        self.product_cost = product.or(self.product_cost);
        Ok(())
    }

    pub(crate) fn product_cost(&self) -> f64 {
        self.product_cost.unwrap_or(self.pass_cost)
    }

    pub(crate) fn check(&self, dim: usize, rows: usize) -> Result<()> {
        check_dim(dim)?;
        if rows == 0 || self.weight == 0.0 {
            return Err(Error::NoRows);
        }
        check_length("the start", dim, self.start.len())?;
        check_length("the list of units", dim, self.units.as_ref().map_or(dim, Vec::len))?;
        let costs = [self.pass_cost, self.curvature_cost, self.product_cost(), self.block_cost];
        let numbers =
            [("the total weight", self.weight)].into_iter().chain(costs.map(|cost| ("a cost", cost)));
        for (name, value) in numbers.chain(self.units.iter().flatten().map(|&unit| ("a unit", unit))) {
            check_positive(name, value)?;
        }
        check_not_negative("the cost of scoring", self.scoring_cost)?;
        let stretches = self.shifting_stretches;
        let requirement = format_args!("a divisor of the {dim} parameters");
        check_setting(
            "the number of stretches",
            stretches as f64,
            dim.is_multiple_of(stretches),
            requirement,
        )?;
        for (intercept, levels) in &self.factors {
            let fits = *intercept < dim && levels.start <= levels.end && levels.end <= dim;
            let requirement =
                format_args!("among the {dim} parameters, with its levels, and not one of them");
            check_setting(
                "a factor's intercept",
                *intercept as f64,
                fits && !levels.contains(intercept),
                requirement,
            )?;
        }
        let mut seen = vec![false; if self.blocks.is_empty() { 0 } else { dim }];
        for group in &self.blocks {
            check_dense(group.len(), "a block")?;
            for &j in group {
                let valid = j < dim && !std::mem::replace(&mut seen[j], true);
                check_setting(
                    "a parameter of a block",
                    j as f64,
                    valid,
                    format_args!("below {dim} and listed once"),
                )?;
            }
        }
        self.frame.check(dim)?;
        check_groups(&self.groups, dim)?;
        self.check_l1(dim)
    }

    fn check_l1(&self, dim: usize) -> Result<()> {
        if !self.l1.is_active() {
            return Ok(());
        }
        check_length("the list of L1 penalties", dim, self.l1.strengths().len())?;
        self.l1.strengths().iter().try_for_each(|&l1| check_not_negative("the L1 penalty", l1).map(drop))?;
        self.frame.intercepts().try_for_each(|j| {
            check_setting("the L1 penalty of an intercept", self.l1.at(j), self.l1.at(j) == 0.0, "0")
        })
    }
}
