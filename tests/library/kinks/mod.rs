//! Losses with kinks, and penalties that are given by their proximal maps.

mod closures;
mod errors;
mod families;
mod proximal;
mod with_others;

use newsamp::Data;
use newsamp_benches::problems::normal;

use crate::support::rng;

/// Normal features in row order, responses with noise that grows with the first, and the signs of those.
struct Rows {
    x: Vec<f64>,
    y: Vec<f64>,
    signs: Vec<f64>,
    p: usize,
}

impl Rows {
    fn new(n: usize, p: usize, seed: u64) -> Self {
        let rng = &mut rng(seed);
        let x: Vec<f64> = (0..n * p).map(|_| normal(rng)).collect();
        let respond =
            |row: &[f64]| 0.3 + row[0] - 2.0 * row[p - 1] + normal(rng) * (1.0 + 0.5 * row[0].abs());
        let y: Vec<f64> = x.chunks(p).map(respond).collect();
        Self { signs: y.iter().map(|y| y.signum()).collect(), x, y, p }
    }

    fn regression(&self) -> Data<'_> {
        Data::dense(&self.x, self.p, &self.y).unwrap()
    }

    fn classes(&self) -> Data<'_> {
        Data::dense(&self.x, self.p, &self.signs).unwrap()
    }

    /// Each row's predictor, where any intercept is last.
    fn predictors(&self, theta: &[f64]) -> Vec<f64> {
        let intercept = theta.get(self.p).copied().unwrap_or(0.0);
        self.x
            .chunks(self.p)
            .map(|row| intercept + row.iter().zip(theta).map(|(x, w)| x * w).sum::<f64>())
            .collect()
    }
}

#[track_caller]
fn assert_same_objective(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-8 * expected.abs(), "{found} against {expected}");
}
