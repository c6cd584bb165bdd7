//! The problems that fit a curve, with a residual for each point.

use newsamp::dual::Var;

use super::Case;
use super::tables::{BARD, GAUSSIAN, KOWALIK_OSBORNE_U, KOWALIK_OSBORNE_Y, MEYER, OSBORNE_1, OSBORNE_2};

/// The cases, each with its problem's number.
pub(super) fn cases() -> Vec<(u8, Case)> {
    let bard = Case::new("bard", 15, &[1.0; 3], &[8.21487e-3], bard);
    let kowalik_osborne =
        Case::new("kowalik-osborne", 11, &[0.25, 0.39, 0.415, 0.39], &[3.07505e-4], kowalik_osborne);
    let osborne_2_start = [1.3, 0.65, 0.65, 0.7, 0.6, 3.0, 5.0, 7.0, 2.0, 4.5, 5.5];
    vec![
        (6, Case::new("jennrich-sampson", 10, &[0.3, 0.4], &[124.362], jennrich_sampson)),
        (8, bard.with_minimum_at_infinity(17.4286)),
        (9, Case::new("gaussian", 15, &[0.4, 1.0, 0.0], &[1.12793e-8], gaussian)),
        (10, Case::new("meyer", 16, &[0.02, 4000.0, 250.0], &[87.9458], meyer)),
        // Ten times this start is the solution.
        (11, Case::new("gulf", 99, &[5.0, 2.5, 0.15], &[0.0], gulf)),
        (12, Case::new("box-3d", 10, &[0.0, 10.0, 20.0], &[0.0], box_3d)),
        (15, kowalik_osborne.with_minimum_at_infinity(1.02734e-3)),
        (16, Case::new("brown-dennis", 20, &[25.0, 5.0, -5.0, -1.0], &[85822.2], brown_dennis)),
        (17, Case::new("osborne-1", 33, &[0.5, 1.5, -1.0, 0.01, 0.02], &[5.46489e-5], osborne_1)),
        (18, Case::new("biggs-exp6", 13, &[1.0, 2.0, 1.0, 1.0, 1.0, 1.0], &[0.0, 5.65565e-3], biggs_exp6)),
        (19, Case::new("osborne-2", 65, &osborne_2_start, &[4.01377e-2], osborne_2)),
    ]
}

fn jennrich_sampson(x: &[Var], i: usize) -> Var {
    let t = i as f64;
    2.0 + 2.0 * t - (t * x[0]).exp() - (t * x[1]).exp()
}

fn bard(x: &[Var], i: usize) -> Var {
    let (u, v) = (i as f64, (16 - i) as f64);
    BARD[i - 1] - x[0] - u / (v * x[1] + u.min(v) * x[2])
}

fn gaussian(x: &[Var], i: usize) -> Var {
    let t = (8.0 - i as f64) / 2.0;
    x[0] * (-x[1] * (t - x[2]).powi(2) / 2.0).exp() - GAUSSIAN[i - 1]
}

fn meyer(x: &[Var], i: usize) -> Var {
    let t = 45.0 + 5.0 * i as f64;
    x[0] * (x[1] / (t + x[2])).exp() - MEYER[i - 1]
}

fn gulf(x: &[Var], i: usize) -> Var {
    let t = i as f64 / 100.0;
    let y = 25.0 + (-50.0 * t.ln()).powf(2.0 / 3.0);
    (-(y - x[1]).abs().powf(x[2]) / x[0]).exp() - t
}

fn box_3d(x: &[Var], i: usize) -> Var {
    let t = i as f64 / 10.0;
    (-t * x[0]).exp() - (-t * x[1]).exp() - x[2] * ((-t).exp() - (-10.0 * t).exp())
}

fn kowalik_osborne(x: &[Var], i: usize) -> Var {
    let u = KOWALIK_OSBORNE_U[i - 1];
    KOWALIK_OSBORNE_Y[i - 1] - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])
}

fn brown_dennis(x: &[Var], i: usize) -> Var {
    let t = i as f64 / 5.0;
    (x[0] + t * x[1] - t.exp()).powi(2) + (x[2] + x[3] * t.sin() - t.cos()).powi(2)
}

fn osborne_1(x: &[Var], i: usize) -> Var {
    let t = 10.0 * (i - 1) as f64;
    OSBORNE_1[i - 1] - x[0] - x[1] * (-t * x[3]).exp() - x[2] * (-t * x[4]).exp()
}

fn biggs_exp6(x: &[Var], i: usize) -> Var {
    let t = i as f64 / 10.0;
    let y = (-t).exp() - 5.0 * (-10.0 * t).exp() + 3.0 * (-4.0 * t).exp();
    x[2] * (-t * x[0]).exp() - x[3] * (-t * x[1]).exp() + x[5] * (-t * x[4]).exp() - y
}

fn osborne_2(x: &[Var], i: usize) -> Var {
    let t = (i - 1) as f64 / 10.0;
    let peaks: Var = (1..4).map(|k| x[k] * (-(t - x[k + 7]).powi(2) * x[k + 4]).exp()).sum();
    OSBORNE_2[i - 1] - x[0] * (-t * x[4]).exp() - peaks
}
