//! A sparse Cholesky factor, by the left-looking supernodal method.

use std::sync::Arc;

use nalgebra::{DMatrixView, DMatrixViewMut, DVector};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::layout::{Layout, Panel, Update};
use crate::factor::subtract_columns;
use crate::problem::Monitor;
use crate::{Result, threads};

/// From so many columns and multiplications on, an update repays a call to the matrix product.
const PRODUCT: (usize, usize) = (6, 3000);
/// The multiplications that repay another thread, and that its own copy of a panel needs for each entry.
const SHARED: (usize, usize) = (200_000, 16);
/// The most pieces into which a panel's updates are cut.
const MOST_PIECES: usize = 8;
/// Multiplications between two questions to the monitor.
const UNWATCHED: usize = 1 << 24;
/// A pivot is null if the shifts make up this share of it in one of so many tries.
const NULL_SHARE: f64 = 1e-2;
const NULL_TRIES: usize = 4;

/// L·Lᵀ = A + diag(shifts), in the order of a layout.
#[derive(Debug)]
pub(crate) struct Cholesky {
    layout: Arc<Layout>,
    entries: Vec<f64>,
    /// Of each column. An infinite one leaves it out.
    shifts: Vec<f64>,
}

/// How an elimination has ended.
pub(super) enum Elimination {
    Definite(Cholesky),
    /// Along this direction the matrix has less curvature than minus half of its shifts.
    Indefinite(DVector<f64>),
}

impl Cholesky {
    /// Factors the matrix that has these `entries` on and below its diagonal, with a positive `shift` added to each
    /// parameter's curvature. An infinite one holds it.
    pub(super) fn eliminate(
        layout: &Arc<Layout>,
        entries: Vec<f64>,
        shift: &dyn Fn(usize) -> f64,
        monitor: &Monitor<'_>,
    ) -> Result<Elimination> {
        let shifts: Vec<f64> = layout.parameters.iter().map(|&j| shift(j as usize)).collect();
        let holds_some = shifts.iter().any(|shift| shift.is_infinite());
        let (mut places, mut scratch, mut unwatched) = (vec![0; shifts.len()], Scratch::default(), 0);
        let mut factor = Self { layout: layout.clone(), entries, shifts };
        for (panel, updates) in layout.steps() {
            let (done, rest) = factor.entries.split_at_mut(panel.start);
            let (own, rows) = (&mut rest[..panel.entries().len()], layout.rows(panel));
            if !updates.is_empty() {
                rows.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
                unwatched +=
                    Target { layout, done, panel, places: &places }.update(updates, own, &mut scratch);
            }
            if let Some(column) = eliminate_panel(own, rows, &factor.shifts, holds_some) {
                return Ok(Elimination::Indefinite(factor.direction(panel.columns.start + column)));
            }
            if unwatched > UNWATCHED {
                unwatched = 0;
                monitor.check()?;
            }
        }
        Ok(Elimination::Definite(factor))
    }

    /// Cycles for a solve.
    pub(crate) fn solve_cost(&self) -> f64 {
        4.0 * self.entries.len() as f64
    }

    /// The solution for this `right` side. It is 0 in the parameters that are held.
    pub(crate) fn solve(&self, right: &DVector<f64>) -> DVector<f64> {
        self.solve_without(&[], right)
    }

    /// The same with the parameters of these `columns` held too, whose pivots must be [null](Self::null_pivots).
    pub(crate) fn solve_without(&self, columns: &[usize], right: &DVector<f64>) -> DVector<f64> {
        let mut x =
            self.substitute_forward(self.layout.parameters.iter().map(|&j| right[j as usize]).collect());
        columns.iter().for_each(|&column| x[column] = 0.0);
        self.substitute_back(x, right.len())
    }

    /// The columns whose pivots would be next to 0 without the shifts. To hold them is to fix the gauge.
    ///
    /// For a random right side whose variances are the shifts, the mean square of each entry of L⁻¹·right is the
    /// share of its pivot that comes from the shifts.
    pub(crate) fn null_pivots(&self) -> Vec<usize> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut right =
            || self.shifts.iter().map(|shift| shift.sqrt() * rng.random_range(-1.7..1.7)).collect();
        let tries =
            threads::map((0..NULL_TRIES).map(|_| right()).collect(), |right| self.substitute_forward(right));
        (0..self.shifts.len())
            .filter(|&column| tries.iter().any(|x| x[column].abs() > NULL_SHARE.sqrt()))
            .collect()
    }

    /// Whether some pivot is less than this `multiple` of its shift.
    pub(super) fn has_pivot_below(&self, multiple: f64) -> bool {
        self.layout.panels.iter().any(|panel| {
            let roots = self.entries[panel.entries()].iter().step_by(panel.height() + 1);
            roots
                .zip(&self.shifts[panel.columns.clone()])
                .any(|(root, shift)| shift.is_finite() && root * root < multiple * shift)
        })
    }

    /// A random mixture of the directions that have those pivots, if there are any.
    pub(super) fn null_mixture(&self, seed: u64) -> Option<DVector<f64>> {
        let (mut rng, mut x) = (Xoshiro256PlusPlus::seed_from_u64(seed), vec![0.0; self.shifts.len()]);
        let columns = self.null_pivots();
        columns.iter().for_each(|&column| x[column] = rng.random_range(1.0..2.0));
        (!columns.is_empty()).then(|| self.substitute_back(x, self.shifts.len()))
    }

    fn substitute_forward(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.iter_mut().zip(&self.shifts).filter(|(_, shift)| shift.is_infinite()).for_each(|(x, _)| *x = 0.0);
        let mut local = Vec::new();
        for panel in &self.layout.panels {
            let rows = self.gather(panel, &x, &mut local);
            for (j, column) in self.entries[panel.entries()].chunks_exact(rows.len()).enumerate() {
                let solved = local[j] / column[j];
                local[j] = solved;
                local[j + 1..].iter_mut().zip(&column[j + 1..]).for_each(|(x, entry)| *x -= solved * entry);
            }
            rows.iter().zip(&local).for_each(|(&row, &solved)| x[row as usize] = solved);
        }
        x
    }

    /// The direction whose curvature is the pivot of this `column`, where the elimination has stopped.
    fn direction(&self, column: usize) -> DVector<f64> {
        let mut x = vec![0.0; self.layout.columns.len()];
        x[column] = 1.0;
        self.substitute_back(x, column)
    }

    /// Solves for the first `count` columns, and returns the result in the order of the parameters.
    fn substitute_back(&self, mut x: Vec<f64>, count: usize) -> DVector<f64> {
        let mut local = Vec::new();
        for panel in self.layout.panels.iter().rev().filter(|panel| panel.columns.start < count) {
            let height = self.gather(panel, &x, &mut local).len();
            let columns =
                self.entries[panel.entries()].chunks_exact(height).take(count - panel.columns.start);
            for (j, column) in columns.enumerate().rev() {
                local[j] = (local[j] - dot(&column[j + 1..], &local[j + 1..])) / column[j];
            }
            x[panel.columns.clone()].copy_from_slice(&local[..panel.columns.len()]);
        }
        DVector::from_iterator(x.len(), self.layout.columns.iter().map(|&column| x[column as usize]))
    }

    /// Copies the entries of `x` in a panel's rows, and returns those rows.
    fn gather(&self, panel: &Panel, x: &[f64], local: &mut Vec<f64>) -> &[u32] {
        let rows = self.layout.rows(panel);
        local.clear();
        local.extend(rows.iter().map(|&row| x[row as usize]));
        rows
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let sums = a.iter().zip(b).fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|k| sums[k] + a[k] * b[k]));
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// Factors a panel that has had all its updates. Returns the first of its columns that has no pivot, if any.
fn eliminate_panel(entries: &mut [f64], rows: &[u32], shifts: &[f64], holds_some: bool) -> Option<usize> {
    let height = rows.len();
    for j in 0..entries.len() / height {
        let (earlier, rest) = entries.split_at_mut(j * height);
        let (column, shift) = (&mut rest[j..height], shifts[rows[j] as usize]);
        if shift.is_infinite() {
            column.fill(0.0);
            column[0] = 1.0;
            continue;
        }
        subtract_columns(column, earlier, height);
        // The pivots of a semidefinite matrix are at least their shifts.
        let pivot = column[0] + shift;
        if pivot.is_nan() || pivot <= 0.5 * shift {
            return Some(j);
        }
        let root = pivot.sqrt();
        column.iter_mut().for_each(|entry| *entry *= 1.0 / root);
        column[0] = root;
        if holds_some {
            let held =
                column.iter_mut().zip(&rows[j..]).filter(|(_, row)| shifts[**row as usize].is_infinite());
            held.for_each(|(entry, _)| *entry = 0.0);
        }
    }
    None
}

#[derive(Default)]
struct Scratch {
    /// The target's row for each of a source's.
    places: Vec<u32>,
    product: Vec<f64>,
}

/// A panel whose turn has come.
struct Target<'a> {
    layout: &'a Layout,
    /// The entries of all earlier panels.
    done: &'a [f64],
    panel: &'a Panel,
    /// The place of each of its rows.
    places: &'a [u32],
}

impl Target<'_> {
    /// Subtracts the `updates` from the panel's `entries`, and returns the multiplications.
    fn update(&self, updates: &[Update], entries: &mut [f64], scratch: &mut Scratch) -> usize {
        let size = |update: &Update| {
            let source = &self.layout.panels[update.source as usize];
            (source.height() - update.rows.start as usize) * update.rows.len() * source.columns.len()
        };
        let work: usize = updates.iter().map(size).sum();
        let pieces = (work / SHARED.0.max(SHARED.1 * entries.len())).min(MOST_PIECES).min(updates.len());
        if pieces < 2 {
            updates.iter().for_each(|update| self.subtract(update, entries, scratch));
            return work;
        }
        // The pieces follow from the layout alone, so every thread count gives the same bits.
        let (pieces, length) = (1 << pieces.ilog2(), entries.len());
        let parts = threads::map((0..pieces).collect(), |piece: usize| {
            let (mut part, mut scratch) = (vec![0.0; length], Scratch::default());
            updates[piece..]
                .iter()
                .step_by(pieces)
                .for_each(|update| self.subtract(update, &mut part, &mut scratch));
            part
        });
        parts.iter().for_each(|part| entries.iter_mut().zip(part).for_each(|(sum, term)| *sum += term));
        work
    }

    fn subtract(&self, update: &Update, entries: &mut [f64], Scratch { places, product }: &mut Scratch) {
        let source = &self.layout.panels[update.source as usize];
        let (top, count, stride) = (update.rows.start as usize, update.rows.len(), source.height());
        places.clear();
        places.extend(self.layout.rows(source)[top..].iter().map(|&row| self.places[row as usize]));
        let (factors, depth, height) =
            (&self.done[source.entries()], source.columns.len(), self.panel.height());
        if depth < PRODUCT.0 || depth * count * places.len() < PRODUCT.1 {
            for few in factors.chunks(4 * stride) {
                let tail = |k: usize| &few[k * stride + top..(k + 1) * stride];
                match few.len() / stride {
                    1 => scatter([0].map(tail), places, count, entries, height),
                    2 => scatter([0, 1].map(tail), places, count, entries, height),
                    3 => scatter([0, 1, 2].map(tail), places, count, entries, height),
                    _ => scatter([0, 1, 2, 3].map(tail), places, count, entries, height),
                }
            }
            return;
        }
        product.resize(product.len().max(places.len() * count), 0.0);
        let below = DMatrixView::from_slice_with_strides(&factors[top..], places.len(), depth, 1, stride);
        let across = DMatrixView::from_slice_with_strides(&factors[top..], depth, count, stride, 1);
        DMatrixViewMut::from_slice(product, places.len(), count).gemm(1.0, &below, &across, 0.0);
        for (j, terms) in product.chunks_exact(places.len()).take(count).enumerate() {
            let column = &mut entries[places[j] as usize * height..][..height];
            places[j..].iter().zip(&terms[j..]).for_each(|(&place, term)| column[place as usize] -= term);
        }
    }
}

/// Subtracts the outer products of these `tails` from the first `count` of their `places` in a panel of this `height`.
fn scatter<const K: usize>(
    tails: [&[f64]; K],
    places: &[u32],
    count: usize,
    entries: &mut [f64],
    height: usize,
) {
    let tails = tails.map(|tail| &tail[..places.len()]);
    for j in 0..count {
        let (column, factors) =
            (&mut entries[places[j] as usize * height..][..height], tails.map(|tail| tail[j]));
        for (i, &place) in places.iter().enumerate().skip(j) {
            column[place as usize] -=
                (1..K).fold(factors[0] * tails[0][i], |sum, k| sum + factors[k] * tails[k][i]);
        }
    }
}
