//! The built-in hinge and quantile losses, against closed forms, optimality conditions and linear programmes.

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Data, Family, LinearModel, Minimizer, Model, NewSamp, minimize};
use newsamp_benches::hunt::{Fault, Ground, Route, hunt_on};
use newsamp_benches::wide::Text;

use super::*;
use crate::support::*;

#[test]
fn seeded_problems_agree_with_a_linear_or_quadratic_programme() {
    let tally = hunt_on(|_| Ground::Kinks, 0..150, Route::Chosen);
    assert!(tally.findings.is_empty() && tally.undecided.is_empty(), "{tally}");
}

/// A kink inside another, a minimum of 0 at the start, and a term whose scale is far from the rows'.
#[test]
fn rare_cases_of_the_hunt_stay_mended() {
    for seed in [288, 751, 958, 1183, 1315, 1406, 1481, 2419] {
        let tally = hunt_on(|_| Ground::Kinks, seed..seed + 1, Route::Chosen);
        assert!(tally.findings.is_empty(), "{tally}");
    }
}

/// Its bends narrow to 1e-12, where rounding closes a round's gap far from the minimum.
#[test]
fn a_bend_that_is_too_narrow_gives_no_verdict() {
    let tally = hunt_on(|_| Ground::Kinks, 1_104_169..1_104_170, Route::Chosen);
    assert!(tally.findings.iter().all(|finding| finding.fault == Fault::NotConverged), "{tally}");
}

#[test]
fn an_intercept_is_the_order_statistic_in_any_units_and_beside_any_outlier() {
    let rng = &mut rng(1);
    for (unit, level, outlier) in [(1.0, 0.0, 3.0), (1e-9, 0.0, 1e-8), (1e6, 0.0, 1e20), (1e-3, 1e6, 0.0)] {
        let mut y: Vec<f64> = (0..1000).map(|_| level + unit * normal(rng)).chain([outlier]).collect();
        let data = Data::dense(&[], 0, &y).unwrap();
        let fit = |level| {
            converge(
                NewSamp::new(),
                &LinearModel::from_family(&data, Family::quantile(level).unwrap()).with_intercept(),
            )
        };
        let found = [0.1, 0.5, 0.99].map(|level| fit(level).params()[0]);
        y.sort_by(f64::total_cmp);
        for (found, expected) in found.into_iter().zip([y[100], y[500], y[990]]) {
            assert!((found - expected).abs() <= 1e-5 * unit + 1e-11 * level, "{found} against {expected}");
        }
    }
}

/// The fit passes through as many rows as it has parameters, and their slopes, which balance all others', are in range.
#[test]
fn a_tall_quantile_regression_is_the_best_vertex_in_a_few_passes() {
    let (rows, level) = (Rows::new(60_000, 5, 2), 0.8);
    let data = rows.regression();
    let fit = converge(
        NewSamp::new(),
        &LinearModel::from_family(&data, Family::quantile(level).unwrap()).with_intercept(),
    );
    let residuals: Vec<f64> = rows.predictors(fit.params()).iter().zip(&rows.y).map(|(z, y)| y - z).collect();
    let mut order: Vec<usize> = (0..residuals.len()).collect();
    order.sort_by(|&a, &b| residuals[a].abs().total_cmp(&residuals[b].abs()));
    let row = |i: usize| DVector::from_column_slice(&rows.x[5 * i..][..5]).push(1.0);
    let pull: DVector<f64> =
        order[6..].iter().map(|&i| row(i) * (level - f64::from(residuals[i] < 0.0))).sum();
    let basis = DMatrix::from_columns(&order[..6].iter().map(|&i| row(i)).collect::<Vec<_>>());
    let slopes = basis.lu().solve(&-pull).unwrap();
    assert!(
        residuals[order[5]].abs() < 1e-7 && slopes.iter().all(|slope| (level - 1.0..=level).contains(slope)),
        "{slopes}"
    );
    assert!(fit.progress().passes < 30.0, "{:?}", fit.progress());
}

#[test]
fn the_widest_margin_between_two_points() {
    let data = Data::dense(&[1.0, 1.0, 3.0, 3.0, 9.0, 0.0], 2, &[0.0, 1.0, 1.0]).unwrap();
    let model = LinearModel::from_family(&data, Family::hinge()).with_intercept().with_l2(1e-3);
    let fit = converge(NewSamp::new(), &model);
    assert_near(fit.params(), &[0.5, 0.5, -2.0], 1e-8);
    let saved = Model::from_json(&Model::new(&model, &fit).unwrap().to_json()).unwrap();
    assert_eq!(saved.family(), Family::hinge());
    assert_near(&saved.predict_row(&[0.0, 2.0]).unwrap(), &[-1.0], 1e-8);
}

/// Rounds by products, which a loss that is recorded must take, are the dual ascent's peer.
#[test]
fn the_dual_ascent_on_wide_rows_agrees_with_rounds_and_serves_a_closure() {
    let text = Text::new((400, 12_000), 20, 3);
    let weights: Vec<f64> = (0..400).map(|i| f64::from(i % 4)).collect();
    let offsets: Vec<f64> = (0..400).map(|i| 0.3 * f64::from(i).sin()).collect();
    let data = text.data().with_weights(&weights).unwrap().with_offsets(&offsets).unwrap();
    for has_intercept in [false, true] {
        let fit = |model: LinearModel<'_>| {
            assert_reproducible(
                &NewSamp::new(),
                &if has_intercept { model.with_intercept() } else { model }.with_l2(1e-3),
            )
        };
        let built_in = fit(LinearModel::from_family(&data, Family::hinge()));
        let closure = fit(LinearModel::new(&data, |z, y| (1.0 - z * (2.0 * y - 1.0)).max(0.0)));
        let recorded =
            LinearModel::general(&data, [], |z, y, _| (1.0 - z * (2.0 * y[0] - 1.0)).max(0.0)).with_l2(1e-3);
        let peer =
            converge(NewSamp::new(), &if has_intercept { recorded.with_intercept() } else { recorded });
        for fit in [built_in, closure] {
            assert_same_objective(fit.objective(), peer.objective());
            assert!(fit.progress().iterations < 6 && fit.progress().passes < 300.0, "{:?}", fit.progress());
        }
    }
}

#[test]
fn a_start_at_the_minimum_and_a_tolerance_of_zero_both_converge() {
    let rows = Rows::new(300, 4, 4);
    let data = rows.regression();
    let model = LinearModel::from_family(&data, Family::quantile(0.3).unwrap()).with_intercept();
    let fit = converge(NewSamp::new().with_tolerance(0.0).unwrap(), &model);
    let again = Minimizer::default().with_start(fit.params()).run(&model).unwrap();
    assert!(again.converged() && again.objective() <= fit.objective() * (1.0 + 1e-9));
    assert_near(again.params(), fit.params(), 1e-6);
}

#[test]
fn what_cannot_be_fitted_is_refused_by_name() {
    for level in [0.0, 1.0, -0.5, 50.0, f64::NAN] {
        assert_says(Family::quantile(level), "between 0 and 1");
    }
    let data = Data::dense(&X8, 1, &X8).unwrap();
    assert_says(minimize(&LinearModel::from_family(&data, Family::hinge())), "one of two labels");
    let median = LinearModel::from_family(&data, Family::quantile(0.5).unwrap());
    assert_says(Minimizer::new(NewSamp::paper(1, 8)).run(&median), "the paper preset");
    let holed = Data::dense(&[1.0, f64::NAN], 1, &[1.0, 0.0]).unwrap();
    assert_says(minimize(&LinearModel::from_family(&holed, Family::hinge())), "row 1");
}
