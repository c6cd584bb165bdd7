//! One file's content, before the files have agreed on a schema.

use serde::{Deserialize, Serialize};

use super::buffer::Numbers;
use super::entries::Entries;
use super::options::{Decimal, Format};
use super::places::Lines;
use super::plan::Use;
use super::request::Progress;
use super::tally::Tally;
use crate::error::{Place, Result};

/// Stands for the logarithm of an exposure of 0, in a row to be predicted.
pub const NO_EXPOSURE: f64 = -1e300;

/// One file, read but not yet encoded.
pub struct Part {
    /// What the other files and ranks need to know.
    pub summary: Summary,
    /// Everything about the rows but their features.
    pub rows: Rows,
    /// The features.
    pub body: Body,
}

impl Part {
    /// A file with nothing in it, which suits any format.
    pub fn empty(file: &str) -> Self {
        let summary = Summary { file: file.into(), warnings: vec!["is empty".into()], ..Summary::default() };
        Self { summary, rows: Rows::default(), body: Body::Table(Vec::new()) }
    }
}

/// A file's features, in the form that its reader left them.
pub enum Body {
    /// Numbers and level codes, in the order of the summary's columns.
    Table(Vec<Cells>),
    /// Indices as written, with their values.
    Sparse(Entries),
    /// A dense array that is still on disk.
    Deferred(Box<dyn Deferred>),
}

/// The feature cells of some rows: numbers, or codes of the levels in the file's tallies.
pub struct Cells {
    /// The cells, row after row, followed by unused space.
    pub values: Numbers,
    /// The number of rows.
    pub rows: usize,
}

/// Features that are read straight into the final matrix.
pub trait Deferred {
    /// Writes rows of `width` cells to `output`, from its `first_row` on. Column `j` goes to cell `slots[j]`.
    fn read_into(
        &self,
        output: &mut Numbers,
        first_row: usize,
        width: usize,
        slots: &[Option<usize>],
        progress: Progress,
    ) -> Result<()>;
}

/// What one file contributes to the schema.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    /// The file's name in messages.
    pub file: String,
    /// `None` for an empty file.
    pub format: Option<Format>,
    /// Rows kept.
    pub rows: usize,
    /// Incomplete rows left out.
    pub dropped_rows: usize,
    /// Rows left out for a weight, an exposure or a number of trials of 0.
    pub weightless_rows: usize,
    /// A table's delimiter.
    pub delimiter: Option<u8>,
    /// Its decimal mark, if any number shows it.
    pub decimal: Option<Decimal>,
    /// Whether it lists only the cells that are not zero.
    pub is_sparse: bool,
    /// Whether its features are `f32`.
    pub is_single: bool,
    /// Numeric feature cells that are not zero.
    pub nonzeros: usize,
    /// The number of columns; for LIBSVM, the largest index.
    pub width: usize,
    /// The first line of a LIBSVM file that uses index 0.
    pub index_zero_line: Option<u64>,
    /// A table's feature columns, in file order.
    pub columns: Vec<Tally>,
    /// The target's name and, unless the response is numeric, its labels. Its numbers are proportions.
    pub target: Tally,
    /// The labels of the column that groups the rows.
    pub groups: Tally,
    /// Whether the rows have weights.
    pub has_weights: bool,
    /// Whether the rows have an offset or an exposure.
    pub has_offset: bool,
    /// Remarks on the file, each to follow its name.
    pub warnings: Vec<String>,
}

impl Summary {
    /// The file, as a place in messages.
    pub fn place(&self) -> Place {
        Place::new(&self.file, self.format.is_some_and(|format| !format.is_text()))
    }
}

/// The values that go with each row. A role that the file lacks stays empty.
#[derive(Debug, Default)]
pub struct Rows {
    /// The response, or the code of its label in the summary's target. A proportion is no whole number, and so no code.
    pub y: Vec<f64>,
    /// The numbers of trials.
    pub trials: Vec<f64>,
    /// For each row that cannot be scored, how many that can come before it.
    pub gaps: Vec<usize>,
    /// Why the first of those cannot be scored.
    pub first_obstacle: Option<String>,
    /// The cells of the column that goes with the predictions, for both kinds of row.
    pub ids: Vec<String>,
    /// Row weights.
    pub weights: Vec<f64>,
    /// The offset plus the logarithm of the exposure.
    pub offset: Vec<f64>,
    /// The code of each row's label in the summary's groups.
    pub groups: Vec<usize>,
    /// Where the rows are in the file.
    pub lines: Lines,
}

impl Rows {
    /// Adds the rows of `later`.
    pub fn append(&mut self, later: Self) {
        extend(&mut self.y, later.y);
        extend(&mut self.trials, later.trials);
        self.gaps.extend(later.gaps.iter().map(|gap| self.lines.rows() + gap));
        self.first_obstacle = self.first_obstacle.take().or(later.first_obstacle);
        extend(&mut self.ids, later.ids);
        extend(&mut self.weights, later.weights);
        extend(&mut self.offset, later.offset);
        extend(&mut self.groups, later.groups);
        self.lines.append(&later.lines);
    }

    /// Gives a `row`, in turn, a `value` that its column's `usage` [admits](Use::admits), other than a feature.
    #[inline]
    pub fn set_number(&mut self, row: usize, usage: Use, value: f64) {
        let term = match usage {
            Use::Weight => return self.weights.push(value),
            Use::Trials => return self.trials.push(value),
            Use::Exposure => value.ln().max(NO_EXPOSURE),
            Use::Offset => value,
            _ => return self.y.push(value),
        };
        match self.offset.get_mut(row) {
            Some(offset) => *offset += term,
            None => self.offset.push(term),
        }
    }

    /// Notes a row that cannot be scored, and why.
    pub fn leave_gap(&mut self, obstacle: impl ToString) {
        self.gaps.push(self.lines.rows());
        self.first_obstacle.get_or_insert_with(|| {
            // The advice at the end is for someone whom the error has stopped.
            let message = obstacle.to_string();
            message.rsplit_once("; ").map_or(&*message, |(fault, _)| fault).to_owned()
        });
    }

    /// Replaces each group's code `c` by `codes[c]`.
    pub fn recode_groups(&mut self, codes: &[usize]) {
        self.groups.iter_mut().for_each(|group| *group = codes[*group]);
    }

    /// Replaces each label's code `c` by `codes[c]`. Does nothing to a numeric response, which has none.
    pub fn recode_labels(&mut self, codes: &[usize]) {
        if !codes.is_empty() {
            let labels = self.y.iter_mut().filter(|y| **y == (**y as usize) as f64);
            labels.for_each(|label| *label = codes[*label as usize] as f64);
        }
    }
}

/// Appends `later`, without a copy if it is the first.
pub fn extend<T>(values: &mut Vec<T>, later: Vec<T>) {
    if values.is_empty() {
        *values = later;
    } else {
        values.extend(later);
    }
}
