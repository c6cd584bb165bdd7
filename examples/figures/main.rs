//! Redraws the paper's figures as SVG, and prints the table behind them.
//!
//! `cargo run --release --example figures -- OUT [--rows N] [--columns P] [--file DATA.csv]`

mod chart;

use std::path::PathBuf;

use anyhow::Result;
use chart::{Line, Panel};
use clap::Parser;
use newsamp::dual::Dual;
use newsamp::nalgebra::DVector;
use newsamp::{Family, FiniteSum, LinearModel, Minimizer, NewSamp, Sample, Sampling, rates};
use newsamp_benches::first_order::{Stochastic, gradient_descent};
use newsamp_benches::problems::Problem;
use newsamp_benches::rivals::{GAP, Method, Trace, iterations_to};

/// The most iterations for any method but Newton's.
const LIMIT: u64 = 300;
const ERROR: &str = "distance to the minimum";

type Loss = fn(Dual, f64) -> Dual;

/// Redraws the paper's figures for logistic and SVM losses
#[derive(Parser)]
struct Arguments {
    /// The folder for the SVG files
    out: PathBuf,
    /// Rows of the spiked problems; the paper has 500000
    #[arg(long, default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(1000..))]
    rows: u32,
    /// Columns of the spiked problems
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u16).range(25..=2000))]
    columns: u16,
    /// Use this CSV file in their place: a header, labels 0 and 1 in the first column, and numbers
    #[arg(long)]
    file: Option<PathBuf>,
    /// The paper preset's rank for the file
    #[arg(long, default_value_t = 20)]
    rank: usize,
}

/// One loss on one problem, with no intercept, as in the paper.
struct Experiment<'a> {
    problem: &'a Problem,
    data: &'a newsamp::Data<'a>,
    family: Family,
    loss: Loss,
    rank: usize,
    minimiser: DVector<f64>,
    minimum: f64,
}

fn model<'a>(data: &'a newsamp::Data<'a>, family: Family) -> LinearModel<'a> {
    LinearModel::from_family(data, family).with_l2(1.0 / data.rows() as f64)
}

impl Experiment<'_> {
    fn sample_size(&self, constant: f64) -> usize {
        rates::suggested_sample_size(constant, self.problem.p as f64, self.problem.p).min(self.data.rows())
    }

    fn error(&self, theta: &DVector<f64>) -> f64 {
        (theta - &self.minimiser).norm()
    }

    /// Every method's error against time. It also prints a row of the table for each.
    fn against_time(&self, title: &str) -> Result<Panel> {
        let (fresh, target) = (|| model(self.data, self.family), self.minimum * (1.0 + GAP));
        let mut traces: Vec<(&str, Trace)> = Vec::new();
        for method in [
            Method::Default,
            Method::Paper(self.rank, self.sample_size(10.0)),
            Method::Newton,
            Method::Bfgs,
            Method::Lbfgs,
        ] {
            traces.push((
                method.name(),
                method.run(fresh(), target, if let Method::Newton = method { 12 } else { LIMIT })?,
            ));
        }
        for (name, accelerated) in [("gradient descent", false), ("accelerated", true)] {
            traces.push((name, gradient_descent(&fresh(), &self.minimiser, accelerated, target, LIMIT)?));
        }
        for (name, adaptive) in [("SGD", false), ("AdaGrad", true)] {
            let method = Stochastic {
                problem: self.problem,
                loss: self.loss,
                l2: 1.0 / self.data.rows() as f64,
                adaptive,
            };
            traces.push((name, method.run_tuned(&self.minimiser, 6)));
        }
        let own = traces[0].1.last().map_or(1.0, |(seconds, _)| *seconds);
        let mut lines: Vec<Line> = Vec::new();
        for (name, mut trace) in traces {
            match iterations_to(&fresh(), &trace, target) {
                Some(count) => {
                    trace.truncate(if lines.is_empty() { trace.len() } else { count });
                    println!("{title:28}{name:18}{count:10}{:16.1}", trace[trace.len() - 1].0 / own);
                }
                None => println!("{title:28}{name:18}{:>10}{:>16}", "not reached", "-"),
            }
            let points = trace.iter().map(|(seconds, theta)| (*seconds, self.error(theta)));
            lines.push((name.into(), std::iter::once((0.0, self.minimiser.norm())).chain(points).collect()));
        }
        Ok(Panel { title: title.into(), axes: ["seconds", ERROR], end: 14.0 * own, lines })
    }

    /// The paper preset's error against its iterations, for several sample sizes.
    fn by_sample_size(&self) -> Result<Panel> {
        let line = |constant: f64| {
            let size = self.sample_size(constant);
            let trace = Method::Paper(self.rank, size).run(model(self.data, self.family), 0.0, 40)?;
            Ok((
                format!("|S| = {size}"),
                (1..).map(f64::from).zip(trace.iter().map(|(_, theta)| self.error(theta))).collect(),
            ))
        };
        let lines = [1.0, 3.0, 10.0, 30.0].into_iter().map(line).collect::<Result<_>>()?;
        Ok(Panel {
            title: "paper preset by sample size".into(),
            axes: ["iterations", ERROR],
            end: 40.0,
            lines,
        })
    }

    /// ξ₁ and ξ₂ at the minimum for step 1. Measured differences of Hessians stand in for the
    /// theorem's bound on the sampling error and for the Lipschitz constant.
    fn by_rank(&self) -> Result<Panel> {
        let (model, at) = (model(self.data, self.family), self.minimiser.as_slice());
        let fraction = self.sample_size(10.0) as f64 / self.data.rows() as f64;
        let sampled = model.curvature(at, &Sample::new(Sampling::WithoutReplacement, fraction, 0))?;
        let (full, nearby) = (
            model.curvature(at, &Sample::all())?,
            model.curvature((&self.minimiser * 0.9).as_slice(), &Sample::all())?,
        );
        let lipschitz = (nearby - &full).symmetric_eigenvalues().amax() / (0.1 * self.minimiser.norm());
        let error = (full - &sampled).symmetric_eigenvalues().amax();
        let mut values: Vec<f64> = sampled.symmetric_eigenvalues().data.into();
        values.sort_by(|a, b| b.total_cmp(a));
        let smallest = values[values.len() - 1];
        let line = |name: &str, coefficient: &dyn Fn(f64) -> f64| {
            (name.into(), (0..).map(f64::from).zip(values.iter().map(|&value| coefficient(value))).collect())
        };
        let lines = vec![
            line("ξ₁", &|threshold| rates::linear_coefficient(1.0, smallest, threshold, error)),
            line("ξ₁, no noise", &|threshold| rates::linear_coefficient(1.0, smallest, threshold, 0.0)),
            line("ξ₂", &|threshold| rates::quadratic_coefficient(1.0, threshold, lipschitz)),
        ];
        Ok(Panel {
            title: "coefficients by rank".into(),
            axes: ["rank", "coefficient"],
            end: (values.len() - 2).clamp(1, 60) as f64,
            lines,
        })
    }
}

fn draw(arguments: &Arguments, name: &str, problem: &Problem, rank: usize) -> Result<()> {
    let data = &problem.data();
    let losses: [(Family, Loss); 2] = [
        (Family::logistic(), |z, y| z.softplus() - z * y),
        (Family::squared_hinge(), |z, y| (1.0 - z * (2.0 * y - 1.0)).max(0.0).powi(2)),
    ];
    for (family, loss) in losses {
        let exact = Minimizer::new(NewSamp::new().with_tolerance(0.0)?).run(&model(data, family))?;
        let (minimiser, minimum) = (DVector::from_column_slice(exact.params()), exact.objective());
        let experiment = Experiment { problem, data, family, loss, rank, minimiser, minimum };
        let title = format!("{name}-{}", family.name());
        chart::write(&arguments.out.join(format!("{title}-time.svg")), &[experiment.against_time(&title)?])?;
        chart::write(
            &arguments.out.join(format!("{title}-theory.svg")),
            &[experiment.by_sample_size()?, experiment.by_rank()?],
        )?;
    }
    Ok(())
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    std::fs::create_dir_all(&arguments.out)?;
    println!("{:28}{:18}{:>10}{:>16}", "problem", "method", "iterations", "time / default");
    if let Some(path) = &arguments.file {
        let problem = Problem::read(path)?;
        anyhow::ensure!(problem.p > 1, "{}: the figures need at least two features", path.display());
        return draw(&arguments, "file", &problem, arguments.rank.min(problem.p));
    }
    let spiked = |rank: usize| Problem::spiked(arguments.rows as usize, arguments.columns.into(), rank);
    [3, 10, 20]
        .into_iter()
        .try_for_each(|rank| draw(&arguments, &format!("spiked{rank}"), &spiked(rank), rank))
}
