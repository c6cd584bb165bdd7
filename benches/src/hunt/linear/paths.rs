//! The ground `paths`: every point of a penalty path must converge, and a few are judged.

use newsamp::{Folds, PathFit, PathPoint, PenaltyPath, Status};

use super::fit::{configured, with_objective};
use super::problem::Problem;
use super::{groups, judge};
use crate::hunt::Route;
use crate::hunt::dice::Dice;
use crate::hunt::guard::{attempt, stop_if};
use crate::hunt::outcome::{Gap, Outcome};

/// The true relative gap that a path promises.
const TOLERANCE: f64 = 1e-6;
/// A path is interrupted after so many iterations for each of its fits. Its callback is not told the passes.
const ITERATIONS_PER_FIT: u64 = 100;
/// A problem larger than this gets a short path, and no folds.
const LARGE: usize = 100_000;

/// The settings of a path.
#[derive(Clone, Copy, Debug)]
struct Plan {
    l1_ratio: f64,
    count: usize,
    min_ratio: f64,
    folds: Option<usize>,
}

impl Plan {
    fn draw(dice: &mut Dice, problem: &Problem) -> Self {
        let (is_large, is_wide) = (problem.size() > LARGE, problem.rows.len() < problem.dim());
        // Among fewer rows, leaving out a fold could leave a single label, and so no minimum.
        let takes_folds = !is_large && problem.rows.len() >= 100;
        Self {
            l1_ratio: dice.pick(&[1.0, 1.0, 1.0, 0.5, 0.05, 0.0]),
            count: dice.within(if is_large { 3..8 } else { 3..25 }),
            min_ratio: dice.power_of_ten(if is_large || is_wide { -2.0 } else { -4.0 }..-1.0),
            folds: (takes_folds && dice.chance(0.2)).then_some(3),
        }
    }

    /// Follows the path, and counts its `iterations`.
    fn run(self, problem: &Problem, route: Route, iterations: &mut u64) -> newsamp::Result<PathFit> {
        let mut path = PenaltyPath::new()
            .with_solver(configured(problem, PenaltyPath::default_solver())?)
            .with_l1_ratio(self.l1_ratio)
            .with_count(self.count)
            .with_min_ratio(self.min_ratio)
            .with_callback(|_, planned| {
                *iterations += 1;
                stop_if(*iterations > ITERATIONS_PER_FIT * planned as u64)
            });
        // The wrapper that forces products cannot be split into folds.
        if let Some(count) = self.folds.filter(|_| route == Route::Chosen) {
            path = path.with_folds(Folds::random(problem.rows.len(), count, problem.solver_seed)?);
        }
        with_objective(problem, route, |objective| path.run(objective))
    }

    fn gap(self, problem: &Problem, point: &PathPoint) -> Gap {
        let (l1, l2) = (point.lambda() * self.l1_ratio, point.lambda() * (1.0 - self.l1_ratio));
        judge::gap(&Problem { l1, l2, ..problem.clone() }, &point.params(), TOLERANCE)
    }
}

pub(in crate::hunt) fn outcome(seed: u64, route: Route) -> Outcome {
    let dice = &mut Dice::new(seed);
    let mut problem = Problem::draw(dice);
    if dice.chance(0.1) {
        problem.add_outside_term(dice);
    }
    if dice.chance(0.2) {
        problem.add_box(dice);
    }
    let plan = Plan::draw(dice, &problem);
    let lot = dice.below(plan.count);
    groups::with_twin(problem, plan.l1_ratio > 0.0, |problem| follow(problem, plan, lot, route))
}

/// Follows the path, and judges its ends and the point that the `lot` falls on.
fn follow(problem: &Problem, plan: Plan, lot: usize, route: Route) -> Outcome {
    let mut iterations = 0;
    let Plan { l1_ratio, count, min_ratio, folds } = plan;
    let folds = folds.map_or(String::new(), |count| format!(", {count} folds"));
    let case = format!("{problem}, L1 ratio {l1_ratio}, {count} points down to {min_ratio:.1e}{folds}");
    let path = match attempt(|| plan.run(problem, route, &mut iterations)) {
        Ok(path) => path,
        Err(error) => return Outcome::failed(case, error),
    };

    let points = path.points();
    let mut judged = vec![0, lot % points.len(), points.len() - 1];
    judged.dedup();
    let converged = judged.into_iter().filter(|&k| points[k].status() == Status::Converged);
    let worst = converged
        .map(|k| (k, plan.gap(problem, &points[k])))
        .max_by(|(_, a), (_, b)| (a.found / a.allowed).total_cmp(&(b.found / b.allowed)));
    let (k, gap) = worst.unwrap_or((0, Gap { found: f64::NAN, allowed: f64::NAN }));
    let line = |point: &PathPoint| {
        let (status, nonzero) = (point.status().name(), point.nonzero().len());
        format!("lambda {:e}: {status} at {}, {nonzero} not zero", point.lambda(), point.objective())
    };
    Outcome {
        case: if gap.is_open() { format!("{case}, at point {k}") } else { case },
        status: Ok(path.status()),
        fault: gap.fault(Status::Converged).or(gap.fault(path.status())),
        gap,
        flat: false,
        undecided: false,
        iterations,
        passes: path.passes(),
        history: points.iter().map(line).collect(),
    }
}
