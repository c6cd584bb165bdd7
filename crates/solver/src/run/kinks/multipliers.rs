//! The multipliers of a problem's sum and of its terms, side by side.

use nalgebra::DVector;

use crate::Result;
use crate::objective::{Kinks, Multipliers, Presence, Smoothing, Station, Update};
use crate::point::Point;
use crate::problem::Problem;

/// The share of each parameter by which the point beside a station differs from it.
const BESIDE: f64 = 1e-3;

/// A part without kinks has none.
#[derive(Clone, Debug, Default)]
pub(super) struct AllMultipliers {
    sum: Option<Multipliers>,
    terms: Vec<Option<Multipliers>>,
}

/// A round's multipliers, its factor on the first widths, and whether it may fold rows.
pub(super) type Plan<'m> = (&'m AllMultipliers, f64, bool);

fn smoothing<'m>(multipliers: Option<&'m Multipliers>, (_, width, folds): Plan<'_>) -> Option<Smoothing<'m>> {
    multipliers.map(|multipliers| Smoothing { multipliers, width, folds })
}

impl AllMultipliers {
    /// The solution of the sum's dual problem, where a matrix is dear and the sum has a solver for that.
    pub(super) fn from_dual(problem: &Problem<'_>) -> Result<Option<(DVector<f64>, Self)>> {
        let is_wanted = problem.costs.is_matrix_dear() && !problem.penalty.is_active();
        let Some(kinks) = problem.capabilities.kinks().filter(|_| is_wanted) else { return Ok(None) };
        let (settings, should_stop) = (problem.settings, || problem.monitor.should_stop());
        Ok(kinks.solve_dual(settings.tolerance, settings.seed, &should_stop)?.map(|(theta, sum, passes)| {
            problem.count_passes(passes);
            (problem.region().project(theta.into()), Self { sum: Some(sum), terms: Vec::new() })
        }))
    }

    /// Calls `action` with the smooth problem of a round.
    pub(super) fn smooth(
        problem: &Problem<'_>,
        plan: Plan<'_>,
        action: &mut dyn FnMut(&Problem<'_>) -> Result<()>,
    ) -> Result<()> {
        let of_term = |k: usize| smoothing(plan.0.terms.get(k)?.as_ref(), plan);
        let problem = problem.with_terms(problem.terms().smoothed(of_term));
        match problem.capabilities.kinks().zip(smoothing(plan.0.sum.as_ref(), plan)) {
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

/// The true objective where a round has ended, and the next multipliers.
pub(super) struct Survey {
    pub(super) point: Point,
    pub(super) multipliers: AllMultipliers,
    /// See [`Update`] for these.
    pub(super) excess: f64,
    pub(super) is_in_kink: bool,
    pub(super) has_crossed: bool,
    /// The point is a term's landing, and not the round's own minimum.
    pub(super) has_landed: bool,
}

impl Survey {
    /// Updates all multipliers at `theta`, to which the round of this `plan` has led, if any.
    pub(super) fn new(problem: &Problem<'_>, theta: &DVector<f64>, plan: Option<Plan<'_>>) -> Result<Self> {
        let beside = theta.map_with_location(|j, _, x| x * (1.0 + BESIDE * (j as f64 + 1.0).sin()));
        let nearby = problem.region().project(beside);
        let station = |round| Station { theta: theta.as_slice(), nearby: nearby.as_slice(), round };
        let round = plan.and_then(|plan| smoothing(plan.0.sum.as_ref(), plan));

        let mut gradient = DVector::zeros(problem.dim);
        let (value, of_sum) = match kinks_of_sum(problem, theta, plan)? {
            Some(kinks) => kinks
                .update(station(round), gradient.as_mut_slice())
                .map(|(value, update)| (value, Some(update)))?,
            None => (problem.sum.value_gradient(theta.as_slice(), gradient.as_mut_slice())?, None),
        };
        problem.count_passes(1.0);
        // Polyak's step, which would reach 0 on a linear function.
        let step = Some(value.abs() / gradient.norm_squared()).filter(|step| step.is_normal()).unwrap_or(1.0);
        let mut of_terms = Vec::new();
        for (k, kinks) in problem.terms().kinks().enumerate() {
            let round = plan.and_then(|plan| smoothing(plan.0.terms.get(k)?.as_ref(), plan));
            of_terms.push(kinks.map(|kinks| kinks.update(station(round), step)).transpose()?);
        }

        let updates = || of_sum.iter().chain(of_terms.iter().flatten());
        let landing = updates().find_map(|update| update.landing.clone());
        let has_landed = landing.is_some();
        let point = match landing {
            Some(landing) => problem.evaluate_regardless(problem.region().project(landing.into()))?,
            None => problem.complete_point(theta.clone(), value, gradient)?,
        };
        let multipliers = |update: &Option<Update>| update.as_ref().map(|update| update.multipliers.clone());
        Ok(Self {
            point,
            multipliers: AllMultipliers {
                sum: multipliers(&of_sum),
                terms: of_terms.iter().map(multipliers).collect(),
            },
            excess: updates().map(|update| update.excess).sum(),
            is_in_kink: updates().any(|update| update.is_in_kink),
            has_crossed: updates().any(|update| update.has_crossed),
            has_landed,
        })
    }
}

/// The sum's kinks, unless no row has any.
fn kinks_of_sum<'a>(
    problem: &Problem<'a>,
    theta: &DVector<f64>,
    plan: Option<Plan<'_>>,
) -> Result<Option<&'a dyn Kinks>> {
    let Some(kinks) = problem.capabilities.kinks() else { return Ok(None) };
    let is_known = plan.is_some_and(|plan| plan.0.sum.is_some());
    Ok((is_known || kinks.presence(theta.as_slice(), problem.rows)? > Presence::Absent).then_some(kinks))
}
