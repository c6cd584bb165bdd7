//! A term as a function of a working set's parameters.

use std::rc::Rc;

use super::operator::is_diagonal;
use super::{Ridge, Term};
use crate::{HessianOperator, Result, Sample};

/// Where a few parameters stand among all.
#[derive(Clone)]
struct Embedding {
    members: Rc<[usize]>,
    dim: usize,
}

impl Embedding {
    fn scatter(&self, few: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.dim];
        self.members.iter().zip(few).for_each(|(&j, &x)| all[j] = x);
        all
    }

    fn gather(&self, all: &[f64]) -> Vec<f64> {
        self.members.iter().map(|&j| all[j]).collect()
    }
}

pub(super) struct RestrictedTerm<'a> {
    whole: Rc<dyn Term + 'a>,
    embedding: Embedding,
}

impl<'a> RestrictedTerm<'a> {
    pub(super) fn new(whole: Rc<dyn Term + 'a>, members: &[usize], dim: usize) -> Self {
        Self { whole, embedding: Embedding { members: members.into(), dim } }
    }
}

impl Term for RestrictedTerm<'_> {
    fn add_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let mut all = self.embedding.scatter(gradient);
        let value = self.whole.add_gradient(&self.embedding.scatter(theta), &mut all)?;
        gradient.copy_from_slice(&self.embedding.gather(&all));
        Ok(value)
    }

    fn hessian<'h>(
        &self,
        theta: &[f64],
        sample: &Sample,
        fewer: Option<&[usize]>,
    ) -> Result<Option<Box<dyn HessianOperator + 'h>>>
    where
        Self: 'h,
    {
        let embedding = self.embedding.clone();
        let fewer = fewer.map(|fewer| Vec::from_iter(fewer.iter().map(|&k| embedding.members[k])));
        let members = Some(fewer.as_deref().unwrap_or(&embedding.members));
        let Some(whole) = self.whole.hessian(&embedding.scatter(theta), sample, members)? else {
            return Ok(None);
        };
        let (diagonal, floor) =
            (embedding.gather(whole.diagonal()), whole.floor().map(|floor| embedding.gather(floor)));
        Ok(Some(match is_diagonal(&*whole) {
            true if !sample.wants_gauss_newton() || whole.leaves_nothing_out() => {
                Box::new(Ridge(diagonal.into()))
            }
            _ => Box::new(RestrictedHessian { whole, embedding, diagonal, floor }),
        }))
    }

    fn is_convex(&self) -> bool {
        self.whole.is_convex()
    }
}

struct RestrictedHessian<'a> {
    whole: Box<dyn HessianOperator + 'a>,
    embedding: Embedding,
    diagonal: Vec<f64>,
    floor: Option<Vec<f64>>,
}

impl HessianOperator for RestrictedHessian<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        let mut all = vec![0.0; self.embedding.dim];
        self.whole.apply(&self.embedding.scatter(vector), &mut all)?;
        product.copy_from_slice(&self.embedding.gather(&all));
        Ok(())
    }

    fn floor(&self) -> Option<&[f64]> {
        self.floor.as_deref()
    }

    fn row_cost(&self) -> Option<f64> {
        self.whole.row_cost()
    }
}
