//! A linear model on a few of its columns, which are copied so that a pass reads only them.

use std::borrow::Cow;
use std::ops::Range;

use newsamp_solver::internal::{Restricted, check_setting};
use newsamp_solver::{FiniteSum, Result};

use super::LinearModel;
use crate::categorical::Category;
use crate::data::{Dense, Features};
use crate::kernels::{Csr, Entry};
use crate::penalty::{Strength, Strengths};
use crate::{Data, parallel};

/// The place of a column that is left out.
const ABSENT: u32 = u32::MAX;
/// Entries for which room is made at a time.
const GROWTH: usize = 1024;

impl LinearModel<'_> {
    /// Keeps, in every predictor, each column that a `wanted` parameter belongs to.
    pub(super) fn restrict_to_columns(&self, wanted: &[usize], action: Restricted<'_>) -> Result<()> {
        let whole = self.prepared()?;
        let (design, p, dim) = (&*whole.design, self.columns(), self.dim());
        let last = wanted.iter().copied().max().unwrap_or(0);
        check_setting("a wanted parameter", last as f64, last < dim, format_args!("below {dim}"))?;
        let mut columns: Vec<usize> = wanted
            .iter()
            .filter(|&&j| j < design.linear())
            .map(|j| j % design.width)
            .filter(|&j| j < p)
            .collect();
        columns.sort_unstable();
        columns.dedup();
        // Shared scalars alone are no linear model.
        columns.extend((columns.is_empty() && !self.intercept).then_some(0));

        // A factor that is wanted as a whole keeps its codes, which take far less time than its indicators.
        let place = |column: usize| columns.partition_point(|&j| j < column);
        let is_whole = |factor: &Category<'_>| {
            factor.levels > 1 && place(factor.columns().end) - place(factor.first) == factor.levels - 1
        };
        let (mut factors, mut rest) = (Vec::new(), Cow::Borrowed(*self.data));
        if self.data.categories.iter().any(is_whole) {
            (factors, rest.to_mut().categories) =
                self.data.categories.iter().partition(|factor| is_whole(factor));
            factors.sort_by_key(|factor: &Category<'_>| factor.first);
        }
        let mut is_copied = vec![true; columns.len()];
        factors.iter().for_each(|factor| is_copied[place(factor.first)..][..factor.levels - 1].fill(false));
        let copied: Vec<usize> =
            columns.iter().zip(is_copied).filter(|&(_, is_copied)| is_copied).map(|(&j, _)| j).collect();
        let features = match self.data.as_dense() {
            Some(Dense::F64(x)) => Features::Dense(Dense::F64(dense_columns(x, p, &columns).into())),
            Some(Dense::F32(x)) => Features::Dense(Dense::F32(dense_columns(x, p, &columns).into())),
            None if copied.is_empty() => Features::Dense(Dense::F64(Vec::new().into())),
            None => sparse_columns(&rest, &copied),
        };
        let mut data = self.data.with_features(features, copied.len(), whole.weights.as_deref());
        for factor in factors {
            data = data.with_categorical(place(factor.first), factor.codes, factor.levels)?;
        }
        let l2 = columns.iter().map(|&j| design.penalty.l2[j]).collect();
        let small = LinearModel {
            is_restricted: true,
            intercept: self.intercept,
            strengths: Strengths { l2: Strength::Each(l2), ..Strengths::default() },
            ..LinearModel::with_loss(&data, self.loss.clone(), self.family)
        };
        let stretch = |first: usize| columns.iter().copied().chain(p..design.width).map(move |j| first + j);
        action(
            &(0..design.linear())
                .step_by(design.width)
                .flat_map(stretch)
                .chain(design.linear()..dim)
                .collect::<Vec<_>>(),
            &small,
        )
    }
}

/// These `columns` of a row-major matrix that has `width` of them.
fn dense_columns<T: Entry>(values: &[T], width: usize, columns: &[usize]) -> Vec<T> {
    let (rows, count) = (values.len() / width.max(1), columns.len());
    let length = parallel::piece_length(rows, 4.0 * count as f64);
    let mut chosen = vec![T::default(); rows * count];
    let pieces = chosen.chunks_mut((length * count).max(1)).zip(values.chunks((length * width).max(1)));
    parallel::map(pieces.collect(), |(chosen, values)| {
        for (chosen, row) in chosen.chunks_mut(count).zip(values.chunks(width)) {
            chosen.iter_mut().zip(columns).for_each(|(x, &j)| *x = row[j]);
        }
    });
    chosen
}

/// These `columns` of any data, as sparse rows.
fn sparse_columns(data: &Data<'_>, columns: &[usize]) -> Features<'static> {
    let mut places = vec![ABSENT; data.columns()];
    columns.iter().zip(0..).for_each(|(&j, place)| places[j] = place);
    let piece = |rows: Range<usize>| {
        let (mut ends, mut entries, mut count) = (Vec::with_capacity(rows.len()), Vec::new(), 0);
        for row in rows {
            let start = count;
            data.visit_row(row, |j, x| {
                if count == entries.len() {
                    entries.resize(count + GROWTH, (ABSENT, 0.0));
                }
                // Every entry is written and only some are kept, since no pattern would predict a branch.
                entries[count] = (places[j], x);
                count += usize::from(places[j] != ABSENT);
            });
            if data.columns() > data.numeric {
                entries[start..count].sort_unstable_by_key(|&(place, _)| place);
            }
            ends.push(count);
        }
        entries.truncate(count);
        (ends, entries)
    };
    let length = parallel::piece_length(data.rows(), 4.0 * data.numbers_per_row() + 10.0);
    let pieces = parallel::map(parallel::ranges(data.rows(), length), piece);
    let count = pieces.iter().map(|(_, entries)| entries.len()).sum();
    let (mut row_starts, mut indices, mut values) =
        (vec![0], Vec::with_capacity(count), Vec::with_capacity(count));
    for (ends, entries) in pieces {
        row_starts.extend(ends.into_iter().map(|end| values.len() + end));
        indices.extend(entries.iter().map(|&(place, _)| place));
        values.extend(entries.iter().map(|&(_, x)| x));
    }
    Features::Sparse32(Csr { row_starts: row_starts.into(), indices: indices.into(), values: values.into() })
}
