//! Default settings on untidy problems of many sizes, over many seeds, beside exact Newton.
//!
//! It fails if a seed misses a gap of 1e-8 or takes over twice the median passes.
//! Arguments select the problems whose line contains them.

use std::process::ExitCode;
use std::time::Instant;

use newsamp::{Family, LinearModel, Minimizer, NewSamp};
use newsamp_benches::newton;
use newsamp_benches::problems::{Design, Problem};

const GAP: f64 = 1e-8;

/// Each design with its twist: an intercept that makes events rare, or rows sorted by label.
const SHAPES: [(&str, Design, f64); 7] = [
    ("spiked", Design::Spiked(3), 0.0),
    ("correlated", Design::Correlated, 0.0),
    ("heavy-tails", Design::HeavyTails, 0.0),
    ("rare-events", Design::Correlated, -7.0),
    ("sorted", Design::Correlated, -2.0),
    ("wild-scales", Design::WildScales, 0.0),
    ("rare-levels", Design::RareLevels, 0.0),
];

fn cases() -> newsamp::Result<Vec<((usize, usize), Family)>> {
    let sizes =
        [(1000, 5), (1000, 30), (10_000, 20), (200_000, 50), (100_000, 300), (5_000_000, 5), (40_000, 2000)];
    let others = [
        Family::squared_hinge(),
        Family::poisson(),
        Family::least_squares(),
        Family::huber(1.0)?,
        Family::gamma(),
        Family::smoothed_hinge(),
    ];
    Ok(sizes
        .map(|size| (size, Family::logistic()))
        .into_iter()
        .chain(others.map(|family| ((200_000, 50), family)))
        .collect())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

fn main() -> newsamp::Result<ExitCode> {
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let mut failures = 0;
    println!("{:46} seeds  median passes  most  worst gap       ms  exact Newton / newsamp", "problem");
    for ((n, p), family) in cases()? {
        for (shape, design, intercept) in SHAPES {
            let name = format!("{n}x{p}/{}/{shape}", family.name());
            // A thousand rows hold no rare events.
            if !filters.iter().all(|filter| name.contains(filter)) || n < 10_000 && intercept < -5.0 {
                continue;
            }
            let problem = Problem::new(design, family, (n, p), intercept, 7);
            let problem = if shape == "sorted" { problem.sorted() } else { problem };
            let data = problem.data();
            let l2 = if design == Design::RareLevels { 1e-3 } else { 1.0 } / n as f64;
            let model = || LinearModel::from_family(&data, family).with_intercept().with_l2(l2);
            let minimum = newton::solve(&model(), 1e-12).1;

            let seeds = if n * p > 20_000_000 { if p > 1000 { 3 } else { 10 } } else { 20 };
            let (mut passes, mut seconds, mut rival, mut worst) =
                (Vec::new(), Vec::new(), Vec::new(), 0.0f64);
            for seed in 0..seeds {
                let (fit, time) = timed(|| Minimizer::new(NewSamp::new().with_seed(seed)).run(&model()));
                let fit = fit?;
                worst =
                    worst.max(if fit.converged() { fit.objective() / minimum - 1.0 } else { f64::INFINITY });
                passes.push(fit.progress().passes);
                seconds.push(time);
                if seed == 0 || n <= 10_000 {
                    rival.push(timed(|| newton::solve(&model(), 1e-9)).1);
                }
            }
            let (most, passes, seconds) =
                (passes.iter().copied().fold(0.0, f64::max), median(passes), median(seconds));
            let failed = worst > GAP || most > 2.0 * passes;
            failures += usize::from(failed);
            let (lead, verdict) = (median(rival) / seconds, if failed { "  FAILED" } else { "" });
            println!(
                "{name:46} {seeds:5} {passes:14.1} {most:5.1} {worst:10.0e} {:8.2} {lead:8.1}{verdict}",
                1e3 * seconds
            );
        }
    }
    println!("{failures} problems failed");
    Ok(ExitCode::from(u8::from(failures > 0)))
}
