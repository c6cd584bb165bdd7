//! The judge on problems whose answers are known.

use newsamp::Status::{Converged, NoMinimum, Stalled};

use super::Fault::{FalseConverged, FalseNoMinimum, NotConverged};
use super::case::Form;
use super::fit::written;
use super::losses::{Kind, Loss};
use super::objective::{Parameter, Row};
use super::{Case, Minimum, judge};

/// One feature and an intercept.
fn line(kind: Kind, x: &[f64], y: &[f64]) -> Case {
    let row =
        |(&x, &y): (&f64, &f64)| Row { x: vec![x, 1.0], y, weight: 1.0, outlier: y > 1e6, coded: x > 1e6 };
    Case {
        loss: Loss { kind, width: 1.0 },
        form: Form::Closure,
        intercept: true,
        sparse: false,
        constant: 0.0,
        rows: x.iter().zip(y).map(row).collect(),
        parameters: vec![Parameter { unit: 1.0, l2: 0.0, lower: f64::NEG_INFINITY, upper: f64::INFINITY }; 2],
        truth: vec![0.0; 2],
        start: None,
        solver_seed: 0,
        twists: Vec::new(),
    }
}

#[test]
fn formulas_agree_with_the_closures() {
    for case in (0..200).map(Case::new) {
        for z in [-30.0, -9.0, -0.4, 0.3, 2.5, 9.0] {
            let (loss, y) = (case.loss, case.rows[0].y);
            let (value, slope, curvature) = newsamp::dual::derivatives(|z| written(loss, z, y), z);
            let (terms, other) = (loss.terms(z, y), loss.terms(1.2 * z, y));
            let change = loss.change(&other, &terms, y);
            assert!(
                (change - (terms.value - other.value)).abs() <= 1e-12 * (terms.value + other.value),
                "{case}"
            );
            for (ours, theirs) in [(terms.value, value), (terms.slope, slope), (terms.curvature, curvature)] {
                assert!((ours - theirs).abs() <= 1e-9 * ours.abs() + 1e-14, "{case} at {z}: {ours} {theirs}");
            }
        }
    }
}

#[test]
fn only_the_closed_form_passes_for_least_squares() {
    let mut case = line(Kind::LeastSquares, &[0.0, 1.0, 2.0], &[0.0, 2.0, 1.0]);
    for constant in [0.0, 1e9] {
        case.constant = constant;
        assert_eq!(judge(&case, Converged, &[0.5, 0.5]).fault, None);
        assert_eq!(judge(&case, Converged, &[0.5, 0.501]).fault, Some(FalseConverged));
    }
    assert_eq!(judge(&case, NoMinimum, &[0.5, 0.5]).fault, Some(FalseNoMinimum));
    assert_eq!(judge(&case, Stalled, &[0.5, 0.5]).fault, Some(NotConverged));

    case.parameters[0].upper = 0.25;
    assert_eq!(judge(&case, Converged, &[0.25, 0.75]).fault, None);
    assert_eq!(judge(&case, Converged, &[0.25, 0.5]).fault, Some(FalseConverged));
    assert_eq!(judge(&case, Converged, &[0.5, 0.5]).fault, Some(FalseConverged));
}

#[test]
fn an_exact_fit_is_allowed_only_its_rounding() {
    let case = line(Kind::Quartic, &[1.0, 2.0, 3.0], &[3.0, 5.0, 7.0]);
    assert_eq!(judge(&case, Converged, &[2.0, 1.0 + 1e-15]).fault, None);
    assert_eq!(judge(&case, Converged, &[2.0, 1.0 + 1e-9]).fault, Some(FalseConverged));
}

#[test]
fn a_huge_outlier_hides_no_gap() {
    let x: Vec<f64> = (1..=10).map(f64::from).collect();
    let mut case = line(Kind::Huber, &x, &[3.1, 4.8, 7.2, 9.1, 1e20, 12.9, 15.2, 16.8, 19.1, 21.0]);
    case.loss.width = 1.345;
    let verdict = judge(&case, Converged, &[1.99, 1.24]);
    assert_eq!(verdict.fault, Some(FalseConverged));
    assert!((verdict.best[0] - 1.98713).abs() < 1e-5 && (verdict.best[1] - 1.24318).abs() < 1e-5);
    assert_eq!(judge(&case, Converged, &verdict.best).fault, None);
}

#[test]
fn a_coded_row_hides_no_gap() {
    let case =
        line(Kind::Logistic, &[-1.0, -1.0, -1.0, 1.0, 1.0, 1.0, 1e13], &[0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
    assert_eq!(judge(&case, Converged, &[2f64.ln(), 0.0]).fault, None);
    assert_eq!(judge(&case, Converged, &[5e-12, 0.0]).fault, Some(FalseConverged));
}

#[test]
fn separation_is_told_from_overlap() {
    let minimum = |case: &Case| judge(case, NoMinimum, &[0.0, 0.0]).minimum;
    let x = [0.0, 0.0, 1.0, 1.0];
    assert_eq!(minimum(&line(Kind::Probit, &x, &[0.0, 1.0, 0.0, 1.0])), Minimum::Exists);
    assert_eq!(minimum(&line(Kind::Poisson, &x, &[2.0, 1.0, 0.0, 1.0])), Minimum::Exists);
    assert_eq!(minimum(&line(Kind::Poisson, &x, &[2.0, 1.0, 0.0, 0.0])), Minimum::Absent);

    let mut level = line(Kind::Logistic, &x, &[0.0, 1.0, 1.0, 1.0]);
    assert_eq!(judge(&level, Converged, &[25.0, 0.0]).fault, None);
    assert_eq!(judge(&level, Converged, &[10.0, 0.0]).fault, Some(FalseConverged));
    level.parameters[0].lower = 0.0;
    assert_eq!(minimum(&level), Minimum::Absent);
    (level.parameters[0].lower, level.parameters[0].upper) = (f64::NEG_INFINITY, 9.0);
    assert_eq!(minimum(&level), Minimum::Exists);
}

#[test]
fn a_local_minimum_passes_but_not_a_hilltop_or_a_flat() {
    let valleys = line(Kind::Cauchy, &[0.0; 3], &[0.0, 0.0, 100.0]);
    let higher = judge(&valleys, Converged, &[0.0, 99.0]).best;
    assert!((higher[1] - 99.98).abs() < 1e-3);
    assert_eq!(judge(&valleys, Converged, &higher).fault, None);

    let hill = line(Kind::Cauchy, &[0.0; 2], &[-5.0, 5.0]);
    assert_eq!(judge(&hill, Converged, &[0.0, 0.0]).fault, Some(FalseConverged));

    let curve = line(Kind::SigmoidError, &[0.0, 1.0], &[0.5, 0.75]);
    assert_eq!(judge(&curve, Converged, &[3f64.ln(), 0.0]).fault, None);
    assert_eq!(judge(&curve, Converged, &[900.0, 0.0]).fault, Some(FalseConverged));
    assert_eq!(judge(&curve, Stalled, &[900.0, 0.0]).fault, None);
}

/// A judge that no answer can satisfy would find faults in a perfect solver.
#[test]
fn the_judge_accepts_its_own_best_point() {
    let is_rejected = |&seed: &u64| {
        let case = Case::new(seed);
        let is_checked = case.loss.kind.is_convex() && case.rows.len() <= 60;
        let improve = |params: Vec<f64>, _| judge(&case, Converged, &params).best;
        is_checked
            && judge(&case, Converged, &(0..3).fold(vec![0.0; case.truth.len()], improve)).fault.is_some()
    };
    assert_eq!((0..1000).filter(is_rejected).collect::<Vec<_>>(), [0; 0]);
}
