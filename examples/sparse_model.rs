//! From a file to a cross-validated sparse model, with a loss of one's own.
//!
//! Which of nine traits, and of their products, foretell many visits to the doctor? Any file of
//! numbers between commas will do as an argument, with a header and the response first.

use std::path::PathBuf;

use anyhow::{Context, Result};
use newsamp::{Data, Folds, LinearModel, PenaltyPath};

const SHIPPED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/randhie.csv");

fn main() -> Result<()> {
    let file = std::env::args_os().nth(1).map_or(SHIPPED.into(), PathBuf::from);
    let mut reader = csv::Reader::from_path(&file).with_context(|| file.display().to_string())?;
    let header = reader.headers()?.clone();
    let pairs: Vec<(usize, usize)> = (1..header.len()).flat_map(|a| (1..a).map(move |b| (b, a))).collect();
    let mut names: Vec<String> = header.iter().skip(1).map(String::from).collect();
    names.extend(pairs.iter().map(|&(a, b)| format!("{} × {}", &header[a], &header[b])));

    let (mut x, mut y) = (Vec::new(), Vec::new());
    for row in reader.deserialize::<Vec<f64>>() {
        let row = row?;
        y.push(row[0]);
        x.extend(&row[1..]);
        x.extend(pairs.iter().map(|&(a, b)| row[a] * row[b]));
    }
    let data = Data::dense(&x, names.len(), &y)?;

    // To expect too few visits costs four times as much as to expect too many.
    let model = LinearModel::new(&data, |z, y| (z - y).powi(2) * if z < y { 0.8 } else { 0.2 })
        .with_intercept()
        .with_standardization();
    let path = PenaltyPath::new().with_folds(Folds::random(y.len(), 5, 1)?).run(&model)?;

    println!("{} values of lambda: {}", path.points().len(), path.status());
    let best = path.best().context("no held-out loss is finite")?;
    let simple = path.within_one_std_error().unwrap_or(best);
    for (rule, point) in [("least held-out loss", best), ("within one standard error", simple)] {
        let (lambda, loss) = (point.lambda(), point.cv_mean().unwrap_or(f64::INFINITY));
        println!("{rule:26} lambda {lambda:.4}, loss {loss:.3}, {} parameters", point.nonzero().len());
    }
    for &(j, coefficient) in simple.nonzero() {
        println!("  {:20} {coefficient:7.3}", names.get(j).map_or("(intercept)", String::as_str));
    }
    Ok(())
}
