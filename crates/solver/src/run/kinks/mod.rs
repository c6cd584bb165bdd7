//! Objectives whose slope jumps, by the method of multipliers.
//!
//! Each iteration is one *round*. It smooths every kink around its [multiplier](crate::objective::Kinks), minimises
//! that in a run of its own, takes the slopes there for the next multipliers, and narrows the bends. The smooth
//! objective is nowhere above the true one, so its minimum is a lower bound, locally if the loss is not convex.
//! The gap is the true objective's excess over that bound.

mod detection;
mod multipliers;
mod round;

pub(crate) use detection::Lookout;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::multipliers::{AllMultipliers, Survey};
use self::round::{Aim, Round};
use super::{Ending, Run};
use crate::descent::Descent;
use crate::point::{DIGITS, Point};
use crate::problem::Problem;
use crate::step::Step;
use crate::{Result, Status};

/// About ten are usual.
const MOST_ROUNDS: usize = 100;
/// A round that does not give the verdict is solved to this share of the last excess.
const ROUGH: f64 = 1e-3;
/// An excess that has fallen to this share of the last needs no narrower bends.
const FAST: f64 = 1e-2;
/// The factor on the widths after a round of at most so many iterations. After a longer one it is a half.
const NARROWING: [(u64, f64); 2] = [(1, 1.0 / 16.0), (10, 0.25)];
/// The factor after a round that has not reached its aim.
const WIDENING: f64 = 4.0;
/// The first factor, where bends of the full width would lead far from a good point.
const CAREFUL: f64 = 1e-2;

/// What the rounds remember.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Rounds {
    /// The start and each round's minimum, with the width of that round. A resumed run finds the multipliers again
    /// from these, so a checkpoint holds nothing for each row, and serves any MPI rank.
    trail: Vec<(DVector<f64>, f64)>,
    #[serde(skip)]
    multipliers: Option<AllMultipliers>,
    /// The first multipliers came from a solver of the dual problem.
    has_dual_start: bool,
    /// The next round's factor on the first widths.
    width: f64,
    /// The last round was dropped, since its folded rows misled it.
    must_unfold: bool,
    /// The last excess, and the most that is within the tolerance.
    excess: f64,
    limit: f64,
    /// The largest excess so far, over the width of its round: about what a bend of the first width takes off.
    depth: f64,
    /// The largest scale of a round's gap. It shrinks with the bends, while the true objective's does not.
    scale: f64,
    /// Rounds so far, the dropped ones included.
    count: usize,
    /// The latest point lies in a kink.
    pub(crate) is_in_kink: bool,
}

impl Rounds {
    /// Rounds from `theta`, and the point that they begin with, unless that is not finite.
    fn begin(problem: &Problem<'_>, theta: DVector<f64>, width: f64) -> Result<Option<(Self, Point)>> {
        let dual = AllMultipliers::from_dual(problem)?;
        let (theta, first) = dual.map_or((theta, None), |(theta, first)| (theta, Some(first)));
        let survey = Survey::new(problem, &theta, first.as_ref().map(|first| (first, width, false)))?;
        let size = survey.point.value.abs();
        let rounds = Self {
            trail: vec![(theta, width)],
            multipliers: Some(survey.multipliers),
            has_dual_start: first.is_some(),
            width,
            excess: if first.is_some() { survey.excess } else { size },
            limit: if first.is_some() { problem.settings.tolerance * size } else { -1.0 },
            ..Self::default()
        };
        Ok(survey.point.is_finite().then_some((rounds, survey.point)))
    }

    /// The multipliers at the end of the trail.
    fn replay(&self, problem: &Problem<'_>) -> Result<Option<AllMultipliers>> {
        let dual = if self.has_dual_start { AllMultipliers::from_dual(problem)? } else { None };
        self.trail.iter().try_fold(dual.map(|(_, first)| first), |last, (theta, width)| {
            problem.monitor.check()?;
            Ok(Some(
                Survey::new(problem, theta, last.as_ref().map(|last| (last, *width, false)))?.multipliers,
            ))
        })
    }

    /// The bound on the gap of a `descent` that has taken over a round's point, on the scale of the tolerance.
    pub(crate) fn relative_gap(&self, descent: &Descent) -> f64 {
        if descent.step.gap == 0.0 {
            0.0
        } else {
            descent.step.gap / self.scale.min(descent.point.value.abs())
        }
    }

    /// Whether rounds that were read from a file have this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        !self.trail.is_empty() && self.trail.iter().all(|(theta, _)| theta.len() == dim)
    }

    /// One round. The `run` holds the lowest point so far, with the model of the round that found it.
    fn iterate(&mut self, problem: &Problem<'_>, run: &mut Run) -> Result<Option<Status>> {
        if self.multipliers.is_none() {
            self.multipliers = problem.monitor.uncounted(|| self.replay(problem))?;
        }
        let (Some(multipliers), Some((theta, _)), true) =
            (&self.multipliers, self.trail.last(), self.count < MOST_ROUNDS)
        else {
            return Ok(Some(Status::Stalled));
        };
        let smoothing = (multipliers, self.width, !self.must_unfold);
        let round = Round::solve(problem, smoothing, theta, self.aim(problem), self.count)?;
        let survey = Survey::new(problem, &round.run.descent.point.theta, Some(smoothing))?;
        self.count += 1;

        let lowest = run.descent.point.value;
        let is_lost = round.ending == Ending::Verdict(Status::NoMinimum);
        let has_risen = !survey.point.is_finite() || survey.point.value > lowest + self.excess;
        self.must_unfold = round.is_folded && (is_lost || survey.has_crossed && has_risen);
        if self.must_unfold {
            return Ok(None);
        }
        let (gap, noise) = self.advance(problem, &round, &survey)?;
        let status = match round.ending {
            _ if is_lost => Some(Status::NoMinimum),
            Ending::Verdict(status @ (Status::Converged | Status::Plateau)) if round.is_exact => {
                (gap <= self.limit && !survey.has_crossed).then_some(status)
            }
            _ => None,
        };
        if survey.point.is_finite() && survey.point.value <= lowest + self.limit + noise {
            run.take_over(round.run, survey.point, gap);
            return Ok(status);
        }
        // Wide bends can lead a loss that is not convex to a higher minimum than the point at hand.
        let can_retry = status.is_some() && !is_lost;
        let again = can_retry
            .then(|| Self::begin(problem, run.descent.point.theta.clone(), CAREFUL * self.trail[0].1));
        match again.transpose()?.flatten() {
            Some((again, _)) => *self = Self { count: self.count, ..again },
            None => return Ok(status),
        }
        Ok(None)
    }

    /// How far to solve the next round.
    fn aim(&self, problem: &Problem<'_>) -> Aim {
        if self.excess > self.limit {
            return Aim::Near(ROUGH * self.excess);
        }
        // A narrow bend hides a gap: one of g lets a multiplier be off by √(g·n / depth), and so out of its range.
        // That error over n is the share of the objective that lies beyond the bend.
        let tolerance = problem.settings.tolerance;
        let hidden = tolerance * (tolerance * problem.rows as f64).min(1.0) * self.depth * self.width;
        Aim::Verdict { proved: self.limit - self.excess, estimated: hidden }
    }

    /// Takes up the outcome of a round. Returns the bound on the gap there, and the rounding error of the values.
    fn advance(&mut self, problem: &Problem<'_>, round: &Round, survey: &Survey) -> Result<(f64, f64)> {
        let (inner, point) = (&round.run.descent, &survey.point);
        let noise = round.noise + DIGITS * point.value.abs();
        // A landing moves the point, so there only the totals can be compared.
        let moved = if survey.has_landed { (point.value - inner.point.value).abs() - noise } else { 0.0 };
        let excess = if point.is_finite() { survey.excess.max(moved) } else { self.excess };
        self.scale = self.scale.max(inner.scale());
        self.depth = self.depth.max(excess / self.width);
        self.limit = problem.settings.tolerance * self.scale.min(point.value.abs())
            + self.resolution(problem, point)?;
        self.trail.push((inner.point.theta.clone(), self.width));
        self.width *= match round.ending {
            Ending::Unfinished | Ending::Verdict(Status::Stalled) => WIDENING,
            _ if excess <= self.limit || excess <= FAST * self.excess && self.count > 1 => 1.0,
            _ => NARROWING
                .iter()
                .find(|&&(most, _)| round.iterations <= most)
                .map_or(0.5, |&(_, factor)| factor),
        };
        (self.excess, self.is_in_kink) = (excess, survey.is_in_kink);
        self.multipliers = Some(survey.multipliers.clone());
        Ok((excess + inner.step.gap.min(self.limit - excess).max(0.0), noise))
    }

    /// What the last digits of the parameters change in a kink, where that is of the first order.
    fn resolution(&self, problem: &Problem<'_>, point: &Point) -> Result<f64> {
        let squares =
            problem.gradient_squares(&point.theta, &detection::rows(problem, 64, 0))?.unwrap_or_default();
        let size: f64 = squares.iter().zip(&point.theta).map(|(square, x)| square.sqrt() * x.abs()).sum();
        let resolution = DIGITS * (size + self.scale) + point.digits();
        Ok(if resolution.is_finite() { resolution } else { 0.0 })
    }
}

impl Run {
    /// Begins the run of a whole objective, by rounds if it shows a kink.
    pub(crate) fn begin(problem: &Problem<'_>, given: Option<DVector<f64>>) -> Result<Self> {
        let theta = Self::first_point(problem, given.as_ref())?;
        if detection::shows_at_start(problem, &theta)?
            && let Some((rounds, point)) = Rounds::begin(problem, theta, 1.0)?
        {
            let descent = Descent::new(problem, point, problem.settings.seed);
            return Ok(Self { rounds: Some(rounds), ..Self::new(problem, descent) });
        }
        Self::start(problem, given)
    }

    /// One iteration of such a run: a round, or a step after which the rounds may begin.
    pub(super) fn iterate_whole(&mut self, problem: &Problem<'_>) -> Result<Option<Status>> {
        if let Some(mut rounds) = self.rounds.take() {
            let outcome = rounds.iterate(problem, self);
            self.rounds = Some(rounds);
            return outcome;
        }
        let steps = self.descent.steps;
        let status = self.iterate_counted(problem)?;
        let has_moved = self.descent.steps != steps;
        if !self.lookout.sees_kink(problem, &self.descent, has_moved, status)? {
            return Ok(status);
        }
        let begun = Rounds::begin(problem, self.descent.point.theta.clone(), 1.0)?;
        self.rounds = begun.map(|(rounds, _)| rounds);
        Ok(status.filter(|_| self.rounds.is_none()))
    }

    /// Moves to the true `point` at the end of an `inner` run, and keeps that run's model and gradient. The
    /// gradient is the subgradient that the multipliers choose.
    fn take_over(&mut self, inner: Self, point: Point, gap: f64) {
        let mut descent = inner.descent;
        descent.point = Point { gradient: descent.point.gradient, ..point };
        descent.step = Step { gap, ..Step::unknown(&descent.point) };
        descent.steps = self.descent.steps + 1;

        (self.descent, self.working_set) = (descent, inner.working_set);
    }
}
