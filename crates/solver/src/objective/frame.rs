//! Centred coordinates.
//!
//! A column far from zero makes the plain Hessian singular to rounding, so centring must happen
//! before the products are summed. Only intercepts differ between the two sets of coordinates.

use std::borrow::Cow;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use crate::Result;
use crate::error::{check_length, check_setting};

#[derive(Clone, Debug, PartialEq)]
struct Block {
    intercept: usize,
    coefficients: Range<usize>,
    /// How many centres were given.
    count: usize,
    /// The stretches of coefficients whose centres are not 0, each as its first and those centres.
    /// Sparse columns have none.
    runs: Vec<(usize, Vec<f64>)>,
}

impl Block {
    /// Each of those coefficients, with its centre.
    fn centres(&self) -> impl Iterator<Item = (usize, f64)> {
        self.runs.iter().flat_map(|(first, centres)| (*first..).zip(centres.iter().copied()))
    }
}

/// The change between plain parameters and centred ones.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frame {
    blocks: Vec<Block>,
}

impl Frame {
    pub(super) fn push(&mut self, intercept: usize, coefficients: Range<usize>, centres: Vec<f64>) {
        let (mut runs, mut first) = (Vec::new(), coefficients.start);
        for run in centres.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)) {
            runs.extend((run[0] != 0.0).then(|| (first, run.to_vec())));
            first = first.saturating_add(run.len());
        }
        self.blocks.push(Block { intercept, coefficients, count: centres.len(), runs });
    }

    pub(super) fn check(&self, dim: usize) -> Result<()> {
        for Block { intercept, coefficients, count, .. } in &self.blocks {
            check_length("the list of centres", coefficients.len(), *count)?;
            let fits = *intercept < dim && coefficients.end <= dim && !coefficients.contains(intercept);
            check_setting(
                "an intercept's position",
                *intercept as f64,
                fits,
                "in range, as must its coefficients",
            )?;
        }
        Ok(())
    }

    /// Each coefficient's position, its intercept's position, and its centre, unless that is 0.
    pub fn links(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.blocks.iter().flat_map(|block| block.centres().map(|(j, centre)| (j, block.intercept, centre)))
    }

    /// The positions of the intercepts.
    pub fn intercepts(&self) -> impl Iterator<Item = usize> {
        self.blocks.iter().map(|block| block.intercept)
    }

    /// Each intercept's position, with those of its coefficients.
    pub(crate) fn predictors(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.blocks.iter().map(|block| (block.intercept, block.coefficients.clone()))
    }

    /// Whether centred coordinates are the plain ones.
    pub(crate) fn is_trivial(&self) -> bool {
        self.blocks.iter().all(|block| block.runs.is_empty())
    }

    /// Moves each intercept by `sign` times the dot product of its centres and coefficients.
    fn shift_intercepts(&self, mut step: DVector<f64>, sign: f64) -> DVector<f64> {
        let entries = step.as_mut_slice();
        for block in &self.blocks {
            let shift = |sum: f64, (j, centre): (usize, f64)| sum + sign * centre * entries[j];
            entries[block.intercept] = block.centres().fold(entries[block.intercept], shift);
        }
        step
    }

    /// A plain point or step, in centred coordinates.
    pub fn centre_step(&self, step: DVector<f64>) -> DVector<f64> {
        self.shift_intercepts(step, 1.0)
    }

    /// The same, without a copy if nothing changes.
    pub(crate) fn centred<'a>(&self, step: &'a DVector<f64>) -> Cow<'a, DVector<f64>> {
        if self.is_trivial() { Cow::Borrowed(step) } else { Cow::Owned(self.centre_step(step.clone())) }
    }

    /// A centred point or step, in plain coordinates.
    pub fn uncentre_step(&self, step: DVector<f64>) -> DVector<f64> {
        self.shift_intercepts(step, -1.0)
    }

    /// A plain gradient, in centred coordinates.
    pub fn centre_gradient(&self, gradient: DVector<f64>) -> DVector<f64> {
        self.shift_slopes(gradient, -1.0)
    }

    /// A centred gradient, in plain coordinates.
    pub fn uncentre_gradient(&self, gradient: DVector<f64>) -> DVector<f64> {
        self.shift_slopes(gradient, 1.0)
    }

    /// Moves each coefficient's slope by `sign` times its centre and its intercept's slope.
    fn shift_slopes(&self, mut gradient: DVector<f64>, sign: f64) -> DVector<f64> {
        let slopes = gradient.as_mut_slice();
        for Block { intercept, runs, .. } in &self.blocks {
            let shift = sign * slopes[*intercept];
            for (first, centres) in runs {
                slopes[*first..].iter_mut().zip(centres).for_each(|(slope, centre)| *slope += centre * shift);
            }
        }
        gradient
    }

    /// A plain Hessian, in centred coordinates.
    pub fn centre_hessian(&self, hessian: DMatrix<f64>) -> DMatrix<f64> {
        self.shift_hessian(hessian, -1.0)
    }

    /// A centred Hessian, in plain coordinates.
    pub fn uncentre_hessian(&self, hessian: DMatrix<f64>) -> DMatrix<f64> {
        self.shift_hessian(hessian, 1.0)
    }

    fn shift_hessian(&self, mut hessian: DMatrix<f64>, sign: f64) -> DMatrix<f64> {
        for _side in 0..2 {
            for mut column in hessian.column_iter_mut() {
                self.links()
                    .for_each(|(j, intercept, centre)| column[j] += sign * centre * column[intercept]);
            }
            hessian.transpose_mut();
        }
        hessian
    }

    /// Makes a centred diagonal plain, as far as that goes without the rest of its matrix.
    pub(crate) fn uncentre_diagonal(&self, diagonal: &mut [f64]) {
        self.links().for_each(|(j, intercept, centre)| diagonal[j] += centre * centre * diagonal[intercept]);
    }

    /// The diagonal of [`uncentre_hessian`](Self::uncentre_hessian).
    pub(crate) fn plain_diagonal(&self, hessian: &DMatrix<f64>) -> DVector<f64> {
        let mut diagonal = hessian.diagonal();
        for (j, intercept, centre) in self.links() {
            diagonal[j] +=
                centre * (2.0 * hessian[(j, intercept)] + centre * hessian[(intercept, intercept)]);
        }
        diagonal
    }
}
