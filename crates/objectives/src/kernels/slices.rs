//! Short sparse rows, sorted by length and interleaved a few at a time: the sliced ELLPACK format.
//!
//! A product with compressed rows mostly waits, for each row's sum and for the branch that ends it. Here the sums of
//! a slice run side by side, and its loops are as long as the last slice's.

use std::ops::Range;

use crate::Data;

/// Rows in a slice.
const LANES: usize = 8;

/// A stretch of the rows of some data.
pub(crate) struct Slices {
    /// Each row's place among all lanes, by its position in the stretch.
    places: Vec<usize>,
    /// Where each slice ends among the entries.
    ends: Vec<usize>,
    /// A shorter row is padded with zeros.
    entries: Vec<([u16; LANES], [f64; LANES])>,
}

impl Slices {
    /// The most columns.
    pub(crate) const WIDEST: usize = 1 << 16;

    pub(crate) fn new(data: &Data<'_>, rows: Range<usize>) -> Self {
        let length = |row: usize| {
            let mut length = 0;
            data.visit_row(row, |_, _| length += 1);
            length
        };
        let lengths: Vec<usize> = rows.clone().map(length).collect();
        let mut firsts = vec![0; lengths.iter().max().map_or(0, |longest| longest + 2)];
        lengths.iter().for_each(|&length| firsts[length + 1] += 1);
        (1..firsts.len()).for_each(|length| firsts[length] += firsts[length - 1]);
        let mut ends = vec![0; rows.len().div_ceil(LANES)];
        let place = |&length: &usize| {
            let place = firsts[length];
            (firsts[length], ends[place / LANES]) = (place + 1, ends[place / LANES].max(length));
            place
        };
        let places: Vec<usize> = lengths.iter().map(place).collect();
        (1..ends.len()).for_each(|slice| ends[slice] += ends[slice - 1]);

        let mut entries = vec![([0; LANES], [0.0; LANES]); ends.last().copied().unwrap_or(0)];
        for (row, place) in rows.zip(&places) {
            let (mut at, lane) =
                ((place / LANES).checked_sub(1).map_or(0, |slice| ends[slice]), place % LANES);
            data.visit_row(row, |j, x| {
                (entries[at].0[lane], entries[at].1[lane]) = (j as u16, x);
                at += 1;
            });
        }
        Self { places, ends, entries }
    }

    /// The `weights` of some rows, each with its position in the stretch, as [`add_product`](Self::add_product) takes them.
    pub(crate) fn arrange(&self, weights: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut arranged = vec![0.0; LANES * self.ends.len()];
        weights.for_each(|(position, weight)| arranged[self.places[position]] = weight);
        arranged
    }

    /// Adds Xᵀ·W·(X·`vector` + `intercept`) to the `sums`, and returns the sum of the entries of W·(X·vector + intercept).
    #[inline(never)]
    pub(crate) fn add_product(
        &self,
        weights: &[f64],
        (vector, intercept): (&[f64], f64),
        sums: &mut [f64],
    ) -> f64 {
        let (mut start, mut totals, sums) = (0, [0.0; LANES], &mut sums[..vector.len()]);
        for (&end, weights) in self.ends.iter().zip(weights.as_chunks::<LANES>().0) {
            let (slice, mut dots) =
                (&self.entries[std::mem::replace(&mut start, end)..end], [intercept; LANES]);
            for (columns, values) in slice {
                (0..LANES).for_each(|lane| dots[lane] += values[lane] * vector[usize::from(columns[lane])]);
            }
            for lane in 0..LANES {
                dots[lane] = if weights[lane] == 0.0 { 0.0 } else { weights[lane] * dots[lane] };
                totals[lane] += dots[lane];
            }
            for (columns, values) in slice {
                (0..LANES).for_each(|lane| sums[usize::from(columns[lane])] += values[lane] * dots[lane]);
            }
        }
        totals.iter().sum()
    }
}
