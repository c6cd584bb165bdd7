//! How files are written, and what their columns are for. [`Reader`](crate::Reader) explains each setting.

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

/// How files are written. Whatever is left out is detected from their content.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub format: Option<Format>,
    pub delimiter: Option<u8>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<&'static Encoding>,
    pub no_header: bool,
    /// The first row names the columns, even if it looks like data.
    pub header: bool,
    pub skip_lines: Option<u64>,
    /// What marks a missing cell, in place of the usual words.
    pub missing: Option<Vec<String>>,
}

impl Options {
    /// Whether an option was given that only a table can have.
    pub(crate) fn describe_a_table(&self) -> bool {
        self.delimiter.is_some() || self.no_header || self.header
    }

    /// The flags that were given and that only text can obey.
    pub(crate) fn for_text(&self) -> impl Iterator<Item = &'static str> {
        let flags = [
            ("--delimiter", self.delimiter.is_some()),
            ("--decimal", self.decimal.is_some()),
            ("--encoding", self.encoding.is_some()),
            ("--no-header", self.no_header),
            ("--skip-lines", self.skip_lines.is_some_and(|count| count > 0)),
        ];
        flags.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag))
    }
}

/// What the columns are for. Columns with no role are features.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    pub target: Option<String>,
    pub weights: Option<String>,
    pub offset: Option<String>,
    pub exposure: Option<String>,
    pub trials: Option<String>,
    /// Each as `COLUMN=LEVEL`.
    pub reference: Vec<String>,
    pub positive: Option<String>,
    pub drop: Vec<String>,
    pub categorical: Vec<String>,
    pub drop_incomplete: bool,
    pub groups: Option<(Grouping, String)>,
    /// The model has no intercept, so the first column of levels needs no reference.
    pub lacks_intercept: bool,
}

/// What a column groups the rows into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Clusters,
    Folds,
}

impl Grouping {
    /// What messages call the setting.
    pub fn option(self) -> &'static str {
        match self {
            Self::Clusters => "--cluster",
            Self::Folds => "--fold-column",
        }
    }
}

/// How rows are predicted.
#[derive(Clone, Debug, Default)]
pub struct Scoring {
    /// The column that goes with the predictions.
    pub id: Option<String>,
    /// A row that cannot be scored leaves a gap, and is no error.
    pub keep_going: bool,
}

/// What the loss expects of the target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// Numbers, taken as they are.
    #[default]
    Numeric,
    /// Two labels: the later in sorted order becomes 1, the other 0.
    Binary,
    /// The same, or else proportions, if any is strictly between 0 and 1.
    Shares,
    /// Two labels or more, each replaced by its index in sorted order.
    Classes,
}

impl Response {
    /// Whether this target is a proportion, and no label.
    pub(crate) fn takes_as_share(self, value: f64) -> bool {
        self == Self::Shares && 0.0 < value && value < 1.0
    }
}

/// A file format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// A table in text: CSV, TSV and the like.
    #[default]
    Delimited,
    /// Lines of `label index:value ...`.
    Libsvm,
    /// NumPy arrays `X`, `y` and optionally `weights` and `offset`.
    Npz,
    /// An Apache Parquet table. Reading it takes the feature `parquet`.
    Parquet,
}

impl Format {
    /// Whether its columns have names.
    pub(crate) fn is_table(self) -> bool {
        matches!(self, Self::Delimited | Self::Parquet)
    }

    /// Whether it has lines, and not rows.
    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::Delimited | Self::Libsvm)
    }
}

impl std::fmt::Display for Format {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Delimited => "delimited text",
            Self::Libsvm => "LIBSVM",
            Self::Npz => ".npz",
            Self::Parquet => "Parquet",
        })
    }
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}
