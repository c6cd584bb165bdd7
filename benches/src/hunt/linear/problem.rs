//! A linear model with its penalties and its set, and the judge's own formulas for its objective.

use std::fmt;
use std::ops::Range;

use super::groups;
use super::region::Region;
use super::response::Response;

#[derive(Clone, Debug)]
pub(super) struct Row {
    /// The positions and values of its entries, in order. Indicators and the intercept are among them.
    pub entries: Vec<(usize, f64)>,
    /// Its level of the factor.
    pub code: u32,
    pub y: f64,
    pub weight: f64,
}

impl Row {
    pub fn predictor(&self, theta: &[f64]) -> f64 {
        self.entries.iter().map(|&(j, x)| x * theta[j]).sum()
    }
}

/// The term prior/2·Σ(θⱼ − centre)² + smoothness/2·Σ(θⱼ₊₁ − θⱼ)², over the first `count` parameters.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outside {
    pub count: usize,
    pub prior: f64,
    pub centre: f64,
    pub smoothness: f64,
}

/// The parameters are those of the numeric columns, then the indicators, and then any intercept.
#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub response: Response,
    pub rows: Vec<Row>,
    pub numeric: usize,
    /// One less than the levels of the factor, or 0 without one.
    pub indicators: usize,
    pub intercept: bool,
    pub is_sparse: bool,
    pub is_weighted: bool,
    /// If the loss is written as a closure, the constant that it adds. The judge leaves that out.
    pub closure: Option<f64>,
    pub l1: f64,
    /// The columns that share a norm in the L1 penalty.
    pub groups: Vec<Range<usize>>,
    pub l2: f64,
    pub outside: Option<Outside>,
    pub region: Region,
    /// The coefficients behind the responses.
    pub truth: Vec<f64>,
    pub solver_seed: u64,
}

impl Problem {
    /// The number of parameters that the penalties act on, which leaves out the intercept.
    pub fn columns(&self) -> usize {
        self.numeric + self.indicators
    }

    pub fn dim(&self) -> usize {
        self.columns() + usize::from(self.intercept)
    }

    /// The cost of a pass, in products. A loss or a parameter counts as ten.
    pub fn size(&self) -> usize {
        self.rows.iter().map(|row| row.entries.len() + 10).sum::<usize>() + 10 * self.dim()
    }

    pub fn total_weight(&self) -> f64 {
        self.rows.iter().map(|row| row.weight).sum()
    }

    pub fn l1_penalty(&self, theta: &[f64]) -> f64 {
        let mut singles = theta[..self.columns()].to_vec();
        self.groups.iter().for_each(|group| singles[group.clone()].fill(0.0));
        let norms = self.groups.iter().map(|group| groups::norm(&theta[group.clone()]));
        self.l1 * singles.iter().map(|value| value.abs()).chain(norms).sum::<f64>()
    }

    pub fn value(&self, theta: &[f64]) -> f64 {
        self.smooth_part(theta).0 + self.l1_penalty(theta)
    }

    /// The objective without its L1 penalty, and the gradient of that.
    pub fn smooth_part(&self, theta: &[f64]) -> (f64, Vec<f64>) {
        let (mut value, mut gradient, total) = (0.0, vec![0.0; theta.len()], self.total_weight());
        for row in &self.rows {
            let [loss, slope, _] = self.response.terms(row.predictor(theta), row.y);
            let share = row.weight / total;
            value += share * loss;
            row.entries.iter().for_each(|&(j, x)| gradient[j] += share * slope * x);
        }
        for j in 0..self.columns() {
            value += 0.5 * self.l2 * theta[j].powi(2);
            gradient[j] += self.l2 * theta[j];
        }
        if let Some(Outside { count, prior, centre, smoothness }) = self.outside {
            for j in 0..count {
                value += 0.5 * prior * (theta[j] - centre).powi(2);
                gradient[j] += prior * (theta[j] - centre);
            }
            for j in 1..count {
                let rise = theta[j] - theta[j - 1];
                value += 0.5 * smoothness * rise * rise;
                gradient[j] += smoothness * rise;
                gradient[j - 1] -= smoothness * rise;
            }
        }
        (value, gradient)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let storage = if self.is_sparse { "sparse" } else { "dense" };
        write!(formatter, "{}, {storage} {}x{}", self.response, self.rows.len(), self.numeric)?;
        let twists = [
            self.closure.map(|_| "closure".into()),
            (self.indicators > 0).then(|| format!("{} levels", self.indicators + 1)),
            (!self.intercept).then(|| "no intercept".into()),
            self.is_weighted.then(|| "weights".into()),
            (self.l1 > 0.0).then(|| format!("l1 {:.1e}", self.l1)),
            (!self.groups.is_empty()).then(|| format!("{} groups", self.groups.len())),
            (self.l2 > 0.0).then(|| format!("l2 {:.1e}", self.l2)),
            self.outside.map(|_| "outside term".into()),
            self.region.name().map(String::from),
        ];
        twists.iter().flatten().try_for_each(|twist| write!(formatter, ", {twist}"))
    }
}
