//! Numeric columns in any storage, with categorical ones beside them.
//!
//! Its vectors hold the numeric columns first, and then every level of each category. The first
//! level has a slot too, whose coefficient is 0, so that no loop has a branch.

use super::{Block, Gram, Products, Rows};
use crate::Data;
use crate::categorical::Category;

/// Categories that one loop handles. Rows often repeat a level, and a lone category's sum would then
/// wait for its own last addition.
const GROUP: usize = 4;

pub(crate) struct TableRows<'a> {
    data: &'a Data<'a>,
    numbers: Box<dyn Rows + 'a>,
    /// Each category's first slot, and its codes.
    categories: Vec<(usize, &'a [u32])>,
    stride: usize,
    /// The numeric columns that have a centre, with that centre.
    centres: Vec<(usize, f64)>,
    /// Each level's squared inverse spread, in its slot.
    level_norms: Vec<f64>,
}

impl<'a> TableRows<'a> {
    /// `numbers` are the numeric columns of `data`, and subtract their `centres`. Indicators have none.
    pub(crate) fn new(
        data: &'a Data<'a>,
        numbers: Box<dyn Rows + 'a>,
        centres: &[f64],
        inverse_spreads: &[f64],
    ) -> Self {
        let mut stride = numbers.stride();
        let place = |category: &Category<'a>| {
            stride += category.levels;
            (stride - category.levels, category.codes)
        };
        let categories = data.categories.iter().map(place).collect();
        let centres = centres.iter().copied().enumerate().filter(|&(_, centre)| centre != 0.0).collect();
        let mut rows = Self { data, numbers, categories, stride, centres, level_norms: Vec::new() };
        let mut level_norms = Vec::new();
        rows.pack(
            &inverse_spreads.iter().map(|inverse| inverse * inverse).collect::<Vec<_>>(),
            &mut level_norms,
        );
        rows.level_norms = level_norms;
        rows
    }

    /// Adds to each row's sum the entries of `values` for its levels.
    fn gather(&self, rows: &[usize], values: &[f64], sums: &mut [f64]) {
        #[inline(always)]
        fn gather<const N: usize>(
            group: [(usize, &[u32]); N],
            rows: &[usize],
            values: &[f64],
            sums: &mut [f64],
        ) {
            let group = group.map(|(first, codes)| (&values[first..], codes));
            for (&row, sum) in rows.iter().zip(sums) {
                *sum += group.iter().map(|(values, codes)| values[codes[row] as usize]).sum::<f64>();
            }
        }
        for group in self.categories.chunks(GROUP) {
            match *group {
                [a, b, c, d] => gather([a, b, c, d], rows, values, sums),
                [a, b, c] => gather([a, b, c], rows, values, sums),
                [a, b] => gather([a, b], rows, values, sums),
                _ => gather([group[0]], rows, values, sums),
            }
        }
    }

    /// Adds each row's scale to the sums of its levels.
    fn scatter(&self, rows: &[usize], scales: &[f64], sums: &mut [f64]) {
        #[inline(always)]
        fn scatter<const N: usize>(
            group: [(usize, &[u32]); N],
            rows: &[usize],
            scales: &[f64],
            sums: &mut [f64],
        ) {
            for (&row, &scale) in rows.iter().zip(scales) {
                group.iter().for_each(|&(first, codes)| sums[first + codes[row] as usize] += scale);
            }
        }
        for group in self.categories.chunks(GROUP) {
            match *group {
                [a, b, c, d] => scatter([a, b, c, d], rows, scales, sums),
                [a, b, c] => scatter([a, b, c], rows, scales, sums),
                [a, b] => scatter([a, b], rows, scales, sums),
                _ => scatter([group[0]], rows, scales, sums),
            }
        }
    }
}

impl Rows for TableRows<'_> {
    fn costs(&self) -> (f64, f64) {
        let (count, numbers) = (self.categories.len() as f64, self.data.numbers_per_row());
        let filled = count + numbers;
        (self.numbers.costs().0 + 3.0 * count, 1.5 * filled * filled + 15.0 * filled + 50.0)
    }

    fn stride(&self) -> usize {
        self.stride
    }

    fn pack(&self, columns: &[f64], slots: &mut Vec<f64>) {
        let start = slots.len();
        slots.extend(self.data.positions.iter().map(|&column| columns[column]));
        slots.resize(start + self.numbers.stride(), 0.0);
        for category in &self.data.categories {
            slots.push(0.0);
            slots.extend(&columns[category.columns()]);
        }
    }

    fn unpack(&self, slots: &[f64], columns: &mut [f64]) {
        self.data.positions.iter().zip(slots).for_each(|(&column, &sum)| columns[column] = sum);
        for (category, &(first, _)) in self.data.categories.iter().zip(&self.categories) {
            columns[category.columns()].copy_from_slice(&slots[first + 1..first + category.levels]);
        }
    }

    fn block_length(&self) -> usize {
        self.numbers.block_length()
    }

    fn lead(&self) -> usize {
        self.numbers.lead()
    }

    fn dots(&self, block: Block<'_>, coefficients: &[f64], dots: &mut [f64]) {
        self.numbers.dots(block, &coefficients[..self.numbers.stride()], dots);
        self.gather(block.rows, coefficients, dots);
    }

    fn add_scaled(&self, block: Block<'_>, scales: &[f64], sum: &mut [f64]) {
        self.numbers.add_scaled(block, scales, &mut sum[..self.numbers.stride()]);
        self.scatter(block.rows, scales, sum);
    }

    fn add_squares(&self, rows: &[usize], scales: &[f64], sum: &mut [f64]) {
        self.numbers.add_squares(rows, scales, &mut sum[..self.numbers.stride()]);
        self.scatter(rows, scales, sum);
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
