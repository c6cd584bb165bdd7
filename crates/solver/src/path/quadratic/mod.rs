//! The lasso path of a quadratic sum, such as least squares, solved exactly.
//!
//! The Hessian never changes. So its entries are computed once, and one Cholesky factor is updated as coefficients
//! enter and leave. Where the whole Hessian is cheap, it also gives each point's value and gradient, and the rows are
//! not read again. Otherwise it grows with the path, and each point takes a pass.
//!
//! A point is returned only if its gap is closed. Any other λ is left to an ordinary run.

mod cholesky;
mod face;
mod gram;

use nalgebra::DVector;

use self::face::{Face, Lasso};
use self::gram::Gram;
use crate::Result;
use crate::penalty::{L1, Penalty, TIE};
use crate::point::Point;
use crate::problem::Problem;
use crate::sets::Region;

/// A parameter becomes a member once its slope is this share of what the penalty can hold.
const NEAR: f64 = 0.92;
/// At most so many become members at once, or else as many as there are.
const FIRST_ROOM: usize = 256;
/// Solves for one λ. Each but the first follows a parameter that was no member, or mends rounding.
const SOLVES: usize = 12;
/// After so many failures the rest of the path is left to ordinary runs.
const FAILURES: u32 = 3;
/// The share of the tolerance that is allowed for each source of error. An exact solve leaves far less.
const MARGIN: f64 = 1e-3;
/// The error of an entry of the Hessian, as a share of its diagonal entries.
const ROUNDING: f64 = 1e-14;

pub(super) struct QuadraticPath {
    /// The number of points.
    length: usize,
    gram: Gram,
    face: Face,
    /// The face is that of the last point.
    has_face: bool,
    /// The way that the point has come since it was last evaluated, in the coordinates' own curvatures.
    drift: f64,
    failures: u32,
}

impl QuadraticPath {
    /// One for a path of so many points.
    pub(super) fn new(length: usize) -> Self {
        Self {
            length,
            gram: Gram::default(),
            face: Face::default(),
            has_face: false,
            drift: 0.0,
            failures: 0,
        }
    }

    /// Whether its last point was found without a pass.
    pub(super) fn has_skipped_pass(&self) -> bool {
        self.has_face && self.drift > 0.0
    }

    /// The minimum of a `problem` whose only outside term is this `ridge`, from the last λ's minimum under the new penalty.
    /// The value there may have lost its digits, if it `is_swamped`.
    pub(super) fn solve(
        &mut self,
        problem: &Problem<'_>,
        ridge: &[f64],
        from: &Point,
        is_swamped: bool,
    ) -> Result<Option<Point>> {
        let is_plain =
            matches!(problem.region(), Region::Everywhere) && problem.settings.needs_matrix().is_none();
        let Penalty::L1(l1) = &problem.penalty else { return Ok(None) };
        if !(problem.profile.is_quadratic && is_plain && l1.is_active() && self.failures < FAILURES) {
            self.has_face = false;
            return Ok(None);
        }
        self.drift = if is_swamped { f64::INFINITY } else { self.drift };
        // A new ridge changes every pivot.
        self.has_face &= ridge.is_empty();
        let found = self.follow(problem, l1, ridge, from.clone());
        self.has_face = matches!(found, Ok(Some(_)));
        self.failures += u32::from(!self.has_face);
        if self.failures == FAILURES {
            (self.gram, self.face) = Default::default();
        }
        found
    }

    fn follow(
        &mut self,
        problem: &Problem<'_>,
        l1: &L1,
        ridge: &[f64],
        mut point: Point,
    ) -> Result<Option<Point>> {
        let allowed = MARGIN * problem.settings.tolerance;
        // By duality, slopes that exceed their strengths by some share hide at most that share of the penalty.
        let slack = allowed.clamp(TIE, 100.0 * TIE);
        for solve in 0..=SOLVES {
            let is_settled = solve > 0 && problem.violations(&point, 1.0 + 2.0 * slack).is_empty();
            if !is_settled && !self.admit(problem, &point)? {
                break;
            }
            let (gram, members) = (&self.gram, &self.gram.members);
            let by_slots =
                |entry: &dyn Fn(usize) -> f64| DVector::from_fn(members.len(), |k, _| entry(members[k]));
            let lasso = Lasso {
                gram,
                theta: point.theta.select_rows(members),
                gradient: problem.frame().centre_gradient(point.gradient.clone()).select_rows(members),
                strengths: by_slots(&|j| l1.at(j)),
                ridge: by_slots(&|j| ridge.get(j).copied().unwrap_or(0.0)),
                slack,
            };
            if is_settled && self.face.gap(&lasso) <= MARGIN * allowed * point.value {
                return Ok(Some(point));
            }
            if !std::mem::replace(&mut self.has_face, true) {
                self.face.reset(&lasso, problem.monitor)?;
            }
            let Some(step) = self.face.pivot(&lasso, problem.monitor)? else { break };
            self.drift += (0..step.len()).map(|k| step[k].abs() * gram.column(k)[k].sqrt()).sum::<f64>();
            let mut way = DVector::zeros(problem.dim);
            members.iter().zip(&step).for_each(|(&j, &x)| way[j] = x);
            let theta = &point.theta + problem.frame().uncentre_step(way);
            let foreseen =
                (members.len() == problem.dim).then(|| foresee(problem, &lasso, &point, &step, &theta));
            point = match foreseen.filter(|point| ROUNDING * self.drift.powi(2) <= allowed * point.value) {
                Some(point) => point,
                None => {
                    self.drift = 0.0;
                    problem.evaluate(theta)?
                }
            };
            if !point.is_finite() {
                break;
            }
        }
        Ok(None)
    }

    /// Makes members of the parameters that are free at `point`, or near to it. Returns false if that is not possible or too dear.
    fn admit(&mut self, problem: &Problem<'_>, point: &Point) -> Result<bool> {
        let count = self.gram.members.len();
        if count == 0 && problem.costs.is_whole_gram_cheap(self.length) {
            return self.gram.fill(problem, &point.theta);
        }
        let mut near = problem.violations(point, NEAR);
        near.retain(|&(j, _)| !self.gram.has(j));
        near.sort_by(|a, b| b.1.total_cmp(&a.1));
        let free = problem.penalty.support(&point.theta).into_iter().filter(|&j| !self.gram.has(j));
        let mut new = Vec::from_iter(free.chain(near.iter().take(FIRST_ROOM.max(count)).map(|&(j, _)| j)));
        new.sort_unstable();
        let fits = count + new.len() <= crate::costs::most_gram_members(self.length);
        Ok(new.is_empty() || fits && self.gram.extend(problem, &new)?)
    }
}

/// The point `theta` at the end of a centred `step` from another, by a Gram matrix that has all parameters.
fn foresee(
    problem: &Problem<'_>,
    lasso: &Lasso<'_>,
    from: &Point,
    step: &DVector<f64>,
    theta: &DVector<f64>,
) -> Point {
    let (mut change, mut rise) = (DVector::zeros(problem.dim), from.penalty.change(&from.theta, theta));
    for (slot, &j) in lasso.gram.members.iter().enumerate() {
        change[j] = lasso.gram.column(slot).dot(step) + lasso.ridge[slot] * step[slot];
        rise += step[slot] * (lasso.gradient[slot] + 0.5 * change[j]);
    }
    let gradient = &from.gradient + problem.frame().uncentre_gradient(change);
    Point { theta: theta.clone(), value: from.value + rise, gradient, penalty: from.penalty.clone() }
}
