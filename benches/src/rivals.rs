//! NewSamp and argmin's own solvers, run to the same accuracy on the same objective.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use anyhow::Result;
use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{CostFunction, Executor, Gradient, KV, Solver, State};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::newton::Newton;
use argmin::solver::quasinewton::{BFGS, LBFGS};
use newsamp::nalgebra::DVector;
use newsamp::{FiniteSum, LinearModel, NewSamp, Profile, Sample, Sampling};

/// The relative gap that every method is run to.
pub const GAP: f64 = 1e-8;
/// So much memory that L-BFGS forgets little; a pass costs far more than the pairs.
const MEMORY: usize = 50;

/// The seconds since the start, and the parameters, after each iteration.
pub type Trace = Vec<(f64, DVector<f64>)>;

/// A second-order method.
#[derive(Clone, Debug)]
pub enum Method {
    /// The default preset. It is not told the minimum, and stops by itself.
    Default,
    /// The paper preset with a rank and a sample size.
    Paper(usize, usize),
    /// argmin's Newton with full steps, which has no stopping test and takes all its iterations.
    Newton,
    /// argmin's BFGS, in standardised coordinates.
    Bfgs,
    /// argmin's L-BFGS, in standardised coordinates.
    Lbfgs,
}

impl Method {
    /// The name in tables and legends.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Default => "NewSamp default",
            Self::Paper(..) => "NewSamp paper",
            Self::Newton => "Newton",
            Self::Bfgs => "BFGS",
            Self::Lbfgs => "L-BFGS",
        }
    }

    /// Runs until the objective is at most `target`, for at most `limit` iterations.
    pub fn run(&self, model: LinearModel<'_>, target: f64, limit: u64) -> Result<Trace> {
        let (clock, profile) = (Instant::now(), model.profile()?);
        let (start, p) = (DVector::from_column_slice(profile.start()), model.dim());
        let own = |solver: NewSamp, target: f64| {
            record(
                clock,
                Executor::new(&model, solver).configure(|state| state.target_cost(target).max_iters(limit)),
            )
        };
        let identity =
            || (0..p).map(|i| (0..p).map(|j| f64::from(i == j)).collect()).collect::<Vec<Vec<f64>>>();
        Ok(match *self {
            Self::Default => own(NewSamp::new(), f64::NEG_INFINITY),
            Self::Paper(rank, size) => own(NewSamp::paper(rank, size), target),
            Self::Newton => record(
                clock,
                Executor::new(model, Newton::<f64>::new())
                    .configure(|state| state.param(start).max_iters(limit)),
            ),
            Self::Bfgs | Self::Lbfgs => {
                let scaled = Standardised::new(&model, profile)?;
                let trace = if let Self::Bfgs = self {
                    let executor = Executor::new(
                        &scaled,
                        BFGS::new(MoreThuenteLineSearch::new())
                            .with_tolerance_cost(0.0)?
                            .with_tolerance_grad(0.0)?,
                    );
                    record(
                        clock,
                        executor.configure(|state| {
                            state
                                .param(vec![0.0; p])
                                .inv_hessian(identity())
                                .target_cost(target)
                                .max_iters(limit)
                        }),
                    )
                } else {
                    let executor = Executor::new(
                        &scaled,
                        LBFGS::new(MoreThuenteLineSearch::new(), MEMORY)
                            .with_tolerance_cost(0.0)?
                            .with_tolerance_grad(0.0)?,
                    );
                    record(
                        clock,
                        executor.configure(|state| {
                            state.param(vec![0.0; p]).target_cost(target).max_iters(limit)
                        }),
                    )
                };
                trace
                    .into_iter()
                    .map(|(seconds, point)| (seconds, scaled.parameters(point.as_slice())))
                    .collect()
            }
        })
    }
}

/// How many iterations of `trace` it takes to bring the objective down to `target`.
pub fn iterations_to(model: &impl FiniteSum, trace: &Trace, target: f64) -> Option<usize> {
    let value = |theta: &DVector<f64>| model.value_gradient(theta.as_slice(), theta.clone().as_mut_slice());
    let reached = |(_, theta): &(f64, DVector<f64>)| value(theta).is_ok_and(|value| value <= target);
    trace.last().is_some_and(reached).then(|| trace.partition_point(|point| !reached(point)) + 1)
}

struct Recorder(Instant, Arc<Mutex<Trace>>);

impl<I: State<Param: Clone + Into<DVector<f64>>>> Observe<I> for Recorder {
    fn observe_iter(&mut self, state: &I, _: &KV) -> Result<()> {
        let point = state.get_param().map(|theta| (self.0.elapsed().as_secs_f64(), theta.clone().into()));
        self.1.lock().expect("no observer panics").extend(point);
        Ok(())
    }
}

/// A run that fails, as a line search may, keeps the iterations that it had.
fn record<O, S: Solver<O, I>, I: State<Param: Clone + Into<DVector<f64>>>>(
    clock: Instant,
    executor: Executor<O, S, I>,
) -> Trace {
    let trace = Arc::<Mutex<Trace>>::default();
    if let Err(error) = executor.add_observer(Recorder(clock, trace.clone()), ObserverMode::Always).run() {
        eprintln!("a run ended early: {error}");
    }
    std::mem::take(&mut trace.lock().expect("no observer panics"))
}

/// The model in coordinates that are centred and have unit curvature at the start, on plain vectors,
/// which argmin's BFGS needs.
struct Standardised<'m, 'a> {
    model: &'m LinearModel<'a>,
    profile: Profile,
    scales: DVector<f64>,
}

impl<'m, 'a> Standardised<'m, 'a> {
    fn new(model: &'m LinearModel<'a>, profile: Profile) -> Result<Self> {
        let sample = Sample::new(Sampling::Importance, 10.0 * model.dim() as f64 / model.rows() as f64, 0)
            .with_single(true);
        let scales = model
            .curvature(profile.start(), &sample)?
            .diagonal()
            .map(|h| if h > 0.0 { 1.0 / h.sqrt() } else { 1.0 });
        Ok(Self { model, profile, scales })
    }

    fn parameters(&self, point: &[f64]) -> DVector<f64> {
        let step = DVector::from_column_slice(point).component_mul(&self.scales);
        self.profile.frame().uncentre_step(step) + DVector::from_column_slice(self.profile.start())
    }
}

impl CostFunction for &Standardised<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64> {
        self.model.cost(&self.parameters(point))
    }
}

impl Gradient for &Standardised<'_, '_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>> {
        let gradient = self.profile.frame().centre_gradient(self.model.gradient(&self.parameters(point))?);
        Ok(gradient.component_mul(&self.scales).data.into())
    }
}
