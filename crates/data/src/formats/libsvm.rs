//! LIBSVM text: `label index:value ...` on each line.

use crate::error::{Error, Result, quote};
use crate::shared::cell::{self, Cell};
use crate::shared::entries::Entries;
use crate::shared::limits::MAX_FEATURES;
use crate::shared::options::{Format, Response};
use crate::shared::part::{Body, Part, Rows, Summary};
use crate::shared::request::Request;
use crate::shared::text::{Chunk, Text, whole_lines};

/// Lines examined to recognise the format.
const SAMPLE_LINES: usize = 1000;

/// Whether a file that starts with `head` is LIBSVM and not a table.
pub fn recognise(head: &[u8]) -> bool {
    let is_pair = |token: &[u8]| parse_pair(token).is_some();
    let suits = |line: &&[u8]| {
        tokens(line).any(is_pair)
            || tokens(line).count() == 1 && tokens(line).all(|only| number(only).is_some())
    };
    let lines = head.split(|&byte| byte == b'\n').filter(|line| tokens(line).next().is_some());
    let lines: Vec<&[u8]> = lines.take(SAMPLE_LINES).collect();
    lines.first().is_some_and(suits) && 2 * lines.iter().copied().filter(suits).count() >= lines.len()
}

/// Reads the rest of `text`.
pub fn read(text: Text, request: &Request) -> Result<Part> {
    let file = text.file;
    request.goal.refuse_named_columns(file, Format::Libsvm)?;
    let mut summary =
        Summary { file: file.into(), format: Some(Format::Libsvm), is_sparse: true, ..Summary::default() };
    let (mut rows, mut entries) = (Rows::default(), Entries::default());
    let merge = |mut block: Block| {
        block.rows.recode_labels(&summary.target.absorb(block.summary.target));
        rows.append(block.rows);
        summary.dropped_rows += block.summary.dropped_rows;
        summary.nonzeros += block.entries.values.len();
        summary.width = summary.width.max(block.summary.width);
        summary.index_zero_line = summary.index_zero_line.or(block.summary.index_zero_line);
        // The allocator would keep the memory of many small blocks after they were freed.
        entries.append(&block.entries);
        summary.target.check_label_count(file)
    };
    text.parse_chunks(whole_lines, |chunk| parse_chunk(file, &chunk, request), merge)?;
    summary.rows = rows.lines.rows();
    Ok(Part { summary, rows, body: Body::Sparse(entries) })
}

#[derive(Default)]
struct Block {
    summary: Summary,
    rows: Rows,
    entries: Entries,
}

/// What is wrong with a line.
enum Fault {
    Missing(String),
    Malformed(String),
}

fn parse_chunk(file: &str, chunk: &Chunk, request: &Request) -> Result<Block> {
    let mut block = Block::default();
    let mut pairs = Vec::new();
    for (text, line) in chunk.bytes.split(|&byte| byte == b'\n').zip(chunk.first_line..) {
        let message = match block.add_line(text, line, request, &mut pairs) {
            Ok(()) => continue,
            Err(Fault::Missing(_)) if request.goal.drops_incomplete() => {
                block.summary.dropped_rows += 1;
                continue;
            }
            Err(Fault::Missing(what)) => {
                format!("{what} is missing or not finite; {}", request.goal.missing_advice())
            }
            Err(Fault::Malformed(message)) => message,
        };
        let error = Error::on_line(file, line, message);
        if !request.goal.keeps_going() {
            return Err(error);
        }
        block.rows.leave_gap(error);
    }
    Ok(block)
}

impl Block {
    fn add_line(
        &mut self,
        text: &[u8],
        line: u64,
        request: &Request,
        pairs: &mut Vec<(u32, f64)>,
    ) -> std::result::Result<(), Fault> {
        let mut tokens = tokens(text).peekable();
        if tokens.peek().is_none() {
            return Ok(());
        }
        let label = tokens.next_if(|first| !first.contains(&b':'));
        tokens.next_if(|second| second.starts_with(b"qid:"));
        pairs.clear();
        for token in tokens {
            pairs.push(checked_pair(token, request)?);
        }
        pairs.sort_unstable_by_key(|&(index, _)| index);
        if let Some(twins) = pairs.windows(2).find(|twins| twins[0].0 == twins[1].0) {
            return Err(Fault::Malformed(format!("index {} occurs twice; keep one value", twins[0].0)));
        }
        if let Some(response) = request.goal.response() {
            let y = self.read_label(label, line, response, request)?;
            self.rows.y.push(y);
        }
        for &(index, value) in pairs.iter() {
            self.summary.width = self.summary.width.max(index as usize);
            if index == 0 {
                self.summary.index_zero_line.get_or_insert(line);
            }
            if value != 0.0 {
                self.entries.indices.push(index);
                self.entries.values.push(value);
            }
        }
        self.entries.row_ends.push(self.entries.values.len());
        self.rows.lines.push(line, 1);
        Ok(())
    }

    fn read_label(
        &mut self,
        label: Option<&[u8]>,
        line: u64,
        response: Response,
        request: &Request,
    ) -> std::result::Result<f64, Fault> {
        let Some(label) = label else {
            return Err(Fault::Malformed("the line has no label; write `label index:value ...`".into()));
        };
        let fault = |advice: &str| Fault::Malformed(format!("the label {} {advice}", shown(label)));
        let missing = || Fault::Missing(format!("the label {}", shown(label)));
        match (cell::read_text(label, request.options), number(label)) {
            (_, Some(value)) if !value.is_finite() => Err(missing()),
            _ if label.contains(&b',') => Err(fault("has a comma; give each row one label")),
            (Cell::Text(_), Some(value)) if response.takes_as_share(value) => {
                self.summary.target.add_number(label, line);
                Ok(value)
            }
            (Cell::Text(text), _) if response != Response::Numeric => {
                Ok(self.summary.target.add_level(&text, line) as f64)
            }
            (Cell::Text(_), value) => value.ok_or_else(|| fault("is not a number; correct it")),
            _ => Err(missing()),
        }
    }
}

fn checked_pair(token: &[u8], request: &Request) -> std::result::Result<(u32, f64), Fault> {
    let Some((index, value)) = parse_pair(token) else {
        let value = token.iter().position(|&byte| byte == b':').map(|colon| &token[colon + 1..]);
        return Err(match value.map(|value| cell::read_text(value, request.options)) {
            Some(Cell::Missing) => Fault::Missing(format!("the value of {}", shown(token))),
            _ => Fault::Malformed(format!(
                "{} is not `index:value` with a whole index and a number; correct it, or use --format \
                 delimited if this file is not LIBSVM",
                shown(token)
            )),
        });
    };
    if !value.is_finite() || cell::is_missing_code(value, request.options) {
        return Err(Fault::Missing(format!("the value of {}", shown(token))));
    }
    if index > MAX_FEATURES as u64 && request.goal.is_fit() {
        return Err(Fault::Malformed(format!(
            "index {index} is past the limit of {MAX_FEATURES} features; select, renumber or hash \
             the features"
        )));
    }
    Ok((u32::try_from(index).unwrap_or(u32::MAX), value))
}

fn parse_pair(token: &[u8]) -> Option<(u64, f64)> {
    let (index, value) = token.split_at(token.iter().position(|&byte| byte == b':')?);
    Some((std::str::from_utf8(index).ok()?.parse().ok()?, number(&value[1..])?))
}

fn number(token: &[u8]) -> Option<f64> {
    fast_float2::parse(token).ok()
}

/// The words of a line, up to its comment.
fn tokens(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let content = &line[..memchr::memchr(b'#', line).unwrap_or(line.len())];
    content.split(u8::is_ascii_whitespace).filter(|token| !token.is_empty())
}

fn shown(token: &[u8]) -> String {
    quote(&cell::decode(token))
}
