//! Small inputs on which optimisers go wrong, and large untidy ones.

use std::ops::ControlFlow;

use newsamp::dual::Real;
use newsamp::{Data, Family, LinearModel, Minimizer, NewSamp, SampleLoss, Status, minimize};
use newsamp_benches::newton;
use newsamp_benches::problems::{Design, Problem, model};

use crate::support::*;

const LOGISTIC_8: [f64; 2] = [0.5940843602, -2.0792952607];

/// The built-in logistic loss, and the naive closure whose terms cancel.
fn logistic_models<'a>(data: &'a Data<'a>) -> [LinearModel<'a>; 2] {
    [LinearModel::from_family(data, Family::logistic()), LinearModel::new(data, |z, y| z.softplus() - z * y)]
        .map(LinearModel::with_intercept)
}

#[test]
fn poisson_with_large_features_or_a_zero_count() {
    for (x, y, expected) in [
        ([1000.0, 2000.0, 3000.0], [2.0, 5.0, 9.0], [0.000710064, 0.0923720386]),
        ([1.0, 2.0, 3.0], [0.0, 1.0, 3.0], [1.5132312092, -3.391379555]),
    ] {
        let data = Data::dense(&x, 1, &y).unwrap();
        for model in [
            LinearModel::from_family(&data, Family::poisson()),
            LinearModel::from_cumulant(&data, |z| z.exp()),
        ] {
            assert_near(converge(NewSamp::new(), &model.with_intercept()).params(), &expected, 1e-8);
        }
    }
}

#[test]
fn logistic_probabilities_do_not_depend_on_shift_or_scale() {
    for (shift, scale) in [(0.0, 1.0), (1.7e9, 1.0), (0.0, 1e-9), (0.0, 1e9), (0.0, 1e-100), (0.0, 1e100)] {
        let x = X8.map(|x| x * scale + shift);
        let indices = [0u32; 8];
        for data in [
            Data::dense(&x, 1, &Y8).unwrap(),
            Data::sparse(&[0, 1, 2, 3, 4, 5, 6, 7, 8], &indices, &x, 1, &Y8).unwrap(),
        ] {
            for model in logistic_models(&data) {
                let fit = converge(NewSamp::new(), &model);
                let fitted = x.map(|x| x.mul_add(fit.params()[0], fit.params()[1]).sigmoid());
                assert_near(
                    &fitted,
                    &X8.map(|x| (x * LOGISTIC_8[0] + LOGISTIC_8[1]).sigmoid()),
                    if shift > 0.0 { 1e-6 } else { 1e-9 },
                );
            }
        }
    }
}

#[test]
fn a_start_where_curvature_underflows_or_explodes() {
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    for start in [[0.0, -1000.0], [0.0, 1000.0], [0.0, -700.0], [0.0, -50.0], [300.0, 0.0], [-1e6, 1e7]] {
        for model in logistic_models(&data) {
            let fit = Minimizer::new(NewSamp::new()).with_start(start).run(&model).unwrap();
            assert!(fit.converged() && fit.progress().passes < 200.0, "{start:?}: {fit:?}");
            assert_near(fit.params(), &LOGISTIC_8, 1e-7);
        }
    }
    let counts = Data::dense(&[1.0, 2.0, 3.0], 1, &[0.0, 1.0, 3.0]).unwrap();
    for start in [[0.0, 600.0], [0.0, -600.0], [100.0, 0.0]] {
        let poisson = LinearModel::from_family(&counts, Family::poisson()).with_intercept();
        let fit = Minimizer::new(NewSamp::new()).with_start(start).run(&poisson).unwrap();
        assert!(fit.converged() && fit.progress().passes < 200.0, "{start:?}: {fit:?}");
        assert_near(fit.params(), &[1.5132312092, -3.391379555], 1e-7);
    }
}

#[test]
fn separable_classes_have_no_minimum_until_penalised() {
    let mut large = logistic(30_000, 4, 1);
    large.y = large.x.chunks(4).map(|row| f64::from(row[0] + row[3] > 0.3)).collect();
    for data in [Data::dense(&[-2.0, -1.0, 1.0, 2.0], 1, &[0.0, 0.0, 1.0, 1.0]).unwrap(), large.data()] {
        for model in
            logistic_models(&data)
                .into_iter()
                .chain([LinearModel::from_family(&data, Family::probit()).with_intercept()])
        {
            let fit = minimize(&model).unwrap();
            assert_eq!(fit.status(), Status::NoMinimum, "{model:?} {:?}", fit.progress());
            assert!(
                fit.status().to_string().contains("penalty") && fit.params().iter().all(|x| x.is_finite())
            );
            converge(NewSamp::new(), &model.with_l2(1e-6));
        }
        let hinge = converge(
            NewSamp::new(),
            &LinearModel::from_family(&data, Family::squared_hinge()).with_intercept(),
        );
        assert!(hinge.objective() < 1e-20);
    }
}

#[test]
fn a_loss_without_a_floor_has_no_minimum() {
    assert_eq!(minimize(&SampleLoss::new(&[1.0], 1, |w, y| w[0] * y)).unwrap().status(), Status::NoMinimum);
    assert_eq!(
        minimize(&SampleLoss::new(&[1.0], 2, |w, y| w[1].powi(2) - (w[0] - y).powi(2))).unwrap().status(),
        Status::NoMinimum
    );
    let zeros = Data::dense(&X8, 1, &[0.0; 8]).unwrap();
    assert_eq!(
        minimize(&LinearModel::from_family(&zeros, Family::poisson()).with_intercept()).unwrap().status(),
        Status::NoMinimum
    );
}

#[test]
fn an_indicator_that_predicts_its_rows_is_named() {
    for n in [300, 60_000] {
        let mut problem = logistic(n, 4, 2);
        for (i, (row, y)) in problem.x.chunks_mut(4).zip(&mut problem.y).enumerate() {
            row[2] = f64::from(i % 50 == 0);
            *y *= 1.0 - row[2];
        }
        let data = problem.data();
        let [model, _] = logistic_models(&data);
        assert_eq!(converge(NewSamp::new(), &model).separating(&model), [2]);
        let model = model.with_l2(1e-3);
        assert_eq!(converge(NewSamp::new(), &model).separating(&model), [0usize; 0]);
    }
}

#[test]
fn duplicate_constant_and_zero_columns_are_named() {
    for n in [50, 40_000] {
        let clean = logistic(n, 3, 3);
        let minimum = newton::solve(&logistic_models(&clean.data())[0], 1e-14).1;
        type Column = fn(&[f64]) -> f64;
        let extras: [(Column, &[usize]); 4] = [
            (|row| row[1], &[1, 3]),
            (|_| 0.1, &[3]),
            (|_| 0.0, &[3]),
            (|row| 3.0 - row[0] + 0.1 * row[2], &[0, 2, 3, 4]),
        ];
        for (extra, named) in extras {
            let x: Vec<f64> =
                clean.x.chunks(3).flat_map(|row| [row[0], row[1], row[2], extra(row)]).collect();
            let fit = converge(NewSamp::new(), &logistic_models(&Data::dense(&x, 4, &clean.y).unwrap())[0]);
            assert!(
                (fit.objective() / minimum - 1.0).abs() < 1e-8 && fit.params().iter().all(|x| x.abs() < 20.0),
                "{fit:?}"
            );
            assert_eq!(fit.undetermined(), named);
        }
    }
}

/// With only indicators, each group's fitted probability is its share of positives.
#[test]
fn an_indicator_of_three_rows_in_half_a_million_is_exact_on_every_seed() {
    let n = 500_000;
    let rare = |i: usize| [7, 250_001, n - 2].contains(&i);
    let y: Vec<f64> = (0..n).map(|i| f64::from(if rare(i) { i != 7 } else { i % 5 == 0 })).collect();
    let share = (y.iter().sum::<f64>() - 2.0) / (n - 3) as f64;
    let base = (share / (1.0 - share)).ln();
    for flipped in [false, true] {
        let x: Vec<f64> = (0..n).map(|i| f64::from(rare(i) != flipped)).collect();
        let data = Data::dense(&x, 1, &y).unwrap();
        let [model, _] = logistic_models(&data);
        let expected = if flipped { [base - 2f64.ln(), 2f64.ln()] } else { [2f64.ln() - base, base] };
        let minimum = gradient(&model, &expected).0;
        for seed in 0..8 {
            let fit = converge(NewSamp::new().with_seed(seed), &model);
            assert!(fit.objective() / minimum - 1.0 < 3e-9 && fit.progress().passes < 12.0, "{fit:?}");
        }
        assert_near(converge(tight(), &model).params(), &expected, 1e-5);
    }
}

#[test]
fn exact_fits_and_tiny_shapes_converge() {
    let squares = |x: &[f64], p, y: &[f64], l2, intercept| {
        let data = Data::dense(x, p, y).unwrap();
        let model = LinearModel::from_family(&data, Family::least_squares()).with_l2(l2);
        converge(NewSamp::new(), &if intercept { model.with_intercept() } else { model }).params().to_vec()
    };
    assert_near(&squares(&X8, 1, &X8.map(|x| 0.1 * x + 0.7), 0.0, true), &[0.1, 0.7], 1e-14);
    assert_near(&squares(&X8, 1, &[0.1; 8], 0.0, true), &[0.0, 0.1], 1e-14);
    assert_near(&squares(&X8, 1, &[0.0; 8], 0.0, true), &[0.0, 0.0], 0.0);
    assert_near(&squares(&[3.0], 1, &[1.0], 0.0, false), &[1.0 / 3.0], 1e-15);
    assert_near(&squares(&[], 0, &[1.0, 2.0, 6.0], 0.0, true), &[3.0], 1e-15);
    // One row x has the ridge solution x·y / (‖x‖² + l2).
    assert_near(&squares(&[1.0, 2.0, 2.0], 3, &[5.0], 1.0, false), &[0.5, 1.0, 1.0], 1e-14);
    let large = logistic(60_000, 6, 4);
    let y: Vec<f64> = large.x.chunks(6).map(|row| row[0] - 0.3 * row[5] + 0.1).collect();
    assert_near(&squares(&large.x, 6, &y, 0.0, true), &[1.0, 0.0, 0.0, 0.0, 0.0, -0.3, 0.1], 1e-12);
    let quartic = SampleLoss::new(&[0.0], 1, |w, y| (w[0] - y).powi(4)).with_start([1.0]);
    assert!(converge(NewSamp::new(), &quartic).params()[0].abs() < 1e-10);
}

#[test]
fn a_tolerance_of_zero_stops_by_itself_at_the_best_point() {
    for n in [8, 500, 50_000] {
        let problem = if n == 8 { Problem { x: X8.into(), y: Y8.into(), p: 1 } } else { logistic(n, 7, 5) };
        for model in logistic_models(&problem.data()) {
            let fit = run(NewSamp::new().with_tolerance(0.0).unwrap(), &model);
            assert!(
                matches!(fit.status(), Status::Converged | Status::Stalled) && fit.progress().passes < 80.0,
                "{fit:?}"
            );
            assert!(gradient(&model, fit.params()).1.amax() < 1e-13);
        }
    }
}

#[test]
fn a_saddle_or_a_maximum_is_left() {
    let many = vec![1.0; 20_000];
    for samples in [&many[..1], &many] {
        for start in [[0.0, 0.0], [0.0, 3.0], [0.1, 0.0]] {
            let well = SampleLoss::new(samples, 2, |w, y| (w[0].powi(2) - y).powi(2) + w[1].powi(2) + 1.0)
                .with_start(start);
            let fit = converge(tight(), &well);
            assert_near(&[fit.params()[0].abs(), fit.params()[1]], &[1.0, 0.0], 1e-7);
        }
        // The diagonal of the Hessian is zero at the start.
        let product = SampleLoss::new(samples, 2, |w, y| (w[0] * w[1] - y).powi(2));
        assert!(converge(NewSamp::new(), &product).objective() < 1e-20);
    }
}

#[test]
fn weights_repeat_and_delete_rows() {
    let (x, y) = ([&X8[..], &[1e6]].concat(), [&Y8[..], &[0.0]].concat());
    let weighted =
        Data::dense(&x, 1, &y).unwrap().with_weights(&[1.0, 2.0, 1.0, 0.0, 1.0, 1.0, 2.0, 1.0, 0.0]).unwrap();
    let [x, y] = [X8, Y8].map(|values| [0, 1, 1, 2, 4, 5, 6, 6, 7].map(|row| values[row]));
    let repeated = Data::dense(&x, 1, &y).unwrap();
    for family in [Family::logistic(), Family::poisson()] {
        let [a, b] = [&weighted, &repeated].map(|data| {
            converge(tight(), &LinearModel::from_family(data, family).with_intercept().with_l2(0.1))
        });
        assert_near(
            &[a.params(), &[a.objective()]].concat(),
            &[b.params(), &[b.objective()]].concat(),
            1e-12,
        );
    }
}

#[test]
fn untidy_problems_reach_the_gap_in_few_passes() {
    let families =
        [Family::logistic(), Family::poisson(), Family::squared_hinge(), Family::huber(1.0).unwrap()];
    for design in [Design::Spiked(3), Design::HeavyTails, Design::WildScales, Design::RareLevels] {
        for family in families {
            let problem = Problem::new(design, family, (30_000, 14), -1.0, 6).sorted();
            let data = problem.data();
            let model = model(&data, family);
            let minimum = newton::solve(&model, 1e-13).1;
            for seed in 0..3 {
                let fit = converge(NewSamp::new().with_seed(seed), &model);
                assert!(
                    fit.objective() / minimum - 1.0 < 1e-8 && fit.progress().passes < 20.0,
                    "{design:?} {family:?} {fit:?}"
                );
            }
        }
    }
}

#[test]
fn a_fixed_rank_or_a_thin_sample_thresholds_and_still_converges() {
    let problem = Problem::spiked(20_000, 30, 3);
    let data = problem.data();
    let model = model(&data, Family::logistic());
    let minimum = newton::solve(&model, 1e-13).1;
    for solver in [NewSamp::new().with_rank(5), NewSamp::new().with_sample_size(120.0).unwrap()] {
        let fit = converge(solver, &model);
        assert!(fit.objective() / minimum - 1.0 < 1e-8);
        assert!(fit.history().iter().any(|progress| progress.threshold > 0.0 && progress.rank < 31));
    }
}

#[test]
fn the_bits_do_not_depend_on_the_thread_count() {
    let problem = logistic(60_000, 40, 7);
    let data = problem.data();
    let rows: Vec<_> = problem.x.chunks(40).zip(&problem.y).collect();
    let fits = |threads, seed| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let general = SampleLoss::new(&rows, 40, |w, &(x, y)| (w.dot(x).sigmoid() - y).powi(2));
        let solver = || NewSamp::new().with_seed(seed);
        pool.install(|| [converge(solver(), &model(&data, Family::logistic())), converge(solver(), &general)])
    };
    let one = fits(1, 3);
    assert_eq!(one, fits(3, 3));
    assert_ne!(one[0].params(), fits(3, 4)[0].params());
}

#[test]
fn a_callback_ends_the_run_at_its_best_point() {
    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let [model, _] = logistic_models(&data);
    let stop = |progress: &newsamp::Progress| {
        if progress.iterations == 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let fit = Minimizer::new(NewSamp::new()).with_callback(stop).run(&model).unwrap();
    assert_eq!((fit.status(), fit.objective()), (Status::Interrupted, gradient(&model, fit.params()).0));
    assert!(fit.objective() < fit.history()[0].cost);
}

/// The outlier's curvature vanishes in one step, and an older model that kept it would hide the gap.
#[test]
fn an_outliers_fading_curvature_does_not_fake_convergence() {
    for data_seed in 0..4 {
        let problem = Problem::new(Design::HeavyTails, Family::poisson(), (40_000, 12), 0.5, data_seed);
        let data = problem.data();
        let model = model(&data, Family::poisson());
        let positive = newsamp::Bounds::new([0.08; 13], [9.0; 13]).unwrap();
        let minimum = converge(tight().with_projection(positive.clone()), &model).objective();
        for seed in 0..5 {
            let fit = converge(NewSamp::new().with_seed(seed).with_projection(positive.clone()), &model);
            assert!(fit.objective() / minimum - 1.0 < 1e-8, "{fit:?}");
        }
    }
}
