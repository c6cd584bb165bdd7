//! The methods of `f64` that round, ask or wrap. No trait is in scope here.

use newsamp::{FiniteSum, TableLoss, dual};

use crate::support::assert_near;

/// Checks an expression of `x` on all number types against the same on `f64`, and against its known slope.
macro_rules! check {
    (|$x:ident| $expression:expr, $slope:expr) => {
        for at in [-2.5, -0.7, 0.5, 1.5, 3.2] {
            let $x: f64 = at;
            let expected = [$expression, $slope];
            let (value, slope, _) = dual::derivatives(|$x| $expression, at);
            assert_near(&[value, slope], &expected, 1e-14);
            let (value, slopes) = dual::gradient(|w| (|$x: dual::Var| $expression)(w[0]), &[at]).unwrap();
            assert_near(&[value, slopes[0]], &expected, 1e-14);
            let table = TableLoss::new(&[[0.0]], 1, |w, row| (|$x: dual::Batch| $expression)(w[0] + row[0]));
            let mut slopes = [0.0];
            assert_near(&[table.value_gradient(&[at], &mut slopes).unwrap(), slopes[0]], &expected, 1e-14);
            assert_near(table.sample_gradient(&[at], 0).unwrap().as_slice(), &expected[1..], 1e-14);
        }
    };
}

#[test]
fn steps_are_constants() {
    check!(|x| x * x.round(), x.round());
    check!(|x| x * x.round_ties_even(), x.round_ties_even());
    check!(|x| x * x.floor() + x.ceil(), x.floor());
    check!(|x| x * x.trunc() + x.signum(), x.trunc());
}

#[test]
fn wraps_and_signs_keep_their_slopes() {
    check!(|x| x.rem_euclid(2.0), 1.0);
    check!(|x| (x * 0.0 + 7.1).rem_euclid(x), -7.1f64.div_euclid(x));
    check!(|x| x.copysign(x - 1.0), x.signum() * (x - 1.0).signum());
    check!(|x| x.to_degrees() + x.to_radians(), 180.0 / std::f64::consts::PI + std::f64::consts::PI / 180.0);
    check!(|x| x.sin_cos().0.mul_add(x, x.sin_cos().1), x * x.cos());
    check!(|x| x.exp().log(x * 0.0 + 10.0), std::f64::consts::LOG10_E);
}

#[test]
fn questions_are_about_the_value() {
    for x in [f64::NAN, f64::NEG_INFINITY, -0.0, 2.0] {
        let (var, dual) = (dual::Var::from(x), dual::Dual::variable(x));
        let expected =
            [x.is_nan(), x.is_finite(), x.is_infinite(), x.is_sign_positive(), x.is_sign_negative()];
        assert_eq!(
            [
                var.is_nan(),
                dual.is_finite(),
                var.is_infinite(),
                dual.is_sign_positive(),
                var.is_sign_negative()
            ],
            expected
        );
    }
}
