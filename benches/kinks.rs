//! What a kink costs in a closure, beside the built-in loss, and what a smooth loss pays for calling `max`.
//!
//! The two fits of a pair take turns, so that a busy machine slows both.

use std::time::Instant;

use anyhow::ensure;
use newsamp::{Data, Family, LinearModel};
use newsamp_benches::problems::{Design, Problem};
use newsamp_benches::wide::Text;

const ROUNDS: usize = 7;

/// Prints the median seconds of the `first` model, and the `second` one's time over that.
fn compare<'a>(
    name: &str,
    first: impl Fn() -> LinearModel<'a>,
    second: impl Fn() -> LinearModel<'a>,
) -> anyhow::Result<()> {
    let time = |model: LinearModel<'_>| {
        let started = Instant::now();
        let fit = newsamp::minimize(&model)?;
        ensure!(fit.converged(), "{name}: {}", fit.status());
        Ok((started.elapsed().as_secs_f64(), fit.objective()))
    };
    let (mut seconds, mut ratios) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let (own, other) = (time(first())?, time(second())?);
        ensure!((own.1 / other.1 - 1.0).abs() < 1e-8, "{name}: the objectives differ");
        seconds.push(own.0);
        ratios.push(other.0 / own.0);
    }
    [&mut seconds, &mut ratios].into_iter().for_each(|values| values.sort_by(f64::total_cmp));
    println!("{name:52} {:7.3} s {:6.2}", seconds[ROUNDS / 2], ratios[ROUNDS / 2]);
    Ok(())
}

fn hinges(name: &str, data: &Data<'_>) -> anyhow::Result<()> {
    let l2 = 1.0 / data.rows() as f64;
    compare(
        &format!("hinge, {name}: a closure"),
        || LinearModel::from_family(data, Family::hinge()).with_l2(l2),
        || LinearModel::new(data, |z, y| (1.0 - z * (2.0 * y - 1.0)).max(0.0)).with_l2(l2),
    )
}

fn main() -> anyhow::Result<()> {
    let quantile = Family::quantile(0.9)?;
    for shape @ (n, p) in [(20_000, 10), (500_000, 50)] {
        let numbers = Problem::new(Design::Correlated, Family::least_squares(), shape, 1.0, 1);
        let data = Data::dense(&numbers.x, p, &numbers.y)?;
        compare(
            &format!("quantile, {n} x {p}: a closure"),
            || LinearModel::from_family(&data, quantile).with_intercept(),
            || LinearModel::new(&data, |z, y| 0.5 * (y - z).abs() + 0.4 * (y - z)).with_intercept(),
        )?;
        let labels = Problem::new(Design::RareLevels, Family::logistic(), shape, 0.0, 2);
        let data = Data::dense(&labels.x, p, &labels.y)?;
        hinges(&format!("{n} x {p}"), &data)?;
        let slack = |z: newsamp::dual::Dual, y: f64| 1.0 - z * (2.0 * y - 1.0);
        compare(
            &format!("squared hinge, {n} x {p}: `max` in place of `if`"),
            || {
                LinearModel::new(
                    &data,
                    move |z, y| if slack(z, y) < 0.0 { 0.0.into() } else { slack(z, y).powi(2) },
                )
                .with_l2(1e-4)
            },
            || LinearModel::new(&data, move |z, y| slack(z, y).max(0.0).powi(2)).with_l2(1e-4),
        )?;
    }
    hinges("50000 x 300000", &Text::new((50_000, 300_000), 25, 3).data())
}
