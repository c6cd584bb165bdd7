//! A damped oscillation fitted by nonlinear least squares, with a decay rate that cannot be negative.

use newsamp::{Bounds, Covariance, Minimizer, NewSamp, SampleLoss};
use rand::{Rng, SeedableRng};

struct Reading {
    time: f64,
    volts: f64,
}

fn main() -> newsamp::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let measure = |time: f64| Reading {
        time,
        volts: 5.0 * (-0.7 * time).exp() * (3.0 * time).cos() + rng.random_range(-0.2..0.2),
    };
    let readings: Vec<Reading> = (0..2000).map(|i| f64::from(i) / 400.0).map(measure).collect();

    let squares = SampleLoss::new(&readings, 3, |w, reading| {
        let (amplitude, decay, frequency) = (w[0], w[1], w[2]);
        (amplitude * (-decay * reading.time).exp() * (frequency * reading.time).cos() - reading.volts).powi(2)
    });
    let solver = NewSamp::new().with_projection(Bounds::new([0.0; 3], [f64::INFINITY; 3])?);
    let fit = Minimizer::new(solver).with_start([1.0, 1.0, 2.0]).run(&squares)?;

    println!("amplitude, decay and frequency; the truth is [5, 0.7, 3]");
    println!("estimates       {:.3?}  {}", fit.params(), fit.status());
    println!("standard errors {:.4?}", fit.std_errors(&squares, Covariance::LeastSquares)?.errors());
    Ok(())
}
