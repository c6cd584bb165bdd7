//! Closures that are not linear models, beside argmin's L-BFGS, BFGS and Newton on the same objectives.
//!
//! Each cell is a peer's time over newsamp's. Where there is one minimum, newsamp runs until it has converged, and a peer
//! until it is within 1e-6. Where there are many, every clock stops within 1e-3 of the worse of newsamp's and L-BFGS's ends.
//!
//! With `bundle SIGHTINGS`, it gives the time and the peak memory of one bundle adjustment instead.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use argmin::core::{CostFunction, Executor, Gradient, Hessian};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::newton::Newton;
use argmin::solver::quasinewton::{BFGS, LBFGS};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{FiniteSum, Minimizer, Sample};
use newsamp_benches::{memory, models};

/// For each fit by a peer.
const LIMIT: Duration = Duration::from_secs(10);
/// BFGS and Newton hold a matrix, and run only up to so many parameters.
const MOST_PARAMETERS: usize = 500;
const TINY_FITS: u64 = 20_000;

/// The seconds and the value of each evaluation or iteration.
type Trace = Vec<(f64, f64)>;

#[derive(Clone, Copy, PartialEq)]
enum Peer {
    Lbfgs,
    Bfgs,
    Newton,
}

/// An objective for a peer. It notes each value, and ends the run by an error at its `target` or at the limit.
struct Watched<'a> {
    objective: &'a dyn FiniteSum,
    target: f64,
    started: Instant,
    trace: RefCell<Trace>,
    /// The last point, its value and its gradient, which argmin asks for apart.
    last: RefCell<(Vec<f64>, f64, Vec<f64>)>,
}

impl Watched<'_> {
    fn evaluate(&self, theta: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (point, value, gradient) = &mut *self.last.borrow_mut();
        if point != theta {
            (*point, *gradient) = (theta.to_vec(), vec![0.0; theta.len()]);
            *value = self.objective.value_gradient(theta, gradient)?;
            self.trace.borrow_mut().push((self.started.elapsed().as_secs_f64(), *value));
            ensure!(*value > self.target && self.started.elapsed() < LIMIT, "the run is over");
        }
        Ok((*value, gradient.clone()))
    }
}

impl CostFunction for &Watched<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, theta: &Vec<f64>) -> Result<f64> {
        Ok(self.evaluate(theta)?.0)
    }
}

impl Gradient for &Watched<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, theta: &Vec<f64>) -> Result<Vec<f64>> {
        Ok(self.evaluate(theta)?.1)
    }
}

/// The same on nalgebra's types, since argmin cannot invert a matrix of plain vectors.
struct ForNewton<'a>(&'a Watched<'a>);

impl Gradient for ForNewton<'_> {
    type Param = DVector<f64>;
    type Gradient = DVector<f64>;

    fn gradient(&self, theta: &DVector<f64>) -> Result<DVector<f64>> {
        Ok(self.0.evaluate(theta.as_slice())?.1.into())
    }
}

impl Hessian for ForNewton<'_> {
    type Param = DVector<f64>;
    type Hessian = DMatrix<f64>;

    fn hessian(&self, theta: &DVector<f64>) -> Result<DMatrix<f64>> {
        Ok(self.0.objective.curvature(theta.as_slice(), &Sample::all())?)
    }
}

impl Peer {
    /// Runs until the `target`, the limit, or a failure of its own. All three end it with an error, and keep its trace.
    fn run(self, objective: &dyn FiniteSum, target: f64) -> Result<Trace> {
        let (start, p) = (objective.profile()?.start().to_vec(), objective.dim());
        let watched = Watched {
            objective,
            target,
            started: Instant::now(),
            trace: RefCell::default(),
            last: RefCell::default(),
        };
        let identity =
            || (0..p).map(|i| (0..p).map(|j| f64::from(i == j)).collect()).collect::<Vec<Vec<f64>>>();
        let _ = match self {
            Self::Lbfgs => {
                let solver = LBFGS::new(MoreThuenteLineSearch::new(), 10).with_tolerance_cost(1e-12)?;
                Executor::new(&watched, solver)
                    .configure(|state| state.param(start))
                    .ctrlc(false)
                    .run()
                    .map(drop)
            }
            Self::Bfgs => {
                let solver = BFGS::new(MoreThuenteLineSearch::new()).with_tolerance_cost(1e-12)?;
                Executor::new(&watched, solver)
                    .configure(|state| state.param(start).inv_hessian(identity()))
                    .ctrlc(false)
                    .run()
                    .map(drop)
            }
            Self::Newton => {
                let executor = Executor::new(ForNewton(&watched), Newton::<f64>::new());
                executor
                    .configure(|state| state.param(start.into()).max_iters(50))
                    .ctrlc(false)
                    .run()
                    .map(drop)
            }
        };
        Ok(watched.trace.take())
    }
}

fn newsamp(objective: &dyn FiniteSum) -> Result<Trace> {
    let (started, mut trace) = (Instant::now(), Trace::new());
    let minimizer = Minimizer::default().with_callback(|progress| {
        trace.push((started.elapsed().as_secs_f64(), progress.cost));
        ControlFlow::Continue(())
    });
    let status = minimizer.run(objective)?.status();
    ensure!(status == newsamp::Status::Converged, "newsamp ended as {status}");
    Ok(trace)
}

fn lowest(trace: &Trace) -> f64 {
    trace.iter().fold(f64::INFINITY, |lowest, &(_, value)| lowest.min(value))
}

fn seconds_to(trace: &Trace, target: f64) -> Option<f64> {
    trace.iter().find(|&&(_, value)| value <= target).map(|&(seconds, _)| seconds)
}

/// Prints the row of one or more `objectives` of a kind. A peer's cell counts only the fits in which it reaches the target.
fn race(name: &str, objectives: &[&dyn FiniteSum], has_many_minima: bool) -> Result<()> {
    let (rows, dim) = (objectives[0].rows(), objectives[0].dim());
    let peers = &[Peer::Lbfgs, Peer::Bfgs, Peer::Newton][..if dim <= MOST_PARAMETERS { 3 } else { 1 }];
    // For each peer: its seconds, newsamp's on the same fits, and their number.
    let (mut total, mut tallies) = (0.0, vec![(0.0, 0.0, 0); peers.len()]);
    for &objective in objectives {
        let own = newsamp(objective)?;
        let target = match has_many_minima {
            true => lowest(&own).max(lowest(&Peer::Lbfgs.run(objective, f64::NEG_INFINITY)?)) * (1.0 + 1e-3),
            false => lowest(&own) * (1.0 + 1e-6),
        };
        let seconds = if has_many_minima { seconds_to(&own, target) } else { own.last().map(|last| last.0) };
        let seconds = seconds.context("newsamp left no trace")?;
        total += seconds;
        for (peer, tally) in peers.iter().zip(&mut tallies) {
            if let Some(theirs) = seconds_to(&peer.run(objective, target)?, target) {
                *tally = (tally.0 + theirs, tally.1 + seconds, tally.2 + 1);
            }
        }
    }
    let cell = |k: usize| match tallies.get(k) {
        None => String::new(),
        Some((_, _, 0)) => "not reached".into(),
        Some((theirs, ours, count)) if *count == objectives.len() => format!("{:.1}", theirs / ours),
        Some((theirs, ours, count)) => format!("{:.1}, in {count} fits", theirs / ours),
    };
    println!("| {name} | {rows} x {dim} | {total:.2} | {} | {} | {} |", cell(0), cell(1), cell(2));
    Ok(())
}

fn large_bundle(sightings: usize) -> Result<()> {
    let model = models::bundle((sightings / 5000).max(10), sightings / 4, 1);
    let (started, fit) = (Instant::now(), newsamp::minimize(&model.objective())?);
    let (seconds, peak) = (started.elapsed().as_secs_f64(), memory::describe(memory::peak()));
    let (status, passes) = (fit.status(), fit.progress().passes);
    println!(
        "{sightings} x {}: {status} in {seconds:.1} s, {passes:.0} passes, peak memory {peak}",
        model.start.len()
    );
    ensure!(fit.converged(), "it did not converge");
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match &arguments[..] {
        [] => {}
        [name, sightings] if name == "bundle" => {
            return large_bundle(sightings.parse().context("expected a number of sightings")?);
        }
        _ => bail!("expected no argument, or `bundle SIGHTINGS`"),
    }
    println!(
        "| Model | Samples x parameters | Seconds | L-BFGS | BFGS | Newton |\n|---|---|---|---|---|---|"
    );
    race("bundle adjustment", &[&models::bundle(40, 10_000, 1).objective()], false)?;
    race("pose graph", &[&models::pose_graph(10_000, 1).objective()], false)?;
    race("factorisation", &[&models::factorisation(4000, 1).objective()], true)?;
    race("network", &[&models::network(20_000, 12, 1).objective()], true)?;
    race("Cox", &[&models::cox(20_000, 150, 1).objective()], false)?;
    let curves: Vec<_> = (0..TINY_FITS).map(models::saturation).collect();
    let objectives: Vec<_> = curves.iter().map(models::Model::objective).collect();
    race("tiny curve fits", &objectives.iter().map(|objective| objective as _).collect::<Vec<_>>(), false)
}
