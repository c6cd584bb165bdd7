//! A line through data with gross outliers: least squares against a Cauchy loss written as a closure.

use newsamp::{Covariance, Data, Family, LinearModel};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

fn main() -> newsamp::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let x: Vec<f64> = (0..100_000).map(|_| rng.random_range(0.0..10.0)).collect();
    let mut y: Vec<f64> = x.iter().map(|x| 2.0 * x - 1.0 + rng.sample::<f64, _>(StandardNormal)).collect();
    // A faulty sensor ruins one reading in ten.
    y.iter_mut().step_by(10).for_each(|y| *y = 200.0);
    let data = Data::dense(&x, 1, &y)?;

    let squares =
        newsamp::minimize(&LinearModel::from_family(&data, Family::least_squares()).with_intercept())?;
    let cauchy = LinearModel::new(&data, |z, y| ((z - y) / 2.4).powi(2).ln_1p()).with_intercept();
    let fit = newsamp::minimize(&cauchy)?;

    println!("slope and intercept; the truth is [2, -1]");
    println!("least squares   {:.3?}", squares.params());
    println!("Cauchy loss     {:.3?}  {}", fit.params(), fit.status());
    println!("standard errors {:.4?}", fit.std_errors(&cauchy, Covariance::Robust)?.errors());
    Ok(())
}
