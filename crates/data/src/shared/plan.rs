//! Gives each column of a table its use.

use std::collections::{HashMap, HashSet};

use super::options::{Response, Roles, Scoring};
use super::request::{Goal, Request};
use super::schema::Schema;
use crate::error::{Error, Result, list, quote};

/// Names that mark the target when `--target` is not given, in any case.
const TARGET_NAMES: [&str; 3] = ["y", "target", "label"];
/// What R's packages call the column of row names that they write.
const ROW_NAMES: [&str; 3] = ["rownames", "row.names", "row_names"];

/// What a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// A feature whose cells decide whether it is numbers or levels.
    Feature,
    /// A feature that must be numbers.
    Numbers,
    /// A feature that is levels, whatever its cells look like.
    Levels,
    /// A numeric target.
    Target,
    /// A target of labels.
    Label,
    /// A target of labels or of proportions.
    Share,
    /// The trials that the target's successes are out of.
    Trials,
    /// Row weights.
    Weight,
    /// A term of the linear predictor.
    Offset,
    /// The exponential of such a term.
    Exposure,
    /// Labels that group the rows.
    Group,
    /// The same, and a feature of levels too.
    GroupedLevels,
    /// Not read.
    Ignored,
    /// A column without a name, which must be empty.
    Unnamed,
}

impl Use {
    /// Whether the column goes into the matrix.
    pub fn is_feature(self) -> bool {
        matches!(self, Self::Feature | Self::Numbers | Self::Levels | Self::GroupedLevels)
    }

    /// Whether the column is the target.
    pub fn is_target(self) -> bool {
        matches!(self, Self::Target | Self::Label | Self::Share)
    }

    /// Whether the column's cells are read at all.
    pub fn is_read(self) -> bool {
        !matches!(self, Self::Ignored | Self::Unnamed)
    }

    /// Whether a 0 here may take a row out of a fit.
    pub fn is_size(self) -> bool {
        matches!(self, Self::Weight | Self::Exposure | Self::Trials)
    }

    /// Whether a row that is kept may have this number. Only one that `is_fitted` needs an exposure.
    #[inline]
    pub fn admits(self, value: f64, is_fitted: bool) -> bool {
        !self.is_size() || value > 0.0 || value == 0.0 && !is_fitted
    }

    /// What is wrong with a `value` that it does not admit.
    pub fn objection(self, value: &str) -> String {
        let what = match self {
            Self::Weight => return format!("the weight {value} is negative; weights must be 0 or more"),
            Self::Trials => "number of trials",
            _ => "exposure",
        };
        format!("the {what} {value} is not positive; only a row whose target is 0 may have none")
    }

    /// Whether its cells are names, whatever they look like.
    pub fn is_text(self) -> bool {
        matches!(self, Self::Levels | Self::Label | Self::Group | Self::GroupedLevels)
    }
}

/// A table's columns.
pub struct Plan {
    /// Their names.
    pub names: Vec<String>,
    /// Their uses.
    pub uses: Vec<Use>,
    /// The one that goes with the predictions.
    pub id: Option<usize>,
}

impl Plan {
    /// Matches the header's `names` with the roles or the model. They are only numbers if there is `no_header`.
    pub fn new(file: &str, mut names: Vec<String>, no_header: bool, request: &Request) -> Result<Self> {
        let uses = match request.goal {
            Goal::Fit { roles, response } => for_fit(&names, roles, response),
            Goal::Predict { schema, .. } if no_header => {
                renumber(&mut names, schema).and_then(|()| for_prediction(&names, schema))
            }
            Goal::Predict { schema, .. } => for_prediction(&names, schema),
        };
        let id = match request.goal {
            Goal::Predict { scoring: Scoring { id: Some(id), .. }, .. } => {
                let absent =
                    || Error::at(file, format!("--id names {}, {}", quote(id), no_such_column(id, &names)));
                Some(names.iter().position(|name| name == id).ok_or_else(absent)?)
            }
            _ => None,
        };
        let plan = Self { uses: uses.map_err(|message| Error::at(file, message))?, names, id };
        let mut seen = HashSet::new();
        let mut used = plan.names_of(Use::is_read);
        if let Some(name) = used.find(|&name| !seen.insert(name)).map(quote) {
            let message =
                format!("two columns are named {name}; rename one, or leave both out with --drop {name}");
            return Err(Error::at(file, message));
        }
        drop(used);
        Ok(plan)
    }

    /// The names of the columns whose use is `wanted`.
    pub fn names_of(&self, wanted: fn(Use) -> bool) -> impl Iterator<Item = &str> {
        self.names
            .iter()
            .zip(&self.uses)
            .filter(move |(_, usage)| wanted(**usage))
            .map(|(name, _)| name.as_str())
    }
}

/// The number of leading columns that hold the row index which R and pandas write.
pub fn index_columns(names: &[String]) -> usize {
    let is_index = |name: &&String| {
        name.is_empty() || name.starts_with("Unnamed: 0") || ROW_NAMES.contains(&name.as_str())
    };
    names.iter().take_while(is_index).count()
}

/// Says that the column of this `name` was left out as such an index.
pub fn index_warning(name: &str) -> String {
    let column =
        if name.is_empty() { "unnamed first column".into() } else { format!("column {}", quote(name)) };
    format!("the {column} was taken for a row index and left out")
}

fn for_fit(names: &[String], roles: &Roles, response: Response) -> std::result::Result<Vec<Use>, String> {
    let target = match &roles.target {
        Some(target) => target,
        None => default_target(names)?,
    };
    let target_use = match response {
        Response::Numeric => Use::Target,
        Response::Shares if !roles.categorical.contains(target) => Use::Share,
        _ => Use::Label,
    };
    let mut claims = vec![("--target", target, target_use)];
    claims.extend(roles.weights.iter().map(|name| ("--weights", name, Use::Weight)));
    claims.extend(roles.offset.iter().map(|name| ("--offset", name, Use::Offset)));
    claims.extend(roles.exposure.iter().map(|name| ("--exposure", name, Use::Exposure)));
    claims.extend(roles.trials.iter().map(|name| ("--trials", name, Use::Trials)));
    claims.extend(roles.drop.iter().map(|name| ("--drop", name, Use::Ignored)));
    let categorical = roles.categorical.iter().filter(|&name| name != target || target_use != Use::Label);
    claims.extend(categorical.map(|name| ("--categorical", name, Use::Levels)));
    claims.extend(roles.groups.iter().map(|(grouping, name)| (grouping.option(), name, Use::Group)));

    let known: HashSet<&str> = names.iter().map(String::as_str).collect();
    let mut claimed = HashMap::new();
    for (option, name, usage) in claims {
        let name = name.as_str();
        if !known.contains(name) {
            return Err(format!("{option} names {}, {}", quote(name), no_such_column(name, names)));
        }
        let usage = match (claimed.get(name), usage) {
            (Some((_, Use::Levels)), Use::Group) => Use::GroupedLevels,
            (Some((_, Use::Ignored)), Use::Group) | (None, _) => usage,
            (Some(&(other, _)), _) if other == option => usage,
            (Some((other, _)), _) => {
                return Err(format!(
                    "{other} and {option} both name {}; give a column one role",
                    quote(name)
                ));
            }
        };
        claimed.insert(name, (option, usage));
    }
    let index_columns = index_columns(names);
    let usage = |(position, name): (usize, &String)| match claimed.get(name.as_str()) {
        Some(&(_, usage)) => usage,
        None if position < index_columns => Use::Ignored,
        None if name.is_empty() => Use::Unnamed,
        None => Use::Feature,
    };
    Ok(names.iter().enumerate().map(usage).collect())
}

fn default_target(names: &[String]) -> std::result::Result<&String, String> {
    let mut candidates = names.iter().filter(|name| TARGET_NAMES.contains(&name.to_lowercase().as_str()));
    match (candidates.next(), candidates.next()) {
        (Some(name), None) => Ok(name),
        _ => Err(format!("name the column to predict with --target; the columns are {}", quoted(names))),
    }
}

fn for_prediction(names: &[String], schema: &Schema) -> std::result::Result<Vec<Use>, String> {
    let features = schema.columns.iter().map(|column| {
        (column.name.clone(), if column.levels.is_some() { Use::Levels } else { Use::Numbers })
    });
    let offset = schema.offset.iter().map(|name| (name.clone(), Use::Offset));
    let exposure = schema.exposure.iter().map(|name| (name.clone(), Use::Exposure));
    let known: HashSet<&String> = names.iter().collect();
    let mut needed = HashMap::new();
    for (name, usage) in features.chain(offset).chain(exposure) {
        if !known.contains(&name) {
            return Err(format!("the model needs {}, {}", quote(&name), no_such_column(&name, names)));
        }
        needed.insert(name, usage);
    }
    Ok(names.iter().map(|name| needed.get(name).copied().unwrap_or(Use::Ignored)).collect())
}

/// Numbers the columns of a file without a header as in training, where the target had a column.
fn renumber(names: &mut Vec<String>, schema: &Schema) -> std::result::Result<(), String> {
    if names.len() + 1 == schema.width {
        names.push(format!("c{}", schema.width));
        names.retain(|name| Some(name) != schema.target.as_ref());
    } else if names.len() != schema.width {
        return Err(format!(
            "there are {} columns, but the model was fitted on {}; without a header, give the same \
             columns, with or without the target",
            names.len(),
            schema.width
        ));
    }
    Ok(())
}

fn no_such_column(wanted: &str, names: &[String]) -> String {
    match names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase()) {
        Some(similar) => format!("but the file spells that column {}; make them agree", quote(similar)),
        None => format!(
            "but there is no such column; the columns are {} (if that is no header, see --delimiter, \
             --skip-lines and --no-header)",
            quoted(names)
        ),
    }
}

fn quoted(names: &[String]) -> String {
    list(names.iter().map(|name| quote(name)))
}
