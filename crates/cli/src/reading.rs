//! The flags that concern input, and the reader that they make.

use std::convert::Infallible;

use clap::{Args, ValueEnum};
use newsamp_data::{Decimal, Format, Reader, clean_name};

/// How files are read. Whatever is left out is detected from their content.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading files")]
pub struct Options {
    /// Format of the files [default: detected from their content]
    #[arg(long, value_enum)]
    pub format: Option<FormatName>,

    /// What separates cells: one character, `tab`, or `space` for runs of blanks [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    pub delimiter: Option<char>,

    /// Decimal mark; the other mark may then group thousands [default: detected]
    #[arg(long, value_enum, value_name = "MARK")]
    pub decimal: Option<Mark>,

    /// Text encoding, such as windows-1250 or shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<String>,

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
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    pub missing: Option<Vec<String>>,
}

impl Options {
    /// A reader of files that are written so.
    pub fn reader(&self) -> newsamp_data::Result<Reader> {
        let header = (self.header || self.no_header).then_some(self.header);
        let reader = Reader::new().with_flags_in_messages();
        let reader = self.delimiter.into_iter().try_fold(reader, Reader::with_delimiter)?;
        let reader = self.encoding.as_deref().into_iter().try_fold(reader, Reader::with_encoding)?;
        Ok(reader
            .set(self.format.map(Format::from), Reader::with_format)
            .set(self.decimal.map(Decimal::from), Reader::with_decimal)
            .set(header, Reader::with_header)
            .set(self.skip_lines, Reader::with_skipped_lines)
            .set(self.missing.as_ref(), Reader::with_missing))
    }
}

/// What the columns are for. Columns with no role are features.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Columns")]
pub struct Roles {
    /// Column to predict [default: the one named y, target or label]
    #[arg(long, value_name = "COL")]
    pub target: Option<String>,

    /// Column of row weights; a row of weight 0 is left out
    #[arg(long, value_name = "COL")]
    pub weights: Option<String>,

    /// Column added to the linear predictor
    #[arg(long, value_name = "COL")]
    pub offset: Option<String>,

    /// Column of exposures, whose logarithm is added to the linear predictor
    #[arg(long, value_name = "COL")]
    pub exposure: Option<String>,

    /// Column of the trials, out of which the target counts the successes
    #[arg(long, value_name = "COL")]
    pub trials: Option<String>,

    /// The level that a column's others are measured against, or a multinomial's class; repeatable [default: the first]
    #[arg(long, value_name = "COL=LEVEL", value_parser = parse_reference)]
    pub reference: Vec<(String, String)>,

    /// The positive one of two labels [default: the later in sorted order]
    #[arg(long, value_name = "LABEL", allow_hyphen_values = true, conflicts_with = "trials")]
    pub positive: Option<String>,

    /// Columns to leave out
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub drop: Vec<String>,

    /// Columns whose values are levels, even if they look like numbers
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub categorical: Vec<String>,

    /// Leave out rows with an empty, NA or infinite cell, and report how many
    #[arg(long)]
    pub drop_incomplete: bool,
}

impl Roles {
    /// Tells a `reader` of them.
    pub fn assign(&self, reader: Reader) -> Reader {
        reader
            .set(self.target.as_deref(), Reader::with_target)
            .set(self.weights.as_deref(), Reader::with_weights)
            .set(self.offset.as_deref(), Reader::with_offset)
            .set(self.exposure.as_deref(), Reader::with_exposure)
            .set(self.trials.as_deref(), Reader::with_trials)
            .set(&self.reference, |reader, (column, level)| reader.with_reference(column, level))
            .set(self.positive.as_deref(), Reader::with_positive)
            .set_if(self.drop_incomplete, Reader::without_incomplete_rows)
            .without_columns(&self.drop)
            .with_categorical(&self.categorical)
    }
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

/// A builder's settings from flags that may be absent.
pub trait Settings: Sized {
    /// Applies a `setting` to each of the `values`.
    fn set<T>(self, values: impl IntoIterator<Item = T>, setting: impl FnMut(Self, T) -> Self) -> Self {
        values.into_iter().fold(self, setting)
    }

    /// Applies a `setting` if its flag `is_given`.
    fn set_if(self, is_given: bool, setting: impl FnOnce(Self) -> Self) -> Self {
        if is_given { setting(self) } else { self }
    }
}

impl Settings for Reader {}

/// A name from the command line, spelled as it would be read from a file.
pub fn name(text: &str) -> Result<String, Infallible> {
    Ok(clean_name(text))
}

/// The values of `--format`.
#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum FormatName {
    /// A table in text: CSV, TSV and the like
    #[value(alias = "csv", alias = "tsv")]
    Delimited,
    /// Lines of `label index:value ...`
    #[value(alias = "svmlight")]
    Libsvm,
    /// NumPy arrays X, y and optionally weights and offset; X may be sparse
    Npz,
    /// An Apache Parquet table
    Parquet,
}

impl From<FormatName> for Format {
    fn from(name: FormatName) -> Self {
        match name {
            FormatName::Delimited => Self::Delimited,
            FormatName::Libsvm => Self::Libsvm,
            FormatName::Npz => Self::Npz,
            FormatName::Parquet => Self::Parquet,
        }
    }
}

/// The values of `--decimal`.
#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Mark {
    /// 1,234.5
    #[value(alias = ".", alias = "dot")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

impl From<Mark> for Decimal {
    fn from(mark: Mark) -> Self {
        match mark {
            Mark::Point => Self::Point,
            Mark::Comma => Self::Comma,
        }
    }
}

fn parse_delimiter(text: &str) -> Result<char, &'static str> {
    let delimiter = match text {
        "tab" | "\\t" => Some('\t'),
        "space" | "whitespace" => Some(' '),
        "comma" => Some(','),
        "semicolon" => Some(';'),
        _ => text.parse().ok(),
    };
    (delimiter.filter(|&delimiter| Reader::new().with_delimiter(delimiter).is_ok()))
        .ok_or("give `tab`, `space`, or one ASCII character that is no part of a number")
}

fn parse_encoding(name: &str) -> newsamp_data::Result<String> {
    Reader::new().with_encoding(name).map(|_| name.into())
}

/// A reader joins the two again, so it does no harm that a column's name may hold `=` too.
fn parse_reference(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(column, level)| (column.into(), level.into()))
        .ok_or("this is not COLUMN=LEVEL")
}
