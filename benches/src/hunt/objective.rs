//! A case's objective as the judge computes it, without the added constant.

use super::losses::{Kind, Loss, Terms};

/// The relative error of a predictor: a dozen rounded terms, with a factor to spare.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Debug)]
pub(super) struct Row {
    /// The features, and then 1 if there is an intercept.
    pub x: Vec<f64>,
    pub y: f64,
    pub weight: f64,
    /// Whether the response is a planted outlier.
    pub outlier: bool,
    /// Whether a feature is a planted code, such as 999999999.
    pub coded: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Parameter {
    /// The size at which it has an ordinary effect on the predictors.
    pub unit: f64,
    pub l2: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Parameter {
    /// Whether a bound stops a move from `value` in the direction of `sign`.
    pub fn blocks(&self, value: f64, sign: f64) -> bool {
        if sign > 0.0 { value >= self.upper } else { value <= self.lower }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Objective {
    pub loss: Loss,
    /// The rows of positive weight, with weights that sum to 1.
    pub rows: Vec<Row>,
    pub parameters: Vec<Parameter>,
}

/// Parameters with each row's loss there.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub theta: Vec<f64>,
    pub terms: Vec<Terms>,
    /// The objective without the planted outliers.
    pub scale: f64,
    /// What rounding the parameters and predictors can change in the objective.
    pub floor: f64,
}

impl Objective {
    pub fn new(loss: Loss, rows: &[Row], parameters: &[Parameter]) -> Self {
        let total: f64 = rows.iter().map(|row| row.weight).sum();
        let counted = rows.iter().filter(|row| row.weight > 0.0);
        let rows = counted.map(|row| Row { weight: row.weight / total, ..row.clone() }).collect();
        Self { loss, rows, parameters: parameters.to_vec() }
    }

    /// The feasible point nearest to `theta`.
    pub fn at(&self, theta: &[f64]) -> Point {
        let limited = theta.iter().zip(&self.parameters);
        let theta: Vec<f64> =
            limited.map(|(value, limits)| value.clamp(limits.lower, limits.upper)).collect();
        let terms: Vec<Terms> =
            self.rows.iter().map(|row| self.loss.terms(exact_dot(&row.x, &theta), row.y)).collect();
        let ordinary = self.rows.iter().zip(&terms).filter(|(row, _)| !row.outlier);
        let losses: f64 = ordinary.map(|(row, terms)| row.weight * terms.value).sum();
        let penalty: f64 = self.parameters.iter().zip(&theta).map(|(p, value)| p.l2 * value * value).sum();
        Point { floor: self.floor(&terms, &theta), scale: losses + 0.5 * penalty, theta, terms }
    }

    /// What rounding can change in these losses, with parameters of these sizes.
    pub fn floor(&self, terms: &[Terms], sizes: &[f64]) -> f64 {
        let of_row = |(row, terms): (&Row, &Terms)| {
            let size: f64 = row.x.iter().zip(sizes).map(|(x, size)| (x * size).abs()).sum();
            let error = ROUNDING * (size + self.loss.grain(row.y));
            // Written as eᶻ − yz, these losses cancel terms of the size of their curvature.
            let cancels = matches!(self.loss.kind, Kind::Poisson | Kind::Gamma);
            let cancelled = if cancels { ROUNDING * terms.curvature } else { 0.0 };
            row.weight * (error * (terms.slope.abs() + 0.5 * terms.curvature.abs() * error) + cancelled)
        };
        // A penalty cannot ask for a coefficient nearer to 0 than the predictors can show.
        let of_penalty = |parameter: &Parameter| 0.5 * parameter.l2 * (ROUNDING * parameter.unit).powi(2);
        self.rows.iter().zip(terms).map(of_row).chain(self.parameters.iter().map(of_penalty)).sum()
    }

    /// How much lower `to` is than `from`: the sum of the rows' differences, less that sum's own error.
    pub fn drop(&self, from: &Point, to: &Point) -> f64 {
        let losses = self.rows.iter().zip(from.terms.iter().zip(&to.terms));
        let losses = losses.map(|(row, (a, b))| row.weight * self.loss.change(a, b, row.y));
        let penalties = self.parameters.iter().zip(from.theta.iter().zip(&to.theta));
        let penalties = penalties.map(|(parameter, (a, b))| 0.5 * parameter.l2 * (b - a) * (b + a));
        let at_worst = |change: f64| change * (1.0 + ROUNDING * change.signum());
        -losses.chain(penalties).map(at_worst).sum::<f64>()
    }

    pub fn gradient(&self, point: &Point) -> Vec<f64> {
        let penalties = self.parameters.iter().zip(&point.theta);
        let mut gradient: Vec<f64> = penalties.map(|(parameter, value)| parameter.l2 * value).collect();
        for (row, terms) in self.rows.iter().zip(&point.terms) {
            gradient.iter_mut().zip(&row.x).for_each(|(sum, x)| *sum += row.weight * terms.slope * x);
        }
        gradient
    }

    /// The mean squared slope over the mean curvature: a size of the loss that no constant changes.
    pub fn dispersion(&self, point: &Point) -> f64 {
        let mean = |of: fn(&Terms) -> f64| -> f64 {
            self.rows.iter().zip(&point.terms).map(|(row, terms)| row.weight * of(terms)).sum()
        };
        let ratio = mean(|terms| terms.slope.powi(2)) / mean(|terms| terms.curvature.abs());
        if ratio.is_finite() { ratio } else { 0.0 }
    }
}

/// A dot product that carries the errors of its products and sums, so that cancellation costs no digits.
pub(super) fn exact_dot(a: &[f64], b: &[f64]) -> f64 {
    let (mut sum, mut error) = (0.0, 0.0);
    for (a, b) in a.iter().zip(b) {
        let product = a * b;
        let next = sum + product;
        let added = next - sum;
        error += a.mul_add(*b, -product) + ((sum - (next - added)) + (product - added));
        sum = next;
    }
    sum + error
}
