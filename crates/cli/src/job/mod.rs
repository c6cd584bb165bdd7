//! What `newsamp fit` and `newsamp path` share: threads and ranks, reading, and the model's shape.

pub mod families;
pub mod json;
pub mod layout;
pub mod names;
pub mod outputs;
#[cfg(feature = "mpi")]
mod ranks;
pub mod setup;
pub mod team;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use newsamp::{Family, FiniteSum, LinearModel, Link, Model, Status};
use newsamp_data::{Alone, Dataset, Reader, Schema};

use self::team::Team;
use crate::arguments::Common;
use crate::reading::Settings;
use crate::terminal::{self, Meter};

/// A command that fits models to files.
pub trait Job {
    /// The arguments that all of them have.
    fn common(&self) -> &Common;

    /// Fits, prints and saves. Returns the exit status.
    fn run_in(&self, team: &impl Team) -> Result<ExitCode>;
}

/// Runs the job on the threads and ranks that it asks for.
pub fn run(job: &impl Job) -> Result<ExitCode> {
    // This thread joins the pool, which saves waking it after every parallel step.
    rayon::ThreadPoolBuilder::new()
        .num_threads(job.common().threads.map_or(0, usize::from))
        .use_current_thread()
        .build_global()?;
    if !job.common().mpi {
        return job.run_in(&Alone);
    }
    #[cfg(feature = "mpi")]
    return ranks::run(job);
    #[cfg(not(feature = "mpi"))]
    anyhow::bail!("this build has no MPI; install newsamp-cli with `--features mpi`")
}

/// Checks the flags and the output files, a `checkpoint` among them, and then reads this member's rows.
/// `group` names any column that groups them.
pub fn load(
    team: &impl Team,
    common: &Common,
    group: impl FnOnce(Reader) -> Reader,
    checkpoint: Option<&Path>,
) -> Result<Dataset> {
    setup::check_loss(common)?;
    team.agree(if team.leads() { outputs::check(common, checkpoint) } else { Ok(()) })?;
    let leaders_files: Vec<PathBuf> = common.files.iter().step_by(team.ranks()).cloned().collect();
    let meter = Meter::reading(&leaders_files, team.leads());
    let rows = group(common.roles.assign(common.options.reader()?))
        .with_response(setup::response(common))
        .set_if(common.no_intercept, Reader::without_intercept)
        .with_progress(move |bytes| meter.advance(bytes))
        .read_shards(&common.files, team)?;
    terminal::catch_interrupts();
    Ok(rows)
}

/// Joins the members' models, and names the file and line of a row that prevents it.
pub fn join<'a, T: Team>(
    team: &T,
    rows: &Dataset,
    model: impl Fn() -> LinearModel<'a>,
) -> Result<T::Objective<'a>> {
    team.join(model()).or_else(|error| {
        // The ranks share a failure as text, and only a row's owner knows its file and line.
        // So each member looks for the fault again, in its own rows.
        team.agree(model().profile().map_err(|error| rows.locate(error).into()))?;
        Err(error.into())
    })
}

/// The reader's warnings, and those on how its `rows` suit the `family`.
pub fn reading_warnings(common: &Common, rows: &Dataset, family: Family) -> Vec<String> {
    let noun = if rows.dropped_rows() == 1 { "row" } else { "rows" };
    let dropped =
        (rows.dropped_rows() > 0).then(|| format!("dropped {} incomplete {noun}", rows.dropped_rows()));
    let is_misused =
        common.roles.exposure.is_some() && !matches!(family.link(), Some(Link::Log | Link::Cloglog));
    let exposure = is_misused.then(|| {
        "--exposure adds its logarithm to the linear predictor, which scales the mean only under the log link; \
         use --link log or --loss poisson, or give --offset"
            .to_owned()
    });
    rows.warnings().iter().cloned().chain(dropped).chain(exposure).collect()
}

/// Why a run on data of this `schema` stopped, in a word.
pub fn status_name(status: Status, schema: &Schema) -> &'static str {
    match status {
        Status::NoMinimum if schema.classes().is_some() => "separable",
        other => other.name(),
    }
}

/// Saves a `model`, if there is one, with all that `newsamp predict` needs.
pub fn save(model: newsamp::Result<Model>, schema: &Schema, path: &Path) -> Result<()> {
    Ok(schema.attach_to(model?)?.save(path)?)
}
