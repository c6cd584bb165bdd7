//! From a file to a cross-validated sparse model, with a loss of one's own.
//!
//! Which of nine traits, and of their products, foretell many visits to the doctor? Another file and the
//! name of its target may be given as arguments.

use std::path::PathBuf;

use anyhow::{Context, Result};
use newsamp::{Data, Folds, LinearModel, PenaltyPath};
use newsamp_data::Reader;

const SHIPPED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/randhie.csv");

fn main() -> Result<()> {
    let file = std::env::args_os().nth(1).map_or(SHIPPED.into(), PathBuf::from);
    let target = std::env::args().nth(2).unwrap_or("mdvis".into());
    let people = Reader::new().with_target(&target).read(file)?;

    let mut names: Vec<String> = people.schema().features().collect();
    let pairs: Vec<(usize, usize)> = (0..names.len()).flat_map(|b| (0..b).map(move |a| (a, b))).collect();
    pairs.iter().for_each(|&(a, b)| names.push(format!("{} × {}", names[a], names[b])));
    let mut x = Vec::new();
    for row in people.feature_rows() {
        x.extend(&row);
        x.extend(pairs.iter().map(|&(a, b)| row[a] * row[b]));
    }
    let data = Data::dense(&x, names.len(), people.responses())?;

    // To expect too few visits costs four times as much as to expect too many.
    let model = LinearModel::new(&data, |z, y| (z - y).powi(2) * if z < y { 0.8 } else { 0.2 })
        .with_intercept()
        .with_standardization();
    let path = PenaltyPath::new().with_folds(Folds::random(data.rows(), 5, 1)?).run(&model)?;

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
