//! Numeric columns in any storage, with categorical ones beside them.
//!
//! Its vectors hold the numeric columns first, and then every slot of each [`Bundle`]. A first
//! level has a slot too, whose coefficient is 0, so that no loop has a branch.

use super::bundle::Bundle;
use super::{Block, Gram, Products, Rows, Strided};
use crate::Data;
use crate::parallel;

/// Rows whose slots one thread lists at a time.
const RUN: usize = 4096;

/// Running sums for a long row, which hide the latency of addition.
const LANES: usize = 4;

/// A position in a packed vector: `u16` where that will do, since a pass is bound by reading them.
trait Slot: Copy + Default + Send + Sync + Into<u32> + TryFrom<u32> {}

impl Slot for u16 {}
impl Slot for u32 {}

struct TableRows<'a, S> {
    data: &'a Data<'a>,
    numbers: Box<dyn Rows + 'a>,
    bundles: Vec<Bundle<'a>>,
    /// Each row's slot in each bundle, row after row, so that a sampled row is one line of the cache.
    slots: Vec<S>,
    stride: usize,
    /// The numeric columns that have a centre, with that centre.
    centres: Vec<(usize, f64)>,
    /// Each level's squared inverse spread, in its slot.
    level_norms: Vec<f64>,
}

/// The rows of `data`. `numbers` are its numeric columns, and subtract their `centres`. Indicators have none.
pub(crate) fn table_rows<'a>(
    data: &'a Data<'a>,
    numbers: Box<dyn Rows + 'a>,
    centres: &[f64],
    inverse_spreads: &[f64],
) -> Box<dyn Rows + 'a> {
    let bundles = Bundle::all(&data.categories, data.rows(), numbers.stride());
    match bundles.iter().all(|bundle| u16::try_from(bundle.slots.end).is_ok()) {
        true => Box::new(TableRows::<u16>::new(data, numbers, bundles, centres, inverse_spreads)),
        false => Box::new(TableRows::<u32>::new(data, numbers, bundles, centres, inverse_spreads)),
    }
}

impl<'a, S: Slot> TableRows<'a, S> {
    fn new(
        data: &'a Data<'a>,
        numbers: Box<dyn Rows + 'a>,
        bundles: Vec<Bundle<'a>>,
        centres: &[f64],
        inverse_spreads: &[f64],
    ) -> Self {
        let (stride, count) = (bundles.last().map_or(0, |last| last.slots.end), bundles.len());
        let mut slots = vec![S::default(); data.rows() * count];
        parallel::for_chunks(&mut slots, RUN * count, &|run, slots| {
            let rows = run * RUN..run * RUN + slots.len() / count;
            for (k, bundle) in bundles.iter().enumerate() {
                for (slots, slot) in slots.chunks_exact_mut(count).zip(bundle.list(rows.clone())) {
                    slots[k] = S::try_from(slot).unwrap_or_default();
                }
            }
        });
        let centres = centres.iter().copied().enumerate().filter(|&(_, centre)| centre != 0.0).collect();
        let rows = Self { data, numbers, bundles, slots, stride, centres, level_norms: Vec::new() };
        let mut level_norms = Vec::new();
        rows.pack(
            &inverse_spreads.iter().map(|inverse| inverse * inverse).collect::<Vec<_>>(),
            &mut level_norms,
        );
        Self { level_norms, ..rows }
    }

    /// Runs `work` with the number of bundles, as a constant if it is small, so that its loops unroll.
    #[inline(always)]
    fn with_count(&self, mut work: impl FnMut(usize)) {
        match self.bundles.len() {
            1 => work(1),
            2 => work(2),
            3 => work(3),
            4 => work(4),
            count => work(count),
        }
    }

    #[inline(always)]
    fn slots(&self, row: usize, count: usize) -> impl Iterator<Item = usize> {
        self.slots[row * count..][..count].iter().map(|&slot| slot.into() as usize)
    }

    /// The sum of the entries of `values` for the levels of a row that has many.
    #[inline(always)]
    fn long_sum(&self, row: usize, values: &[f64]) -> f64 {
        let count = self.bundles.len();
        let (runs, rest) = self.slots[row * count..][..count].as_chunks::<LANES>();
        let (mut sums, value) = ([0.0; LANES], |slot: S| values[slot.into() as usize]);
        runs.iter().for_each(|run| (0..LANES).for_each(|lane| sums[lane] += value(run[lane])));
        sums.into_iter().chain(rest.iter().map(|&slot| value(slot))).sum()
    }

    /// Adds to each row's sum the entries of `values` for its levels.
    fn gather(&self, rows: &[usize], values: &[f64], sums: &mut [f64]) {
        if self.bundles.len() >= 4 * LANES {
            return rows.iter().zip(sums).for_each(|(&row, sum)| *sum += self.long_sum(row, values));
        }
        self.with_count(
            #[inline(always)]
            |count| {
                for (&row, sum) in rows.iter().zip(&mut *sums) {
                    *sum = self.slots(row, count).fold(*sum, |sum, slot| sum + values[slot]);
                }
            },
        );
    }

    /// Adds each row's scale to the sums of its levels. In a sorted table a level's sum would wait for
    /// its own last addition, so rows are taken from both ends in turn.
    fn scatter(&self, rows: &[usize], scales: &[f64], sums: &mut [f64]) {
        self.with_count(
            #[inline(always)]
            |count| {
                let mut rest = rows.iter().zip(scales);
                while let Some((&row, scale)) = rest.next() {
                    self.slots(row, count).for_each(|slot| sums[slot] += scale);
                    if let Some((&row, scale)) = rest.next_back() {
                        self.slots(row, count).for_each(|slot| sums[slot] += scale);
                    }
                }
            },
        );
    }
}

impl<S: Slot> Rows for TableRows<'_, S> {
    fn costs(&self) -> (f64, f64) {
        let filled = self.data.categories.len() as f64 + self.data.numbers_per_row();
        let pass = self.numbers.costs().0 + 3.0 * self.bundles.len() as f64;
        (pass, 1.5 * filled * filled + 15.0 * filled + 50.0)
    }

    fn stride(&self) -> usize {
        self.stride
    }

    fn pack(&self, columns: &[f64], slots: &mut Vec<f64>) {
        let start = slots.len();
        slots.extend(self.data.positions.iter().map(|&column| columns[column]));
        slots.resize(start + self.numbers.stride(), 0.0);
        self.bundles.iter().for_each(|bundle| bundle.pack(columns, slots));
    }

    fn unpack(&self, slots: &[f64], columns: &mut [f64]) {
        self.data.positions.iter().zip(slots).for_each(|(&column, &sum)| columns[column] = sum);
        self.bundles.iter().for_each(|bundle| bundle.unpack(slots, columns));
    }

    fn block_length(&self) -> usize {
        self.numbers.block_length()
    }

    fn lead(&self) -> usize {
        self.numbers.lead()
    }

    fn dots(&self, block: Block<'_>, coefficients: Strided<&[f64]>, dots: &mut [f64]) {
        match self.data.numeric {
            0 => dots.fill(0.0),
            _ => self.numbers.dots(block, coefficients, dots),
        }
        for (coefficients, dots) in coefficients.each().zip(dots.chunks_mut(block.rows.len())) {
            self.gather(block.rows, coefficients, dots);
        }
    }

    fn add_scaled(&self, block: Block<'_>, scales: &[f64], mut sums: Strided<&mut [f64]>) {
        if self.data.numeric > 0 {
            self.numbers.add_scaled(block, scales, Strided(sums.0, sums.1));
        }
        sums.each()
            .zip(scales.chunks(block.rows.len()))
            .for_each(|(sum, scales)| self.scatter(block.rows, scales, sum));
    }

    fn add_squares(&self, rows: &[usize], scales: &[f64], mut sums: Strided<&mut [f64]>) {
        if self.data.numeric > 0 {
            self.numbers.add_squares(rows, scales, Strided(sums.0, sums.1));
        }
        sums.each().zip(scales.chunks(rows.len())).for_each(|(sum, scales)| self.scatter(rows, scales, sum));
    }

    fn norms(&self, rows: &[usize], norms: &mut [f64]) {
        self.numbers.norms(rows, norms);
        self.gather(rows, &self.level_norms, norms);
    }

    fn add_products(&self, rows: &[usize], scales: &[f64], _: &mut Gram, products: &mut Products) {
        let (columns, mut entries) = (self.data.columns(), Vec::new());
        for (&row, &scale) in rows.iter().zip(scales).filter(|(_, scale)| **scale != 0.0) {
            entries.clear();
            self.data.visit_row(row, |j, x| entries.push((j, x)));
            for &(j, centre) in &self.centres {
                match entries.iter_mut().find(|entry| entry.0 == j) {
                    Some(entry) => entry.1 -= centre,
                    None => entries.push((j, -centre)),
                }
            }
            entries.extend((products.side() > columns).then_some((columns, 1.0)));
            products.add_sparse(&mut entries, scale);
        }
    }
}
