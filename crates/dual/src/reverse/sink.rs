//! Receivers of a Hessian's terms.

use crate::simd::add_scaled;

/// The most parameters in an [element](HessianSink::add_element).
pub(super) const MOST_MEMBERS: usize = 32;

/// A vector that is zero outside the stretch that begins at `start`.
#[derive(Clone, Copy, Debug)]
pub struct Span<'a> {
    /// The position of the first entry.
    pub start: usize,
    /// The entries.
    pub values: &'a [f64],
}

impl Span<'_> {
    /// The position after the last entry.
    #[inline(always)]
    pub fn end(self) -> usize {
        self.start + self.values.len()
    }

    /// The positions that both spans have, each with the product of their entries.
    #[inline(always)]
    pub fn diagonal_with(self, other: Self) -> impl Iterator<Item = (usize, f64)> {
        let product = move |j: usize| (j, self.values[j - self.start] * other.values[j - other.start]);
        (self.start.max(other.start)..self.end().min(other.end())).map(product)
    }
}

/// Receives terms whose sum is a Hessian, on and below the diagonal. Above it, any may be missing.
/// Not part of the stable interface.
pub trait HessianSink {
    /// Adds to one entry.
    fn add_entry(&mut self, row: usize, column: usize, amount: f64);
    /// Adds `scale` times the outer product of a span of `columns` and one of `rows`.
    fn add_outer(&mut self, scale: f64, columns: Span<'_>, rows: Span<'_>);
    /// Adds a small symmetric matrix among distinct parameters, its `members`. Each `row` ends on the diagonal.
    #[inline(always)]
    fn add_element<'r>(&mut self, members: &[u32], row: impl Fn(usize) -> &'r [f64]) {
        for (i, &own) in members.iter().enumerate() {
            for (&other, &amount) in members.iter().zip(row(i)) {
                // Which is below the diagonal is a matter of chance, and a branch on it would be dear.
                self.add_entry(own.max(other) as usize, own.min(other) as usize, amount);
            }
        }
    }
    /// Whether it wants many short spans, and none as long as all parameters.
    fn is_sparse(&self) -> bool {
        false
    }
}

/// A whole symmetric matrix.
pub(super) struct FlatHessian<'a> {
    pub(super) side: usize,
    pub(super) entries: &'a mut [f64],
}

impl HessianSink for FlatHessian<'_> {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, amount: f64) {
        if row >= column {
            self.entries[column * self.side + row] += amount;
        }
        if row > column {
            self.entries[row * self.side + column] += amount;
        }
    }

    #[inline(always)]
    fn add_outer(&mut self, scale: f64, columns: Span<'_>, rows: Span<'_>) {
        if scale == 0.0 {
            return;
        }
        // Each loop adds to one triangle, and runs along its memory.
        for (j, x) in (columns.start..).zip(columns.values) {
            let skipped = j.saturating_sub(rows.start).min(rows.values.len());
            let target = &mut self.entries[j * self.side + rows.start + skipped..];
            add_scaled(target, scale * x, &rows.values[skipped..]);
        }
        for (i, y) in (rows.start..).zip(rows.values) {
            let before = i.saturating_sub(columns.start).min(columns.values.len());
            let target = self.entries[i * self.side + columns.start..].iter_mut();
            target.zip(&columns.values[..before]).for_each(|(entry, x)| *entry += scale * x * y);
        }
    }
}

/// Passes on the terms of the diagonal, each with its position.
pub(super) struct Diagonal<'a>(pub(super) &'a mut dyn FnMut(usize, f64));

impl HessianSink for Diagonal<'_> {
    fn add_entry(&mut self, row: usize, column: usize, amount: f64) {
        if row == column {
            self.0(row, amount);
        }
    }

    fn add_outer(&mut self, scale: f64, columns: Span<'_>, rows: Span<'_>) {
        if scale != 0.0 {
            columns.diagonal_with(rows).for_each(|(j, product)| self.0(j, scale * product));
        }
    }

    fn add_element<'r>(&mut self, members: &[u32], row: impl Fn(usize) -> &'r [f64]) {
        members.iter().enumerate().for_each(|(i, &j)| self.0(j as usize, row(i)[i]));
    }

    fn is_sparse(&self) -> bool {
        true
    }
}
