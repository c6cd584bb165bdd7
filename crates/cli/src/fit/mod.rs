//! `newsamp fit`.

mod diagnose;
mod errors;
mod json;
mod plot;
mod report;
mod spectrum;
mod table;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use newsamp::{Ball, FiniteSum, Fit, Minimizer, Model, NewSamp, Sampling};

use self::errors::Wanted;
use self::report::Report;
use self::spectrum::Spectrum;
use crate::arguments::{Common, FitArguments, Loss};
use crate::dataset;
use crate::input::{Dataset, Schema};
use crate::job::layout::Layout;
use crate::job::team::Team;
use crate::job::{self, Job, setup};
use crate::terminal::{self, Meter};

impl Job for FitArguments {
    fn common(&self) -> &Common {
        &self.common
    }

    fn run_in(&self, team: &impl Team) -> Result<ExitCode> {
        run(team, self)
    }
}

fn run(team: &impl Team, arguments: &FitArguments) -> Result<ExitCode> {
    let common = &arguments.common;
    let rows = job::load(team, common, &common.roles, arguments.checkpoint.as_deref())?;
    let schema = &rows.schema;
    let family = setup::family(common, schema, arguments.is_penalised() || arguments.radius.is_some())?;
    let layout = Layout::new(family, schema.feature_count(), !common.no_intercept)?;
    let wanted = Wanted::new(arguments, schema, layout)?;

    let started = Instant::now();
    let data = team.agree(dataset::borrow(&rows, &rows.y).map_err(|error| dataset::locate(&rows, error)))?;
    let model = || setup::model(common, &data, family).with_l1(arguments.l1).with_l2(arguments.l2);
    let objective = job::join(team, &rows, model)?;
    let fit = minimize(team, arguments, &rows, layout, &objective)?;
    let fit_seconds = started.elapsed().as_secs_f64();

    let model = team.local(&objective);
    let errors = wanted.as_ref().map(|wanted| wanted.compute(&fit, &objective));
    let errors = errors.transpose().map_err(|error| dataset::locate(&rows, error))?;
    let spectrum = common.plot.as_ref().map(|_| Spectrum::new(&objective, &fit)).transpose()?;
    let separating = team.union(if arguments.is_penalised() { Vec::new() } else { fit.separating(model) });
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
        is_sparse: arguments.l1 > 0.0,
        rows: objective.rows(),
        dropped_rows: rows.dropped_rows,
        fit_seconds,
        warnings: diagnose::warnings(
            &rows,
            family,
            layout,
            &fit,
            errors.as_ref(),
            &separating,
            arguments.l1 > 0.0,
        ),
    };
    report.warnings.iter().for_each(|warning| terminal::warn(warning));
    // Neither a failure to print nor one to save may lose the other result.
    let printed = terminal::print(|output| {
        if common.json { job::json::write(output, &report) } else { table::write(output, &report) }
    });
    if let Some(path) = &common.model {
        job::save(Model::new(model, &fit)?, schema, path)?;
    }
    if let (Some(path), Some(spectrum)) = (&common.plot, spectrum) {
        newsamp::write_atomically(path, plot::draw(&report, &spectrum)?.as_bytes())?;
    }
    printed.map(|()| status)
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

fn minimize<T: Team>(
    team: &T,
    arguments: &FitArguments,
    rows: &Dataset,
    layout: Layout,
    objective: &T::Objective<'_>,
) -> Result<Fit> {
    let solver = solver(arguments, &rows.schema, layout)?;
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
    minimizer.run(objective).map_err(|error| dataset::locate(rows, error))
}
