//! Dense rows, eight at a time.
//!
//! A row is read as whole vectors, which run on into the next row. The coefficients are zero there,
//! and the sums there are ignored, so no loop has a remainder.

mod entry;
mod loops;

use std::marker::PhantomData;

use pulp::{Arch, Simd};

pub(crate) use self::entry::Entry;
use self::loops::{AddScaled, Dots, Norms};
use super::{Block, Gram, Products, Rows, Strided, padded};

/// Rows that share each load of the coefficients, and whose sums hide one another's latency.
const GROUP: usize = 8;
/// Entries in a block. As `f64` they leave half of a 32 KB first-level cache to all else. Blocks set
/// the order of sums, so they are no longer for `f32`.
const BLOCK_ENTRIES: usize = (14 << 10) / size_of::<f64>();
/// How far ahead rows are fetched into the second-level cache. A shorter lead, or fetching into the
/// first level, halves the bandwidth.
const LEAD_BYTES: usize = 40 << 10;
/// Rows this long would push one another out of that cache, and the processor follows them unaided.
const LONG: usize = 4096;

pub(crate) struct DenseRows<'a, T> {
    arch: Arch,
    values: &'a [T],
    columns: usize,
    /// The last rows again, followed by zeros, for reads that would run past the matrix.
    tail: Vec<T>,
    rows_before_tail: usize,
    centres: Vec<f64>,
    inverse_spreads: Vec<f64>,
    centre_passes: bool,
}

impl<'a, T: Entry> DenseRows<'a, T> {
    /// Products and norms always subtract `centres`; dots and sums only with `centre_passes`.
    pub(crate) fn new(
        arch: Arch,
        values: &'a [T],
        centres: &[f64],
        inverse_spreads: &[f64],
        centre_passes: bool,
    ) -> Self {
        let columns = centres.len();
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
    fn group(&self, rows: &[usize]) -> Group<'_, T> {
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
    fn starts_near_the_end(&self, rows: [usize; GROUP]) -> [*const T; GROUP] {
        rows.map(|row| match row.checked_sub(self.rows_before_tail) {
            Some(late) => self.tail[late * self.columns..][..self.centres.len()].as_ptr(),
            None => self.values[row * self.columns..][..self.centres.len()].as_ptr(),
        })
    }

    /// Where half of the rows that come next begin, if they are worth fetching. The two phases of a pass
    /// fetch one half each, which keeps the memory busy throughout.
    #[inline(always)]
    fn upcoming(&self, block: Block<'_>, first: usize) -> Upcoming<T> {
        let rows = block.ahead.get(first..).and_then(<[usize]>::first_chunk).filter(|_| self.columns < LONG);
        Upcoming(rows.map(|rows| rows.map(|row| self.values.as_ptr().wrapping_add(row * self.columns))))
    }
}

/// So many entries: those of `vector`, and then zeros.
fn pad<T: Entry>(vector: &[T], length: usize) -> Vec<T> {
    vector.iter().copied().chain(std::iter::repeat(T::default())).take(length).collect()
}

/// The starts of the rows that a loop over a group fetches on its way.
struct Upcoming<T>(Option<[*const T; GROUP / 2]>);

impl<T> Upcoming<T> {
    /// Fetches the cache line that vector number `vector` of each row begins, if it begins one.
    #[inline(always)]
    fn fetch<S: Simd>(&self, vector: usize) {
        let entry = vector * S::F64_LANES;
        if let Some(starts) = self.0.as_ref().filter(|_| entry.is_multiple_of(64 / size_of::<T>())) {
            prefetch(starts, entry);
        }
    }
}

/// Rows that each have `length` readable entries. Pointers save a bounds check for each row, which
/// is a third of the work when rows are short.
struct Group<'a, T> {
    starts: [*const T; GROUP],
    length: usize,
    matrix: PhantomData<&'a [T]>,
}

impl<T: Entry> Group<'_, T> {
    /// Vector number `vector` of one row. A widened vector takes a register, so a loop that loaded all
    /// rows first would push its sums out to memory.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn load<S: Simd>(&self, simd: S, member: usize, vector: usize) -> S::f64s {
        assert!(vector < self.length / S::F64_LANES);
        // SAFETY: `DenseRows::group` made each start the beginning of `length` entries that live
        // as long as `self`, and this vector lies within them.
        unsafe { T::load(simd, self.starts[member].add(vector * S::F64_LANES)) }
    }
}

#[inline(always)]
fn prefetch<T>(starts: &[*const T], entry: usize) {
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
    let start = [std::ptr::without_provenance::<u8>(address & !63)];
    (0..(address % 64 + bytes).div_ceil(64)).for_each(|line| prefetch(&start, 64 * line));
}

impl<T: Entry> Rows for DenseRows<'_, T> {
    fn costs(&self) -> (f64, f64) {
        // The solver's choices follow these, so they are the same for both types of entry.
        let p = self.columns as f64;
        (1.1 * p + 20.0, p * p / 32.0 + 3.0 * p + 80.0)
    }

    fn stride(&self) -> usize {
        self.centres.len()
    }

    fn block_length(&self) -> usize {
        (BLOCK_ENTRIES / self.columns.max(1) / GROUP * GROUP).clamp(GROUP, 128)
    }

    fn lead(&self) -> usize {
        (LEAD_BYTES / (size_of::<T>() * self.columns).max(1)).clamp(2 * GROUP, 512)
    }

    fn gains_from_streams(&self) -> bool {
        // Shorter rows are bound by arithmetic, and a small matrix stays in the caches.
        self.columns >= 24 && self.values.len() > 1 << 19
    }

    fn fetch(&self, rows: &[usize]) {
        let bytes = size_of::<T>() * self.columns;
        rows.iter().for_each(|row| fetch(self.values.as_ptr().addr() + row * bytes, bytes));
    }

    fn dots(&self, block: Block<'_>, coefficients: Strided<&[f64]>, dots: &mut [f64]) {
        match self.centre_passes {
            true => self.arch.dispatch(Dots::<T, true> { matrix: self, block, coefficients, dots }),
            false => self.arch.dispatch(Dots::<T, false> { matrix: self, block, coefficients, dots }),
        }
    }

    fn add_scaled(&self, block: Block<'_>, scales: &[f64], sums: Strided<&mut [f64]>) {
        match self.centre_passes {
            true => self.arch.dispatch(AddScaled::<T, true, false> { matrix: self, block, scales, sums }),
            false => self.arch.dispatch(AddScaled::<T, false, false> { matrix: self, block, scales, sums }),
        }
    }

    fn add_squares(&self, rows: &[usize], scales: &[f64], sums: Strided<&mut [f64]>) {
        let block = Block { rows, ahead: &[] };
        self.arch.dispatch(AddScaled::<T, true, true> { matrix: self, block, scales, sums });
    }

    fn norms(&self, rows: &[usize], norms: &mut [f64]) {
        self.arch.dispatch(Norms(self, rows, norms));
    }

    fn add_products(&self, rows: &[usize], scales: &[f64], gram: &mut Gram, products: &mut Products) {
        let rows = rows.iter().map(|row| &self.values[row * self.columns..][..self.columns]);
        gram.add_centred(rows.zip(scales.iter().copied()), &self.centres, products);
    }
}
