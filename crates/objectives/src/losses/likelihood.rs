//! What a family's likelihood has beyond its loss: the dispersion, and the terms without parameters.
//!
//! A log-likelihood is that of a model which fits every row, less the deviance over twice the dispersion.

use std::f64::consts::TAU;

use newsamp_dual::Real;

use super::Family;
use super::family::Kind;
use crate::linear::Fitted;

/// From here on, Stirling's series with four terms has all digits.
const STIRLING_FROM: f64 = 30.0;
/// A sum of so many gamma variables has its saddlepoint density to seven digits, and the series loses more.
const MANY_EVENTS: f64 = 1e7;
/// A term this far below the largest, in the logarithm, is lost in rounding.
const NEGLIGIBLE: f64 = 40.0;

impl Family {
    /// A row's terms in the two means whose ratio is the dispersion, if the family has one.
    pub(crate) fn dispersion_terms(&self, row: Fitted) -> [f64; 2] {
        let power = match self.kind {
            Kind::LeastSquares => 0.0,
            Kind::Gamma => 2.0,
            Kind::Tweedie(power) => power,
            // The variance of an M-estimator whose errors do not depend on the features.
            _ => return [row.slope * row.slope, row.curvature],
        };
        // Pearson's (y − μ)² / V(μ). It vanishes with the mean of a separated row.
        let mean = self.link().map_or(row.z, |link| link.mean(row.z));
        [if mean == row.y { 0.0 } else { ((row.y - mean) / mean.powf(0.5 * power)).powi(2) }, 1.0]
    }

    /// The least loss that the response `y` can have.
    pub(crate) fn least_loss(&self, y: f64) -> f64 {
        if self.traits().is_binomial { -x_ln_x(y) - x_ln_x(1.0 - y) } else { 0.0 }
    }

    /// The log-likelihood of one observation `y` whose mean is y. Its weight is `size`, with its `trials`.
    /// It is NaN where the family has none.
    pub(crate) fn saturated_likelihood(&self, y: f64, size: f64, trials: f64, dispersion: f64) -> f64 {
        let (ln_factorial, dispersion) = (|n: f64| Real::ln_gamma(n + 1.0), dispersion / size);
        match self.kind {
            Kind::LeastSquares => -0.5 * (TAU * dispersion).ln(),
            Kind::Logistic | Kind::Probit if y == 0.0 || y == 1.0 => 0.0,
            Kind::Logistic | Kind::Probit => {
                let ways = ln_factorial(trials) - ln_factorial(y * trials) - ln_factorial((1.0 - y) * trials);
                size * (ways / trials - self.least_loss(y))
            }
            Kind::Poisson | Kind::NegativeBinomial(_) if y == 0.0 => 0.0,
            Kind::Poisson => size * (x_ln_x(y) - y - ln_factorial(y)),
            Kind::NegativeBinomial(alpha) => {
                -size * (negative_binomial_surprise(y.ln(), y, alpha.ln()) + ln_factorial(y))
            }
            Kind::Gamma | Kind::Tweedie(2.0) => {
                let shape = dispersion.recip();
                x_ln_x(shape) - shape - Real::ln_gamma(shape) - y.ln()
            }
            Kind::Tweedie(3.0) => saddlepoint(y, 3.0, dispersion),
            Kind::Tweedie(power) if 1.0 < power && power < 2.0 => compound_poisson(y, power, dispersion),
            Kind::Multinomial(_) | Kind::ReferenceMultinomial(_) => 0.0,
            _ => f64::NAN,
        }
    }
}

fn x_ln_x(x: f64) -> f64 {
    if x > 0.0 { x * x.ln() } else { 0.0 }
}

/// The negative binomial's −ln P(y), without ln y!. It keeps its digits as α goes to 0.
pub fn negative_binomial_surprise<T: Real>(ln_mean: T, y: f64, ln_alpha: T) -> T {
    let shape = (-ln_alpha).exp();
    let stirling = |x: T| {
        let square = x.powi(-2);
        (square * (square * (square * (-1.0 / 1680.0) + 1.0 / 1260.0) - 1.0 / 360.0) + 1.0 / 12.0) / x
    };
    // ln(Γ(y + shape) / Γ(shape) / shapeʸ).
    let ways = if shape < STIRLING_FROM {
        (shape + y).ln_gamma() - shape.ln_gamma() + ln_alpha * y
    } else {
        (shape + (y - 0.5)) * (ln_alpha.exp() * y).ln_1p() - y + stirling(shape + y) - stirling(shape)
    };
    (shape + y) * (ln_alpha + ln_mean).softplus() - ln_mean * y - ways
}

/// The logarithm of a Tweedie density at its mean `y`, as the dispersion goes to 0. It is exact at power 3.
fn saddlepoint(y: f64, power: f64, dispersion: f64) -> f64 {
    -0.5 * ((TAU * dispersion).ln() + power * y.ln())
}

/// The same at any dispersion, for a power between 1 and 2: a Poisson number of events, each a gamma variable.
fn compound_poisson(y: f64, power: f64, dispersion: f64) -> f64 {
    let (rate, shape) = (y.powf(2.0 - power) / ((2.0 - power) * dispersion), (2.0 - power) / (power - 1.0));
    if y == 0.0 {
        return 0.0;
    } else if !(0.0..MANY_EVENTS).contains(&rate) {
        return saddlepoint(y, power, dispersion);
    }
    let ln_term = |events: f64| {
        let poisson = events * rate.ln() - rate - Real::ln_gamma(events + 1.0);
        poisson + shape * (events * (shape * rate).ln() - rate) - Real::ln_gamma(shape * events)
    };
    // The terms lie on a bell curve, and two points in each of its standard deviations sum it to all digits.
    let stride = (0.5 * (rate / (1.0 + shape)).sqrt()).floor().max(1.0);
    let centre = rate.round().max(1.0);
    let least = ln_term(centre) - NEGLIGIBLE;
    let side = |first: f64, stride: f64| {
        let counts = std::iter::successors(Some(first), move |events| Some(events + stride));
        counts.take_while(|&events| events >= 1.0).map(ln_term).take_while(move |&term| term > least)
    };
    let terms: Vec<f64> = side(centre, stride).chain(side(centre - stride, -stride)).collect();
    newsamp_dual::log_sum_exp(&terms) + (stride / y).ln()
}
