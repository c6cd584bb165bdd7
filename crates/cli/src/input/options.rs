//! The command-line options that concern input.

use std::convert::Infallible;

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::cell;

/// How files are read. Whatever is left out is detected from their content.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading files")]
pub struct Options {
    /// Format of the files [default: detected from their content]
    #[arg(long, value_enum)]
    pub format: Option<Format>,

    /// What separates cells: one character, `tab`, or `space` for runs of blanks [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    pub delimiter: Option<u8>,

    /// Decimal mark; the other mark may then group thousands [default: detected]
    #[arg(long, value_enum, value_name = "MARK")]
    pub decimal: Option<Decimal>,

    /// Text encoding, such as windows-1250 or shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,

    /// The table has no header; its columns are called c1, c2, ...
    #[arg(long)]
    pub no_header: bool,

    /// The first row names the columns, even if it looks like data
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,

    /// Skip exactly this many lines before the table [default: titles are detected]
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<u64>,

    /// Words or numbers that mark a missing cell, in place of NA, N/A, NaN, null and the like; '' for none
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = name, allow_hyphen_values = true)]
    pub missing: Option<Vec<String>>,
}

impl Options {
    /// Whether an option was given that only a table can have.
    pub(super) fn describe_a_table(&self) -> bool {
        self.delimiter.is_some() || self.no_header || self.header
    }
}

/// What the columns are for. Columns with no role are features.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Columns")]
pub struct Roles {
    /// Column to predict [default: the one named y, target or label]
    #[arg(long, value_name = "COL", value_parser = name)]
    pub target: Option<String>,

    /// Column of row weights; a row of weight 0 is left out
    #[arg(long, value_name = "COL", value_parser = name)]
    pub weights: Option<String>,

    /// Column added to the linear predictor
    #[arg(long, value_name = "COL", value_parser = name)]
    pub offset: Option<String>,

    /// Column of exposures, whose logarithm is added to the linear predictor
    #[arg(long, value_name = "COL", value_parser = name)]
    pub exposure: Option<String>,

    /// Column of the trials, out of which the target counts the successes
    #[arg(long, value_name = "COL", value_parser = name)]
    pub trials: Option<String>,

    /// The level that a column's others are measured against, or a multinomial's class; repeatable [default: the first]
    #[arg(long, value_name = "COL=LEVEL", value_parser = name)]
    pub reference: Vec<String>,

    /// The positive one of two labels [default: the later in sorted order]
    #[arg(long, value_name = "LABEL", value_parser = name, allow_hyphen_values = true, conflicts_with = "trials")]
    pub positive: Option<String>,

    /// Columns to leave out
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = name)]
    pub drop: Vec<String>,

    /// Columns whose values are levels, even if they look like numbers
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = name)]
    pub categorical: Vec<String>,

    /// Leave out rows with an empty, NA or infinite cell, and report how many
    #[arg(long)]
    pub drop_incomplete: bool,

    /// The option that groups the rows into folds or clusters, and its column.
    #[arg(skip)]
    pub groups: Option<(&'static str, String)>,

    /// The model has no intercept, so the first column of levels needs no reference.
    #[arg(skip)]
    pub lacks_intercept: bool,
}

/// How rows are predicted.
#[derive(Args, Clone, Debug, Default)]
pub struct Scoring {
    /// Copy this column to the output, ahead of the predictions
    #[arg(long, value_name = "COL", value_parser = name)]
    pub id: Option<String>,

    /// Write an empty prediction for a row with a missing or bad cell or an unseen level, and do not stop
    #[arg(long)]
    pub keep_going: bool,
}

/// A name from the command line, spelled as it would be read from a file.
pub fn name(text: &str) -> Result<String, Infallible> {
    Ok(cell::decode(text.as_bytes()).into())
}

/// What the loss expects of the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Response {
    /// Numbers, taken as they are.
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
    pub(super) fn takes_as_share(self, value: f64) -> bool {
        self == Self::Shares && 0.0 < value && value < 1.0
    }
}

/// A file format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// A table in text: CSV, TSV and the like
    #[default]
    #[value(alias = "csv", alias = "tsv")]
    Delimited,
    /// Lines of `label index:value ...`
    #[value(alias = "svmlight")]
    Libsvm,
    /// NumPy arrays X, y and optionally weights and offset
    Npz,
}

impl std::fmt::Display for Format {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Delimited => "delimited text",
            Self::Libsvm => "LIBSVM",
            Self::Npz => ".npz",
        })
    }
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    /// 1,234.5
    #[value(alias = ".", alias = "dot")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

fn parse_delimiter(text: &str) -> Result<u8, String> {
    match text {
        "tab" | "\\t" | "\t" => Ok(b'\t'),
        "space" | "whitespace" | " " => Ok(b' '),
        "comma" => Ok(b','),
        "semicolon" => Ok(b';'),
        _ => match text.as_bytes() {
            &[byte] if !byte.is_ascii_alphanumeric() && !b"\0\"\r\n.+-".contains(&byte) => Ok(byte),
            _ => Err("give `tab`, `space`, or one ASCII character that is no part of a number".into()),
        },
    }
}

fn parse_encoding(name: &str) -> Result<&'static Encoding, String> {
    let find = |name: &str| Encoding::for_label_no_replacement(name.as_bytes());
    find(name)
        .or_else(|| find(&name.replace('-', "")))
        .ok_or_else(|| "unknown encoding; try utf-8, utf-16le, windows-1252, macintosh or shift_jis".into())
}
