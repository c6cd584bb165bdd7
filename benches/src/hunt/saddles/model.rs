//! The non-convex problems, with the judge's own values and gradients.

use std::fmt;

use nalgebra::DVector;

use crate::hunt::losses::Loss;

/// How the parameters and a sample's inputs x make a predictor z.
#[derive(Clone, Copy, Debug)]
pub(super) enum Model {
    /// z = b + Σₖ vₖ·tanh(aₖ·x + cₖ). Each unit has the parameters a, c and v in turn, and b is last.
    Net { inputs: usize, units: usize },
    /// z = x·θ₀·θ₁·…, with a tanh before each factor but the first if it is `bent`.
    Chain { depth: usize, bent: bool },
    /// z = uᵢ·vⱼ, where x holds the numbers of the two vectors. Each has `rank` parameters in turn.
    Factorisation { vectors: usize, rank: usize },
}

impl Model {
    pub fn dim(self) -> usize {
        match self {
            Self::Net { inputs, units } => units * (inputs + 2) + 1,
            Self::Chain { depth, .. } => depth,
            Self::Factorisation { vectors, rank } => vectors * rank,
        }
    }

    /// The predictor. Its gradient is written to `slopes`.
    pub fn predict(self, theta: &[f64], x: &[f64], slopes: &mut [f64]) -> f64 {
        match self {
            Self::Net { inputs, .. } => {
                let mut z = theta[theta.len() - 1];
                slopes[theta.len() - 1] = 1.0;
                for (unit, slopes) in theta.chunks_exact(inputs + 2).zip(slopes.chunks_exact_mut(inputs + 2))
                {
                    let output = (unit[inputs] + x.iter().zip(unit).map(|(x, a)| x * a).sum::<f64>()).tanh();
                    let inner = unit[inputs + 1] * (1.0 - output * output);
                    slopes.iter_mut().zip(x).for_each(|(slope, x)| *slope = inner * x);
                    (slopes[inputs], slopes[inputs + 1]) = (inner, output);
                    z += unit[inputs + 1] * output;
                }
                z
            }
            Self::Chain { bent, .. } => {
                let mut z = x[0];
                for (k, factor) in theta.iter().enumerate() {
                    let (input, slope) = if bent && k > 0 { (z.tanh(), z.cosh().powi(-2)) } else { (z, 1.0) };
                    slopes[..k].iter_mut().for_each(|earlier| *earlier *= factor * slope);
                    (slopes[k], z) = (input, factor * input);
                }
                z
            }
            Self::Factorisation { rank, .. } => {
                let (u, v) = (x[0] as usize * rank, x[1] as usize * rank);
                slopes.fill(0.0);
                (0..rank).for_each(|k| (slopes[u + k], slopes[v + k]) = (theta[v + k], theta[u + k]));
                (0..rank).map(|k| theta[u + k] * theta[v + k]).sum()
            }
        }
    }
}

/// A symmetric start.
#[derive(Clone, Copy, Debug)]
pub(super) enum Start {
    Zeros,
    /// Every parameter has this value, so that all units, factors or ranks are alike.
    Equal(f64),
}

#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub model: Model,
    pub loss: Loss,
    /// The inputs and the response of each.
    pub samples: Vec<(Vec<f64>, f64)>,
    pub l2: f64,
    pub start: Start,
    pub solver_seed: u64,
}

impl Problem {
    pub fn value_gradient(&self, theta: &DVector<f64>) -> (f64, DVector<f64>) {
        let (mut value, mut gradient) = (0.5 * self.l2 * theta.norm_squared(), theta * self.l2);
        let (mut slopes, share) = (DVector::zeros(theta.len()), 1.0 / self.samples.len() as f64);
        for (x, y) in &self.samples {
            let terms = self.loss.terms(self.model.predict(theta.as_slice(), x, slopes.as_mut_slice()), *y);
            value += share * terms.value;
            gradient.axpy(share * terms.slope, &slopes, 1.0);
        }
        (value, gradient)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { model, loss, samples, l2, start, .. } = self;
        write!(
            formatter,
            "{model:?}, {:?}, {} samples, l2 {l2:.1e}, from {start:.2?}",
            loss.kind,
            samples.len()
        )
    }
}
