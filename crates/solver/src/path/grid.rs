//! The values of λ, and where an automatic grid ends.

use super::PathPoint;
use crate::Result;
use crate::error::{check_not_negative, check_setting};

const DEFAULT_COUNT: usize = 100;
const MOST_POINTS: usize = 10_000;
/// The last λ over the first. With fewer rows than parameters, a smaller one would only fit noise.
const MIN_RATIO: f64 = 1e-4;
const WIDE_MIN_RATIO: f64 = 1e-2;
/// A ridge path has no zeros, and this many parameters in all its points take 3.2 GB.
const MOST_DENSE_ENTRIES: usize = 200_000_000;
/// A model that leaves less than this share of the empty model's loss may have nothing more to explain.
const SATURATED: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(super) struct Grid {
    pub(super) given: Option<Vec<f64>>,
    pub(super) count: usize,
    pub(super) min_ratio: Option<f64>,
}

impl Default for Grid {
    fn default() -> Self {
        Self { given: None, count: DEFAULT_COUNT, min_ratio: None }
    }
}

impl Grid {
    pub(super) fn length(&self) -> usize {
        self.given.as_ref().map_or(self.count, Vec::len)
    }

    pub(super) fn check(&self, dim: usize, l1_ratio: f64) -> Result<()> {
        let (count, name) = (self.length(), "the number of values of lambda");
        check_setting(
            name,
            count as f64,
            (1..=MOST_POINTS).contains(&count),
            format_args!("from 1 to {MOST_POINTS}"),
        )?;
        let most = if l1_ratio > 0.0 { count } else { MOST_DENSE_ENTRIES / dim };
        check_setting(
            name,
            count as f64,
            count <= most,
            format_args!("at most {most} for a ridge path on {dim} parameters"),
        )?;
        self.given.iter().flatten().try_for_each(|&lambda| check_not_negative("lambda", lambda).map(drop))?;
        let ratio = self.min_ratio.unwrap_or(MIN_RATIO);
        check_setting(
            "the ratio of the last lambda to the first",
            ratio,
            ratio > 0.0 && ratio < 1.0,
            "between 0 and 1",
        )
    }

    /// The positions of the given values, from the largest to the smallest.
    fn falling_order(given: &[f64]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..given.len()).collect();
        order.sort_by(|&a, &b| given[b].total_cmp(&given[a]));
        order
    }

    pub(super) fn given_falling(&self) -> Option<Vec<f64>> {
        let given = self.given.as_ref()?;
        Some(Self::falling_order(given).into_iter().map(|position| given[position]).collect())
    }

    /// Puts `points`, which were fitted largest first, into the order of the given values.
    pub(super) fn restore_order(&self, points: &mut Vec<PathPoint>) {
        let Some(given) = &self.given else { return };
        let mut placed: Vec<(usize, PathPoint)> =
            Self::falling_order(given).into_iter().zip(points.drain(..)).collect();
        placed.sort_by_key(|&(position, _)| position);
        points.extend(placed.into_iter().map(|(_, point)| point));
    }

    /// Geometric steps down from `largest`. If that is 0, no penalty matters, and one point says it all.
    pub(super) fn automatic(&self, largest: f64, is_wide: bool) -> Vec<f64> {
        let ratio = self.min_ratio.unwrap_or(if is_wide { WIDE_MIN_RATIO } else { MIN_RATIO });
        let count = if largest > 0.0 { self.count } else { 1 };
        (0..count).map(|k| largest * ratio.powf(k as f64 / (count - 1).max(1) as f64)).collect()
    }
}

/// Watches the loss along an automatic grid.
pub(super) struct Saturation {
    /// [`SATURATED`] of the empty model's loss.
    little: f64,
    last: f64,
}

impl Saturation {
    pub(super) fn new(empty_loss: f64) -> Self {
        Self { little: SATURATED * empty_loss, last: empty_loss }
    }

    /// Whether little is left of the `loss`. One that is still falling fast may be on its way below 0.
    pub(super) fn is_reached(&mut self, loss: f64) -> bool {
        let fall = std::mem::replace(&mut self.last, loss) - loss;
        (0.0..self.little).contains(&loss) && fall <= self.little
    }
}
