//! Tests of the whole input layer, on files that they write themselves.

mod arrays;
mod columns;
mod libsvm;
mod mutations;
mod prediction;
mod shards;
mod tables;

use std::io::Write;
use std::path::PathBuf;

use clap::Parser;
use tempfile::TempDir;

use super::error::Result;
use super::{Alone, Dataset, Matrix, Options, Peers, Response, Roles, Schema, load, load_for_prediction};
use Response::{Binary, Classes, Numeric};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    roles: Roles,
}

fn flags(words: &str) -> Flags {
    Flags::try_parse_from(["newsamp"].into_iter().chain(words.split_whitespace())).unwrap()
}

/// Writes `file0`, `file1`, ... to a folder that lasts as long as the first result.
fn write(contents: &[impl AsRef<[u8]>]) -> (TempDir, Vec<PathBuf>) {
    let folder = TempDir::new().unwrap();
    let paths: Vec<PathBuf> = (0..contents.len()).map(|n| folder.path().join(format!("file{n}"))).collect();
    paths.iter().zip(contents).for_each(|(path, content)| std::fs::write(path, content).unwrap());
    (folder, paths)
}

fn fit_among(
    contents: &[impl AsRef<[u8]>],
    words: &str,
    response: Response,
    peers: &dyn Peers,
) -> Result<Dataset> {
    let ((_folder, paths), Flags { options, roles }) = (write(contents), flags(words));
    load(&paths, &options, &roles, response, peers, &|_| {})
}

fn fit(content: impl AsRef<[u8]>, words: &str, response: Response) -> Result<Dataset> {
    fit_among(&[content], words, response, &Alone)
}

fn predict(content: impl AsRef<[u8]>, words: &str, schema: &Schema) -> Result<Dataset> {
    let (_folder, paths) = write(&[content]);
    load_for_prediction(&paths[0], &flags(words).options, &Default::default(), schema, &|_| {})
}

impl Schema {
    fn feature_names(&self) -> Vec<String> {
        self.features().collect()
    }
}

/// The features as dense rows, after a check of what the matrix promises.
fn rows(data: &Dataset) -> Vec<Vec<f64>> {
    let row = |row: usize| match &data.matrix {
        Matrix::Dense { values, columns, .. } => {
            assert_eq!(values.as_ptr().addr() % 64, 0);
            values[row * columns..][..*columns].to_vec()
        }
        Matrix::Sparse { row_starts, indices, values, columns } => {
            let entries = row_starts[row]..row_starts[row + 1];
            assert!(indices[entries.clone()].is_sorted_by(|first, second| first < second));
            let mut cells = vec![0.0; *columns];
            entries.for_each(|entry| cells[indices[entry] as usize] = values[entry]);
            cells
        }
    };
    let count = data.schema.feature_count();
    let with_indicators = |number: usize| {
        let mut cells = row(number);
        for factor in &data.factors {
            let indicators =
                (1..factor.levels).map(|level| f64::from(level == factor.codes[number] as usize));
            cells.splice(factor.first_feature..factor.first_feature, indicators);
        }
        assert_eq!(cells.len(), count);
        cells
    };
    (0..data.matrix.rows()).map(with_indicators).collect()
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
