//! Decides whether a record is a row to parse, and says what is wrong with one that is not.

use super::block::{Parser, Signs};
use super::split::Splitter;
use crate::error::{Error, quote};
use crate::shared::cell::{self, Cell};
use crate::shared::plan::Use;
use crate::shared::table::Counts;

/// What becomes of a record.
pub enum Fate {
    Parsed,
    /// It is no row, or is left out of a fit.
    Skipped,
    Bad(Error),
}

impl Parser<'_> {
    /// Looks at a record as a whole, and counts it if it is left out.
    #[inline]
    pub(super) fn screen(&self, record: &Splitter, counts: &mut Counts, signs: &mut Signs) -> Fate {
        let (goal, found, columns) = (self.request.goal, record.cells().len(), self.plan.names.len());
        let is_fit = goal.is_fit();
        // Predictions must line up with the input, so there a row of empty cells is still a row.
        if record.is_blank() && (is_fit || found <= 1 && columns > 1) {
            return Fate::Skipped;
        }
        let has_surplus = record.cells_from(columns.min(found)).any(|cell| !cell.trim_ascii().is_empty());
        if found < self.needed || has_surplus {
            return if is_comment(record) { Fate::Skipped } else { Fate::Bad(self.wrong_width(record)) };
        }
        if self.repeats_header(record) {
            signs.repeated_header = signs.repeated_header.or(is_fit.then_some(record.line));
            let message = "this line repeats the header; remove it, or predict each of the joined files";
            return if is_fit {
                Fate::Skipped
            } else {
                Fate::Bad(Error::on_line(self.file, record.line, message))
            };
        }
        let is_zero =
            |j: usize| matches!(cell::read(record.cell(j), self.request.options), Cell::Number(0.0, _));
        if counts.is_weightless(&self.plan.uses, &self.sizes, is_zero)
            || goal.drops_incomplete() && self.is_incomplete(record, counts)
        {
            return Fate::Skipped;
        }
        goal.keeps_going().then(|| self.obstacle(record)).flatten().map_or(Fate::Parsed, Fate::Bad)
    }

    #[inline]
    fn repeats_header(&self, record: &Splitter) -> bool {
        let names = &self.plan.names[..self.needed];
        let is_name = |(bytes, name): (&[u8], &String)| cell::unquoted(&cell::decode(bytes)) == name;
        // A number in the last cell rules most rows out at a glance.
        let may_be_name = record.cell(names.len() - 1).last().is_none_or(|last| {
            !last.is_ascii_alphanumeric() || names[names.len() - 1].as_bytes().last() == Some(last)
        });
        may_be_name
            && record.cells().zip(names).all(is_name)
            && names.iter().any(|name| !name.is_empty() && cell::parse_number(name, None).is_none())
    }

    fn is_incomplete(&self, record: &Splitter, counts: &mut Counts) -> bool {
        let mut cells = record.cells().zip(&self.plan.uses);
        let is_missing = |(bytes, &usage): (&[u8], &Use)| {
            usage.is_read() && matches!(self.read(bytes, usage), Cell::Missing)
        };
        if !cells.any(is_missing) {
            return false;
        }
        let features = record.cells().zip(&self.plan.uses).filter(|(_, usage)| usage.is_feature());
        for ((bytes, _), tally) in features.zip(&mut counts.columns) {
            if bytes.trim_ascii() == b"NA" && self.request.options.missing.is_none() {
                tally.dropped_na.get_or_insert(record.line);
            }
        }
        counts.dropped_rows += 1;
        true
    }

    /// Why a model cannot score a row, if it cannot.
    fn obstacle(&self, record: &Splitter) -> Option<Error> {
        let cells = record.cells().zip(&self.plan.uses).zip(&self.plan.names);
        cells.filter(|((_, usage), _)| usage.is_read()).find_map(|((bytes, &usage), name)| {
            match (self.read(bytes, usage), self.known_levels.get(name.as_str())) {
                (Cell::Text(level), Some(known)) => known
                    .find(&level)
                    .is_none()
                    .then(|| Error::in_cell(self.file, record.line, name, known.unseen(&level))),
                (Cell::Number(value, _), _) if usage.admits(value, false) => None,
                _ => Some(self.bad_cell(record.line, name, usage, bytes)),
            }
        })
    }

    #[cold]
    pub(super) fn bad_cell(&self, line: u64, name: &str, usage: Use, bytes: &[u8]) -> Error {
        let text = cell::decode(bytes);
        let (value, advice) = (quote(&text), self.request.goal.missing_advice());
        let may_be_text = usage.is_text() || matches!(usage, Use::Feature | Use::Share);
        let is_default_word = self.request.options.missing.is_none()
            && text.starts_with(char::is_alphabetic)
            && text.parse::<f64>().is_err();
        let message = match (usage, self.read(bytes, usage)) {
            (Use::Unnamed, _) => format!("{value} is in a column without a name; name it in the header"),
            (_, Cell::Missing) if text.is_empty() => format!("the cell is empty; {advice}"),
            (_, Cell::Missing) if may_be_text && is_default_word && self.request.goal.is_fit() => {
                format!(
                    "{value} counts as missing; if it is a name, keep it with --missing ''; otherwise {advice}"
                )
            }
            (_, Cell::Missing) => format!("{value} is missing or not finite; {advice}"),
            (_, Cell::Number(..)) => usage.objection(&value),
            (Use::Target, _) => format!("{value} is not a number; correct it, or choose a loss for labels"),
            _ => format!("{value} is not a number; correct it, or see --decimal and --missing"),
        };
        Error::in_cell(self.file, line, name, message)
    }

    #[cold]
    fn wrong_width(&self, record: &Splitter) -> Error {
        let (found, delimiter) = (record.cells().len(), char::from(self.delimiter));
        let is_cut_quote =
            |cell: &[u8]| matches!(cell.trim_ascii(), [b'\'', rest @ ..] if !rest.ends_with(b"'"));
        let advice = match found > self.plan.names.len() && record.cells().any(is_cut_quote) {
            true => format!(
                "single quotes do not hold the delimiter {delimiter:?} in a cell, so use double quotes"
            ),
            false => format!(
                "complete or remove it, quote cells that contain the delimiter {delimiter:?}, or see --delimiter and --skip-lines"
            ),
        };
        let (plural, columns) = (if found == 1 { "" } else { "s" }, self.plan.names.len());
        let message =
            format!("the row has {found} cell{plural}, but the table has {columns} columns; {advice}");
        Error::on_line(self.file, record.line, message)
    }
}

/// Whether a record that does not fit the table is a comment, and not a damaged row like `#12,3`.
fn is_comment(record: &Splitter) -> bool {
    record.first_byte == b'#'
        && (record.cells().len() == 1 || matches!(record.cell(0).get(1), None | Some(b' ' | b'#')))
}
