//! The built-in families: their names, parameters, losses, valid responses and means.

use std::sync::Arc;

use newsamp_dual::{Dual, Real};
use newsamp_solver::internal::{check_positive, check_setting};
use newsamp_solver::{Error, Result};

use super::softmax::Softmax;
use super::{BlockLoss, Link, OnePredictor, formulas};
use crate::data::check_each;

/// Products keep two numbers for each row and class, so more classes would soon fill the memory.
const MAX_CLASSES: usize = 10_000;

/// A built-in loss ℓ(z, y) of the linear predictor z.
///
/// The GLM losses are half the unit deviance. Those with the log link have the mean μ = eᶻ.
/// [`with_link`](Self::with_link) chooses another link.
///
/// ```
/// # use newsamp_objectives::Family;
/// assert_eq!(Family::tweedie(1.5)?.name(), "tweedie");
/// assert!(Family::huber(-1.0).is_err());
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Family {
    pub(super) kind: Kind,
    /// Absent if it is the usual one of its kind.
    pub(super) link: Option<Link>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    LeastSquares,
    Logistic,
    Probit,
    Poisson,
    Gamma,
    Tweedie(f64),
    NegativeBinomial(f64),
    Huber(f64),
    SquaredHinge,
    SmoothedHinge,
    Hinge,
    Quantile(f64),
    Multinomial(usize),
    ReferenceMultinomial(usize),
}

fn positive(name: &str, value: f64) -> Result<f64> {
    check_positive(name, value).map(|()| value)
}

fn class_count(classes: usize) -> Result<usize> {
    let valid = (2..=MAX_CLASSES).contains(&classes);
    check_setting("the number of classes", classes as f64, valid, format_args!("from 2 to {MAX_CLASSES}"))
        .map(|()| classes)
}

impl Family {
    pub(super) const fn of(kind: Kind) -> Self {
        Self { kind, link: None }
    }

    /// ½(z − y)², for any y.
    pub const fn least_squares() -> Self {
        Self::of(Kind::LeastSquares)
    }

    /// ln(1 + eᶻ) − yz, for y of 0 or 1, or a proportion between.
    pub const fn logistic() -> Self {
        Self::of(Kind::Logistic)
    }

    /// −y·ln Φ(z) − (1 − y)·ln Φ(−z), for y of 0 or 1, or a proportion between.
    pub const fn probit() -> Self {
        Self::of(Kind::Probit)
    }

    /// y·ln(y/μ) − y + μ, for y ≥ 0, with the log link.
    pub const fn poisson() -> Self {
        Self::of(Kind::Poisson)
    }

    /// y/μ − 1 − ln(y/μ), for y > 0, with the log link.
    pub const fn gamma() -> Self {
        Self::of(Kind::Gamma)
    }

    /// y^(2−k) / ((1−k)(2−k)) − y·μ^(1−k) / (1−k) + μ^(2−k) / (2−k), with the log link and a variance
    /// proportional to μᵏ, where k is `power`. It takes y ≥ 0 below power 2, and y > 0 from there on.
    /// Powers 1 and 2 are the Poisson and gamma losses.
    ///
    /// # Errors
    /// Unless the power is at least 1.
    pub fn tweedie(power: f64) -> Result<Self> {
        check_setting(
            "the Tweedie power",
            power,
            power >= 1.0 && power.is_finite(),
            "finite and at least 1",
        )?;
        Ok(Self::of(Kind::Tweedie(power)))
    }

    /// y·ln(y/μ) − (y + 1/α)·ln((1 + αy) / (1 + αμ)), for y ≥ 0, with the log link and variance μ + αμ².
    ///
    /// # Errors
    /// Unless α is positive.
    pub fn negative_binomial(alpha: f64) -> Result<Self> {
        positive("the negative binomial's alpha", alpha).map(|alpha| Self::of(Kind::NegativeBinomial(alpha)))
    }

    /// ½r² where the residual r = z − y is within δ, and δ(|r| − δ/2) beyond, for any y.
    ///
    /// # Errors
    /// Unless δ is positive.
    pub fn huber(delta: f64) -> Result<Self> {
        positive("Huber's delta", delta).map(|delta| Self::of(Kind::Huber(delta)))
    }

    /// max(τ·(y − z), (1 − τ)·(z − y)), for any y, where τ is the `level`. Its predictor is the τ-quantile of y.
    ///
    /// # Errors
    /// Unless the level lies between 0 and 1.
    pub fn quantile(level: f64) -> Result<Self> {
        check_setting(
            "the quantile",
            level,
            0.0 < level && level < 1.0,
            "between 0 and 1, such as 0.5 for the median",
        )?;
        Ok(Self::of(Kind::Quantile(level)))
    }

    /// max(0, 1 − yz), the loss of the classical SVM. Labels are as for [`squared_hinge`](Self::squared_hinge).
    pub const fn hinge() -> Self {
        Self::of(Kind::Hinge)
    }

    /// max(0, 1 − yz)², for y of −1 or 1. A label 0 may stand for −1 throughout.
    pub const fn squared_hinge() -> Self {
        Self::of(Kind::SquaredHinge)
    }

    /// The smoothed Huber hinge: 0 for yz > 3/2, 1 − yz for yz < 1/2, and (3/2 − yz)²/2 between.
    /// Labels are as for [`squared_hinge`](Self::squared_hinge).
    pub const fn smoothed_hinge() -> Self {
        Self::of(Kind::SmoothedHinge)
    }

    /// ln Σₖ exp(zₖ) − z_y, with a predictor for each class, for y = 0, 1, …, `classes` − 1.
    /// Only a penalty makes its coefficients unique, and its intercepts only up to a common shift.
    ///
    /// # Errors
    /// With fewer than two classes.
    pub fn multinomial(classes: usize) -> Result<Self> {
        class_count(classes).map(|classes| Self::of(Kind::Multinomial(classes)))
    }

    /// The [`multinomial`](Self::multinomial) loss with z₀ fixed at 0, so with one predictor fewer.
    /// Its coefficients are unique without a penalty.
    ///
    /// # Errors
    /// With fewer than two classes.
    pub fn reference_multinomial(classes: usize) -> Result<Self> {
        class_count(classes).map(|classes| Self::of(Kind::ReferenceMultinomial(classes)))
    }

    /// The family with this [`name`](Self::name) and [`parameter`](Self::parameter), and its usual link.
    ///
    /// # Errors
    /// If there is none.
    pub fn from_name(name: &str, parameter: Option<f64>) -> Result<Self> {
        let plain = [
            Self::least_squares(),
            Self::logistic(),
            Self::probit(),
            Self::poisson(),
            Self::gamma(),
            Self::squared_hinge(),
            Self::smoothed_hinge(),
            Self::hinge(),
        ];
        match (name, parameter) {
            ("tweedie", Some(power)) => Self::tweedie(power),
            ("negative-binomial", Some(alpha)) => Self::negative_binomial(alpha),
            ("huber", Some(delta)) => Self::huber(delta),
            ("quantile", Some(level)) => Self::quantile(level),
            ("multinomial", Some(classes)) if classes.fract() == 0.0 => Self::multinomial(classes as usize),
            ("reference-multinomial", Some(classes)) if classes.fract() == 0.0 => {
                Self::reference_multinomial(classes as usize)
            }
            _ => (plain.into_iter().find(|family| family.name() == name && parameter.is_none())).ok_or_else(
                || Error::Saved(format!("there is no loss {name:?} with the parameter {parameter:?}")),
            ),
        }
    }

    /// The constructor's name, with hyphens.
    pub fn name(&self) -> &'static str {
        match self.kind {
            Kind::LeastSquares => "least-squares",
            Kind::Logistic => "logistic",
            Kind::Probit => "probit",
            Kind::Poisson => "poisson",
            Kind::Gamma => "gamma",
            Kind::Tweedie(_) => "tweedie",
            Kind::NegativeBinomial(_) => "negative-binomial",
            Kind::Huber(_) => "huber",
            Kind::SquaredHinge => "squared-hinge",
            Kind::SmoothedHinge => "smoothed-hinge",
            Kind::Hinge => "hinge",
            Kind::Quantile(_) => "quantile",
            Kind::Multinomial(_) => "multinomial",
            Kind::ReferenceMultinomial(_) => "reference-multinomial",
        }
    }

    /// The constructor's argument, if it has one.
    pub fn parameter(&self) -> Option<f64> {
        match self.kind {
            Kind::Tweedie(parameter)
            | Kind::NegativeBinomial(parameter)
            | Kind::Huber(parameter)
            | Kind::Quantile(parameter) => Some(parameter),
            Kind::Multinomial(classes) | Kind::ReferenceMultinomial(classes) => Some(classes as f64),
            _ => None,
        }
    }

    /// The number of linear predictors.
    pub fn predictors(&self) -> usize {
        match self.kind {
            Kind::Multinomial(classes) => classes,
            Kind::ReferenceMultinomial(classes) => classes - 1,
            _ => 1,
        }
    }

    /// The predicted mean for one row's predictors: a probability for each class of a multinomial,
    /// and else one number. For a quantile it is z itself, and so it is for a hinge, where its sign is the class.
    pub fn mean(&self, predictors: &[f64]) -> Vec<f64> {
        if let Some(link) = self.link {
            return predictors.iter().map(|&z| link.mean(z)).collect();
        }
        let each = |mean: fn(f64) -> f64| predictors.iter().copied().map(mean).collect();
        let softmax = |scores: &[f64]| {
            let total = newsamp_dual::log_sum_exp(scores);
            scores.iter().map(|score| (score - total).exp()).collect()
        };
        match self.kind {
            Kind::LeastSquares
            | Kind::Huber(_)
            | Kind::Quantile(_)
            | Kind::Hinge
            | Kind::SquaredHinge
            | Kind::SmoothedHinge => predictors.to_vec(),
            Kind::Logistic => each(f64::sigmoid),
            Kind::Probit => each(f64::normal_cdf),
            Kind::Poisson | Kind::Gamma | Kind::Tweedie(_) | Kind::NegativeBinomial(_) => each(f64::exp),
            Kind::Multinomial(_) => softmax(predictors),
            Kind::ReferenceMultinomial(_) => softmax(&[&[0.0], predictors].concat()),
        }
    }

    pub(crate) fn loss(&self) -> Arc<dyn BlockLoss> {
        // The attribute makes the compiler vectorise a formula however long it is.
        macro_rules! one {
            ($formula:ident $(, $parameter:ident)?) => {
                Arc::new(OnePredictor(#[inline(always)] move |z: Dual, y: f64| formulas::$formula(z, y $(, $parameter)?)))
            };
        }
        if let Some(link) = self.link {
            let family = *self;
            return Arc::new(OnePredictor(move |z: Dual, y: f64| family.linked_loss(link, z, y)));
        }
        match self.kind {
            Kind::LeastSquares => one!(least_squares),
            Kind::Logistic => one!(logistic),
            Kind::Probit => one!(probit),
            Kind::Poisson | Kind::Tweedie(1.0) => one!(poisson),
            Kind::Gamma | Kind::Tweedie(2.0) => one!(gamma),
            Kind::Tweedie(power) if (power - power.round()).abs() < 0.01 && power < 2.5 => {
                one!(delicate_tweedie, power)
            }
            Kind::Tweedie(power) => one!(tweedie, power),
            Kind::NegativeBinomial(alpha) => one!(negative_binomial, alpha),
            Kind::Huber(delta) => one!(huber, delta),
            Kind::SquaredHinge => one!(squared_hinge),
            Kind::SmoothedHinge => one!(smoothed_hinge),
            Kind::Hinge => one!(hinge),
            Kind::Quantile(level) => one!(quantile, level),
            Kind::Multinomial(classes) => Arc::new(Softmax { predictors: classes, has_reference: false }),
            Kind::ReferenceMultinomial(classes) => {
                Arc::new(Softmax { predictors: classes - 1, has_reference: true })
            }
        }
    }

    pub(crate) fn check_responses(&self, y: &[f64]) -> Result<()> {
        match self.kind {
            Kind::LeastSquares | Kind::Huber(_) | Kind::Quantile(_) => Ok(()),
            Kind::Logistic | Kind::Probit => {
                check_each("response", y, "from 0 to 1", |y| (0.0..=1.0).contains(&y))
            }
            Kind::Gamma | Kind::Tweedie(2.0..) => check_each("response", y, "positive", |y| y > 0.0),
            Kind::Poisson | Kind::Tweedie(_) | Kind::NegativeBinomial(_) => {
                check_each("response", y, "0 or more", |y| y >= 0.0)
            }
            Kind::Hinge | Kind::SquaredHinge | Kind::SmoothedHinge => {
                let negative = y.iter().copied().find(|&y| y == 0.0 || y == -1.0).unwrap_or(-1.0);
                check_each("response", y, "one of two labels: 1, and either -1 or 0", |y| {
                    y == 1.0 || y == negative
                })
            }
            Kind::Multinomial(classes) | Kind::ReferenceMultinomial(classes) => {
                check_each("response", y, "a class number, counted from 0", |y| {
                    y.fract() == 0.0 && (0.0..classes as f64).contains(&y)
                })
            }
        }
    }
}
