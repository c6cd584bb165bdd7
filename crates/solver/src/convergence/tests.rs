use super::{ConvergenceTest, Pace, Verdict};
use crate::Status;
use crate::descent::{Accuracy, Descent};
use crate::problem::Problem;
use crate::run::Run;
use crate::testing::Separable;

/// The verdict on a point from which no step was found.
fn judge(problem: &Problem<'_>, descent: &Descent) -> Verdict {
    ConvergenceTest::default().judge(problem, descent, &descent.stand_still(), Pace::Advancing).unwrap()
}

#[test]
fn a_closed_gap_counts_only_from_current_curvature() {
    Separable::bowl().at(&[1.0, 1.0], |problem, descent| {
        assert!(matches!(judge(problem, descent), Verdict::Stop(Status::Converged)));
        assert_eq!(problem.monitor.work().evaluations, 1, "an ordinary minimum needs no probe");
        descent.adopt(descent.clone());
        assert!(matches!(judge(problem, descent), Verdict::Renew(Accuracy::Current)));
    });
}

#[test]
fn a_point_without_slope_is_left_if_it_is_no_minimum() {
    let cubic = Separable::new(1, |x, _| [x.powi(3), 3.0 * x * x, 6.0 * x]);
    let peak = Separable::new(1, |x, _| [x.cos(), -x.sin(), -x.cos()]);
    for objective in [cubic, peak] {
        objective.at(&[0.0], |problem, descent| {
            assert!(
                matches!(judge(problem, descent), Verdict::MoveTo(lower) if lower.value < descent.point.value)
            );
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
        let verdict = ConvergenceTest::default().judge(problem, descent, &attempt, Pace::Advancing).unwrap();
        assert!(matches!(verdict, Verdict::Continue));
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
        let mut run = Run::new(problem, descent.clone());
        let status = (0..50).find_map(|_| run.iterate(problem).map(|()| run.status).unwrap());
        assert!(status == Some(Status::Stalled) && run.descent.is_exact(problem));
    });
}
