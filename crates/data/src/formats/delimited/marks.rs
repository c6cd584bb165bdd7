//! Settles a file's decimal mark from the evidence of all its numbers.

use super::sample::Record;
use super::split::BLANKS;
use crate::error::{Error, Result, quote};
use crate::shared::cell::{self, Mark};
use crate::shared::dialect::Dialect;
use crate::shared::options::Decimal;
use crate::shared::plan::{Plan, Use};

/// How `1.234` and `1,234` are read in one file.
#[derive(Clone, Copy, Default)]
pub struct Custom {
    /// The mark that makes them fractions even if no other number bears it out.
    fraction: Option<Decimal>,
    /// The decimal mark, if it is known from the start. The other one groups thousands.
    known: Option<Decimal>,
}

impl Custom {
    /// From the first `rows`; or else from the `dialect` of a model's training data; or else from the
    /// delimiter: semicolons go with decimal commas, and commas or blanks with decimal points.
    pub fn new(rows: &[Record], plan: &Plan, delimiter: u8, dialect: Option<&Dialect>) -> Self {
        let shown_by = |is_witness: fn(Use) -> bool| {
            let cells = rows
                .iter()
                .flat_map(|row| row.cells.iter().zip(&plan.uses))
                .filter(|&(_, &usage)| is_witness(usage));
            cells.into_iter().find_map(|(text, _)| match cell::parse_number(cell::unquoted(text), None)?.1 {
                Mark::Point => Some(Decimal::Point),
                Mark::Comma => Some(Decimal::Comma),
                _ => None,
            })
        };
        let shown = shown_by(|usage| usage.is_read() && !usage.is_text());
        let usual = match delimiter {
            b',' | BLANKS => Some(Decimal::Point),
            b';' => Some(Decimal::Comma),
            _ => None,
        };
        let remembered = dialect.and_then(|dialect| dialect.decimal);
        let Some(remembered) = remembered.filter(|_| shown.is_none()) else {
            // One stray cell must not turn the others into thousands.
            let is_borne_out =
                |shown: &Decimal| [usual, remembered].iter().flatten().all(|other| other == shown);
            return Self { fraction: shown.or(usual), known: shown.filter(is_borne_out) };
        };
        // A file that seems to come from elsewhere, by its delimiter or its unused columns, stays in doubt.
        let has_moved = plan.names.len() > 1 && dialect.and_then(Dialect::delimiter) != Some(delimiter);
        let hint = shown_by(|usage| usage == Use::Ignored).or(usual.filter(|_| has_moved));
        let known = Some(remembered).filter(|_| hint.is_none_or(|hint| hint == remembered));
        Self { fraction: known, known }
    }

    /// A number that was read as a fraction, and its mark, as this custom has them.
    #[inline]
    pub fn apply(self, value: f64, mark: Mark) -> (f64, Mark) {
        match (mark, self.known) {
            (Mark::PointOrThousands, Some(Decimal::Comma)) => ((1000.0 * value).round(), Mark::Comma),
            (Mark::CommaOrThousands, Some(Decimal::Point)) => ((1000.0 * value).round(), Mark::Point),
            _ => (value, mark),
        }
    }
}

/// A number as written, and where.
#[derive(Clone)]
struct Witness {
    text: String,
    line: u64,
    column: String,
}

/// The first number that shows each kind of [`Mark`].
#[derive(Default)]
pub struct Marks([Option<Witness>; Mark::None as usize]);

impl Marks {
    /// Whether `mark` would be new evidence.
    #[inline]
    pub fn is_new(&self, mark: Mark) -> bool {
        matches!(self.0.get(mark as usize), Some(None))
    }

    /// Notes a number's mark.
    #[inline]
    pub fn note(&mut self, mark: Mark, written: &[u8], line: u64, column: &str) {
        if let Some(slot @ None) = self.0.get_mut(mark as usize) {
            *slot = Some(Witness { text: cell::decode(written).into(), line, column: column.into() });
        }
    }

    /// Adds the evidence of later rows.
    pub fn absorb(&mut self, later: Self) {
        for (slot, witness) in self.0.iter_mut().zip(later.0) {
            *slot = slot.take().or(witness);
        }
    }

    /// The file's decimal mark, if it has one. It refuses a file that uses both, or whose marks could
    /// all be grouping thousands and are not the `custom`.
    pub fn settle(&self, file: &str, custom: Custom) -> Result<Option<Decimal>> {
        let seen = |mark: Mark| self.0[mark as usize].as_ref();
        let point = seen(Mark::Point).or(seen(Mark::PointOrThousands));
        let comma = seen(Mark::Comma).or(seen(Mark::CommaOrThousands));
        let doubt = || "could be a fraction or have grouped thousands;".to_owned();
        let (witness, problem) = match (point, comma) {
            (Some(point), Some(comma)) => {
                let (first, second) = if point.line <= comma.line { (point, comma) } else { (comma, point) };
                let earlier =
                    format!("{} on line {}, column {}", quote(&first.text), first.line, quote(&first.column));
                (second, format!("has another decimal mark than {earlier}; correct one, or"))
            }
            (Some(point), None) if custom.fraction != Some(Decimal::Point) && seen(Mark::Point).is_none() => {
                (point, doubt())
            }
            (None, Some(comma)) if custom.fraction != Some(Decimal::Comma) && seen(Mark::Comma).is_none() => {
                (comma, doubt())
            }
            _ => return Ok(point.map(|_| Decimal::Point).or(comma.map(|_| Decimal::Comma))),
        };
        let message =
            format!("{} {problem} choose with --decimal point or --decimal comma", quote(&witness.text));
        Err(Error::in_cell(file, witness.line, &witness.column, message))
    }
}
