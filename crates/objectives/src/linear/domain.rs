//! The links that take only some predictors, such as the positive ones: a start, and the rows that reach an edge.

use std::sync::Arc;

use newsamp_solver::{FiniteSum, Result};

use super::LinearModel;
use super::design::Design;
use super::sum::Sum;
use crate::losses::{Edge, Relaxation};
use crate::{Data, Family};

/// Sets a `start` that puts the predictors on the side of 0 where the mean response has them.
/// Without an intercept, that is left to the columns that keep one sign. `sum` adds up over shards.
/// Returns the size of a typical predictor.
pub(super) fn find_start(
    data: &Data<'_>,
    weights: Option<&[f64]>,
    family: Family,
    start: &mut [f64],
    sum: &mut dyn FnMut(&mut [f64]) -> Result<()>,
) -> Result<f64> {
    let (p, has_intercept) = (data.columns(), start.len() > data.columns());
    // Each column's positive and negative parts, if they are needed.
    let mut parts = vec![0.0; if has_intercept { 0 } else { 2 * p }];
    let [mut total, mut response, mut shift, mut lowest, mut highest] = [0f64; 5];
    for row in 0..data.rows() {
        let weight = weights.map_or(1.0, |weights| weights[row]);
        let offset = data.offsets.filter(|_| weight > 0.0).map_or(0.0, |offsets| offsets[row]);
        (total, response, shift) =
            (total + weight, response + weight * data.y()[row], shift + weight * offset);
        (lowest, highest) = (lowest.min(offset), highest.max(offset));
        if !has_intercept {
            data.visit_row(row, |j, x| parts[2 * j + usize::from(x < 0.0)] += weight * x.abs());
        }
    }
    // The sum of the shards' extremes is at least as far out as the extreme of all.
    let mut totals = [total, response, shift, lowest, highest];
    sum(&mut totals)?;
    let [total, response, shift, lowest, highest] = totals;
    let typical = family.typical_predictor(response / total);
    let level = match family.traits().is_binomial && typical > 0.0 {
        // Between 0 and 1, offsets have the most room around the middle.
        true if lowest < highest => 0.5 - shift / total,
        _ => typical - if typical > 0.0 { lowest } else { highest },
    };
    if has_intercept {
        start[p] = level;
        return Ok(typical.abs());
    }
    sum(&mut parts)?;
    let mean = |parts: &[f64]| if parts.contains(&0.0) { (parts[0] - parts[1]) / total } else { 0.0 };
    let size: f64 = parts.chunks(2).map(|parts| mean(parts).abs()).sum();
    for (start, mean) in start.iter_mut().zip(parts.chunks(2).map(mean)).filter(|&(_, mean)| mean != 0.0) {
        *start = mean.signum() * level / size;
    }
    Ok(typical.abs())
}

impl Sum<'_> {
    /// The rows that have weight and an edge.
    fn edges(&self) -> impl Iterator<Item = (usize, Edge)> {
        let family =
            self.design.family.filter(|family| family.has_bounded_domain() && !self.design.loss.is_relaxed());
        let edges = move |family: Family| {
            let weighted = (0..self.rows()).filter(|&row| self.weight(row) > 0.0);
            weighted.filter_map(move |row| Some((row, family.edge(self.y[row])?)))
        };
        family.into_iter().flat_map(edges)
    }

    /// Calls `visit` with each of those, and its predictor at `theta`.
    fn visit_edges(&self, theta: &[f64], mut visit: impl FnMut(usize, Edge, f64)) -> Result<()> {
        let (drawn, mut edges): (Vec<_>, _) =
            (self.edges().map(|(row, _)| (row, 0.0)).collect(), self.edges());
        self.visit(&self.design.coefficients(theta)?, &drawn, false, |rows, _, space| {
            space.z[..rows.len()].iter().zip(&mut edges).for_each(|(&z, (row, edge))| visit(row, edge, z));
            Ok(())
        })
    }

    /// A generous estimate of the rounding error in a `row`'s predictor.
    fn rounding(&self, row: usize, theta: &[f64]) -> f64 {
        let data = self.design.data;
        let constants = theta[data.columns()..].iter().chain(data.offsets.map(|offsets| &offsets[row]));
        let mut size: f64 = constants.map(|x| x.abs()).sum();
        data.visit_row(row, |j, x| size += (x * theta[j]).abs());
        8.0 * f64::EPSILON * size
    }

    /// The number of rows whose mean at `theta` lies on the edge of its range.
    pub(super) fn count_on_edge(&self, theta: &[f64]) -> Result<f64> {
        let mut count = 0.0;
        if self.edges().next().is_some() {
            self.visit_edges(theta, |row, edge, z| {
                count += f64::from(edge.holds(z, self.design.typical, self.rounding(row, theta)));
            })?;
        }
        Ok(count)
    }
}

impl<'a> LinearModel<'a> {
    /// See [`Capabilities::relax`](newsamp_solver::internal::Capabilities::relax).
    pub(super) fn relaxed(&self, theta: &[f64], multipliers: &mut Vec<f64>) -> Result<Option<Self>> {
        let whole = self.prepared()?;
        let Some(family) = self.family.filter(|_| whole.edges().next().is_some()) else { return Ok(None) };
        let (typical, mut relaxation) = (whole.design.typical, Relaxation::new(family, self.rows()));
        let weight = |row: usize| whole.weight(row) * whole.scale * self.rows() as f64;
        if multipliers.len() == relaxation.notes.len() {
            relaxation.notes.copy_from_slice(multipliers);
            whole.visit_edges(theta, |row, edge, z| {
                relaxation.update((row, weight(row)), (edge, z), typical, || whole.rounding(row, theta));
            })?;
        } else {
            whole.edges().for_each(|(row, edge)| relaxation.constrain(row, edge, weight(row), typical));
        }
        multipliers.clone_from(&relaxation.notes);
        // The design is kept, since it may have been agreed with other shards.
        self.with_design(Design { loss: Arc::new(relaxation), ..Design::clone(&whole.design) }).map(Some)
    }

    /// The model of the same rows under a `design` that differs only in its loss.
    pub(super) fn with_design(&self, design: Design<'a>) -> Result<Self> {
        let model = Self::with_loss(*self.data, design.loss.clone(), self.family);
        let prepared = Sum::new(design, self.prepared()?.weights.clone(), None).into();
        Ok(Self { intercept: self.intercept, prepared, owners: self.owners.clone(), ..model })
    }
}
