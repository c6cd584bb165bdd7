//! One `.npy` array: its header, and its elements as `f64`.

use std::io::{self, Read};

use py_literal::Value;

use crate::error::quote;
use crate::shared::limits::MAX_ARRAY_HEADER_BYTES;

/// Elements converted at a time; they stay in the second-level cache.
const RUN_ELEMENTS: usize = 1 << 15;
/// Brackets in the header of a plain array: a dictionary and its shape. More would only make the
/// parser recurse.
const MAX_BRACKETS: usize = 2;
/// Room for the name of a sparse format.
const WORD_BYTES: u64 = 64;

type Convert = fn(&[u8], &mut [f64]);

/// A numeric array of one or two dimensions, positioned at its first element.
pub struct Array<Reader> {
    reader: Reader,
    element_bytes: usize,
    convert: Convert,
    /// The first dimension.
    pub rows: usize,
    /// The second dimension, or 1.
    pub columns: usize,
    /// Whether the elements are stored column after column.
    pub fortran_order: bool,
    /// Whether they are `f32`.
    pub is_single: bool,
}

impl<Reader: Read> Array<Reader> {
    /// Reads the header of an array that takes `size` bytes in all, and checks its shape against that.
    pub fn new(mut reader: Reader, size: u64) -> Result<Self, String> {
        let damaged = |what: &str| format!("{what}, so the file is damaged; save it again");
        let (text, header_bytes) =
            read_header(&mut reader).ok_or_else(|| damaged("has no readable header"))?;
        let not_numbers = |kind: &str| {
            format!(
                "holds {kind}, not plain numbers; convert it with .astype(float), or code labels as integers"
            )
        };
        if text.matches(['(', '[', '{']).count() > MAX_BRACKETS {
            return Err(not_numbers("records or dates"));
        }
        let (kind, fortran_order, shape) =
            parse_header(&text).ok_or_else(|| damaged("has a malformed header"))?;
        let (element_bytes, convert) =
            converter(&kind).ok_or_else(|| not_numbers(&format!("type {}", quote(&kind))))?;
        let (rows, columns) = match shape[..] {
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => return Err(format!("has {} dimensions; reshape it to a row for each sample", shape.len())),
        };
        let claimed = rows.checked_mul(columns).and_then(|count| count.checked_mul(element_bytes));
        if claimed.and_then(|bytes| bytes.checked_add(header_bytes)).map(|bytes| bytes as u64) != Some(size) {
            return Err(damaged(&format!("claims {rows} by {columns} elements but has {size} bytes")));
        }
        Ok(Self {
            reader,
            element_bytes,
            convert,
            rows,
            columns,
            fortran_order,
            is_single: kind.ends_with("f4"),
        })
    }

    /// Passes all elements to `visit` in stored order, in runs that lie along one row, or along one
    /// column in Fortran order. Each run comes with the row and column of its first element.
    pub fn for_each_run(mut self, mut visit: impl FnMut(usize, usize, &[f64])) -> io::Result<()> {
        let length = if self.fortran_order { self.rows } else { self.columns };
        let mut remaining = self.rows * self.columns;
        let mut bytes = vec![0; remaining.min(RUN_ELEMENTS) * self.element_bytes];
        let mut values = vec![0.0; remaining.min(RUN_ELEMENTS)];
        let (mut outer, mut inner) = (0, 0);
        while remaining > 0 {
            let count = remaining.min(RUN_ELEMENTS);
            self.reader.read_exact(&mut bytes[..count * self.element_bytes])?;
            (self.convert)(&bytes, &mut values[..count]);
            remaining -= count;
            let mut rest = &values[..count];
            while !rest.is_empty() {
                let (run, later) = rest.split_at(rest.len().min(length - inner));
                let (row, column) = if self.fortran_order { (inner, outer) } else { (outer, inner) };
                visit(row, column, run);
                (rest, inner) = (later, inner + run.len());
                if inner == length {
                    (outer, inner) = (outer + 1, 0);
                }
            }
        }
        // The archive verifies its checksum on reaching the end.
        match self.reader.read(&mut [0])? {
            0 => Ok(()),
            _ => Err(io::Error::new(io::ErrorKind::InvalidData, "an array is longer than its header says")),
        }
    }
}

/// The start of an array that holds one ASCII word. NumPy pads its letters with zeros.
pub fn read_word(mut reader: impl Read) -> Option<String> {
    read_header(&mut reader)?;
    let mut bytes = Vec::new();
    reader.take(WORD_BYTES).read_to_end(&mut bytes).ok()?;
    Some(bytes.into_iter().filter(|&byte| byte != 0).map(char::from).collect())
}

/// The header's text, and the bytes before the first element.
fn read_header(reader: &mut impl Read) -> Option<(String, usize)> {
    let mut start = [0; 8];
    reader.read_exact(&mut start).ok()?;
    let length_bytes = match start.strip_prefix(b"\x93NUMPY")? {
        [1, _] => 2,
        [2 | 3, _] => 4,
        _ => return None,
    };
    let mut length = [0; 4];
    reader.read_exact(&mut length[..length_bytes]).ok()?;
    let length =
        Some(u32::from_le_bytes(length) as usize).filter(|&length| length <= MAX_ARRAY_HEADER_BYTES)?;
    let mut text = vec![0; length];
    reader.read_exact(&mut text).ok()?;
    Some((String::from_utf8_lossy(&text).into(), start.len() + length_bytes + length))
}

fn parse_header(text: &str) -> Option<(String, bool, Vec<usize>)> {
    let header: Value = text.trim().parse().ok()?;
    let field = |name: &str| {
        let mut fields = header.as_dict()?.iter();
        fields.find(|(key, _)| key.as_string().is_some_and(|key| key == name)).map(|(_, value)| value)
    };
    let shape = field("shape")?.as_tuple()?.iter().map(|length| length.as_integer()?.try_into().ok());
    let kind = field("descr")?.as_string()?.clone();
    Some((kind, field("fortran_order")?.as_boolean()?, shape.collect::<Option<_>>()?))
}

/// The size of, and the conversion for, a NumPy type such as `<f8`.
fn converter(kind: &str) -> Option<(usize, Convert)> {
    let (order, name) = kind.split_at_checked(1)?;
    let big_endian = match order {
        "<" | "|" => false,
        ">" => true,
        _ => return None,
    };
    macro_rules! from {
        ($number:ty) => {{
            let big: Convert = |bytes, out| convert(bytes, out, |raw| <$number>::from_be_bytes(raw) as f64);
            let little: Convert =
                |bytes, out| convert(bytes, out, |raw| <$number>::from_le_bytes(raw) as f64);
            (size_of::<$number>(), if big_endian { big } else { little })
        }};
    }
    Some(match name {
        "f8" => from!(f64),
        "f4" => from!(f32),
        "i8" => from!(i64),
        "i4" => from!(i32),
        "i2" => from!(i16),
        "i1" => from!(i8),
        "u8" => from!(u64),
        "u4" => from!(u32),
        "u2" => from!(u16),
        "u1" | "b1" => from!(u8),
        _ => return None,
    })
}

fn convert<const SIZE: usize>(bytes: &[u8], output: &mut [f64], element: impl Fn([u8; SIZE]) -> f64) {
    for (value, raw) in output.iter_mut().zip(bytes.as_chunks().0) {
        *value = element(*raw);
    }
}
