//! Convex linear models of all sizes, each of which has a minimum. Three grounds are made of them.

mod fit;
mod generator;
mod groups;
pub(super) mod invariance;
mod judge;
pub(super) mod paths;
mod problem;
mod region;
mod response;
mod sets;
#[cfg(test)]
mod tests;

use self::problem::Problem;
use super::Route;
use super::dice::Dice;
use super::outcome::{Outcome, TOLERANCE};

/// The problem of this seed on the ground `linear`.
fn draw(seed: u64) -> Problem {
    let dice = &mut Dice::new(seed);
    let mut problem = Problem::draw(dice);
    let has_l1 = dice.chance(0.4);
    problem.penalise(dice, has_l1);
    if dice.chance(0.2) {
        problem.add_outside_term(dice);
    }
    // Only a box combines with an L1 penalty.
    match dice.below(10) {
        0..3 => problem.add_box(dice),
        3..5 if !has_l1 => problem.add_ball(dice),
        5..8 if !has_l1 && problem.takes_polyhedron() => problem.add_polyhedron(dice),
        _ => {}
    }
    problem
}

pub(super) fn outcome(seed: u64, route: Route) -> Outcome {
    let problem = draw(seed);
    let has_l1 = problem.l1 > 0.0;
    groups::with_twin(problem, has_l1, |problem| match fit::fit(problem, route) {
        Ok(fit) => {
            let gap = judge::gap(problem, fit.params(), TOLERANCE);
            Outcome::of_fit(problem, &fit, gap, gap.fault(fit.status()))
        }
        Err(error) => Outcome::failed(problem, error),
    })
}
