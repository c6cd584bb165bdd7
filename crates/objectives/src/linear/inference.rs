//! The sums over a linear model's rows that standard errors and statistics rest on.

use std::ops::Range;

use nalgebra::DMatrix;
use newsamp_dual::{Tape, TermTape};
use newsamp_solver::internal::Census;
use newsamp_solver::{FiniteSum, Inference, Result};

use super::pass::{failed, weigh};
use super::sum::Sum;
use super::{Examiner, LinearModel};
use crate::general::further_residuals;
use crate::kernels::Block;
use crate::losses::Taped;
use crate::observations::ClusterSums;
use crate::parallel;

/// A row of positive weight at some parameters. Of several predictors, it has the first.
#[derive(Clone, Copy, Debug)]
pub struct Fitted {
    /// The linear predictor.
    pub z: f64,
    /// The response.
    pub y: f64,
    /// The loss.
    pub loss: f64,
    /// Its derivative by z.
    pub slope: f64,
    /// Its second derivative by z, if there is only one predictor.
    pub curvature: f64,
    /// The row's weight, with its trials.
    pub weight: f64,
    /// How many observations the row stands for.
    pub repeats: f64,
}

impl Inference for LinearModel<'_> {
    fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
        self.prepared()?.gradient_products(theta)
    }

    fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        self.prepared()?.gradient_products_times(theta, vector)
    }

    fn dispersion(&self, theta: &[f64]) -> Result<Option<(f64, f64)>> {
        let Some(family) = self.family.filter(|family| family.traits().has_dispersion) else {
            return Ok(None);
        };
        let sum = self.prepared()?;
        let terms = |row: Fitted| family.dispersion_terms(row).map(|term| row.weight * term);
        let [above, below] = sum.add_rows(theta, &terms)?;
        Ok(Some((above * sum.scale, below * sum.scale)))
    }

    fn stand_in(
        &self,
        theta: &[f64],
        is_classical: &dyn Fn() -> Result<bool>,
    ) -> Result<Option<Box<dyn Inference + '_>>> {
        if self.family.is_none_or(|family| family.traits().quantile.is_none()) {
            return Ok(None);
        }
        Ok(Examiner::new(self)?
            .quantile_errors(theta, is_classical()?, &Ok)?
            .map(|model| Box::new(model) as _))
    }

    fn is_penalised(&self) -> bool {
        self.prepared().is_ok_and(|prepared| prepared.design.penalty.is_active())
    }

    fn census(&self, theta: &[f64]) -> Result<Census> {
        let mut census = self.data.observations.census(self.rows());
        census.on_edge = self.prepared()?.count_on_edge(theta)?;
        if self.family.is_some_and(|family| family.traits().is_huber) {
            let terms = |row: Fitted| [row.repeats * f64::from(row.curvature > 0.0), 0.0];
            census.within_threshold = Some(self.prepared()?.add_rows(theta, &terms)?[0]);
        }
        Ok(census)
    }

    fn further_residuals(&self, theta: &[f64]) -> Result<[f64; 3]> {
        let Some(taped) = self.loss.taped() else { return Ok([0.0; 3]) };
        self.prepared()?.further_residuals(theta, taped)
    }

    fn cluster_sums(
        &self,
        theta: &[f64],
        clusters: Range<usize>,
        directions: Option<&DMatrix<f64>>,
    ) -> Result<DMatrix<f64>> {
        let sums = ClusterSums::new(&self.data.observations, self.dim(), clusters, directions)?;
        self.prepared()?.add_clusters(theta, sums)
    }
}

impl Sum<'_> {
    pub(super) fn gradient_products(&self, theta: &[f64]) -> Result<DMatrix<f64>> {
        let all = self.design.data.observations.shares(self.rows());
        self.products(theta, &all, false, |space, _, (k, l), (i, length)| {
            space.slope[k * length + i] * space.slope[l * length + i]
        })
    }

    /// [`gradient_products`](Self::gradient_products) times `vector`.
    pub(super) fn gradient_products_times(&self, theta: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        let design = &*self.design;
        let (vector, all) =
            (design.centred_coefficients(vector)?, design.data.observations.shares(self.rows()));
        let (mut sums, mut changes) = (design.zeros(), Vec::new());
        self.visit(&design.coefficients(theta)?, &all, false, |rows, weights, space| {
            let (block, length) = (Block { rows, ahead: &[] }, rows.len());
            changes.resize(design.arguments * length, 0.0);
            design.predict(&vector, block, None, &mut changes);
            for (i, &weight) in weights.iter().enumerate() {
                let own = || (i..design.arguments * length).step_by(length);
                let along: f64 = own().map(|at| space.slope[at] * changes[at]).sum();
                own().for_each(|at| changes[at] = weigh(weight, along * space.slope[at]));
            }
            design.rows.add_scaled(block, design.of_predictors(&changes, length), sums.slopes());
            sums.intercepts
                .iter_mut()
                .zip(changes.chunks(length))
                .for_each(|(sum, part)| *sum += part.iter().sum::<f64>());
            Ok(())
        })?;
        let mut product = vec![0.0; design.dim()];
        design.write_centred(&[sums], &mut product);
        Ok(product)
    }

    /// Calls `visit` with each of these `rows` that has weight.
    pub(super) fn visit_fitted(
        &self,
        theta: &[f64],
        rows: Range<usize>,
        visit: &mut dyn FnMut(Fitted),
    ) -> Result<()> {
        let drawn: Vec<(usize, f64)> =
            rows.filter(|&row| self.weight(row) > 0.0).map(|row| (row, 0.0)).collect();
        self.visit(&self.design.coefficients(theta)?, &drawn, false, |rows, _, space| {
            for (i, &row) in rows.iter().enumerate() {
                visit(Fitted {
                    z: space.z[i],
                    y: self.y[row],
                    loss: space.value[i],
                    slope: space.slope[i],
                    curvature: space.curvature[i],
                    weight: self.weight(row),
                    repeats: self.design.data.observations.repeats(row),
                });
            }
            Ok(())
        })
    }

    /// The sums of two `terms` of each row.
    pub(super) fn add_rows(
        &self,
        theta: &[f64],
        terms: &(dyn Fn(Fitted) -> [f64; 2] + Sync),
    ) -> Result<[f64; 2]> {
        let add = |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a + c, b + d];
        let pieces =
            parallel::map(parallel::ranges(self.rows(), self.design.piece_length(self.rows())), |rows| {
                let mut sums = [0.0; 2];
                self.visit_fitted(theta, rows, &mut |row| sums = add(sums, terms(row))).map(|()| sums)
            });
        pieces.into_iter().try_fold([0.0; 2], |sums, piece| Ok(add(sums, piece?)))
    }

    /// Those in the recordings of a `taped` closure.
    fn further_residuals(&self, theta: &[f64], taped: &Taped<'_>) -> Result<[f64; 3]> {
        let design = &*self.design;
        let drawn: Vec<_> =
            (0..self.rows()).filter(|&row| self.weight(row) > 0.0).map(|row| (row, 0.0)).collect();
        let (mut sums, mut tape, mut arguments) = ([0.0; 3], TermTape::new(Tape::new(&[])), Vec::new());
        self.visit(&design.coefficients(theta)?, &drawn, false, |rows, _, space| {
            for (i, &row) in rows.iter().enumerate() {
                arguments.clear();
                arguments.extend((0..design.arguments).map(|k| space.z[k * rows.len() + i]));
                tape.set_point(&arguments);
                let terms = tape
                    .record(|arguments, add| add(taped.loss(arguments, self.y[row], row)))
                    .map_err(|cause| failed(Block { rows, ahead: &[] })((i, cause)))?;
                for (sum, count) in sums.iter_mut().zip(further_residuals(&tape, terms, &arguments)) {
                    *sum += design.data.observations.repeats(row) * count as f64;
                }
            }
            Ok(())
        })?;
        Ok(sums)
    }

    fn add_clusters(&self, theta: &[f64], mut sums: ClusterSums<'_>) -> Result<DMatrix<f64>> {
        let design = &*self.design;
        let (p, centres) = (design.data.columns(), &design.centres);
        // Centring fills a column, so those are kept apart from a row's stored entries.
        let centred: Vec<usize> = (0..p).filter(|&j| centres[j] != 0.0).collect();
        let (mut full, mut entries) = (vec![0.0; p], Vec::new());
        self.visit(&design.coefficients(theta)?, &sums.members(), false, |rows, weights, space| {
            for (i, (&row, &weight)) in rows.iter().zip(weights).enumerate().filter(|(_, row)| *row.1 > 0.0) {
                entries.clear();
                design.data.visit_row(row, |j, x| {
                    if centres[j] == 0.0 { entries.push((j, x)) } else { full[j] = x }
                });
                entries.extend(centred.iter().map(|&j| (j, std::mem::take(&mut full[j]) - centres[j])));
                entries.extend((p..design.width).map(|intercept| (intercept, 1.0)));
                let mut add = sums.add_row(row, weight);
                for k in 0..design.arguments {
                    let slope = space.slope[k * rows.len() + i];
                    match k.checked_sub(design.predictors) {
                        Some(shared) => add(design.linear() + shared, slope),
                        None => entries.iter().for_each(|&(j, x)| add(k * design.width + j, slope * x)),
                    }
                }
            }
            Ok(())
        })?;
        Ok(sums.sums)
    }
}
