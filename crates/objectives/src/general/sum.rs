//! The loops over a closure's samples. Each thread has one tape, and no sample allocates.

use std::ops::Range;
use std::sync::OnceLock;

use nalgebra::DMatrix;
use newsamp_dual::Tape;
use newsamp_solver::internal::{Capabilities, Kinks, Parts, RowCosts, check_dense, check_length};
use newsamp_solver::{Error, FiniteSum, HessianOperator, Profile, Result, Sample};

use super::Losses;
use super::assembly::{Kind, Latest};
use super::pass::Trail;
use super::setup::Setup;
use super::sink::Sink;
use crate::elastic_net::ElasticNet;
use crate::parallel;

/// What follows from valid settings, and what passes leave for later ones.
pub(super) struct Checked {
    /// The sum of all samples' weights.
    pub(super) total: f64,
    /// Its inverse, since a division would hold up every sample.
    pub(super) unit: f64,
    pub(super) penalty: ElasticNet,
    pub(super) latest: Latest,
    /// One for each piece, once there has been a pass.
    pub(super) trails: OnceLock<Vec<Trail>>,
}

/// The sum over all samples, or over a weighted subset of them. It is smooth, and
/// its profile states the L1 penalty that stands beside it.
pub(super) struct Sum<'s> {
    pub(super) setup: &'s Setup<'s>,
    pub(super) losses: &'s dyn Losses,
    pub(super) checked: &'s Checked,
    /// For a subset, each member's sample and how many samples it stands for.
    pub(super) members: Option<Vec<(usize, f64)>>,
}

pub(super) fn failed(sample: usize) -> impl Fn(newsamp_dual::Error) -> Error {
    move |cause| Error::Closure { sample, cause: cause.into() }
}

/// Calls `visit` with the entries of the last recording's gradient, at a cost that does not follow
/// the number of parameters. `zeros` is as long as they are, and is left as it was.
pub(super) fn visit_gradient(tape: &mut Tape, zeros: &mut [f64], mut visit: impl FnMut(usize, f64)) {
    if tape.add_gradient(1.0, zeros).is_ok() {
        tape.parameters_used().for_each(|j| visit(j, std::mem::take(&mut zeros[j])));
    }
}

impl Sum<'_> {
    /// A member's sample, and its weight in the mean.
    #[inline(always)]
    pub(super) fn member(&self, member: usize) -> (usize, f64) {
        let (index, stands_for) = self.members.as_ref().map_or((member, 1.0), |members| members[member]);
        let weight = self.setup.observations.weights.map_or(1.0, |weights| weights[index]);
        (index, if weight > 0.0 { weight * stands_for * self.checked.unit } else { 0.0 })
    }

    /// Those of the `members` that have weight.
    #[inline]
    pub(super) fn weighted(&self, members: Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        members.map(|member| self.member(member)).filter(|&(_, weight)| weight > 0.0)
    }

    /// A subset shares nothing between a pass and an operator.
    pub(super) fn latest(&self) -> Option<&Latest> {
        self.members.is_none().then_some(&self.checked.latest)
    }

    /// The mean over these samples alone, and their total weight.
    pub(super) fn among(&self, indices: Vec<usize>) -> (Self, f64) {
        let weight: f64 = indices
            .iter()
            .map(|&index| self.setup.observations.weights.map_or(1.0, |weights| weights[index]))
            .sum();
        let members = Some(indices.into_iter().map(|index| (index, self.checked.total / weight)).collect());
        (Self { members, ..*self }, weight)
    }

    /// The estimate of this sum from the members that `sample` draws.
    pub(super) fn drawn(&self, theta: &[f64], sample: &Sample) -> Result<Self> {
        let member = |(member, share): (usize, f64)| {
            let (index, stands_for) = self.members.as_ref().map_or((member, 1.0), |members| members[member]);
            (index, stands_for * share * self.rows() as f64)
        };
        let members = Some(self.draw(theta, sample, true)?.into_iter().map(member).collect());
        Ok(Self { members, ..*self })
    }

    /// Records each of the `drawn` members, and calls `visit` with its loss and its weight in the estimate of the mean.
    #[inline]
    pub(super) fn visit(
        &self,
        theta: &[f64],
        drawn: &[(usize, f64)],
        mut visit: impl FnMut(&mut Tape, f64, f64),
    ) -> Result<()> {
        let sample = |position: usize| {
            let (member, share) = drawn[position];
            let (index, weight) = self.member(member);
            (index, weight * share * self.rows() as f64)
        };
        self.walk(&mut Tape::new(theta), drawn.len(), sample, |tape, _, value, weight| {
            visit(tape, value, weight);
            Ok(())
        })
    }

    /// Sums what `add` makes of each `drawn` sample's recording and weight, in `f32` if `single` and that pays.
    pub(super) fn products(
        &self,
        theta: &[f64],
        drawn: &[(usize, f64)],
        single: bool,
        add: impl Fn(&mut Tape, f64, f64, &mut Sink<'_>) + Sync,
    ) -> Result<DMatrix<f64>> {
        let (dim, single) = (self.dim(), single && self.gains_from_single());
        check_length("the parameter vector", dim, theta.len())?;
        check_dense(dim, "the whole Hessian")?;
        let sums = parallel::sum_products(drawn, (1, dim), self.typical_costs().1, |piece, products| {
            let mut sink = Sink::new(&mut products[0], single);
            self.visit(theta, piece, |tape, value, weight| add(tape, value, weight, &mut sink))?;
            sink.finish();
            Ok(())
        })?;
        Ok(sums[0].to_matrix())
    }

    /// Names the first sample whose loss or derivatives are not finite.
    pub(super) fn check_samples(&self, theta: &[f64]) -> Result<()> {
        let (mut tape, ones, mut sums) = (Tape::new(theta), vec![1.0; theta.len()], vec![0.0; theta.len()]);
        for (index, _) in self.weighted(0..self.rows()) {
            let check = |what: &'static str, is_finite: bool| match is_finite {
                true => Ok(()),
                false => Err(Error::NotFinite { what, sample: Some(index) }),
            };
            check("loss", self.record(&mut tape, index)?.is_finite())?;
            tape.add_gradient(1.0, &mut sums).map_err(failed(index))?;
            check("gradient", tape.parameters_used().all(|j| std::mem::take(&mut sums[j]).is_finite()))?;
            tape.add_hessian_vector(1.0, &ones, &mut sums).map_err(failed(index))?;
            check("curvature", tape.parameters_used().all(|j| std::mem::take(&mut sums[j]).is_finite()))?;
        }
        Ok(())
    }
}

impl FiniteSum for Sum<'_> {
    fn dim(&self) -> usize {
        self.setup.dim
    }

    fn rows(&self) -> usize {
        self.members.as_ref().map_or(self.losses.count(), Vec::len)
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        check_length("the gradient", self.dim(), gradient.len())?;
        Ok(self.pass(theta, gradient, None)? + self.checked.penalty.add_ridge(theta, gradient))
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        let caution = if sample.is_crawling() { sample.caution() } else { 0.0 };
        let drawn = self.draw(theta, sample, false)?;
        let hessian = self.products(theta, &drawn, sample.allows_single(), |tape, value, weight, sink| {
            if sample.wants_gauss_newton() {
                tape.flatten_inner(weight);
            }
            tape.emit_hessian(weight, sink);
            if caution > 0.0 && value > 0.0 && value.recip().is_finite() {
                sink.add_gradient_square(tape, weight * 0.5 * caution / value);
            }
        })?;
        Ok(self.checked.penalty.add_curvature(hessian))
    }

    fn profile(&self) -> Result<Profile> {
        let (pass, curvature) = self.typical_costs();
        let mut profile = Profile::new(self.dim(), self.checked.total)
            .with_costs(pass, curvature)
            .with_scoring_cost(self.scoring_cost())
            .with_l1(self.checked.penalty.l1.clone())
            .with_groups(self.checked.penalty.groups.clone())
            .with_ridge(&self.checked.penalty.l2);
        if self.gains_from_single() {
            profile = profile.with_single_precision();
        }
        Ok(self.setup.start.iter().cloned().fold(profile, Profile::with_start))
    }

    fn parts(&self) -> Result<Option<Parts<'_>>> {
        Ok(Some(Parts::new(self, self)))
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        self.operator(theta, sample)
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        let (mut squares, mut gradient) = (vec![0.0; self.dim()], vec![0.0; self.dim()]);
        self.visit(theta, &self.draw(theta, sample, true)?, |tape, _, weight| {
            visit_gradient(tape, &mut gradient, |j, entry| squares[j] += weight * entry * entry);
        })?;
        Ok(Some(squares))
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        self.check_samples(theta).err()
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        Ok(Some(Box::new(self.drawn(theta, sample)?)))
    }
}

impl Capabilities for Sum<'_> {
    fn kinks(&self) -> Option<&dyn Kinks> {
        Some(self)
    }

    fn costs_at(&self, theta: &[f64]) -> Result<Option<RowCosts>> {
        Ok(self.measured_costs(theta))
    }

    fn pass_for_operator(&self, theta: &[f64], gradient: &mut [f64], sample: &Sample) -> Result<Option<f64>> {
        let kind = self.latest().map(|_| Kind::of(sample));
        Ok(Some(self.pass(theta, gradient, kind)? + self.checked.penalty.add_ridge(theta, gradient)))
    }
}
