//! Time and memory for a sparse logistic fit with ten columns for each row.
//!
//! The argument is the number of rows. Peak memory is the process's, so it runs one size at a time.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context, ensure};
use newsamp::{Family, LinearModel};
use newsamp_benches::memory;
use newsamp_benches::wide::Text;

/// Entries in a row.
const WORDS: usize = 30;

fn main() -> anyhow::Result<()> {
    let argument = std::env::args().skip(1).find(|argument| argument != "--bench");
    let rows: usize =
        argument.map_or(Ok(100_000), |rows| rows.parse()).context("expected a number of rows")?;
    ensure!((1..=1_000_000).contains(&rows), "expected from 1 to 1000000 rows");
    let text = Text::new((rows, 10 * rows), WORDS, 1);
    let (started, data) = (Instant::now(), text.data());
    let model =
        LinearModel::from_family(&data, Family::logistic()).with_intercept().with_l2(1.0 / rows as f64);
    let fit = newsamp::minimize(&model)?;
    let (seconds, peak) = (started.elapsed().as_secs_f64(), memory::peak());

    // A plain loop shows what the size alone costs, once the coefficients outgrow the caches.
    let started = Instant::now();
    black_box(text.indices.iter().zip(&text.values).map(|(&j, x)| x * fit.params()[j as usize]).sum::<f64>());
    let sweeps = seconds / started.elapsed().as_secs_f64();
    println!(
        "{rows} x {}: {} in {seconds:.2} s or {sweeps:.0} plain sweeps, {:.0} passes, peak memory {}",
        text.columns,
        fit.status(),
        fit.progress().passes,
        memory::describe(peak)
    );
    ensure!(fit.converged(), "it did not converge");
    Ok(())
}
