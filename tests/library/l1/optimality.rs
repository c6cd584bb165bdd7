//! Single fits against closed forms and the optimality conditions.

use std::ops::Range;

use newsamp::{Data, Family, FiniteSum, LinearModel, Minimizer, NewSamp};
use newsamp_benches::problems::normal;
use newsamp_benches::routed::Routed;
use newsamp_benches::wide::Text;

use super::case::{Case, LOSSES, Loss};
use crate::support::*;

/// A fit to the last digit is optimal, and one on default settings is within its tolerance of that.
fn check(shape: (usize, usize), seeds: Range<u64>, by_products: bool) {
    check_changed(shape, seeds, by_products, |case| case);
}

/// The same after a `change` to each case.
pub(super) fn check_changed(
    shape: (usize, usize),
    seeds: Range<u64>,
    by_products: bool,
    change: fn(Case) -> Case,
) {
    let mut failures = Vec::new();
    for seed in seeds {
        let case = change(Case::new(LOSSES[seed as usize % LOSSES.len()], shape, seed));
        let [exact, usual] = [tight(), NewSamp::new()].map(|solver| {
            let minimizer = Minimizer::new(case.bounded(solver.with_seed(seed)));
            let fit = case.with_objective(|objective| match by_products {
                true => minimizer.run(&Routed::by_products(objective)),
                false => minimizer.run(&objective),
            });
            fit.unwrap_or_else(|error| panic!("seed {seed}: {error}"))
        });
        let (violation, gap) = (case.violation(exact.params()), usual.objective() / exact.objective() - 1.0);
        if !(exact.converged() && usual.converged() && violation < 1e-6 && gap.abs() < 1e-8) {
            let statuses = [exact.status(), usual.status()];
            failures
                .push(format!("{seed}, {:?}: {statuses:?}, slope {violation:.1e}, gap {gap:.1e}", case.loss));
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn small_problems_end_at_their_minimum() {
    check((60, 8), 0..600, false);
}

#[test]
fn sampled_hessians_lead_to_the_minimum() {
    check((12_000, 12), 0..40, false);
}

#[test]
fn working_sets_lead_to_the_minimum_over_all_columns() {
    check((40, 300), 0..100, false);
}

#[test]
fn shortlists_lead_to_the_minimum_over_all_columns() {
    check((30, 4500), 0..9, false);
}

#[test]
fn products_lead_to_the_minimum() {
    check((200, 20), 0..200, true);
}

#[test]
fn a_faint_penalty_on_wide_data_is_reached_in_few_iterations() {
    for (seed, columns) in (0..12).zip([60, 150].into_iter().cycle()) {
        let loss = [Loss::SquaredHinge, Loss::Logistic, Loss::Huber][seed as usize % 3];
        let case = Case::new(loss, (40, columns), seed).with_strength(1e-5);
        let fit = case.with_objective(|objective| converge(case.bounded(tight()), &objective));
        assert!(
            case.violation(fit.params()) < 1e-7 && fit.progress().iterations < 60,
            "{seed}: {:?}",
            fit.progress()
        );
    }
}

#[test]
fn orthogonal_columns_are_soft_thresholded_to_exact_zeros() {
    let y = [3.0, -2.0, 0.4, -0.999, 1.0, 1.001];
    let x: Vec<f64> = (0..36).map(|at| f64::from(at % 7 == 0)).collect();
    let data = Data::dense(&x, 6, &y).unwrap();
    // Times the 6 rows, the penalty is |θ| + θ²/4.
    let model =
        LinearModel::from_family(&data, Family::least_squares()).with_l1(1.0 / 6.0).with_l2(0.5 / 6.0);
    let fit = converge(NewSamp::new(), &model);
    assert_near(fit.params(), &[2.0 / 1.5, -1.0 / 1.5, 0.0, 0.0, 0.0, 0.001 / 1.5], 1e-12);
    assert_eq!(fit.params()[2..5], [0.0; 3]);
}

#[test]
fn a_column_that_matters_only_beside_another_is_found_among_many() {
    // Column 1 is the noise in column 0, so it has no pull of its own until column 0 has entered.
    let (n, p, rng) = (200, 2000, &mut rng(3));
    let mut x: Vec<f64> = (0..n * p).map(|_| normal(rng)).collect();
    let y: Vec<f64> = x.iter().step_by(p).copied().collect();
    let along = x.chunks(p).map(|row| row[0] * row[1]).sum::<f64>() / y.iter().map(|y| y * y).sum::<f64>();
    for row in x.chunks_mut(p) {
        row[1] -= along * row[0];
        row[0] += row[1];
    }
    let data = Data::dense(&x, p, &y).unwrap();
    let fit =
        converge(NewSamp::new(), &LinearModel::from_family(&data, Family::least_squares()).with_l1(0.01));
    assert_near(&fit.params()[..2], &[1.0, -1.0], 0.05);
    assert!(fit.params()[2..].iter().all(|&x| x == 0.0));
}

#[test]
fn more_columns_than_a_matrix_holds_meet_the_conditions() {
    let (text, l1) = (Text::new((4000, 50_000), 20, 1), 1e-4);
    let data = text.data();
    let smooth = || LinearModel::from_family(&data, Family::logistic()).with_intercept();
    let fit = converge(tight(), &smooth().with_l1(l1));
    let (theta, slopes) = (fit.params(), gradient(&smooth(), fit.params()).1);
    assert!(theta.iter().filter(|&&x| x != 0.0).count() > 50 && slopes[smooth().dim() - 1].abs() < 1e-9);
    for (&x, slope) in theta[..50_000].iter().zip(&slopes) {
        assert!(if x == 0.0 { slope.abs() < 1.00001 * l1 } else { (slope / l1 + x.signum()).abs() < 1e-5 });
    }
}

#[test]
fn standardizing_equals_scaled_columns() {
    let (n, rng) = (300, &mut rng(4));
    // A large column far from 0, a small one, one that is mostly 0, and a constant.
    let row = |i: usize| [1e6 + 1e3 * normal(rng), 1e-3 * normal(rng), f64::from(i.is_multiple_of(9)), 7.0];
    let x: Vec<f64> = (0..n).flat_map(row).collect();
    let y: Vec<f64> = x.chunks(4).map(|x| x[0] * 1e-3 - x[1] * 1e3 + 2.0 * x[2] + normal(rng)).collect();
    let weights: Vec<f64> = (0..n).map(|i| (i % 4) as f64).collect();
    let mean = |of: &dyn Fn(usize) -> f64| (0..n).map(|i| weights[i] * of(i)).sum::<f64>() / (1.5 * n as f64);
    let deviations = [0, 1, 2, 3].map(|j| {
        let centre = mean(&|i| x[4 * i + j]);
        if j == 3 { 1.0 } else { mean(&|i| (x[4 * i + j] - centre).powi(2)).sqrt() }
    });
    let fit = |data: Data, standardize: bool| {
        let data = data.with_weights(&weights).unwrap();
        let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
        let model = model.with_l1(0.2).with_l2(0.3);
        converge(tight(), &if standardize { model.with_standardization() } else { model })
    };
    let scaled: Vec<f64> =
        x.iter().zip(deviations.iter().cycle()).map(|(x, deviation)| x / deviation).collect();
    let expected = fit(Data::dense(&scaled, 4, &y).unwrap(), false);

    let stored: Vec<usize> = (0..4 * n).filter(|&at| x[at] != 0.0).collect();
    let starts: Vec<usize> = (0..=n).map(|i| stored.partition_point(|&at| at < 4 * i)).collect();
    let (indices, values): (Vec<usize>, Vec<f64>) = stored.iter().map(|&at| (at % 4, x[at])).unzip();
    let others: Vec<f64> = x.chunks(4).flat_map(|x| [x[0], x[1], x[3]]).collect();
    let codes: Vec<u32> = x.chunks(4).map(|x| x[2] as u32).collect();
    for data in [
        Data::dense(&x, 4, &y),
        Data::sparse(&starts, &indices, &values, 4, &y),
        Data::dense(&others, 3, &y).unwrap().with_categorical(2, &codes, 2),
    ] {
        let found = fit(data.unwrap(), true);
        let in_deviations: Vec<f64> =
            found.params().iter().zip(deviations).map(|(x, size)| x * size).collect();
        assert_near(&in_deviations, &expected.params()[..4], 1e-7);
        assert_near(&[found.objective()], &[expected.objective()], 1e-10);
    }
}
