//! A sparse Hessian, assembled in the layout of its factor.

use std::sync::Arc;

use super::cholesky::{Cholesky, Elimination, dot};
use super::layout::Layout;
use super::ordering::Ordering;
use crate::objective::{Couplings, triangle};
use crate::problem::Monitor;
use crate::{HessianOperator, Result, costs, threads};

/// The most entries of a factor. With the matrix beside it, they take 2.4 GB.
const MOST_ENTRIES: usize = 150_000_000;
/// Elements that one thread locates at a time.
const RUN: usize = 1 << 12;

/// All that follows from which parameters the elements have. It serves for as long as those stay the same.
#[derive(Debug)]
pub(in crate::model) struct Pattern {
    layout: Arc<Layout>,
    /// Each group's size and members.
    groups: Vec<(usize, Vec<u32>)>,
    /// For each run of elements, the places of their entries.
    places: Vec<Vec<u32>>,
    /// Cycles for a factor.
    pub(super) cost: f64,
}

impl Pattern {
    /// Analyses the `couplings` of `dim` parameters, unless a factor would take more cycles than this `budget`.
    /// Then it returns those cycles, which are infinite if the factor is too large to hold.
    pub(in crate::model) fn new(dim: usize, couplings: &[&Couplings], budget: f64) -> Result<Arc<Self>, f64> {
        let ordering = Ordering::new(dim, couplings).ok_or(f64::INFINITY)?;
        let cost = match ordering.entries <= MOST_ENTRIES as f64 {
            true => costs::sparse_factor(ordering.entries, ordering.multiplications),
            false => return Err(f64::INFINITY),
        };
        if cost > budget {
            return Err(cost);
        }
        let layout = Layout::new(&ordering, MOST_ENTRIES).ok_or(f64::INFINITY)?;
        let groups: Vec<(usize, Vec<u32>)> = couplings
            .iter()
            .flat_map(|piece| piece.groups())
            .map(|(size, group)| (size, group.members.clone()))
            .collect();
        let runs =
            groups.iter().flat_map(|(size, members)| members.chunks(RUN * size).map(|run| (*size, run)));
        let places = threads::map(runs.collect(), |(size, run): (usize, &[u32])| {
            let mut places = Vec::with_capacity(run.len() / size * triangle(size));
            run.chunks_exact(size).for_each(|members| layout.locate(members, &mut places));
            places
        });
        Ok(Arc::new(Self { layout: Arc::new(layout), groups, places, cost }))
    }

    /// Whether it is that of these `couplings`.
    pub(super) fn is_of(&self, couplings: &[&Couplings]) -> bool {
        let theirs =
            couplings.iter().flat_map(|piece| piece.groups()).map(|(size, group)| (size, &group.members));
        theirs.eq(self.groups.iter().map(|(size, members)| (*size, members)))
    }
}

#[derive(Debug)]
pub(super) struct Matrix {
    layout: Arc<Layout>,
    /// On and below the diagonal.
    entries: Vec<f64>,
    diagonal: Vec<f64>,
    cost: f64,
}

impl Matrix {
    /// The sum of a `diagonal` and the `couplings`, which have this `pattern`.
    pub(super) fn new(pattern: &Pattern, diagonal: Vec<f64>, couplings: &[&Couplings]) -> Self {
        let (layout, mut entries) = (pattern.layout.clone(), vec![0.0; pattern.layout.entries()]);
        for panel in &layout.panels {
            for (j, &parameter) in layout.parameters[panel.columns.clone()].iter().enumerate() {
                entries[panel.start + j * (panel.height() + 1)] = diagonal[parameter as usize];
            }
        }
        let groups = couplings.iter().flat_map(|piece| piece.groups());
        let runs = groups.flat_map(|(size, group)| group.entries.chunks(RUN * triangle(size)));
        for (amounts, places) in runs.zip(&pattern.places) {
            amounts.iter().zip(places).for_each(|(amount, &place)| entries[place as usize] += amount);
        }
        Self { layout, entries, diagonal, cost: pattern.cost }
    }

    pub(super) fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// Cycles for a factor.
    pub(super) fn cost(&self) -> f64 {
        self.cost
    }

    /// See [`Cholesky::eliminate`].
    pub(super) fn factor(&self, shift: &dyn Fn(usize) -> f64, monitor: &Monitor<'_>) -> Result<Elimination> {
        Cholesky::eliminate(&self.layout, self.entries.clone(), shift, monitor)
    }
}

impl HessianOperator for &Matrix {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) -> Result<()> {
        let (mut local, mut sums) = (Vec::new(), Vec::new());
        product.fill(0.0);
        for panel in &self.layout.panels {
            let parameters =
                self.layout.rows(panel).iter().map(|&row| self.layout.parameters[row as usize] as usize);
            local.clear();
            local.extend(parameters.clone().map(|j| vector[j]));
            sums.clear();
            sums.resize(local.len(), 0.0);
            for (j, column) in self.entries[panel.entries()].chunks_exact(local.len()).enumerate() {
                sums[j] += dot(&column[j..], &local[j..]);
                sums[j + 1..]
                    .iter_mut()
                    .zip(&column[j + 1..])
                    .for_each(|(sum, entry)| *sum += entry * local[j]);
            }
            parameters.zip(&sums).for_each(|(j, sum)| product[j] += sum);
        }
        Ok(())
    }
}
