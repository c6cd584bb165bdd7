//! Estimating the negative binomial's α and Huber's δ.
//!
//! Each is the root of a function of one variable: fit with it, and see what value the fit suggests.

use newsamp_dual::Dual;
use newsamp_objectives::internal::{Fitted, negative_binomial_surprise};

use super::Finding;
use super::polish::polish;
use super::study::{Study, Whole};
use crate::{Error, Family, Fit, Link, Minimizer, Progress, Result, Status};

/// 95% as efficient as least squares on normal noise, over the median size of a standard normal variable.
const DELTA_OVER_MEDIAN: f64 = 1.345 / 0.674_489_750_196_081_7;
/// Residuals below this share of the responses are rounding error.
const EXACT: f64 = 1e-13;
/// A parameter whose logarithm would change by less has settled.
const SETTLED: f64 = 1e-10;
/// Enough to cross the range of `f64`, and to bisect to that.
const MOST_ROUNDS: usize = 100;

/// The family that has been estimated so far.
pub(super) struct Estimate {
    pub(super) family: Family,
    pub(super) finding: Option<Finding>,
    /// `Converged`, or why the search was given up.
    status: Status,
    work: Progress,
    params: Option<Vec<f64>>,
}

impl Estimate {
    /// Counts its work towards the final `fit`, which has converged only if the estimate has.
    pub(super) fn add_to(&self, fit: &mut Fit) {
        fit.count_work(self.work);
        if fit.converged() {
            fit.status = self.status;
        }
    }
}

impl<'a, O: Whole<'a>> Study<'_, 'a, O> {
    pub(super) fn estimate_parameter(self, minimizer: &mut Minimizer<'_>) -> Result<Estimate> {
        let (what, family) = ("an estimated alpha or delta", self.own.family);
        let mut estimate = Estimate {
            family,
            finding: None,
            status: Status::Converged,
            work: Progress::default(),
            params: None,
        };
        match family.traits() {
            _ if minimizer.has_checkpoint() => return Err(Error::Unsupported { what, with: "a checkpoint" }),
            traits if traits.is_negative_binomial => self.estimate_alpha(&mut estimate, minimizer)?,
            traits if traits.is_huber => self.estimate_delta(&mut estimate, minimizer)?,
            _ => {
                return Err(Error::Unsupported {
                    what,
                    with: "a family other than the negative binomial and Huber's",
                });
            }
        }
        Ok(estimate)
    }

    /// Fits `family` from where the last fit ended, and returns the polished parameters if it converges.
    fn try_out(
        self,
        family: Family,
        estimate: &mut Estimate,
        minimizer: &mut Minimizer<'_>,
    ) -> Result<Option<Vec<f64>>> {
        let objective = (self.join)(self.own.with_family(family))?;
        let mut fit = estimate.params.iter().fold(minimizer.lend(), Minimizer::with_start).run(&objective)?;
        polish(minimizer, &objective, &fit)?.into_iter().for_each(|polished| fit.go_on(polished));
        fit.count_work(estimate.work);
        (estimate.family, estimate.status, estimate.work) = (family, fit.status(), *fit.progress());
        estimate.params = fit.converged().then_some(fit.params);
        Ok(estimate.params.clone())
    }

    fn estimate_alpha(self, estimate: &mut Estimate, minimizer: &mut Minimizer<'_>) -> Result<()> {
        let link = self.own.family.link().unwrap_or(Link::Log);
        let mean = |row: Fitted| if link == Link::Log { row.z.exp() } else { row.z };
        let Some(theta) = self.try_out(Family::poisson().with_link(link)?, estimate, minimizer)? else {
            return Ok(());
        };
        // The first is twice the likelihood's slope by α at 0, and their ratio is α by moments.
        let moments =
            |row: Fitted| [(row.y - mean(row)).powi(2) - row.y, mean(row).powi(2)].map(|x| row.weight * x);
        let [excess, squares] = self.add_rows(&theta, &moments)?;
        if excess <= 0.0 {
            estimate.finding = Some(Finding::NoOverdispersion);
            return Ok(());
        }
        let has_settled = settle((excess / squares).ln(), |ln_alpha| {
            let family = Family::negative_binomial(ln_alpha.exp())?.with_link(link)?;
            let Some(theta) = self.try_out(family, estimate, minimizer)? else { return Ok(None) };
            let [slope, curvature] = self.add_rows(&theta, &|row| {
                let ln_mean = if link == Link::Log { row.z } else { row.z.ln() };
                let surprise =
                    negative_binomial_surprise(Dual::from(ln_mean), row.y, Dual::variable(ln_alpha));
                [surprise.slope(), surprise.curvature()].map(|x| row.weight * x)
            })?;
            // Newton's step, but never uphill and at most 1.
            Ok(Some(if slope == 0.0 { 0.0 } else { -slope / curvature.max(slope.abs()) }))
        })?;
        estimate.status = if has_settled { estimate.status } else { Status::Stalled };
        Ok(())
    }

    fn estimate_delta(self, estimate: &mut Estimate, minimizer: &mut Minimizer<'_>) -> Result<()> {
        let sizes =
            |centre: f64| self.own.responses().map(|(y, weight)| ((y - centre).abs(), weight)).collect();
        let level = self.median(sizes(0.0))?;
        let first =
            [self.median(sizes(level))?, level, 1.0].into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
        let has_settled = settle((DELTA_OVER_MEDIAN * first).ln(), |ln_delta| {
            let Some(theta) = self.try_out(Family::huber(ln_delta.exp())?, estimate, minimizer)? else {
                return Ok(None);
            };
            let median = self.median(self.own.residuals(&theta)?)?;
            if median <= EXACT * level.max(first) {
                let with = "data of which half is fitted exactly, so that the residuals have no scale; give a number";
                return Err(Error::Unsupported { what: "an estimated delta", with });
            }
            Ok(Some((DELTA_OVER_MEDIAN * median).ln() - ln_delta))
        })?;
        estimate.status = if has_settled { estimate.status } else { Status::Stalled };
        Ok(())
    }

    /// The weighted median over all shards of `sizes`, none of which is negative, by bisection of their bits.
    fn median(self, mut sizes: Vec<(f64, f64)>) -> Result<f64> {
        sizes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        (1..sizes.len()).for_each(|i| sizes[i].1 += sizes[i - 1].1);
        let weight_up_to = |limit: f64| {
            let count = sizes.partition_point(|&(size, _)| size <= limit);
            self.total(count.checked_sub(1).map_or(0.0, |last| sizes[last].1))
        };
        let half = 0.5 * weight_up_to(f64::INFINITY)?;
        let least_with = |is_enough: fn(f64, f64) -> bool| {
            let (mut low, mut high) = (0, f64::MAX.to_bits());
            while low < high {
                let middle = low.midpoint(high);
                (low, high) = if is_enough(weight_up_to(f64::from_bits(middle))?, half) {
                    (low, middle)
                } else {
                    (middle + 1, high)
                };
            }
            Ok::<f64, Error>(f64::from_bits(low))
        };
        Ok(least_with(|weight, half| weight >= half)?.midpoint(least_with(|weight, half| weight > half)?))
    }
}

/// Seeks the point at which `change` suggests none, by secants within a bracket, and evaluates it last.
/// It ends early where `change` has no answer. Returns false if the rounds run out.
fn settle(mut point: f64, mut change: impl FnMut(f64) -> Result<Option<f64>>) -> Result<bool> {
    // The longest step, and the most that a suggestion is stretched by.
    const REACH: f64 = 10.0;
    let (mut low, mut high, mut last) = (f64::NEG_INFINITY, f64::INFINITY, None::<(f64, f64)>);
    for _ in 0..MOST_ROUNDS {
        let Some(suggested) = change(point)? else { return Ok(true) };
        *if suggested > 0.0 { &mut low } else { &mut high } = point;
        if suggested.abs() < SETTLED || high - low < SETTLED {
            return Ok(true);
        }
        let fall = last.map_or(1.0, |(before, then)| (then - suggested) / (point - before));
        let next = point + (suggested / fall.max(1.0 / REACH)).clamp(-REACH, REACH);
        last = Some((point, suggested));
        point = if low < next && next < high { next } else { low.midpoint(high) };
    }
    Ok(false)
}
