//! A Parquet file that many threads read, and whose claims are checked.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::{ColumnChunkMetaData, FileMetaData, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};

use super::guard::{CheckedPages, guarded};
use crate::error::Result;
use crate::shared::request::Piece;
use crate::shared::source::{Archive, read_error};

/// An opened file.
pub struct ParquetFile<'a> {
    /// Its name in messages.
    pub name: &'a str,
    reader: SerializedFileReader<Cursor>,
    groups: Vec<RowGroup>,
}

/// Some consecutive rows.
pub struct RowGroup {
    number: usize,
    /// The first one's position in the file.
    pub first_row: u64,
    /// How many they are.
    pub rows: u64,
    /// What they take in the file.
    pub bytes: u64,
}

impl<'a> ParquetFile<'a> {
    /// Reads the description at the file's end.
    pub fn open(name: &'a str, archive: &Archive) -> Result<Self> {
        let file = archive.open().map_err(|error| read_error(name, &error))?;
        let length = file.metadata().map_err(|error| read_error(name, &error))?.len();
        let cursor = Cursor { file: Arc::new(Mutex::new(file)), position: 0, length };
        let open = || {
            let reader = SerializedFileReader::new(cursor)?;
            let groups = check_groups(reader.metadata().row_groups(), length)?;
            let rows = groups.last().map_or(0, |last| last.first_row + last.rows);
            match u64::try_from(reader.metadata().file_metadata().num_rows()) == Ok(rows) {
                true => Ok(Self { name, reader, groups }),
                false => Err(ParquetError::General("its row groups do not add up to its rows".into())),
            }
        };
        guarded(|| name.into(), open)
    }

    /// The columns, and what the writer added.
    pub fn metadata(&self) -> &FileMetaData {
        self.reader.metadata().file_metadata()
    }

    /// The row groups whose middle row falls in this `piece` of all rows.
    pub fn row_groups(&self, Piece { number, count }: Piece) -> &[RowGroup] {
        let rows = self.groups.last().map_or(0, |last| u128::from(last.first_row + last.rows));
        let start = |piece: usize| {
            let middle = |group: &RowGroup| u128::from(group.first_row + group.rows / 2);
            self.groups.partition_point(|group| middle(group) * (count as u128) < rows * piece as u128)
        };
        &self.groups[start(number)..start(number + 1)]
    }

    /// A reader for each of these `leaves` of the schema, in one `group`.
    pub fn columns(
        &self,
        group: &RowGroup,
        leaves: impl Iterator<Item = usize>,
    ) -> Result<Vec<ColumnReader>> {
        let open = || {
            let group = self.reader.get_row_group(group.number)?;
            let column = |leaf: usize| {
                let pages = CheckedPages(group.get_column_page_reader(leaf)?);
                Ok(get_column_reader(self.metadata().schema_descr().column(leaf), Box::new(pages)))
            };
            leaves.map(column).collect()
        };
        guarded(|| self.name.into(), open)
    }
}

/// Lists the groups of a file of this `length`, provided that all lie within it.
fn check_groups(groups: &[RowGroupMetaData], length: u64) -> ParquetResult<Vec<RowGroup>> {
    let bytes = |column: &ColumnChunkMetaData| {
        let start =
            u64::try_from(column.dictionary_page_offset().unwrap_or(column.data_page_offset())).ok()?;
        u64::try_from(column.compressed_size()).ok().filter(|bytes| start + bytes <= length)
    };
    let mut first_row = 0u64;
    let check = |(number, group): (usize, &RowGroupMetaData)| {
        let (rows, bytes) =
            (u64::try_from(group.num_rows()).ok()?, group.columns().iter().map(bytes).sum::<Option<u64>>()?);
        let group = RowGroup { number, first_row, rows, bytes };
        first_row = first_row.checked_add(rows)?;
        Some(group)
    };
    let groups = groups.iter().enumerate().map(check).collect::<Option<_>>();
    groups.ok_or_else(|| ParquetError::General("a row group lies outside it".into()))
}

/// A position in a file that others share.
#[derive(Clone)]
struct Cursor {
    file: Arc<Mutex<File>>,
    position: u64,
    length: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.position))?;
        file.read(buffer).inspect(|&count| self.position += count as u64)
    }
}

impl Length for Cursor {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for Cursor {
    type T = BufReader<Self>;

    fn get_read(&self, position: u64) -> ParquetResult<Self::T> {
        /// Enough for a page's header, which is all that is read this way.
        const BUFFER: usize = 1024;
        Ok(BufReader::with_capacity(BUFFER, Self { position, ..self.clone() }))
    }

    fn get_bytes(&self, position: u64, count: usize) -> ParquetResult<Bytes> {
        if position.saturating_add(count as u64) > self.length {
            return Err(ParquetError::EOF("a page lies outside it".into()));
        }
        let mut bytes = vec![0; count];
        Self { position, ..self.clone() }.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
