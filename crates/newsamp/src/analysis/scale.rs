//! Estimating the negative binomial's α and Huber's δ.
//!
//! Each is the root of a function of one variable: fit with it, and see what value the fit suggests.

use newsamp_dual::Dual;
use newsamp_objectives::internal::{Fitted, Sizes, negative_binomial_surprise};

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
/// Enough to reach any plausible value, and to bisect down to that.
const MOST_ROUNDS: usize = 100;
/// The longest step in the logarithm of α, which must not leap a peak, and in that of δ.
const ALPHA_REACH: f64 = 1.0;
const DELTA_REACH: f64 = 10.0;
/// The powers of ten that are tried for α, from 1 down.
const MOST_POWERS: i32 = 8;
/// At this logarithm of α, the negative binomial's likelihood is Poisson's to all digits.
const AS_POISSON: f64 = -100.0;

/// The family that has been estimated so far.
pub(super) struct Estimate {
    pub(super) family: Family,
    pub(super) finding: Option<Finding>,
    /// `Converged`, or why the search was given up.
    status: Status,
    pub(super) work: Progress,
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

    /// Fits `family` from where the last fit ended, and returns the polished fit if it converges.
    fn try_out(
        self,
        family: Family,
        estimate: &mut Estimate,
        minimizer: &mut Minimizer<'_>,
    ) -> Result<Option<Fit>> {
        let objective = (self.join)(self.own.with_family(family))?;
        let mut fit = estimate
            .params
            .iter()
            .fold(minimizer.lend(estimate.work.iterations), Minimizer::with_start)
            .run(&objective)?;
        fit.count_work(estimate.work);
        polish(minimizer, &objective, &fit)?.into_iter().for_each(|polished| fit.go_on(polished));
        (estimate.family, estimate.status, estimate.work) = (family, fit.status(), *fit.progress());
        estimate.params = fit.converged().then(|| fit.params.clone());
        Ok(fit.converged().then_some(fit))
    }

    /// The logarithm of an α near the best, which is −∞ for the Poisson fit, unless a fit fails. Where one large
    /// count dominates, the likelihood peaks both near 0 and far from it, so powers of ten are tried as well.
    fn first_alpha(
        self,
        link: Link,
        estimate: &mut Estimate,
        minimizer: &mut Minimizer<'_>,
    ) -> Result<Option<f64>> {
        let Some(poisson) = self.try_out(Family::poisson().with_link(link)?, estimate, minimizer)? else {
            return Ok(None);
        };
        let mean = |row: Fitted| ln_mean(link, row).exp();
        // The first is twice the likelihood's slope by α at 0, and their ratio is α by moments.
        let moments =
            |row: Fitted| [(row.y - mean(row)).powi(2) - row.y, mean(row).powi(2)].map(|x| row.weight * x);
        let [excess, squares] = self.add_rows(poisson.params(), &moments)?;
        let [count, _] = self.add_rows(poisson.params(), &|row| [row.weight * row.y, 0.0])?;
        let by_moments = (excess > 0.0).then_some(excess / squares);
        // A smaller α than these does not even double the variance of the large counts.
        let powers = (0..MOST_POWERS).map(|k| 0.1f64.powi(k)).take_while(|alpha| alpha * squares > count);

        // The given model's objective, with the whole likelihood in place of its losses: any penalty stays.
        let surprise = |fit: &Fit, ln_alpha: f64| {
            let terms = |row: Fitted| {
                [negative_binomial_surprise(ln_mean(link, row), row.y, ln_alpha) - row.loss, 1.0]
                    .map(|x| row.weight * x)
            };
            let [rest, weight] = self.add_rows(fit.params(), &terms)?;
            let objective = self.whole.value_gradient(fit.params(), &mut vec![0.0; self.whole.dim()])?;
            Ok::<f64, Error>(objective + rest / weight)
        };
        let mut best = (
            f64::NEG_INFINITY,
            if by_moments.is_some() { f64::INFINITY } else { surprise(&poisson, AS_POISSON)? },
        );
        for alpha in powers.chain(by_moments) {
            let family = Family::negative_binomial(alpha)?.with_link(link)?;
            let Some(fit) = self.try_out(family, estimate, minimizer)? else { return Ok(None) };
            let value = surprise(&fit, alpha.ln())?;
            best = if value < best.1 { (alpha.ln(), value) } else { best };
        }
        Ok(Some(best.0))
    }

    fn estimate_alpha(self, estimate: &mut Estimate, minimizer: &mut Minimizer<'_>) -> Result<()> {
        let link = self.own.family.link().unwrap_or(Link::Log);
        let Some(first) = self.first_alpha(link, estimate, minimizer)? else { return Ok(()) };
        if first == f64::NEG_INFINITY {
            (estimate.family, estimate.finding) =
                (Family::poisson().with_link(link)?, Some(Finding::NoOverdispersion));
            return Ok(());
        }
        let has_settled = settle(first, ALPHA_REACH, |ln_alpha| {
            let family = Family::negative_binomial(ln_alpha.exp())?.with_link(link)?;
            let Some(fit) = self.try_out(family, estimate, minimizer)? else { return Ok(None) };
            let [slope, curvature] = self.add_rows(fit.params(), &|row| {
                let surprise =
                    negative_binomial_surprise(ln_mean(link, row).into(), row.y, Dual::variable(ln_alpha));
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
        let has_settled = settle((DELTA_OVER_MEDIAN * first).ln(), DELTA_REACH, |ln_delta| {
            let Some(fit) = self.try_out(Family::huber(ln_delta.exp())?, estimate, minimizer)? else {
                return Ok(None);
            };
            let median = self.median(self.own.residuals(fit.params())?)?;
            if median <= EXACT * level.max(first) {
                let with = "data of which half is fitted exactly, so that the residuals have no scale; give a number";
                return Err(Error::Unsupported { what: "an estimated delta", with });
            }
            Ok(Some((DELTA_OVER_MEDIAN * median).ln() - ln_delta))
        })?;
        estimate.status = if has_settled { estimate.status } else { Status::Stalled };
        Ok(())
    }

    /// The weighted median over all shards of `sizes`, none of which is negative.
    fn median(self, sizes: Vec<(f64, f64)>) -> Result<f64> {
        let total = |term| self.total(term);
        let sizes = Sizes::new(sizes, &total);
        let half = 0.5 * sizes.weight_up_to(f64::INFINITY)?;
        Ok(sizes.least_with(|weight| weight >= half)?.midpoint(sizes.least_with(|weight| weight > half)?))
    }
}

fn ln_mean(link: Link, row: Fitted) -> f64 {
    if link == Link::Log { row.z } else { row.z.max(f64::MIN_POSITIVE).ln() }
}

/// Seeks the point at which `change` suggests none, by secants within a bracket and a `reach`, and evaluates it last.
/// It ends early where `change` has no answer. Returns false if the rounds run out.
fn settle(mut point: f64, reach: f64, mut change: impl FnMut(f64) -> Result<Option<f64>>) -> Result<bool> {
    // The most that a suggestion is stretched by.
    const STRETCH: f64 = 10.0;
    let (mut low, mut high, mut last) = (f64::NEG_INFINITY, f64::INFINITY, None::<(f64, f64)>);
    for _ in 0..MOST_ROUNDS {
        let Some(suggested) = change(point)? else { return Ok(true) };
        *if suggested > 0.0 { &mut low } else { &mut high } = point;
        if suggested.abs() < SETTLED || high - low < SETTLED {
            return Ok(true);
        }
        let fall = last.map_or(1.0, |(before, then)| (then - suggested) / (point - before));
        let next = point + (suggested / fall.max(1.0 / STRETCH)).clamp(-reach, reach);
        last = Some((point, suggested));
        point = if low < next && next < high { next } else { low.midpoint(high) };
    }
    Ok(false)
}
