//! What pandas and Arrow note of a table's columns, where Parquet's own types do not show it.
//!
//! A note that cannot be read counts as none.

use std::collections::HashMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::file::metadata::FileMetaData;
use serde::Deserialize;

/// What is noted of one column.
#[derive(Clone, Copy, Default)]
pub struct Note {
    /// It labels the rows.
    pub is_index: bool,
    /// It is a category, or a dictionary.
    pub is_categorical: bool,
    /// Its integers count a unit of time, which differs from file to file.
    pub has_time_unit: bool,
}

/// The note on each column.
pub fn read(file: &FileMetaData) -> Vec<Note> {
    let text = |key: &str| file.key_value_metadata()?.iter().find(|note| note.key == key)?.value.as_deref();
    let names = || file.schema().get_fields().iter().map(|field| field.name());
    // pandas calls an index without a name so, and that outlives its note.
    let mut notes: HashMap<&str, Note> = names()
        .map(|name| (name, Note { is_index: name.starts_with("__index_level_"), ..Note::default() }))
        .collect();
    text("pandas").and_then(|json| add_pandas(json, &mut notes));
    text("ARROW:schema").and_then(|encoded| add_arrow(&BASE64_STANDARD.decode(encoded).ok()?, &mut notes));
    names().map(|name| notes[name]).collect()
}

#[derive(Deserialize)]
struct Pandas {
    /// Names, or objects for an index that has no column.
    index_columns: Vec<serde_json::Value>,
    columns: Vec<PandasColumn>,
}

#[derive(Deserialize)]
struct PandasColumn {
    field_name: Option<String>,
    pandas_type: Option<String>,
    numpy_type: Option<String>,
}

fn add_pandas(json: &str, notes: &mut HashMap<&str, Note>) -> Option<()> {
    let Pandas { index_columns, columns } = serde_json::from_str(json).ok()?;
    for PandasColumn { field_name, pandas_type, numpy_type } in columns {
        let Some((name, note)) = field_name.as_deref().and_then(|name| Some((name, notes.get_mut(name)?)))
        else {
            continue;
        };
        note.is_index |= index_columns.iter().any(|index| index == name);
        note.is_categorical |= pandas_type.is_some_and(|kind| kind == "categorical");
        note.has_time_unit |=
            numpy_type.is_some_and(|kind| kind.starts_with("timedelta") || kind.starts_with("period"));
    }
    Some(())
}

/// Reads three slots of each field in an Arrow message. Arrow's own crates are too heavy for that.
fn add_arrow(message: &[u8], notes: &mut HashMap<&str, Note>) -> Option<()> {
    // Slots of the tables in Arrow's Message.fbs and Schema.fbs, and one member of its union of types.
    const HEADER: usize = 2;
    const FIELDS: usize = 1;
    const NAME: usize = 0;
    const TYPE: usize = 2;
    const DICTIONARY: usize = 4;
    const DURATION: u8 = 18;
    // A length comes first, after a marker in all but the oldest files.
    let buffer = FlatBuffer(message.strip_prefix(&[0xff; 4]).unwrap_or(message).get(4..)?);
    let schema = buffer.child(buffer.follow(0)?, HEADER)?;
    let fields = buffer.child(schema, FIELDS)?;
    for number in 1..=buffer.word(fields)?.min(notes.len()) {
        let field = buffer.follow(fields + 4 * number)?;
        let Some(note) = notes.get_mut(buffer.text(buffer.child(field, NAME)?)?) else { continue };
        note.is_categorical |= buffer.slot(field, DICTIONARY).is_some();
        note.has_time_unit |= buffer.slot(field, TYPE).and_then(|at| buffer.0.get(at)) == Some(&DURATION);
    }
    Some(())
}

/// Bytes in the FlatBuffers format. Each method takes and gives positions, and nothing if one is out of range.
struct FlatBuffer<'a>(&'a [u8]);

impl FlatBuffer<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn word(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.word(at)?)
    }

    /// Where a `table` keeps this slot, if it has it.
    fn slot(&self, table: usize, slot: usize) -> Option<usize> {
        let layout =
            table.checked_add_signed((i32::from_le_bytes(self.bytes(table)?) as isize).checked_neg()?)?;
        let short = |at: usize| self.bytes(layout + at).map(u16::from_le_bytes).map(usize::from);
        let entry = 4 + 2 * slot;
        if entry >= short(0)? {
            return None;
        }
        short(entry).filter(|&offset| offset > 0).map(|offset| table + offset)
    }

    fn child(&self, table: usize, slot: usize) -> Option<usize> {
        self.follow(self.slot(table, slot)?)
    }

    fn text(&self, at: usize) -> Option<&str> {
        let length = self.word(at)?;
        str::from_utf8(self.0.get(at + 4..)?.get(..length)?).ok()
    }
}
