//! Tobit regression: a normal response that is seen only where it is above zero.

use newsamp::{Covariance, SampleLoss};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

struct Household {
    /// A 1 for the intercept, then two covariates.
    features: [f64; 3],
    /// `None` where it was censored at zero.
    spending: Option<f64>,
}

fn main() -> newsamp::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let survey = |_| {
        let [a, b, noise] = [(); 3].map(|()| rng.sample::<f64, _>(StandardNormal));
        Household {
            features: [1.0, a, b],
            spending: Some(0.5 + 2.0 * a - b + 1.5 * noise).filter(|&wish| wish > 0.0),
        }
    };
    let households: Vec<Household> = (0..200_000).map(survey).collect();

    // Three coefficients, then the logarithm of the noise's standard deviation.
    let likelihood = SampleLoss::new(&households, 4, |w, household| {
        let (mean, sigma) = (w.dot_from(0, &household.features), w[3].exp());
        match household.spending {
            Some(y) => w[3] + 0.5 * ((y - mean) / sigma).powi(2),
            None => -(-mean / sigma).ln_normal_cdf(),
        }
    });
    let fit = newsamp::minimize(&likelihood)?;

    println!("coefficients and ln sigma; the truth is [0.5, 2, -1, 0.405]");
    println!("estimates       {:.3?}  {}", fit.params(), fit.status());
    println!("standard errors {:.4?}", fit.std_errors(&likelihood, Covariance::Classical)?.errors());
    Ok(())
}
