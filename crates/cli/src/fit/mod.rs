//! `newsamp fit`.

mod diagnose;
mod errors;
mod families;
mod json;
mod layout;
mod names;
mod outputs;
mod plot;
#[cfg(feature = "mpi")]
mod ranks;
mod report;
mod setup;
mod spectrum;
mod table;
mod team;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use newsamp::{FiniteSum, Fit, LinearModel, Minimizer, Model};

use self::errors::Wanted;
use self::layout::Layout;
use self::report::Report;
use self::spectrum::Spectrum;
use self::team::Team;
use crate::arguments::FitArguments;
use crate::dataset::{self, SCHEMA_KEY};
use crate::input::{self, Alone, Dataset};
use crate::terminal::{self, Meter};

/// Fits, prints and saves. Returns the exit status.
pub fn run(arguments: &FitArguments) -> Result<ExitCode> {
    // This thread joins the pool, which saves waking it after every parallel step.
    rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .use_current_thread()
        .build_global()?;
    if !arguments.mpi {
        return run_in(&Alone, arguments);
    }
    #[cfg(feature = "mpi")]
    return ranks::run(arguments);
    #[cfg(not(feature = "mpi"))]
    anyhow::bail!("this build has no MPI; install newsamp-cli with `--features mpi`")
}

fn run_in(team: &impl Team, arguments: &FitArguments) -> Result<ExitCode> {
    setup::family(arguments, 2)?;
    team.agree(if team.leads() { outputs::check(arguments) } else { Ok(()) })?;
    let files = team.own_files(&arguments.files)?;
    let meter = Meter::reading(&files, team.leads());
    let rows = input::load(
        &files,
        &arguments.options,
        &arguments.roles,
        setup::response(arguments.loss),
        team,
        &|bytes| meter.advance(bytes),
    )?;
    drop(meter);
    terminal::catch_interrupts();

    let schema = &rows.schema;
    let family = setup::family(arguments, schema.classes.as_ref().map_or(0, Vec::len))?;
    let layout = Layout::new(family, schema.feature_count(), !arguments.no_intercept)?;
    let wanted = Wanted::new(arguments, schema, layout)?;

    let started = Instant::now();
    let data = team.agree(dataset::borrow(&rows, &rows.y).map_err(|error| dataset::locate(&rows, error)))?;
    let objective = join(team, &rows, || {
        let model = LinearModel::from_family(&data, family).with_l2(arguments.l2);
        if arguments.no_intercept { model } else { model.with_intercept() }
    })?;
    let fit = minimize(team, arguments, &rows, layout, &objective)?;
    let fit_seconds = started.elapsed().as_secs_f64();

    let model = team.local(&objective);
    let errors = wanted.as_ref().map(|wanted| wanted.compute(&fit, &objective));
    let errors = errors.transpose().map_err(|error| dataset::locate(&rows, error))?;
    let spectrum = arguments.plot.as_ref().map(|_| Spectrum::new(&objective, &fit)).transpose()?;
    let separating = team.union(if arguments.l2 == 0.0 { fit.separating(model) } else { Vec::new() });
    let status = ExitCode::from(u8::from(!fit.converged()));
    if !team.leads() {
        return Ok(status);
    }

    let report = Report {
        schema,
        family,
        layout,
        fit: &fit,
        errors: errors.as_ref(),
        chosen: wanted.as_ref().and_then(|wanted| wanted.chosen.as_deref()).unwrap_or_default(),
        separates: layout.mask(&separating),
        held: layout.mask(fit.constrained()),
        rows: objective.rows(),
        dropped_rows: rows.dropped_rows,
        fit_seconds,
        warnings: diagnose::warnings(&rows, family, layout, &fit, errors.as_ref(), &separating),
    };
    report.warnings.iter().for_each(|warning| terminal::warn(warning));
    // Neither a failure to print nor one to save may lose the other result.
    let printed = terminal::print(|output| {
        if arguments.json { json::write(output, &report) } else { table::write(output, &report) }
    });
    if let Some(path) = &arguments.model {
        let saved = Model::new(model, &fit)?.with_features(schema.features())?;
        saved.with_metadata(SCHEMA_KEY, schema)?.save(path)?;
    }
    if let (Some(path), Some(spectrum)) = (&arguments.plot, spectrum) {
        newsamp::write_atomically(path, plot::draw(&report, &spectrum)?.as_bytes())?;
    }
    printed.map(|()| status)
}

/// Joins the members' models, and names the file and line of a row that prevents it.
fn join<'a, T: Team>(
    team: &T,
    rows: &Dataset,
    model: impl Fn() -> LinearModel<'a>,
) -> Result<T::Objective<'a>> {
    team.join(model()).or_else(|error| {
        // The ranks share a failure as text, and only a row's owner knows its file and line.
        // So each member looks for the fault again, in its own rows.
        team.agree(model().profile().map_err(|error| dataset::locate(rows, error)))?;
        Err(error)
    })
}

fn minimize<T: Team>(
    team: &T,
    arguments: &FitArguments,
    rows: &Dataset,
    layout: Layout,
    objective: &T::Objective<'_>,
) -> Result<Fit> {
    let solver = setup::solver(arguments, &rows.schema, layout)?;
    let meter = Meter::fitting(team.leads());
    let mut minimizer = Minimizer::new(solver.clone()).with_callback(|progress| {
        meter.show(progress, solver.tolerance());
        if team.any(terminal::interrupted()) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    if let Some(max_iters) = arguments.max_iters {
        minimizer = minimizer.with_max_iters(max_iters);
    }
    if let Some(path) = &arguments.checkpoint {
        minimizer = team.with_checkpoint(minimizer, objective, newsamp::AtomicCheckpoint::new(path, &solver));
    }
    minimizer.run(objective).map_err(|error| dataset::locate(rows, error))
}
