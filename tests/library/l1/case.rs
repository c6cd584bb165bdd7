//! Seeded problems with an L1 penalty, and their optimality conditions in plain arithmetic.

use newsamp::{Bounds, Data, Family, FiniteSum, LinearModel, NewSamp, SampleLoss};
use newsamp_benches::problems::{Generator, normal};
use rand::Rng;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    LeastSquares,
    Logistic,
    Poisson,
    Gamma,
    Huber,
    SquaredHinge,
    Softmax,
    /// √(1 + r²), as a closure of one predictor.
    Hyperbola,
    /// A closure of two predictors: a fit of the response, and one of its sign that is tied to the first.
    Pair,
    /// The hyperbola again, as a `SampleLoss`.
    PerSample,
}

pub const LOSSES: [Loss; 10] = {
    use Loss::*;
    [LeastSquares, Logistic, Poisson, Gamma, Huber, SquaredHinge, Softmax, Hyperbola, Pair, PerSample]
};

impl Loss {
    fn predictors(self) -> usize {
        match self {
            Self::Softmax => 3,
            Self::Pair => 2,
            _ => 1,
        }
    }

    fn respond(self, signal: f64, rng: &mut Generator) -> f64 {
        match self {
            Self::Logistic | Self::SquaredHinge => f64::from(signal + normal(rng) > 0.0),
            Self::Softmax => (signal + normal(rng) + 1.0).round().clamp(0.0, 2.0),
            Self::Poisson => (2.0 * (0.5 * (signal + normal(rng))).min(4.0).exp()).floor(),
            Self::Gamma => (0.5 * (signal + normal(rng))).min(4.0).exp(),
            _ => signal + normal(rng),
        }
    }

    /// The derivative by each predictor.
    fn slopes(self, z: &[f64], y: f64) -> Vec<f64> {
        let (r, sign) = (z[0] - y, 2.0 * y - 1.0);
        match self {
            Self::LeastSquares => vec![r],
            Self::Logistic => vec![1.0 / (1.0 + (-z[0]).exp()) - y],
            Self::Poisson => vec![z[0].exp() - y],
            Self::Gamma => vec![1.0 - y * (-z[0]).exp()],
            Self::Huber => vec![r.clamp(-1.0, 1.0)],
            Self::SquaredHinge => vec![-2.0 * sign * (1.0 - sign * z[0]).max(0.0)],
            Self::Hyperbola | Self::PerSample => vec![r / r.hypot(1.0)],
            Self::Pair => vec![r + 0.2 * (z[0] - z[1]), z[1] - y.signum() - 0.2 * (z[0] - z[1])],
            Self::Softmax => {
                let share = |k: usize| z.iter().map(|other| (other - z[k]).exp()).sum::<f64>().recip();
                (0..3).map(|k| share(k) - f64::from(y == k as f64)).collect()
            }
        }
    }
}

/// Rows whose last `levels − 1` columns are a factor's indicators, and everything else about a fit.
#[derive(Clone, Debug)]
pub struct Case {
    pub loss: Loss,
    pub rows: Vec<Vec<f64>>,
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
    pub offsets: Vec<f64>,
    pub intercept: bool,
    /// One for each column.
    pub l1: Vec<f64>,
    pub l2: Vec<f64>,
    /// The columns that share a norm in the L1 penalty.
    pub groups: Vec<Vec<usize>>,
    /// One for each parameter.
    pub limits: Vec<(f64, f64)>,
    units: Vec<f64>,
    codes: Vec<u32>,
    levels: usize,
    is_sparse: bool,
}

impl Case {
    /// The seed decides on duplicates, units, sparsity, a factor, weights, offsets, a ridge and bounds.
    pub fn new(loss: Loss, (n, numbers): (usize, usize), seed: u64) -> Self {
        let rng = &mut rng(seed);
        let [is_sparse, has_factor, has_copies, has_units, is_weighted, has_offsets, has_ridge, has_bounds] =
            [(); 8].map(|()| rng.random_bool(0.4));
        let intercept = loss != Loss::PerSample && rng.random_bool(0.7);
        let levels = if has_factor { 5 } else { 1 };
        let codes: Vec<u32> = (0..n).map(|_| rng.random_range(0..levels)).collect();
        let mut rows: Vec<Vec<f64>> = codes.iter().map(|_| correlated(numbers, is_sparse, rng)).collect();
        let mut y: Vec<f64> = rows.iter().map(|x| loss.respond(x[0] - x[2] + 0.5 * x[3], rng)).collect();
        if matches!(loss, Loss::Logistic | Loss::SquaredHinge | Loss::Softmax) {
            // Every class occurs among rows that have weight.
            (0..6).for_each(|i| y[i] = (i % loss.predictors().max(2)) as f64);
        }
        let mut units: Vec<f64> = (0..numbers).map(|_| 10f64.powi(rng.random_range(-4..5))).collect();
        units.iter_mut().filter(|_| !has_units).for_each(|unit| *unit = 1.0);
        for (row, &code) in rows.iter_mut().zip(&codes) {
            if has_copies {
                (row[1], row[4]) = (row[0], -row[2]);
            }
            row.iter_mut().zip(&units).for_each(|(x, unit)| *x *= unit);
            row.extend((1..levels).map(|level| f64::from(code == level)));
        }
        units.resize(rows[0].len(), 1.0);

        let weight = |i: usize| if is_weighted { [1.0, 2.5, 0.1, 1.0, 4.0, 0.5, 0.0][i % 7] } else { 1.0 };
        let spread = if has_offsets && loss.predictors() == 1 { 0.3 } else { 0.0 };
        let strength = 10f64.powf(rng.random_range(-2.5..-0.5));
        let (width, ridge) =
            (units.len() + usize::from(intercept), if has_ridge { 0.1 * strength } else { 0.0 });
        let limit = |j: usize, rng: &mut Generator| match units.get(j % width).filter(|_| has_bounds) {
            None => FREE,
            Some(unit) => {
                let (lower, upper) = LIMITS[rng.random_range(0..LIMITS.len())];
                (lower / unit, upper / unit)
            }
        };
        Self {
            weights: (0..n).map(weight).collect(),
            offsets: (0..n).map(|_| spread * normal(rng)).collect(),
            l1: units.iter().map(|unit| strength * unit).collect(),
            l2: units.iter().map(|unit| ridge * unit * unit).collect(),
            limits: (0..width * loss.predictors()).map(|j| limit(j, rng)).collect(),
            groups: Vec::new(),
            levels: levels as usize,
            loss,
            rows,
            y,
            intercept,
            units,
            codes,
            is_sparse,
        }
    }

    /// The same with this L1 penalty on a column of unit size.
    pub fn with_strength(mut self, strength: f64) -> Self {
        self.l1 = self.units.iter().map(|unit| strength * unit).collect();
        self
    }

    /// The same without bounds, and with groups: the factor, and scattered numbers. Every seventh number stays alone.
    pub fn grouped(mut self) -> Self {
        let (columns, numbers) = (self.l1.len(), self.l1.len() + 1 - self.levels);
        let count = numbers / 3;
        self.groups = (0..count)
            .map(|first| (first..numbers).step_by(count).filter(|j| j % 7 != 6).collect())
            .collect();
        self.groups.push((numbers..columns).collect());
        self.unbounded()
    }

    pub fn unbounded(mut self) -> Self {
        self.limits.fill(FREE);
        self
    }

    /// The `solver` within this case's bounds.
    pub fn bounded(&self, solver: NewSamp) -> NewSamp {
        if self.limits.iter().all(|&limit| limit == FREE) {
            return solver;
        }
        let (lower, upper): (Vec<f64>, Vec<f64>) = self.limits.iter().copied().unzip();
        solver.with_projection(Bounds::new(lower, upper).unwrap())
    }

    /// Lends the objective to `action`.
    pub fn with_objective<T>(&self, action: impl FnOnce(&dyn FiniteSum) -> T) -> T {
        let (n, numbers) = (self.y.len(), self.l1.len() + 1 - self.levels);
        if self.loss == Loss::PerSample {
            let samples: Vec<usize> = (0..n).collect();
            let sum = SampleLoss::new(&samples, self.l1.len(), |w, &i| {
                ((w.dot(&self.rows[i]) + self.offsets[i] - self.y[i]).powi(2) + 1.0).sqrt()
            });
            let sum = sum.with_groups(self.groups.clone());
            return action(&sum.with_weights(&self.weights).with_l1_each(&self.l1).with_l2_each(&self.l2));
        }
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in &self.rows {
            for j in (0..numbers).filter(|&j| !self.is_sparse || row[j] != 0.0) {
                indices.push(j);
                values.push(row[j]);
            }
            starts.push(values.len());
        }
        let mut data = match self.is_sparse {
            true => Data::sparse(&starts, &indices, &values, numbers, &self.y).unwrap(),
            false => Data::dense(&values, numbers, &self.y).unwrap(),
        };
        if self.levels > 1 {
            data = data.with_categorical(numbers, &self.codes, self.levels).unwrap();
        }
        if self.loss.predictors() == 1 {
            data = data.with_offsets(&self.offsets).unwrap();
        }
        let data = data.with_weights(&self.weights).unwrap();
        let model =
            self.model(&data).with_l1_each(&self.l1).with_l2_each(&self.l2).with_groups(self.groups.clone());
        action(&if self.intercept { model.with_intercept() } else { model })
    }

    fn model<'a>(&self, data: &'a Data<'a>) -> LinearModel<'a> {
        let family = match self.loss {
            Loss::LeastSquares => Family::least_squares(),
            Loss::Logistic => Family::logistic(),
            Loss::Poisson => Family::poisson(),
            Loss::Gamma => Family::gamma(),
            Loss::Huber => Family::huber(1.0).unwrap(),
            Loss::SquaredHinge => Family::squared_hinge(),
            Loss::Softmax => Family::multinomial(3).unwrap(),
            Loss::Hyperbola | Loss::PerSample => {
                return LinearModel::new(data, |z, y| ((z - y).powi(2) + 1.0).sqrt());
            }
            Loss::Pair => {
                return LinearModel::multi(data, 2, |z, y| {
                    0.5 * ((z[0] - y).powi(2) + (z[1] - y.signum()).powi(2)) + 0.1 * (z[0] - z[1]).powi(2)
                });
            }
        };
        LinearModel::from_family(data, family)
    }

    /// The steepest slope that leads down from `theta`, for a column of unit size. It is 0 at a minimum.
    pub fn violation(&self, theta: &[f64]) -> f64 {
        let (width, total) = (theta.len() / self.loss.predictors(), self.weights.iter().sum::<f64>());
        let (mut gradient, mut squares) = (vec![0.0; theta.len()], vec![0.0; theta.len()]);
        for (i, row) in self.rows.iter().enumerate().filter(|&(i, _)| self.weights[i] > 0.0) {
            let (x, share) = (|j: usize| row.get(j % width).copied().unwrap_or(1.0), self.weights[i] / total);
            let predict = |w: &[f64]| self.offsets[i] + (0..width).map(|j| w[j] * x(j)).sum::<f64>();
            let slopes = self.loss.slopes(&theta.chunks(width).map(predict).collect::<Vec<_>>(), self.y[i]);
            for j in 0..theta.len() {
                gradient[j] += share * slopes[j / width] * x(j);
                squares[j] += share * x(j) * x(j);
            }
        }
        let of = |j: usize| {
            let [l1, l2] = [&self.l1, &self.l2].map(|all| all.get(j % width).copied().unwrap_or(0.0));
            let (x, slope, (lower, upper)) = (theta[j], gradient[j] + l2 * theta[j], self.limits[j]);
            assert!(lower <= x && x <= upper, "parameter {j} is out of bounds");
            let up = if x < upper { -slope - if x < 0.0 { -l1 } else { l1 } } else { 0.0 };
            let down = if x > lower { slope - if x > 0.0 { -l1 } else { l1 } } else { 0.0 };
            up.max(down) / squares[j].sqrt().max(f64::MIN_POSITIVE)
        };
        // A group's slopes must balance its norm's, or at 0 lie within the dual ball. The nearest such slopes count.
        let of_group = |columns: &Vec<usize>| {
            let members = Vec::from_iter((0..theta.len()).filter(|j| columns.contains(&(j % width))));
            let strength = |j: usize| self.l1[j % width] * (members.len() as f64).sqrt();
            let slope = |j: usize| gradient[j] + self.l2[j % width] * theta[j];
            let norm = |entry: &dyn Fn(usize) -> f64| members.iter().map(|&j| entry(j)).fold(0.0, f64::hypot);
            let (radius, dual) = (norm(&|j| strength(j) * theta[j]), norm(&|j| slope(j) / strength(j)));
            let left = |j: usize| match radius > 0.0 {
                true => slope(j) + strength(j).powi(2) * theta[j] / radius,
                false => slope(j) * (1.0 - 1.0 / dual).max(0.0),
            };
            norm(&|j| if squares[j] > 0.0 { left(j) / squares[j].sqrt() } else { left(j) })
        };
        let singles =
            (0..theta.len()).filter(|j| !self.groups.iter().any(|group| group.contains(&(j % width))));
        singles.map(of).chain(self.groups.iter().map(of_group)).fold(0.0, f64::max)
    }
}

const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
/// Bounds that hold 0 inside, on an edge and outside.
const LIMITS: [(f64, f64); 8] =
    [FREE, FREE, FREE, (0.0, f64::INFINITY), (f64::NEG_INFINITY, 0.0), (-0.2, 0.2), (-0.5, 0.1), (0.01, 0.3)];

/// A row in which each number is correlated with the one before.
fn correlated(length: usize, is_sparse: bool, rng: &mut Generator) -> Vec<f64> {
    let mut last = normal(rng);
    let mut next = |_| {
        last = 0.7 * last + 0.7 * normal(rng);
        if is_sparse && rng.random_bool(0.7) { 0.0 } else { last + 0.5 }
    };
    (0..length).map(&mut next).collect()
}
