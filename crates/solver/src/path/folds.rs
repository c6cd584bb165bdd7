//! Dividing the rows for cross-validation.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::error::{check_length, check_setting};
use crate::{Error, Result};

/// Each fold costs a whole path.
const MOST_FOLDS: usize = 1000;

/// The fold of each row, for [`PenaltyPath::with_folds`](crate::PenaltyPath::with_folds).
/// There are from 2 to 1,000, numbered from 0.
///
/// ```
/// # use newsamp_solver::Folds;
/// let clinics = Folds::from_groups(["york", "hull", "york", "bath"])?;
/// assert_eq!((clinics.count(), clinics.labels()), (3, &[2, 1, 2, 0][..]));
/// assert!(Folds::random(4, 5, 0).is_err());
/// # Ok::<(), newsamp_solver::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Folds {
    labels: Vec<u32>,
    count: usize,
}

impl Folds {
    /// Deals so many `rows` into `count` folds of equal size, in an order that follows from the `seed`.
    ///
    /// # Errors
    /// If there are too few or too many folds, or more than rows.
    pub fn random(rows: usize, count: usize, seed: u64) -> Result<Self> {
        Ok(Self::deal(&shuffled(rows, count, seed)?, count))
    }

    /// The same, so that each fold gets its share of every class. Equal numbers in `classes` are one class.
    ///
    /// # Errors
    /// As for [`random`](Self::random), and [`Error::RareClass`] if a class has fewer rows than there are folds.
    pub fn stratified(classes: &[f64], count: usize, seed: u64) -> Result<Self> {
        let mut order = shuffled(classes.len(), count, seed)?;
        // Adding 0 makes −0 the same class as 0.
        order.sort_by(|&a, &b| (classes[a] + 0.0).total_cmp(&(classes[b] + 0.0)));
        match order.chunk_by(|&a, &b| classes[a] == classes[b]).find(|class| class.len() < count) {
            Some(rare) => Err(Error::RareClass { class: classes[rare[0]], rows: rare.len(), folds: count }),
            None => Ok(Self::deal(&order, count)),
        }
    }

    /// Makes a fold of each distinct value among the rows' `groups`, in sorted order.
    ///
    /// # Errors
    /// If there are too few or too many.
    pub fn from_groups<T: Ord>(groups: impl IntoIterator<Item = T>) -> Result<Self> {
        let (mut seen, mut labels) = (BTreeMap::new(), Vec::new());
        for group in groups {
            let next = seen.len();
            labels.push(*seen.entry(group).or_insert(next));
        }
        check_count(seen.len())?;
        let mut ranks = vec![0; seen.len()];
        seen.into_values().zip(0..).for_each(|(first_seen, rank)| ranks[first_seen] = rank);
        Ok(Self { labels: labels.into_iter().map(|label| ranks[label]).collect(), count: ranks.len() })
    }

    fn deal(order: &[usize], count: usize) -> Self {
        let mut labels = vec![0; order.len()];
        order.iter().zip((0..count as u32).cycle()).for_each(|(&row, fold)| labels[row] = fold);
        Self { labels, count }
    }

    /// The number of folds.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Each row's fold.
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    /// For so many `rows` with these `weights`, those in one `fold` that have weight, and the weights without them.
    ///
    /// # Errors
    /// If the folds are for another number of rows, and [`Error::Fold`] if no weight is left.
    #[doc(hidden)]
    pub fn hold_out(
        &self,
        fold: usize,
        rows: usize,
        weights: Option<&[f64]>,
    ) -> Result<(Vec<usize>, Vec<f64>)> {
        check_length("the list of folds", rows, self.labels.len())?;
        let mut rest = weights.map_or_else(|| vec![1.0; rows], <[f64]>::to_vec);
        check_length("the list of weights", rows, rest.len())?;
        let held_out: Vec<usize> =
            (0..rows).filter(|&row| self.labels[row] as usize == fold && rest[row] > 0.0).collect();
        held_out.iter().for_each(|&row| rest[row] = 0.0);
        if rest.iter().all(|&weight| weight == 0.0) {
            return Err(Error::Fold { fold, class: None });
        }
        Ok((held_out, rest))
    }
}

fn check_count(count: usize) -> Result<()> {
    let valid = (2..=MOST_FOLDS).contains(&count);
    check_setting("the number of folds", count as f64, valid, format_args!("from 2 to {MOST_FOLDS}"))
}

/// The rows in a random order, if they are enough for `count` folds.
fn shuffled(rows: usize, count: usize, seed: u64) -> Result<Vec<usize>> {
    check_setting(
        "the number of folds",
        count as f64,
        count <= rows,
        format_args!("at most the {rows} rows"),
    )?;
    check_count(count)?;
    let mut order: Vec<usize> = (0..rows).collect();
    order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
    Ok(order)
}
