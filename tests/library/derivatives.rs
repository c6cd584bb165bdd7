//! Derivatives at the points where they usually go wrong, in every mode.

use std::panic::{AssertUnwindSafe, catch_unwind};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use newsamp::dual::{self, Dual, Error, Real, Tape, Var, log_sum_exp, norm};

/// Value, slope and curvature of an expression in `$z`, after checking that all modes agree.
macro_rules! at {
    ($x:expr, |$z:ident| $body:expr) => {{
        let forward: [f64; 3] = dual::derivatives(|$z| $body, $x).into();
        let on_tape = |w: &dual::Params| {
            let $z = w[0];
            $body
        };
        let (value, gradient, hessian) = dual::hessian(on_tape, &[$x]).unwrap();
        let product = dual::hessian_vector(on_tape, &[$x], &[1.0]).unwrap();
        for (reverse, forward) in
            [value, gradient[0], hessian[0], product[0]].into_iter().zip([0, 1, 2, 2].map(|k| forward[k]))
        {
            assert_relative_eq!(reverse, forward, max_relative = 1e-14, epsilon = 0.0);
        }
        forward
    }};
}

fn constant<T: Real>(_like: T, value: f64) -> T {
    value.into()
}

#[track_caller]
fn assert_digits(found: [f64; 3], expected: [f64; 3]) {
    assert_relative_eq!(found[..], expected[..], max_relative = 1e-12, epsilon = 0.0);
}

#[test]
fn softplus_is_exact_at_zero_and_in_its_tail() {
    assert_eq!(at!(0.0, |z| z.softplus()), [2f64.ln(), 0.5, 0.25]);
    assert_digits(at!(40.0, |z| z.softplus()), [40.0, 1.0, 4.248354255291589e-18]);
    assert_digits(at!(0.0, |z| z.max(0.0) + (-z.abs()).exp().ln_1p()), [2f64.ln(), 0.5, 0.25]);
}

#[test]
fn saturating_functions_stay_finite() {
    for (x, step) in [(1000.0, 1.0), (-1000.0, 0.0)] {
        assert_eq!(at!(x, |z| z.softplus()), [x * step, step, 0.0]);
        assert_eq!(at!(x, |z| z.sigmoid()), [step, 0.0, 0.0]);
        assert_eq!(at!(x, |z| z.tanh()), [2.0 * step - 1.0, 0.0, 0.0]);
        assert_eq!(at!(x, |z| log_sum_exp(&[z, constant(z, 0.0)])), [x * step, step, 0.0]);
        assert_digits(at!(x, |z| log_sum_exp(&[z, constant(z, x)])), [x + 2f64.ln(), 0.5, 0.25]);
    }
}

#[test]
fn powers_are_exact_at_zero_and_below() {
    assert_eq!(at!(0.0, |z| z.powi(0)), [1.0, 0.0, 0.0]);
    assert_eq!(at!(0.0, |z| z.powi(1)), [0.0, 1.0, 0.0]);
    assert_eq!(at!(0.0, |z| z.powi(2)), [0.0, 0.0, 2.0]);
    assert_eq!(at!(0.0, |z| z.powf(2.0)), [0.0, 0.0, 2.0]);
    assert_eq!(at!(0.0, |z| z.powf(2.5)), [0.0, 0.0, 0.0]);
    assert_eq!(at!(-2.0, |z| z.powi(3)), [-8.0, 12.0, -12.0]);
    assert_eq!(at!(-2.0, |z| z.powf(3.0)), [-8.0, 12.0, -12.0]);
    assert_eq!(at!(-2.0, |z| num_traits::Float::powf(z, constant(z, 2.0))), [4.0, -4.0, 2.0]);
    assert_eq!(at!(1.5, |z| constant(z, 0.0).powf(z)), [0.0, 0.0, 0.0]);
}

#[test]
fn constants_on_the_left() {
    assert_eq!(at!(2.0, |z| 3.0 / z), [1.5, -0.75, 0.75]);
    let ln = 3f64.ln();
    assert_digits(at!(2.0, |z| constant(z, 3.0).powf(z)), [9.0, 9.0 * ln, 9.0 * ln * ln]);
    assert_eq!(at!(2.0, |z| 7.0 % z), [1.0, -3.0, 0.0]);
}

#[test]
fn a_constant_stays_a_constant() {
    assert_eq!(at!(5.0, |z| z + constant(z, 0.0).sqrt() + constant(z, 1.0).acos()), [5.0, 1.0, 0.0]);
    assert_eq!(at!(5.0, |z| z + (z * 0.0).sqrt()), [5.0, 1.0, 0.0]);
    assert_eq!(at!(5.0, |z| constant(z, 4.0)), [4.0, 0.0, 0.0]);
}

#[test]
fn kinks_follow_one_rule() {
    assert_eq!(at!(0.0, |z| z.abs()), [0.0, 1.0, 0.0]);
    assert_eq!(at!(1.0, |z| z.max(z * z)), [1.0, 1.0, 0.0]);
    assert_eq!(at!(1.0, |z| (z * z).min(z)), [1.0, 2.0, 2.0]);
    assert_eq!(at!(0.0, |z| norm(&[z, z * 2.0])), [0.0; 3]);
    assert_eq!(at!(0.0, |z| z.hypot(z)), [0.0; 3]);
}

#[test]
fn a_branch_not_taken_leaves_no_nan() {
    assert_eq!(at!(-1.0, |z| [z.sqrt().ln(), z * z][usize::from(z < 0.0)]), [1.0, -2.0, 2.0]);
}

/// The expected values are mpmath's, at 50 digits.
#[test]
fn special_functions_match_high_precision_values() {
    for (x, expected) in [
        (-40.0, [-804.6084420137538, 40.02496884720726, -0.9993773316214086]),
        (-6.0, [-20.736768949974707, 6.158482604544599, -0.9760123632108332]),
        (-4.0, [-10.360101486527292, 4.225607144489471, -0.9533271616025774]),
        (0.5, [-0.3689464152886564, 0.5091604338370335, -0.5138245643036329]),
        (9.0, [-1.1285884059538405e-19, 1.0279773571668915e-18, -9.251796214502023e-18]),
    ] {
        assert_digits(at!(x, |z| z.ln_normal_cdf()), expected);
    }
    for (x, expected) in [
        (0.01, [4.599479878042022, -100.56088545786868, 10001.621213528313]),
        (1.0, [0.0, -0.5772156649015329, 1.6449340668482264]),
        (7.5, [7.534364236758733, 1.9467574842460869, 0.1426158966967038]),
        (300.0, [1409.2020674704117, 5.702114882064637, 0.0033388950617146778]),
        (-2.5, [-0.056243716497674054, 1.103156640645243, 9.539246644989124]),
    ] {
        assert_digits(at!(x, |z| z.ln_gamma()), expected);
    }
}

#[test]
#[allow(unstable_name_collisions)]
fn every_function_matches_finite_differences() {
    macro_rules! check {
        ($x:expr => $($name:ident)*) => {$(
            let ([_, slope, curvature], h) = (at!($x, |z| z.$name()), 1e-6);
            let (above, below) = (at!($x + h, |z| z.$name()), at!($x - h, |z| z.$name()));
            assert_relative_eq!(slope, (above[0] - below[0]) / (2.0 * h), epsilon = 1e-8);
            assert_relative_eq!(curvature, (above[1] - below[1]) / (2.0 * h), epsilon = 1e-8);
            assert_relative_eq!(above[0], f64::$name($x + h), max_relative = 1e-15);
        )*};
    }
    check!(1.7 => sqrt ln log2 log10 acosh ln_gamma fract);
    for x in [-0.6, 0.4] {
        check!(x => recip cbrt exp exp2 exp_m1 ln_1p sin cos tan asin acos atan sinh cosh tanh asinh atanh abs);
        check!(x => softplus sigmoid erf erfc normal_cdf ln_normal_cdf);
    }
}

#[test]
fn a_user_can_add_a_primitive() {
    let cube = |x: f64| (x.powi(3), 3.0 * x * x, 6.0 * x);
    assert_eq!(at!(1.0, |z| (2.0 * z).apply(cube)), [8.0, 24.0, 48.0]);
}

#[test]
fn generic_float_code_and_approx_work() {
    fn bump<T: num_traits::Float + num_traits::FloatConst>(x: T) -> T {
        (x * T::PI()).sin().mul_add(T::from(2).unwrap(), x.floor())
    }
    assert_abs_diff_eq!(
        at!(0.5, |z| bump(z))[..],
        [2.0, 0.0, -2.0 * std::f64::consts::PI.powi(2)][..],
        epsilon = 1e-14
    );
    assert_relative_eq!(Dual::variable(0.1) + 0.2, Dual::from(0.3));
    approx::assert_ulps_ne!(Var::from(1.0), Var::from(1.1));
}

#[test]
fn tapes_never_mix() {
    let mut stale = Var::from(0.0);
    dual::gradient(
        |w| {
            stale = w[0] * w[0];
            stale
        },
        &[2.0],
    )
    .unwrap();
    assert_eq!(dual::gradient(|w| w[0] * stale, &[1.0]), Err(Error::ForeignVariable));
    fn elsewhere(f: impl FnOnce() -> Var + Send) -> Var {
        std::thread::scope(|scope| scope.spawn(f).join().unwrap())
    }
    assert_eq!(dual::gradient(|w| elsewhere(|| w[0] * w[1]), &[1.0; 2]), Err(Error::ForeignVariable));
    assert_eq!(dual::hessian(|w| elsewhere(|| w[0].exp()), &[1.0]), Err(Error::ForeignVariable));
    // Here nothing needs recording, and the answer is right.
    assert_eq!(dual::gradient(|w| elsewhere(|| w[0].powi(3)), &[2.0]), Ok((8.0, vec![12.0])));

    let nested = |w: &dual::Params| w[0] * w[0] * dual::gradient(|v| v[0].powi(2), &[3.0]).unwrap().1[0];
    assert_eq!(dual::gradient(nested, &[2.0]).unwrap().1, [24.0]);
    std::thread::scope(|scope| {
        for k in 1..4 {
            scope.spawn(move || {
                (0..3000).for_each(|_| {
                    assert_eq!(dual::gradient(|w| w[0].powi(k), &[1.0]).unwrap().1, [f64::from(k)])
                })
            });
        }
    });
}

#[test]
fn a_tape_survives_a_panic() {
    let mut tape = Tape::new(&[3.0]);
    assert!(catch_unwind(AssertUnwindSafe(|| tape.record(|w| w[0].exp() * w[1]))).is_err());
    let mut gradient = [0.0];
    tape.record(|w| w[0] * w[0]).unwrap();
    tape.add_gradient(1.0, &mut gradient).unwrap();
    assert_eq!(gradient, [6.0]);
}

#[test]
fn the_checker_names_the_wrong_coordinate_in_any_units() {
    for unit in [1e-6, 1.0, 1e6] {
        let f = |w: &[f64]| (w[0] / unit).sin() * w[1].exp() + w[2] * w[2];
        let mut gradient = [1f64.cos() * 2f64.exp() / unit, 1f64.sin() * 2f64.exp(), 0.0];
        assert_eq!(dual::check_gradient(f, &[unit, 2.0, 0.0], &gradient), Ok(()));
        gradient[1] *= 1.0001;
        assert!(matches!(
            dual::check_gradient(f, &[unit, 2.0, 0.0], &gradient),
            Err(Error::Mismatch { coordinate: 1, .. })
        ));
    }
}

#[test]
fn a_smooth_function_of_a_norm_has_its_hessian_at_the_origin() {
    use newsamp::nalgebra::Vector3;
    let norms: [fn(&[Var]) -> Var; 5] = [
        |w| Vector3::from_column_slice(w).norm(),
        |w| Vector3::from_column_slice(w).map(dual::Entry).norm().0,
        |w| (w[0] * w[0] + w[1] * w[1] + w[2] * w[2]).sqrt(),
        |w| w[0].hypot(w[1]).hypot(w[2]),
        norm,
    ];
    for length in norms {
        let check = |curvature: f64, f: &dyn Fn(&[Var]) -> Var| {
            let (_, gradient, hessian) = dual::hessian(|w| f(w), &[0.0; 3]).unwrap();
            let expected: Vec<f64> = (0..9).map(|k| if k % 4 == 0 { curvature } else { 0.0 }).collect();
            assert_eq!((gradient, hessian), (vec![0.0; 3], expected));
            let product = dual::hessian_vector(|w| f(w), &[0.0; 3], &[1.0, 2.0, 0.0]).unwrap();
            assert_eq!(product, [curvature, 2.0 * curvature, 0.0]);
        };
        check(2.0, &|w| length(w).powi(2));
        check(2.0, &|w| length(w) * length(w));
        check(0.5, &|w| (length(w) / (w[0] + 2.0)).powi(2));
        check(-9.0, &|w| (length(w) * 3.0).cos());
        check(0.0, &|w| length(w).powi(3));
    }
    assert_eq!(at!(0.0, |z| Vector3::new(z, z * 2.0, z * 2.0).norm().powi(2)), [0.0, 0.0, 18.0]);
}
