//! The gradient and Hessian of one sample's loss in 100 parameters, beside num-dual and echidna.
//!
//! `regression` is a normal likelihood whose mean and log spread are dot products with a row.
//! `mixture` is a squared residual of 50 exponential decays, and has no dot product to exploit.

use std::hint::black_box;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, criterion_group, criterion_main};
use nalgebra_for_num_dual::{DVector, SVector};
use newsamp::dual::{Params, Tape, Var};
use num_dual::DualNum;
use num_traits::Float;

const P: usize = 100;

/// The two losses on any number type, given a way to make its constants.
macro_rules! loss {
    ($mixture:expr, $w:expr, $row:expr, $scale:expr, $constant:expr) => {{
        let (w, row) = ($w, $row);
        if $mixture {
            let terms = w.chunks(2).zip(row).map(|(w, &t)| w[0].clone() * $scale(w[1].clone(), -t).exp());
            terms.fold($constant(-1.5), |sum, term| sum + term).powi(2)
        } else {
            let dot = |first: usize| {
                w[first..].iter().zip(row).fold($constant(0.0), |sum, (w, &x)| sum + $scale(w.clone(), x))
            };
            let spread = dot(P / 2);
            ((dot(0) - $constant(1.5)) * (-spread.clone()).exp()).powi(2) + spread
        }
    }};
}

#[allow(clippy::clone_on_copy)]
fn ours(mixture: bool, w: &Params, row: &[f64]) -> Var {
    if mixture {
        return loss!(true, w, row, |w: Var, x: f64| w * x, Var::from);
    }
    let spread = w.dot_from(P / 2, row);
    ((w.dot_from(0, row) - 1.5) * (-spread).exp()).powi(2) + spread
}

fn for_num_dual<D: DualNum<Primitive = f64>>(mixture: bool, w: &[D], row: &[f64]) -> D {
    loss!(mixture, w, row, |w: D, x: f64| w * x, D::from)
}

#[allow(clippy::clone_on_copy)]
fn for_echidna<T: echidna::Scalar<Float = f64> + std::ops::Mul<f64, Output = T>>(
    mixture: bool,
    w: &[T],
    row: &[f64],
) -> T {
    loss!(mixture, w, row, |w: T, x: f64| w * x, T::from_f)
}

fn time<T>(group: &mut BenchmarkGroup<'_, WallTime>, name: &str, mut work: impl FnMut() -> T) {
    group.bench_function(name, |bencher| bencher.iter(&mut work));
}

fn benchmark(criterion: &mut Criterion) {
    let point: Vec<f64> = (0..P).map(|j| (j as f64).sin() / 10.0).collect();
    let row: Vec<f64> = (0..P / 2).map(|j| (j as f64).cos()).collect();
    let (fixed, dynamic) = (SVector::<f64, P>::from_column_slice(&point), DVector::from_column_slice(&point));
    for (name, mixture) in [("regression", false), ("mixture", true)] {
        let row = || black_box(&row[..]);
        let hessian = newsamp::dual::hessian(|w| ours(mixture, w, row()), &point).unwrap().2;
        let peers = [
            num_dual::hessian(|w| for_num_dual(mixture, w.as_slice(), row()), &dynamic).2.as_slice().to_vec(),
            echidna::hessian(|w| for_echidna(mixture, w, row()), &point).2.concat(),
        ];
        assert!(peers.iter().all(|peer| peer.iter().zip(&hessian).all(|(a, b)| Float::abs(a - b) < 1e-10)));

        let group = &mut criterion.benchmark_group(name);
        group
            .sample_size(20)
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_millis(800));
        let (mut tape, mut gradient, mut hessian) = (Tape::new(&point), vec![0.0; P], vec![0.0; P * P]);
        let mut first_order = |tape: &mut Tape| {
            gradient.fill(0.0);
            tape.record(|w| ours(mixture, w, row())).and_then(|_| tape.add_gradient(1.0, &mut gradient))
        };
        time(group, "gradient/newsamp", || first_order(&mut tape));
        time(group, "gradient/num-dual static", || {
            num_dual::gradient(|w| for_num_dual(mixture, w.as_slice(), row()), &fixed)
        });
        time(group, "gradient/num-dual dynamic", || {
            num_dual::gradient(|w| for_num_dual(mixture, w.as_slice(), row()), &dynamic)
        });
        time(group, "gradient/echidna", || echidna::grad(|w| for_echidna(mixture, w, row()), &point));

        time(group, "both/newsamp", || {
            hessian.fill(0.0);
            first_order(&mut tape).and_then(|()| tape.add_hessian(1.0, &mut hessian))
        });
        // A hundred static second-order numbers take 8 MB of stack.
        let roomy = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(1 << 28).build().unwrap();
        time(group, "both/num-dual static", || {
            roomy.install(|| {
                num_dual::hessian(|w| for_num_dual(mixture, w.as_slice(), &point[..P / 2]), &fixed).0
            })
        });
        time(group, "both/num-dual dynamic", || {
            num_dual::hessian(|w| for_num_dual(mixture, w.as_slice(), row()), &dynamic)
        });
        time(group, "both/echidna", || {
            echidna::hessian_vec::<_, 8>(|w| for_echidna(mixture, w, row()), &point)
        });
        // The row is baked into this tape, so real samples could not share it.
        let (recorded, _) = echidna::record(|w| for_echidna(mixture, w, row()), &point);
        time(group, "both/echidna recorded once", || recorded.hessian_vec::<16>(&point));
    }
}

criterion_group!(benches, benchmark);
criterion_main!(benches);
