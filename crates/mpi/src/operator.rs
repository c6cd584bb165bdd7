//! The Hessian of all ranks' rows as products. Each one is a sum over the ranks.

use nalgebra::DMatrix;
use newsamp_solver::internal::check_length;
use newsamp_solver::{HessianOperator, Result, Sample};

use crate::link::{Link, fingerprint};

pub(crate) struct Joined<'a> {
    link: &'a Link,
    /// Absent if this rank's rows have no weight.
    local: Option<Box<dyn HessianOperator + 'a>>,
    /// This rank's share of the total weight.
    share: f64,
    diagonal: Vec<f64>,
    floor: Option<Vec<f64>>,
    row_cost: Option<f64>,
    rank_limit: Option<usize>,
}

impl<'a> Joined<'a> {
    /// Joins the ranks' operators at `theta`, if all have one. `own` is this rank's answer, or `None` if it has no weight.
    pub(crate) fn join(
        link: &'a Link,
        share: f64,
        theta: &[f64],
        own: Option<Result<Option<Box<dyn HessianOperator + 'a>>>>,
    ) -> Result<Option<Box<dyn HessianOperator + 'a>>> {
        let own = link.agree(fingerprint("operator", theta), own.transpose())?;
        let is_refused = matches!(own, Some(None));
        let mut joined = Self {
            link,
            local: own.flatten(),
            share,
            diagonal: Vec::new(),
            floor: None,
            row_cost: None,
            rank_limit: None,
        };
        if link.sum(0, Ok(vec![f64::from(is_refused)]))?[0] > 0.0 {
            return Ok(None);
        }
        let dim = theta.len();
        joined.diagonal = joined
            .mean("diagonal", &[], dim, |local| Ok(Some(local.diagonal().to_vec())))?
            .unwrap_or_default();
        joined.floor = joined.mean("floor", &[], dim, |local| Ok(local.floor().map(<[f64]>::to_vec)))?;
        let cost = joined.mean("cost", &[], 1, |local| Ok(local.row_cost().map(|cost| vec![cost])))?;
        joined.row_cost = cost.map(|cost| cost[0]);
        // Ranks add up, so each cancels its share in the mean.
        let own_rank =
            |local: &dyn HessianOperator| Ok(local.rank_limit().map(|rank| vec![rank as f64 / share]));
        joined.rank_limit = joined.mean("rank", &[], 1, own_rank)?.map(|rank| rank[0].round() as usize);
        Ok(Some(Box::new(joined)))
    }

    /// The weighted mean over the ranks of `length` numbers from each, unless one of them has none.
    fn mean(
        &self,
        name: &str,
        arguments: &[f64],
        length: usize,
        terms: impl FnOnce(&dyn HessianOperator) -> Result<Option<Vec<f64>>>,
    ) -> Result<Option<Vec<f64>>> {
        let own = self.local.as_deref().map(terms).transpose().and_then(|terms| {
            // The last entry counts the ranks that cannot say.
            let unknown = f64::from(matches!(terms, Some(None)));
            let terms = terms.flatten().unwrap_or_else(|| vec![0.0; length]);
            check_length("a part of the Hessian", length, terms.len())?;
            Ok(terms.into_iter().map(|term| term * self.share).chain([unknown]).collect())
        });
        let mut means = self.link.sum(fingerprint(name, arguments), own)?;
        Ok((means.pop() == Some(0.0)).then_some(means))
    }
}

impl HessianOperator for Joined<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        check_length("the product", self.diagonal.len(), product.len())?;
        let whole = self.mean("product", vector, product.len(), |local| {
            let mut part = vec![0.0; product.len()];
            local.apply(vector, &mut part).map(|()| Some(part))
        })?;
        whole.inspect(|whole| product.copy_from_slice(whole));
        Ok(())
    }

    fn floor(&self) -> Option<&[f64]> {
        self.floor.as_deref()
    }

    fn block(&self, group: &[usize], sample: &Sample) -> Result<Option<DMatrix<f64>>> {
        let (side, sample) = (group.len(), sample.for_shard(self.link.transport.rank(), 1.0));
        let entries = self.mean("block", &[], side * side, |local| {
            Ok(local.block(group, &sample)?.map(|block| block.data.into()))
        })?;
        Ok(entries.map(|entries| DMatrix::from_vec(side, side, entries)))
    }

    fn rank_limit(&self) -> Option<usize> {
        self.rank_limit
    }

    fn row_cost(&self) -> Option<f64> {
        self.row_cost
    }
}
