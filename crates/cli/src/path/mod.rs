//! `newsamp path`.

mod folds;
mod json;
mod plot;
mod report;
mod table;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Result, ensure};
use newsamp::{FiniteSum, Model, PathFit, PenaltyPath};
use newsamp_data::{Dataset, Reader};

use self::report::Report;
use crate::arguments::{Common, PathArguments, Rule};
use crate::job::layout::Layout;
use crate::job::team::Team;
use crate::job::{self, Job, setup};
use crate::reading::Settings;
use crate::terminal::{self, Meter};

impl Job for PathArguments {
    fn common(&self) -> &Common {
        &self.common
    }

    fn run_in(&self, team: &impl Team) -> Result<ExitCode> {
        check(self)?;
        run(team, self)
    }
}

/// Refuses what could otherwise fail only after the files are read.
fn check(arguments: &PathArguments) -> Result<()> {
    let (common, has_folds) =
        (&arguments.common, arguments.folds.is_some() || arguments.fold_column.is_some());
    ensure!(
        common.model.is_none() || has_folds || arguments.lambdas.len() == 1,
        "--model saves one fit of the path; choose it with --folds or --fold-column, or give one value in --lambdas"
    );
    ensure!(
        !(common.mpi && has_folds),
        "cross-validation cannot be combined with --mpi; leave out one of them"
    );
    ensure!(
        !common.estimates_parameter(),
        "--alpha auto and --delta auto cannot be combined with a path; give the number that `fit` finds"
    );
    Ok(())
}

fn run(team: &impl Team, arguments: &PathArguments) -> Result<ExitCode> {
    let common = &arguments.common;
    let folds = arguments.fold_column.as_deref();
    let rows = job::load(team, common, |reader| reader.set(folds, Reader::with_folds), None)?;
    let (family, rows) = setup::family(common, rows, true)?;
    let schema = rows.schema();
    let layout = Layout::new(family, schema.feature_count(), !common.no_intercept)?;

    let started = Instant::now();
    let data = team.agree(rows.data().map_err(Into::into))?;
    let objective = job::join(team, &rows, || setup::model(common, schema, &data, family))?;
    let fit = follow(team, arguments, &rows, layout, &objective)?;
    let fit_seconds = started.elapsed().as_secs_f64();
    let has_no_choice = fit.points()[0].cv_mean().is_some() && fit.best().is_none();
    let status = ExitCode::from(u8::from(!fit.converged() || has_no_choice));
    if !team.leads() {
        return Ok(status);
    }

    let chosen = match (arguments.rule.unwrap_or(Rule::Min), &arguments.lambdas[..]) {
        (_, [_]) => fit.points().first(),
        (Rule::Min, _) => fit.best(),
        (Rule::OneStdError, _) => fit.within_one_std_error(),
    };
    let l1_ratio = arguments.l1_ratio;
    let report = Report {
        common,
        data: &rows,
        family,
        layout,
        l1_ratio,
        tolerance: common.tol.unwrap_or(PenaltyPath::default_solver().tolerance()),
        is_automatic: arguments.lambdas.is_empty(),
        fit: &fit,
        chosen,
        rows: objective.rows(),
        fit_seconds,
    };
    report.warnings().iter().for_each(|warning| terminal::warn(warning));
    // The model comes first, in case the process is about to be killed. Neither failure may lose the other result.
    let saved = (common.model.iter().zip(chosen)).try_for_each(|(path, point)| {
        job::save(Model::from_path_point(objective.as_ref(), point), schema, path)
    });
    let printed = terminal::print(|output| {
        if common.json { job::json::write(output, &report) } else { table::write(output, &report) }
    });
    saved?;
    if common.model.is_some() && chosen.is_none() {
        terminal::warn("no model was saved, because cross-validation has chosen no point");
    }
    if let Some(path) = &common.plot {
        newsamp::write_atomically(path, plot::draw(&report)?.as_bytes())?;
    }
    printed.map(|()| status)
}

fn follow(
    team: &impl Team,
    arguments: &PathArguments,
    rows: &Dataset,
    layout: Layout,
    objective: &dyn FiniteSum,
) -> Result<PathFit> {
    let solver = setup::solver(&arguments.common, PenaltyPath::default_solver(), rows.schema(), layout)?;
    let meter = Meter::following(team.leads());
    let mut path = PenaltyPath::new().with_solver(solver).with_l1_ratio(arguments.l1_ratio).with_callback(
        |done, planned| {
            meter.count(done, planned);
            if team.any(terminal::interrupted()) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        },
    );
    if !arguments.lambdas.is_empty() {
        path = path.with_lambdas(&arguments.lambdas);
    }
    if let Some(count) = arguments.count {
        path = path.with_count(count);
    }
    if let Some(ratio) = arguments.min_ratio {
        path = path.with_min_ratio(ratio);
    }
    if let Some(max_iters) = arguments.common.max_iters {
        path = path.with_max_iters(max_iters);
    }
    if let Some(folds) = folds::new(arguments, rows)? {
        path = path.with_folds(folds);
    }
    path.run(objective).map_err(|error| folds::explain(rows, error))
}
