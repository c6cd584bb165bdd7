//! Decides which rows are kept, and says what is wrong with one that cannot be.

use std::collections::HashMap;
use std::ops::Range;

use super::decoder::Stretch;
use super::fields::Fields;
use crate::error::{Error, Place, Result};
use crate::shared::levels::LevelIndex;
use crate::shared::part::Rows;
use crate::shared::plan::Use;
use crate::shared::request::Goal;
use crate::shared::table::Counts;

/// The rules for one file. Columns are counted among those that are used.
pub struct Screen<'a> {
    file: Place,
    fields: &'a Fields,
    goal: Goal<'a>,
    uses: Vec<Use>,
    sizes: Vec<usize>,
    known_levels: HashMap<&'a str, LevelIndex<'a>>,
}

impl<'a> Screen<'a> {
    /// For these `fields` of the `file` of this name.
    pub fn new(file: &str, fields: &'a Fields, goal: Goal<'a>) -> Self {
        let uses: Vec<Use> = fields.used.iter().map(|field| field.usage).collect();
        let (sizes, known_levels) = (goal.sizes(&uses), goal.known_levels());
        Self { file: Place::new(file, true), fields, goal, uses, sizes, known_levels }
    }

    /// Those of the file's rows in `range` to keep, given their `columns`. It notes the places of those in
    /// `rows`, and counts the others.
    pub fn keep(
        &self,
        columns: &[Stretch],
        range: Range<u64>,
        rows: &mut Rows,
        counts: &mut Counts,
    ) -> Result<Vec<u64>> {
        let is_suspect =
            |&j: &usize| columns[j].has_missing || self.uses[j].is_size() || self.known(j).is_some();
        let suspects: Vec<usize> = (0..columns.len()).filter(is_suspect).collect();
        if suspects.is_empty() {
            rows.lines.push(range.start, (range.end - range.start) as usize);
            return Ok(range.collect());
        }
        let mut kept = Vec::new();
        for (at, row) in range.enumerate() {
            let cell = |j: usize| columns[j].cells[at];
            if counts.is_weightless(&self.uses, &self.sizes, |j| self.is_zero(j, &columns[j], at)) {
                continue;
            } else if self.goal.drops_incomplete() && suspects.iter().any(|&j| !cell(j).is_finite()) {
                counts.dropped_rows += 1;
                continue;
            }
            match suspects.iter().find_map(|&j| self.obstacle(j, &columns[j], at, row)) {
                Some(obstacle) if self.goal.keeps_going() => rows.leave_gap(obstacle),
                Some(obstacle) => return Err(obstacle),
                None => {
                    rows.lines.push(row, 1);
                    kept.push(row);
                }
            }
        }
        Ok(kept)
    }

    fn name(&self, j: usize) -> &str {
        &self.fields.plan.names[self.fields.used[j].position]
    }

    fn known(&self, j: usize) -> Option<&LevelIndex<'a>> {
        self.known_levels.get(self.name(j))
    }

    fn is_zero(&self, j: usize, Stretch { cells, names, .. }: &Stretch, at: usize) -> bool {
        match self.fields.used[j].is_named {
            true => cells[at].is_finite() && names[cells[at] as usize] == "0",
            false => cells[at] == 0.0,
        }
    }

    /// What is wrong with the cell `at` in column `j`, which is in this `row` of the file.
    fn obstacle(&self, j: usize, column: &Stretch, at: usize, row: u64) -> Option<Error> {
        let (value, usage) = (column.cells[at], self.uses[j]);
        let message = if !value.is_finite() {
            format!("the cell is missing or not finite; {}", self.goal.missing_advice())
        } else if !usage.admits(value, self.goal.is_fit()) {
            usage.objection(&value.to_string())
        } else {
            let (known, level) = (self.known(j)?, &column.names[value as usize]);
            known.find(level).is_none().then(|| known.unseen(level))?
        };
        Some(Error::at(self.file.at(row).in_column(self.name(j)), message))
    }
}
