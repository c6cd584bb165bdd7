//! `newsamp fit`.

mod diagnose;
mod errors;
mod heading;
mod json;
mod plot;
mod report;
mod spectrum;
mod table;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use newsamp::{
    Analysis, Ball, Data, FiniteSum, MAX_DENSE_PARAMETERS, Minimizer, Model, NewSamp, Sampling, Summary,
    Weighting,
};
use newsamp_data::{Dataset, Reader, Schema};

use self::errors::Wanted;
use self::report::Report;
use self::spectrum::Spectrum;
use crate::arguments::{Common, FitArguments, Loss, Weights};
use crate::job::layout::Layout;
use crate::job::team::Team;
use crate::job::{self, Job, setup};
use crate::reading::Settings;
use crate::terminal::{self, Meter};

impl Job for FitArguments {
    fn common(&self) -> &Common {
        &self.common
    }

    fn run_in(&self, team: &impl Team) -> Result<ExitCode> {
        errors::check(self)?;
        run(team, self)
    }
}

fn run(team: &impl Team, arguments: &FitArguments) -> Result<ExitCode> {
    let common = &arguments.common;
    let (cluster, checkpoint) = (arguments.cluster.as_deref(), arguments.checkpoint.as_deref());
    let rows = job::load(team, common, |reader| reader.set(cluster, Reader::with_clusters), checkpoint)?;
    let treats_classes_alike = arguments.is_penalised() || arguments.radius.is_some();
    let (family, rows) = setup::family(common, rows, treats_classes_alike)?;
    let schema = rows.schema();
    let layout = Layout::new(family, schema.feature_count(), !common.no_intercept)?;
    let wanted = Wanted::new(arguments, schema, layout)?;

    let started = Instant::now();
    let data = team.agree(observations(arguments, &rows))?;
    let model =
        |family| setup::model(common, schema, &data, family).with_l1(arguments.l1).with_l2(arguments.l2);
    let objective = job::join(team, &rows, || model(family))?;
    let preparation = started.elapsed();
    let summary = analyse(team, arguments, &rows, layout, wanted.as_ref(), &objective)?;

    let fit = summary.fit();
    let spectrum =
        common.plot.as_ref().map(|_| Spectrum::new(&team.join(model(summary.family()))?, fit)).transpose()?;
    let status = ExitCode::from(u8::from(!fit.converged()));
    if !team.leads() {
        return Ok(status);
    }
    let report = Report {
        arguments,
        schema,
        family,
        layout,
        summary: &summary,
        chosen: wanted.as_ref().and_then(|wanted| wanted.chosen.as_deref()).unwrap_or_default(),
        rows: objective.rows(),
        dropped_rows: rows.dropped_rows(),
        fit_seconds: (preparation + summary.fit_time()).as_secs_f64(),
        warnings: diagnose::warnings(arguments, &rows, layout, &summary),
    };
    report.warnings.iter().for_each(|warning| terminal::warn(warning));
    // The model comes first, in case the process is about to be killed. Neither failure may lose the other result.
    let saved = (common.model.iter())
        .try_for_each(|path| job::save(Model::from_summary(objective.as_ref(), &summary), schema, path));
    let printed = terminal::print(|output| {
        if common.json { job::json::write(output, &report) } else { table::write(output, &report) }
    });
    saved?;
    if let (Some(path), Some(spectrum)) = (&common.plot, spectrum) {
        newsamp::write_atomically(path, plot::draw(&report, &spectrum)?.as_bytes())?;
    }
    printed.map(|()| status)
}

/// The `rows`, with all that the flags say of their observations.
fn observations<'a>(arguments: &FitArguments, rows: &'a Dataset) -> Result<Data<'a>> {
    let weighting = arguments.weights_are.map(|weights| match weights {
        Weights::Repeats => Weighting::Repeats,
        Weights::Sampling => Weighting::Sampling,
        Weights::Precision => Weighting::Precision,
    });
    Ok(weighting.into_iter().fold(rows.data()?, Data::with_weighting))
}

/// The solver that the flags ask for.
fn solver(arguments: &FitArguments, schema: &Schema, layout: Layout) -> Result<NewSamp> {
    let mut solver = NewSamp::new();
    if let (true, Some(rank), Some(size)) = (arguments.paper, arguments.rank, arguments.sample_size) {
        solver = NewSamp::paper(rank, size.get());
        if matches!(arguments.common.loss, Loss::SquaredHinge | Loss::SmoothedHinge) {
            solver = solver.with_sampling(Sampling::SupportVectors);
        }
    }
    if let Some(rank) = arguments.rank {
        solver = solver.with_rank(rank);
    }
    if let Some(size) = arguments.sample_size {
        solver = solver.with_sample_size(size.get())?;
    }
    if let Some(radius) = arguments.radius {
        let coefficients = (0..layout.dim()).filter(|&j| !layout.is_intercept(j));
        solver = solver.with_projection(Ball::new(radius)?.over(coefficients));
    }
    setup::solver(&arguments.common, solver, schema, layout)
}

fn analyse<T: Team>(
    team: &T,
    arguments: &FitArguments,
    rows: &Dataset,
    layout: Layout,
    wanted: Option<&Wanted>,
    objective: &T::Objective<'_>,
) -> Result<Summary> {
    let solver = solver(arguments, rows.schema(), layout)?;
    let meter = Meter::fitting(team.leads());
    let mut minimizer = Minimizer::new(solver.clone()).with_callback(|progress| {
        meter.show(progress, solver.tolerance());
        if team.any(terminal::interrupted()) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    if let Some(max_iters) = arguments.common.max_iters {
        minimizer = minimizer.with_max_iters(max_iters);
    }
    if let Some(path) = &arguments.checkpoint {
        minimizer = team.with_checkpoint(minimizer, objective, newsamp::AtomicCheckpoint::new(path, &solver));
    }
    let mut analysis = Analysis::new().with_minimizer(minimizer);
    if arguments.common.estimates_parameter() {
        analysis = analysis.with_estimated_parameter();
    }
    // Whoever says how the solver is to work gets its result, unless errors need more digits.
    // A table would otherwise show two or three, and its reader will not notice the wait.
    let is_tuned =
        arguments.common.tol.is_some() || arguments.rank.is_some() || arguments.sample_size.is_some();
    let analysis = match wanted {
        Some(wanted) => wanted.add_to(analysis),
        None if is_tuned => analysis.with_polish(false),
        None if !arguments.common.json && layout.dim() <= MAX_DENSE_PARAMETERS => analysis.with_polish(true),
        None => analysis,
    };
    analysis.run_joined(objective, |model| team.join(model)).map_err(|error| rows.locate(error).into())
}
