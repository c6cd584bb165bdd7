//! A row-major matrix, kept in the precision in which it was given.

use std::borrow::Cow;

#[derive(Clone, Debug)]
pub enum Dense<'a> {
    F64(Cow<'a, [f64]>),
    F32(Cow<'a, [f32]>),
}

/// Evaluates `$work` with the entries of a `&Dense` as a slice of their own type. It is compiled once
/// for each type, so it should be no more than the loop that reads them.
macro_rules! with_entries {
    ($matrix:expr, |$entries:ident| $work:expr) => {
        match $matrix {
            $crate::data::Dense::F64($entries) => $work,
            $crate::data::Dense::F32($entries) => $work,
        }
    };
}

pub(crate) use with_entries;

/// An entry of either type as an `f64`.
#[inline(always)]
pub(crate) fn widened(entry: impl Into<f64>) -> f64 {
    entry.into()
}

impl Dense<'_> {
    /// The number of entries.
    pub(crate) fn len(&self) -> usize {
        with_entries!(self, |entries| entries.len())
    }

    /// The position and value of the first entry that is not finite.
    pub(crate) fn first_not_finite(&self) -> Option<(usize, f64)> {
        with_entries!(self, |entries| {
            entries.iter().position(|x| !x.is_finite()).map(|at| (at, widened(entries[at])))
        })
    }

    /// Sets the dot products of these `rows`, each `width` long, with the `slopes` of a few columns.
    pub(crate) fn sparse_dots(
        &self,
        width: usize,
        rows: &[usize],
        slopes: &[(usize, f64)],
        dots: &mut [f64],
    ) {
        with_entries!(self, |entries| {
            for (dot, row) in dots.iter_mut().zip(rows) {
                let row = &entries[row * width..];
                *dot = slopes.iter().map(|&(j, slope)| slope * widened(row[j])).sum();
            }
        });
    }
}
