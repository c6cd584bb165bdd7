//! An objective under the penalty of one point of a path.

use crate::error::{check_length, check_not_negative};
use crate::objective::{Parts, Ridge, Term, Terms};
use crate::path::Plan;
use crate::penalty::{L1, Penalty};
use crate::point::Point;
use crate::problem::{Monitor, Problem};
use crate::run::Run;
use crate::settings::Settings;
use crate::{Error, FiniteSum, Profile, Result};

pub(super) struct Penalised<'a> {
    pub(super) parts: Parts<'a>,
    pub(super) profile: Profile,
    /// The strengths of the lasso, and of the ridge, at λ = 1.
    pub(super) shape: (Vec<f64>, Vec<f64>),
    /// The ridge that the path adds to the objective at present.
    ridge: Option<Ridge>,
    /// The path's lasso together with the objective's own. Their strengths add up.
    penalty: Penalty,
}

impl<'a> Penalised<'a> {
    /// The `objective` under no added penalty yet. A fold's gets the outside `terms` of the whole.
    pub(super) fn new(objective: &'a dyn FiniteSum, terms: Option<Terms<'a>>, plan: &Plan) -> Result<Self> {
        let (mut profile, dim) = (objective.profile()?, objective.dim());
        profile.check(dim, objective.rows())?;
        plan.settings.check_for_penalty("a path")?;
        plan.settings.check(dim)?;
        profile.is_reported = false;
        let own = Parts::of(objective, &profile)?;
        let parts = Parts { terms: terms.unwrap_or(own.terms), ..own };
        profile.adopt_costs(Run::measure(parts.capabilities, &plan.settings.region, profile.start())?)?;

        let mut factors = plan.factors.clone().unwrap_or_else(|| vec![1.0; dim]);
        let scales = profile.penalty_scales.clone().unwrap_or_else(|| vec![1.0; dim]);
        check_length("the list of penalty factors, which includes any intercept,", dim, factors.len())?;
        check_length("the list of penalty scales", dim, scales.len())?;
        factors.iter().try_for_each(|&factor| check_not_negative("a penalty factor", factor).map(drop))?;
        scales.iter().try_for_each(|&scale| check_not_negative("a penalty scale", scale).map(drop))?;
        profile.frame.intercepts().for_each(|j| factors[j] = 0.0);
        let scaled =
            |power: i32| factors.iter().zip(&scales).map(|(x, scale)| x * scale.powi(power)).collect();
        let (shape, penalty): ((Vec<f64>, _), _) = ((scaled(1), scaled(2)), profile.penalty());
        plan.settings.check_for_groups(&penalty)?;
        if plan.l1_ratio > 0.0 {
            plan.settings.check_for_groups(&Penalty::new(L1::new(shape.0.clone()), &profile.groups))?;
        }
        let is_left_behind = |&j: &usize| shape.0[j] == 0.0 && profile.l1.at(j) > 0.0;
        if profile
            .groups
            .iter()
            .any(|group| group.iter().any(is_left_behind) && group.iter().any(|&j| shape.0[j] > 0.0))
        {
            let (what, with) =
                ("a penalty factor of 0 in a part of a group", "the objective's own L1 penalty on that part");
            return Err(Error::Unsupported { what, with });
        }
        Ok(Self { parts, profile, shape, ridge: None, penalty })
    }

    /// Replaces the added penalty by one with these strengths. Either list may be empty.
    pub(super) fn set(&mut self, lasso: Vec<f64>, ridge: Vec<f64>) {
        let (own, lasso) = (&self.profile.l1, L1::new(lasso));
        let joint =
            || lasso.strengths().iter().enumerate().map(|(j, strength)| strength + own.at(j)).collect();
        let strengths = match (own.is_active(), lasso.is_active()) {
            (true, true) => L1::new(joint()),
            (true, false) => own.clone(),
            (false, _) => lasso.clone(),
        };
        self.penalty = Penalty::new(strengths, &self.profile.groups);
        self.ridge = ridge.iter().any(|&strength| strength > 0.0).then(|| Ridge(ridge.into()));
    }

    pub(super) fn ridge(&self) -> Option<&Ridge> {
        self.ridge.as_ref()
    }

    pub(super) fn problem<'p>(&'p self, settings: &'p Settings, monitor: &'p Monitor<'p>) -> Problem<'p> {
        let problem = Problem::new(&self.parts, self.penalty.clone(), &self.profile, settings, monitor);
        self.ridge().cloned().into_iter().fold(problem, Problem::with_term)
    }

    /// A `point` of the objective alone, under the added penalty.
    pub(super) fn penalise(&self, point: Point) -> Result<Point> {
        self.shift(point, 1.0, self.penalty.clone())
    }

    /// The reverse.
    pub(super) fn unpenalise(&self, point: Point) -> Result<Point> {
        self.shift(point, -1.0, self.profile.penalty())
    }

    fn shift(&self, mut point: Point, sign: f64, penalty: Penalty) -> Result<Point> {
        if point.theta.is_empty() {
            return Ok(Point { penalty, ..point });
        }
        point.value += sign * (self.penalty.value(&point.theta) - self.profile.penalty().value(&point.theta));
        if let Some(ridge) = self.ridge() {
            let mut gradient = &point.gradient * 0.0;
            point.value += sign * ridge.add_gradient(point.theta.as_slice(), gradient.as_mut_slice())?;
            point.gradient.axpy(sign, &gradient, 1.0);
        }
        Ok(Point { penalty, ..point })
    }
}
