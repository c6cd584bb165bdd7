//! Categories with few levels, joined into one whose levels are their combinations.
//!
//! A row then looks up one sum of coefficients, and not each of them.

use std::ops::Range;

use crate::categorical::Category;

/// The most combinations in a bundle, so that a few bundles fit the first-level cache.
const MOST_COMBINATIONS: usize = 1024;
/// Rows for each combination, at least. Each pass must write all of them.
const ROWS_EACH: usize = 64;
/// Bundles that a category tries to join. More would make thousands of categories slow to place.
const LOOK_BACK: usize = 64;

/// Its slots count through the levels of its first category fastest.
pub(super) struct Bundle<'a> {
    pub(super) slots: Range<usize>,
    categories: Vec<Category<'a>>,
}

impl<'a> Bundle<'a> {
    /// A few bundles that hold all `categories`, with slots from `first` on.
    pub(super) fn all(categories: &[Category<'a>], rows: usize, mut first: usize) -> Vec<Self> {
        let (most, mut bundles) = (MOST_COMBINATIONS.min(rows / ROWS_EACH), Vec::<Self>::new());
        let mut largest_first = categories.to_vec();
        largest_first.sort_by_key(|category| std::cmp::Reverse(category.levels));
        for category in largest_first {
            match bundles
                .iter_mut()
                .rev()
                .take(LOOK_BACK)
                .find(|bundle| bundle.slots.end <= most / category.levels)
            {
                Some(bundle) => {
                    bundle.slots.end *= category.levels;
                    bundle.categories.push(category);
                }
                None => bundles.push(Self { slots: 0..category.levels, categories: vec![category] }),
            }
        }
        for bundle in &mut bundles {
            bundle.slots = first..first + bundle.slots.end;
            first = bundle.slots.end;
        }
        bundles
    }

    /// The slot of each of these rows.
    pub(super) fn list(&self, rows: Range<usize>) -> Vec<u32> {
        let (mut slots, mut step) = (vec![self.slots.start as u32; rows.len()], 1);
        for category in &self.categories {
            slots.iter_mut().zip(&category.codes[rows.clone()]).for_each(|(slot, code)| *slot += step * code);
            step *= category.levels as u32;
        }
        slots
    }

    /// Appends each combination's sum of its levels' entries in `columns`. A first level's entry is 0.
    pub(super) fn pack(&self, columns: &[f64], slots: &mut Vec<f64>) {
        let start = slots.len();
        slots.push(0.0);
        slots.extend(&columns[self.categories[0].columns()]);
        for category in &self.categories[1..] {
            let earlier = start..slots.len();
            for entry in &columns[category.columns()] {
                let end = slots.len();
                slots.extend_from_within(earlier.clone());
                slots[end..].iter_mut().for_each(|sum| *sum += entry);
            }
        }
    }

    /// Sets each level's column to the sum of the combinations that have it.
    pub(super) fn unpack(&self, slots: &[f64], columns: &mut [f64]) {
        let slots = &slots[self.slots.clone()];
        if let [category] = &self.categories[..] {
            return columns[category.columns()].copy_from_slice(&slots[1..]);
        }
        let mut step = 1;
        for category in &self.categories {
            let sums = &mut columns[category.columns()];
            sums.fill(0.0);
            for round in slots.chunks(step * category.levels) {
                for (sum, run) in sums.iter_mut().zip(round[step..].chunks(step)) {
                    *sum += run.iter().sum::<f64>();
                }
            }
            step *= category.levels;
        }
    }
}
