//! Random expressions: all modes against one another, finite differences and num-dual.

use newsamp::dual::{self, Real};
use newsamp_benches::problems::Generator;
use num_dual::{DualNum, HyperDual64};
use rand::Rng;

use crate::support::{assert_near, rng};

/// An operation on two earlier results. The first results are the parameters and the dot products.
#[derive(Clone, Copy)]
struct Operation(u32, usize, usize, f64);

struct Expression {
    dots: Vec<(usize, Vec<f64>)>,
    operations: Vec<Operation>,
}

fn random(p: usize, rng: &mut Generator) -> Expression {
    let dot = |rng: &mut Generator| {
        let start = rng.random_range(0..p);
        (start, (0..rng.random_range(1..=p - start)).map(|_| rng.random_range(-0.5..0.5)).collect())
    };
    let dots: Vec<_> = (0..rng.random_range(0..4)).map(|_| dot(rng)).collect();
    let leaves = p + dots.len();
    let operations = (leaves..leaves + rng.random_range(1..30))
        .map(|known| {
            Operation(
                rng.random_range(0..12),
                rng.random_range(0..known),
                rng.random_range(0..known),
                rng.random_range(0.5..2.0),
            )
        })
        .collect();
    Expression { dots, operations }
}

/// One body for both libraries' numbers. It returns the sum of the results after the parameters.
macro_rules! evaluate {
    ($expression:expr, $parameters:expr, $dot:expr) => {{
        let mut results = $parameters.to_vec();
        results.extend($expression.dots.iter().map($dot));
        for &Operation(kind, a, b, c) in &$expression.operations {
            let (a, b) = (results[a], results[b]);
            results.push(match kind {
                0 => a + b,
                1 => a - b * c,
                2 => a * b.sin(),
                3 => a / (b * b + c),
                4 => a.cos().exp(),
                5 => (a * a + c).ln(),
                6 => (a * a + c).sqrt() - b,
                7 => a.tanh().powi(3),
                8 => (a.sin() + 1.5).powf(c),
                9 => a.atan2(b * b + c),
                10 => (-a).atan() * b.atan(),
                _ => a.sin().exp_m1() / c,
            });
        }
        results[$parameters.len()..].iter().copied().reduce(|sum, term| sum + term).unwrap()
    }};
}

macro_rules! plain_dot {
    ($w:expr) => {
        |(start, row): &(usize, Vec<f64>)| {
            $w[*start..].iter().zip(row).map(|(&w, &x)| w * x).reduce(|a, b| a + b).unwrap()
        }
    };
}

fn ours(expression: &Expression, w: &[dual::Dual]) -> dual::Dual {
    evaluate!(expression, w, plain_dot!(w))
}

fn theirs(expression: &Expression, w: &[HyperDual64]) -> HyperDual64 {
    evaluate!(expression, w, plain_dot!(w))
}

#[test]
fn all_modes_agree_on_random_expressions() {
    for seed in 0..300 {
        let rng = &mut rng(seed);
        let p = [1, 2, 5, 23][seed as usize % 4];
        let expression = random(p, rng);
        let [point, direction]: [Vec<f64>; 2] =
            [(); 2].map(|()| (0..p).map(|_| rng.random_range(-1.0..1.0)).collect());
        let on_tape = |w: &dual::Params| {
            evaluate!(expression, w, |(start, row): &(usize, Vec<f64>)| w.dot_from(*start, row))
        };
        let (value, gradient, hessian) = dual::hessian(on_tape, &point).unwrap();

        for (i, j) in (0..p).flat_map(|i| (0..p).map(move |j| (i, j))) {
            let seeded: Vec<_> = (0..p)
                .map(|k| HyperDual64::new(point[k], f64::from(k == i), f64::from(k == j), 0.0))
                .collect();
            let peer = theirs(&expression, &seeded);
            assert_near(
                &[value, gradient[i], hessian[i * p + j]],
                &[peer.re, peer.eps1, peer.eps1eps2],
                1e-11,
            );
        }

        let along = |vector: &[f64]| vector.iter().zip(&direction).map(|(a, b)| a * b).sum::<f64>();
        let product: Vec<f64> = hessian.chunks(p).map(along).collect();
        assert_near(&dual::hessian_vector(on_tape, &point, &direction).unwrap(), &product, 1e-11);
        let forward: [f64; 3] =
            dual::directional(|w| ours(&expression, w), &point, &direction).unwrap().into();
        assert_near(&forward, &[value, along(&gradient), along(&product)], 1e-11);
        let (_, jacobian) = dual::jacobian(|w| vec![w[0], on_tape(w), 1.0.into()], &point).unwrap();
        assert_eq!(jacobian[p..2 * p], dual::gradient(on_tape, &point).unwrap().1);
        assert_near(&jacobian[p..2 * p], &gradient, 1e-14);

        let plain = |w: &[f64]| ours(&expression, &w.iter().map(|&x| x.into()).collect::<Vec<_>>()).value();
        assert_eq!(dual::check_gradient(plain, &point, &gradient), Ok(()), "seed {seed}");
    }
}

#[test]
fn two_variable_functions_match_their_definitions() {
    fn defined<T: Real>(a: T, b: T) -> [T; 3] {
        [(a.ln() * b).exp(), (a * a + b * b).sqrt(), (a.exp() + b.exp()).ln()]
    }
    for k in 0..3 {
        let built_in =
            dual::hessian(|w| [w[0].powf(w[1]), w[0].hypot(w[1]), dual::log_sum_exp(w)][k], &[0.7, -1.3])
                .unwrap();
        let composed = dual::hessian(|w| defined(w[0], w[1])[k], &[0.7, -1.3]).unwrap();
        assert_near(
            &[vec![built_in.0], built_in.1, built_in.2].concat(),
            &[vec![composed.0], composed.1, composed.2].concat(),
            1e-14,
        );
    }
}
