//! The minimum of a quadratic model plus the group lasso: the proximal Newton step.
//!
//! Each round lets groups leave 0 by a proximal gradient step, and then takes a Newton step among those that are not 0,
//! where the penalty is smooth. A group that this step takes past 0 stops there. The model never rises.

use nalgebra::DVector;

use super::group::Group;
use super::line::{Line, Position};
use super::{Curvature, GroupLasso};
use crate::Result;
use crate::penalty::NonSmooth;
use crate::sums::sum;

/// Rounds, at most. The next step goes on from where they end.
const ROUNDS: usize = 100;
/// Solves that may follow a step which has stopped groups at 0, to fit the others to that.
const RESTORATIONS: usize = 4;
/// Shares of a Newton step that are tried with groups stopped at 0.
const SHARES: [f64; 3] = [0.3, 0.1, 0.01];
/// The share of the damping that is left after a step which was not cut.
const RELAXATION: f64 = 0.1;

/// The coordinates of one Newton step, and what is added to the Hessian there.
pub(crate) struct Face {
    /// For each coordinate, what damps it. Infinity holds it.
    pub(crate) shifts: Vec<f64>,
    pub(crate) curvature: Curvature,
}

/// A solve on a [`Face`].
pub(crate) struct Newton {
    pub(crate) way: DVector<f64>,
    /// With the Hessian alone, in held coordinates too.
    pub(crate) product: DVector<f64>,
}

/// How far the rounds have come.
#[derive(Clone, Copy)]
pub(crate) struct Progress {
    /// How far the model has fallen.
    pub(crate) gain: f64,
    /// The most that it can still fall.
    pub(crate) bound: f64,
    /// An estimate of that.
    pub(crate) rest: f64,
}

/// The Hessian of the quadratic, as a matrix or as products.
pub(crate) trait Hessian {
    /// Its diagonal, made positive.
    fn scales(&self) -> &[f64];

    fn times(&self, vector: &DVector<f64>) -> Result<DVector<f64>>;

    /// Solves for `downhill` on a `face`, when the model has fallen by `gain` so far.
    fn solve(&self, face: Face, downhill: DVector<f64>, gain: f64) -> Result<Newton>;

    /// The most that the model can fall from a point that has this `subgradient`.
    fn bound(&self, subgradient: &DVector<f64>) -> f64;

    fn is_done(&self, progress: Progress) -> bool;

    /// The step that block coordinate descent finds, if it has the columns for that.
    fn sweep(&self, penalty: &GroupLasso, from: &Position) -> Result<Option<DVector<f64>>>;
}

/// Minimises from `origin`, where the quadratic has this `gradient`. Returns the lowest point, and how good it is.
pub(crate) fn minimise(
    penalty: &GroupLasso,
    hessian: &dyn Hessian,
    origin: &DVector<f64>,
    gradient: DVector<f64>,
) -> Result<(DVector<f64>, Progress)> {
    let (rounds, scales) = (Rounds { penalty, hessian }, hessian.scales());
    let mut at = Position { theta: origin.clone(), gradient, gain: 0.0 };
    // The damping is a share of the diagonal. The last step has gained `excess` times what the diagonal foresaw.
    let (mut damping, mut was_cut, mut is_stuck, mut excess) = (0.0, false, false, f64::INFINITY);
    for round in 0.. {
        let subgradient = penalty.least_subgradient(&at.theta, at.gradient.clone());
        let foreseen = 0.5 * sum([subgradient.as_slice(), scales], |[slope, scale]| slope * slope / scale);
        let progress =
            Progress { gain: at.gain, bound: hessian.bound(&subgradient), rest: excess * foreseen };
        if round == ROUNDS || is_stuck || hessian.is_done(progress) {
            return Ok((at.theta, progress));
        }
        let has_entrants =
            penalty.each().any(|group| group.enters(at.theta.as_slice(), at.gradient.as_slice()));
        if has_entrants || was_cut {
            let way = hessian.sweep(penalty, &at)?.unwrap_or_else(|| rounds.proximal_step(&at, was_cut));
            let line = rounds.line(way)?;
            line.lowest(penalty, &at).into_iter().for_each(|lowest| line.follow(&mut at, lowest));
        }
        let (line, promise) = rounds.newton(&at, damping)?;
        let share = rounds.search(&mut at, &line, damping)?;
        is_stuck = at.gain <= progress.gain && share == 0.0 && was_cut;
        was_cut = share < 1.0;
        excess = if was_cut { f64::INFINITY } else { ((at.gain - progress.gain) / foreseen).max(1.0) };
        // A step that had to be cut was too long where curvature is least, so the next is damped there.
        let size = || sum([line.way.as_slice(), scales], |[x, scale]| scale * x * x);
        damping = match share > 0.0 && share < SHARES[0] {
            true => (RELAXATION * promise / size() / share).min(1.0),
            false => RELAXATION * damping,
        };
    }
    unreachable!("the last round returns")
}

#[derive(Clone, Copy)]
struct Rounds<'a> {
    penalty: &'a GroupLasso,
    hessian: &'a dyn Hessian,
}

impl Rounds<'_> {
    fn line(self, way: DVector<f64>) -> Result<Line> {
        Ok(Line { product: self.hessian.times(&way)?, way })
    }

    /// The step of the groups that would leave 0, or else of `all`, to their minima under the Hessian's diagonal.
    fn proximal_step(self, at: &Position, all: bool) -> DVector<f64> {
        let (scales, mut target) = (self.hessian.scales(), at.theta.clone());
        let moves = |group: &Group<'_>| all || group.enters(at.theta.as_slice(), at.gradient.as_slice());
        for group in self.penalty.each().filter(moves) {
            group.indices().for_each(|j| target[j] -= at.gradient[j] / scales[j]);
            group.shrink(target.as_mut_slice(), |j| 1.0 / scales[j]);
        }
        target - &at.theta
    }

    /// The Newton step among the groups that are not 0, and minus its first slope.
    fn newton(self, at: &Position, damping: f64) -> Result<(Line, f64)> {
        let scales = self.hessian.scales();
        let mut shifts: Vec<f64> = scales.iter().map(|scale| damping * scale).collect();
        self.penalty.held(&at.theta).flat_map(Group::indices).for_each(|j| shifts[j] = f64::INFINITY);
        let face = Face { shifts, curvature: Curvature::new(self.penalty, &at.theta, scales) };
        let downhill = -self.penalty.face_gradient(&at.theta, at.gradient.clone());
        let Newton { way, product } = self.hessian.solve(face, downhill.clone(), at.gain)?;
        let promise = downhill.dot(&way);
        Ok((Line { way, product }, promise))
    }

    /// The share of the `way` at which each group passes 0, if that is within the way.
    fn crossings<'a>(
        &'a self,
        at: &'a Position,
        way: &'a DVector<f64>,
    ) -> impl Iterator<Item = (Group<'a>, f64)> {
        let theta = at.theta.as_slice();
        let crossing =
            move |group: Group<'a>| (group, -group.dot(theta, theta) / group.dot(theta, way.as_slice()));
        self.penalty.active(&at.theta).map(crossing).filter(|&(_, share)| share > 0.0 && share <= 1.0)
    }

    /// The end of this `share` of the `way`, with the groups that pass 0 by then stopped there.
    fn projected(self, from: &Position, way: &DVector<f64>, share: f64) -> Result<Position> {
        let mut step = way * share;
        for (group, _) in self.crossings(from, way).filter(|&(_, crossing)| crossing <= share) {
            group.indices().for_each(|j| step[j] = -from.theta[j]);
        }
        let (line, mut to) = (self.line(step)?, from.clone());
        line.follow(&mut to, (1.0, line.fall(self.penalty, from, 1.0)));
        Ok(to)
    }

    /// Moves to a lower point along a Newton step that had this `damping`. Returns its share, which is 0 if there is none.
    fn search(self, at: &mut Position, line: &Line, damping: f64) -> Result<f64> {
        let straight = line.lowest(self.penalty, at);
        if let Some(first) = self.crossings(at, &line.way).map(|(_, share)| share).min_by(f64::total_cmp) {
            // Reaching a kink is worth giving up some of the gain, since the next step is then not stopped there.
            let to_beat = at.gain + 0.5 * straight.map_or(0.0, |(_, fall)| fall);
            let mut to = self.projected(at, &line.way, 1.0)?;
            for _ in 0..RESTORATIONS {
                if to.gain > to_beat {
                    break;
                }
                // Where a few directions have most of the curvature, a long step keeps clear of them only as a whole.
                let (again, _) = self.newton(&to, damping)?;
                if self.crossings(&to, &again.way).next().is_none() {
                    again
                        .lowest(self.penalty, &to)
                        .into_iter()
                        .for_each(|lowest| again.follow(&mut to, lowest));
                    break;
                }
                to = self.projected(&to, &again.way, 1.0)?;
            }
            for share in [1.0].into_iter().chain(SHARES).filter(|&share| share > first).chain([first]) {
                if share < 1.0 {
                    to = self.projected(at, &line.way, share)?;
                }
                if to.gain > to_beat && to.gain.is_finite() {
                    *at = to;
                    return Ok(share);
                }
            }
        }
        straight.into_iter().for_each(|lowest| line.follow(at, lowest));
        Ok(straight.map_or(0.0, |(share, _)| share))
    }
}
