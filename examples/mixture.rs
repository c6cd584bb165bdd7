//! Mixture weights on a simplex: which true values lie behind noisy measurements?

use newsamp::{Minimizer, NewSamp, Polyhedron, TableLoss};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

const CANDIDATES: usize = 200;

fn main() -> newsamp::Result<()> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let candidate = |k: usize| k as f64 / 20.0 - 5.0;
    // Each row has one measurement's likelihood under every candidate.
    let measure = |i: usize| {
        let seen = if i.is_multiple_of(4) { 2.0 } else { -1.0 } + rng.sample::<f64, _>(StandardNormal);
        (0..CANDIDATES).map(|k| (-0.5 * (seen - candidate(k)).powi(2)).exp()).collect()
    };
    let likelihoods: Vec<Vec<f64>> = (0..5000).map(measure).collect();

    let mixture = TableLoss::new(&likelihoods, CANDIDATES, |w, row| -w.dot(row).ln());
    let simplex = Polyhedron::new().with_simplex(0..CANDIDATES);
    let fit = Minimizer::new(NewSamp::new().with_projection(simplex)).run(&mixture)?;

    println!("{}; the truth is 0.75 at -1 and 0.25 at 2", fit.status());
    for (k, weight) in fit.params().iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
        println!("{weight:.4} at {:5.2}", candidate(k));
    }
    Ok(())
}
