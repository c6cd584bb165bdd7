use nalgebra::dvector;

use super::{Found, Line};
use crate::testing::Separable;

/// Searches from `start` towards `target`, and counts the passes.
fn search(f: fn(f64, usize) -> [f64; 3], start: f64, target: f64) -> (Option<Found>, u64) {
    Separable::new(1, f).at(&[start], |problem, descent| {
        let found = Line::new(&descent.point, &dvector![target], descent.rounding(problem))
            .search(problem, 1.0)
            .unwrap();
        (found, problem.monitor.work().evaluations - 1)
    })
}

fn end(f: fn(f64, usize) -> [f64; 3], start: f64, target: f64) -> f64 {
    search(f, start, target).0.unwrap().point.theta[0]
}

fn cosh(x: f64, _: usize) -> [f64; 3] {
    [x.cosh(), x.sinh(), x.cosh()]
}

#[test]
fn a_good_step_takes_one_pass_and_an_uphill_one_none() {
    let (found, passes) = search(cosh, 1.0, 0.2);
    assert_eq!((found.unwrap().point.theta[0], passes), (0.2, 1));
    assert!(matches!(search(cosh, 1.0, 2.0), (None, 0)));
}

#[test]
fn a_step_that_is_off_by_many_orders_is_mended() {
    for target in [-1e200, -1e9, 1.0 - 1e-9] {
        assert!(end(cosh, 1.0, target).abs() < 0.93, "{target}");
    }
}

#[test]
fn it_lands_in_a_narrow_bend_even_where_the_values_drown() {
    fn huber(x: f64, _: usize) -> [f64; 3] {
        if x.abs() < 1.0 { [0.5 * x * x, x, 1.0] } else { [x.abs() - 0.5, x.signum(), 0.0] }
    }
    assert!(end(huber, 1e6, -3e7).abs() < 1.0);
    assert!(end(|x, j| [1e30, huber(x, j)[1], huber(x, j)[2]], 1e6, -3e7).abs() < 1.0);
}

#[test]
fn a_hard_cut_shrinks_the_radius_and_a_full_step_does_not() {
    Separable::new(1, cosh).at(&[3.0], |problem, descent| {
        descent.advance(problem, dvector![-500.0]).unwrap();
        let cut = descent.search.radius();
        assert!(cut < descent.length(problem, &dvector![10.0]));
        descent.refresh(problem, 1e-9).unwrap();
        descent.advance(problem, descent.target(problem).unwrap()).unwrap();
        assert!(descent.search.radius() >= cut);
    });
}
