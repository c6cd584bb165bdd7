use approx::assert_relative_eq;
use nalgebra::dvector;

use super::Degeneracy;
use crate::Bounds;
use crate::descent::Descent;
use crate::problem::Problem;
use crate::sets::Region;
use crate::settings::Settings;
use crate::testing::Separable;

fn degeneracy(problem: &Problem<'_>, descent: &Descent) -> Degeneracy {
    descent.model.degeneracy(problem, descent.history(), &descent.point)
}

#[test]
fn it_inverts_the_hessian_and_mirrors_negative_curvature() {
    Separable::bowl().at(&[0.0, 0.0], |_, descent| {
        assert_relative_eq!(descent.model.solve(&dvector![3.0, 200.0]).unwrap(), dvector![3.0, 2.0]);
        assert!(descent.is_current() && !descent.history().bends_down);
    });
    let saddle = Separable::new(2, |x, j| [x * x, 2.0 * x, 2.0].map(|term| term * [2.0, -4.0][j]));
    saddle.at(&[1.0, 1.0], |problem, descent| {
        let solved = descent.model.solve(&dvector![4.0, 4.0]).unwrap();
        assert_relative_eq!(solved, dvector![1.0, 0.5], epsilon = 1e-14);
        let negative = degeneracy(problem, descent).negative.unwrap();
        assert!(descent.history().bends_down && negative[0].abs() < 1e-14 * negative[1].abs());
    });
}

#[test]
fn it_says_where_it_has_only_guessed() {
    let ramp = Separable::new(2, |x, j| if j == 0 { [x * x, 2.0 * x, 2.0] } else { [x, 1.0, 0.0] });
    ramp.at(&[1.0, 1.0], |problem, descent| {
        let guessed = degeneracy(problem, descent).guessed_step.unwrap();
        assert!(guessed[0] == 0.0 && guessed[1] < -1e9);
        let undetermined = descent.model.undetermined(problem.frame(), problem.region(), &descent.point);
        assert_eq!((descent.model.summary().rank, undetermined), (1, vec![1]));
    });
}

#[test]
fn a_step_ages_the_model_and_corrects_it_to_the_secant() {
    let cosh = Separable::new(1, |x, _| [x.cosh(), x.sinh(), x.cosh()]);
    cosh.at(&[2.0], |problem, descent| {
        descent.advance(problem, dvector![1.0]).unwrap();
        assert_relative_eq!(descent.way()[0], -1f64.sinh() / (2f64.sinh() - 1f64.sinh()), epsilon = 1e-14);
        assert!(!descent.is_current() && descent.refresh(problem, 1e-9).unwrap() && descent.is_current());
    });
}

#[test]
fn failures_enlarge_the_sample_until_it_has_all_rows() {
    Separable { rows: 10_000_000, ..Separable::bowl() }.at(&[0.0, 0.0], |problem, descent| {
        let mut sizes = vec![descent.model.summary().rows];
        while !descent.is_exact(problem) && sizes.len() < 9 {
            assert!(descent.advance(problem, dvector![-1.0, -1.0]).unwrap().gain.is_none());
            descent.refresh(problem, 1e-9).unwrap();
            sizes.push(descent.model.summary().rows);
        }
        assert!(sizes[0] < 10_000 && sizes.is_sorted() && sizes.ends_with(&[10_000_000]), "{sizes:?}");
    });
}

#[test]
fn a_constant_does_not_inflate_the_scale() {
    let raised = Separable::new(1, |x, _| [1e9 + x * x, 2.0 * x, 2.0]);
    assert_eq!(raised.at(&[3.0], |_, descent| descent.scale()), 18.0);
}

#[test]
fn on_a_quadratic_it_finds_the_minimum_and_the_gap() {
    let free = Separable::bowl().at(&[0.0, 0.0], |_, descent| descent.step.clone());
    assert_relative_eq!(free.target, dvector![1.0, 1.0], epsilon = 1e-15);
    assert_relative_eq!(free.gap, 50.5, epsilon = 1e-13);

    let region = Region::new(Bounds::new([-9.0, -9.0], [9.0, 0.5]).unwrap());
    let settings = Settings { region, ..Settings::default() };
    let boxed = Separable::bowl().with(settings, &[0.0, 0.0], |_, descent| descent.step.clone());
    assert_relative_eq!(boxed.target, dvector![1.0, 0.5], epsilon = 1e-15);
    assert_relative_eq!(boxed.gap, 0.5 + 50.0 * 0.75, epsilon = 1e-13);
}

#[test]
fn a_damped_step_keeps_to_the_radius_and_leads_downhill() {
    Separable::bowl().at(&[0.0, 0.0], |problem, descent| {
        let full = descent.length(problem, &descent.way());
        for radius in [1e-9, 0.1, 3.0] {
            let way = descent.model.damp(problem, &descent.experience, &descent.point, radius, full).unwrap();
            assert!((0.75..=1.31).contains(&(descent.length(problem, &way) / radius)));
            assert!(problem.evaluate(way).unwrap().value < descent.point.value);
        }
        assert_eq!(descent.target(problem).unwrap(), descent.step.target);
    });
}
