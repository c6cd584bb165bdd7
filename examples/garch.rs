//! A GARCH(1,1) model of daily returns by Gaussian quasi-likelihood, with Bollerslev and Wooldridge's robust errors.
//!
//! Each day's variance follows from the day before, so the whole series is one sample, and each day a term of it.

use newsamp::dual::Var;
use newsamp::{Covariance, Inference, SampleLoss};
use rand::{Rng, SeedableRng};
use rand_distr::StudentT;

const NAMES: [&str; 4] = ["mu", "omega", "alpha", "beta"];
const TRUTH: [f64; 4] = [0.05, 0.1, 0.1, 0.8];
/// The variance on the first day, which counts as known.
pub const FIRST_VARIANCE: f64 = 1.0;

/// Returns whose shocks have heavier tails than the likelihood assumes.
pub fn simulate() -> Vec<f64> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let (freedom, [mu, omega, alpha, beta]) = (6.0, TRUTH);
    let shocks = StudentT::new(freedom).expect("the degrees of freedom are positive");
    let mut variance = FIRST_VARIANCE;
    let day = |_| {
        let shock = rng.sample(shocks) * (variance * (freedom - 2.0) / freedom).sqrt();
        variance = omega + alpha * shock * shock + beta * variance;
        mu + shock
    };
    (0..5000).map(day).collect()
}

/// The negative log-likelihood, which owns its `returns`.
pub fn likelihood(returns: Vec<f64>) -> impl Inference {
    SampleLoss::owning([returns], |series| {
        SampleLoss::from_terms(series, 4, |w, returns, add| {
            let (mu, omega, alpha, beta) = (w[0], w[1], w[2], w[3]);
            let mut variance = Var::from(FIRST_VARIANCE);
            for &y in returns {
                // A negative variance gives NaN, which makes the solver take a shorter step.
                let square = (y - mu).powi(2);
                add(0.5 * (variance.ln() + square / variance));
                variance = omega + alpha * square + beta * variance;
            }
        })
    })
    .with_start([0.0, 0.3, 0.2, 0.5])
}

/// Fits the model, and prints both kinds of error.
pub fn main() -> newsamp::Result<()> {
    let model = likelihood(simulate());
    let fit = newsamp::minimize(&model)?;
    let classical = fit.std_errors(&model, Covariance::Classical)?;
    let robust = fit.std_errors(&model, Covariance::Robust)?;

    println!("{}", fit.status());
    println!("       truth  estimate  classical  robust");
    for (j, name) in NAMES.iter().enumerate() {
        let [classical, robust] = [&classical, &robust].map(|errors| errors.errors()[j].unwrap_or(f64::NAN));
        println!("{name:5} {:6.3} {:9.4} {classical:10.4} {robust:7.4}", TRUTH[j], fit.params()[j]);
    }
    robust.notes().for_each(|note| println!("{note}"));
    Ok(())
}
