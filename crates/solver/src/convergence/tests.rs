use super::Verdict;
use crate::Status;
use crate::descent::{Attempt, Descent};
use crate::problem::Problem;
use crate::testing::Separable;

/// The verdict on a point from which no step was found.
fn judge(problem: &Problem<'_>, descent: &mut Descent, was_current: bool) -> Option<Status> {
    let attempt = Attempt { gap: descent.step.gap, was_current, gain: None };
    Verdict::default().judge(problem, descent, &attempt).unwrap()
}

#[test]
fn a_closed_gap_counts_only_from_current_curvature() {
    Separable::bowl().at(&[1.0, 1.0], |problem, descent| {
        assert_eq!(judge(problem, descent, true), Some(Status::Converged));
        assert_eq!(problem.monitor.work().evaluations, 1, "an ordinary minimum needs no probe");
        assert_eq!(judge(problem, descent, false), None);
        assert!(descent.curvature.is_urgent());
    });
}

#[test]
fn a_point_without_slope_is_left_if_it_is_no_minimum() {
    let cubic = Separable::new(1, |x, _| [x.powi(3), 3.0 * x * x, 6.0 * x]);
    let peak = Separable::new(1, |x, _| [x.cos(), -x.sin(), -x.cos()]);
    for objective in [cubic, peak] {
        objective.at(&[0.0], |problem, descent| {
            let before = descent.point.value;
            assert!(judge(problem, descent, true).is_none() && descent.point.value < before);
        });
    }
}

#[test]
fn a_large_parameters_rounding_does_not_excuse_anothers_gap() {
    let unequal = Separable::new(2, |x, j| {
        if j == 0 { [(x - 1e20).powi(2), 2.0 * (x - 1e20), 2.0] } else { [x.cosh(), x.sinh(), x.cosh()] }
    });
    unequal.at(&[1e20, 5.0], |problem, descent| {
        let attempt = descent.advance(problem, descent.target(problem).unwrap()).unwrap();
        assert_eq!(Verdict::default().judge(problem, descent, &attempt).unwrap(), None);
    });
}

#[test]
fn a_stall_is_called_only_after_all_rows_have_been_tried() {
    // The loss is defined nowhere downhill, so no step can help.
    let edge = Separable {
        rows: 10_000_000,
        ..Separable::new(1, |x, _| [if x < 0.0 { f64::NAN } else { 1.0 + x }, 1.0, 1.0])
    };
    edge.at(&[0.0], |problem, descent| {
        let mut verdict = Verdict::default();
        let evidence = (0..50).find_map(|_| {
            descent.refresh(problem, 1e-9).unwrap();
            let attempt = descent.advance(problem, descent.target(problem).unwrap()).unwrap();
            verdict.judge(problem, descent, &attempt).unwrap()
        });
        assert!(evidence == Some(Status::Stalled) && descent.curvature.is_complete(problem));
    });
}
