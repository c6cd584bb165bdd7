//! Fits NIST's 27 certified nonlinear regression problems as closures, from both of their starts.
//!
//! `cargo run --release --example nist -- DIR`, where DIR holds the `.dat` files of the nonlinear
//! regression part of the NIST Statistical Reference Datasets.

use std::f64::consts::{PI, TAU};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use newsamp::dual::Var;
use newsamp::{Minimizer, NewSamp, SampleLoss};

/// The curve's height, from the parameters and a row's predictors.
type Curve = fn(&[Var], &[f64]) -> Var;

const SATURATION: Curve = |b, x| -b[0] * (-b[1] * x[0]).exp_m1();
const CHWIRUT: Curve = |b, x| (-b[0] * x[0]).exp() / (b[1] + b[2] * x[0]);
const GAUSS: Curve = |b, x| {
    let peak = |b: &[Var]| b[0] * (-((x[0] - b[1]) / b[2]).powi(2)).exp();
    b[0] * (-b[1] * x[0]).exp() + peak(&b[2..]) + peak(&b[5..])
};
const LANCZOS: Curve = |b, x| b.chunks(2).map(|b| b[0] * (-b[1] * x[0]).exp()).sum();
const RATIONAL: Curve = |b, x| {
    let polynomial = |b: &[Var]| b.iter().rfold(Var::from(0.0), |sum, b| sum * x[0] + b);
    let (above, below) = b.split_at(b.len() / 2 + 1);
    polynomial(above) / (1.0 + x[0] * polynomial(below))
};
const ENSO: Curve = |b, x| {
    let cycle =
        |period: Var, b: &[Var]| b[0] * (TAU * x[0] / period).cos() + b[1] * (TAU * x[0] / period).sin();
    b[0] + cycle(12.0.into(), &b[1..]) + cycle(b[3], &b[4..]) + cycle(b[6], &b[7..])
};

const PROBLEMS: [(&str, Curve); 27] = [
    ("Bennett5", |b, x| b[0] * (b[1] + x[0]).powf(-1.0 / b[2])),
    ("BoxBOD", SATURATION),
    ("Chwirut1", CHWIRUT),
    ("Chwirut2", CHWIRUT),
    ("DanWood", |b, x| b[0] * Var::from(x[0]).powf(b[1])),
    ("ENSO", ENSO),
    ("Eckerle4", |b, x| b[0] / b[1] * (-0.5 * ((x[0] - b[2]) / b[1]).powi(2)).exp()),
    ("Gauss1", GAUSS),
    ("Gauss2", GAUSS),
    ("Gauss3", GAUSS),
    ("Hahn1", RATIONAL),
    ("Kirby2", RATIONAL),
    ("Lanczos1", LANCZOS),
    ("Lanczos2", LANCZOS),
    ("Lanczos3", LANCZOS),
    ("MGH09", |b, x| b[0] * x[0] * (x[0] + b[1]) / (x[0] * (x[0] + b[2]) + b[3])),
    ("MGH10", |b, x| b[0] * (b[1] / (x[0] + b[2])).exp()),
    ("MGH17", |b, x| b[0] + b[1] * (-x[0] * b[3]).exp() + b[2] * (-x[0] * b[4]).exp()),
    ("Misra1a", SATURATION),
    ("Misra1b", |b, x| b[0] * (1.0 - (1.0 + b[1] * x[0] / 2.0).powi(-2))),
    ("Misra1c", |b, x| b[0] * (1.0 - (1.0 + 2.0 * b[1] * x[0]).powf(-0.5))),
    ("Misra1d", |b, x| b[0] * b[1] * x[0] / (1.0 + b[1] * x[0])),
    // This one is the logarithm of the response.
    ("Nelson", |b, x| b[0] - b[1] * x[0] * (-b[2] * x[1]).exp()),
    ("Rat42", |b, x| b[0] * (b[2] * x[0] - b[1]).sigmoid()),
    ("Rat43", |b, x| b[0] * (-(b[1] - b[2] * x[0]).softplus() / b[3]).exp()),
    ("Roszman1", |b, x| b[0] - b[1] * x[0] - (b[2] / (x[0] - b[3])).atan() / PI),
    ("Thurber", RATIONAL),
];

/// A problem's file.
struct Reference {
    /// For each parameter: the two starts, the certified value and its standard deviation.
    parameters: Vec<Vec<f64>>,
    /// The response, then the predictors.
    rows: Vec<Vec<f64>>,
    difficulty: &'static str,
}

fn read(path: &Path) -> Result<Reference> {
    let text = std::fs::read_to_string(path)?;
    let numbers = |line: &str| line.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>().ok();
    let (head, table) = text.rsplit_once("Data:").context("no table of data")?;
    let parameters: Vec<Vec<f64>> = head
        .lines()
        .filter_map(|line| numbers(line.split_once('=')?.1))
        .filter(|row| row.len() == 4)
        .collect();
    let rows: Vec<Vec<f64>> = table
        .lines()
        .skip(1)
        .filter(|line| !line.trim().is_empty())
        .map(numbers)
        .collect::<Option<_>>()
        .context("a cell is not a number")?;
    ensure!(!parameters.is_empty() && !rows.is_empty(), "not in NIST's format");
    let difficulty =
        ["Lower", "Average", "Higher"].into_iter().find(|level| head.contains(&format!("{level} Level")));
    Ok(Reference { parameters, rows, difficulty: difficulty.context("no level of difficulty")? })
}

fn main() -> Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).context("usage: nist DIR")?);
    let mut agreed = 0;
    println!("problem   difficulty  start  digits  iterations  status");
    for (name, curve) in PROBLEMS {
        let path = folder.join(format!("{name}.dat"));
        let Reference { parameters, rows, difficulty } =
            read(&path).with_context(|| path.display().to_string())?;
        let response = |row: &[f64]| if name == "Nelson" { row[0].ln() } else { row[0] };
        let squares =
            SampleLoss::new(&rows, parameters.len(), |b, row| (curve(b, &row[1..]) - response(row)).powi(2));
        for start in 0..2 {
            let first: Vec<f64> = parameters.iter().map(|parameter| parameter[start]).collect();
            let fit =
                Minimizer::new(NewSamp::new()).with_start(first).with_max_iters(20_000).run(&squares)?;
            let errors = fit
                .params()
                .iter()
                .zip(&parameters)
                .map(|(found, parameter)| (found / parameter[2] - 1.0).abs());
            // The certified values have 11 digits.
            let digits = (-errors.fold(1e-11, f64::max).log10()).max(0.0);
            agreed += usize::from(digits >= 4.0);
            println!(
                "{name:9} {difficulty:10} {:6} {digits:7.1} {:11}  {}",
                start + 1,
                fit.progress().iterations,
                fit.status().name()
            );
        }
    }
    println!("{agreed} of {} starts agree to 4 digits", 2 * PROBLEMS.len());
    Ok(())
}
