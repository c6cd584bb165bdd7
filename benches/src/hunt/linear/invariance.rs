//! The ground `invariance`: a change that cannot matter must change neither the answer nor, by much, the work.

use newsamp::Status;

use super::fit::fit;
use super::judge;
use super::problem::{Outside, Problem};
use super::region::{Plane, Polyhedron, Region, norm};
use super::response::Response;
use super::sets::MAX_POLYHEDRON_DIM;
use crate::hunt::Route;
use crate::hunt::dice::Dice;
use crate::hunt::outcome::{Fault, Gap, Outcome, TOLERANCE};

/// The changed problem may take twice the passes, and so many more.
const SPARE_PASSES: f64 = 10.0;
/// A loose set keeps this many times the answer's length away from 0, and at least this far.
const LOOSENESS: f64 = 1e3;

/// A change that leaves the minimum as it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    ZeroTerm,
    LooseBox,
    LooseBall,
    LoosePolyhedron,
    Constant,
    UnitWeights,
    EmptyColumn,
}

impl Change {
    pub const ALL: [Self; 7] = {
        use Change::*;
        [ZeroTerm, LooseBox, LooseBall, LoosePolyhedron, Constant, UnitWeights, EmptyColumn]
    };

    /// Whether it can be made to a problem without a set or an outside term.
    pub fn applies(self, problem: &Problem) -> bool {
        match self {
            Self::LooseBall => problem.l1 == 0.0,
            Self::LoosePolyhedron => problem.l1 == 0.0 && problem.dim() <= MAX_POLYHEDRON_DIM,
            Self::Constant => matches!(problem.response, Response::Usual(_)),
            Self::UnitWeights => !problem.is_weighted,
            Self::ZeroTerm | Self::LooseBox | Self::EmptyColumn => true,
        }
    }

    /// The changed problem, where `answer` is that of the `original`.
    pub fn apply(self, dice: &mut Dice, original: &Problem, answer: &[f64]) -> Problem {
        let (mut problem, dim, far) = (original.clone(), original.dim(), LOOSENESS * norm(answer).max(1.0));
        match self {
            Self::ZeroTerm => {
                problem.outside = Some(Outside { count: 1, prior: 0.0, centre: 0.0, smoothness: 0.0 });
            }
            Self::LooseBox => {
                let upper = vec![dice.pick(&[far, f64::INFINITY]); dim];
                problem.region = Region::Box { lower: vec![-far; dim], upper };
            }
            Self::LooseBall => problem.region = Region::Ball { centre: vec![0.0; dim], radius: far },
            Self::LoosePolyhedron => {
                let plane =
                    |normal: Vec<f64>| Plane { level: far * norm(&normal), normal, is_equality: false };
                let planes = (0..3).map(|_| plane(dice.normals(dim))).collect();
                problem.region = Region::Polyhedron(Polyhedron { planes, ..Polyhedron::default() });
            }
            Self::Constant => problem.closure = Some(dice.pick(&[-10.0, 1.0, 1e3])),
            Self::UnitWeights => problem.is_weighted = true,
            Self::EmptyColumn => {
                problem.numeric += 1;
                for row in &mut problem.rows {
                    row.entries.iter_mut().for_each(|(j, _)| *j += 1);
                    if !problem.is_sparse {
                        row.entries.insert(0, (0, 0.0));
                    }
                }
            }
        }
        problem
    }
}

/// What is wrong with the work of a changed problem.
pub(super) fn work_fault(before: f64, after: f64) -> Option<Fault> {
    (after > 2.0 * before + SPARE_PASSES).then_some(Fault::ExtraWork)
}

pub(in crate::hunt) fn outcome(seed: u64, route: Route) -> Outcome {
    let dice = &mut Dice::new(seed);
    let mut original = Problem::draw(dice);
    let has_l1 = dice.chance(0.35);
    original.penalise(dice, has_l1);
    let changes: Vec<Change> = Change::ALL.into_iter().filter(|change| change.applies(&original)).collect();
    let change = dice.pick(&changes);
    if change == Change::Constant {
        original.closure = Some(0.0);
    }
    // Both fits must take the same route.
    let route = if change == Change::LoosePolyhedron { Route::Chosen } else { route };

    let unchanged = format!("{original}, before {change:?}");
    let before = match fit(&original, route) {
        Ok(fit) => fit,
        Err(error) => return Outcome::failed(unchanged, error),
    };
    let gap = judge::gap(&original, before.params(), TOLERANCE);
    if let Some(fault) = gap.fault(before.status()) {
        return Outcome::of_fit(unchanged, &before, gap, Some(fault));
    }
    let changed = change.apply(dice, &original, before.params());
    let after = match fit(&changed, route) {
        Ok(fit) => fit,
        Err(error) => return Outcome::failed(format!("{original}, after {change:?}"), error),
    };

    let (first, second) = (original.value(before.params()), changed.value(after.params()));
    // A constant hides the size of the loss. The solver then goes by the rows' spread, which is of order 1.
    let scale = if change == Change::Constant { first.max(1.0) } else { first };
    let is_usable = second.is_finite() && changed.region.contains(after.params());
    let found = if is_usable { (second - first).abs() } else { f64::INFINITY };
    let gap = Gap { found, allowed: judge::allowed(scale, TOLERANCE) };
    let passes = [&before, &after].map(|fit| fit.progress().passes);
    let side = if after.status() == Status::Converged && gap.is_open() && second < first {
        "before"
    } else {
        "after"
    };
    let case = format!("{original}, {side} {change:?}: {:.1} passes became {:.1}", passes[0], passes[1]);
    let fault = gap.fault(after.status()).or(work_fault(passes[0], passes[1]));
    Outcome { passes: passes[0] + passes[1], ..Outcome::of_fit(case, &after, gap, fault) }
}
