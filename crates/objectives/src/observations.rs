//! How rows stand for observations, which decides their errors but not their estimates.

use std::ops::Range;

use nalgebra::DMatrix;
use newsamp_solver::internal::{Census, check_length};
use newsamp_solver::{Error, Result, Weighting};

/// What the user has said of the rows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Observations<'a> {
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) weighting: Option<Weighting>,
    pub(crate) trials: Option<&'a [f64]>,
    /// Each row's cluster, and how many codes there are.
    pub(crate) clusters: Option<(&'a [u32], usize)>,
}

impl Observations<'_> {
    fn counts_repeats(&self) -> bool {
        matches!(self.weighting, None | Some(Weighting::Repeats))
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn trials(&self, row: usize) -> f64 {
        self.trials.map_or(1.0, |trials| trials[row])
    }

    /// The weight of each of a row's observations.
    pub(crate) fn size(&self, row: usize) -> f64 {
        if self.counts_repeats() { self.trials(row) } else { self.weight(row) * self.trials(row) }
    }

    /// How many observations a row stands for. Its weight in the mean is that times their size.
    pub(crate) fn repeats(&self, row: usize) -> f64 {
        match self.size(row) > 0.0 {
            true if self.counts_repeats() => self.weight(row),
            is_observed => is_observed.into(),
        }
    }

    /// So many `rows`, each with its share in the mean of the observations' squared gradients.
    pub(crate) fn shares(&self, rows: usize) -> Vec<(usize, f64)> {
        (0..rows).map(|row| (row, self.size(row) / rows as f64)).collect()
    }

    pub(crate) fn census(&self, rows: usize) -> Census {
        Census {
            observations: (0..rows).map(|row| self.repeats(row)).sum(),
            within_threshold: None,
            on_edge: 0.0,
            fractions: (0..rows).filter(|&row| self.weight(row).fract() != 0.0).count() as f64,
            weighting: self.weighting,
            clusters: self.clusters.map(|(_, count)| count),
            may_hide_terms: false,
        }
    }

    pub(crate) fn check_clusters(&self, rows: usize) -> Result<()> {
        let Some((codes, count)) = self.clusters else { return Ok(()) };
        check_length("the list of cluster codes", rows, codes.len())?;
        let Some(row) = codes.iter().position(|&code| code as usize >= count) else { return Ok(()) };
        let (value, requirement) = (codes[row].into(), "below the number of clusters");
        Err(Error::Data { what: "cluster code", row, column: None, value, requirement })
    }
}

/// Makes the matrix of [`Inference::cluster_sums`](newsamp_solver::Inference::cluster_sums), row by row.
pub(crate) struct ClusterSums<'a> {
    codes: &'a [u32],
    clusters: Range<usize>,
    directions: Option<&'a DMatrix<f64>>,
    pub(crate) sums: DMatrix<f64>,
}

impl<'a> ClusterSums<'a> {
    /// For gradients by `dim` parameters.
    pub(crate) fn new(
        observations: &Observations<'a>,
        dim: usize,
        clusters: Range<usize>,
        directions: Option<&'a DMatrix<f64>>,
    ) -> Result<Self> {
        check_length("a direction", dim, directions.map_or(dim, DMatrix::ncols))?;
        let sums = DMatrix::zeros(directions.map_or(dim, DMatrix::nrows) + 1, clusters.len());
        Ok(Self { codes: observations.clusters.map_or(&[], |(codes, _)| codes), clusters, directions, sums })
    }

    /// The rows of its clusters, each with its share of all rows.
    pub(crate) fn members(&self) -> Vec<(usize, f64)> {
        let rows = (0..self.codes.len()).filter(|&row| self.clusters.contains(&(self.codes[row] as usize)));
        rows.map(|row| (row, 1.0 / self.codes.len() as f64)).collect()
    }

    /// Notes a row's `weight`, and returns what takes the parameter and the value of each entry of its gradient.
    pub(crate) fn add_row(&mut self, row: usize, weight: f64) -> impl FnMut(usize, f64) {
        let (height, directions) = (self.sums.nrows(), self.directions);
        let first = (self.codes[row] as usize - self.clusters.start) * height;
        let column = &mut self.sums.as_mut_slice()[first..][..height];
        column[height - 1] += weight;
        move |j, entry| match directions {
            Some(directions) => column
                .iter_mut()
                .zip(&directions.column(j))
                .for_each(|(sum, way)| *sum += weight * entry * way),
            None => column[j] += weight * entry,
        }
    }
}
