//! A penalised spline: a smooth rate of events over the day, from counts at scattered times.

use std::f64::consts::TAU;

use newsamp::SampleLoss;
use newsamp::dual::Var;
use rand::{Rng, SeedableRng};
use rand_distr::Poisson;

const KNOTS: usize = 200;

/// The first of the four cubic B-splines that are not 0 at a time from 0 to 1, and their values.
fn basis(time: f64) -> (usize, [f64; 4]) {
    let position = time * (KNOTS - 3) as f64;
    let first = (position as usize).min(KNOTS - 4);
    let (t, u) = (position - first as f64, 1.0 - (position - first as f64));
    let inner = |t: f64| 4.0 - 6.0 * t * t + 3.0 * t.powi(3);
    (first, [u.powi(3), inner(t), inner(u), t.powi(3)].map(|value| value / 6.0))
}

fn roughness(w: &[Var]) -> Var {
    w.windows(3).map(|w| (w[0] - 2.0 * w[1] + w[2]).powi(2)).sum()
}

fn main() -> anyhow::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let truth = |time: f64| 3.0 + 2.0 * (TAU * time).sin();
    let observe = |_| {
        let time = rng.random();
        Ok((basis(time), rng.sample(Poisson::new(truth(time))?)))
    };
    let counts: Vec<((usize, [f64; 4]), f64)> = (0..100_000).map(observe).collect::<anyhow::Result<_>>()?;

    let likelihood = SampleLoss::new(&counts, KNOTS, |w, ((first, values), count)| {
        let ln_rate = w.dot_from(*first, values);
        ln_rate.exp() - count * ln_rate
    });
    let fit = newsamp::minimize(&likelihood.with_penalty(|w| roughness(w) * 5.0))?;

    println!("{} after {:.1} passes", fit.status(), fit.progress().passes);
    for time in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let (first, values) = basis(time);
        let ln_rate: f64 = fit.params()[first..].iter().zip(values).map(|(w, value)| w * value).sum();
        println!("at {time:.2} the rate is {:.2}; the truth is {:.2}", ln_rate.exp(), truth(time));
    }
    Ok(())
}
