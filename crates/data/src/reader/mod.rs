//! The way in: settings, and the methods that read.

mod columns;
mod dialect;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use newsamp::Model;

use crate::dataset::Dataset;
use crate::error::Result;
use crate::merge::{Alone, Peers, deal};
use crate::predictions::Predictions;
use crate::shared::cell::clean_name;
use crate::shared::options::{Options, Response, Roles, Scoring};
use crate::shared::request::Progress;
use crate::shared::schema::Schema;
use crate::{load, wording};

/// Reads files, whose format it detects from their content. `-` is standard input.
///
/// ```
/// use newsamp::{Family, LinearModel, Model};
/// use newsamp_data::{Reader, Response};
///
/// # let folder = tempfile::tempdir()?;
/// # let (trial, patients) = (folder.path().join("trial.csv"), folder.path().join("patients.csv"));
/// # std::fs::write(&trial, "arm,cured\na,no\na,no\na,yes\nb,no\nb,yes\nb,yes\nb,yes\n")?;
/// # std::fs::write(&patients, "arm\nb\n")?;
/// let rows = Reader::new().with_target("cured").with_response(Response::Binary).read(&trial)?;
/// let data = rows.data()?;
/// let loss = LinearModel::from_family(&data, Family::logistic()).with_intercept();
/// let model = rows.schema().attach_to(Model::new(&loss, &newsamp::minimize(&loss)?)?)?;
///
/// let predictions = Reader::new().predict(&model, &patients)?;
/// let first = predictions.rows().flatten().next().unwrap();
/// assert!((first[0] - 0.75).abs() < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
pub struct Reader {
    pub(crate) options: Options,
    pub(crate) roles: Roles,
    response: Response,
    pub(crate) scoring: Scoring,
    progress: Option<Arc<dyn Fn(u64) + Send + Sync>>,
    names_flags: bool,
}

impl Reader {
    /// Detects all that it can.
    pub fn new() -> Self {
        Self::default()
    }

    /// Calls `progress`, from any thread, with the bytes of file consumed since its last call.
    #[must_use]
    pub fn with_progress(mut self, progress: impl Fn(u64) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(progress));
        self
    }

    /// Makes errors and warnings name the flags of the `newsamp` command, in place of these methods.
    #[must_use]
    pub fn with_flags_in_messages(mut self) -> Self {
        self.names_flags = true;
        self
    }

    /// Reads one file to be fitted.
    ///
    /// # Errors
    /// If it cannot be read, could be read in two ways, or does not suit the settings.
    pub fn read(&self, file: impl AsRef<Path>) -> Result<Dataset> {
        self.read_shards(&[file], &Alone)
    }

    /// Reads `files` of one format as one data set, [`Alone`] or shared out among `peers`.
    ///
    /// All of those call this with the same settings and list, and get the same schema or the same error.
    /// Of N ranks, rank r reads files r, r + N, r + 2N and so on. Spare ranks share a Parquet file's row groups.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or if the files have different columns.
    pub fn read_shards(&self, files: &[impl AsRef<Path>], peers: &dyn Peers) -> Result<Dataset> {
        let files: Vec<&Path> = files.iter().map(AsRef::as_ref).collect();
        let own = deal::own_files(&files, peers)?;
        self.worded(load::for_fit(&own, &self.options, &self.roles, self.response, peers, self.progress()))
    }

    /// Reads each row of a new `file` into the features of a `schema`, which settles the columns' roles.
    /// The responses are 0.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or if a column is absent or a level is new.
    pub fn read_for(&self, schema: &Schema, file: impl AsRef<Path>) -> Result<Dataset> {
        self.read_to_score(schema, file.as_ref(), &Scoring::default())
    }

    /// Predicts each row of a `file`, which is read by the [schema of](Schema::of) the `model`.
    ///
    /// # Errors
    /// As for [`read_for`](Self::read_for), or if a prediction overflows.
    pub fn predict(&self, model: &Model, file: impl AsRef<Path>) -> Result<Predictions> {
        Predictions::new(
            model,
            self.read_to_score(&Schema::of(model)?, file.as_ref(), &self.scoring)?,
            self.scoring.keep_going,
        )
    }

    pub(crate) fn read_to_score(&self, schema: &Schema, file: &Path, scoring: &Scoring) -> Result<Dataset> {
        self.worded(load::for_prediction(file, &self.options, scoring, schema, self.progress()))
    }

    fn progress(&self) -> Progress<'_> {
        match &self.progress {
            Some(progress) => &**progress,
            None => &|_| {},
        }
    }

    fn worded(&self, outcome: Result<Dataset>) -> Result<Dataset> {
        if self.names_flags {
            return outcome;
        }
        let mut dataset = outcome.map_err(|error| error.reworded(wording::with_methods))?;
        dataset.warnings.iter_mut().for_each(|warning| *warning = wording::with_methods(warning));
        Ok(dataset)
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { options, roles, response, scoring, .. } = self;
        formatter.debug_tuple("Reader").field(options).field(roles).field(response).field(scoring).finish()
    }
}

fn cleaned(names: impl IntoIterator<Item = impl AsRef<str>>) -> impl Iterator<Item = String> {
    names.into_iter().map(|name| clean_name(name.as_ref()))
}
