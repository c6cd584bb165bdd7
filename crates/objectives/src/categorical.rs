//! Categorical columns, kept as level codes beside the numeric ones.

use newsamp_solver::internal::check_setting;
use newsamp_solver::{Error, Result};

use crate::parallel;

/// The most levels of one categorical column.
pub const MAX_LEVELS: usize = 1_000_000;

/// One categorical column. Each level but the first has an indicator.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Category<'a> {
    /// The column of level 1's indicator.
    pub(crate) first: usize,
    pub(crate) levels: usize,
    pub(crate) codes: &'a [u32],
}

impl<'a> Category<'a> {
    pub(crate) fn new(first: usize, codes: &'a [u32], levels: usize) -> Result<Self> {
        let requirement = format_args!("from 1 to {MAX_LEVELS}");
        check_setting(
            "the number of levels",
            levels as f64,
            (1..=MAX_LEVELS).contains(&levels),
            requirement,
        )?;
        let is_unknown = |&code: &u32| code as usize >= levels;
        let pieces = codes.chunks(parallel::piece_length(codes.len(), 0.5)).collect();
        // A largest code has no early exit, so it vectorises.
        let largest = parallel::map(pieces, |piece| piece.iter().fold(0, |largest, &code| code.max(largest)));
        if let Some(row) = largest.iter().any(is_unknown).then(|| codes.iter().position(is_unknown)).flatten()
        {
            let (value, requirement) = (codes[row].into(), "below the number of levels");
            return Err(Error::Data { what: "level code", row, column: Some(first), value, requirement });
        }
        Ok(Self { first, levels, codes })
    }

    /// The columns of its indicators.
    pub(crate) fn columns(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.levels - 1
    }

    /// The indicator that is 1 in this row, unless it has the first level.
    #[inline(always)]
    pub(crate) fn column(&self, row: usize) -> Option<usize> {
        (self.first + self.codes[row] as usize).checked_sub(1).filter(|&column| column >= self.first)
    }
}
