//! Time to a relative gap of 1e-8: both presets beside argmin's Newton, BFGS and L-BFGS.
//!
//! It runs logistic regression on the paper's spiked problem, and on the CSV file that
//! `NEWSAMP_BENCH_FILE` names, whose first column holds labels 0 and 1.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use newsamp::{Family, rates};
use newsamp_benches::newton;
use newsamp_benches::problems::{Problem, model};
use newsamp_benches::rivals::{GAP, Method, iterations_to};

fn race(criterion: &mut Criterion, name: &str, problem: &Problem, rank: usize) {
    let data = problem.data();
    let model = || model(&data, Family::logistic());
    let target = newton::solve(&model(), 1e-13).1 * (1.0 + GAP);
    let paper = Method::Paper(rank, rates::suggested_sample_size(10.0, problem.p as f64, problem.p));
    let mut group = criterion.benchmark_group(name);
    group
        .sample_size(10)
        .sampling_mode(SamplingMode::Flat)
        .warm_up_time(Duration::from_millis(1))
        .measurement_time(Duration::from_secs(2));
    for (method, limit) in [
        (Method::Default, 100),
        (paper, 100),
        (Method::Newton, 15),
        (Method::Bfgs, 500),
        (Method::Lbfgs, 500),
    ] {
        let trace = method.run(model(), target, limit).expect("a valid problem");
        let Some(iterations) = iterations_to(&model(), &trace, target) else {
            println!("{name}/{}: did not reach the gap in {} iterations", method.name(), trace.len());
            continue;
        };
        println!("{name}/{}: {iterations} iterations", method.name());
        let limit = if let Method::Newton = method { iterations as u64 } else { limit };
        group.bench_function(method.name(), |bencher| bencher.iter(|| method.run(model(), target, limit)));
    }
}

fn benchmark(criterion: &mut Criterion) {
    race(criterion, "spiked", &Problem::spiked(500_000, 300, 3), 3);
    if let Some(path) = std::env::var_os("NEWSAMP_BENCH_FILE") {
        let problem = Problem::read(path.as_ref()).expect("a CSV file of numbers");
        race(criterion, "file", &problem, problem.p.min(20));
    }
}

criterion_group!(benches, benchmark);
criterion_main!(benches);
