//! Weibull survival with censoring: a response of two numbers, and a shape that all rows share.

use newsamp::{Covariance, Data, LinearModel};
use rand::{Rng, SeedableRng};
use rand_distr::Weibull;

fn main() -> anyhow::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut ages, mut arms, mut ln_years, mut died) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for _ in 0..200_000 {
        let (age, arm) = (rng.random_range(40.0..90.0), rng.random_range(0..3));
        let life = rng.sample(Weibull::new(f64::exp(5.0 - 0.04 * age + 0.2 * f64::from(arm)), 1.5)?);
        let followed: f64 = rng.random_range(1.0..15.0);
        ages.push(age);
        arms.push(arm);
        ln_years.push(followed.min(life).ln());
        died.push(f64::from(life < followed));
    }
    let data = Data::dense(&ages, 1, &ln_years)?.with_response(&died)?.with_categorical(1, &arms, 3)?;

    // z is the logarithm of a row's time scale. The one shared scalar starts at 0.
    let weibull = LinearModel::general(&data, [0.0], |z, y, shared| {
        let (ln_years, died, ln_shape) = (y[0], y[1], shared[0]);
        let ln_hazard = (ln_years - z) * ln_shape.exp();
        ln_hazard.exp() - died * (ln_hazard + ln_shape)
    })
    .with_intercept();
    let fit = newsamp::minimize(&weibull)?;
    let errors = fit.std_errors(&weibull, Covariance::Classical)?;

    println!("{} after {:.1} passes", fit.status(), fit.progress().passes);
    let truths =
        [("age", -0.04), ("arm 1", 0.2), ("arm 2", 0.4), ("intercept", 5.0), ("ln shape", 1.5f64.ln())];
    for (((name, truth), estimate), error) in truths.iter().zip(fit.params()).zip(errors.errors()) {
        println!("{name:10}{estimate:8.4} ± {:.4}; the truth is {truth:.4}", error.unwrap_or(f64::NAN));
    }
    Ok(())
}
