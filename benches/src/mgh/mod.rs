//! The 35 least-squares problems of Moré, Garbow and Hillstrom, "Testing Unconstrained Optimization
//! Software" (1981), as 37 cases.
//!
//! ```
//! use newsamp_benches::mgh;
//!
//! let rosenbrock = &mgh::cases()[0];
//! let fit = rosenbrock.run(1.0)?;
//! assert!(rosenbrock.reached(fit.params()).is_some());
//! # Ok::<(), newsamp::Error>(())
//! ```

mod curves;
mod fixed_size;
mod tables;
mod variable_size;

use newsamp::dual::{Params, Var};
use newsamp::{Fit, Minimizer, NewSamp, Result, SampleLoss};

/// The multiples of the standard start from which each case is run.
pub const SCALES: [f64; 3] = [1.0, 10.0, 100.0];

/// The published values have six digits, cut off rather than rounded.
const RELATIVE_TOLERANCE: f64 = 1e-4;
/// Stands in for the relative tolerance at a minimum of 0. It is 1% of the least other minimum.
const ZERO_TOLERANCE: f64 = 1e-10;

/// The residual with this number, counted from 1 as in the definitions. Parameters count from 0.
type Residual = fn(&[Var], usize) -> Var;

/// A published minimal value of a sum of squares, global or local.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Minimum {
    /// The sum of squares.
    pub value: f64,
    /// The value is only approached, as some parameters grow without limit.
    pub at_infinity: bool,
}

impl Minimum {
    fn matches(&self, sum_of_squares: f64) -> bool {
        if self.value == 0.0 {
            sum_of_squares < ZERO_TOLERANCE
        } else {
            (sum_of_squares - self.value).abs() <= RELATIVE_TOLERANCE * self.value
        }
    }
}

/// A problem at one size.
#[derive(Clone, Debug)]
pub struct Case {
    /// The problem's name, with the number of parameters if it comes in two sizes.
    pub name: &'static str,
    /// All the published minima.
    pub minima: Vec<Minimum>,
    standard_start: Vec<f64>,
    /// The residuals' numbers, which are the samples.
    numbers: Vec<usize>,
    residual: Residual,
}

/// All the cases, in the order of the problems' usual numbers.
pub fn cases() -> Vec<Case> {
    let mut numbered: Vec<(u8, Case)> =
        [fixed_size::cases(), curves::cases(), variable_size::cases()].concat();
    numbered.sort_by_key(|&(number, _)| number);
    numbered.into_iter().map(|(_, case)| case).collect()
}

impl Case {
    fn new(name: &'static str, residuals: usize, start: &[f64], minima: &[f64], residual: Residual) -> Self {
        Self {
            name,
            minima: minima.iter().map(|&value| Minimum { value, at_infinity: false }).collect(),
            standard_start: start.to_vec(),
            numbers: (1..=residuals).collect(),
            residual,
        }
    }

    fn with_minimum_at_infinity(mut self, value: f64) -> Self {
        self.minima.push(Minimum { value, at_infinity: true });
        self
    }

    /// The standard start times `scale`. As in MINPACK, a start of all zeros is scaled by setting every
    /// parameter to `scale`.
    pub fn start(&self, scale: f64) -> Vec<f64> {
        if scale != 1.0 && self.standard_start.iter().all(|&x| x == 0.0) {
            return vec![scale; self.standard_start.len()];
        }
        self.standard_start.iter().map(|x| scale * x).collect()
    }

    /// The mean of the squared residuals, with a sample for each.
    pub fn objective(&self) -> SampleLoss<'_, usize, impl Fn(&Params, &usize) -> Var + Sync> {
        SampleLoss::new(&self.numbers, self.standard_start.len(), |x, &i| (self.residual)(x, i).powi(2))
    }

    /// Minimises on default settings from [`start(scale)`](Self::start).
    ///
    /// # Errors
    /// If the solver refuses the problem, as when the loss overflows at the start.
    pub fn run(&self, scale: f64) -> Result<Fit> {
        Minimizer::new(NewSamp::new()).with_start(self.start(scale)).run(&self.objective())
    }

    /// The sum of the squared residuals at these parameters.
    pub fn sum_of_squares(&self, params: &[f64]) -> f64 {
        let x: Vec<Var> = params.iter().map(|&x| x.into()).collect();
        self.numbers.iter().map(|&i| (self.residual)(&x, i).value().powi(2)).sum()
    }

    /// The published minimum that these parameters reach, if any: their sum of squares is within 1e-4
    /// of it, relatively, or below 1e-10 if it is 0.
    pub fn reached(&self, params: &[f64]) -> Option<Minimum> {
        let sum_of_squares = self.sum_of_squares(params);
        self.minima.iter().copied().find(|minimum| minimum.matches(sum_of_squares))
    }

    /// Whether [`run(scale)`](Self::run) reaches a published minimum. An error is a miss.
    pub fn is_solved_from(&self, scale: f64) -> bool {
        self.run(scale).is_ok_and(|fit| self.reached(fit.params()).is_some())
    }
}
