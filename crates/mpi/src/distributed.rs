//! The objective over all ranks' rows.

use std::ops::Range;
use std::rc::Rc;

use nalgebra::DMatrix;
use newsamp_solver::internal::{
    Capabilities, Census, Kinks, Parts, Processes, Relaxed, RowCosts, check_length,
};
use newsamp_solver::{Error, FiniteSum, HessianOperator, Inference, Profile, Result, Sample};

use crate::link::{Link, describe, fingerprint};
use crate::operator::Joined;
use crate::shard::Shard;
use crate::{SharedCheckpoint, Transport};

/// The objective over all rows, made from each rank's objective over its own.
///
/// Shards may be uneven, empty or sorted by label. Every method is collective: all ranks run the
/// same solver with the same settings, and get the same bits. An error on one rank is returned on all.
///
/// Dropping it interrupts the ranks that are still running, and waits for them. So a time limit or a
/// panic on one rank ends the run everywhere. Drop it before any other collective call.
pub struct Distributed<O> {
    local: O,
    link: Rc<Link>,
    profile: Profile,
    /// This rank's share of the total weight.
    share: f64,
    rows: usize,
}

impl<O: FiniteSum> Distributed<O> {
    /// Joins this rank's objective to the others', over any transport. All ranks must call this.
    ///
    /// # Errors
    /// If the objective is invalid on any rank, or the ranks' objectives differ in shape.
    pub fn with_transport(mut local: O, transport: impl Transport + 'static) -> Result<Self> {
        let link = Link::new(Box::new(transport));
        let dim = local.dim();
        link.agree(fingerprint("join", &[dim as f64]), Ok(()))?;
        let mut everyone_knows = false;
        let pooled = local.pool(&mut |terms| {
            let sums = link
                .sum(fingerprint("pool", &[]), Ok(terms.to_vec()))
                .inspect_err(|_| everyone_knows = true)?;
            terms.copy_from_slice(&sums);
            Ok(())
        });
        let own = pooled.and_then(|()| local.profile());
        let own = if everyone_knows { own? } else { link.agree(fingerprint("pooled", &[]), own)? };

        let (rows, (pass, curvature)) = (local.rows() as f64, own.costs());
        let weight = if rows > 0.0 { own.weight() } else { 0.0 };
        let totals = link.sum(
            0,
            Ok(vec![rows, weight, rows * pass, rows * curvature, own.has_single_precision().into()]),
        )?;
        if totals[1] == 0.0 {
            return Err(Error::NoRows);
        }
        let first = f64::from(link.transport.rank() == 0);
        let start = check_length("the start", dim, own.start().len())
            .map(|()| own.start().iter().map(|x| first * x).collect());
        let mut profile = own
            .with_start(link.sum(0, start)?)
            .with_shared_rows(totals[1])
            .with_costs(totals[2] / totals[0], totals[3] / totals[0]);
        if totals[4] > 0.0 {
            profile = profile.with_single_precision();
        }
        // Hessians can be added only if all ranks centre alike.
        link.agree(describe(&profile), Ok(()))?;
        Ok(Self { local, link: Rc::new(link), profile, share: weight / totals[1], rows: totals[0] as usize })
    }

    /// This rank's own objective.
    pub fn local(&self) -> &O {
        &self.local
    }

    /// Makes a checkpoint safe for this run: see [`SharedCheckpoint`].
    pub fn share_checkpoint<C>(&self, checkpoint: C) -> SharedCheckpoint<C> {
        SharedCheckpoint { inner: checkpoint, link: self.link.clone() }
    }

    fn contributor(&self) -> Option<&dyn FiniteSum> {
        (self.share > 0.0).then_some(&self.local)
    }

    pub(crate) fn shard(&self) -> Shard<'_> {
        let local = self.contributor().map(|local| Box::new(local) as Box<dyn FiniteSum>);
        Shard { link: &self.link, local, share: self.share, dim: self.local.dim(), rows: self.rows }
    }
}

impl<O: FiniteSum> FiniteSum for Distributed<O> {
    fn dim(&self) -> usize {
        self.local.dim()
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.shard().value_gradient(theta, gradient)
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        self.shard().curvature(theta, sample)
    }

    fn profile(&self) -> Result<Profile> {
        Ok(self.profile.clone())
    }

    fn parts(&self) -> Result<Option<Parts<'_>>> {
        // Every rank has the same outside terms, so they need no exchange.
        let Parts { sum, terms, .. } = Parts::of(&self.local, &self.profile)?;
        let shard = Shard { local: (self.share > 0.0).then_some(sum), ..self.shard() };
        Ok(Some(Parts { terms, ..Parts::new(shard, self) }))
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        Joined::join(
            &self.link,
            self.share,
            theta,
            self.contributor().map(|local| local.hessian_operator(theta, sample)),
        )
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        self.shard().gradient_squares(theta, sample)
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.shard().explain(theta)
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        self.shard().subset_of(&self.link, self.contributor(), theta, sample)
    }
}

impl<O: FiniteSum> Capabilities for Distributed<O> {
    fn costs_at(&self, theta: &[f64]) -> Result<Option<RowCosts>> {
        let terms = |local: &dyn FiniteSum| {
            let costs = Parts::of(local, &self.profile)?.capabilities.costs_at(theta)?;
            Ok(costs.map_or(vec![0.0; 4], |own| {
                vec![own.pass, own.curvature, own.product.unwrap_or(own.pass), 1.0]
            }))
        };
        let means = self.shard().mean("costs", theta, 4, terms)?;
        let [pass, curvature, product] = [0, 1, 2].map(|k| means[k] / means[3]);
        Ok((means[3] > 0.0).then_some(RowCosts { pass, curvature, product: Some(product) }))
    }

    fn pass_for_operator(&self, theta: &[f64], gradient: &mut [f64], sample: &Sample) -> Result<Option<f64>> {
        let own = |local: &dyn FiniteSum, gradient: &mut [f64]| {
            let parts = Parts::of(local, &self.profile)?;
            let value = parts.capabilities.pass_for_operator(theta, gradient, sample)?;
            value.map_or_else(|| parts.sum.value_gradient(theta, gradient), Ok)
        };
        self.shard().pass(theta, gradient, own).map(Some)
    }

    fn relax(&self, theta: &[f64], multipliers: &mut Vec<f64>, action: Relaxed<'_>) -> Result<()> {
        let (own, mut has_edges) = (Parts::of(&self.local, &self.profile)?, false);
        let mut join = |local: &dyn FiniteSum, has_edges: bool| {
            let local = (self.share > 0.0).then(|| Box::new(local) as Box<dyn FiniteSum>);
            let whole = Parts::new(Shard { local, ..self.shard() }, &());
            if self.link.any(has_edges)? { action(&whole) } else { Ok(()) }
        };
        own.capabilities.relax(theta, multipliers, &mut |relaxed| {
            has_edges = true;
            join(&*relaxed.sum, true)
        })?;
        // A rank without rows that can reach an edge keeps its own sum.
        if has_edges { Ok(()) } else { join(&*own.sum, false) }
    }

    fn kinks(&self) -> Option<&dyn Kinks> {
        self.own_kinks().ok().map(|_| self as &dyn Kinks)
    }

    fn processes(&self) -> Option<&dyn Processes> {
        Some(&*self.link)
    }
}

impl<O: Inference> Inference for Distributed<O> {
    fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
        self.shard().mean_matrix("gradient products", theta, |_| self.local.gradient_products(theta))
    }

    fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        let terms = |_: &dyn FiniteSum| self.local.gradient_products_times(theta, vector);
        self.shard().mean("gradient products times a vector", theta, self.dim(), terms)
    }

    fn dispersion(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        let terms = |_: &dyn FiniteSum| {
            Ok(self.local.dispersion(theta)?.map_or(vec![0.0; 3], |(above, below)| vec![above, below, 1.0]))
        };
        let means = self.shard().mean("dispersion", theta, 3, terms)?;
        Ok((means[2] > 0.0).then_some((means[0], means[1])))
    }

    fn is_penalised(&self) -> bool {
        self.local.is_penalised()
    }

    fn census(&self, theta: &[f64]) -> Result<Census> {
        let own = self.link.agree(fingerprint("census", theta), self.local.census(theta))?;
        let counts = vec![own.observations, own.within_threshold.unwrap_or(0.0), own.fractions, own.on_edge];
        let shape = (own.weighting, own.clusters, own.within_threshold.is_some(), own.may_hide_terms);
        let sums = self.link.sum(describe(&shape), Ok(counts))?;
        let within_threshold = own.within_threshold.map(|_| sums[1]);
        Ok(Census { observations: sums[0], within_threshold, fractions: sums[2], on_edge: sums[3], ..own })
    }

    fn further_residuals(&self, theta: &[f64]) -> Result<[f64; 3]> {
        let own = self.local.further_residuals(theta).map(Vec::from);
        let sums = self.link.sum(fingerprint("further residuals", theta), own)?;
        Ok([sums[0], sums[1], sums[2]])
    }

    fn cluster_sums(
        &self,
        theta: &[f64],
        clusters: Range<usize>,
        directions: Option<&DMatrix<f64>>,
    ) -> Result<DMatrix<f64>> {
        let (height, count) = (directions.map_or(self.dim(), DMatrix::nrows) + 1, clusters.len());
        let terms = |_: &dyn FiniteSum| Ok(self.local.cluster_sums(theta, clusters, directions)?.data.into());
        Ok(DMatrix::from_vec(height, count, self.shard().mean("cluster sums", theta, height * count, terms)?))
    }

    fn sum_shards(&self, terms: Result<Vec<f64>>) -> Result<Vec<f64>> {
        self.link.sum(fingerprint("statistics", &[]), terms)
    }
}

impl<O> AsRef<O> for Distributed<O> {
    fn as_ref(&self) -> &O {
        &self.local
    }
}

impl<O> Drop for Distributed<O> {
    fn drop(&mut self) {
        self.link.leave();
    }
}

impl<O: std::fmt::Debug> std::fmt::Debug for Distributed<O> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Distributed")
            .field("local", &self.local)
            .field("rows", &self.rows)
            .finish_non_exhaustive()
    }
}
