//! A normal response whose mean and spread both depend on the features: two linear predictors.

use newsamp::{Data, LinearModel};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

fn main() -> newsamp::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let x: Vec<f64> = (0..2 * 200_000).map(|_| normal()).collect();
    let y: Vec<f64> = x.chunks(2).map(|x| 3.0 * x[0] + 10.0 + (0.5 * x[1] - 1.0).exp() * normal()).collect();
    let data = Data::dense(&x, 2, &y)?;

    let model = LinearModel::multi(&data, 2, |z, y| {
        let (mean, ln_spread) = (z[0], z[1]);
        ln_spread + 0.5 * ((y - mean) * (-ln_spread).exp()).powi(2)
    });
    let fit = newsamp::minimize(&model.with_intercept())?;

    let (mean, ln_spread) = fit.params().split_at(3);
    println!("{} after {:.1} passes", fit.status(), fit.progress().passes);
    println!("mean       {mean:.3?}; the truth is [3, 0, 10]");
    println!("ln spread  {ln_spread:.3?}; the truth is [0, 0.5, -1]");
    Ok(())
}
