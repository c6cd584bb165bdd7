//! Settles a file's decimal mark from the evidence of all its numbers.

use super::split::BLANKS;
use crate::input::cell::{self, Mark};
use crate::input::error::{InputError, Result, quote};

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

    /// Refuses a file that uses both marks, or whose marks could all be grouping thousands. Custom
    /// settles two cases: semicolons go with decimal commas, and commas or blanks with decimal points.
    pub fn check(&self, file: &str, delimiter: u8) -> Result<()> {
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
            (Some(point), None) if ![b',', BLANKS].contains(&delimiter) && seen(Mark::Point).is_none() => {
                (point, doubt())
            }
            (None, Some(comma)) if delimiter != b';' && seen(Mark::Comma).is_none() => (comma, doubt()),
            _ => return Ok(()),
        };
        let message =
            format!("{} {problem} choose with --decimal point or --decimal comma", quote(&witness.text));
        Err(InputError::in_cell(file, witness.line, &witness.column, message))
    }
}
