//! Any objective, plus a penalty of the solver's choosing, such as that of one point of a path.

use nalgebra::DMatrix;

use crate::error::check_length;
use crate::objective::Penalty;
use crate::penalty::L1;
use crate::{Error, FiniteSum, HessianOperator, Profile, Restricted, Result, Sample};

pub(crate) struct Penalised<'a> {
    inner: Box<dyn FiniteSum + 'a>,
    penalty: &'a Penalty,
}

impl<'a> Penalised<'a> {
    pub(crate) fn new(objective: &'a dyn FiniteSum, penalty: &'a Penalty) -> Self {
        Self { inner: Box::new(objective), penalty }
    }
}

/// The L1 penalty of an objective that has its `own`, and this `penalty` on top.
pub(crate) fn joint_l1(own: &L1, penalty: &Penalty) -> L1 {
    match penalty.has_kinks() {
        true => L1::new(penalty.l1.iter().enumerate().map(|(j, strength)| strength + own.at(j)).collect()),
        false => own.clone(),
    }
}

impl FiniteSum for Penalised<'_> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn rows(&self) -> usize {
        self.inner.rows()
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Ok(self.inner.value_gradient(theta, gradient)? + self.penalty.apply(theta, gradient))
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        let hessian = self.inner.curvature(theta, sample)?;
        check_length("the Hessian's diagonal", self.dim(), hessian.nrows().min(hessian.ncols()))?;
        Ok(self.penalty.add_curvature(hessian))
    }

    fn profile(&self) -> Result<Profile> {
        let mut profile = self.inner.profile()?;
        profile.l1 = joint_l1(&profile.l1, self.penalty);
        Ok(profile)
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        let Some(inner) = self.inner.hessian_operator(theta, sample)? else { return Ok(None) };
        if !self.penalty.has_curvature() {
            return Ok(Some(inner));
        }
        let raised =
            |entries: &[f64]| entries.iter().zip(&self.penalty.l2).map(|(entry, l2)| entry + l2).collect();
        let (diagonal, floor) = (raised(inner.diagonal()), inner.floor().map(raised));
        Ok(Some(Box::new(Raised { inner, penalty: self.penalty, diagonal, floor })))
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.inner.gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.inner.explain(theta)
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        let Some(inner) = self.inner.subset(theta, sample)? else { return Ok(None) };
        Ok(Some(Box::new(Penalised { inner, penalty: self.penalty })))
    }

    fn restrict(&self, wanted: &[usize], action: Restricted<'_>) -> Result<()> {
        self.inner.restrict(wanted, &mut |members, small| {
            action(members, &Penalised::new(small, &self.penalty.among(members)))
        })
    }
}

/// A Hessian with an L2 penalty's added.
struct Raised<'a> {
    inner: Box<dyn HessianOperator + 'a>,
    penalty: &'a Penalty,
    diagonal: Vec<f64>,
    floor: Option<Vec<f64>>,
}

impl HessianOperator for Raised<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        self.inner.apply(vector, product).map(|()| self.penalty.add_product(vector, product))
    }

    fn floor(&self) -> Option<&[f64]> {
        self.floor.as_deref()
    }

    fn block(&self, group: &[usize], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let block =
            self.inner.block(group, sample)?.filter(|block| block.shape() == (group.len(), group.len()));
        Ok(block.map(|block| self.penalty.among(group).add_curvature(block)))
    }

    fn rank_limit(&self) -> Option<usize> {
        self.inner.rank_limit()
    }

    fn row_cost(&self) -> Option<f64> {
        self.inner.row_cost()
    }
}
