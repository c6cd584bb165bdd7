//! The loops over a block of dense rows, for one predictor or several.

// A member of a group indexes its row and several arrays, some of them in their second dimension.
#![allow(clippy::needless_range_loop)]

use pulp::{Simd, WithSimd};

use super::{DenseRows, Entry, GROUP};
use crate::kernels::{Block, Strided};

/// Predictors that share each load of a row. With a group of rows, their sums nearly fill 32 registers.
const TOGETHER: usize = 3;
/// Up to so many columns, adding up a vector's lanes costs more than the products in them. Several
/// predictors then repay turning a group on its side, so that each lane is a row.
const SHORT: usize = 48;

pub(super) struct Dots<'a, T, const CENTRE: bool> {
    pub(super) matrix: &'a DenseRows<'a, T>,
    pub(super) block: Block<'a>,
    pub(super) coefficients: Strided<&'a [f64]>,
    pub(super) dots: &'a mut [f64],
}

impl<T: Entry, const CENTRE: bool> WithSimd for Dots<'_, T, CENTRE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (count, mut done) = (self.dots.len() / self.block.rows.len(), 0);
        if count > TOGETHER && self.matrix.columns <= SHORT {
            return self.sideways(simd);
        }
        while S::REGISTER_COUNT >= 32 && done + TOGETHER <= count {
            self.across::<S, TOGETHER>(simd, done);
            done += TOGETHER;
        }
        for predictor in done..count {
            self.across::<S, 1>(simd, predictor);
        }
    }
}

impl<T: Entry, const CENTRE: bool> Dots<'_, T, CENTRE> {
    /// The dots of `K` predictors, from number `first` on.
    #[inline(always)]
    fn across<S: Simd, const K: usize>(&mut self, simd: S, first: usize) {
        let (matrix, length, Strided(slots, stride)) =
            (self.matrix, self.block.rows.len(), self.coefficients);
        let block = if first == 0 { self.block } else { Block { ahead: &[], ..self.block } };
        let centres = S::as_simd_f64s(&matrix.centres).0;
        let mut coefficients = [centres; K];
        for (k, coefficients) in coefficients.iter_mut().enumerate() {
            *coefficients = &S::as_simd_f64s(&slots[(first + k) * stride..]).0[..centres.len()];
        }
        for (index, rows) in block.rows.chunks(GROUP).enumerate() {
            let group = matrix.group(rows);
            let upcoming = matrix.upcoming(block, index * GROUP / 2);
            let mut sums = [[simd.splat_f64s(0.0); GROUP]; K];
            for vector in 0..centres.len() {
                upcoming.fetch::<S>(vector);
                for member in 0..GROUP {
                    let x = group.load(simd, member, vector);
                    let x = if CENTRE { simd.sub_f64s(x, centres[vector]) } else { x };
                    for k in 0..K {
                        sums[k][member] = simd.mul_add_e_f64s(x, coefficients[k][vector], sums[k][member]);
                    }
                }
            }
            for (k, sums) in sums.into_iter().enumerate() {
                store_totals(
                    simd,
                    sums,
                    &mut self.dots[(first + k) * length + index * GROUP..][..rows.len()],
                );
            }
        }
    }

    /// The dots of all predictors, for short rows.
    #[inline(always)]
    fn sideways<S: Simd>(&mut self, simd: S) {
        // Four groups at once, whose sums hide one another's latency.
        const ROWS: usize = 4 * GROUP;
        let (matrix, length) = (self.matrix, self.block.rows.len());
        let mut turned = [[0.0; ROWS]; SHORT];
        for (index, rows) in self.block.rows.chunks(ROWS).enumerate() {
            for (member, row) in rows.iter().enumerate() {
                let entries =
                    matrix.values[row * matrix.columns..][..matrix.columns].iter().zip(&matrix.centres);
                for (column, (&x, centre)) in turned.iter_mut().zip(entries) {
                    column[member] = if CENTRE { x.into() - centre } else { x.into() };
                }
            }
            for (k, dots) in self.dots.chunks_mut(length).enumerate() {
                let mut sums = [0.0; ROWS];
                for (column, &factor) in
                    turned[..matrix.columns].iter().zip(&self.coefficients.0[k * self.coefficients.1..])
                {
                    for (sum, &x) in
                        S::as_mut_simd_f64s(&mut sums).0.iter_mut().zip(S::as_simd_f64s(column).0)
                    {
                        *sum = simd.mul_add_e_f64s(x, simd.splat_f64s(factor), *sum);
                    }
                }
                match dots[index * ROWS..].first_chunk_mut() {
                    Some(dots) => *dots = sums,
                    None => dots[index * ROWS..].copy_from_slice(&sums[..rows.len()]),
                }
            }
        }
    }
}

#[inline(always)]
fn store_totals<S: Simd>(simd: S, sums: [S::f64s; GROUP], totals: &mut [f64]) {
    let mut all = [0.0; GROUP];
    for member in 0..GROUP {
        all[member] = simd.reduce_sum_f64s(sums[member]);
    }
    match totals.first_chunk_mut() {
        Some(totals) => *totals = all,
        None => totals.copy_from_slice(&all[..totals.len()]),
    }
}

/// Adds the rows, or with `SQUARE` their squares.
pub(super) struct AddScaled<'a, T, const CENTRE: bool, const SQUARE: bool> {
    pub(super) matrix: &'a DenseRows<'a, T>,
    pub(super) block: Block<'a>,
    pub(super) scales: &'a [f64],
    pub(super) sums: Strided<&'a mut [f64]>,
}

impl<T: Entry, const CENTRE: bool, const SQUARE: bool> WithSimd for AddScaled<'_, T, CENTRE, SQUARE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (count, mut done) = (self.scales.len() / self.block.rows.len(), 0);
        while S::REGISTER_COUNT >= 32 && done + TOGETHER <= count {
            self.across::<S, TOGETHER>(simd, done);
            done += TOGETHER;
        }
        for predictor in done..count {
            self.across::<S, 1>(simd, predictor);
        }
    }
}

impl<T: Entry, const CENTRE: bool, const SQUARE: bool> AddScaled<'_, T, CENTRE, SQUARE> {
    /// The sums of `K` predictors, from number `first` on.
    #[inline(always)]
    fn across<S: Simd, const K: usize>(&mut self, simd: S, first: usize) {
        let (matrix, length, stride) = (self.matrix, self.block.rows.len(), self.sums.1);
        let block = if first == 0 { self.block } else { Block { ahead: &[], ..self.block } };
        let centres = S::as_simd_f64s(&matrix.centres).0;
        let mut each = self.sums.0[first * stride..].chunks_mut(stride.max(1));
        let sums: [&mut [S::f64s]; K] = std::array::from_fn(|_| {
            &mut S::as_mut_simd_f64s(each.next().unwrap_or_default()).0[..centres.len()]
        });
        for (index, rows) in block.rows.chunks(GROUP).enumerate() {
            let group = matrix.group(rows);
            let upcoming = matrix.upcoming(block, (length + index * GROUP) / 2);
            let mut scales = [[0.0; GROUP]; K];
            for (k, scales) in scales.iter_mut().enumerate() {
                let own = &self.scales[(first + k) * length + index * GROUP..][..rows.len()];
                match own.first_chunk() {
                    Some(whole) => *scales = *whole,
                    None => scales[..own.len()].copy_from_slice(own),
                }
            }
            for vector in 0..centres.len() {
                upcoming.fetch::<S>(vector);
                let mut totals = [centres[vector]; K];
                for k in 0..K {
                    totals[k] = sums[k][vector];
                }
                for member in 0..GROUP {
                    let x = group.load(simd, member, vector);
                    let x = if CENTRE { simd.sub_f64s(x, centres[vector]) } else { x };
                    let x = if SQUARE { simd.mul_f64s(x, x) } else { x };
                    for k in 0..K {
                        totals[k] = simd.mul_add_e_f64s(x, simd.splat_f64s(scales[k][member]), totals[k]);
                    }
                }
                for k in 0..K {
                    sums[k][vector] = totals[k];
                }
            }
        }
    }
}

pub(super) struct Norms<'a, T>(
    pub(super) &'a DenseRows<'a, T>,
    pub(super) &'a [usize],
    pub(super) &'a mut [f64],
);

impl<T: Entry> WithSimd for Norms<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(matrix, rows, norms) = self;
        let centres = S::as_simd_f64s(&matrix.centres).0;
        let inverses = &S::as_simd_f64s(&matrix.inverse_spreads).0[..centres.len()];
        for (rows, norms) in rows.chunks(GROUP).zip(norms.chunks_mut(GROUP)) {
            let group = matrix.group(rows);
            let mut sums = [simd.splat_f64s(0.0); GROUP];
            for vector in 0..centres.len() {
                for member in 0..GROUP {
                    let x = group.load(simd, member, vector);
                    let x = simd.mul_f64s(simd.sub_f64s(x, centres[vector]), inverses[vector]);
                    sums[member] = simd.mul_add_e_f64s(x, x, sums[member]);
                }
            }
            store_totals(simd, sums, norms);
        }
    }
}
