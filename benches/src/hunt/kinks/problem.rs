//! A problem with kinks in plain units, and its objective in plain arithmetic.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Loss {
    Hinge,
    Quantile(f64),
    /// max(0, |z − y| − ε), which has two kinks.
    Insensitive(f64),
    /// ½(z − y)², beside a penalty that has the kinks.
    Squares,
}

impl Loss {
    /// The slope and the intercept of each linear piece in z.
    pub(super) fn pieces(self, y: f64) -> Vec<(f64, f64)> {
        match self {
            Self::Hinge => vec![(0.0, 0.0), (-y, 1.0)],
            Self::Quantile(level) => vec![(-level, level * y), (1.0 - level, (level - 1.0) * y)],
            Self::Insensitive(room) => vec![(0.0, 0.0), (1.0, -y - room), (-1.0, y - room)],
            Self::Squares => Vec::new(),
        }
    }
}

/// How the loss is handed to newsamp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Family,
    Closure,
    Recorded,
    SampleLoss,
    TableLoss,
}

/// How the penalty on the differences of neighbouring coefficients is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fusion {
    Absent,
    Term(f64),
    Proximal(f64),
}

pub(super) struct Row {
    /// With a 1 for any intercept.
    pub x: Vec<f64>,
    pub y: f64,
    pub weight: f64,
    pub offset: f64,
}

pub(super) struct Problem {
    pub rows: Vec<Row>,
    pub columns: usize,
    pub has_intercept: bool,
    pub loss: Loss,
    pub l1: f64,
    pub l2: f64,
    pub fusion: Fusion,
    /// Those of every coefficient.
    pub bounds: (f64, f64),
    pub form: Form,
    pub is_sparse: bool,
    /// newsamp gets each column times its unit, and the response and the objective times the last.
    pub units: Vec<f64>,
    pub response_unit: f64,
    /// It gets the responses raised by this, if there is an intercept to take it up.
    pub level: f64,
    pub solver_seed: u64,
    /// What is awkward about the rows.
    pub quirks: Vec<&'static str>,
}

impl Problem {
    pub(super) fn dim(&self) -> usize {
        self.columns + usize::from(self.has_intercept)
    }

    pub(super) fn fusion_strength(&self) -> f64 {
        match self.fusion {
            Fusion::Absent => 0.0,
            Fusion::Term(strength) | Fusion::Proximal(strength) => strength,
        }
    }

    pub(super) fn total_weight(&self) -> f64 {
        self.rows.iter().map(|row| row.weight).sum()
    }

    /// The parameters that stand for those of newsamp's fit.
    pub(super) fn in_plain_units(&self, params: &[f64]) -> Vec<f64> {
        let mut plain: Vec<f64> =
            params.iter().zip(&self.units).map(|(x, unit)| x * unit / self.response_unit).collect();
        plain[self.columns..].iter_mut().for_each(|intercept| *intercept -= self.level);
        plain
    }

    /// The objective, which is infinite outside the bounds.
    pub(super) fn value(&self, theta: &[f64]) -> f64 {
        let loss = |row: &Row| {
            let z = row.x.iter().zip(theta).map(|(x, w)| x * w).sum::<f64>() + row.offset;
            let largest = self
                .loss
                .pieces(row.y)
                .into_iter()
                .map(|(slope, height)| slope * z + height)
                .reduce(f64::max);
            row.weight * largest.unwrap_or(0.5 * (z - row.y).powi(2))
        };
        let (slopes, (lower, upper)) = (&theta[..self.columns], self.bounds);
        let is_inside = slopes.iter().all(|&w| lower - 1e-14 <= w && w <= upper + 1e-14);
        let penalty: f64 = slopes.iter().map(|w| self.l1 * w.abs() + 0.5 * self.l2 * w * w).sum();
        let variation: f64 = slopes.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
        let value = self.rows.iter().map(loss).sum::<f64>() / self.total_weight()
            + penalty
            + self.fusion_strength() * variation;
        if is_inside { value } else { f64::INFINITY }
    }

    /// The mean size of the terms that cancel in a residual.
    pub(super) fn size(&self, theta: &[f64]) -> f64 {
        let size = |row: &Row| row.x.iter().zip(theta).map(|(x, w)| (x * w).abs()).sum::<f64>() + row.y.abs();
        1.0 + self.level
            + self.rows.iter().map(|row| row.weight * size(row)).sum::<f64>() / self.total_weight()
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            columns,
            has_intercept,
            loss,
            l1,
            l2,
            fusion,
            bounds,
            form,
            is_sparse,
            response_unit,
            level,
            quirks,
            ..
        } = self;
        write!(
            formatter,
            "{} x {columns} {loss:?} as {form:?}, intercept {has_intercept}, sparse {is_sparse}, ",
            self.rows.len()
        )?;
        write!(
            formatter,
            "l1 {l1:.1e}, l2 {l2:.1e}, {fusion:.1?}, {bounds:?}, unit {response_unit:.0e}, level {level:e}, {quirks:?}"
        )
    }
}
