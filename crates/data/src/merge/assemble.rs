//! Drains the parts into the final data set, freeing each block as it goes.

use std::collections::HashMap;

use super::agree::{Agreement, Storage};
use super::writer::{Encoding, Encodings, Writer};
use crate::dataset::{Dataset, Groups};
use crate::error::{Error, Result, quote};
use crate::shared::levels::LevelIndex;
use crate::shared::numbering::ARRAY_PREFIX;
use crate::shared::options::Format;
use crate::shared::part::{Body, Part, Rows, Summary};
use crate::shared::places::Places;
use crate::shared::request::Progress;
use crate::shared::schema::Schema;
use crate::shared::tally::Tally;

/// Encodes this process's files as agreed.
pub fn assemble(parts: Vec<Part>, agreement: Agreement, progress: Progress) -> Result<Dataset> {
    let Agreement { schema, storage, groups, mut warnings, .. } = agreement;
    let mut writer = Writer::new(&parts, &schema, storage)?;
    let (levels, group_index) = (schema.level_indices(), LevelIndex::of_names(&groups));
    let (mut all, mut places) = (Rows::default(), Places::default());
    for Part { summary, mut rows, body } in parts {
        let Some(format) = summary.format else { continue };
        let slots = || schema.slots(if format == Format::Npz { ARRAY_PREFIX } else { "" });
        match body {
            Body::Table(blocks) => {
                let encodings = encodings(&summary, &schema, &levels, storage)?;
                writer.add_table(blocks, summary.columns.len(), &encodings);
            }
            Body::Sparse(mut entries) => {
                entries.retain(|_| true, slots());
                writer.add_entries(entries);
            }
            Body::Deferred(array) => {
                let slots: Vec<Option<usize>> = (0..summary.width).map(slots()).collect();
                writer.add_array(&*array, summary.rows, &slots, progress)?;
            }
        }
        // Beside proportions, the only labels are 0 and 1.
        let bounds = ["0", "1"].map(String::from);
        let classes = LevelIndex::of_values(schema.classes().unwrap_or(&bounds));
        rows.recode_labels(&level_positions(&summary, &summary.target, &classes)?);
        rows.recode_groups(&level_positions(&summary, &summary.groups, &group_index)?);
        places.push(summary.place(), std::mem::take(&mut rows.lines));
        all.append(rows);
    }
    let Rows { y, trials, weights, offset, groups: codes, gaps, first_obstacle, ids, .. } = all;
    warnings.extend(
        first_obstacle
            .map(|first| format!("no prediction for {} of the rows; the first is at {first}", gaps.len())),
    );
    let (matrix, factors) = writer.finish();
    let codes = codes.into_iter().map(|code| code as u32).collect();
    Ok(Dataset {
        matrix,
        factors,
        y,
        trials: agreement.has_trials.then_some(trials),
        weights: agreement.has_weights.then_some(weights),
        offset: agreement.has_offset.then_some(offset),
        groups: Groups { grouping: agreement.grouping, names: groups, codes },
        schema,
        warnings,
        gaps,
        ids,
        dropped_rows: agreement.dropped_rows,
        places,
    })
}

fn encodings(
    summary: &Summary,
    schema: &Schema,
    levels: &HashMap<&str, LevelIndex>,
    storage: Storage,
) -> Result<Encodings> {
    let sources: HashMap<&String, usize> = summary.columns.iter().map(|tally| &tally.name).zip(0..).collect();
    let mut encodings = Encodings::default();
    let mut first_column = 0;
    for column in schema.columns.iter() {
        let name = &column.name;
        let absent =
            || Error::at(&summary.file, format!("there is no feature column {}; add it", quote(name)));
        let source = *sources.get(name).ok_or_else(absent)?;
        let index = levels.get(name.as_str());
        let positions = index.map(|index| level_positions(summary, &summary.columns[source], index));
        let mut positions = positions.transpose()?;
        positions.iter_mut().flatten().for_each(|position| *position += usize::from(column.has_no_reference));
        match positions {
            Some(positions) if storage.coded && column.feature_count() > 0 => {
                encodings.factors.push((source, positions));
            }
            positions => {
                encodings.matrix.push(Encoding { source, first_column, positions });
                first_column += column.feature_count();
            }
        }
    }
    Ok(encodings)
}

/// The position in `index` of each level in one of a file's tallies.
fn level_positions(file: &Summary, tally: &Tally, index: &LevelIndex) -> Result<Vec<usize>> {
    let unseen =
        |level: &str, line: u64| Error::at(file.place().at(line).in_column(&tally.name), index.unseen(level));
    tally
        .levels
        .iter()
        .map(|(level, seen)| index.find(level).ok_or_else(|| unseen(level, seen.line)))
        .collect()
}
