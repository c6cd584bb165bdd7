//! Turns a row group into blocks of rows.

use rayon::prelude::*;

use super::decoder::{self, Decoder, Stretch};
use super::fields::{Field, Fields};
use super::file::{ParquetFile, RowGroup};
use super::guard::guarded;
use super::screen::Screen;
use crate::error::{Place, Result};
use crate::shared::buffer::Numbers;
use crate::shared::options::{Options, Response};
use crate::shared::part::Rows;
use crate::shared::plan::Use;
use crate::shared::request::Request;
use crate::shared::table::{Block, Counts};
use crate::shared::tally::{Labeller, Tally};

/// Cells in a block: enough to fill huge pages, and few enough for the last cache.
const BLOCK_CELLS: usize = 1 << 20;
/// The fewest rows in a block, since a call to a decoder costs as much as that many cells.
const FEWEST_ROWS: usize = 64;
/// Rows that are written together, so that they stay in the first caches meanwhile.
const TILE_ROWS: usize = 64;

/// What all row groups of a file share.
pub struct Batches<'a> {
    file: &'a ParquetFile<'a>,
    fields: &'a Fields,
    request: &'a Request<'a>,
    screen: Screen<'a>,
}

impl<'a> Batches<'a> {
    /// For these `fields` of a `file`.
    pub fn new(file: &'a ParquetFile<'a>, fields: &'a Fields, request: &'a Request<'a>) -> Self {
        Self { file, fields, request, screen: Screen::new(file.name, fields, request.goal) }
    }

    /// The blocks of one `group`.
    pub fn read(&self, group: &RowGroup) -> Result<Vec<Block>> {
        let Fields { used, id, plan, .. } = self.fields;
        let (fields, verbatim) = ([&used[..], id.as_slice()].concat(), Options::default());
        let readers = self.file.columns(group, fields.iter().map(|field| field.leaf))?;
        let options = |column: usize| if column < used.len() { self.request.options } else { &verbatim };
        let mut decoders: Vec<Box<dyn Decoder>> = (readers.into_iter().enumerate())
            .map(|(column, reader)| decoder::new(reader, fields[column], options(column)))
            .collect();
        let mut stretches: Vec<Stretch> = fields.iter().map(|_| Stretch::default()).collect();
        // The features fill whole pages, unless they are too few to matter beside the other columns.
        let width = self.fields.features().count().max(fields.len() / 2).max(1);
        let (step, end) = ((BLOCK_CELLS / width).max(FEWEST_ROWS), group.first_row + group.rows);
        let block = |first_row: u64| {
            let count = (end - first_row).min(step as u64) as usize;
            let decode = |(decoder, stretch, field): (&mut Box<dyn Decoder>, &mut Stretch, &Field)| {
                let place = || Place::from(self.file.name).in_column(&plan.names[field.position]);
                guarded(place, || decoder.read(count, stretch))
            };
            let outcomes: Vec<Result<()>> =
                (&mut decoders, &mut stretches, &fields).into_par_iter().map(decode).collect();
            outcomes.into_iter().collect::<Result<()>>()?;
            self.block(&mut stretches, first_row, count)
        };
        (group.first_row..end).step_by(step).map(block).collect()
    }

    /// Makes a block of `count` rows, which the `stretches` hold for the used columns and then any id.
    fn block(&self, stretches: &mut [Stretch], first_row: u64, count: usize) -> Result<Block> {
        let (used, width) = (&self.fields.used, self.fields.features().count());
        let (stretches, id) = stretches.split_at_mut(used.len());
        let (mut rows, mut counts) = (Rows::default(), Counts::new(width));
        let kept =
            self.screen.keep(stretches, first_row..first_row + count as u64, &mut rows, &mut counts)?;
        for Stretch { cells, names, .. } in id {
            let name = |&code: &f64| if code.is_nan() { String::new() } else { names[code as usize].clone() };
            rows.ids.extend(cells.iter().map(name));
        }
        if kept.len() < count {
            let select = |cells: &[f64]| kept.iter().map(|row| cells[(row - first_row) as usize]).collect();
            stretches.par_iter_mut().for_each(|stretch| stretch.cells = select(&stretch.cells));
        }
        let mut features = Vec::new();
        for (field, stretch) in used.iter().zip(stretches) {
            self.add_companion(field, stretch, &kept, &mut rows, &mut counts);
            features.extend(field.usage.is_feature().then_some((field, stretch)));
        }
        let tallies = features.par_iter_mut().zip(&mut counts.columns);
        counts.nonzeros =
            tallies.map(|((field, stretch), tally)| tally_feature(field, stretch, &kept, tally)).sum();
        let columns: Vec<&[f64]> = features.iter().map(|(_, stretch)| &stretch.cells[..]).collect();
        let mut values = Numbers::zeroed(kept.len(), width, self.fields.are_single())?;
        match &mut values {
            Numbers::Double(output) => transpose(&columns, output, |cell| cell),
            Numbers::Single(output) => transpose(&columns, output, |cell| cell as f32),
        }
        Ok(Block { values, rows, counts })
    }

    /// Gives the `kept` rows what a column says of them besides their features.
    fn add_companion(
        &self,
        field: &Field,
        stretch: &Stretch,
        kept: &[u64],
        rows: &mut Rows,
        counts: &mut Counts,
    ) {
        match field.usage {
            Use::Group | Use::GroupedLevels => {
                rows.groups.extend(level_codes(stretch, kept, &mut counts.groups))
            }
            Use::Label | Use::Share if field.is_named => {
                rows.y.extend(level_codes(stretch, kept, &mut counts.target).map(|code| code as f64))
            }
            Use::Share => {
                let (mut labeller, cells) = (Labeller::new(Response::Shares), stretch.cells.iter().zip(kept));
                rows.y.extend(cells.map(|(&value, &row)| labeller.add(&mut counts.target, value, row)));
            }
            usage if usage.is_feature() => {}
            usage => {
                stretch.cells.iter().enumerate().for_each(|(row, &value)| rows.set_number(row, usage, value))
            }
        }
    }
}

/// Counts the names of the `kept` rows in a `tally`, and gives each row's code there.
fn level_codes(stretch: &Stretch, kept: &[u64], tally: &mut Tally) -> impl Iterator<Item = usize> {
    let mut codes: Vec<Option<usize>> = vec![None; stretch.names.len()];
    stretch.cells.iter().zip(kept).map(move |(&name, &row)| match codes[name as usize] {
        Some(code) => {
            tally.levels[code].count += 1;
            code
        }
        None => *codes[name as usize].insert(tally.add_level(&stretch.names[name as usize], row)),
    })
}

/// Counts a feature's cells, replaces names by their codes in the `tally`, and returns its numbers that are not 0.
fn tally_feature(field: &Field, stretch: &mut Stretch, kept: &[u64], tally: &mut Tally) -> usize {
    if field.is_named {
        stretch.cells = level_codes(stretch, kept, tally).map(|code| code as f64).collect();
        return 0;
    }
    tally.numbers = kept.len();
    tally.first_number =
        stretch.cells.first().zip(kept.first()).map(|(first, &row)| (first.to_string(), row));
    stretch.cells.iter().filter(|&&cell| cell != 0.0).count()
}

/// Writes `columns` to `output`, row after row.
fn transpose<T: Send>(columns: &[&[f64]], output: &mut [T], convert: impl Fn(f64) -> T + Sync) {
    let width = columns.len().max(1);
    output.par_chunks_mut(TILE_ROWS * width).enumerate().for_each(|(tile, output)| {
        let (start, count) = (tile * TILE_ROWS, output.len() / width);
        // Four at a time, so that each visit to a row writes half a cache line.
        let (fours, rest) = columns.as_chunks::<4>();
        for (four, j) in fours.iter().zip((0..).step_by(4)) {
            let four = four.map(|column| &column[start..][..count]);
            for (row, cells) in output.chunks_exact_mut(width).enumerate() {
                cells[j..][..4].iter_mut().zip(four).for_each(|(cell, column)| *cell = convert(column[row]));
            }
        }
        for (column, j) in rest.iter().zip(4 * fours.len()..) {
            output
                .chunks_exact_mut(width)
                .zip(&column[start..])
                .for_each(|(cells, &cell)| cells[j] = convert(cell));
        }
    });
}
