//! Time and memory for the spiked logistic fit, on the same values as `f32` and as `f64`.
//!
//! The arguments are the numbers of rows and columns. The two fits take turns, so that a busy machine
//! slows both.

use std::time::Instant;

use anyhow::{Context, bail, ensure};
use newsamp::{Data, Family, Fit};
use newsamp_benches::memory;
use newsamp_benches::problems::{Problem, model};

const ROUNDS: usize = 15;

/// The fit, and the seconds that it took.
fn fit(data: &Data<'_>) -> newsamp::Result<(Fit, f64)> {
    let started = Instant::now();
    let fit = newsamp::minimize(&model(data, Family::logistic()))?;
    Ok((fit, started.elapsed().as_secs_f64()))
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The rows and columns that the arguments ask for.
fn shape() -> anyhow::Result<(usize, usize)> {
    let arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let numbers: Result<Vec<usize>, _> = arguments.map(|argument| argument.parse()).collect();
    match numbers.context("expected numbers of rows and columns")?[..] {
        [] => Ok((500_000, 300)),
        [rows @ 100..=10_000_000, columns @ 3..=10_000] => Ok((rows, columns)),
        _ => bail!("expected from 100 to 10000000 rows, and from 3 to 10000 columns"),
    }
}

/// The same values in the other type. The given ones are freed.
fn convert<A: Copy, B>(values: Vec<A>, convert: fn(A) -> B) -> Vec<B> {
    values.iter().copied().map(convert).collect()
}

fn main() -> anyhow::Result<()> {
    let (rows, columns) = shape()?;
    let Problem { x, y, p } = Problem::spiked(rows, columns, 3);

    // Each peak is taken while only that matrix exists.
    let singles = convert(x, |x| x as f32);
    let (single, single_peak) = memory::peak_during(|| fit(&Data::dense_f32(&singles, p, &y)?));
    let doubles = convert(singles, f64::from);
    let (double, double_peak) = memory::peak_during(|| fit(&Data::dense(&doubles, p, &y)?));
    let (single, double) = (single?.0, double?.0);
    ensure!(single.converged(), "it did not converge");
    ensure!(single == double, "the two fits differ");

    let singles: Vec<f32> = doubles.iter().map(|&x| x as f32).collect();
    let both = [Data::dense_f32(&singles, p, &y)?, Data::dense(&doubles, p, &y)?];
    let rounds = (0..ROUNDS).map(|_| Ok([fit(&both[0])?.1, fit(&both[1])?.1]));
    let rounds = rounds.collect::<newsamp::Result<Vec<[f64; 2]>>>()?;

    println!("{rows} x {columns}: the same bits from both, in {:.1} passes", single.progress().passes);
    for (k, (name, peak)) in [("f32", single_peak), ("f64", double_peak)].into_iter().enumerate() {
        let seconds = median(rounds.iter().map(|round| round[k]));
        println!("{name}: {seconds:.3} s, peak memory {}", memory::describe(peak));
    }
    println!("time, f32 over f64: {:.2}", median(rounds.iter().map(|[single, double]| single / double)));
    if let Some((single, double)) = single_peak.zip(double_peak) {
        println!("memory, f32 over f64: {:.2}", single / double);
    }
    Ok(())
}
