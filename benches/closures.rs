//! One pass of two general losses, on the tape and in the table form.

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use newsamp::dual::{Batch, Var};
use newsamp::{FiniteSum, SampleLoss, TableLoss};
use rand::{Rng, SeedableRng};

const UNITS: usize = 8;
/// A response and 24 inputs.
const WIDTH: usize = 25;

/// A decay and two peaks, on either kind of number.
macro_rules! peaks {
    ($w:ident, $row:ident) => {{
        let peak = |k: usize| $w[k] * (-(($row[1] - $w[k + 1]) / $w[k + 2]).powi(2)).exp();
        ($w[0] * (-$w[1] * $row[1]).exp() + peak(2) + peak(5) - $row[0]).powi(2)
    }};
}

/// One layer of tanh units.
macro_rules! network {
    ($w:ident, $row:ident, $number:ty) => {{
        let unit = |k: usize| $w.dot_from(k * WIDTH, &$row[1..]).tanh() * $w[k * WIDTH + WIDTH - 1];
        ((0..UNITS).map(unit).sum::<$number>() - $row[0]).powi(2)
    }};
}

fn time(criterion: &mut Criterion, name: &str, objective: &dyn FiniteSum, theta: &[f64]) {
    let mut gradient = vec![0.0; theta.len()];
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| objective.value_gradient(theta, &mut gradient).unwrap())
    });
}

fn benchmark(criterion: &mut Criterion) {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut draw = |count: usize, low: f64, high: f64| {
        (0..count).map(|_| rng.random_range(low..high)).collect::<Vec<f64>>()
    };

    let (table, theta) = (draw(2 * 500_000, 0.0, 250.0), [90.0, 0.009, 90.0, 100.0, 20.0, 80.0, 160.0, 15.0]);
    let rows: Vec<&[f64]> = table.chunks(2).collect();
    time(criterion, "peaks/tape", &SampleLoss::new(&rows, 8, |w, row| peaks!(w, row)), &theta);
    time(criterion, "peaks/table", &TableLoss::new(&rows, 8, |w, row| peaks!(w, row)), &theta);

    let (table, theta) = (draw(WIDTH * 200_000, -1.7, 1.7), draw(UNITS * WIDTH, -0.5, 0.5));
    let rows: Vec<&[f64]> = table.chunks(WIDTH).collect();
    time(
        criterion,
        "network/tape",
        &SampleLoss::new(&rows, theta.len(), |w, row| network!(w, row, Var)),
        &theta,
    );
    time(
        criterion,
        "network/table",
        &TableLoss::new(&rows, theta.len(), |w, row| network!(w, row, Batch)),
        &theta,
    );
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    targets = benchmark
}
criterion_main!(benches);
