//! The zip archive around the arrays.

use std::fs::File;
use std::io::Read;

use zip::{CompressionMethod, ZipArchive};

use super::array::{Array, read_word};
use crate::error::{Error, Result, list, quote};
use crate::shared::request::Progress;
use crate::shared::source::{Archive, Counted, read_error};

/// The most that deflate can shrink data. A larger claim is false.
const MAX_COMPRESSION_RATIO: u64 = 1032;

/// An opened `.npz` file.
pub struct Arrays<'a> {
    /// The file's name in messages.
    pub file: &'a str,
    zip: ZipArchive<Counted<'a, File>>,
    file_bytes: u64,
}

impl<'a> Arrays<'a> {
    /// Opens the archive and reads its directory.
    pub fn open(file: &'a str, archive: &Archive, progress: Progress<'a>) -> Result<Self> {
        let handle = archive.open().map_err(|error| read_error(file, &error))?;
        let file_bytes = handle.metadata().map_err(|error| read_error(file, &error))?.len();
        let progress = if matches!(archive, Archive::Path(_)) { progress } else { &|_| {} };
        let zip = ZipArchive::new(Counted(handle, progress)).map_err(|error| {
            Error::at(file, format!("the archive is truncated or damaged ({error}); copy or save it again"))
        })?;
        Ok(Self { file, zip, file_bytes })
    }

    /// The names of the arrays.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.zip.file_names().filter_map(|name| name.strip_suffix(".npy"))
    }

    /// Whether there is an array called `name`.
    pub fn has(&self, name: &str) -> bool {
        self.names().any(|other| other == name)
    }

    /// Opens the array called `name`, once its claimed size is known to be possible.
    pub fn array(&mut self, name: &str) -> Result<Array<impl Read>> {
        let file = self.file;
        if !self.has(name) {
            return Err(Error::at(file, self.explain_absence(name)));
        }
        let failed = |message: String| Error::at(file, format!("array {name} {message}"));
        let entry = self.zip.by_name(&format!("{name}.npy"));
        let entry =
            entry.map_err(|error| failed(format!("cannot be read ({error}); save it with numpy.savez")))?;
        let ratio = if entry.compression() == CompressionMethod::Stored { 1 } else { MAX_COMPRESSION_RATIO };
        let size = entry.size();
        if size > entry.compressed_size().min(self.file_bytes).saturating_mul(ratio) {
            return Err(failed(format!("claims {size} bytes, more than the file can hold; save it again")));
        }
        Array::new(entry, size).map_err(failed)
    }

    /// The elements of the array `name`, each of which `convert` must accept.
    pub fn numbers<T>(&mut self, name: &str, convert: impl Fn(f64) -> Option<T>) -> Result<Vec<T>> {
        let (file, mut numbers, mut stray) = (self.file, Vec::new(), None);
        let add = |_, _, run: &[f64]| {
            numbers.extend(run.iter().filter_map(|&number| {
                convert(number).or_else(|| {
                    stray.get_or_insert(number);
                    None
                })
            }))
        };
        self.array(name)?.for_each_run(add).map_err(|error| read_error(file, &error))?;
        match stray {
            Some(stray) => Err(Error::at(
                file,
                format!("array {name} holds {stray}, which is out of range; save it again"),
            )),
            None => Ok(numbers),
        }
    }

    /// The array `name`, which has a number for each of so many rows.
    pub fn vector(&mut self, name: &str, count: usize) -> Result<Vec<f64>> {
        self.check_vector(name, count).and_then(|()| self.numbers(name, Some))
    }

    /// Checks that there is such an array.
    pub fn check_vector(&mut self, name: &str, count: usize) -> Result<()> {
        let (rows, columns) = self.array(name).map(|array| (array.rows, array.columns))?;
        if (rows, columns) != (count, 1) {
            let message =
                format!("array {name} is {rows} by {columns}, but X has {count} rows; give one value a row");
            return Err(Error::at(self.file, message));
        }
        Ok(())
    }

    /// The ASCII word that the array `name` holds, as bytes or as text.
    pub fn word(&mut self, name: &str) -> Result<String> {
        let word = self.zip.by_name(&format!("{name}.npy")).ok().and_then(read_word);
        word.ok_or_else(|| Error::at(self.file, format!("array {name} is damaged; save it again")))
    }

    fn explain_absence(&self, name: &str) -> String {
        if self.zip.file_names().any(|entry| entry.starts_with("xl/") || entry == "content.xml") {
            "spreadsheets (.xlsx, .ods) are not supported; save the sheet as CSV".into()
        } else if self.names().next().is_none() {
            "this zip archive holds no NumPy arrays; unpack it and give the file inside".into()
        } else if name == "y" {
            "there is no array y; add it with numpy.savez(FILE, y=y, **numpy.load(OLD)), or name a column such as \
             x0 with --target"
                .into()
        } else {
            let names = list(self.names().map(quote));
            format!("there is no array {name}, only {names}; save it with numpy.savez(FILE, {name}=...)")
        }
    }
}
