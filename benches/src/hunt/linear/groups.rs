//! The group lasso: a case with an L1 penalty and no set is fitted a second time, with groups.

use std::ops::Range;

use super::problem::Problem;
use super::region::Region;
use crate::hunt::dice::Dice;
use crate::hunt::outcome::Outcome;

/// The bisections for the radius of a proximal point.
const BISECTIONS: usize = 60;

/// The outcome of `problem`, unless that has no fault and the one of its twin with groups has.
pub(super) fn with_twin(problem: Problem, has_l1: bool, outcome: impl Fn(&Problem) -> Outcome) -> Outcome {
    let plain = outcome(&problem);
    if plain.fault.is_some() || !has_l1 || !matches!(problem.region, Region::Free) {
        return plain;
    }
    let groups = draw(&mut Dice::new(problem.solver_seed), &problem);
    Some(outcome(&Problem { groups, ..problem })).filter(|twin| twin.fault.is_some()).unwrap_or(plain)
}

/// Stretches of the numeric columns, some of which stay out, and the factor's indicators.
fn draw(dice: &mut Dice, problem: &Problem) -> Vec<Range<usize>> {
    let (longest, share) = (dice.pick(&[2, 4, 10, 60]), dice.pick(&[0.5, 1.0]));
    let (mut groups, mut start) = (Vec::new(), 0);
    while start < problem.numeric {
        let end = problem.numeric.min(start + dice.within(1..longest + 1));
        groups.extend(dice.chance(share).then_some(start..end));
        start = end;
    }
    groups.extend((problem.indicators > 0).then(|| start..problem.columns()));
    groups
}

/// √size·‖`values`‖.
pub(super) fn norm(values: &[f64]) -> f64 {
    (values.len() as f64 * values.iter().map(|x| x * x).sum::<f64>()).sqrt()
}

/// The point that minimises `l1`·√size·‖x‖ + ½ Σ curvatureⱼ·(xⱼ − `centre`ⱼ)², by bisection on its length.
pub(super) fn shrunk(centre: &[f64], curvatures: &[f64], l1: f64) -> Vec<f64> {
    let strength = l1 * (centre.len() as f64).sqrt();
    let direction =
        |length: f64| centre.iter().zip(curvatures).map(move |(z, h)| h * z / (h * length + strength));
    let (mut short, mut long) = (0.0, norm(centre));
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (short + long);
        *(if direction(middle).map(|x| x * x).sum::<f64>() > 1.0 { &mut short } else { &mut long }) = middle;
    }
    direction(short).map(|x| if short > 0.0 { x * short } else { 0.0 }).collect()
}
