//! Parses one chunk of a table.

use super::marks::Marks;
use super::plan::{Plan, Use};
use super::split::Splitter;
use super::stray_quote;
use crate::input::buffer::Buffer;
use crate::input::cell::{self, Cell};
use crate::input::error::{InputError, Result, quote};
use crate::input::part::Rows;
use crate::input::request::Request;
use crate::input::tally::Tally;
use crate::input::text::Chunk;

/// The rows of one chunk. Level codes refer to this block's own tallies.
pub struct Block {
    /// The feature cells, row after row.
    pub values: Buffer,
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
    /// The decimal marks.
    pub marks: Marks,
    /// Numeric feature cells that are not zero.
    pub nonzeros: usize,
    /// Incomplete rows left out.
    pub dropped_rows: usize,
}

/// What all chunks of a table share.
pub struct Parser<'a> {
    /// The file's name in messages.
    pub file: &'a str,
    /// What separates cells.
    pub delimiter: u8,
    /// The columns.
    pub plan: &'a Plan,
    /// The options and the goal.
    pub request: &'a Request<'a>,
}

impl Parser<'_> {
    /// Parses every record of `chunk`.
    pub fn parse(&self, chunk: &Chunk) -> Result<Block> {
        let width = self.plan.names_of(Use::is_feature).count();
        // Unnamed columns at the end come from trailing delimiters, which a row may lack.
        let needed = self.plan.names.iter().rposition(|name| !name.is_empty()).map_or(1, |last| last + 1);
        let needed =
            needed.max(self.plan.uses.iter().rposition(|&usage| is_read(usage)).map_or(0, |last| last + 1));
        let mut values = Buffer::zeroed(chunk.lines.min(chunk.bytes.len() / needed), width)?;
        let mut counts = Counts { columns: vec![Tally::default(); width], ..Counts::default() };
        let mut rows = Rows::default();
        let mut splitter = Splitter::new(&chunk.bytes, self.delimiter, chunk.first_line);
        let cells: &mut [f64] = &mut values;
        loop {
            match splitter.advance() {
                Ok(true) => {}
                Ok(false) => break,
                Err(_) if splitter.first_byte == b'#' => continue,
                Err(_) => return Err(stray_quote(self.file, splitter.line)),
            }
            let found = splitter.cells().len();
            let has_surplus = splitter
                .cells_from(self.plan.names.len().min(found))
                .any(|cell| !cell.trim_ascii().is_empty());
            if found < needed || has_surplus {
                if is_comment(&splitter) {
                    continue;
                }
                return Err(self.wrong_width(splitter.line, found));
            }
            if self.request.goal.drops_incomplete() && self.is_incomplete(&splitter) {
                counts.dropped_rows += 1;
                continue;
            }
            let start = rows.lines.rows() * width;
            self.parse_row(&splitter, &mut cells[start..start + width], &mut rows, &mut counts)?;
        }
        Ok(Block { values, rows, counts })
    }

    #[inline]
    fn read<'a>(&self, bytes: &'a [u8], usage: Use) -> Cell<'a> {
        match usage {
            Use::Levels | Use::Label | Use::Group => cell::read_text(bytes, self.request.options),
            _ => cell::read(bytes, self.request.options),
        }
    }

    fn is_incomplete(&self, record: &Splitter) -> bool {
        let mut cells = record.cells().zip(&self.plan.uses);
        cells.any(|(bytes, &usage)| is_read(usage) && matches!(self.read(bytes, usage), Cell::Missing))
    }

    fn parse_row(
        &self,
        record: &Splitter,
        output: &mut [f64],
        rows: &mut Rows,
        counts: &mut Counts,
    ) -> Result<()> {
        let line = record.line;
        let (mut column, mut feature, mut offset) = (0, 0, None);
        while let (Some(bytes), Some(&usage)) = (record.cells_from(column).next(), self.plan.uses.get(column))
        {
            let name = &self.plan.names[column];
            column += 1;
            if usage == Use::Ignored {
                continue;
            }
            let cell = self.read(bytes, usage);
            if let Cell::Number(_, mark) = cell {
                counts.marks.note(mark, bytes, line, name);
            }
            match (usage, cell) {
                (Use::Feature | Use::Numbers, Cell::Number(value, _)) => {
                    counts.columns[feature].add_number(bytes, line);
                    output[feature] = value;
                    counts.nonzeros += usize::from(value != 0.0);
                    feature += 1;
                }
                (Use::Feature | Use::Levels, Cell::Text(level)) => {
                    output[feature] = counts.columns[feature].add_level(&level, line) as f64;
                    feature += 1;
                }
                (Use::Target, Cell::Number(value, _)) => rows.y.push(value),
                (Use::Label, Cell::Text(label)) => rows.y.push(counts.target.add_level(&label, line) as f64),
                (Use::Group, Cell::Text(label)) => rows.groups.push(counts.groups.add_level(&label, line)),
                (Use::Weight, Cell::Number(value, _)) if value >= 0.0 => rows.weights.push(value),
                (Use::Offset, Cell::Number(value, _)) => *offset.get_or_insert(0.0) += value,
                (Use::Exposure, Cell::Number(value, _)) if value > 0.0 => {
                    *offset.get_or_insert(0.0) += value.ln()
                }
                (Use::Unnamed, Cell::Missing) => {}
                _ => return Err(self.bad_cell(line, name, usage, bytes)),
            }
            let run = self.read_run(record, column, &mut output[feature..], feature, counts);
            (column, feature) = (column + run, feature + run);
        }
        rows.offset.extend(offset);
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
    ) -> usize {
        let (mut run, mut nonzeros) = (0, 0);
        let cells = record.cells_from(column).zip(&self.plan.uses[column..]);
        for (((bytes, usage), slot), tally) in cells.zip(output).zip(&mut counts.columns[feature..]) {
            if !usage.is_feature() || tally.numbers == 0 {
                break;
            }
            match cell::read_plain(bytes, self.request.options) {
                Some((value, mark)) if !counts.marks.is_new(mark) => {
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

    #[cold]
    fn bad_cell(&self, line: u64, name: &str, usage: Use, bytes: &[u8]) -> InputError {
        let text = cell::decode(bytes);
        let (value, advice) = (quote(&text), self.request.goal.missing_advice());
        let message = match (usage, self.read(bytes, usage)) {
            (Use::Unnamed, _) => format!("{value} is in a column without a name; name it in the header"),
            (_, Cell::Missing) if text.is_empty() => format!("the cell is empty; {advice}"),
            (_, Cell::Missing) => format!("{value} is missing or not finite; {advice}"),
            (Use::Weight, Cell::Number(..)) => {
                format!("the weight {value} is negative; weights must be 0 or more")
            }
            (_, Cell::Number(..)) => {
                format!("the exposure {value} is not positive; correct it or remove the row")
            }
            (Use::Target, _) => format!("{value} is not a number; correct it, or choose a loss for labels"),
            _ => format!("{value} is not a number; correct it, or see --decimal and --missing"),
        };
        InputError::in_cell(self.file, line, name, message)
    }

    fn wrong_width(&self, line: u64, found: usize) -> InputError {
        let message = format!(
            "the row has {found} cell{}, but the table has {} columns; complete or remove it, quote \
             cells that \
             contain the delimiter {:?}, or see --delimiter and --skip-lines",
            if found == 1 { "" } else { "s" },
            self.plan.names.len(),
            char::from(self.delimiter)
        );
        InputError::on_line(self.file, line, message)
    }
}

fn is_read(usage: Use) -> bool {
    !matches!(usage, Use::Ignored | Use::Unnamed)
}

/// Whether a record that does not fit the table is a comment, and not a damaged row like `#12,3`.
fn is_comment(record: &Splitter) -> bool {
    let first = record.cells().next().unwrap_or_default();
    record.first_byte == b'#'
        && (record.cells().len() == 1 || matches!(first.get(1), None | Some(b' ' | b'#')))
}
