//! Tests of the whole crate, on files that they write themselves.

mod arrays;
mod columns;
mod libsvm;
mod mutations;
#[cfg(feature = "parquet")]
mod parquet;
mod prediction;
mod shards;
mod sparse;
mod tables;
mod wording;

use std::io::Write;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::Response::{Binary, Classes, Numeric};
use crate::dataset::Matrix;
use crate::shared::buffer::Numbers;
use crate::shared::request::Piece;
use crate::{Alone, Dataset, Decimal, Format, Peers, Reader, Response, Result, Schema, load};

/// A reader with the settings that these flags of the command line stand for.
fn flags(words: &str) -> Reader {
    let (mut reader, mut words) = (Reader::new().with_flags_in_messages(), words.split_whitespace());
    while let Some(word) = words.next() {
        let (flag, attached) = word.split_once('=').map_or((word, None), |(flag, value)| (flag, Some(value)));
        let mut value = || attached.or_else(|| words.next()).unwrap();
        reader = match flag {
            "--target" => reader.with_target(value()),
            "--weights" => reader.with_weights(value()),
            "--offset" => reader.with_offset(value()),
            "--exposure" => reader.with_exposure(value()),
            "--trials" => reader.with_trials(value()),
            "--cluster" => reader.with_clusters(value()),
            "--id" => reader.with_id(value()),
            "--reference" => {
                value().split_once('=').map(|(column, level)| reader.with_reference(column, level)).unwrap()
            }
            "--positive" => reader.with_positive(value()),
            "--drop" => reader.without_columns(value().split(',')),
            "--categorical" => reader.with_categorical(value().split(',')),
            "--missing" => reader.with_missing(value().split(',')),
            "--drop-incomplete" => reader.without_incomplete_rows(),
            "--keep-going" => reader.with_gaps(),
            "--header" | "--no-header" => reader.with_header(flag == "--header"),
            "--skip-lines" => reader.with_skipped_lines(value().parse().unwrap()),
            "--encoding" => reader.with_encoding(value()).unwrap(),
            "--delimiter" => reader.with_delimiter(value().replace("space", " ").parse().unwrap()).unwrap(),
            "--decimal" => reader.with_decimal(if matches!(value(), "comma" | ",") {
                Decimal::Comma
            } else {
                Decimal::Point
            }),
            "--format" => reader.with_format(serde_json::from_value::<Format>(value().into()).unwrap()),
            _ => panic!("no flag {flag}"),
        };
    }
    reader
}

/// Writes `file0`, `file1`, ... to a folder that lasts as long as the first result.
fn write(contents: &[impl AsRef<[u8]>]) -> (TempDir, Vec<PathBuf>) {
    let folder = TempDir::new().unwrap();
    let paths: Vec<PathBuf> = (0..contents.len()).map(|n| folder.path().join(format!("file{n}"))).collect();
    paths.iter().zip(contents).for_each(|(path, content)| std::fs::write(path, content).unwrap());
    (folder, paths)
}

/// Reads `contents` as this rank's own files.
fn fit_among(
    contents: &[impl AsRef<[u8]>],
    words: &str,
    response: Response,
    peers: &dyn Peers,
) -> Result<Dataset> {
    let ((_folder, paths), Reader { options, roles, .. }) = (write(contents), flags(words));
    load::for_fit(
        &paths.iter().map(|path| (&**path, Piece::WHOLE)).collect::<Vec<_>>(),
        &options,
        &roles,
        response,
        peers,
        &|_| {},
    )
}

fn fit(content: impl AsRef<[u8]>, words: &str, response: Response) -> Result<Dataset> {
    fit_among(&[content], words, response, &Alone)
}

fn predict(content: impl AsRef<[u8]>, words: &str, schema: &Schema) -> Result<Dataset> {
    let (_folder, paths) = write(&[content]);
    let reader = flags(words);
    reader.read_to_score(schema, &paths[0], &reader.scoring)
}

impl Schema {
    fn feature_names(&self) -> Vec<String> {
        self.features().collect()
    }
}

impl Matrix {
    fn columns(&self) -> usize {
        let (Self::Dense { columns, .. } | Self::Sparse { columns, .. }) = self;
        *columns
    }
}

/// The features as dense rows, after a check of what the matrix promises.
fn rows(data: &Dataset) -> Vec<Vec<f64>> {
    match &data.matrix {
        Matrix::Dense { values: Numbers::Double(values), .. } => assert_eq!(values.as_ptr().addr() % 64, 0),
        Matrix::Dense { values: Numbers::Single(values), .. } => assert_eq!(values.as_ptr().addr() % 64, 0),
        Matrix::Sparse { row_starts, indices, .. } => {
            assert!(row_starts.windows(2).all(|row| indices[row[0]..row[1]].is_sorted_by(|a, b| a < b)))
        }
    }
    data.feature_rows().inspect(|cells| assert_eq!(cells.len(), data.schema.feature_count())).collect()
}

/// Where a row came from.
fn place(data: &Dataset, row: usize) -> String {
    data.places.locate(row).unwrap().to_string()
}

fn is_single(data: &Dataset) -> bool {
    matches!(data.matrix, Matrix::Dense { values: Numbers::Single(_), .. })
}

fn is_sparse(data: &Dataset) -> bool {
    matches!(data.matrix, Matrix::Sparse { .. })
}

#[track_caller]
fn assert_refused(result: Result<Dataset>, phrases: &[&str]) {
    let message = result.map(|data| data.schema).unwrap_err().to_string();
    for phrase in phrases {
        assert!(message.contains(phrase), "no {phrase:?} in: {message}");
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A file that another program wrote. `samples/make.py` tells how.
fn sample(name: &str) -> Vec<u8> {
    std::fs::read(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("samples").join(name)).unwrap()
}
