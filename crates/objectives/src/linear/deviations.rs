//! Each column's standard deviation over all rows, in which a standardised penalty measures its coefficient.

use std::ops::Range;

use newsamp_solver::Result;
use newsamp_solver::internal::check_setting;

use crate::{Data, parallel};

/// A deviation below this share of the mean is that mean's rounding error.
const CONSTANT: f64 = 4.0 * f64::EPSILON;

/// The root of each column's weighted mean squared distance from its mean. A constant column gets 1, so
/// that the penalty leaves it out, unless it stands in for a missing `intercept`. `sum` adds up over shards.
pub(super) fn measure(
    data: &Data<'_>,
    weights: Option<&[f64]>,
    intercept: bool,
    sum: &mut dyn FnMut(&mut [f64]) -> Result<()>,
) -> Result<Vec<f64>> {
    let p = data.columns();
    // The second round is about the first one's means, and so keeps its digits.
    let (mut means, mut variances) = (vec![0.0; p], vec![0.0; p]);
    for _round in 0..2 {
        let mut sums = Moments { data, weights, centres: &means }.total();
        sum(&mut sums)?;
        let total = sums[2 * p].max(f64::MIN_POSITIVE);
        for j in 0..p {
            let shift = sums[j] / total;
            (means[j], variances[j]) = (means[j] + shift, sums[p + j] / total - shift * shift);
        }
    }
    if let Some(j) = variances.iter().position(|variance| !variance.is_finite()) {
        data.check_features()?;
        check_setting(
            format_args!("the variance of column {j}"),
            f64::INFINITY,
            false,
            "finite: keep values below 1e150",
        )?;
    }
    let scale = |(mean, variance): (&f64, &f64)| match variance.max(0.0).sqrt() {
        deviation if deviation > CONSTANT * mean.abs() => deviation,
        _ => f64::from(intercept || *mean == 0.0),
    };
    Ok(means.iter().zip(&variances).map(scale).collect())
}

/// Weighted sums of the columns' distances from `centres`.
struct Moments<'a> {
    data: &'a Data<'a>,
    weights: Option<&'a [f64]>,
    centres: &'a [f64],
}

impl Moments<'_> {
    /// Each column's sum, then each one's sum of squares, and then the sum of the weights.
    fn total(&self) -> Vec<f64> {
        let (n, p) = (self.data.rows(), self.data.columns());
        let row_cost = 4.0 * (self.data.numbers_per_row() + self.data.categories.len() as f64) + 10.0;
        let length = parallel::wide_piece_length(n, row_cost, 3.0 * p as f64);
        let pieces = parallel::map(parallel::ranges(n, length), |rows| self.piece(rows));
        let mut total = vec![0.0; 2 * p + 1];
        parallel::add_up(&pieces.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut total);
        total
    }

    fn piece(&self, rows: Range<usize>) -> Vec<f64> {
        let (data, centres, p) = (self.data, self.centres, self.data.columns());
        let is_dense = data.as_dense().is_some();
        let (mut sums, mut stored, mut total) = (parallel::zeros(2 * p + 1), parallel::zeros(p), 0.0);
        let (distances, squares) = sums.split_at_mut(p);
        for row in rows {
            let weight = self.weights.map_or(1.0, |weights| weights[row]);
            if weight > 0.0 {
                total += weight;
                data.accumulate(row, distances, centres, |sum, x, centre| *sum += weight * (x - centre));
                data.accumulate(row, squares, centres, |sum, x, centre| {
                    *sum += weight * (x - centre).powi(2)
                });
                if !is_dense {
                    data.visit_row(row, |j, _| stored[j] += weight);
                }
            }
        }
        // A full column's weights were added in the same order as all, so it has exactly no zeros.
        for j in (0..p).filter(|_| !is_dense) {
            let zeros = total - stored[j];
            distances[j] -= zeros * centres[j];
            squares[j] += zeros * centres[j] * centres[j];
        }
        squares[p] = total;
        sums
    }
}
