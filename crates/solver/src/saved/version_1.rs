//! Reading version 1, which was a dump of the solver's structs. Their layout here must never change.
//!
//! A run resumes from its point, its settings and its counters. The local model is built anew,
//! and a run that had ended is judged again.

use nalgebra::{DMatrix, DVector};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use crate::descent::Descent;
use crate::model::Experience;
use crate::sets::Region;
use crate::{Sampling, Schedule, Status, point, problem, run, settings};

#[derive(Deserialize)]
pub(super) struct Settings {
    paper: bool,
    rank: Option<usize>,
    sample_size: Option<Schedule>,
    sampling: Sampling,
    step: Option<Schedule>,
    step_constant: f64,
    tolerance: f64,
    step_tolerance: f64,
    seed: u64,
    region: Region,
}

impl From<Settings> for settings::Settings {
    fn from(old: Settings) -> Self {
        Self {
            paper: old.paper,
            rank: old.rank,
            sample_size: old.sample_size,
            sampling: old.sampling,
            step: old.step,
            step_constant: old.step_constant,
            tolerance: old.tolerance,
            step_tolerance: old.step_tolerance,
            seed: old.seed,
            region: old.region,
        }
    }
}

impl From<Run> for run::Run {
    fn from(old: Run) -> Self {
        let Point { theta, value, gradient } = old.point;
        let Work { passes, evaluations, hessians } = old.work;
        let point = point::Point { theta, value, gradient, ..Default::default() };
        let mut descent = Descent::with(
            Default::default(),
            Experience::with_generator(old.records.first_value, old.rng),
            point,
        );
        (descent.steps, descent.experience.history.bends_down) = (old.iterations, old.saw_negative);
        Self {
            rows: old.rows,
            descent,
            work: problem::Work { iterations: old.iterations, passes, evaluations, hessians, cycles: 0.0 },
            ..Self::default()
        }
    }
}

/// Structs of which some fields are only there to be read past.
macro_rules! layout {
    ($($name:ident { $($field:ident: $kind:ty),* $(,)? })*) => {$(
        #[derive(Deserialize)]
        #[allow(dead_code)]
        pub(super) struct $name { $($field: $kind),* }
    )*};
}

layout! {
    Run {
        rows: usize, point: Point, status: Option<Status>, work: Work, iterations: u64,
        rng: Xoshiro256PlusPlus, model: Option<Model>, source: Source, secants: Secants, step: Step,
        faded: Vec<usize>, last: LastStep, records: Records, units: DVector<f64>, radius: f64, growth: f64,
        caution: f64, needs_double: bool, needs_fresh: bool, saw_negative: bool, is_blind: bool,
        may_refine: bool, paper: PaperState,
    }
    Point { theta: DVector<f64>, value: f64, gradient: DVector<f64> }
    Work { passes: f64, evaluations: u64, hessians: u64 }
    Model {
        matrix: DMatrix<f64>, factor: Factor, flat: Vec<usize>, escape: Option<DVector<f64>>, rank: usize,
        threshold: f64, optimism: f64,
    }
    Factor { lower: DMatrix<f64>, order: Vec<usize>, scales: DVector<f64>, rank: usize, indefinite: bool }
    Source { rows: usize, single: bool, caution: f64, age: u32 }
    Secants { pairs: Vec<Pair> }
    Pair { step: DVector<f64>, change: DVector<f64> }
    Step { target: DVector<f64>, gap: f64 }
    LastStep { length: f64, gap: f64, outward: bool, undershoots: u32 }
    Records { first_value: f64, lowest_value: f64, lowest_gap: f64, largest_curvature: f64, idle: u32 }
    PaperState { model: Option<(usize, f64, usize)>, understatement: f64 }
}
