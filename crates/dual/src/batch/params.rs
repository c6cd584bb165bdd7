//! The parameters as a closure on [`Batch`] sees them.

use std::ops::Deref;

use super::Batch;
use super::program::Operation;
use super::trace::{self, Source};
use crate::Error;

/// The parameters of a closure on many rows: a slice of [`Batch`] that also has fast dot products.
#[derive(Debug)]
pub struct BatchParams(pub(super) Vec<Batch>);

impl BatchParams {
    /// The dot product of all parameters with a `row`. It is one operation if that is a stretch of the table's row.
    ///
    /// A row of another length makes the loss fail with [`Error::Length`].
    pub fn dot(&self, row: &[Batch]) -> Batch {
        if row.len() == self.len() { self.dot_from(0, row) } else { wrong_length(self.len(), row.len()) }
    }

    /// The same for `row.len()` parameters, from number `start` on.
    ///
    /// A row that runs past the last parameter makes the loss fail with [`Error::Length`].
    pub fn dot_from(&self, start: usize, row: &[Batch]) -> Batch {
        let Some(parameters) = self.get(start..).and_then(|rest| rest.get(..row.len())) else {
            return wrong_length(self.len().saturating_sub(start), row.len());
        };
        match first_column(row).filter(|_| trace::knows(parameters[0])) {
            Some(column) => trace::push(Operation::Dot { start, column, length: row.len() }, &[]),
            None => parameters.iter().zip(row).map(|(parameter, x)| parameter * x).sum(),
        }
    }
}

/// Where `row` begins, if it is a stretch of the table's.
fn first_column(row: &[Batch]) -> Option<usize> {
    let Source::Column(first) = row.first()?.source else { return None };
    (first..).zip(row).all(|(j, &x)| x.source == Source::Column(j) && trace::knows(x)).then_some(first)
}

fn wrong_length(expected: usize, found: usize) -> Batch {
    trace::fail(Error::Length { what: "the row of a dot product", expected, found })
}

impl Deref for BatchParams {
    type Target = [Batch];
    fn deref(&self) -> &[Batch] {
        &self.0
    }
}

impl<'a> IntoIterator for &'a BatchParams {
    type Item = &'a Batch;
    type IntoIter = std::slice::Iter<'a, Batch>;
    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}
