//! Settles the target's classes from the tallies of all files.

use super::columns::put_reference_first;
use crate::error::{Error, Place, Result, quote};
use crate::shared::levels::{self, LevelIndex};
use crate::shared::limits::MAX_CLASSES;
use crate::shared::options::{Format, Response, Roles};
use crate::shared::part::Summary;

/// The labels, with the reference or the negative one first, unless the response is numbers or proportions.
pub fn classes(
    files: &[&Summary],
    format: Format,
    roles: &Roles,
    response: Response,
) -> Result<Option<Vec<String>>> {
    let name = &files[0].target.name;
    let (is_spelled, tallied) =
        (roles.categorical.contains(name), files.iter().flat_map(|file| file.target.levels.keys()));
    let mut labels = if is_spelled { levels::sorted_names(tallied) } else { levels::sorted_values(tallied) };
    let target = Target { files, format, labels: &labels };
    let has_shares = target.check_shares()?;
    if roles.positive.is_some() && (has_shares || matches!(response, Response::Numeric | Response::Classes)) {
        return Err(Error::new("--positive chooses one of two labels; for a multinomial, see --reference"));
    } else if has_shares || response == Response::Numeric {
        return Ok(None);
    }
    target.check(response, is_spelled)?;
    put_reference_first(
        if name.is_empty() { "y" } else { name },
        &mut labels,
        |labels| LevelIndex::of_values(labels),
        roles,
    )?;
    if let Some(positive) = &roles.positive {
        let index = LevelIndex::of_values(&labels);
        let unknown = || {
            Error::new(format!("--positive: there is no label {}, only {}", quote(positive), index.listed()))
        };
        let position = index.find(positive).ok_or_else(unknown)?;
        labels.swap(position, 1);
    }
    Ok(Some(labels))
}

/// The target's labels in all files.
struct Target<'a> {
    files: &'a [&'a Summary],
    format: Format,
    labels: &'a [String],
}

impl Target<'_> {
    /// For each label, its count and the place where it first occurs.
    fn sightings(&self) -> Vec<(usize, Place)> {
        let index = LevelIndex::of_values(self.labels);
        let mut sightings = vec![(0, self.files[0].place()); self.labels.len()];
        for file in self.files {
            for (label, seen) in &file.target.levels {
                let Some((count, first)) = index.find(label).map(|class| &mut sightings[class]) else {
                    continue;
                };
                if *count == 0 {
                    *first = file.place().at(seen.line);
                }
                *count += seen.count;
            }
        }
        sightings
    }

    /// Whether there are proportions. Any label beside them must be 0 or 1.
    fn check_shares(&self) -> Result<bool> {
        let Some((share, _)) = self.files.iter().find_map(|file| file.target.first_number.as_ref()) else {
            return Ok(false);
        };
        let is_other = |label: &String| !matches!(levels::number(label), Some(0.0 | 1.0));
        let Some(other) = self.labels.iter().position(is_other) else { return Ok(true) };
        let message = format!(
            "the target {} is no proportion, unlike {}; correct it, or name the target in --categorical if both are labels",
            quote(&self.labels[other]),
            quote(share)
        );
        Err(Error::at(self.sightings().swap_remove(other).1, message))
    }

    /// Refuses labels that do not suit the `response`. Numbers and text may mix if the target `is_spelled`.
    fn check(&self, response: Response, is_spelled: bool) -> Result<()> {
        let (labels, name, sightings) = (self.labels, &self.files[0].target.name, self.sightings());
        let target =
            if name.is_empty() { "the target".into() } else { format!("the target {}", quote(name)) };
        let (count, all) = (labels.len(), LevelIndex::of_values(labels).listed());
        let rarest = (0..count).min_by_key(|&class| sightings[class].0).unwrap_or(0);
        let texts: Vec<usize> =
            (0..count).filter(|&class| levels::number(&labels[class]).is_none()).collect();
        let (class, message) = match response {
            _ if count == 1 => {
                (0, format!("{target} has only one label, {all}; a classifier needs rows of two"))
            }
            Response::Binary | Response::Shares if count > 2 => {
                let may_count = response == Response::Shares && texts.is_empty();
                let message = format!(
                    "{target} has {count} labels ({all}), and the rarest, {}, is here; this loss needs two, so \
                     correct the labels or use --loss multinomial{}",
                    quote(&labels[rarest]),
                    if may_count { ", or give --trials if they count successes" } else { "" }
                );
                (rarest, message)
            }
            _ if count > MAX_CLASSES => {
                (rarest, format!("{target} has {count} labels, past the limit of {MAX_CLASSES}; merge some"))
            }
            Response::Classes if !texts.is_empty() && 2 * texts.len() < count && !is_spelled => {
                let option = format!(", or accept it with --categorical {}", quote(name));
                let option = if self.format.is_table() { option.as_str() } else { "" };
                let label = quote(&labels[texts[0]]);
                (
                    texts[0],
                    format!("{label} is not a number, unlike most labels of {target}; correct it{option}"),
                )
            }
            _ => return Ok(()),
        };
        Err(Error::at(sightings[class].1.clone(), message))
    }
}
