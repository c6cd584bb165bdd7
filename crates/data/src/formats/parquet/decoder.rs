//! Decodes one column of one row group, some rows at a time.

use std::collections::HashMap;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{AsBytes, DataType};
use parquet::errors::{ParquetError, Result};

use super::fields::Field;
use super::values::{Kind, Value};
use crate::shared::cell::{self, Cell};
use crate::shared::options::Options;

/// Some rows of a column.
#[derive(Default)]
pub struct Stretch {
    /// Numbers, or positions among the `names`. A missing one is not finite.
    pub cells: Vec<f64>,
    /// The distinct names, if the cells are read as such.
    pub names: Vec<String>,
    /// Whether any cell is missing.
    pub has_missing: bool,
}

/// Reads a column in order.
pub trait Decoder: Send {
    /// Replaces the `stretch` by so many next `rows`.
    fn read(&mut self, rows: usize, stretch: &mut Stretch) -> Result<()>;
}

/// The decoder of a `field`. Besides nulls, only the marks that the `options` name are missing: the text
/// `NA` is a name, since Parquet has no need of it.
pub fn new<'a>(reader: ColumnReader, field: Field, options: &'a Options) -> Box<dyn Decoder + 'a> {
    macro_rules! typed {
        ($reader:expr) => {
            Box::new(Typed { reader: $reader, field, options, values: Vec::new(), levels: Vec::new() })
        };
    }
    match reader {
        ColumnReader::BoolColumnReader(reader) => typed!(reader),
        ColumnReader::Int32ColumnReader(reader) => typed!(reader),
        ColumnReader::Int64ColumnReader(reader) => typed!(reader),
        ColumnReader::FloatColumnReader(reader) => typed!(reader),
        ColumnReader::DoubleColumnReader(reader) => typed!(reader),
        ColumnReader::ByteArrayColumnReader(reader) => typed!(reader),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => typed!(reader),
        ColumnReader::Int96ColumnReader(_) => unreachable!("such timestamps have no kind"),
    }
}

struct Typed<'a, T: DataType> {
    reader: ColumnReaderImpl<T>,
    field: Field,
    options: &'a Options,
    /// Those that are not null.
    values: Vec<T::T>,
    /// For each row, 0 if it is null. Empty if none can be.
    levels: Vec<i16>,
}

impl<T: DataType<T: Value>> Decoder for Typed<'_, T> {
    fn read(&mut self, rows: usize, stretch: &mut Stretch) -> Result<()> {
        self.values.clear();
        self.levels.clear();
        let (found, ..) = self.reader.read_records(rows, Some(&mut self.levels), None, &mut self.values)?;
        if found != rows {
            return Err(ParquetError::EOF("the column ends before its row group".into()));
        }
        stretch.cells.clear();
        stretch.names.clear();
        if self.field.is_named {
            self.add_names(stretch)
        } else {
            self.add_numbers(&mut stretch.cells)
        }
        if stretch.cells.len() < rows {
            let mut present = std::mem::take(&mut stretch.cells).into_iter();
            let cell = |&level: &i16| if level == 1 { present.next().unwrap_or(f64::NAN) } else { f64::NAN };
            stretch.cells.extend(self.levels.iter().map(cell));
        }
        // No early exit, so that the check is vectorised.
        stretch.has_missing = stretch.cells.iter().fold(false, |found, cell| found | !cell.is_finite());
        Ok(())
    }
}

impl<T: DataType<T: Value>> Typed<'_, T> {
    fn add_numbers(&self, cells: &mut Vec<f64>) {
        let kind = self.field.kind;
        match kind {
            // The same, but a constant kind takes its branches out of the loop.
            Kind::Integer { is_signed: true, .. } => {
                let kind = Kind::Integer { is_signed: true, is_short: false };
                cells.extend(self.values.iter().map(|value| value.number(kind)))
            }
            _ => cells.extend(self.values.iter().map(|value| value.number(kind))),
        }
        for code in
            self.options.missing.iter().flatten().filter_map(|mark| fast_float2::parse::<f64, _>(mark).ok())
        {
            let stored = if kind == Kind::Single { f64::from(code as f32) } else { code };
            cells.iter_mut().filter(|cell| **cell == stored).for_each(|cell| *cell = f64::NAN);
        }
    }

    fn add_names(&self, Stretch { cells, names, .. }: &mut Stretch) {
        let mut codes: HashMap<&[u8], f64> = HashMap::new();
        let is_marked = |name: &str| matches!(cell::read_text(name.as_bytes(), self.options), Cell::Missing);
        cells.extend(self.values.iter().map(|value| {
            *codes.entry(value.as_bytes()).or_insert_with(|| {
                let name = value.spelling(self.field.kind);
                if name.is_empty() || self.options.missing.is_some() && is_marked(&name) {
                    return f64::NAN;
                }
                names.push(name);
                (names.len() - 1) as f64
            })
        }));
    }
}
