//! One rank's part in each operation on the whole sum.

use nalgebra::DMatrix;
use newsamp_solver::internal::{check_dense, check_length};
use newsamp_solver::{Error, FiniteSum, HessianOperator, Result, Sample};

use crate::link::{Link, fingerprint};
use crate::operator::Joined;

/// The share of a scored sample that is spread evenly over the rows, whatever the scores.
const UNIFORM_SHARE: f64 = 0.2;

/// The whole sum, seen from one rank.
pub(crate) struct Shard<'a> {
    pub(crate) link: &'a Link,
    /// Absent if this rank's rows have no weight.
    pub(crate) local: Option<Box<dyn FiniteSum + 'a>>,
    /// This rank's share of the total weight.
    pub(crate) share: f64,
    pub(crate) dim: usize,
    pub(crate) rows: usize,
}

impl Shard<'_> {
    /// The weighted mean over the ranks of `length` numbers from each.
    pub(crate) fn mean(
        &self,
        name: &str,
        theta: &[f64],
        length: usize,
        terms: impl FnOnce(&dyn FiniteSum) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let weigh = |mut terms: Vec<f64>| {
            terms.iter_mut().for_each(|term| *term *= self.share);
            terms
        };
        let own =
            self.local.as_deref().map_or_else(|| Ok(vec![0.0; length]), |local| terms(local).map(weigh));
        self.link.sum(fingerprint(name, theta), own)
    }

    /// The same for a symmetric matrix, of which one triangle travels.
    pub(crate) fn mean_matrix(
        &self,
        name: &str,
        theta: &[f64],
        matrix: impl FnOnce(&dyn FiniteSum) -> Result<DMatrix<f64>>,
    ) -> Result<DMatrix<f64>> {
        let dim = self.dim;
        check_dense(dim, "the whole Hessian")?;
        let triangle = || (0..dim).flat_map(|j| (j..dim).map(move |i| j * dim + i));
        let packed = self.mean(name, theta, dim * (dim + 1) / 2, |local| {
            let matrix = matrix(local)?;
            check_length("the Hessian", dim * dim, matrix.len())?;
            Ok(triangle().map(|at| matrix[at]).collect())
        })?;
        let mut whole = DMatrix::zeros(dim, dim);
        triangle().zip(packed).for_each(|(at, entry)| whole[at] = entry);
        whole.fill_upper_triangle_with_lower_triangle();
        Ok(whole)
    }

    /// This rank's part of a sample: denser where its rows matter more than the other ranks'.
    fn own_sample(&self, theta: &[f64], sample: &Sample) -> Result<Sample> {
        let mut density = 1.0;
        if sample.uses_scores() {
            let own = self.local.as_ref().map_or(0.0, |local| local.importance(theta));
            let whole = self.mean("importance", theta, 1, |_| Ok(vec![own]))?[0];
            let row_share = self.local.as_ref().map_or(0, |local| local.rows()) as f64 / self.rows as f64;
            let relative = own / whole * self.share / row_share;
            density =
                if relative.is_finite() { UNIFORM_SHARE + (1.0 - UNIFORM_SHARE) * relative } else { 1.0 };
        }
        Ok(sample.for_shard(self.link.transport.rank(), density))
    }

    /// Joins the ranks' subsets. `local` is this rank's objective, with a lifetime that outlives `self`.
    pub(crate) fn subset_of<'b>(
        &self,
        link: &'b Link,
        local: Option<&'b dyn FiniteSum>,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn FiniteSum + 'b>>> {
        let sample = self.own_sample(theta, sample)?;
        let subset = local.map(|local| local.subset(theta, &sample)).transpose();
        let subset = link.agree(fingerprint("subset", theta), subset)?;
        let refused = matches!(subset, Some(None));
        let local = subset.flatten();
        let counts =
            link.sum(0, Ok(vec![local.as_ref().map_or(0, |local| local.rows()) as f64, f64::from(refused)]))?;
        let shard = Shard { link, local, share: self.share, dim: self.dim, rows: counts[0] as usize };
        Ok((counts[1] == 0.0).then(|| Box::new(shard) as Box<dyn FiniteSum>))
    }

    /// The value and the gradient of all ranks, from each one's `own`.
    pub(crate) fn pass(
        &self,
        theta: &[f64],
        gradient: &mut [f64],
        own: impl Fn(&dyn FiniteSum, &mut [f64]) -> Result<f64>,
    ) -> Result<f64> {
        let whole = self.mean("pass", theta, self.dim + 1, |local| {
            let mut terms = vec![0.0; self.dim + 1];
            terms[0] = own(local, &mut terms[1..])?;
            Ok(terms)
        })?;
        check_length("the gradient", self.dim, gradient.len())?;
        gradient.copy_from_slice(&whole[1..]);
        Ok(whole[0])
    }
}

impl FiniteSum for Shard<'_> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.pass(theta, gradient, |local, gradient| local.value_gradient(theta, gradient))
    }

    fn curvature(&self, theta: &[f64], sample: &Sample) -> Result<DMatrix<f64>> {
        let sample = self.own_sample(theta, sample)?;
        self.mean_matrix("curvature", theta, |local| local.curvature(theta, &sample))
    }

    fn hessian_operator(
        &self,
        theta: &[f64],
        sample: &Sample,
    ) -> Result<Option<Box<dyn HessianOperator + '_>>> {
        Joined::join(
            self.link,
            self.share,
            theta,
            self.local.as_ref().map(|local| local.hessian_operator(theta, sample)),
        )
    }

    fn gradient_squares(&self, theta: &[f64], sample: &Sample) -> Result<Option<Vec<f64>>> {
        let sample = self.own_sample(theta, sample)?;
        // The last entry is the share of the ranks that cannot say.
        let mut means = self.mean("gradient squares", theta, self.dim + 1, |local| {
            let squares = local.gradient_squares(theta, &sample)?;
            let unknown = f64::from(squares.is_none());
            let squares = squares.unwrap_or_else(|| vec![0.0; self.dim]);
            check_length("the list of gradient squares", self.dim, squares.len())?;
            Ok([squares, vec![unknown]].concat())
        })?;
        Ok((means.pop() == Some(0.0)).then_some(means))
    }

    fn explain(&self, theta: &[f64]) -> Option<Error> {
        let fault = self.local.as_ref().and_then(|local| local.explain(theta));
        self.link.agree(fingerprint("explain", theta), fault.map_or(Ok(()), Err)).err()
    }

    fn subset(&self, theta: &[f64], sample: &Sample) -> Result<Option<Box<dyn FiniteSum + '_>>> {
        self.subset_of(self.link, self.local.as_deref(), theta, sample)
    }
}
