//! `abs`, `max`, `min` and `clamp` in closures.

use newsamp::dual::{Dual, Params, Real, Var};
use newsamp::{
    Family, FiniteSum, LinearModel, NewSamp, SampleLoss, Status, TableLoss, minimize, minimize_fn,
};
use newsamp_benches::hunt::{Fault, Route, hunt};

use super::*;
use crate::support::*;

#[test]
fn every_number_type_and_spelling_gives_the_built_in_fit() {
    fn generic<T: Real>(r: T) -> T {
        (r * 0.7).max(r * -0.3)
    }
    for n in [40, 3000] {
        let rows = Rows::new(n, 3, 1);
        let data = rows.regression();
        let expected =
            converge(NewSamp::new(), &LinearModel::from_family(&data, Family::quantile(0.7).unwrap()));
        let table: Vec<Vec<f64>> = rows.x.chunks(3).zip(&rows.y).map(|(x, &y)| [x, &[y]].concat()).collect();
        let objectives: [&dyn FiniteSum; 6] = [
            &LinearModel::new(&data, |z, y| 0.5 * (y - z).abs() + 0.2 * (y - z)),
            &LinearModel::new(&data, |z, y| 0.7 * (y - z) - (y - z).clamp(f64::NEG_INFINITY, 0.0)),
            &LinearModel::multi(&data, 1, |z, y| generic(y - z[0])),
            &SampleLoss::new(&table, 3, |w, row| generic(row[3] - w.dot(&row[..3]))),
            &TableLoss::new(&table, 3, |w, row| {
                0.7 * (row[3] - w.dot(&row[..3])) - (row[3] - w.dot(&row[..3])).min(0.0)
            }),
            &TableLoss::new(&table, 3, |w, row| {
                0.5 * (row[3] - w.dot(&row[..3])).abs() + 0.2 * (row[3] - w.dot(&row[..3]))
            }),
        ];
        for objective in objectives {
            let fit = converge(NewSamp::new(), &objective);
            assert_same_objective(fit.objective(), expected.objective());
            assert_near(fit.params(), expected.params(), 1e-5);
        }
    }
}

#[test]
fn a_smooth_loss_that_calls_them_has_the_bits_of_one_that_branches() {
    let pick = |is_first: bool, a: Dual, b: Dual| if is_first { a } else { b };
    for n in [30, 5000] {
        let rows = Rows::new(n, 3, 2);
        let (classes, numbers) = (rows.classes(), rows.regression());
        let huber = |r: Dual, within: Dual| within * (r - 0.5 * within);
        let pairs = [
            [
                LinearModel::new(&classes, |z, y| (1.0 - z * y).max(0.0).powi(2)),
                LinearModel::new(&classes, |z, y| pick(z * y > 1.0, 0.0.into(), 1.0 - z * y).powi(2)),
            ],
            [
                LinearModel::new(&classes, |z, y| {
                    z.max(0.0) + (-z.abs()).exp().ln_1p() - z * f64::from(y > 0.0)
                }),
                LinearModel::new(&classes, |z, y| {
                    pick(z < 0.0, 0.0.into(), z) + (-pick(z < 0.0, -z, z)).exp().ln_1p()
                        - z * f64::from(y > 0.0)
                }),
            ],
            [
                LinearModel::new(&numbers, |z, y| huber(z - y, (z - y).clamp(-0.1, 0.1))),
                LinearModel::new(&numbers, |z, y| {
                    huber(z - y, pick(z - y < -0.1, (-0.1).into(), pick(z - y > 0.1, 0.1.into(), z - y)))
                }),
            ],
        ];
        for pair in pairs {
            let [calling, branching] =
                pair.map(|model| converge(NewSamp::new(), &model.with_intercept().with_l2(1e-3)));
            assert_eq!(calling, branching);
        }
    }
}

#[test]
fn abs_in_an_outside_term_is_the_lasso() {
    let rows = Rows::new(200, 6, 3);
    let data = rows.classes();
    let model = || LinearModel::new(&data, |z, y| (-z * y).softplus());
    let lasso = converge(NewSamp::new(), &model().with_l1(0.05));
    let term =
        converge(NewSamp::new(), &model().with_penalty(|w| 0.05 * w.iter().map(|w| w.abs()).sum::<Var>()));
    assert!(lasso.params().contains(&0.0));
    assert_same_objective(term.objective(), lasso.objective());
    assert_near(term.params(), lasso.params(), 1e-6);
}

/// Laplace's likelihood has the median for its centre, and the mean distance from that for its scale.
#[test]
fn a_kink_may_stand_inside_a_smooth_function() {
    let mut y: Vec<f64> = Rows::new(501, 1, 4).y;
    let fit =
        converge(NewSamp::new(), &SampleLoss::new(&y, 2, |w, y| (w[0] - y).abs() * (-w[1]).exp() + w[1]));
    y.sort_by(f64::total_cmp);
    let spread = y.iter().map(|other| (other - y[250]).abs()).sum::<f64>() / 501.0;
    assert_near(fit.params(), &[y[250], spread.ln()], 1e-6);
}

#[test]
fn plain_functions_with_kinks_reach_their_known_minima() {
    type Function = fn(&Params) -> Var;
    let cases: [(Function, [f64; 2], [f64; 2]); 4] = [
        // A valley whose floor is a kink, and Charalambous and Bandler's third problem.
        (|w| 8.0 * (w[0] * w[0] - w[1]).abs() + (1.0 - w[0]).powi(2), [-1.2, 1.0], [1.0, 1.0]),
        (
            |w| {
                (w[0].powi(4) + w[1].powi(2))
                    .max((2.0 - w[0]).powi(2) + (2.0 - w[1]).powi(2))
                    .max(2.0 * (w[1] - w[0]).exp())
            },
            [2.0, 2.0],
            [1.0, 1.0],
        ),
        (|w| (w[0] - 3e6).abs() + 1e4 * (w[1] + 2e-5).abs(), [0.0, 0.0], [3e6, -2e-5]),
        (
            |w| (w[0] - 1.0).abs().powf(1.5) + 0.3 * w[0].abs() + (w[1] - w[0]).abs(),
            [5.0, -5.0],
            [0.96, 0.96],
        ),
    ];
    for (function, start, minimum) in cases {
        let fit = minimize_fn(start, function).unwrap();
        assert!(fit.converged(), "{fit:?}");
        assert_near(fit.params(), &minimum, 1e-6);
    }
}

/// The loss is capped, so its other kink bends down, and the outliers have no say.
#[test]
fn a_concave_kink_is_no_place_to_stop() {
    let y = [0.9, 1.0, 1.2, 1.3, 1.7, 40.0, 41.0];
    let fit = converge(NewSamp::new(), &SampleLoss::new(&y, 1, |w, y| (w[0] - y).abs().min(2.0)));
    assert_near(fit.params(), &[1.2], 1e-8);
}

#[test]
fn an_objective_that_falls_for_ever_beside_a_kink_has_no_minimum() {
    assert_eq!(
        minimize_fn([0.3, 0.0], |w| w[0].abs() - 0.5 * w[0] + (w[1] - w[0]).abs() - w[1]).unwrap().status(),
        Status::NoMinimum
    );
    assert_eq!(minimize_fn([1.0, 1.0], |w| (w[0] - w[1]).abs() + w[1]).unwrap().status(), Status::NoMinimum);
}

#[test]
fn the_tip_of_a_cone_is_no_funnel() {
    for seed in 0..12 {
        let rows = Rows::new(1000, 3, seed);
        let data = rows.regression();
        let outcome =
            newsamp::minimize(&LinearModel::new(&data, |z, y| (z - y).powi(2).sqrt()).with_intercept());
        assert!(!outcome.is_ok_and(|fit| fit.status() == Status::NoMinimum), "seed {seed}");
    }
}

/// Log-cosh calls `abs`, and beside a huge outlier its bend is narrower than the last digit.
#[test]
fn plain_steps_take_over_where_smoothing_misleads() {
    let fault = |seed: u64| hunt(seed..seed + 1, Route::Chosen).findings.first().map(|finding| finding.fault);
    for seed in [1486, 2382, 6243, 8459, 8706, 9199, 11959] {
        assert_eq!(fault(seed), None, "seed {seed}");
    }
    // On some instruction sets this one stalls, and must say so.
    assert!(matches!(fault(5329), None | Some(Fault::NotConverged)));
}

#[test]
fn a_kink_that_is_written_with_if_converges_or_names_the_cure() {
    let mut has_stalled = false;
    for (n, p) in [(50, 2), (2000, 10), (500, 90)] {
        let rows = Rows::new(n, p, 5);
        let data = rows.regression();
        let fit = minimize(&LinearModel::new(&data, |z, y| if z > y { z - y } else { y - z })).unwrap();
        if fit.converged() {
            let least = converge(NewSamp::new(), &LinearModel::new(&data, |z, y| (z - y).abs())).objective();
            assert_same_objective(fit.objective(), least);
        } else {
            assert!(fit.status().to_string().contains("write that kink with `abs`"), "{}", fit.status());
            has_stalled = true;
        }
    }
    assert!(has_stalled);
}
