//! The paper's first-order rivals, for models without an intercept.

use std::time::Instant;

use anyhow::Result;
use newsamp::dual::{Dual, derivatives};
use newsamp::nalgebra::DVector;
use newsamp::{FiniteSum, Sample};
use rand::{Rng, SeedableRng};

use crate::problems::{Generator, Problem};
use crate::rivals::Trace;

/// Gradient descent, or Nesterov's accelerated gradient, for at most `limit` passes.
///
/// Both take the constant steps that are best for the curvature at `minimiser`, which they are told.
/// The largest curvature at the start also limits the step, or the first ones would diverge.
pub fn gradient_descent(
    model: &impl FiniteSum,
    minimiser: &DVector<f64>,
    accelerated: bool,
    target: f64,
    limit: u64,
) -> Result<Trace> {
    let mut theta = DVector::zeros(model.dim());
    let spectrum = |at: &DVector<f64>| {
        model.curvature(at.as_slice(), &Sample::all()).map(|hessian| hessian.symmetric_eigenvalues())
    };
    let (at_start, at_end) = (spectrum(&theta)?, spectrum(minimiser)?);
    let (largest, smallest) = (at_end.max().max(0.6 * at_start.max()), at_end.min().max(0.0));
    let root = (smallest / largest).sqrt();
    let (step, momentum) = if accelerated {
        (1.0 / largest, (1.0 - root) / (1.0 + root))
    } else {
        (1.95 / (largest + smallest), 0.0)
    };

    let (clock, mut trace, mut gradient, mut previous) =
        (Instant::now(), Trace::new(), theta.clone(), theta.clone());
    for _ in 0..limit {
        let value = model.value_gradient(theta.as_slice(), gradient.as_mut_slice())?;
        trace.push((clock.elapsed().as_secs_f64(), theta.clone()));
        if value <= target || !value.is_finite() {
            break;
        }
        let next = &theta - &gradient * step;
        theta = &next + (&next - previous) * momentum;
        previous = next;
    }
    Ok(trace)
}

/// A method that steps after each row.
#[derive(Clone, Copy, Debug)]
pub struct Stochastic<'a> {
    /// The rows.
    pub problem: &'a Problem,
    /// The loss of a row.
    pub loss: fn(Dual, f64) -> Dual,
    /// The L2 penalty.
    pub l2: f64,
    /// AdaGrad, with steps γ / √(δ + Σg²), or else SGD, with steps γ / (1 + t/c).
    pub adaptive: bool,
}

impl Stochastic<'_> {
    /// Runs for `epochs` times n steps, with the γ and c that do best over one epoch.
    pub fn run_tuned(&self, minimiser: &DVector<f64>, epochs: usize) -> Trace {
        let n = self.problem.y.len();
        let decays: &[f64] = if self.adaptive { &[1.0] } else { &[0.003, 0.05] };
        let grid =
            (0..5).flat_map(|power| decays.iter().map(move |decay| (0.1f64.powi(power), decay * n as f64)));
        let error = |&(gamma, c): &(f64, f64)| {
            self.run(gamma, c, 1)
                .pop()
                .map_or(f64::MAX, |(_, theta)| (theta - minimiser).norm().min(f64::MAX))
        };
        let best = grid.map(|choice| (error(&choice), choice)).min_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or_else(Trace::new, |(_, (gamma, c))| self.run(gamma, c, epochs))
    }

    fn run(&self, gamma: f64, c: f64, epochs: usize) -> Trace {
        let Problem { x, y, p } = self.problem;
        let (clock, mut rng, mut trace) = (Instant::now(), Generator::seed_from_u64(1), Trace::new());
        let (mut theta, mut squares) = (DVector::zeros(*p), vec![1e-8; *p]);
        for t in 0..epochs * y.len() {
            let row = rng.random_range(0..y.len());
            let features = newsamp::nalgebra::DVectorView::from_slice(&x[row * p..][..*p], *p);
            let (_, slope, _) = derivatives(|z| (self.loss)(z, y[row]), theta.dot(&features));
            if self.adaptive {
                for ((theta, square), x) in
                    theta.as_mut_slice().iter_mut().zip(&mut squares).zip(features.as_slice())
                {
                    let gradient = slope * x + self.l2 * *theta;
                    *square += gradient * gradient;
                    *theta -= gamma * gradient / f64::sqrt(*square);
                }
            } else {
                let step = gamma / (1.0 + t as f64 / c);
                theta.axpy(-step * slope, &features, 1.0 - step * self.l2);
            }
            if (t + 1) % y.len().div_ceil(8) == 0 {
                trace.push((clock.elapsed().as_secs_f64(), theta.clone()));
            }
        }
        trace
    }
}
