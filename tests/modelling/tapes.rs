//! Derivatives that need care: calls within calls, infinite arguments, and long recordings.

use newsamp::dual::{self, Dual, Params, Real, Var};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{FiniteSum, Sample, SampleLoss};
use newsamp_benches::problems::normal;

use crate::support::*;

#[test]
fn an_inner_derivative_takes_an_outer_variable_for_a_constant() {
    let outer = dual::derivatives(
        |z| {
            assert_eq!(dual::derivatives(|x| x * z, 1.0), (3.0, 3.0, 0.0));
            assert_eq!(dual::derivatives(|x| (z * z + x).powi(2) / z, 0.0), (27.0, 6.0, 2.0 / 3.0));
            assert_eq!(dual::derivatives(|_| z, 1.0), (3.0, 0.0, 0.0));
            assert_eq!(dual::directional(|w| w[0] * z - z, &[2.0], &[1.0]), Ok((3.0, 3.0, 0.0)));
            z * z
        },
        3.0,
    );
    assert_eq!(outer, (9.0, 6.0, 2.0));
    assert_eq!(dual::derivatives(|x| x * Dual::variable(3.0), 1.0).1, 3.0);
}

#[test]
fn a_cast_to_its_own_type_keeps_a_variable() {
    fn cube<T: num_traits::Float>(x: T) -> T {
        T::from(x).unwrap() * x * x * T::from(1).unwrap()
    }
    assert_eq!(dual::derivatives(cube, 2.0), (8.0, 12.0, 12.0));
    assert_eq!(dual::hessian(|w| cube(w[0]), &[2.0]), Ok((8.0, vec![12.0], vec![12.0])));
}

#[test]
fn functions_that_level_off_have_no_derivatives_at_infinity() {
    fn levelled<T: Real>(z: T, far: f64, k: usize) -> T {
        let (x, minus_one): (T, T) = ((-z + far) / z.exp(), (-1.0).into());
        let all = [
            x.normal_cdf(),
            x.erf(),
            x.erfc(),
            x.atan(),
            x.tanh(),
            x.sigmoid(),
            x.recip(),
            z.atan2(x),
            x.abs().ln_normal_cdf(),
        ];
        let more = [
            (-x.abs()).softplus(),
            (-x * x).exp(),
            x.asinh().recip(),
            x.hypot(z).recip(),
            (minus_one / 0.0).exp(),
        ];
        z + all.into_iter().chain(more).nth(k).unwrap()
    }
    for (far, k) in
        [f64::INFINITY, f64::NEG_INFINITY].into_iter().flat_map(|far| (0..14).map(move |k| (far, k)))
    {
        let value = levelled(0.5, far, k);
        assert_eq!(dual::derivatives(|z| levelled(z, far, k), 0.5), (value, 1.0, 0.0), "{k} at {far}");
        assert_eq!(
            dual::hessian(|w| levelled(w[0], far, k), &[0.5]),
            Ok((value, vec![1.0], vec![0.0])),
            "{k} at {far}"
        );
        assert_eq!(
            dual::gradient(|w| levelled(w[0], far, k), &[0.5]),
            Ok((value, vec![1.0])),
            "{k} at {far}"
        );
    }
}

/// A quarter of the draws are below −1 and a half above 2, so −1 and 2 are the normal's quartile and median.
#[test]
fn intervals_may_be_open() {
    let (inf, quartile) = (f64::INFINITY, 0.674_489_750_196_081_7);
    let intervals = [(-inf, -1.0), (-1.0, 2.0), (2.0, inf), (2.0, inf)];
    let loss = SampleLoss::new(&intervals, 2, |w, &(low, high)| {
        -(((high - w[0]) / w[1].exp()).normal_cdf() - ((low - w[0]) / w[1].exp()).normal_cdf()).ln()
    });
    assert_near(converge(tight(), &loss).params(), &[2.0, f64::ln(3.0 / quartile)], 1e-8);
}

/// With 40,000 dot products, a sweep for each would take many minutes.
#[test]
fn a_partial_likelihood_has_the_textbook_hessian() {
    let rng = &mut rng(1);
    let rows: Vec<DVector<f64>> = (0..40_000).map(|_| DVector::from_fn(11, |_, _| normal(rng))).collect();
    let cox = |w: &Params| {
        let mut at_risk = Var::from(0.0);
        let event = |row: &DVector<f64>| {
            let z = w.dot_from(0, &row.as_slice()[..10]) + w[10] * row[10];
            at_risk += z.exp();
            at_risk.ln() - z
        };
        rows.iter().map(event).sum()
    };
    let theta = DVector::from_fn(11, |j, _| 0.1 * (j as f64).cos());
    let (mut total, mut first, mut second, mut expected) =
        (0.0, DVector::zeros(11), DMatrix::zeros(11, 11), DMatrix::zeros(11, 11));
    for row in &rows {
        let risk = row.dot(&theta).exp();
        (total, first, second) = (total + risk, first + row * risk, second + row * row.transpose() * risk);
        expected += &second / total - &first * first.transpose() / (total * total);
    }
    assert_near(&dual::hessian(cox, theta.as_slice()).unwrap().2, expected.as_slice(), 1e-9);
}

#[test]
fn a_networks_hessian_is_right_as_a_matrix_and_as_products() {
    let (rng, (units, width)) = (&mut rng(2), (7, 14));
    let rows: Vec<Vec<f64>> = (0..300).map(|_| (0..width).map(|_| normal(rng)).collect()).collect();
    let output = |w: &[Dual], row: &[f64]| -> Dual {
        w.chunks(width)
            .map(|unit| unit[1..].iter().zip(&row[1..]).map(|(w, x)| w * x).sum::<Dual>().tanh() * unit[0])
            .sum()
    };
    let network = SampleLoss::new(&rows, units * width, |w, row| {
        ((0..units).map(|k| w.dot_from(k * width + 1, &row[1..]).tanh() * w[k * width]).sum::<Var>() - row[0])
            .powi(2)
    });
    let [theta, direction] = [(); 2].map(|()| DVector::from_fn(units * width, |_, _| 0.3 * normal(rng)));
    let mean = |w: &[Dual]| rows.iter().map(|row| (output(w, row) - row[0]).powi(2) / 300.0).sum();
    let expected = dual::directional(mean, theta.as_slice(), direction.as_slice()).unwrap().2;
    let [single, hessian] = [true, false]
        .map(|single| network.curvature(theta.as_slice(), &Sample::all().with_single(single)).unwrap());
    assert_near(&[direction.dot(&(&hessian * &direction))], &[expected], 1e-12);
    assert_near(single.as_slice(), hessian.as_slice(), 1e-5);
    assert_operator_is_matrix(&network, theta.as_slice());
}

#[test]
fn a_long_function_of_many_parameters_is_solved() {
    let fit = newsamp::minimize_fn(vec![0.0; 30_000], |w| {
        w.windows(2).map(|pair| (pair[1] - pair[0]).powi(2) + (pair[0] - 2.0).cosh()).sum()
    });
    assert_near(fit.unwrap().params(), &[2.0; 30_000], 1e-3);
    let chain = SampleLoss::new(&[()], 400, |w, ()| {
        w.windows(2).map(|pair| (pair[1] * pair[0] - 1.0).powi(2) + dual::norm(pair)).sum::<Var>()
            + dual::norm(w)
    });
    assert_operator_is_matrix(&chain, &(0..400).map(|j| f64::from(j).sin() + 0.1).collect::<Vec<_>>());
}

#[test]
fn a_network_is_steered_past_the_noise_of_its_residuals() {
    let (rng, (units, width)) = (&mut rng(3), (6, 17));
    let output = |w: &Params, x: &[f64]| {
        (0..units).map(|k| w.dot_from(k * width + 1, x).tanh() * w[k * width]).sum::<Var>()
    };
    let truth: Vec<f64> =
        (0..units * width).map(|j| if j % width == 0 { 1.0 } else { 0.3 * normal(rng) }).collect();
    let mut tape = dual::Tape::new(&truth);
    let row = |_| {
        let x: Vec<f64> = (1..width).map(|_| normal(rng)).collect();
        (tape.record(|w| output(w, &x)).unwrap() + 0.3 * normal(rng), x)
    };
    let rows: Vec<(f64, Vec<f64>)> = (0..60_000).map(row).collect();
    let network =
        SampleLoss::new(&rows, truth.len(), |w, (y, x)| (output(w, x) - y).powi(2)).with_start(&truth);
    let fit = converge(newsamp::NewSamp::new(), &network);
    assert!(
        fit.objective() / newsamp_benches::newton::solve(&network.with_start(fit.params()), 1e-14).1 - 1.0
            < 1e-8
    );
}

#[test]
fn a_dot_product_that_is_not_used_may_hold_a_nan() {
    let loss = |w: &Params| {
        let _ = w.dot(&[f64::NAN, 1.0]);
        w.dot(&[1.0, 2.0]).exp().powi(2)
    };
    assert_eq!(dual::hessian(loss, &[0.0; 2]).unwrap().2, [4.0, 8.0, 8.0, 16.0]);
}

#[test]
fn an_open_interval_has_a_finite_size_of_curvature() {
    let below = |w: &Params, edge: f64| ((edge - w[0]) / w[1]).normal_cdf();
    let sizes = [f64::INFINITY, 1e3].map(|upper| {
        let mut tape = dual::Tape::new(&[0.0, 1.0]);
        tape.record(|w| -(below(w, upper) - below(w, 0.5)).ln()).unwrap();
        tape.curvature_size(&[1.0, 1.0]).unwrap()
    });
    assert!(sizes[0] > 0.0 && sizes[0] == sizes[1], "{sizes:?}");
}

#[test]
fn an_outer_variable_is_a_constant_on_another_thread_too() {
    let inner_slope =
        |z: Dual| std::thread::spawn(move || dual::derivatives(|x| x * z, 1.0).1).join().unwrap();
    let outer = move || dual::derivatives(|z| inner_slope(z).into(), 3.0).0;
    assert_eq!(std::thread::spawn(outer).join().unwrap(), 3.0);
}
