use approx::assert_relative_eq;
use nalgebra::dvector;

use crate::testing::Separable;

#[test]
fn it_inverts_the_hessian_and_mirrors_negative_curvature() {
    Separable::bowl().at(&[0.0, 0.0], |_, descent| {
        assert_relative_eq!(
            descent.curvature.solve(&descent.point, &dvector![3.0, 200.0]),
            dvector![3.0, 2.0]
        );
        assert!(descent.curvature.is_current() && !descent.curvature.history.bends_down);
    });
    let saddle = Separable::new(2, |x, j| [x * x, 2.0 * x, 2.0].map(|term| term * [2.0, -4.0][j]));
    saddle.at(&[1.0, 1.0], |_, descent| {
        let solved = descent.curvature.solve(&descent.point, &dvector![4.0, 4.0]);
        assert_relative_eq!(solved, dvector![1.0, 0.5], epsilon = 1e-14);
        let escape = descent.curvature.escape().unwrap();
        assert!(descent.curvature.history.bends_down && escape[0].abs() < 1e-14 * escape[1].abs());
    });
}

#[test]
fn it_says_where_it_has_only_guessed() {
    let ramp = Separable::new(2, |x, j| if j == 0 { [x * x, 2.0 * x, 2.0] } else { [x, 1.0, 0.0] });
    ramp.at(&[1.0, 1.0], |problem, descent| {
        let guessed = descent.curvature.guessed_step(problem.frame(), &descent.point);
        assert!(guessed[0] == 0.0 && guessed[1] < -1e9);
        assert_eq!((descent.curvature.rank(), descent.curvature.undetermined(problem.frame())), (1, vec![1]));
    });
}

#[test]
fn a_step_ages_the_model_and_corrects_it_to_the_secant() {
    let cosh = Separable::new(1, |x, _| [x.cosh(), x.sinh(), x.cosh()]);
    cosh.at(&[2.0], |problem, descent| {
        descent.advance(problem, dvector![1.0]).unwrap();
        let solved = descent.curvature.solve(&descent.point, &dvector![2f64.sinh() - 1f64.sinh()]);
        assert_relative_eq!(solved[0], 1.0, epsilon = 1e-14);
        assert!(!descent.curvature.is_current() && descent.curvature.is_due(problem, descent.outlook(1e-9)));
    });
}

#[test]
fn failures_enlarge_the_sample_until_it_has_all_rows() {
    Separable { rows: 10_000_000, ..Separable::bowl() }.at(&[0.0, 0.0], |problem, descent| {
        let mut sizes = vec![descent.curvature.summary().2];
        while !descent.curvature.is_complete(problem) && sizes.len() < 9 {
            descent.curvature.demand_better(problem);
            descent.refresh(problem, 1e-9).unwrap();
            sizes.push(descent.curvature.summary().2);
        }
        assert!(sizes[0] < 10_000 && sizes.is_sorted() && sizes.ends_with(&[10_000_000]), "{sizes:?}");
    });
}

#[test]
fn a_constant_does_not_inflate_the_scale() {
    let raised = Separable::new(1, |x, _| [1e9 + x * x, 2.0 * x, 2.0]);
    assert_eq!(raised.at(&[3.0], |_, descent| descent.scale()), 18.0);
}
