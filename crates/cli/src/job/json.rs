//! What the reports in JSON share.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

/// Writes one object on a line.
pub fn write(output: &mut dyn Write, report: &impl Serialize) -> io::Result<()> {
    // The serializer writes a few bytes at a time, which is slow through a `dyn Write`.
    let mut output = io::BufWriter::new(output);
    serde_json::to_writer(&mut output, report)?;
    writeln!(output)?;
    output.flush()
}

/// A list whose items are made as they are written.
pub struct List<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for List<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// An object whose keys and values are made as they are written.
pub struct Object<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item = (K, V)>, K: Serialize, V: Serialize> Serialize for Object<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0())
    }
}

/// One predictor's value, or for a multinomial a list with one for each class.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Each<T> {
    One(Option<T>),
    Several(Vec<Option<T>>),
}

impl<T> Each<T> {
    /// A field of every predictor. It is null as a whole if none has it.
    pub fn new(fields: impl Iterator<Item = Option<T>>) -> Self {
        let mut all: Vec<Option<T>> = fields.collect();
        if all.len() == 1 || all.iter().all(Option::is_none) {
            Self::One(all.pop().flatten())
        } else {
            Self::Several(all)
        }
    }
}
