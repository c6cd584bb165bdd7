//! nalgebra inside a closure.

use newsamp::dual::{self, Dual, Entry, Params, Var};
use newsamp::nalgebra::{
    self as na, DMatrix, Matrix2, Matrix3, Quaternion, RealField, Rotation3, UnitQuaternion, Vector2, Vector3,
};
use newsamp::{NewSamp, SampleLoss};
use newsamp_benches::problems::normal;

use crate::support::*;

fn algebra<T: RealField + Copy>(w: &[T], k: usize) -> T {
    let (a, v) = (DMatrix::from_row_slice(3, 3, w), Vector3::from_row_slice(&w[..3]));
    let (definite, axis) = (&a * a.transpose() + DMatrix::identity(3, 3), Vector3::from_row_slice(&w[3..6]));
    match k {
        0 => a.norm() + v.normalize()[1] + v.cross(&axis).norm() + v.angle(&axis),
        1 => (Rotation3::new(axis) * v)[0] + (Rotation3::from_euler_angles(w[6], w[7], w[8]) * v)[2],
        2 => UnitQuaternion::new(axis).slerp(&UnitQuaternion::new(v), na::convert(0.3)).angle(),
        3 => definite.cholesky().unwrap().ln_determinant(),
        4 => a.determinant() + a.insert_row(0, w[0]).insert_column(0, w[1]).determinant(),
        5 => a.try_inverse().unwrap()[(0, 1)] + definite.lu().solve(&DMatrix::repeat(3, 1, w[2])).unwrap()[1],
        6 => a.qr().r()[(1, 2)] + definite.symmetric_eigenvalues().max(),
        _ => (w[0] - w[1]).sinc() + (w[2] * na::convert(0.1)).sinhc(),
    }
}

#[test]
fn linear_algebra_matches_finite_differences() {
    for (k, seed) in (0..8).flat_map(|k| (0..5).map(move |seed| (k, seed))) {
        let rng = &mut rng(seed);
        let point: Vec<f64> = (0..9).map(|j| 0.4 * normal(rng) + f64::from(j % 4 == 0)).collect();
        let on_tape = |w: &Params| algebra(&w.iter().copied().map(Entry).collect::<Vec<_>>(), k).0;
        let (value, slopes, hessian) = dual::hessian(on_tape, &point).unwrap();
        assert_near(&[value], &[algebra(&point, k)], 1e-12);
        assert_eq!(dual::check_gradient(|w| algebra(w, k), &point, &slopes), Ok(()), "{k}");
        let first_slope = |w: &[f64]| dual::gradient(on_tape, w).unwrap().1[0];
        let moved = |step: f64| first_slope(&point.iter().map(|x| x + step).collect::<Vec<_>>());
        assert_near(&[hessian[..9].iter().sum()], &[(moved(1e-5) - moved(-1e-5)) / 2e-5], 1e-5);
        let forward = dual::directional(
            |w| algebra(&w.iter().copied().map(Entry).collect::<Vec<_>>(), k).0,
            &point,
            &[1.0; 9],
        );
        assert_near(
            &<[f64; 3]>::from(forward.unwrap()),
            &[value, slopes.iter().sum(), hessian.iter().sum()],
            1e-9,
        );
    }
    assert_eq!(dual::derivatives(|x| na::ComplexField::sinc(Entry(x)).0, 0.0), (1.0, 0.0, -1.0 / 3.0));
}

#[test]
fn nalgebras_traits_leave_method_calls_and_tolerances_as_they_were() {
    #[allow(unused_imports)]
    use {na::ComplexField, na::SimdComplexField, num_traits::Float};
    let x = Dual::variable(2.5);
    assert_eq!(
        (x.floor().value(), x.is_finite(), x.mul_add(x, x).slope(), x.signum().value()),
        (2.0, true, 6.0, 1.0)
    );
    approx::assert_relative_eq!(Var::from(1.0), Var::from(1.001), epsilon = 0.01);
}

/// The expected pose is Kabsch's, from a singular value decomposition.
#[test]
fn a_pose_is_the_closed_form_in_either_parametrisation() {
    let (rng, turn) = (&mut rng(1), Rotation3::new(Vector3::new(0.4, -0.9, 0.7)));
    let mut draw = || Vector3::from_fn(|_, _| normal(rng));
    let pairs: Vec<_> = (0..200)
        .map(|_| (draw(), draw()))
        .map(|(from, noise)| (from, turn * from + Vector3::x() + noise * 0.1))
        .collect();
    let (from_mean, to_mean) = pairs
        .iter()
        .fold((Vector3::zeros(), Vector3::zeros()), |sums, (a, b)| (sums.0 + a / 200.0, sums.1 + b / 200.0));
    let svd = pairs
        .iter()
        .map(|(a, b)| (b - to_mean) * (a - from_mean).transpose())
        .sum::<Matrix3<f64>>()
        .svd(true, true);
    let rotation = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(
        svd.u.unwrap() * svd.v_t.unwrap(),
    ));
    let shift = to_mean - rotation * from_mean;

    let miss = |turn: UnitQuaternion<Var>, w: &Params, (from, to): &(Vector3<f64>, Vector3<f64>)| {
        (turn * from.cast::<Var>() + Vector3::from_row_slice(&w[3..]) - to.cast::<Var>()).norm_squared()
    };
    let by_quaternion = SampleLoss::new(&pairs, 6, |w, pair| {
        miss(UnitQuaternion::new_normalize(Quaternion::new(1.0.into(), w[0], w[1], w[2])), w, pair)
    });
    assert_near(
        converge(tight(), &by_quaternion).params(),
        &[(rotation.imag() / rotation.w).as_slice(), shift.as_slice()].concat(),
        1e-8,
    );
    // At the start nalgebra returns a constant for the rotation, which only a probe can see through.
    let by_axis = SampleLoss::new(&pairs, 6, |w, pair| {
        miss(UnitQuaternion::new(Vector3::from_row_slice(&w[..3])), w, pair)
    });
    let fit = converge(NewSamp::new(), &by_axis);
    assert!(UnitQuaternion::new(Vector3::from_row_slice(&fit.params()[..3])).angle_to(&rotation) < 1e-4);
}

#[test]
fn a_covariance_through_its_cholesky_factor_is_the_samples() {
    let rng = &mut rng(2);
    let points: Vec<Vector2<f64>> =
        (0..300).map(|_| Matrix2::new(2.0, 0.0, 1.0, 0.5) * Vector2::from_fn(|_, _| normal(rng))).collect();
    let likelihood = SampleLoss::new(&points, 3, |w, x| {
        let Some(factor) = Matrix2::new(w[0], w[1], w[1], w[2]).map(Entry).cholesky() else {
            return f64::NAN.into();
        };
        (factor.ln_determinant() + x.cast::<Entry>().dot(&factor.solve(&x.cast()))).0
    });
    let expected = points.iter().map(|x| x * x.transpose() / 300.0).sum::<Matrix2<f64>>();
    assert_near(
        converge(tight(), &likelihood.with_start([1.0, 0.0, 1.0])).params(),
        &[expected[0], expected[1], expected[3]],
        1e-8,
    );
}
