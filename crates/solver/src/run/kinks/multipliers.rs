//! The multipliers of a problem's *parts*: first its sum, and then each of its terms.

use nalgebra::DVector;

use super::detection;
use crate::Result;
use crate::objective::{Kinks, Multipliers, Presence, Smoothing, Station, Update};
use crate::point::Point;
use crate::problem::Problem;

/// The share of each parameter by which the points beside a station differ from it.
const BESIDE: f64 = 1e-3;
/// Rounds by products take about so many passes on a hard problem.
const MOST_DUAL_PASSES: f64 = 20_000.0;

/// Those of each part. One without kinks has none.
pub(super) type AllMultipliers = Vec<Option<Multipliers>>;

/// How a round smooths all parts.
#[derive(Clone, Copy)]
pub(super) struct Plan<'m> {
    pub(super) multipliers: &'m [Option<Multipliers>],
    /// Each part's factor on its first widths.
    pub(super) widths: &'m [f64],
    /// See [`Smoothing`].
    pub(super) warning: f64,
    /// The sum may fold its far rows.
    pub(super) folds: bool,
}

impl<'m> Plan<'m> {
    /// The plan that serves only to update these `multipliers`.
    pub(super) fn new(multipliers: &'m [Option<Multipliers>], widths: &'m [f64]) -> Self {
        Self { multipliers, widths, warning: 0.0, folds: false }
    }

    fn of_part(self, part: usize) -> Option<Smoothing<'m>> {
        let multipliers = self.multipliers.get(part)?.as_ref()?;
        Some(Smoothing {
            multipliers,
            width: *self.widths.get(part)?,
            warning: self.warning,
            folds: self.folds,
        })
    }

    /// Calls `action` with the smooth form of the `problem`.
    pub(super) fn smooth(
        self,
        problem: &Problem<'_>,
        action: &mut dyn FnMut(&Problem<'_>) -> Result<()>,
    ) -> Result<()> {
        let problem = problem.with_terms(problem.terms().smoothed(|term| self.of_part(1 + term)));
        match problem.capabilities.kinks().zip(self.of_part(0)) {
            Some((kinks, smoothing)) => kinks.smooth(smoothing, &mut |parts| {
                action(&match parts.sum.rows() < problem.rows {
                    true => problem.on_subset(&*parts.sum),
                    false => problem.with_sum(parts, problem.settings),
                })
            }),
            None => action(&problem),
        }
    }
}

/// The solution of the sum's dual problem with its multipliers, where a matrix is dear and the sum has such a solver.
pub(super) fn solve_dual(problem: &Problem<'_>) -> Result<Option<(DVector<f64>, AllMultipliers)>> {
    let is_wanted = problem.costs.is_matrix_dear() && !problem.penalty.is_active();
    let Some(kinks) = problem.capabilities.kinks().filter(|_| is_wanted) else { return Ok(None) };
    let (settings, should_stop) = (problem.settings, || problem.monitor.should_stop());
    let worth = problem.costs.products_worth_a_matrix(0.0, problem.costs.pass());
    let most_passes = worth.map_or(MOST_DUAL_PASSES, |passes| MOST_DUAL_PASSES.min(passes as f64));
    Ok(kinks.solve_dual((settings.tolerance, most_passes), settings.seed, &should_stop)?.map(
        |(theta, sum, passes)| {
            problem.count_passes(passes);
            (problem.region().project(theta.into()), vec![Some(sum)])
        },
    ))
}

/// The true objective where a round has ended, and what each part makes of that.
pub(super) struct Survey {
    /// It is a term's landing, if one has any.
    pub(super) point: Point,
    pub(super) updates: Vec<Option<Update>>,
}

impl Survey {
    /// Updates all multipliers at `theta`, to which the round of this `plan` has led.
    pub(super) fn new(problem: &Problem<'_>, theta: &DVector<f64>, plan: Plan<'_>) -> Result<Self> {
        // Multiples of the golden ratio, which have no pattern.
        let scatter =
            |j: usize| f64::from((j as u32 + 1).wrapping_mul(0x9E37_79B9) as i32) / f64::from(i32::MAX);
        let beside = |share: f64| theta.map_with_location(|j, _, x| x * (1.0 + share * scatter(j)));
        let nearby = [BESIDE, -BESIDE].map(|share| problem.region().project(beside(share)));
        let nearby = nearby.each_ref().map(DVector::as_slice);
        let origin = problem.region().project(DVector::from_column_slice(&problem.profile.start));
        let station = |part: usize| Station {
            theta: theta.as_slice(),
            nearby,
            origin: origin.as_slice(),
            round: plan.of_part(part),
        };

        let mut gradient = DVector::zeros(problem.dim);
        let (value, mut updates) = match kinks_of_sum(problem, station(0))? {
            Some(kinks) => kinks
                .update(station(0), gradient.as_mut_slice())
                .map(|(value, own)| (value, vec![Some(own)]))?,
            None => (problem.sum.value_gradient(theta.as_slice(), gradient.as_mut_slice())?, vec![None]),
        };
        problem.count_passes(1.0);
        let is_first = problem
            .terms()
            .kinks()
            .enumerate()
            .any(|(term, kinks)| kinks.is_some() && plan.of_part(1 + term).is_none());
        let step = if is_first { first_step(problem, theta, value, &gradient)? } else { 1.0 };
        for kinks in problem.terms().kinks() {
            updates.push(kinks.map(|kinks| kinks.update(station(updates.len()), step)).transpose()?);
        }
        let point = match updates.iter().flatten().find_map(|update| update.landing.clone()) {
            Some(landing) => problem.evaluate_regardless(problem.region().project(landing.into()))?,
            None => problem.complete_point(theta.clone(), value, gradient)?,
        };
        Ok(Self { point, updates })
    }

    pub(super) fn multipliers(&self) -> AllMultipliers {
        self.updates.iter().map(|update| update.as_ref().map(|update| update.multipliers.clone())).collect()
    }

    /// Whether the update of some part passes a `test`.
    pub(super) fn any(&self, test: impl Fn(&Update) -> bool) -> bool {
        self.updates.iter().flatten().any(test)
    }

    /// Each part's excess. A landing moves the point, so its excess is what the others leave of the `total` one.
    pub(super) fn excesses(&self, total: f64) -> Vec<f64> {
        let rest = (total - self.updates.iter().flatten().map(|update| update.excess).sum::<f64>()).max(0.0);
        let excess = |update: &Update| update.excess + if update.landing.is_some() { rest } else { 0.0 };
        self.updates.iter().map(|update| update.as_ref().map_or(0.0, excess)).collect()
    }
}

/// A proximal map's first step: Polyak's, which would reach 0 on a linear function, for the flattest parameter.
/// A shorter one would give that parameter a bend so narrow that a round could not leave it.
fn first_step(
    problem: &Problem<'_>,
    theta: &DVector<f64>,
    value: f64,
    gradient: &DVector<f64>,
) -> Result<f64> {
    let squares = problem.gradient_squares(theta, &detection::few_rows(problem))?.unwrap_or_default();
    let steps = squares.into_iter().chain([gradient.norm_squared()]).map(|square| value.abs() / square);
    Ok(steps.filter(|step| step.is_normal()).reduce(f64::max).unwrap_or(1.0))
}

/// The sum's kinks, unless no row has any.
fn kinks_of_sum<'a>(problem: &Problem<'a>, station: Station<'_>) -> Result<Option<&'a dyn Kinks>> {
    let Some(kinks) = problem.capabilities.kinks() else { return Ok(None) };
    Ok((station.round.is_some() || kinks.presence(station.theta, problem.rows)? > Presence::Absent)
        .then_some(kinks))
}
