//! The standard errors of a quantile regression, which rest on the density of the residuals at 0.
//!
//! The loss has no Hessian, but its expectation has: the mean of fᵢ(0)·x·xᵀ. Classical errors take one density for all
//! rows (Siddiqui), and robust ones a window for each (Powell). The window holds Hall and Sheather's share of the rows.

use std::f64::consts::TAU;

use newsamp_dual::{Dual, Real};
use newsamp_solver::{FiniteSum, Result};

use super::{Examiner, Fitted, LinearModel};

/// The normal quantile of a 95% interval, for which the window is chosen.
const CRITICAL: f64 = 1.96;
/// A residual within this share of the window is one of those that the fit passes through.
const INTERPOLATED: f64 = 1e-3;
/// A window below this share of the larger residuals holds nothing but ties.
const TIED: f64 = 1e-6;
/// The window takes at most this share of the residuals on one side.
const MOST_OF_SIDE: f64 = 0.9;

/// With fewer observations than this beyond the quantile, the estimates follow a law of extremes, and no normal one.
const LEAST_BEYOND: f64 = 10.0;

/// Adds a number up over all shards.
pub type Total<'t> = &'t dyn Fn(f64) -> Result<f64>;

/// Numbers that are not negative, with weights, on all shards.
pub struct Sizes<'t> {
    /// This shard's, in order, each with the weight up to it.
    own: Vec<(f64, f64)>,
    total: Total<'t>,
}

impl<'t> Sizes<'t> {
    /// From this shard's `sizes` and their weights.
    pub fn new(mut sizes: Vec<(f64, f64)>, total: Total<'t>) -> Self {
        sizes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        (1..sizes.len()).for_each(|i| sizes[i].1 += sizes[i - 1].1);
        Self { own: sizes, total }
    }

    /// The weight of those up to a `limit`.
    pub fn weight_up_to(&self, limit: f64) -> Result<f64> {
        let count = self.own.partition_point(|&(size, _)| size <= limit);
        (self.total)(count.checked_sub(1).map_or(0.0, |last| self.own[last].1))
    }

    /// The least limit up to which the weight `is_enough`, by bisection of its bits.
    pub fn least_with(&self, is_enough: impl Fn(f64) -> bool) -> Result<f64> {
        let (mut low, mut high) = (0, f64::MAX.to_bits());
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if is_enough(self.weight_up_to(f64::from_bits(middle))?) {
                (low, middle)
            } else {
                (middle + 1, high)
            };
        }
        Ok(f64::from_bits(low))
    }
}

/// The share of so many `observations` that the window takes on each side of the quantile of this `level`.
fn bandwidth(level: f64, observations: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        if middle.normal_cdf() < level { (middle, high) } else { (low, middle) }
    };
    let square = (0..50).fold((-40.0, 40.0), halve).0.powi(2);
    (1.5 * CRITICAL.powi(2) * (-square).exp() / TAU / (2.0 * square + 1.0) / observations).cbrt()
}

impl<'a> Examiner<'_, 'a> {
    /// A model whose Hessian and gradients at `theta` give the errors of this quantile regression, as those of a
    /// likelihood would. With `is_pooled`, all rows have one density. There is none for another family, or if the
    /// residuals around 0 are ties or too few.
    pub fn quantile_errors(
        self,
        theta: &[f64],
        is_pooled: bool,
        total: Total<'_>,
    ) -> Result<Option<LinearModel<'a>>> {
        let Some(level) = self.family.traits().quantile else { return Ok(None) };
        let (mut residuals, mut observations) = (Vec::new(), 0.0);
        self.model.prepared()?.visit_fitted(theta, 0..self.model.rows(), &mut |row: Fitted| {
            residuals.push((row.y - row.z, row.weight));
            observations += row.repeats;
        })?;
        let observations = total(observations)?;
        if level.min(1.0 - level) * observations < LEAST_BEYOND {
            return Ok(None);
        }
        let share = bandwidth(level, observations);
        let sizes = |keeps: &dyn Fn(f64) -> bool| {
            Sizes::new(
                residuals.iter().filter(|own| keeps(own.0)).map(|&(r, weight)| (r.abs(), weight)).collect(),
                total,
            )
        };

        let all = sizes(&|_| true);
        let (weight, fitted) =
            (all.weight_up_to(f64::INFINITY)?, theta.len() as f64 / total(residuals.len() as f64)?);
        let reach = all.least_with(|within| within >= (2.0 * share + fitted).min(1.0) * weight)?;
        let nil = INTERPOLATED * reach;
        let rest = weight - all.weight_up_to(nil)?;
        let side = |sign: f64| {
            let side = sizes(&|r| sign * r > nil);
            let wanted = (share * rest).min(MOST_OF_SIDE * side.weight_up_to(f64::INFINITY)?);
            let edge = side.least_with(|within| within >= wanted)?;
            side.weight_up_to(edge).map(|within| (edge, within))
        };
        let ((below, lower_weight), (above, upper_weight)) = (side(-1.0)?, side(1.0)?);
        if reach <= TIED * all.least_with(|within| within >= MOST_OF_SIDE * weight)?
            || below == 0.0
            || above == 0.0
        {
            return Ok(None);
        }

        let (height, variance) = (1.0 / (below + above), level * (1.0 - level));
        let density = (lower_weight + upper_weight) / rest * height;
        let loss = move |z: Dual, y: f64| {
            let r = y - z.value();
            // The fit has pulled some rows onto itself, so they get the usual density and the usual size of slope.
            let (slope, curvature) = match r.abs() <= nil {
                _ if is_pooled => (0.0, density * density / variance),
                true => (variance.sqrt(), density),
                false => (f64::from(r < 0.0) - level, f64::from(-below <= r && r <= above) * height),
            };
            z.apply(|_| (0.0, slope, curvature))
        };
        let model = LinearModel::new(*self.model.data, loss);
        Ok(Some(self.alike(model)))
    }
}
