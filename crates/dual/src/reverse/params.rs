//! The parameters as a closure sees them.

use std::ops::Deref;

use super::recording::{DOT, Dot, Node, Recording, with_active};
use super::var::Var;
use crate::Error;
use crate::simd::{dot, dot_and_copy};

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

    /// Turns every parameter but these `members`, which are in order, into a constant.
    pub(super) fn hold_all_but(&mut self, members: &[usize]) {
        let mut members = members.iter().peekable();
        for (j, variable) in self.variables.iter_mut().enumerate() {
            if members.next_if_eq(&&j).is_none() {
                *variable = self.values[j].into();
            }
        }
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
        let recorded = with_active(
            #[inline(always)]
            |on| on.knows(self.tag).then(|| record_dot(on, start, values, row)),
        );
        recorded.unwrap_or_else(|| Var::new(dot(values, row), None))
    }
}

/// The dot product of `row` with the `values` of the parameters from `start` on.
#[inline(always)]
fn record_dot(on: &mut Recording, start: usize, values: &[f64], row: &[f64]) -> Var {
    let (used, source) = (on.entries(), row.as_ptr_range());
    let (copy, source) = (used..used + row.len(), source.start.addr()..source.end.addr());
    if on.rows.len() < copy.end {
        on.rows.resize(copy.end, 0.0);
    }
    on.source = match on.dots.is_empty() {
        true => source,
        false => on.source.start.min(source.start)..on.source.end.max(source.end),
    };
    let value = dot_and_copy(values, row, &mut on.rows[copy.clone()]);
    let node = Node { operands: [on.dots.len() as u32, DOT], first: [0.0; 2], second: [0.0; 3] };
    on.dots.push(Dot { node: on.nodes.len(), start, row: copy });
    Var::new(value, Some(on.push(node)))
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
