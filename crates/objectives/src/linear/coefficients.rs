//! Between the parameters as the solver lists them and as the kernels take them.

use nalgebra::DVectorView;
use newsamp_solver::Result;
use newsamp_solver::internal::check_length;

use super::design::Design;
use crate::kernels::Block;
use crate::parallel;

/// The parameters as the kernels take them, or sums of that shape.
#[derive(Default)]
pub(super) struct Coefficients {
    /// One packed stretch for each predictor.
    pub(super) slopes: Vec<f64>,
    pub(super) intercepts: Vec<f64>,
}

impl Design<'_> {
    pub(super) fn zeros(&self) -> Coefficients {
        Coefficients {
            slopes: vec![0.0; self.predictors * self.stride()],
            intercepts: vec![0.0; self.predictors],
        }
    }

    /// The sum of the pieces' sums, in order.
    pub(super) fn add_up(&self, parts: Vec<Coefficients>) -> Coefficients {
        let add = |mut total: Coefficients, part: Coefficients| {
            parallel::add(&mut total.slopes, &part.slopes);
            parallel::add(&mut total.intercepts, &part.intercepts);
            total
        };
        parts.into_iter().reduce(add).unwrap_or_else(|| self.zeros())
    }

    /// Packs a vector over the parameters. `shift` makes each intercept anew, from it and its slopes.
    pub(super) fn pack(&self, vector: &[f64], shift: impl Fn(f64, &[f64]) -> f64) -> Coefficients {
        let mut packed = Coefficients::default();
        packed.slopes.reserve_exact(vector.len() / self.width * self.stride());
        for parameters in vector.chunks(self.width) {
            let (slopes, intercept) = parameters.split_at(self.data.columns());
            self.rows.pack(slopes, &mut packed.slopes);
            packed.intercepts.push(shift(intercept.first().copied().unwrap_or(0.0), slopes));
        }
        packed
    }

    /// Writes `sums` as a vector over the parameters.
    pub(super) fn unpack(&self, sums: &Coefficients, vector: &mut [f64]) {
        for (k, parameters) in vector.chunks_mut(self.width).enumerate() {
            let (slopes, intercept) = parameters.split_at_mut(self.data.columns());
            self.rows.unpack(&sums.slopes[k * self.stride()..], slopes);
            intercept.fill(sums.intercepts[k]);
        }
    }

    /// Plain parameters.
    pub(super) fn coefficients(&self, theta: &[f64]) -> Result<Coefficients> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        Ok(self.pack(theta, |intercept, slopes| match self.centred_passes {
            true => exact_dot(intercept, &self.centres, slopes),
            false => intercept,
        }))
    }

    /// A vector in centred coordinates.
    pub(super) fn centred_coefficients(&self, vector: &[f64]) -> Result<Coefficients> {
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

    /// Writes the plain gradient of the losses from the kernels' sums.
    pub(super) fn write_gradient(&self, sums: &Coefficients, scale: f64, gradient: &mut [f64]) {
        self.unpack(sums, gradient);
        gradient.iter_mut().for_each(|entry| *entry *= scale);
        if self.centred_passes {
            self.add_centres(sums, scale, gradient);
        }
    }

    /// Writes the kernels' sums in centred coordinates.
    pub(super) fn write_centred(&self, sums: &Coefficients, vector: &mut [f64]) {
        self.unpack(sums, vector);
        if self.has_spare_centres {
            self.add_centres(sums, -1.0, vector);
        }
    }

    /// Adds the centres to each predictor's slopes, times its intercept's sum and `scale`.
    fn add_centres(&self, sums: &Coefficients, scale: f64, vector: &mut [f64]) {
        for (slopes, sum) in vector.chunks_mut(self.width).zip(&sums.intercepts) {
            slopes.iter_mut().zip(&self.centres).for_each(|(entry, centre)| *entry += centre * (scale * sum));
        }
    }

    /// Sets the block's predictors, a stretch for each. The offsets go to the first.
    #[inline(always)]
    pub(super) fn predict(
        &self,
        at: &Coefficients,
        block: Block<'_>,
        offsets: Option<&[f64]>,
        z: &mut [f64],
    ) {
        self.rows.dots_each(block, &at.slopes, z);
        for (z, intercept) in z.chunks_mut(block.rows.len()).zip(&at.intercepts) {
            z.iter_mut().for_each(|z| *z += intercept);
        }
        z.iter_mut().zip(offsets.unwrap_or_default()).for_each(|(z, offset)| *z += offset);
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
