//! Between the parameters as the solver lists them and as the kernels take them.

use std::borrow::Cow;

use nalgebra::DVectorView;
use newsamp_solver::Result;
use newsamp_solver::internal::{check_length, nonzeros};

use super::design::Design;
use crate::kernels::{Block, Strided};
use crate::parallel;

/// From this many columns on, a row is too long to stay in the first-level cache between two reads of its block.
const WIDE: usize = 1024;
/// Picking one entry from a row costs about as much as sweeping so many.
const COLUMNS_EACH: usize = 64;

/// The parameters as the kernels take them.
#[derive(Default)]
pub(super) struct Coefficients<'a> {
    /// One packed stretch for each predictor.
    pub(super) slopes: Cow<'a, [f64]>,
    /// Each predictor's, and then the shared scalars, which are predictors without slopes.
    pub(super) intercepts: Vec<f64>,
    /// One predictor's slopes that are not 0, if they are so few that it pays to pick them from a dense row.
    pub(super) few: Option<Vec<(usize, f64)>>,
}

/// Sums of that shape.
pub(super) struct Sums {
    slopes: Vec<f64>,
    stride: usize,
    pub(super) intercepts: Vec<f64>,
}

impl Sums {
    /// Cuts the sums of `count` models apart.
    pub(super) fn into_parts(self, count: usize) -> Vec<Self> {
        let (length, arguments) = (self.slopes.len() / count, self.intercepts.len() / count);
        let part = |k: usize| Self {
            slopes: self.slopes[k * length..][..length].to_vec(),
            stride: self.stride,
            intercepts: self.intercepts[k * arguments..][..arguments].to_vec(),
        };
        if count == 1 { vec![self] } else { (0..count).map(part).collect() }
    }

    /// The slopes, for a kernel to add to.
    #[inline(always)]
    pub(super) fn slopes(&mut self) -> Strided<&mut [f64]> {
        Strided(&mut self.slopes, self.stride)
    }

    /// Adds `rows`, each times its scale, to the sums of one `argument`.
    pub(super) fn add(&mut self, design: &Design<'_>, argument: usize, rows: &[usize], scales: &[f64]) {
        self.intercepts[argument] += scales.iter().sum::<f64>();
        if argument < design.predictors {
            let slopes = &mut self.slopes[argument * self.stride..][..self.stride];
            design.rows.add_scaled(Block { rows, ahead: &[] }, scales, Strided(slopes, self.stride));
        }
    }

    pub(super) fn clear(&mut self) {
        self.slopes.fill(0.0);
        self.intercepts.fill(0.0);
    }
}

impl Design<'_> {
    pub(super) fn zeros(&self) -> Sums {
        self.zeros_for(1)
    }

    /// Sums for so many `models` side by side.
    pub(super) fn zeros_for(&self, models: usize) -> Sums {
        let slopes = parallel::zeros(models * self.predictors * self.stride());
        Sums { slopes, stride: self.stride(), intercepts: vec![0.0; models * self.arguments] }
    }

    /// Of a stretch for each argument, those of the predictors.
    #[inline(always)]
    pub(super) fn of_predictors<'s>(&self, stretches: &'s [f64], length: usize) -> &'s [f64] {
        &stretches[..stretches.len() - (self.arguments - self.predictors) * length]
    }

    /// Whether a vector over the parameters is packed as it is.
    fn is_verbatim(&self) -> bool {
        self.predictors == 1 && self.data.categories.is_empty() && self.stride() == self.data.columns()
    }

    /// Packs a vector over the parameters. `shift` makes each intercept anew, from it and its slopes.
    fn pack<'v>(&self, vector: &'v [f64], shift: impl Fn(f64, &[f64]) -> f64) -> Coefficients<'v> {
        let (columns, (vector, shared)) = (self.data.columns(), vector.split_at(self.linear()));
        let intercept =
            |stretch: &[f64]| shift(stretch.get(columns).copied().unwrap_or(0.0), &stretch[..columns]);
        let intercepts = vector.chunks(self.width).map(intercept).chain(shared.iter().copied()).collect();
        if self.is_verbatim() {
            return Coefficients { slopes: vector[..columns].into(), intercepts, few: None };
        }
        let mut slopes = Vec::with_capacity(self.predictors * self.stride());
        vector.chunks(self.width).for_each(|stretch| self.rows.pack(&stretch[..columns], &mut slopes));
        Coefficients { slopes: slopes.into(), intercepts, few: None }
    }

    /// Writes the sum of the pieces' sums, in order, as a vector over the parameters.
    pub(super) fn add_up(&self, parts: &[Sums], vector: &mut [f64]) {
        let (columns, slopes) =
            (self.data.columns(), parts.iter().map(|part| &part.slopes[..]).collect::<Vec<_>>());
        let (vector, shared) = vector.split_at_mut(self.linear());
        for (k, sum) in (self.predictors..).zip(shared) {
            *sum = parts.iter().map(|part| part.intercepts[k]).sum();
        }
        if self.is_verbatim() {
            parallel::add_up(&slopes, &mut vector[..columns]);
        } else {
            let mut total = vec![0.0; self.predictors * self.stride()];
            parallel::add_up(&slopes, &mut total);
            for (k, stretch) in vector.chunks_mut(self.width).enumerate() {
                self.rows.unpack(&total[k * self.stride()..], &mut stretch[..columns]);
            }
        }
        for (k, stretch) in vector.chunks_mut(self.width).enumerate() {
            stretch[columns..].fill(parts.iter().map(|part| part.intercepts[k]).sum());
        }
    }

    /// Plain parameters.
    pub(super) fn coefficients<'v>(&self, theta: &'v [f64]) -> Result<Coefficients<'v>> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        let packed = self.pack(theta, |intercept, slopes| match self.centred_passes {
            true => exact_dot(intercept, &self.centres, slopes),
            false => intercept,
        });
        Ok(Coefficients { few: self.few_slopes(theta), ..packed })
    }

    fn few_slopes(&self, theta: &[f64]) -> Option<Vec<(usize, f64)>> {
        let columns = self.data.columns();
        let is_plain = self.predictors == 1 && !self.centred_passes && self.data.as_dense().is_some();
        let most = (is_plain && columns >= WIDE).then_some(columns / COLUMNS_EACH)?;
        Some(nonzeros(&theta[..columns]).take(most + 1).collect::<Vec<_>>()).filter(|few| few.len() <= most)
    }

    /// A vector in centred coordinates.
    pub(super) fn centred_coefficients<'v>(&self, vector: &'v [f64]) -> Result<Coefficients<'v>> {
        check_length("the vector", self.dim(), vector.len())?;
        let centres = DVectorView::from_slice(&self.centres, self.centres.len());
        Ok(self.pack(vector, |intercept, slopes| match self.has_spare_centres {
            true => intercept - centres.dot(&DVectorView::from_slice(slopes, slopes.len())),
            false => intercept,
        }))
    }

    /// What the kernels' dot products exceed those of centred rows by.
    pub(super) fn uncentred_part(&self, slopes: &[f64]) -> f64 {
        if self.centred_passes { 0.0 } else { exact_dot(0.0, &self.centres, slopes) }
    }

    /// Writes the plain gradient of the losses from the pieces' sums.
    pub(super) fn write_gradient(&self, parts: &[Sums], scale: f64, gradient: &mut [f64]) {
        self.add_up(parts, gradient);
        gradient.iter_mut().for_each(|entry| *entry *= scale);
        if self.centred_passes {
            self.add_centres(1.0, gradient);
        }
    }

    /// Writes the pieces' sums in centred coordinates.
    pub(super) fn write_centred(&self, parts: &[Sums], vector: &mut [f64]) {
        self.add_up(parts, vector);
        if self.has_spare_centres {
            self.add_centres(-1.0, vector);
        }
    }

    /// Adds the centres to each predictor's slopes, times its intercept and `sign`.
    fn add_centres(&self, sign: f64, vector: &mut [f64]) {
        for stretch in vector[..self.linear()].chunks_mut(self.width) {
            let factor = sign * stretch[self.width - 1];
            stretch.iter_mut().zip(&self.centres).for_each(|(entry, centre)| *entry += centre * factor);
        }
    }

    /// Sets the arguments of the block's losses, a stretch for each.
    #[inline(always)]
    pub(super) fn predict(
        &self,
        at: &Coefficients<'_>,
        block: Block<'_>,
        offsets: Option<&[f64]>,
        z: &mut [f64],
    ) {
        let (linear, shared) = z.split_at_mut(self.of_predictors(z, block.rows.len()).len());
        shared.fill(0.0);
        if let Some((few, values)) = at.few.as_ref().zip(self.data.as_dense()) {
            values.sparse_dots(self.data.columns(), block.rows, few, linear);
        } else {
            self.rows.dots(block, Strided(&at.slopes, self.stride()), linear);
        }
        for (z, intercept) in z.chunks_mut(block.rows.len()).zip(&at.intercepts) {
            z.iter_mut().for_each(|z| *z += intercept);
        }
        self.add_offsets(offsets.unwrap_or_default(), block.rows.len(), z);
    }

    /// Adds the `offsets`, if there are any, to their predictor's stretch of this `length`.
    #[inline(always)]
    pub(super) fn add_offsets(&self, offsets: &[f64], length: usize, z: &mut [f64]) {
        z[self.data.offset_predictor * length..].iter_mut().zip(offsets).for_each(|(z, offset)| *z += offset);
    }
}

/// `start + a·b` with every rounding error carried along, since the terms nearly cancel.
fn exact_dot(start: f64, a: &[f64], b: &[f64]) -> f64 {
    let (mut sum, mut error) = (start, 0.0);
    for (a, b) in a.iter().zip(b) {
        let product = a * b;
        let next = sum + product;
        let absorbed = next - sum;
        error += a.mul_add(*b, -product) + (sum - (next - absorbed)) + (product - absorbed);
        sum = next;
    }
    sum + error
}
