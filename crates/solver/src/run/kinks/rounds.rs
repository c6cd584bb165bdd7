//! The sequence of rounds, and the verdict on the true objective.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::detection;
use super::multipliers::{self, AllMultipliers, Plan, Survey};
use super::round::{Aim, Round};
use super::widths::Widths;
use crate::descent::Descent;
use crate::point::{DIGITS, Point};
use crate::problem::Problem;
use crate::run::{Ending, Run};
use crate::{Result, Status, convergence};

/// About ten are usual.
const MOST_ROUNDS: usize = 100;
/// A round that does not give the verdict is solved to this share of the last excess.
const ROUGH: f64 = 3e-3;
/// A first round's bends take about this share off a loss that has no constant and no far outlier.
const FIRST_EXCESS: f64 = 0.03;
/// The factor on the first widths, where wider bends have led away from a good point.
const CAREFUL: f64 = 1e-2;
/// Where rounds are cheap, a gap above this share of the limit gets one more, which mostly finds the exact corner.
const POLISHED: f64 = 1e-4;
/// The share of the objective that may lie beyond a bend, by the estimate in [`Rounds::aim`], where rounding ends a round.
const MOST_HIDDEN: f64 = 1e-4;
/// The [warning](crate::objective::Smoothing) of a rough round, and that of one whose steps must be all but Newton's own.
const WARNING: (f64, f64) = (0.05, 1e-4);
/// Rounds that are not certain to be needed end once so many have stalled.
const MOST_STALLS: usize = 3;

/// Why rounds are run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Grounds {
    /// The objective is built to have kinks.
    #[default]
    Certain,
    /// A closure's slope jumps, but perhaps not at a call that can be smoothed.
    Suspected,
    /// Smoothing has changed the closure, or plain steps have stalled on it.
    Shown,
}

/// What the rounds remember.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Rounds {
    /// The start and each round's minimum, with the widths of that round. A resumed run finds the multipliers again
    /// from these, so a checkpoint holds nothing for each row, and serves any MPI rank.
    trail: Vec<(DVector<f64>, Vec<f64>)>,
    #[serde(skip)]
    multipliers: AllMultipliers,
    /// The first multipliers came from a solver of the dual problem.
    has_dual_start: bool,
    widths: Widths,
    /// The last round was dropped, since its folded rows misled it.
    must_unfold: bool,
    /// The last round has found no minimum.
    was_lost: bool,
    /// A round has closed the gap.
    was_closed: bool,
    /// The last excess, and the most that is within the tolerance.
    excess: f64,
    limit: f64,
    /// What the gap is measured against, unless the objective is smaller. It leaves out a constant and a far outlier.
    scale: f64,
    /// The size of the objective at the start, unless that was 0.
    first_value: f64,
    /// Rounds so far, the dropped ones included.
    count: usize,
    pub(super) grounds: Grounds,
    /// Rounds that have moved, and then stalled with a gap beyond the limit.
    stalls: usize,
    /// The latest point lies in a kink.
    pub(crate) is_in_kink: bool,
}

impl Rounds {
    /// Rounds from `theta` with this factor on the first widths, and the point that they begin with, if that is finite.
    pub(super) fn begin(
        problem: &Problem<'_>,
        theta: DVector<f64>,
        factor: f64,
        grounds: Grounds,
    ) -> Result<Option<(Self, Point)>> {
        let (theta, first) = multipliers::solve_dual(problem)?.unwrap_or((theta, Vec::new()));
        let (widths, has_dual_start) =
            (Widths::new(1 + problem.terms().kinks().count(), factor), !first.is_empty());
        let survey = Survey::new(problem, &theta, Plan::new(&first, &widths.factors))?;
        let size = survey.point.value.abs();
        let rounds = Self {
            trail: vec![(theta, widths.factors.clone())],
            multipliers: survey.multipliers(),
            has_dual_start,
            grounds,
            widths,
            first_value: if size > 0.0 { size } else { f64::MAX },
            excess: if has_dual_start { survey.excesses(0.0).iter().sum() } else { size },
            limit: if has_dual_start { problem.settings.tolerance * size } else { -1.0 },
            ..Self::default()
        };
        Ok(survey.point.is_finite().then_some((rounds, survey.point)))
    }

    /// The multipliers at the end of the trail.
    fn replay(&self, problem: &Problem<'_>) -> Result<AllMultipliers> {
        let dual = if self.has_dual_start { multipliers::solve_dual(problem)? } else { None };
        self.trail.iter().try_fold(dual.unwrap_or_default().1, |multipliers, (theta, widths)| {
            problem.monitor.check()?;
            Ok(Survey::new(problem, theta, Plan::new(&multipliers, widths))?.multipliers())
        })
    }

    /// Whether rounds that were read from a file have this size throughout.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        !self.trail.is_empty()
            && self.trail.iter().all(|(theta, widths)| theta.len() == dim && !widths.is_empty())
    }

    /// The bound on the gap of a `descent` that has taken over a round's point, on the scale of the tolerance.
    pub(crate) fn relative_gap(&self, descent: &Descent) -> f64 {
        let scale = self.scale.min(descent.point.value.abs());
        // Beside a minimum of 0, all that is left is rounding.
        if descent.step.gap == 0.0 {
            0.0
        } else {
            descent.step.gap / scale.max(self.limit / crate::settings::TOLERANCE).min(self.scale)
        }
    }

    /// Whether a round has ended, and its smoothing has changed nothing.
    pub(super) fn is_idle(&self) -> bool {
        self.grounds == Grounds::Suspected && self.trail.len() > 1
    }

    /// One round. The `run` holds the lowest point so far, with the model of the round that found it.
    pub(super) fn iterate(&mut self, problem: &Problem<'_>, run: &mut Run) -> Result<Option<Status>> {
        if self.multipliers.is_empty() {
            self.multipliers = problem.monitor.uncounted(|| self.replay(problem))?;
        }
        let has_hope =
            self.count < MOST_ROUNDS && (self.stalls < MOST_STALLS || self.grounds == Grounds::Certain);
        let Some((theta, _)) = self.trail.last().filter(|_| has_hope) else {
            return Ok(Some(Status::Stalled));
        };
        let aim = self.aim(problem);
        let warning = if matches!(aim, Aim::Near(_)) { WARNING.0 } else { WARNING.1 };
        let plan =
            Plan { warning, folds: !self.must_unfold, ..Plan::new(&self.multipliers, &self.widths.factors) };
        let mut round = Round::solve(problem, plan, theta, aim, self.count)?;
        if self.hides_gap(problem, &round) {
            round.ending = Ending::Unfinished;
        }
        let survey = Survey::new(problem, &round.run.descent.point.theta, plan)?;
        self.count += 1;

        let (lowest, is_refuted) = (run.descent.point.value, survey.any(|update| update.is_refuted));
        let is_lost = round.ending == Ending::Verdict(Status::NoMinimum);
        let has_risen = !survey.point.is_finite() || survey.point.value > lowest + self.excess;
        self.must_unfold = round.is_folded && (is_lost || is_refuted && has_risen);
        if self.must_unfold {
            return Ok(None);
        }
        let noise = round.noise + DIGITS * survey.point.value.abs();
        self.take_up(problem, &round, &survey, noise)?;
        if self.grounds == Grounds::Suspected {
            if self.excess == 0.0 && !is_lost && !self.has_dual_start {
                return Ok(None);
            }
            self.grounds = Grounds::Shown;
        }
        let is_far = round.iterations > 0 && round.run.descent.step.gap > self.limit;
        self.stalls += usize::from(is_far && round.ending == Ending::Verdict(Status::Stalled));
        let is_closed = round.is_exact && self.excess <= self.limit && !is_refuted;
        let has_fallen = !survey.point.is_finite()
            || survey.point.value < -convergence::HUGE
            || survey.point.value < lowest - self.limit - noise;
        let wants_digits =
            !self.was_closed && self.excess > POLISHED * self.limit && problem.costs.is_step_cheap();
        let status = match round.ending {
            Ending::Verdict(status @ (Status::Converged | Status::Plateau)) if is_closed && !wants_digits => {
                Some(status)
            }
            // A narrow bend can pass for a funnel, so that needs a fall, or a second round that agrees.
            _ => (is_lost && (has_fallen || self.was_lost)).then_some(Status::NoMinimum),
        };
        (self.was_lost, self.was_closed) = (is_lost, self.was_closed || is_closed);
        if survey.point.is_finite() && survey.point.value <= lowest + self.limit + noise {
            let gap =
                self.excess + round.run.descent.step.gap.min(if is_closed { self.limit } else { f64::MAX });
            let point = if is_closed {
                without_dust(problem, survey.point, self.limit - self.excess)?
            } else {
                survey.point
            };
            run.take_over(round.run, point, gap);
            // The bends of nested kinks can bend down where the true objective is convex, and its flats are minima.
            let is_flat =
                status == Some(Status::Plateau) && !convergence::finds_concavity(problem, &run.descent)?;
            return Ok(if is_flat { Some(Status::Converged) } else { status });
        }
        if status.is_none() || is_lost {
            return Ok(status);
        }
        // Wide bends have led a loss that is not convex to a higher minimum than the point at hand.
        let again = Self::begin(
            problem,
            run.descent.point.theta.clone(),
            CAREFUL * self.trail[0].1[0],
            self.grounds,
        )?;
        let Some((again, _)) = again else { return Ok(Some(Status::Stalled)) };
        *self = Self { count: self.count, stalls: self.stalls, scale: self.scale, ..again };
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
        let estimated = tolerance * (tolerance * problem.rows as f64).min(1.0) * self.widths.least_depth();
        Aim::Verdict { proved: self.limit - self.excess, estimated }
    }

    /// Whether rounding has closed the gap of a `round` whose bends are too narrow for that to show anything.
    fn hides_gap(&self, problem: &Problem<'_>, round: &Round) -> bool {
        let most = MOST_HIDDEN.powi(2) * problem.rows as f64 * self.widths.least_depth();
        let is_estimated = round.is_exact && !problem.costs.is_matrix_dear();
        is_estimated
            && round.ending == Ending::Verdict(Status::Converged)
            && most > 0.0
            && round.run.descent.step.gap > most
    }

    /// Takes up the outcome of a round, whose values have this `noise`.
    fn take_up(&mut self, problem: &Problem<'_>, round: &Round, survey: &Survey, noise: f64) -> Result<()> {
        let (inner, point) = (&round.run.descent, &survey.point);
        let excesses = survey.excesses((point.value - inner.point.value).abs() - noise);
        if point.is_finite() {
            self.excess = excesses.iter().sum();
            self.scale = self.scale.max(inner.scale()).max(self.excess / FIRST_EXCESS);
            self.limit = problem.settings.tolerance * self.scale.min(point.value.abs())
                + self.resolution(problem, point)?;
        }
        self.trail.push((inner.point.theta.clone(), self.widths.factors.clone()));
        self.widths.adapt(round, excesses, self.limit);
        (self.multipliers, self.is_in_kink) = (survey.multipliers(), survey.any(|update| update.is_in_kink));
        Ok(())
    }

    /// What the last digits of the parameters change in a kink, where that is of the first order.
    fn resolution(&self, problem: &Problem<'_>, point: &Point) -> Result<f64> {
        let squares =
            problem.gradient_squares(&point.theta, &detection::few_rows(problem))?.unwrap_or_default();
        let size: f64 = squares.iter().zip(&point.theta).map(|(square, x)| square.sqrt() * x.abs()).sum();
        let resolution = DIGITS * (size + self.scale.min(self.first_value)) + point.digits();
        Ok(if resolution.is_finite() { resolution } else { 0.0 })
    }
}

/// The `point` without the coefficients whose penalty is all within this `slack`, if that raises it by no more.
/// Where many rows tie, they are all that is left of the multipliers' error, and would count as selected.
fn without_dust(problem: &Problem<'_>, point: Point, slack: f64) -> Result<Point> {
    let slopes = problem.penalty.face_gradient(&point.theta, DVector::zeros(problem.dim));
    let clean =
        point.theta.zip_map(&slopes, |x, slope| if slope != 0.0 && x * slope <= slack { 0.0 } else { x });
    if clean == point.theta {
        return Ok(point);
    }
    let clean = problem.evaluate_regardless(problem.region().project(clean))?;
    Ok(if clean.value <= point.value + slack { clean } else { point })
}
