//! Dense rows, eight at a time.
//!
//! A row is read as whole vectors, which run on into the next row. The coefficients are zero there,
//! and the sums there are ignored, so no loop has a remainder.

mod loops;

use std::marker::PhantomData;

use pulp::{Arch, Simd};

use self::loops::{AddScaled, Dots, Norms};
use super::{Block, Gram, Products, Rows, Strided, padded};

/// Rows that share each load of the coefficients, and whose sums hide one another's latency.
const GROUP: usize = 8;
/// Bytes in a block, which leaves half of a 32 KB first-level cache to all else.
const BLOCK_BYTES: usize = 14 << 10;
/// How far ahead rows are fetched into the second-level cache. A shorter lead, or fetching into the
/// first level, halves the bandwidth.
const LEAD_BYTES: usize = 40 << 10;
/// Rows this long would push one another out of that cache, and the processor follows them unaided.
const LONG: usize = 4096;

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

    /// Where half of the rows that come next begin, if they are worth fetching. The two phases of a pass
    /// fetch one half each, which keeps the memory busy throughout.
    #[inline(always)]
    fn upcoming(&self, block: Block<'_>, first: usize) -> Upcoming {
        let rows = block.ahead.get(first..).and_then(<[usize]>::first_chunk).filter(|_| self.columns < LONG);
        Upcoming(rows.map(|rows| rows.map(|row| self.values.as_ptr().wrapping_add(row * self.columns))))
    }
}

/// The starts of the rows that a loop over a group fetches on its way.
struct Upcoming(Option<[*const f64; GROUP / 2]>);

impl Upcoming {
    /// Fetches the cache line that vector number `vector` of each row begins, if it begins one.
    #[inline(always)]
    fn fetch<S: Simd>(&self, vector: usize) {
        let entry = vector * S::F64_LANES;
        if let Some(starts) = self.0.as_ref().filter(|_| entry.is_multiple_of(8)) {
            prefetch(starts, entry);
        }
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

/// Starts loading so many `bytes` from memory. Any `address` will do.
#[inline(always)]
pub(crate) fn fetch(address: usize, bytes: usize) {
    let start = [std::ptr::without_provenance(address & !63)];
    (0..(address % 64 + bytes).div_ceil(64)).for_each(|line| prefetch(&start, 8 * line));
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
        rows.iter()
            .for_each(|row| fetch(self.values.as_ptr().addr() + 8 * row * self.columns, 8 * self.columns));
    }

    fn dots(&self, block: Block<'_>, coefficients: Strided<&[f64]>, dots: &mut [f64]) {
        match self.centre_passes {
            true => self.arch.dispatch(Dots::<true> { matrix: self, block, coefficients, dots }),
            false => self.arch.dispatch(Dots::<false> { matrix: self, block, coefficients, dots }),
        }
    }

    fn add_scaled(&self, block: Block<'_>, scales: &[f64], sums: Strided<&mut [f64]>) {
        match self.centre_passes {
            true => self.arch.dispatch(AddScaled::<true, false> { matrix: self, block, scales, sums }),
            false => self.arch.dispatch(AddScaled::<false, false> { matrix: self, block, scales, sums }),
        }
    }

    fn add_squares(&self, rows: &[usize], scales: &[f64], sums: Strided<&mut [f64]>) {
        let block = Block { rows, ahead: &[] };
        self.arch.dispatch(AddScaled::<true, true> { matrix: self, block, scales, sums });
    }

    fn norms(&self, rows: &[usize], norms: &mut [f64]) {
        self.arch.dispatch(Norms(self, rows, norms));
    }

    fn add_products(&self, rows: &[usize], scales: &[f64], gram: &mut Gram, products: &mut Products) {
        let rows = rows.iter().map(|row| &self.values[row * self.columns..][..self.columns]);
        gram.add_centred(rows.zip(scales.iter().copied()), &self.centres, products);
    }
}
