//! How a file's columns map to a model's features.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::ops::Range;

use rayon::iter::Either;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::dialect::Dialect;
use super::levels::LevelIndex;
use super::numbering::{Numbering, number_in};
use super::options::Format;

/// Up to this many numbered columns are saved one by one, the only form that earlier releases read.
/// They take no model with more.
const MOST_LISTED: usize = 10_000;

/// How a data set's columns became features: their names, and what it takes to read new files alike.
///
/// It is part of the model file's format, and serde stores it beside a [`Fit`](newsamp::Fit) in the same form.
// A key whose absence would change predictions is required.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schema {
    /// The format of the training data.
    pub(crate) format: Format,
    /// Columns in the training data, whatever their role. Formats without names are checked against it.
    pub(crate) width: usize,
    /// Whether the training data was LIBSVM that used index 0.
    pub(crate) libsvm_from_zero: bool,
    /// The columns that give features, in file order.
    pub(crate) columns: Columns,
    /// The labels, with the reference or negative one first, unless the response is numeric.
    pub(crate) classes: Option<Vec<String>>,
    /// The target's column; LIBSVM has none.
    pub(crate) target: Option<String>,
    /// The column added to the linear predictor.
    #[serde(deserialize_with = "Option::deserialize")]
    pub(crate) offset: Option<String>,
    /// The column whose logarithm is added to the linear predictor.
    #[serde(deserialize_with = "Option::deserialize")]
    pub(crate) exposure: Option<String>,
    /// The linear predictor that those two go to.
    #[serde(default)]
    pub(crate) offset_predictor: usize,
    /// How the training data was written. The first release kept none, and spelled levels as numbers.
    #[serde(default)]
    pub(crate) dialect: Option<Dialect>,
}

/// The columns that give features.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Columns {
    /// Each with its name, as in a table.
    Named(Vec<Column>),
    /// Those of LIBSVM or of an array, of which there may be millions.
    Numbered(Numbering),
}

/// A column that gives features.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    /// The name in the header, a LIBSVM index, or `x0`, `x1`, ... for an array.
    pub name: String,
    /// All levels, unless the column is numeric. The first is the reference, and the others are sorted.
    pub levels: Option<Vec<String>>,
    /// The first level has an indicator too, since there is no intercept to stand for it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_no_reference: bool,
}

impl Column {
    /// A column of numbers.
    pub fn numeric(name: String) -> Self {
        Self { name, levels: None, has_no_reference: false }
    }

    /// The levels that have an indicator.
    fn indicated(&self) -> Option<&[String]> {
        Some(self.levels.as_ref()?.get(usize::from(!self.has_no_reference)..).unwrap_or_default())
    }

    /// The number of features that this column gives.
    pub fn feature_count(&self) -> usize {
        self.indicated().map_or(1, <[String]>::len)
    }

    fn feature_name(&self, feature: usize) -> String {
        match self.indicated() {
            Some(levels) => format!("{}={}", self.name, levels[feature]),
            None => self.name.clone(),
        }
    }
}

impl Columns {
    /// Every column in turn.
    pub fn iter(&self) -> impl Iterator<Item = Cow<'_, Column>> {
        match self {
            Self::Named(columns) => Either::Left(columns.iter().map(Cow::Borrowed)),
            Self::Numbered(numbering) => {
                Either::Right(numbering.names().map(|name| Cow::Owned(Column::numeric(name))))
            }
        }
    }
}

fn with_features(columns: &[Column]) -> impl Iterator<Item = (&Column, Range<usize>)> {
    columns.iter().scan(0, |end, column| {
        let start = std::mem::replace(end, *end + column.feature_count());
        Some((column, start..*end))
    })
}

impl Schema {
    /// The target's column. LIBSVM has none.
    pub fn target(&self) -> Option<&str> {
        self.target.as_deref()
    }

    /// The labels that responses 0, 1, … stand for, unless the response is numeric.
    pub fn classes(&self) -> Option<&[String]> {
        self.classes.as_deref()
    }

    /// Each column of levels: its name, its levels with any reference first, and the features that it gives.
    pub fn categorical(&self) -> impl Iterator<Item = (&str, &[String], Range<usize>)> {
        let columns = match &self.columns {
            Columns::Named(columns) => &columns[..],
            Columns::Numbered(_) => &[],
        };
        with_features(columns).filter_map(|(column, features)| {
            Some((column.name.as_str(), column.levels.as_deref()?, features))
        })
    }

    /// For each column of levels, what finds them as a file spells them.
    pub(crate) fn level_indices(&self) -> HashMap<&str, LevelIndex<'_>> {
        let index = if self.dialect.is_some() { LevelIndex::of_names } else { LevelIndex::of_values };
        self.categorical().map(|(name, levels, _)| (name, index(levels))).collect()
    }

    /// Finds the feature, if any, that a file's column of some number becomes.
    pub(crate) fn slots(&self, prefix: &str) -> impl Fn(usize) -> Option<usize> {
        // Only the file of a small model lists numbered columns by name.
        let listed: HashMap<usize, usize> = match &self.columns {
            Columns::Numbered(_) => HashMap::new(),
            Columns::Named(_) => (self.features().enumerate())
                .filter_map(|(feature, name)| Some((number_in(&name, prefix)?, feature)))
                .collect(),
        };
        move |number| match &self.columns {
            Columns::Numbered(numbering) => numbering.position(number),
            Columns::Named(_) => listed.get(&number).copied(),
        }
    }

    /// The number of columns of the design matrix.
    pub fn feature_count(&self) -> usize {
        match &self.columns {
            Columns::Named(columns) => columns.iter().map(Column::feature_count).sum(),
            Columns::Numbered(numbering) => numbering.count(),
        }
    }

    /// A name for each column of the design matrix, made on demand. An indicator is `column=level`.
    pub fn features(&self) -> impl Iterator<Item = String> {
        match &self.columns {
            Columns::Named(columns) => Either::Left(
                columns.iter().flat_map(|column| (0..column.feature_count()).map(|j| column.feature_name(j))),
            ),
            Columns::Numbered(numbering) => Either::Right(numbering.names()),
        }
    }

    /// The name of one column of the design matrix, if it has so many.
    pub fn feature_name(&self, feature: usize) -> Option<String> {
        match &self.columns {
            Columns::Named(columns) => with_features(columns)
                .find(|(_, features)| features.contains(&feature))
                .map(|(column, features)| column.feature_name(feature - features.start)),
            Columns::Numbered(numbering) => (feature < numbering.count()).then(|| numbering.name(feature)),
        }
    }

    /// The position of each of these names that is a feature's, in at most one pass over the features.
    pub fn find_features<'a>(&self, names: impl Iterator<Item = &'a str>) -> HashMap<&'a str, usize> {
        if let Columns::Numbered(numbering) = &self.columns {
            return names.filter_map(|name| Some((name, numbering.find(name)?))).collect();
        }
        let mut wanted: HashSet<&str> = names.collect();
        let mut found = HashMap::new();
        for (position, name) in self.features().enumerate() {
            if wanted.is_empty() {
                break;
            }
            found.extend(wanted.take(name.as_str()).map(|name| (name, position)));
        }
        found
    }
}

impl Serialize for Columns {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Numbered(numbering) if numbering.count() > MOST_LISTED => numbering.serialize(serializer),
            _ => serializer.collect_seq(self.iter()),
        }
    }
}

impl<'de> Deserialize<'de> for Columns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ColumnsVisitor)
    }
}

/// Tells the two forms apart without the copy of every level that an untagged enum would make.
struct ColumnsVisitor;

impl<'de> Visitor<'de> for ColumnsVisitor {
    type Value = Columns;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list or a range of columns")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Columns, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list)).map(Columns::Named)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Columns, A::Error> {
        let numbering = Numbering::deserialize(MapAccessDeserializer::new(fields))?;
        if !numbering.is_sound() {
            return Err(Error::custom("its range of columns is out of order or past the limit"));
        }
        Ok(Columns::Numbered(numbering))
    }
}
