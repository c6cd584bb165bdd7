//! Student's t distribution, which is the normal one with infinitely many degrees of freedom.

use newsamp_dual::Real;

/// With more degrees of freedom, a stretched normal distribution has more digits than the continued fraction.
const NEARLY_NORMAL: f64 = 1e7;
/// The fraction needs terms in the root of the degrees of freedom.
const MOST_TERMS: u32 = 20_000;

/// The probability of lying further from 0 than `t`.
pub(super) fn both_tails(t: f64, freedom: f64) -> f64 {
    if t.is_infinite() {
        return 0.0;
    } else if freedom > NEARLY_NORMAL {
        return 2.0
            * (-t.abs() * (1.0 - 0.25 / freedom) / (1.0 + 0.5 * t * (t / freedom)).sqrt()).normal_cdf();
    }
    // The regularised incomplete beta function at x, from whichever end converges.
    let (a, b, odds) = (0.5 * freedom, 0.5, t * t / freedom);
    let (x, y) = (1.0 / (1.0 + odds), 1.0 / (1.0 + 1.0 / odds));
    let ln_beta = Real::ln_gamma(a) + Real::ln_gamma(b) - Real::ln_gamma(a + b);
    let front = (-ln_beta - a * odds.ln_1p() + b * y.ln()).exp();
    if x < (a + 1.0) / (a + b + 2.0) {
        front / (a * fraction(a, b, x))
    } else {
        1.0 - front / (b * fraction(b, a, y))
    }
}

/// 1 + d₁/(1 + d₂/(1 + …)) with that function's terms, by Lentz's method.
fn fraction(a: f64, b: f64, x: f64) -> f64 {
    let (mut value, mut above, mut below) = (1.0, 1.0, 0.0);
    for k in 1..MOST_TERMS {
        let (m, order) = (f64::from(k / 2), a + f64::from(k));
        let factor = if k % 2 == 0 { m * (b - m) } else { -(a + m) * (a + b + m) };
        let term = factor * x / (order * (order - 1.0));
        (above, below) = (1.0 + term / above, 1.0 / (1.0 + term * below));
        value *= above * below;
        if (above * below - 1.0).abs() < 4.0 * f64::EPSILON {
            break;
        }
    }
    value
}

/// The t beyond which both tails hold this `probability`, by bisection of its logarithm.
pub(super) fn critical_value(probability: f64, freedom: f64) -> f64 {
    let (mut low, mut high) = (-300f64, 300f64);
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        *if both_tails(middle.exp(), freedom) > probability { &mut low } else { &mut high } = middle;
    }
    high.exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One and two degrees of freedom have closed forms. The others are SciPy's.
    #[test]
    fn tails_and_critical_values() {
        for t in [0.0, 1e-3, 0.7, 3.0, 40.0, 1e6] {
            let exact = [
                (1.0, (1.0f64 / t).atan() / std::f64::consts::FRAC_PI_2),
                (2.0, 2.0 / (2.0 + t * t + t * (2.0 + t * t).sqrt())),
            ];
            exact.into_iter().for_each(|(freedom, p)| {
                assert!((both_tails(-t, freedom) / p - 1.0).abs() < 1e-12, "{t} {freedom}")
            });
        }
        let known = [(9.0, 2.262157162798205), (1e3, 1.9623390808264083), (f64::INFINITY, 1.959963984540054)];
        for (freedom, t) in known.into_iter().chain([9e6, 2e7].map(|n| (n, 1.959963984540054 + 2.372272 / n)))
        {
            assert!((critical_value(0.05, freedom) / t - 1.0).abs() < 2e-8, "{freedom}");
        }
    }
}
