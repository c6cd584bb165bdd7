//! Decides whether a cell is a number, a text or missing.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::options::{Decimal, Options};

/// What statistics packages, databases and spreadsheets write for a missing value. `None` and `?` are
/// not here, because they are common as levels.
const MISSING_WORDS: &[&str] = &[
    "NA", "N/A", "n/a", "NaN", "nan", "NAN", "<NA>", "#N/A", "NULL", "null", "\\N", "inf", "-inf", "Inf",
    "-Inf", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!",
];

/// What R, pandas and spreadsheets in the larger languages write for false and for true, in any case.
const BOOLEANS: [&[&str]; 2] = [
    &["false", "falsch", "faux", "falso", "onwaar"],
    &["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"],
];

/// Characters that group thousands and never mark decimals.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// Digits of an integer that an `f64` is sure to hold exactly.
pub const EXACT_DIGITS: usize = 15;

/// What a number shows of its file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// `1.5` or `1,234,567`.
    Point,
    /// `1,5` or `1.234.567`.
    Comma,
    /// `1.234`, read as a fraction.
    PointOrThousands,
    /// `1,234`, read as a fraction.
    CommaOrThousands,
    /// `12`.
    None,
}

/// A cell's content.
pub enum Cell<'a> {
    /// A finite number.
    Number(f64, Mark),
    /// Anything else that is present.
    Text(Cow<'a, str>),
    /// Empty, marked as missing, or not finite.
    Missing,
}

/// Reads the commonest kind of cell, a finite number in plain notation, and leaves the rest to [`read`].
#[inline(always)]
pub fn read_plain(bytes: &[u8], options: &Options) -> Option<(f64, Mark)> {
    let number = match small_integer(bytes) {
        Some(value) => (value, Mark::None),
        None => plain_number(bytes.trim_ascii(), options.decimal).filter(|(value, _)| value.is_finite())?,
    };
    (options.missing.is_none() || !is_missing_code(number.0, options)).then_some(number)
}

/// Whether `--missing` names this number, in any spelling.
pub fn is_missing_code(value: f64, options: &Options) -> bool {
    options.missing.iter().flatten().any(|word| fast_float2::parse(word) == Ok(value))
}

/// Reads a cell as a number if it is one.
pub fn read<'a>(bytes: &'a [u8], options: &Options) -> Cell<'a> {
    if let Some((value, mark)) = read_plain(bytes, options) {
        return Cell::Number(value, mark);
    }
    let Cell::Text(text) = read_text(bytes, options) else { return Cell::Missing };
    match parse_number(unquoted(&text), options.decimal) {
        Some((value, mark)) if value.is_finite() => Cell::Number(value, mark),
        Some(_) => Cell::Missing,
        None => Cell::Text(text),
    }
}

/// Reads a cell as text, even if it spells a number.
pub fn read_text<'a>(bytes: &'a [u8], options: &Options) -> Cell<'a> {
    let text = decode(bytes);
    let bare = unquoted(&text);
    let is_missing = match &options.missing {
        Some(words) => {
            let is_code = |(value, _): (f64, Mark)| is_missing_code(value, options);
            words.iter().any(|word| word == bare) || parse_number(bare, options.decimal).is_some_and(is_code)
        }
        None => MISSING_WORDS.contains(&bare),
    };
    if is_missing || bare.is_empty() { Cell::Missing } else { Cell::Text(text) }
}

/// A text without the single quotes around it.
pub fn unquoted(text: &str) -> &str {
    text.strip_prefix('\'').and_then(|inner| inner.strip_suffix('\'')).unwrap_or(text)
}

/// The truth that a word stands for.
pub fn boolean(text: &str) -> Option<bool> {
    BOOLEANS
        .iter()
        .position(|words| words.iter().any(|word| word.eq_ignore_ascii_case(text)))
        .map(|at| at == 1)
}

/// The `name` of a column or a level as it is read from a file: trimmed, and with composed accents.
///
/// A [`Reader`](crate::Reader) does this to the names that it is given. Do it to one that you look up in a
/// [`Schema`](crate::Schema).
pub fn clean_name(name: &str) -> String {
    decode(name.as_bytes()).into()
}

/// Decodes UTF-8, or failing that Windows-1252, trims invisible characters, and composes accents.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let invisible =
        |character: char| character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}');
    match std::str::from_utf8(bytes) {
        Ok(text) if text.is_ascii() || is_nfc(text) => text.trim_matches(invisible).into(),
        Ok(text) => text.trim_matches(invisible).nfc().collect(),
        Err(_) => {
            let (text, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes);
            text.trim_matches(invisible).to_owned().into()
        }
    }
}

/// Parses a number with either decimal mark, unless one is given, and with grouped thousands.
pub fn parse_number(text: &str, decimal: Option<Decimal>) -> Option<(f64, Mark)> {
    plain_number(text.as_bytes(), decimal).or_else(|| local_number(text, decimal))
}

#[inline]
fn small_integer(bytes: &[u8]) -> Option<f64> {
    if let &[digit @ b'0'..=b'9'] = bytes {
        return Some(f64::from(digit - b'0'));
    }
    if bytes.is_empty() || bytes.len() > EXACT_DIGITS {
        return None;
    }
    let append = |value: i64, byte: &u8| byte.is_ascii_digit().then(|| value * 10 + i64::from(byte - b'0'));
    bytes.iter().try_fold(0, append).map(|value| value as f64)
}

fn plain_number(bytes: &[u8], decimal: Option<Decimal>) -> Option<(f64, Mark)> {
    let value = fast_float2::parse(bytes).ok()?;
    match bytes.iter().position(|&byte| byte == b'.') {
        None => Some((value, Mark::None)),
        Some(_) if decimal == Some(Decimal::Comma) => None,
        Some(mark) if could_group(bytes, mark) => Some((value, Mark::PointOrThousands)),
        Some(_) => Some((value, Mark::Point)),
    }
}

/// Whether the only mark in a number stands where a thousands separator could.
fn could_group(number: &[u8], mark: usize) -> bool {
    let whole = &number[usize::from(matches!(number[0], b'-' | b'+')).min(mark)..mark];
    let fraction = &number[mark + 1..];
    fraction.len() == 3
        && matches!(whole, [b'1'..=b'9', ..] if whole.len() <= 3)
        && fraction.iter().all(u8::is_ascii_digit)
}

fn local_number(text: &str, decimal: Option<Decimal>) -> Option<(f64, Mark)> {
    let unsigned = text.strip_prefix(['-', '−', '+']).unwrap_or(text);
    let sign = if text.starts_with(['-', '−']) { -1.0 } else { 1.0 };
    let is_digit = |character: char| character.is_ascii_digit();
    if !unsigned.starts_with(|first| is_digit(first) || first == ',' || first == '.')
        || !unsigned.ends_with(is_digit)
    {
        return None;
    }
    let last_mark = unsigned.chars().rfind(|character| matches!(character, '.' | ','));
    let uses_comma = match (decimal, last_mark) {
        (Some(decimal), _) => decimal == Decimal::Comma,
        // A mark that occurs twice groups thousands, so the other one is the decimal mark.
        (None, Some(mark)) => (mark == ',') != (unsigned.matches(mark).count() > 1),
        (None, None) => false,
    };
    let (point, thousands) = if uses_comma { (',', '.') } else { ('.', ',') };
    let (whole, fraction) = unsigned.split_once(point).unwrap_or((unsigned, ""));
    let groups: Vec<&str> = whole.split(|next| next == thousands || GROUPING.contains(&next)).collect();
    let well_grouped = (1..=3).contains(&groups[0].len())
        && !whole.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if groups.len() > 1 && !well_grouped {
        return None;
    }
    let value: f64 = fast_float2::parse(format!("{}.{fraction}", groups.concat())).ok()?;
    let doubtful =
        groups.len() == 1 && whole.len() < unsigned.len() && could_group(unsigned.as_bytes(), whole.len());
    let mark = match (last_mark, uses_comma, doubtful) {
        (None, ..) => Mark::None,
        (_, true, true) => Mark::CommaOrThousands,
        (_, true, false) => Mark::Comma,
        (_, false, true) => Mark::PointOrThousands,
        (_, false, false) => Mark::Point,
    };
    Some((sign * value, mark))
}
