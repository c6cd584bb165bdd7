//! One logistic pass and one sampled Hessian: beside a plain read, as closures, and beside `gemm`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use newsamp::nalgebra::DMatrix;
use newsamp::{Family, FiniteSum, LinearModel, Sample, SampleLoss, Sampling};
use newsamp_benches::problems::Problem;
use rayon::prelude::*;

/// The matrices have about this many entries, far more than any cache holds.
const ENTRIES: usize = 40_000_000;

/// Sums the matrix with all threads and the widest vectors: the floor for any pass.
fn read(x: &[f64]) -> f64 {
    let sum = |piece: &[f64]| {
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                let mut sums = [0.0; 32];
                for line in piece.as_chunks::<32>().0 {
                    sums.iter_mut().zip(line).for_each(|(sum, x)| *sum += x);
                }
                sums.iter().sum::<f64>()
            },
        )
    };
    x.par_chunks(1 << 18).map(sum).sum()
}

/// The sampled rows' product through nalgebra's `gemm`, on all threads.
fn gemm(problem: &Problem, sample: &Sample) -> Option<DMatrix<f64>> {
    let product = |rows: &[(usize, f64)]| {
        let scaled =
            DMatrix::from_fn(problem.p, rows.len(), |j, i| problem.x[rows[i].0 * problem.p + j] * rows[i].1);
        &scaled * scaled.transpose()
    };
    sample.rows(problem.y.len()).par_chunks(1024).map(product).reduce_with(|a, b| a + b)
}

fn benchmark(criterion: &mut Criterion) {
    for p in [54, 300] {
        let problem = Problem::spiked(ENTRIES / p, p, 3);
        let data = problem.data();
        let rows: Vec<(&[f64], f64)> = problem.x.chunks(p).zip(problem.y.iter().copied()).collect();
        let built_in = LinearModel::from_family(&data, Family::logistic());
        let closure = LinearModel::new(&data, |z, y| z.softplus() - z * y);
        let general = SampleLoss::new(&rows, p, |w, &(x, y)| {
            let z = w.dot(x);
            z.softplus() - z * y
        });
        let objectives: [(&str, &dyn FiniteSum); 3] =
            [("built-in", &built_in), ("closure", &closure), ("general", &general)];
        let (theta, mut gradient) = (vec![0.05; p], vec![0.0; p]);
        let sample = Sample::new(Sampling::WithoutReplacement, 100.0 * p as f64 / rows.len() as f64, 1)
            .with_single(true);

        let mut group = criterion.benchmark_group(format!("p={p}"));
        group
            .sample_size(40)
            .warm_up_time(Duration::from_millis(500))
            .measurement_time(Duration::from_secs(2));
        group.bench_function("pass/read", |bencher| bencher.iter(|| read(black_box(&problem.x))));
        for (name, objective) in objectives {
            group.bench_function(format!("pass/{name}"), |bencher| {
                bencher.iter(|| objective.value_gradient(&theta, &mut gradient).unwrap())
            });
        }
        for (name, objective) in objectives {
            group.bench_function(format!("hessian/{name}"), |bencher| {
                bencher.iter(|| objective.curvature(&theta, &sample).unwrap())
            });
        }
        group.bench_function("hessian/gemm", |bencher| bencher.iter(|| gemm(&problem, &sample)));
    }
}

criterion_group!(benches, benchmark);
criterion_main!(benches);
