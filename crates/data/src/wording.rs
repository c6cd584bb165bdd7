//! How messages name a setting.
//!
//! They are written with a command line's flags, which are short. A library's user gets methods instead.

/// Each flag, with what stands for it. One with a value comes before its bare form.
const SETTINGS: &[(&str, &str)] = &[
    ("--categorical", "`with_categorical`"),
    ("--cluster", "`with_clusters`"),
    ("--decimal comma", "`Decimal::Comma`"),
    ("--decimal point", "`Decimal::Point`"),
    ("--decimal", "`with_decimal`"),
    ("--delimiter", "`with_delimiter`"),
    ("--drop some", "use `without_columns` on some"),
    ("--drop the", "use `without_columns` on the"),
    ("--drop", "`without_columns`"),
    ("--drop-incomplete", "`without_incomplete_rows`"),
    ("--encoding", "`with_encoding`"),
    ("--exposure", "`with_exposure`"),
    ("--fold-column", "`with_folds`"),
    ("--format delimited", "`Format::Delimited`"),
    ("--format", "`with_format`"),
    ("--header", "`with_header(true)`"),
    ("--id", "`with_id`"),
    ("--keep-going", "`with_gaps`"),
    ("--loss multinomial", "`Response::Classes`"),
    ("--missing ''", "`with_missing([\"\"])`"),
    ("--missing", "`with_missing`"),
    ("--mpi", "`read_shards`"),
    ("--no-header", "`with_header(false)`"),
    ("--offset", "`with_offset`"),
    ("--positive", "`with_positive`"),
    ("--reference", "`with_reference`"),
    ("--skip-lines", "`with_skipped_lines`"),
    ("--target", "`with_target`"),
    ("--trials", "`with_trials`"),
    ("--weights", "`with_weights`"),
];

/// Replaces the flags in a `message` by methods. What it quotes is the user's text, and stays as it is.
pub fn with_methods(message: &str) -> String {
    let is_word = |next: char| next.is_alphanumeric() || next == '-';
    let (mut reworded, mut rest) = (String::new(), message);
    while let Some(first) = rest.chars().next() {
        let is_next = |flag: &str| rest.strip_prefix(flag).is_some_and(|after| !after.starts_with(is_word));
        let starts_word = reworded.is_empty() || reworded.ends_with([' ', '(']);
        let (taken, given) = match SETTINGS.iter().find(|(flag, _)| starts_word && is_next(flag)) {
            Some(&setting) => setting,
            None => {
                let length = if first == '"' { quoted_length(rest) } else { first.len_utf8() };
                (&rest[..length], &rest[..length])
            }
        };
        reworded.push_str(given);
        rest = &rest[taken.len()..];
    }
    reworded
}

/// The length of the quotation that `text` starts with, or of its mark alone if it is never closed.
fn quoted_length(text: &str) -> usize {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((position, byte)) = bytes.next() {
        match byte {
            b'"' => return position + 1,
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    1
}
