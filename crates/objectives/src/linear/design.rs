//! A linear model, checked and made ready: all that its subsets share.

use std::sync::{Arc, OnceLock};

use newsamp_solver::internal::{check_dim, check_length, check_setting};
use newsamp_solver::{FiniteSum, Profile, Result};

use super::LinearModel;
use super::columns::Columns;
use crate::Data;
use crate::data::Features;
use crate::kernels::{DenseRows, Rows, SparseRows, instructions, padded};
use crate::losses::BlockLoss;
use crate::parallel::weighted_sum;
use crate::penalty::Penalty;

/// Cycles to record and sweep a loss of several predictors, for each of them.
const TAPE_COST: f64 = 80.0;

pub(super) struct Design<'a> {
    pub(super) data: &'a Data<'a>,
    pub(super) rows: Box<dyn Rows + 'a>,
    pub(super) loss: Arc<dyn BlockLoss + 'a>,
    pub(super) predictors: usize,
    /// Parameters for each predictor: the columns, and an intercept if there is one.
    pub(super) width: usize,
    /// The loss is known to have one predictor and a least value of 0.
    pub(super) is_deviance: bool,
    /// The loss only approaches 0.
    pub(super) is_never_zero: bool,
    pub(super) penalty: Penalty,
    pub(super) profile: Profile,
    pub(super) centres: Vec<f64>,
    /// Whether dots and sums subtract the centres.
    centred_passes: bool,
    probes: OnceLock<Coefficients>,
}

/// The parameters as the kernels take them.
pub(super) struct Coefficients {
    /// One padded stretch for each predictor.
    pub(super) slopes: Vec<f64>,
    pub(super) intercepts: Vec<f64>,
}

impl<'a> Design<'a> {
    /// `sum` adds a slice up over all shards of the data.
    pub(super) fn new(
        model: &LinearModel<'a>,
        sum: &mut dyn FnMut(&mut [f64]) -> Result<()>,
    ) -> Result<Self> {
        let (data, predictors, dim) = (model.data, model.loss.predictors(), model.dim());
        check_dim(dim)?;
        let (p, width) = (data.columns(), dim / predictors);
        model.family.map_or(Ok(()), |family| family.check_responses(data.y))?;
        let weight = data.weights.map_or(data.rows() as f64, |weights| weighted_sum(weights, None));
        check_setting("the sum of the weights", weight, weight.is_finite(), "finite")?;
        let mut totals = [weight, if model.intercept { weighted_sum(data.y, data.weights) } else { 0.0 }];
        sum(&mut totals)?;
        let mut strengths = model.strength.resolve(p, totals[0])?;
        strengths.resize(width, 0.0);

        let columns = Columns::measure(data, model.intercept, sum)?;
        if let Some(j) = (0..p).find(|&j| !(columns.centres[j] + columns.spreads[j]).is_finite()) {
            data.check_features()?;
            check_setting(
                format_args!("the spread of column {j}"),
                columns.spreads[j],
                false,
                "finite: keep values below 1e150",
            )?;
        }
        let (centres, inverses) = (&columns.centres, &columns.inverse_spreads());
        let rows: Box<dyn Rows> = match &data.features {
            Features::Dense(values) => {
                Box::new(DenseRows::new(instructions(), values, centres, inverses, columns.far))
            }
            Features::Sparse32(csr) => Box::new(SparseRows::new(csr, centres, inverses)),
            Features::SparseWord(csr) => Box::new(SparseRows::new(csr, centres, inverses)),
        };

        let ((pass, product), k) = (rows.costs(), predictors as f64);
        let tape = if predictors > 1 { TAPE_COST * k } else { 0.0 };
        let units: Vec<f64> = columns.units().chain([1.0]).take(width).collect();
        let mut profile = Profile::new(dim, weight)
            .with_costs(k * pass + tape, k * (k + 1.0) / 2.0 * product + tape * (3.0 + k / 8.0))
            .with_units(units.repeat(predictors));
        if matches!(data.features, Features::Dense(_)) {
            profile = profile.with_single_precision();
        }
        if model.family.is_some_and(|family| family.is_convex()) {
            profile = profile.with_convexity();
        }
        if model.intercept {
            let mut start = vec![0.0; dim];
            start[p] = model.family.map_or(0.0, |family| {
                family.first_intercept(totals[1] / totals[0], columns.offset.0, columns.offset.1)
            });
            profile = profile.with_start(start);
            for first in (0..dim).step_by(width) {
                profile = profile.with_centres(first + p, first..first + p, centres.clone());
            }
        }
        let (loss, penalty) = (model.loss.clone(), Penalty(strengths.repeat(predictors)));
        Ok(Self {
            data,
            rows,
            loss,
            predictors,
            width,
            is_never_zero: model.family.is_some_and(|family| family.is_never_zero()),
            is_deviance: model.family.is_some() && predictors == 1,
            penalty,
            profile,
            centred_passes: columns.far,
            centres: columns.centres,
            probes: OnceLock::new(),
        })
    }

    pub(super) fn dim(&self) -> usize {
        self.predictors * self.width
    }

    /// The length of one predictor's stretch in the kernels' vectors.
    pub(super) fn stride(&self) -> usize {
        padded(self.data.columns())
    }

    /// What the kernels' dot products exceed those of centred rows by.
    pub(super) fn uncentred_part(&self, slopes: &[f64]) -> f64 {
        if self.centred_passes { 0.0 } else { exact_dot(0.0, &self.centres, slopes) }
    }

    /// Found on first use, and outside the lock, since finding them uses the pool.
    pub(super) fn probes(&self) -> &Coefficients {
        self.probes.get().unwrap_or_else(|| {
            let probes = super::leverage::probes(self);
            self.probes.get_or_init(|| probes)
        })
    }

    pub(super) fn coefficients(&self, theta: &[f64]) -> Result<Coefficients> {
        check_length("the parameter vector", self.dim(), theta.len())?;
        let mut split = Coefficients {
            slopes: Vec::with_capacity(self.predictors * self.stride()),
            intercepts: Vec::new(),
        };
        for (k, parameters) in theta.chunks(self.width).enumerate() {
            let (slopes, intercept) = parameters.split_at(self.data.columns());
            split.slopes.extend(slopes);
            split.slopes.resize((k + 1) * self.stride(), 0.0);
            let intercept = intercept.first().copied().unwrap_or(0.0);
            split.intercepts.push(if self.centred_passes {
                exact_dot(intercept, &self.centres, slopes)
            } else {
                intercept
            });
        }
        Ok(split)
    }

    /// Writes the gradient of the losses from the kernels' sums, which have the shape of coefficients.
    pub(super) fn write_gradient(&self, sums: &Coefficients, scale: f64, gradient: &mut [f64]) {
        for (k, gradient) in gradient.chunks_mut(self.width).enumerate() {
            let (slopes, intercept) = gradient.split_at_mut(self.data.columns());
            let by_intercept = scale * sums.intercepts[k];
            intercept.fill(by_intercept);
            for (j, entry) in slopes.iter_mut().enumerate() {
                *entry = scale * sums.slopes[k * self.stride() + j]
                    + if self.centred_passes { self.centres[j] * by_intercept } else { 0.0 };
            }
        }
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
