//! The parameters as a closure sees them.

use std::ops::Deref;

use super::recording::{DOT, Dot, Node, with_active};
use super::var::Var;
use crate::Error;

/// The parameters of a closure: a slice of [`Var`] that also has fast dot products.
#[derive(Debug, Default)]
pub struct Params {
    variables: Vec<Var>,
    values: Vec<f64>,
    tag: u32,
}

impl Params {
    #[inline]
    pub(super) fn assign(&mut self, point: &[f64], tag: u32) {
        self.tag = tag;
        self.values.clear();
        self.values.extend_from_slice(point);
        self.variables.clear();
        self.variables.extend(point.iter().enumerate().map(|(j, &x)| Var::new(x, Some((tag, j as u32)))));
    }

    /// The dot product of all parameters with a data row, recorded as one operation.
    ///
    /// A row of another length makes the recording fail with [`Error::Length`].
    #[inline]
    pub fn dot(&self, row: &[f64]) -> Var {
        if row.len() == self.len() { self.dot_from(0, row) } else { wrong_length(self.len(), row.len()) }
    }

    /// The dot product of `row.len()` parameters, from number `start` on, with a data row.
    ///
    /// A row that runs past the last parameter makes the recording fail with [`Error::Length`].
    pub fn dot_from(&self, start: usize, row: &[f64]) -> Var {
        let Some(values) = self.values.get(start..).and_then(|rest| rest.get(..row.len())) else {
            return wrong_length(self.len().saturating_sub(start), row.len());
        };
        let place = with_active(|on| {
            on.knows(self.tag).then(|| {
                let node = Node { operands: [on.dots.len() as u32, DOT], first: [0.0; 2], second: [0.0; 3] };
                on.dots.push(Dot {
                    node: on.nodes.len(),
                    start,
                    row: on.rows.len()..on.rows.len() + row.len(),
                });
                on.rows.extend_from_slice(row);
                on.push(node)
            })
        });
        Var::new(dot(values, row), place)
    }
}

#[cold]
fn wrong_length(expected: usize, found: usize) -> Var {
    with_active(|on| on.fault.replace(Error::Length { what: "the row of a dot product", expected, found }));
    Var::new(f64::NAN, None)
}

impl Deref for Params {
    type Target = [Var];
    #[inline(always)]
    fn deref(&self) -> &[Var] {
        &self.variables
    }
}

impl<'a> IntoIterator for &'a Params {
    type Item = &'a Var;
    type IntoIter = std::slice::Iter<'a, Var>;
    fn into_iter(self) -> Self::IntoIter {
        self.variables.iter()
    }
}

/// Eight running sums hide the latency of addition and let the compiler vectorise.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    a_rest.iter().zip(b_rest).fold(sums.iter().sum(), |sum, (a, b)| sum + a * b)
}

#[inline]
pub(super) fn add_scaled(target: &mut [f64], scale: f64, row: &[f64]) {
    for (target, x) in target.iter_mut().zip(row) {
        *target += scale * x;
    }
}
