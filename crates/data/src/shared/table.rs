//! Joins the blocks of a file whose columns have names.

use super::buffer::Numbers;
use super::options::Format;
use super::part::{Body, Cells, Part, Rows, Summary};
use super::plan::{Plan, Use};
use super::tally::{Tally, check_column};
use crate::error::Result;

/// Some consecutive rows. Level codes refer to this block's own tallies.
pub struct Block {
    /// The feature cells, row after row.
    pub values: Numbers,
    /// Everything else about the rows.
    pub rows: Rows,
    /// What the cells held.
    pub counts: Counts,
}

/// What the cells of some rows held.
#[derive(Default)]
pub struct Counts {
    /// A tally for each feature column.
    pub columns: Vec<Tally>,
    /// The labels.
    pub target: Tally,
    /// The groups' labels.
    pub groups: Tally,
    /// Numeric feature cells that are not zero.
    pub nonzeros: usize,
    /// Incomplete rows left out.
    pub dropped_rows: usize,
    /// Rows left out for a weight of 0.
    pub weightless_rows: usize,
    /// Rows left out for having neither exposure nor events.
    pub empty_rows: usize,
}

impl Counts {
    /// Nothing yet, in so many feature `columns`.
    pub fn new(columns: usize) -> Self {
        Self { columns: vec![Tally::default(); columns], ..Self::default() }
    }

    /// Counts a row if it tells a fit nothing: it has no weight, or neither exposure nor events.
    /// `sizes` are the columns that [may show it](Use::is_size).
    #[inline]
    pub fn is_weightless(&mut self, uses: &[Use], sizes: &[usize], is_zero: impl Fn(usize) -> bool) -> bool {
        let has_no_events = || uses.iter().position(|usage| usage.is_target()).is_some_and(&is_zero);
        let mut zeros = sizes.iter().filter(|&&j| is_zero(j)).peekable();
        if zeros.peek().is_none() {
            return false;
        }
        match zeros.any(|&j| uses[j] == Use::Weight) {
            true => self.weightless_rows += 1,
            false if has_no_events() => self.empty_rows += 1,
            false => return false,
        }
        true
    }
}

/// The blocks of one file, joined.
pub struct Table {
    /// What they hold.
    pub summary: Summary,
    /// Everything about their rows but the features.
    pub rows: Rows,
    /// The features.
    pub blocks: Vec<Cells>,
    empty_rows: usize,
}

impl Table {
    /// No rows yet.
    pub fn new(file: &str, format: Format, plan: &Plan) -> Self {
        let summary = Summary {
            file: file.into(),
            format: Some(format),
            width: plan.names.len(),
            columns: plan.names_of(Use::is_feature).map(Tally::new).collect(),
            target: Tally::new(plan.names_of(Use::is_target).next().unwrap_or_default()),
            has_weights: plan.uses.contains(&Use::Weight),
            has_offset: plan.uses.contains(&Use::Offset) || plan.uses.contains(&Use::Exposure),
            ..Summary::default()
        };
        Self { summary, rows: Rows::default(), blocks: Vec::new(), empty_rows: 0 }
    }

    /// Adds a block, and refuses at once what no later row can put right.
    pub fn absorb(&mut self, Block { mut values, mut rows, counts }: Block) -> Result<()> {
        let summary = &mut self.summary;
        let (file, count, width) = (summary.place(), rows.lines.rows(), summary.columns.len());
        for (position, (tally, later)) in summary.columns.iter_mut().zip(counts.columns).enumerate() {
            let codes = tally.absorb(later);
            check_column(&[(&file, tally)])?;
            if !codes.is_empty() {
                values.recode((0..count).map(|row| row * width + position), &codes);
            }
        }
        rows.recode_labels(&summary.target.absorb(counts.target));
        rows.recode_groups(&summary.groups.absorb(counts.groups));
        summary.rows += count;
        summary.nonzeros += counts.nonzeros;
        summary.dropped_rows += counts.dropped_rows;
        summary.weightless_rows += counts.weightless_rows + counts.empty_rows;
        self.empty_rows += counts.empty_rows;
        self.rows.append(rows);
        self.blocks.push(Cells { values, rows: count });
        summary.target.check_label_count(&summary.file)
    }

    /// The whole file.
    pub fn finish(self) -> Part {
        let Self { mut summary, rows, blocks, empty_rows } = self;
        summary.warnings.extend((empty_rows > 0).then(|| {
            format!("left out {empty_rows} of the rows for an exposure or a number of trials of 0, which tells nothing")
        }));
        Part { summary, rows, body: Body::Table(blocks) }
    }
}
