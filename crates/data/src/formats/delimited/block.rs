//! Parses one chunk of a table.

use std::collections::HashMap;

use super::marks::{Custom, Marks};
use super::screen::Fate;
use super::split::Splitter;
use super::{stray_quote, totals};
use crate::error::Result;
use crate::shared::buffer::{Buffer, Numbers};
use crate::shared::cell::{self, Cell, Mark};
use crate::shared::levels::LevelIndex;
use crate::shared::options::Response;
use crate::shared::part::Rows;
use crate::shared::plan::{Plan, Use};
use crate::shared::request::Request;
use crate::shared::table::{Block, Counts};
use crate::shared::text::Chunk;

/// What some lines showed of how the file is written.
#[derive(Default)]
pub struct Signs {
    /// The decimal marks.
    pub marks: Marks,
    /// Whether any is not UTF-8.
    pub is_legacy: bool,
    /// The first line that repeats the header.
    pub repeated_header: Option<u64>,
    /// Whether the last line calls itself a total, if there are rows.
    pub ends_with_total_word: Option<bool>,
}

impl Signs {
    /// Adds those of `later` lines.
    pub fn absorb(&mut self, later: Self) {
        self.marks.absorb(later.marks);
        self.is_legacy |= later.is_legacy;
        self.repeated_header = self.repeated_header.or(later.repeated_header);
        self.ends_with_total_word = later.ends_with_total_word.or(self.ends_with_total_word);
    }
}

/// What all chunks of a table share.
pub struct Parser<'a> {
    pub(super) file: &'a str,
    pub(super) delimiter: u8,
    custom: Custom,
    pub(super) plan: &'a Plan,
    pub(super) request: &'a Request<'a>,
    /// The cells that a row must have. Unnamed columns at the end come from trailing delimiters, which it may lack.
    pub(super) needed: usize,
    /// The columns in which a 0 takes a row out of a fit.
    pub(super) sizes: Vec<usize>,
    /// A model's levels, if rows with others are to be passed over.
    pub(super) known_levels: HashMap<&'a str, LevelIndex<'a>>,
}

impl<'a> Parser<'a> {
    /// For the `file` of this name, whose cells this `delimiter` separates.
    pub fn new(
        file: &'a str,
        delimiter: u8,
        custom: Custom,
        plan: &'a Plan,
        request: &'a Request<'a>,
    ) -> Self {
        let columns = || plan.names.iter().zip(&plan.uses);
        let needed = columns()
            .rposition(|(name, usage)| !name.is_empty() || usage.is_read())
            .map_or(1, |last| last + 1);
        let (sizes, known_levels) = (request.goal.sizes(&plan.uses), request.goal.known_levels());
        Self { file, delimiter, custom, plan, request, needed, sizes, known_levels }
    }

    /// Parses every record of `chunk`.
    pub fn parse(&self, chunk: &Chunk) -> Result<(Block, Signs)> {
        let width = self.plan.names_of(Use::is_feature).count();
        let mut values = Buffer::zeroed(chunk.lines.min(chunk.bytes.len() / self.needed), width)?;
        let (mut rows, mut counts, mut signs) = (Rows::default(), Counts::new(width), Signs::default());
        // Empty lines at the end of a file are no rows, even of a single column.
        let spare = chunk.bytes.iter().rev().take_while(|&&byte| chunk.is_last && byte == b'\n').count();
        let text =
            &chunk.bytes[..chunk.bytes.len() - spare.saturating_sub(usize::from(spare < chunk.bytes.len()))];
        let mut record = Splitter::new(text, self.delimiter, chunk.first_line);
        let cells: &mut [f64] = &mut values;
        loop {
            let fate = match record.advance() {
                Ok(true) => self.screen(&record, &mut counts, &mut signs),
                Ok(false) => break,
                Err(_) if record.first_byte == b'#' => continue,
                Err(_) => return Err(stray_quote(self.file, record.line)),
            };
            match fate {
                Fate::Skipped => continue,
                Fate::Bad(obstacle) if self.request.goal.keeps_going() => rows.leave_gap(obstacle),
                Fate::Bad(obstacle) => return Err(obstacle),
                Fate::Parsed => {
                    let output = &mut cells[rows.lines.rows() * width..][..width];
                    self.parse_row(&record, output, &mut rows, &mut counts, &mut signs.marks)?;
                }
            }
            rows.ids.extend(self.plan.id.map(|id| cell::decode(record.cell(id)).into_owned()));
        }
        signs.ends_with_total_word = (rows.lines.rows() > 0).then(|| totals::ends_with_word(text));
        signs.is_legacy = str::from_utf8(&chunk.bytes).is_err();
        Ok((Block { values: Numbers::Double(values), rows, counts }, signs))
    }

    /// Reads a cell as its column's `usage` asks.
    #[inline]
    pub(super) fn read<'c>(&self, bytes: &'c [u8], usage: Use) -> Cell<'c> {
        let options = self.request.options;
        match if usage.is_text() { cell::read_text(bytes, options) } else { cell::read(bytes, options) } {
            Cell::Number(value, _) if usage == Use::Share && !Response::Shares.takes_as_share(value) => {
                Cell::Text(cell::decode(bytes))
            }
            Cell::Number(value, mark) => {
                let (value, mark) = self.custom.apply(value, mark);
                if cell::is_missing_code(value, options) { Cell::Missing } else { Cell::Number(value, mark) }
            }
            Cell::Text(text) if matches!(usage, Use::Numbers | Use::Target) => {
                cell::boolean(&text).map_or(Cell::Text(text), |truth| Cell::Number(truth.into(), Mark::None))
            }
            other => other,
        }
    }

    fn parse_row(
        &self,
        record: &Splitter,
        output: &mut [f64],
        rows: &mut Rows,
        counts: &mut Counts,
        marks: &mut Marks,
    ) -> Result<()> {
        let line = record.line;
        let (mut column, mut feature, is_fit) = (0, 0, self.request.goal.is_fit());
        while let (Some(bytes), Some(&usage)) = (record.cells_from(column).next(), self.plan.uses.get(column))
        {
            let name = &self.plan.names[column];
            column += 1;
            if usage == Use::Ignored {
                continue;
            }
            let cell = self.read(bytes, usage);
            if let Cell::Number(_, mark) = cell {
                marks.note(mark, bytes, line, name);
            }
            match (usage, cell) {
                (Use::Feature | Use::Numbers, Cell::Number(value, _)) => {
                    counts.columns[feature].add_number(bytes, line);
                    output[feature] = value;
                    counts.nonzeros += usize::from(value != 0.0);
                    feature += 1;
                }
                (Use::Feature | Use::Levels | Use::GroupedLevels, Cell::Text(level)) => {
                    output[feature] = counts.columns[feature].add_level(&level, line) as f64;
                    rows.groups
                        .extend((usage == Use::GroupedLevels).then(|| counts.groups.add_level(&level, line)));
                    feature += 1;
                }
                (Use::Share, Cell::Number(value, _)) => {
                    counts.target.add_number(bytes, line);
                    rows.y.push(value);
                }
                (Use::Label | Use::Share, Cell::Text(label)) => {
                    rows.y.push(counts.target.add_level(&label, line) as f64)
                }
                (Use::Group, Cell::Text(label)) => rows.groups.push(counts.groups.add_level(&label, line)),
                (_, Cell::Number(value, _)) if usage != Use::Unnamed && usage.admits(value, is_fit) => {
                    rows.set_number(rows.lines.rows(), usage, value)
                }
                (Use::Unnamed, Cell::Missing) => {}
                _ => return Err(self.bad_cell(line, name, usage, bytes)),
            }
            let run = self.read_run(record, column, &mut output[feature..], feature, counts, marks);
            (column, feature) = (column + run, feature + run);
        }
        rows.lines.push(line, 1);
        Ok(())
    }

    /// The hot loop: reads plain numbers from `column` on, for as long as they are features that show
    /// nothing new, and returns their count.
    #[inline(never)]
    fn read_run(
        &self,
        record: &Splitter,
        column: usize,
        output: &mut [f64],
        feature: usize,
        counts: &mut Counts,
        marks: &Marks,
    ) -> usize {
        let (mut run, mut nonzeros) = (0, 0);
        let cells = record.cells_from(column).zip(&self.plan.uses[column..]);
        for (((bytes, usage), slot), tally) in cells.zip(output).zip(&mut counts.columns[feature..]) {
            if !usage.is_feature() || tally.numbers == 0 {
                break;
            }
            match cell::read_plain(bytes, self.request.options) {
                Some((value, mark)) if !marks.is_new(mark) => {
                    *slot = value;
                    // Comparing the bits without the sign is faster than comparing floats.
                    nonzeros += usize::from(value.to_bits() << 1 != 0);
                }
                _ => break,
            }
            tally.numbers += 1;
            run += 1;
        }
        counts.nonzeros += nonzeros;
        run
    }
}
