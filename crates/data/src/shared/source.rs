//! Opens a file and removes its compression and its text encoding.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::compression::Compression;
use super::options::{Format, Options};
use super::request::Progress;
use crate::error::{Error, Result};

/// Bytes that are examined to tell what a file is.
const SIGNATURE_BYTES: u64 = 512;
/// Bytes in which UTF-8 may show, against the encoding that a model remembers.
const ENCODING_BYTES: u64 = 1 << 22;
/// Bytes at the end of a Parquet file that describe its last columns.
const FINGERPRINT_BYTES: u64 = 4096;

/// Signatures of files that are not read, with what to do instead.
const REFUSED: &[(&[u8], &str)] = &[
    (b"BZh91AY", "bzip2 compression is not supported; unpack it, or pipe it in from `bzip2 -dc FILE`"),
    (b"PARE\x15", "encrypted Parquet is not supported; write the table without encryption"),
    (b"ARROW1\0", "Arrow and Feather are not supported; export the table as Parquet, CSV or .npz"),
    (b"\x89HDF", "HDF5 is not supported; export the table as Parquet, CSV or .npz"),
    (b"\xd0\xcf\x11\xe0", "Excel workbooks are not supported; save the sheet as CSV"),
    (b"\x93NUMPY", "this is a single .npy array; save features and target with numpy.savez(FILE, X=X, y=y)"),
    (b"\xff\xfe\0\0", "UTF-32 is not supported; save the file as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 is not supported; save the file as UTF-8"),
];

/// A stream of bytes.
pub type Stream<'a> = Box<dyn Read + Send + 'a>;

/// An opened file.
pub enum Source<'a> {
    /// Text in UTF-8, or in a legacy encoding that nothing declared.
    Text(Stream<'a>),
    /// A file of this format, which is read from its end.
    Archive(Format, Archive),
}

/// A binary file that can be opened again, so that many shards need not stay open.
pub enum Archive {
    /// A regular file.
    Path(PathBuf),
    /// A temporary copy of a stream, which cannot seek.
    Copy(File),
}

impl Archive {
    /// Opens the archive at an unspecified position.
    pub fn open(&self) -> io::Result<File> {
        match self {
            Self::Path(path) => File::open(path),
            Self::Copy(file) => file.try_clone(),
        }
    }
}

/// A reader that reports how many bytes pass through it.
pub struct Counted<'a, Inner>(pub Inner, pub Progress<'a>);

impl<Inner: Read> Read for Counted<'_, Inner> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| (self.1)(count as u64))
    }
}

impl<Inner: Seek> Seek for Counted<'_, Inner> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

/// Whether `path` stands for standard input.
pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call the file.
pub fn display_name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// Explains a failure to read `file`.
pub fn read_error(file: &str, error: &io::Error) -> Error {
    let advice = match error.raw_os_error() {
        Some(_) => "check the path and its permissions",
        None => "it is truncated or damaged, so copy or save it again",
    };
    Error::at(file, format!("cannot read the file ({error}); {advice}")).caused_by(error)
}

/// The error for a `file` that takes a cargo `feature` which is off.
#[cfg_attr(all(feature = "xz", feature = "parquet"), expect(dead_code))]
pub fn lacks_feature(file: &str, feature: &str) -> Error {
    Error::at(file, format!("this build does not read {feature}; turn on newsamp-data's feature `{feature}`"))
}

/// Opens `path` and tells from its content what it is. Text has the `usual` encoding unless it shows another.
pub fn open<'a>(
    path: &Path,
    options: &Options,
    usual: Option<&'static Encoding>,
    progress: Progress<'a>,
) -> Result<Source<'a>> {
    let name = display_name(path);
    let failed = |error: io::Error| read_error(&name, &error);
    let stream: Stream = match is_standard_input(path) {
        true => Box::new(io::stdin()),
        false if path.is_dir() => return Err(Error::at(&name, "this is a folder; give the files in it")),
        false => Box::new(File::open(path).map_err(failed)?),
    };
    let (mut start, stream) = peek(stream, SIGNATURE_BYTES).map_err(failed)?;
    if let Some(format) = archive_format(&start).filter(|_| is_regular(path)) {
        return Ok(Source::Archive(format, Archive::Path(path.into())));
    }
    let mut stream: Stream = Box::new(Counted(stream, progress));
    if let Some(compression) = Compression::of(&start) {
        (start, stream) = peek(compression.unpack(&name, stream)?, SIGNATURE_BYTES).map_err(failed)?;
        if Compression::of(&start).is_some() {
            return Err(Error::at(name, "this file is compressed twice; unpack it once"));
        }
    }
    if let Some(format) = archive_format(&start) {
        let mut copy = tempfile::tempfile().map_err(failed)?;
        io::copy(&mut stream, &mut copy).map_err(failed)?;
        return Ok(Source::Archive(format, Archive::Copy(copy)));
    }
    if let Some((_, advice)) = REFUSED.iter().find(|(signature, _)| start.starts_with(signature)) {
        return Err(Error::at(&name, advice));
    }
    let mut encoding = options.encoding.or_else(|| unmarked_utf16(&start));
    if encoding.is_none() && usual.is_some() {
        (start, stream) = peek(stream, ENCODING_BYTES).map_err(failed)?;
        encoding = usual.filter(|_| !shows_utf8(&start));
    }
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(encoding);
    Ok(Source::Text(Box::new(decoder.bom_override(true).utf8_passthru(true).strip_bom(true).build(stream))))
}

/// Whether the `start` of a text is UTF-8 beyond ASCII. Its last character may be cut.
fn shows_utf8(start: &[u8]) -> bool {
    !start.is_ascii() && str::from_utf8(start).map_or_else(|error| error.error_len().is_none(), |_| true)
}

fn is_regular(path: &Path) -> bool {
    !is_standard_input(path) && path.is_file()
}

fn archive_format(start: &[u8]) -> Option<Format> {
    match start {
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Format::Npz),
        // What follows tells it from a table whose first column is called PAR1.
        [b'P', b'A', b'R', b'1', next, ..] if next.is_ascii_control() && !b"\t\r\n".contains(next) => {
            Some(Format::Parquet)
        }
        _ => None,
    }
}

/// The length and the last bytes of a Parquet file, by which ranks know that they see the same one.
/// Any other path has none.
pub fn fingerprint(path: &Path) -> Option<(u64, Vec<u8>)> {
    let (mut file, mut start, mut end) =
        (is_regular(path).then(|| File::open(path))?.ok()?, [0; 5], Vec::new());
    file.read_exact(&mut start).ok().filter(|()| archive_format(&start) == Some(Format::Parquet))?;
    let length = file.metadata().ok()?.len();
    file.seek(SeekFrom::Start(length.saturating_sub(FINGERPRINT_BYTES))).ok()?;
    file.read_to_end(&mut end).ok()?;
    Some((length, end))
}

/// Returns the start of a stream, and the whole stream.
fn peek(mut stream: Stream, length: u64) -> io::Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    stream.by_ref().take(length).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// Recognises UTF-16 without a byte-order mark by the zero half of its digits and delimiters.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros =
        |half: usize| start.chunks_exact(2).filter(|unit| unit[half] == 0 && unit[1 - half] != 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find_map(|(half, encoding)| (zeros(half) > start.len() / 4).then_some(encoding))
}
