//! The problems of a fixed size that have a formula for each residual.

use std::f64::consts::TAU;

use newsamp::dual::Var;

use super::Case;

/// The cases, each with its problem's number.
pub(super) fn cases() -> Vec<(u8, Case)> {
    vec![
        (1, Case::new("rosenbrock", 2, &[-1.2, 1.0], &[0.0], rosenbrock)),
        (2, Case::new("freudenstein-roth", 2, &[0.5, -2.0], &[0.0, 48.9842], freudenstein_roth)),
        (3, Case::new("powell-badly-scaled", 2, &[0.0, 1.0], &[0.0], powell_badly_scaled)),
        (4, Case::new("brown-badly-scaled", 3, &[1.0, 1.0], &[0.0], brown_badly_scaled)),
        (5, Case::new("beale", 3, &[1.0, 1.0], &[0.0], beale)),
        (7, Case::new("helical-valley", 3, &[-1.0, 0.0, 0.0], &[0.0], helical_valley)),
        (13, Case::new("powell-singular", 4, &[3.0, -1.0, 0.0, 1.0], &[0.0], powell_singular)),
        (14, Case::new("wood", 6, &[-3.0, -1.0, -3.0, -1.0], &[0.0], wood)),
    ]
}

pub(super) fn rosenbrock(x: &[Var], i: usize) -> Var {
    match i {
        1 => 10.0 * (x[1] - x[0].powi(2)),
        _ => 1.0 - x[0],
    }
}

fn freudenstein_roth(x: &[Var], i: usize) -> Var {
    match i {
        1 => x[0] - 13.0 + ((5.0 - x[1]) * x[1] - 2.0) * x[1],
        _ => x[0] - 29.0 + ((x[1] + 1.0) * x[1] - 14.0) * x[1],
    }
}

fn powell_badly_scaled(x: &[Var], i: usize) -> Var {
    match i {
        1 => 1e4 * x[0] * x[1] - 1.0,
        _ => (-x[0]).exp() + (-x[1]).exp() - 1.0001,
    }
}

fn brown_badly_scaled(x: &[Var], i: usize) -> Var {
    match i {
        1 => x[0] - 1e6,
        2 => x[1] - 2e-6,
        _ => x[0] * x[1] - 2.0,
    }
}

fn beale(x: &[Var], i: usize) -> Var {
    [1.5, 2.25, 2.625][i - 1] - x[0] * (1.0 - x[1].powi(i as i32))
}

fn helical_valley(x: &[Var], i: usize) -> Var {
    match i {
        1 => {
            // Not atan2, whose jump lies on the negative first axis, where the start is.
            let turns = (x[1] / x[0]).atan() / TAU + if x[0] < 0.0 { 0.5 } else { 0.0 };
            10.0 * (x[2] - 10.0 * turns)
        }
        2 => 10.0 * (x[0].hypot(x[1]) - 1.0),
        _ => x[2],
    }
}

pub(super) fn powell_singular(x: &[Var], i: usize) -> Var {
    match i {
        1 => x[0] + 10.0 * x[1],
        2 => 5f64.sqrt() * (x[2] - x[3]),
        3 => (x[1] - 2.0 * x[2]).powi(2),
        _ => 10f64.sqrt() * (x[0] - x[3]).powi(2),
    }
}

fn wood(x: &[Var], i: usize) -> Var {
    match i {
        1 | 2 => rosenbrock(x, i),
        3 => 90f64.sqrt() * (x[3] - x[2].powi(2)),
        4 => 1.0 - x[2],
        5 => 10f64.sqrt() * (x[1] + x[3] - 2.0),
        _ => (x[1] - x[3]) / 10f64.sqrt(),
    }
}
