//! Dense rows, eight at a time.
//!
//! A row is read as whole vectors, which run on into the next row. The coefficients are zero there,
//! and the sums there are ignored, so no loop has a remainder.

use std::marker::PhantomData;

use pulp::{Arch, Simd, WithSimd};

use super::{Block, Gram, Products, Rows, padded};

/// Rows that share each load of the coefficients, and whose sums hide one another's latency.
const GROUP: usize = 8;
/// Bytes in a block, which leaves half of a 32 KB first-level cache to all else.
const BLOCK_BYTES: usize = 14 << 10;
/// How far ahead rows are fetched into the second-level cache. A shorter lead, or fetching into the
/// first level, halves the bandwidth.
const LEAD_BYTES: usize = 40 << 10;

pub(crate) struct DenseRows<'a> {
    arch: Arch,
    values: &'a [f64],
    columns: usize,
    /// The last rows again, followed by zeros, for reads that would run past the matrix.
    tail: Vec<f64>,
    rows_before_tail: usize,
    centres: Vec<f64>,
    inverse_spreads: Vec<f64>,
    centre_passes: bool,
}

impl<'a> DenseRows<'a> {
    /// Products and norms always subtract `centres`; dots and sums only with `centre_passes`.
    pub(crate) fn new(
        arch: Arch,
        values: &'a [f64],
        centres: &[f64],
        inverse_spreads: &[f64],
        centre_passes: bool,
    ) -> Self {
        let columns = centres.len();
        let pad = |vector: &[f64], length: usize| {
            vector.iter().copied().chain(std::iter::repeat(0.0)).take(length).collect::<Vec<f64>>()
        };
        let rows_before_tail = values.len().saturating_sub(padded(columns)) / columns.max(1);
        Self {
            arch,
            values,
            columns,
            tail: pad(&values[rows_before_tail * columns..], 3 * padded(columns)),
            rows_before_tail,
            centres: pad(centres, padded(columns)),
            inverse_spreads: pad(inverse_spreads, padded(columns)),
            centre_passes,
        }
    }

    /// One group of rows. A short group repeats its last row.
    #[inline(always)]
    fn group(&self, rows: &[usize]) -> Group<'_> {
        let rows: [usize; GROUP] = match rows.first_chunk() {
            Some(whole) => *whole,
            None => std::array::from_fn(|member| rows[member.min(rows.len() - 1)]),
        };
        let length = self.centres.len();
        let mut starts = [self.values.as_ptr(); GROUP];
        if rows.iter().fold(true, |inside, &row| inside & (row < self.rows_before_tail)) {
            starts
                .iter_mut()
                .zip(rows)
                .for_each(|(start, row)| *start = start.wrapping_add(row * self.columns));
        } else {
            starts = self.starts_near_the_end(rows);
        }
        Group { starts, length, matrix: PhantomData }
    }

    #[cold]
    fn starts_near_the_end(&self, rows: [usize; GROUP]) -> [*const f64; GROUP] {
        rows.map(|row| match row.checked_sub(self.rows_before_tail) {
            Some(late) => self.tail[late * self.columns..][..self.centres.len()].as_ptr(),
            None => self.values[row * self.columns..][..self.centres.len()].as_ptr(),
        })
    }

    /// Where half of the rows that come next begin. The two phases of a pass fetch one half each,
    /// which keeps the memory busy throughout.
    #[inline(always)]
    fn upcoming(&self, block: Block<'_>, first: usize) -> [*const f64; GROUP / 2] {
        let mut starts = [self.values.as_ptr(); GROUP / 2];
        if let Some(rows) = block.ahead.get(first..first + GROUP / 2) {
            starts
                .iter_mut()
                .zip(rows)
                .for_each(|(start, row)| *start = start.wrapping_add(row * self.columns));
        }
        starts
    }
}

/// Rows that each have `length` readable entries. Pointers save a bounds check for each row, which
/// is a third of the work when rows are short.
struct Group<'a> {
    starts: [*const f64; GROUP],
    length: usize,
    matrix: PhantomData<&'a [f64]>,
}

impl Group<'_> {
    /// Vector number `vector` of each row.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn load<S: Simd>(&self, vector: usize) -> [S::f64s; GROUP] {
        assert!(vector < self.length / S::F64_LANES);
        let mut loaded = [bytemuck::Zeroable::zeroed(); GROUP];
        for (loaded, start) in loaded.iter_mut().zip(self.starts) {
            // SAFETY: `DenseRows::group` made each start the beginning of `length` entries that live
            // as long as `self`, this vector lies within them, and any bits are a valid vector.
            *loaded = unsafe { start.cast::<S::f64s>().add(vector).read_unaligned() };
        }
        loaded
    }
}

#[inline(always)]
fn prefetch(starts: &[*const f64], entry: usize) {
    #[cfg(target_arch = "x86_64")]
    for start in starts {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: a prefetch is a hint that never faults, whatever the address, and x86-64 always has it.
        #[allow(unsafe_code, unused_unsafe)]
        unsafe {
            _mm_prefetch::<_MM_HINT_T1>(start.wrapping_add(entry).cast());
        }
    }
    let _ = (starts, entry);
}

struct Dots<'a, const CENTRE: bool>(&'a DenseRows<'a>, Block<'a>, &'a [f64], &'a mut [f64]);

impl<const CENTRE: bool> WithSimd for Dots<'_, CENTRE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(matrix, block, coefficients, dots) = self;
        let coefficients = S::as_simd_f64s(coefficients).0;
        let centres = &S::as_simd_f64s(&matrix.centres).0[..coefficients.len()];
        for (index, (rows, dots)) in block.rows.chunks(GROUP).zip(dots.chunks_mut(GROUP)).enumerate() {
            let group = matrix.group(rows);
            let upcoming = matrix.upcoming(block, index * GROUP / 2);
            let mut sums = [simd.splat_f64s(0.0); GROUP];
            for vector in 0..coefficients.len() {
                prefetch(&upcoming, vector * S::F64_LANES);
                for (member, x) in group.load::<S>(vector).into_iter().enumerate() {
                    let x = if CENTRE { simd.sub_f64s(x, centres[vector]) } else { x };
                    sums[member] = simd.mul_add_e_f64s(x, coefficients[vector], sums[member]);
                }
            }
            store_totals(simd, sums, dots);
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

struct AddScaled<'a, const CENTRE: bool, const SQUARE: bool>(
    &'a DenseRows<'a>,
    Block<'a>,
    &'a [f64],
    &'a mut [f64],
);

impl<const CENTRE: bool, const SQUARE: bool> WithSimd for AddScaled<'_, CENTRE, SQUARE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(matrix, block, scales, sum) = self;
        let sum = S::as_mut_simd_f64s(sum).0;
        let centres = &S::as_simd_f64s(&matrix.centres).0[..sum.len()];
        for (index, (rows, scales)) in block.rows.chunks(GROUP).zip(scales.chunks(GROUP)).enumerate() {
            let group = matrix.group(rows);
            let upcoming = matrix.upcoming(block, (block.rows.len() + index * GROUP) / 2);
            let scales: [f64; GROUP] = match scales.first_chunk() {
                Some(whole) => *whole,
                None => std::array::from_fn(|member| scales.get(member).copied().unwrap_or(0.0)),
            };
            for vector in 0..sum.len() {
                prefetch(&upcoming, vector * S::F64_LANES);
                let mut total = sum[vector];
                for (member, x) in group.load::<S>(vector).into_iter().enumerate() {
                    let x = if CENTRE { simd.sub_f64s(x, centres[vector]) } else { x };
                    let x = if SQUARE { simd.mul_f64s(x, x) } else { x };
                    total = simd.mul_add_e_f64s(x, simd.splat_f64s(scales[member]), total);
                }
                sum[vector] = total;
            }
        }
    }
}

struct Norms<'a>(&'a DenseRows<'a>, &'a [usize], &'a mut [f64]);

impl WithSimd for Norms<'_> {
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
                for (member, x) in group.load::<S>(vector).into_iter().enumerate() {
                    let x = simd.mul_f64s(simd.sub_f64s(x, centres[vector]), inverses[vector]);
                    sums[member] = simd.mul_add_e_f64s(x, x, sums[member]);
                }
            }
            store_totals(simd, sums, norms);
        }
    }
}

impl Rows for DenseRows<'_> {
    fn costs(&self) -> (f64, f64) {
        let p = self.columns as f64;
        (1.1 * p + 20.0, p * p / 32.0 + 3.0 * p + 80.0)
    }

    fn stride(&self) -> usize {
        self.centres.len()
    }

    fn block_length(&self) -> usize {
        (BLOCK_BYTES / (8 * self.columns).max(1) / GROUP * GROUP).clamp(GROUP, 128)
    }

    fn lead(&self) -> usize {
        (LEAD_BYTES / (8 * self.columns).max(1)).clamp(2 * GROUP, 512)
    }

    fn gains_from_streams(&self) -> bool {
        // Shorter rows are bound by arithmetic, and a small matrix stays in the caches.
        self.columns >= 24 && self.values.len() > 1 << 19
    }

    fn fetch(&self, rows: &[usize]) {
        for row in rows {
            let start = [self.values.as_ptr().wrapping_add(row * self.columns)];
            (0..self.columns + 7).step_by(8).for_each(|entry| prefetch(&start, entry));
        }
    }

    fn dots(&self, block: Block<'_>, coefficients: &[f64], dots: &mut [f64]) {
        match self.centre_passes {
            true => self.arch.dispatch(Dots::<true>(self, block, coefficients, dots)),
            false => self.arch.dispatch(Dots::<false>(self, block, coefficients, dots)),
        }
    }

    fn add_scaled(&self, block: Block<'_>, scales: &[f64], sum: &mut [f64]) {
        match self.centre_passes {
            true => self.arch.dispatch(AddScaled::<true, false>(self, block, scales, sum)),
            false => self.arch.dispatch(AddScaled::<false, false>(self, block, scales, sum)),
        }
    }

    fn add_squares(&self, rows: &[usize], scales: &[f64], sum: &mut [f64]) {
        self.arch.dispatch(AddScaled::<true, true>(self, Block { rows, ahead: &[] }, scales, sum));
    }

    fn norms(&self, rows: &[usize], norms: &mut [f64]) {
        self.arch.dispatch(Norms(self, rows, norms));
    }

    fn add_products(&self, rows: &[usize], scales: &[f64], gram: &mut Gram, products: &mut Products) {
        let rows = rows.iter().map(|row| &self.values[row * self.columns..][..self.columns]);
        gram.add_centred(rows.zip(scales.iter().copied()), &self.centres, products);
    }
}
