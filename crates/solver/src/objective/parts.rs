//! An objective taken apart, so that the solver can apply its penalty and its outside terms itself.

use std::ops::Range;

use nalgebra::DMatrix;

use super::{Kinks, Plus, Split, Taylor, Terms};
use crate::penalty::Included;
use crate::problem::{Interrupt, Processes};
use crate::{FiniteSum, Folds, Profile, Result, Sample};

/// Receives an objective of a few parameters from [`Capabilities::restrict`], after the list of those parameters.
pub type Restricted<'a> = &'a mut dyn FnMut(&[usize], &dyn FiniteSum) -> Result<()>;

/// Receives a sum from [`Capabilities::relax`].
pub type Relaxed<'a> = &'a mut dyn FnMut(&Parts<'_>) -> Result<()>;

/// What [`FiniteSum::parts`] returns. The objective is the sum, plus the terms, plus the non-smooth
/// penalty that its [`Profile`] states.
pub struct Parts<'a> {
    /// The mean loss, with the objective's own L2 penalty. It and its subsets are smooth.
    pub sum: Box<dyn FiniteSum + 'a>,
    /// The smooth terms that belong to no row.
    pub terms: Terms<'a>,
    /// What else the sum can do.
    pub capabilities: &'a dyn Capabilities,
}

impl<'a> Parts<'a> {
    /// A `sum` without outside terms.
    pub fn new(sum: impl FiniteSum + 'a, capabilities: &'a dyn Capabilities) -> Self {
        Self { sum: Box::new(sum), terms: Terms::default(), capabilities }
    }

    /// The parts of any `objective` that has this `profile`.
    ///
    /// # Errors
    /// If the objective is invalid.
    pub fn of(objective: &'a dyn FiniteSum, profile: &Profile) -> Result<Self> {
        Ok(match objective.parts()? {
            Some(parts) => parts,
            // An objective that is written by hand includes its penalty, which can only be subtracted.
            None if profile.l1.is_active() => {
                let negated = Included::negated(profile.penalty());
                Self::new(Plus::new(Box::new(objective), Terms::default().with(negated), &profile.frame), &())
            }
            None => Self::new(objective, &()),
        })
    }

    /// An `interrupt`, with the processes that must agree on it. There is none if a wrapper hides them.
    pub(crate) fn agree_on(
        &self,
        interrupt: Option<Interrupt<'a>>,
        profile: &Profile,
    ) -> Option<(Interrupt<'a>, &'a dyn Processes)> {
        interrupt.zip(self.capabilities.processes().or((!profile.is_shared).then_some(&())))
    }
}

/// Roughly the cycles for one row.
#[derive(Clone, Copy, Debug)]
pub struct RowCosts {
    /// In a pass.
    pub pass: f64,
    /// In a sampled Hessian.
    pub curvature: f64,
    /// In a product of the [`HessianOperator`](crate::HessianOperator), if that is known.
    pub product: Option<f64>,
}

/// What a sum may offer beyond [`FiniteSum`]. Each method's default declines.
#[allow(unused_variables)]
pub trait Capabilities {
    /// The costs of [`Profile::with_costs`], if they are better known at a point. The solver asks once, at its start.
    ///
    /// # Errors
    /// Any error ends the run.
    fn costs_at(&self, theta: &[f64]) -> Result<Option<RowCosts>> {
        Ok(None)
    }

    /// The sum's value and gradient, from a pass that also readies the operator of this `sample` at the same point.
    /// Its last bits may differ from a plain pass's, which is why the solver asks for it and no cache decides.
    ///
    /// # Errors
    /// Any error ends the run.
    fn pass_for_operator(&self, theta: &[f64], gradient: &mut [f64], sample: &Sample) -> Result<Option<f64>> {
        Ok(None)
    }

    /// Overwrites `taylor` with the sum's expansion at `theta`, and returns true. It is asked only among few
    /// parameters and rows.
    ///
    /// # Errors
    /// Any error ends the run.
    fn expand(&self, theta: &[f64], taylor: &mut Taylor) -> Result<bool> {
        Ok(false)
    }

    /// The entries in these `rows` and `columns` of a Hessian that is constant, in centred coordinates.
    ///
    /// # Errors
    /// Any error ends the run.
    fn hessian_entries(&self, rows: &[usize], columns: &[usize]) -> Result<Option<DMatrix<f64>>> {
        Ok(None)
    }

    /// Calls `action` with the sum as a function of the `wanted` parameters, and perhaps a few more,
    /// while all others are 0. Both lists are in order. Working sets need it.
    ///
    /// # Errors
    /// Any error ends the run.
    fn restrict(&self, wanted: &[usize], action: Restricted<'_>) -> Result<()> {
        Ok(())
    }

    /// Calls `action` with the next augmented Lagrangian, if the minimum may lie on the edge of the sum's domain.
    /// That is a lower estimate of the sum with the same profile, which is finite beyond the edge.
    ///
    /// The `multipliers` are the sum's own notes, and are empty at first. After that, `theta` is the
    /// minimum of the last estimate, and they are updated from it.
    ///
    /// # Errors
    /// Any error ends the run.
    fn relax(&self, theta: &[f64], multipliers: &mut Vec<f64>, action: Relaxed<'_>) -> Result<()> {
        Ok(())
    }

    /// The objective without the rows of each `chosen` fold and without its outside terms, and the loss on
    /// those rows. Cross-validation needs it.
    ///
    /// # Errors
    /// [`Error::Fold`](crate::Error::Fold) if what is left cannot be fitted, and if `folds` has another number of rows.
    fn split(&self, folds: &Folds, chosen: Range<usize>) -> Result<Option<Box<dyn Split + '_>>> {
        Ok(None)
    }

    /// A point within about the relative `tolerance` of the sum's minimum over all of space, from a solver
    /// of the dual problem, with the passes over the rows that it took. It ends early once it `should_stop`.
    ///
    /// # Errors
    /// [`Error::Interrupted`](crate::Error::Interrupted) ends the run. After any other, the solver does without.
    fn solve_dual(
        &self,
        tolerance: f64,
        seed: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        Ok(None)
    }

    /// Its kinks, if it may have any that it can smooth.
    fn kinks(&self) -> Option<&dyn Kinks> {
        None
    }

    /// The processes that share the rows, if there are several.
    fn processes(&self) -> Option<&dyn Processes> {
        None
    }
}

impl Capabilities for () {}
