//! A penalty of your own, given by its value and its proximal map: the fused lasso finds where a rate of counts changes.

mod denoise;

use newsamp::SampleLoss;
use rand::SeedableRng;
use rand_distr::{Distribution, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

const DAYS: usize = 150;
const STRENGTH: f64 = 0.25;

fn main() -> anyhow::Result<()> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut counts = Vec::new();
    for day in 0..DAYS {
        counts.push((day, Poisson::new([20.0, 60.0, 35.0][3 * day / DAYS])?.sample(&mut rng)));
    }

    // Each day has the logarithm of its own rate, and every change from one day to the next is penalised.
    let model =
        SampleLoss::new(&counts, DAYS, |w, &(day, count): &(usize, f64)| w[day].exp() - w[day] * count)
            .with_proximal_penalty(
                |w| STRENGTH * w.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>(),
                |w, step| denoise::denoise(w, step * STRENGTH),
            );
    let fit = newsamp::minimize(&model)?;

    println!("{}", fit.status());
    let mut day = 0;
    for level in fit.params().chunk_by(|a, b| a == b) {
        println!("days {day:3} to {:3}: rate {:.1}", day + level.len() - 1, level[0].exp());
        day += level.len();
    }
    Ok(())
}
