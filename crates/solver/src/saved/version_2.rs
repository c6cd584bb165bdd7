//! Reading version 2, whose run had other fields. Its settings are today's.
//!
//! A run resumes from its point, its generators and its counters. The local model is built anew, and a run
//! that had ended is judged again.

use nalgebra::DVector;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use crate::model::Experience;
use crate::penalty::{L1, Penalty};
use crate::problem::Work;
use crate::run::Paper;
use crate::{descent, point, run};

#[derive(Deserialize)]
pub(super) struct Run {
    rows: usize,
    #[serde(default)]
    costs: Option<(f64, f64)>,
    descent: Descent,
    paper: Paper,
    work: Work,
}

#[derive(Deserialize)]
struct Descent {
    point: Point,
    curvature: Curvature,
    steps: u64,
    first_value: f64,
}

#[derive(Deserialize)]
struct Point {
    theta: DVector<f64>,
    value: f64,
    gradient: DVector<f64>,
    #[serde(default)]
    l1: L1,
}

#[derive(Deserialize)]
struct Curvature {
    history: History,
    rng: Xoshiro256PlusPlus,
}

#[derive(Deserialize)]
struct History {
    bends_down: bool,
}

impl From<Run> for run::Run {
    fn from(old: Run) -> Self {
        let Descent { point: Point { theta, value, gradient, l1 }, curvature, steps, first_value } =
            old.descent;
        let point = point::Point { theta, value, gradient, penalty: Penalty::L1(l1) };
        let experience = Experience::with_generator(first_value, curvature.rng);
        let mut descent = descent::Descent::with(Default::default(), experience, point);
        (descent.steps, descent.experience.history.bends_down) = (steps, curvature.history.bends_down);
        let work = Work { iterations: steps, ..old.work };
        Self { rows: old.rows, costs: old.costs, descent, paper: old.paper, work, ..Self::default() }
    }
}
