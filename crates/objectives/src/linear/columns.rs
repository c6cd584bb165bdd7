//! Each column's centre and spread.
//!
//! They only condition the curvature and guide the sampling, so a pilot of a few rows is enough. A
//! column that is constant in the pilot is rare, and any row in which it varies is always sampled.

use newsamp_solver::{Result, Sample, Sampling};

use crate::data::{Dense, widened, with_entries};
use crate::{Data, parallel};

/// The pilot is one row in this many, between the two limits.
const PILOT_SHARE: usize = 256;
const PILOT_ROWS: (usize, usize) = (512, 8192);
/// A centre this many spreads from zero costs a plain dot product digits that the fit needs.
const FAR: f64 = 100.0;
/// Values within this many spreads of the mean are a column's bulk.
const BULK: f64 = 2.0;
/// Stands for the inverse of a spread of zero.
const UNSEEN: f64 = 1e100;

pub(super) struct Columns {
    pub(super) centres: Vec<f64>,
    /// The root mean square distance from the centre.
    pub(super) spreads: Vec<f64>,
    /// The weight of the pilot's rows that store an entry, unless all shards are dense.
    pub(super) fills: Option<Vec<f64>>,
    /// Some centre is so far from zero that passes must subtract it too.
    pub(super) far: bool,
    /// The means of the offset and of its exponential.
    pub(super) offset: (f64, f64),
}

impl Columns {
    /// Without an intercept to absorb them, all centres are zero. `sum` adds up over shards.
    pub(super) fn measure(
        data: &Data<'_>,
        weights: Option<&[f64]>,
        intercept: bool,
        sum: &mut dyn FnMut(&mut [f64]) -> Result<()>,
    ) -> Result<Self> {
        let (n, p) = (data.rows(), data.columns());
        let size = (n / PILOT_SHARE).clamp(PILOT_ROWS.0, PILOT_ROWS.1);
        let mut pilot = Sample::new(Sampling::Importance, size as f64 / n as f64, 0).rows(n);
        pilot
            .iter_mut()
            .for_each(|(row, weight)| *weight *= n as f64 * weights.map_or(1.0, |weights| weights[*row]));
        pilot.retain(|&(_, weight)| weight > 0.0);

        // The columns' sums, then those of the weight, the offset, its exponential, and sparse shards.
        let (mut first, zeros) = (parallel::zeros(p + 4), vec![0.0; p]);
        for &(row, weight) in &pilot {
            data.accumulate(row, &mut first[..p], &zeros, |sum, x, _| *sum += weight * x);
            let offset = data.offsets.map_or((0.0, 1.0), |offsets| (offsets[row], offsets[row].exp()));
            first[p..].iter_mut().zip([1.0, offset.0, offset.1]).for_each(|(sum, x)| *sum += weight * x);
        }
        let (own_weight, dense) = (first[p], data.as_dense().is_some());
        first[p + 3] = f64::from(!dense);
        sum(&mut first)?;
        let total = first[p].max(f64::MIN_POSITIVE);
        let rough: Vec<f64> = first[..p].iter().map(|sum| sum / total).collect();

        // Deviations from the rough mean keep their digits, and correct that mean's rounding.
        let mut second = parallel::zeros(2 * p);
        let (deviations, squares) = second.split_at_mut(p);
        let mut stored = vec![if dense { own_weight } else { 0.0 }; p];
        for &(row, weight) in &pilot {
            data.accumulate(row, deviations, &rough, |sum, x, mean| *sum += weight * (x - mean));
            data.accumulate(row, squares, &rough, |sum, x, mean| *sum += weight * (x - mean) * (x - mean));
            if !dense {
                data.visit_row(row, |j, _| stored[j] += weight);
            }
        }
        for j in 0..p {
            deviations[j] -= (own_weight - stored[j]) * rough[j];
            squares[j] += (own_weight - stored[j]) * rough[j] * rough[j];
        }
        sum(&mut second)?;
        let is_sparse = first[p + 3] > 0.0;
        if is_sparse {
            sum(&mut stored)?;
        }
        let mut is_numeric = vec![true; p];
        data.categories.iter().for_each(|category| is_numeric[category.columns()].fill(false));

        let mut columns = Self {
            centres: Vec::with_capacity(p),
            spreads: Vec::with_capacity(p),
            fills: is_sparse.then_some(stored),
            far: false,
            offset: (first[p + 1] / total, first[p + 2] / total),
        };
        for j in 0..p {
            let (shift, square) = (second[j] / total, second[p + j] / total);
            let (mean, variance) = (rough[j] + shift, square - shift * shift);
            let spread = if variance <= 1e-10 * square { 0.0 } else { variance.sqrt() };
            let far = intercept && is_numeric[j] && mean.abs() > FAR * spread;
            // Centring would fill a sparse column, unless it is so far from zero that it is full already.
            let centred = far || intercept && !is_sparse;
            columns.far |= far;
            columns.centres.push(if centred { mean } else { 0.0 });
            columns.spreads.push(if centred || mean == 0.0 { spread } else { spread.hypot(mean) });
        }
        if let Some(rows) = data.as_dense().filter(|_| intercept && !is_sparse) {
            columns.ignore_outliers(rows, &pilot, sum)?;
        }
        Ok(columns)
    }

    /// Moves a centre to the bulk of its column where a few huge values, such as a code for
    /// "missing", have dragged it away. From there the bulk would look like a constant.
    fn ignore_outliers(
        &mut self,
        rows: &Dense<'_>,
        pilot: &[(usize, f64)],
        sum: &mut dyn FnMut(&mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let p = self.centres.len();
        let mut bulk = vec![0.0; 3 * p];
        let (weights, rest) = bulk.split_at_mut(p);
        let (values, squares) = rest.split_at_mut(p);
        for &(row, weight) in pilot {
            with_entries!(rows, |rows| {
                let entries =
                    rows[row * p..].iter().map(|&x| widened(x)).zip(&self.centres).zip(&self.spreads);
                let sums = weights.iter_mut().zip(&mut *values).zip(&mut *squares);
                for (((x, centre), spread), ((weights, values), squares)) in entries.zip(sums) {
                    let deviation = x - centre;
                    let weight = if deviation.abs() <= BULK * spread { weight } else { 0.0 };
                    *weights += weight;
                    *values += weight * x;
                    *squares += weight * deviation * deviation;
                }
            });
        }
        sum(&mut bulk)?;
        for j in (0..p).filter(|&j| bulk[j] > 0.0 && self.spreads[j] > 0.0) {
            let (centre, square) = (bulk[p + j] / bulk[j], bulk[2 * p + j] / bulk[j]);
            // The bulk's own variance is negligible beside its distance from the mean.
            if (centre - self.centres[j]).powi(2) > (1.0 - 1e-4) * square {
                self.centres[j] = centre;
            }
        }
        Ok(())
    }

    pub(super) fn inverse_spreads(&self) -> Vec<f64> {
        self.spreads.iter().map(|&spread| if spread > 0.0 { 1.0 / spread } else { UNSEEN }).collect()
    }

    /// The typical effect of each coefficient on the predictor.
    pub(super) fn units(&self) -> impl Iterator<Item = f64> {
        let unit = |(&spread, centre): (&f64, &f64)| {
            [spread, centre.abs()].into_iter().find(|unit| unit.is_normal()).unwrap_or(1.0)
        };
        self.spreads.iter().zip(&self.centres).map(unit)
    }
}
