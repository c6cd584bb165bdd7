//! The problems that are defined for any number of parameters.

use newsamp::dual::Var;

use super::Case;
use super::fixed_size::{powell_singular, rosenbrock};

/// The number of parameters, where a problem has no usual size of its own.
const N: usize = 10;
/// The number of residuals of the three linear problems.
const M: usize = 20;
/// The weight of the small terms in the two penalty problems.
const PENALTY_WEIGHT: f64 = 1e-5;

/// The cases, each with its problem's number.
pub(super) fn cases() -> Vec<(u8, Case)> {
    let (n, m) = (N as f64, M as f64);
    let parabola = sequence(N, |j| j / (n + 1.0) * (j / (n + 1.0) - 1.0));
    let powell_start = [3.0, -1.0, 0.0, 1.0].repeat(3);
    let falling = sequence(N, |j| 1.0 - j / n);
    let rank_1_minimum = m * (m - 1.0) / (4.0 * m + 2.0);
    let bordered_minimum = (m * m + 3.0 * m - 6.0) / (4.0 * m - 6.0);
    vec![
        (20, Case::new("watson-6", 31, &[0.0; 6], &[2.28767e-3], watson)),
        (20, Case::new("watson-9", 31, &[0.0; 9], &[1.39976e-6], watson)),
        (21, Case::new("extended-rosenbrock", N, &[-1.2, 1.0].repeat(N / 2), &[0.0], extended_rosenbrock)),
        (22, Case::new("extended-powell", 12, &powell_start, &[0.0], extended_powell)),
        (23, Case::new("penalty-1-4", 5, &sequence(4, |j| j), &[2.24997e-5], penalty_1)),
        (23, Case::new("penalty-1-10", 11, &sequence(10, |j| j), &[7.08765e-5], penalty_1)),
        (24, Case::new("penalty-2", 20, &[0.5; 10], &[2.93660e-4], penalty_2)),
        (25, Case::new("variably-dimensioned", N + 2, &falling, &[0.0], variably_dimensioned)),
        (26, Case::new("trigonometric", 10, &[0.1; 10], &[0.0, 2.79506e-5], trigonometric)),
        (27, Case::new("brown-almost-linear", N, &[0.5; N], &[0.0, 1.0], brown_almost_linear)),
        (28, Case::new("boundary-value", N, &parabola, &[0.0], boundary_value)),
        (29, Case::new("integral-equation", N, &parabola, &[0.0], integral_equation)),
        (30, Case::new("broyden-tridiagonal", N, &[-1.0; N], &[0.0], broyden_tridiagonal)),
        (31, Case::new("broyden-banded", N, &[-1.0; N], &[0.0], broyden_banded)),
        (32, Case::new("linear-full-rank", M, &[1.0; N], &[m - n], linear_full_rank)),
        (33, Case::new("linear-rank-1", M, &[1.0; N], &[rank_1_minimum], linear_rank_1)),
        (34, Case::new("linear-rank-1-zeros", M, &[1.0; N], &[bordered_minimum], linear_rank_1_zeros)),
        (35, Case::new("chebyquad", 8, &sequence(8, |j| j / 9.0), &[3.51687e-3], chebyquad)),
    ]
}

/// The terms for j from 1 to `n`.
fn sequence(n: usize, term: impl Fn(f64) -> f64) -> Vec<f64> {
    (1..=n).map(|j| term(j as f64)).collect()
}

/// The sum of `term(j, xⱼ)`, with j counted from 1.
fn sum(x: &[Var], term: impl Fn(f64, Var) -> Var) -> Var {
    x.iter().zip(1..).map(|(&x, j)| term(f64::from(j), x)).sum()
}

/// The parameter xⱼ, with j counted from 1, and 0 beyond either end.
fn padded(x: &[Var], j: usize) -> Var {
    if (1..=x.len()).contains(&j) { x[j - 1] } else { 0.0.into() }
}

fn watson(x: &[Var], i: usize) -> Var {
    let t = i as f64 / 29.0;
    match i {
        30 => x[0],
        31 => x[1] - x[0].powi(2) - 1.0,
        _ => sum(&x[1..], |j, x| j * x * t.powf(j - 1.0)) - sum(x, |j, x| x * t.powf(j - 1.0)).powi(2) - 1.0,
    }
}

fn extended_rosenbrock(x: &[Var], i: usize) -> Var {
    let skipped = (i - 1) / 2 * 2;
    rosenbrock(&x[skipped..], i - skipped)
}

fn extended_powell(x: &[Var], i: usize) -> Var {
    let skipped = (i - 1) / 4 * 4;
    powell_singular(&x[skipped..], i - skipped)
}

fn penalty_1(x: &[Var], i: usize) -> Var {
    if i <= x.len() { PENALTY_WEIGHT.sqrt() * (x[i - 1] - 1.0) } else { sum(x, |_, x| x * x) - 0.25 }
}

fn penalty_2(x: &[Var], i: usize) -> Var {
    let n = x.len();
    let grown = |j: usize| (x[j - 1] / 10.0).exp();
    if i == 1 {
        x[0] - 0.2
    } else if i <= n {
        let y = (i as f64 / 10.0).exp() + ((i - 1) as f64 / 10.0).exp();
        PENALTY_WEIGHT.sqrt() * (grown(i) + grown(i - 1) - y)
    } else if i < 2 * n {
        PENALTY_WEIGHT.sqrt() * (grown(i - n + 1) - (-0.1f64).exp())
    } else {
        sum(x, |j, x| (n as f64 - j + 1.0) * x * x) - 1.0
    }
}

fn variably_dimensioned(x: &[Var], i: usize) -> Var {
    if i <= x.len() { x[i - 1] - 1.0 } else { sum(x, |j, x| j * (x - 1.0)).powi((i - x.len()) as i32) }
}

fn trigonometric(x: &[Var], i: usize) -> Var {
    x.len() as f64 - sum(x, |_, x| x.cos()) + i as f64 * (1.0 - x[i - 1].cos()) - x[i - 1].sin()
}

fn brown_almost_linear(x: &[Var], i: usize) -> Var {
    if i < x.len() {
        x[i - 1] + sum(x, |_, x| x) - (x.len() + 1) as f64
    } else {
        x.iter().copied().product::<Var>() - 1.0
    }
}

fn boundary_value(x: &[Var], i: usize) -> Var {
    let h = 1.0 / (x.len() + 1) as f64;
    let cube = (x[i - 1] + i as f64 * h + 1.0).powi(3);
    2.0 * x[i - 1] - padded(x, i - 1) - padded(x, i + 1) + h * h * cube / 2.0
}

fn integral_equation(x: &[Var], i: usize) -> Var {
    let h = 1.0 / (x.len() + 1) as f64;
    let kernel = |s: f64, t: f64| s.min(t) * (1.0 - s.max(t));
    x[i - 1] + h / 2.0 * sum(x, |j, x| kernel(i as f64 * h, j * h) * (x + j * h + 1.0).powi(3))
}

fn broyden_tridiagonal(x: &[Var], i: usize) -> Var {
    (3.0 - 2.0 * x[i - 1]) * x[i - 1] - padded(x, i - 1) - 2.0 * padded(x, i + 1) + 1.0
}

fn broyden_banded(x: &[Var], i: usize) -> Var {
    let neighbours = (i.saturating_sub(5)..=i + 1).filter(|&j| j != i).map(|j| padded(x, j));
    x[i - 1] * (2.0 + 5.0 * x[i - 1].powi(2)) + 1.0 - neighbours.map(|x| x * (1.0 + x)).sum::<Var>()
}

fn linear_full_rank(x: &[Var], i: usize) -> Var {
    padded(x, i) - 2.0 / M as f64 * sum(x, |_, x| x) - 1.0
}

fn linear_rank_1(x: &[Var], i: usize) -> Var {
    i as f64 * sum(x, |j, x| j * x) - 1.0
}

/// The first and last residuals are constant, and the first and last parameters unused.
fn linear_rank_1_zeros(x: &[Var], i: usize) -> Var {
    if i == 1 || i == M {
        return (-1.0).into();
    }
    (i - 1) as f64 * sum(&x[1..x.len() - 1], |j, x| (j + 1.0) * x) - 1.0
}

/// The error of equal-weight quadrature at the nodes x, for the Chebyshev polynomial of degree i on [0, 1].
fn chebyquad(x: &[Var], i: usize) -> Var {
    let chebyshev = |y: Var| (1..i).fold((Var::from(1.0), y), |(old, new), _| (new, 2.0 * y * new - old)).1;
    let integral = if i.is_multiple_of(2) { -1.0 / (i * i - 1) as f64 } else { 0.0 };
    sum(x, |_, x| chebyshev(2.0 * x - 1.0)) / x.len() as f64 - integral
}
