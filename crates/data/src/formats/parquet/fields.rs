//! Gives each column a use that its type allows.

use super::file::ParquetFile;
use super::notes::{self, Note};
use super::values::Kind;
use crate::error::{Error, Place, Result, quote};
use crate::shared::cell::clean_name;
use crate::shared::limits::MAX_COLUMNS;
use crate::shared::part::Summary;
use crate::shared::plan::{self, Plan, Use};
use crate::shared::request::Request;

/// A column that is read.
#[derive(Clone, Copy)]
pub struct Field {
    /// Its position in the plan.
    pub position: usize,
    /// Its position among the file's stored columns, of which a nested one has several.
    pub leaf: usize,
    pub kind: Kind,
    pub usage: Use,
    /// Whether its cells are read as names, and not as numbers.
    pub is_named: bool,
}

/// The columns of a file.
pub struct Fields {
    /// The names and uses of all.
    pub plan: Plan,
    /// Those that are read, in file order.
    pub used: Vec<Field>,
    /// The one that goes with the predictions.
    pub id: Option<Field>,
    /// The columns that were left out as a row index.
    indices: Vec<usize>,
}

impl Fields {
    /// Matches the columns with the `request`, and refuses one whose type does not suit its use.
    pub fn new(file: &ParquetFile, request: &Request) -> Result<Self> {
        let schema = file.metadata().schema_descr();
        let types = schema.root_schema().get_fields();
        if types.len() > MAX_COLUMNS {
            let message =
                format!("{} columns are past the limit of {MAX_COLUMNS}; give them as .npz", types.len());
            return Err(Error::at(file.name, message));
        }
        let mut plan = Plan::new(
            file.name,
            types.iter().map(|field| clean_name(field.name())).collect(),
            false,
            request,
        )?;
        if plan.uses.contains(&Use::Unnamed) {
            return Err(Error::at(file.name, "a column has no name; name it"));
        }
        let notes = notes::read(file.metadata());
        let indices = apply(&notes, &mut plan);
        let mut leaves = vec![0; types.len()];
        (0..schema.num_columns()).for_each(|leaf| leaves[schema.get_column_root_idx(leaf)] = leaf);
        let field = |position: usize, usage: Use| {
            let name = &plan.names[position];
            let refuse = |fault: String| Error::at(Place::from(file.name).in_column(name), fault);
            let kind = if notes[position].has_time_unit {
                Err("durations or periods")
            } else {
                Kind::of(&types[position])
            };
            let kind = kind.map_err(|what| refuse(unsupported(what, name, usage)))?;
            let is_named = is_named(kind, usage, name).map_err(refuse)?;
            Ok(Field { position, leaf: leaves[position], kind, usage, is_named })
        };
        let read = plan.uses.iter().enumerate().filter(|(_, usage)| usage.is_read());
        let used = read.map(|(position, &usage)| field(position, usage)).collect::<Result<_>>()?;
        let id = plan.id.map(|position| field(position, Use::Group)).transpose()?;
        Ok(Self { plan, used, id, indices })
    }

    /// The features, in file order.
    pub fn features(&self) -> impl Iterator<Item = &Field> {
        self.used.iter().filter(|field| field.usage.is_feature())
    }

    /// Whether some feature is `f32`, and the others fit in it.
    pub fn are_single(&self) -> bool {
        let numbers = || self.features().filter(|field| !field.is_named);
        numbers().any(|field| field.kind == Kind::Single) && numbers().all(|field| field.kind.fits_single())
    }

    /// Adds what the types tell to a `summary`, and if it `warns`, the columns that were left out.
    pub fn describe(&self, summary: &mut Summary, warns: bool) {
        summary.is_single = self.are_single();
        for (tally, field) in summary.columns.iter_mut().zip(self.features()) {
            tally.is_categorical = field.usage == Use::Levels;
        }
        let indices = self.indices.iter().filter(|_| warns);
        summary.warnings.extend(indices.map(|&position| plan::index_warning(&self.plan.names[position])));
    }
}

fn unsupported(what: &str, name: &str, usage: Use) -> String {
    let or_drop = if usage == Use::Feature {
        format!(", or leave it out with --drop {}", quote(name))
    } else {
        String::new()
    };
    format!("it holds {what}, which are not supported; convert it to numbers or text{or_drop}")
}

/// Whether a column of this `kind` and `usage` is read as names, or why it cannot be read.
fn is_named(kind: Kind, usage: Use, name: &str) -> Result<bool, String> {
    let what = match kind {
        Kind::Date | Kind::Timestamp(_) => "dates",
        Kind::Uuid => "UUIDs",
        _ => "text",
    };
    match (kind, usage) {
        _ if usage.is_text() => Ok(true),
        (Kind::Text, Use::Feature | Use::Share) | (Kind::Boolean, Use::Share) => Ok(true),
        _ if kind.is_numeric() => Ok(false),
        (_, Use::Feature) => Err(format!(
            "it holds {what}; convert them to numbers, leave the column out with --drop {0}, or keep it as levels \
             with --categorical {0}",
            quote(name)
        )),
        (Kind::Text, Use::Target) => {
            Err("it holds text; convert it to numbers, or choose a loss for labels".into())
        }
        _ => Err(format!("it holds {what}, where numbers are needed; convert it")),
    }
}

/// Among the columns that have no role, makes categories levels, and leaves out and returns row indices.
fn apply(notes: &[Note], plan: &mut Plan) -> Vec<usize> {
    let leading = 0..plan::index_columns(&plan.names);
    let mut indices: Vec<usize> = leading.filter(|&position| plan.uses[position] == Use::Ignored).collect();
    for (position, (note, usage)) in notes.iter().zip(&mut plan.uses).enumerate() {
        if *usage == Use::Feature && note.is_index {
            *usage = Use::Ignored;
            indices.push(position);
        } else if *usage == Use::Feature && note.is_categorical {
            *usage = Use::Levels;
        }
    }
    indices
}
