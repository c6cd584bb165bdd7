//! The judge of linear problems on answers that are known.

use newsamp::FiniteSum;

use super::fit::with_objective;
use super::invariance::{Change, work_fault};
use super::problem::{Problem, Row};
use super::region::{Region, difference, norm};
use super::response::Response;
use super::{draw, judge};
use crate::hunt::dice::Dice;
use crate::hunt::losses::Kind;
use crate::hunt::outcome::TOLERANCE;
use crate::hunt::{Fault, Route};

fn is_rejected(problem: &Problem, answer: &[f64]) -> bool {
    judge::gap(problem, answer, TOLERANCE).is_open()
}

fn small_problems() -> impl Iterator<Item = Problem> {
    (0..300).map(draw).filter(|problem| problem.size() < 10_000)
}

/// ¼(θ₀ − 3)² + ¼(θ₁ − 4)².
fn bowl() -> Problem {
    let row = |(j, y)| Row { entries: vec![(j, 1.0)], code: 0, y, weight: 1.0 };
    Problem {
        response: Response::Usual(Kind::LeastSquares),
        rows: [(0, 3.0), (1, 4.0)].map(row).into(),
        numeric: 2,
        indicators: 0,
        intercept: false,
        is_sparse: true,
        is_weighted: false,
        closure: None,
        l1: 0.0,
        groups: Vec::new(),
        l2: 0.0,
        outside: None,
        region: Region::Free,
        truth: vec![0.0; 2],
        solver_seed: 0,
    }
}

#[test]
fn formulas_agree_with_the_objectives() {
    for problem in small_problems().map(|problem| Problem { l1: 0.0, ..problem }) {
        let mut theta: Vec<f64> = problem.truth.iter().map(|value| 0.01 * value).collect();
        theta[problem.columns()..].fill(1.0);
        let mut theirs = vec![0.0; theta.len()];
        let evaluate = |objective: &dyn FiniteSum| objective.value_gradient(&theta, &mut theirs);
        let value = with_objective(&problem, Route::Chosen, evaluate).unwrap();
        let (ours, gradient) = problem.smooth_part(&theta);
        assert!((ours - value).abs() <= 1e-10 * ours, "{problem}: {ours} {value}");
        assert!(norm(&difference(&gradient, &theirs)) <= 1e-9 * norm(&gradient), "{problem}");
    }
}

#[test]
fn only_closed_forms_pass() {
    let boxed = Region::Box { lower: vec![0.0; 2], upper: vec![9.0, 1.0] };
    let ball = Region::Ball { centre: vec![0.0; 2], radius: 1.0 };
    let known = [
        (Problem { l2: 0.5, ..bowl() }, [1.5, 2.0]),
        (Problem { l1: 1.75, ..bowl() }, [0.0, 0.5]),
        (Problem { l1: 0.5, region: boxed, ..bowl() }, [2.0, 1.0]),
        (Problem { region: ball, ..bowl() }, [0.6, 0.8]),
        (Problem { l1: 2.5 / 8f64.sqrt(), groups: std::iter::once(0..2).collect(), ..bowl() }, [1.5, 2.0]),
    ];
    for (problem, [a, b]) in known {
        assert!(!is_rejected(&problem, &[a, b]), "{problem}");
        for wrong in [[a + 0.01, b], [a - 0.01, b], [a, b + 0.01], [a, b - 0.01], [a, f64::NAN]] {
            assert!(is_rejected(&problem, &wrong), "{problem} at {wrong:?}");
        }
    }
}

/// The solver's answer is a second opinion: if it is feasible, it cannot be below a true minimum.
#[test]
fn planted_minima_are_feasible_and_least() {
    let mut count = 0;
    for problem in small_problems() {
        let Region::Polyhedron(set) = &problem.region else { continue };
        assert!(!is_rejected(&problem, set.planted.as_ref().unwrap()), "{problem}");
        if let Ok(fit) = super::fit::fit(&problem, Route::Chosen) {
            let gap = judge::gap(&problem, fit.params(), TOLERANCE);
            assert!(gap.found >= -gap.allowed, "{problem}: {gap:?}");
            count += 1;
        }
    }
    assert!(count >= 10);
}

/// Answers are spoiled by ten times the tolerance, on the line to the minimum under a stronger penalty.
#[test]
fn spoiled_answers_are_rejected() {
    let (mut spoiled, mut missed) = (0, 0);
    for problem in small_problems() {
        let stronger = Problem { l2: 2.0 * problem.l2 + 1e-2, ..problem.clone() };
        let [Ok(fit), Ok(other)] =
            [&problem, &stronger].map(|problem| super::fit::fit(problem, Route::Chosen))
        else {
            continue;
        };
        let least = problem.value(fit.params());
        let between = |share: f64| -> Vec<f64> {
            fit.params().iter().zip(other.params()).map(|(a, b)| a + share * (b - a)).collect()
        };
        let mut points = (0..40).rev().map(|halvings| between(0.5f64.powi(halvings)));
        if let Some(point) =
            points.find(|at| problem.value(at) - least > 10.0 * judge::allowed(least, TOLERANCE))
        {
            spoiled += 1;
            missed += usize::from(!is_rejected(&problem, &point));
        }
    }
    assert!(spoiled >= 100 && 50 * missed <= spoiled, "{missed} of {spoiled} were missed");
}

#[test]
fn changes_keep_the_minimum() {
    let original = Problem { l2: 0.5, ..bowl() };
    for change in Change::ALL {
        let changed = change.apply(&mut Dice::new(0), &original, &[1.5, 2.0]);
        let answer = &[0.0, 1.5, 2.0][3 - changed.dim()..];
        assert!(changed.region.contains(answer), "{change:?}");
        assert_eq!(changed.smooth_part(answer), (original.value(&[1.5, 2.0]), vec![0.0; answer.len()]));
    }
    assert_eq!((work_fault(3.0, 16.0), work_fault(3.0, 17.0)), (None, Some(Fault::ExtraWork)));
}
