//! Inputs that tempt a solver to a wrong verdict, each with the right one.

use newsamp::dual::{Params, Var, norm};
use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{Data, Family, FiniteSum, Fit, LinearModel, Minimizer, NewSamp, SampleLoss, Status, minimize};
use newsamp_benches::hunt::{Route, hunt};
use newsamp_benches::newton;
use newsamp_benches::problems::{Design, Problem, normal};
use rand::Rng;
use rand_distr::{Distribution, Poisson};

use crate::support::*;

fn from(start: &[f64], objective: &impl FiniteSum) -> Fit {
    Minimizer::new(NewSamp::new()).with_start(start).run(objective).unwrap()
}

/// Minimises a plain function.
fn descend(start: &[f64], function: impl Fn(&Params) -> Var + Sync) -> Fit {
    from(start, &SampleLoss::new(&[()], start.len(), |w, ()| function(w)))
}

#[track_caller]
fn assert_converged(fit: &Fit, expected: &[f64], tolerance: f64) {
    assert!(fit.converged(), "{fit:?}");
    assert_near(fit.params(), expected, tolerance);
}

/// Three rows and three parameters fit exactly, so the answer solves x·θ = ln y.
#[test]
fn far_starts_of_exponential_losses_reach_the_minimum() {
    let data = Data::dense(&[-1.0, 1.0, -2.0, -3.0, 1.0, -3.0], 2, &[4.0, 4.0, 5.0]).unwrap();
    let slope = 1.25f64.ln() / 3.0;
    let expected = [slope, -slope / 4.0, 4f64.ln() + 1.25 * slope];
    let rng = &mut rng(1);
    let starts = (0..150).map(|_| [(); 3].map(|()| rng.random_range(-60.0..60.0)));
    for start in starts.chain([[-40.0; 3]]) {
        for model in [
            LinearModel::from_family(&data, Family::poisson()),
            LinearModel::from_family(&data, Family::gamma()),
            LinearModel::from_cumulant(&data, |z| z.exp()),
        ] {
            assert_converged(&from(&start, &model.with_intercept()), &expected, 1e-7);
        }
    }
}

/// With δ = 1.345 only the outlier is beyond δ, so the answer solves linear equations.
#[test]
fn a_huber_outlier_may_be_any_distance_out() {
    let x: Vec<f64> = (1..=10).map(f64::from).collect();
    for outlier in [1e2, 1e6, 1e12, 1e20, 1e50, 1e150] {
        let y = [3.1, 4.8, 7.2, 9.1, outlier, 12.9, 15.2, 16.8, 19.1, 21.0];
        let (data, rows) = (Data::dense(&x, 1, &y).unwrap(), x.iter().zip(y).collect::<Vec<_>>());
        let built_in = LinearModel::from_family(&data, Family::huber(1.345).unwrap()).with_intercept();
        let general = SampleLoss::new(&rows, 2, |w, &(&x, y)| {
            let size = (w[0] * x + w[1] - y).abs();
            if size <= 1.345 { 0.5 * size * size } else { (size - 0.6725) * 1.345 }
        });
        for fit in [minimize(&built_in).unwrap(), minimize(&general).unwrap()] {
            assert_converged(&fit, &[1.98713, 1.24318], 5e-6);
        }
    }
}

#[test]
fn a_huber_outlier_among_many_rows_changes_nothing() {
    let family = Family::huber(1.0).unwrap();
    let mut problem = Problem::new(Design::Correlated, family, (60_000, 8), 5.0, 1);
    let mut fit = |outlier: f64| {
        problem.y[777] = outlier;
        converge(NewSamp::new(), &LinearModel::from_family(&problem.data(), family).with_intercept())
    };
    let near = fit(1e3);
    for far in [1e9, 1e20, 1e100].map(fit) {
        assert_near(far.params(), near.params(), 3e-4);
        assert!(far.progress().passes < 3.0 * near.progress().passes, "{far:?}");
    }
}

#[test]
fn a_constant_changes_neither_the_verdict_nor_the_answer() {
    for constant in [1e6, -1e9, 1e15, -0.5] {
        for n in [40, 50_000] {
            let problem = logistic(n, 3, 1);
            let (data, rows) = (problem.data(), problem.x.chunks(3).zip(&problem.y).collect::<Vec<_>>());
            let plain = LinearModel::from_family(&data, Family::logistic());
            let minimum = newton::solve(&plain, 1e-14).1;
            let general =
                SampleLoss::new(&rows, 3, |w, &(x, y)| w.dot(x).softplus() - w.dot(x) * y + constant);
            let linear = LinearModel::new(&data, |z, y| z.softplus() - z * y + constant);
            for fit in [converge(NewSamp::new(), &general), converge(NewSamp::new(), &linear)] {
                assert!(gradient(&plain, fit.params()).0 / minimum - 1.0 < 1e-8, "{constant} {fit:?}");
            }
        }
        let valley = |w: &Params| 100.0 * (w[1] - w[0] * w[0]).powi(2) + (1.0 - w[0]).powi(2) + constant;
        assert_converged(&descend(&[-1.2, 1.0], valley), &[1.0, 1.0], 1e-7);
        let apart = Data::dense(&[-2.0, -1.0, 1.0, 2.0], 1, &[-1.0, -1.0, 1.0, 1.0]).unwrap();
        let separable = LinearModel::new(&apart, |z, y| (-z * y).softplus() + constant).with_intercept();
        assert_eq!(minimize(&separable).unwrap().status(), Status::NoMinimum);
    }
}

/// It says nothing of its rows' gradients.
#[test]
fn a_hand_written_objective_may_hold_a_constant_too() {
    struct Raised;
    impl FiniteSum for Raised {
        fn dim(&self) -> usize {
            1
        }
        fn rows(&self) -> usize {
            1
        }
        fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> newsamp::Result<f64> {
            gradient[0] = (theta[0] - 3.0).sinh();
            Ok((theta[0] - 3.0).cosh() + 1e12)
        }
        fn curvature(&self, theta: &[f64], _: &newsamp::Sample) -> newsamp::Result<DMatrix<f64>> {
            Ok(DMatrix::from_element(1, 1, (theta[0] - 3.0).cosh()))
        }
    }
    assert_converged(&minimize(&Raised).unwrap(), &[3.0], 1e-8);
}

#[test]
fn a_variance_that_shrinks_to_nothing_has_no_minimum() {
    for (y, start) in [(3.0, [0.0, 0.0]), (0.1, [5.0, 2.0]), (-7e5, [1.0, 1.0]), (0.0, [1.0, 0.0])] {
        let fit = descend(&start, |w| w[1] + 0.5 * ((y - w[0]) / w[1].exp()).powi(2));
        assert_eq!(fit.status(), Status::NoMinimum, "{y}: {fit:?}");
    }
    let y = X8.map(|x| 0.1 * x + 0.7);
    let exact = Data::dense(&X8, 1, &y).unwrap();
    let model = LinearModel::multi(&exact, 2, |z, y| z[1] + 0.5 * ((y - z[0]) / z[1].exp()).powi(2));
    assert_eq!(minimize(&model.with_intercept()).unwrap().status(), Status::NoMinimum);
}

#[test]
fn a_point_without_slope_or_curvature_is_left_downhill() {
    for dim in [1, 2, 9] {
        let fit = descend(&vec![0.0; dim], |w| (norm(w) - 1.0).powi(2));
        assert!(fit.converged() && (norm(fit.params()) - 1.0).abs() < 1e-9, "{fit:?}");
    }
    assert_converged(&descend(&[0.0], |w| (w[0].powi(3) - 8.0).powi(2)), &[2.0], 1e-12);
    assert_converged(&descend(&[0.0], |w| (w[0].powi(3) + 1e-9).powi(2)), &[-1e-3], 1e-12);
    let diagonal = descend(&[0.0; 2], |w| (w[0] - w[1]).powi(2) + ((w[0] + w[1]).powi(3) - 8.0).powi(2));
    assert_converged(&diagonal, &[1.0, 1.0], 1e-9);
    assert_eq!(descend(&[1.0], |w| w[0].powi(3)).status(), Status::NoMinimum);
    assert_eq!(descend(&[7.0], |w| (w[0] - 5.0).powi(3) + 1.0).status(), Status::NoMinimum);
    assert_eq!(descend(&[1.0, 1.0], |w| w[0].powi(3) + w[1].cosh()).status(), Status::NoMinimum);
    assert_eq!(descend(&[1.0], |w| -w[0].ln()).status(), Status::NoMinimum);
    assert_converged(&descend(&[1.0], |w| 1e-20 * w[0] - w[0].ln()), &[1e20], 1e-6);
}

#[test]
fn a_flat_end_of_a_non_convex_fit_is_a_plateau() {
    // The best saturation curve for a constant has an infinite rate.
    let level = [(1.0, 5.2), (2.0, 4.9), (3.0, 5.0), (4.0, 4.9)];
    let saturation = SampleLoss::new(&level, 2, |w, &(t, y)| (-w[0] * (-w[1] * t).exp_m1() - y).powi(2));
    // The best hyperbola for a straight line has an infinite height and knee.
    let line = [(1.0, 0.9), (2.0, 2.0), (3.0, 3.0), (4.0, 4.2)];
    let hyperbola = SampleLoss::new(&line, 2, |w, &(t, y)| (w[0] * t / (w[1] + t) - y).powi(2));
    for start in [[1.0, 1.0], [5.0, 3.0], [9.0, 900.0]] {
        for fit in [from(&start, &saturation), from(&start, &hyperbola)] {
            assert_eq!(fit.status(), Status::Plateau, "{start:?} {fit:?}");
        }
    }
}

#[test]
fn a_flat_minimum_is_a_minimum() {
    let data = Data::dense(&[1.0, 2.0, 3.0], 1, &[3.0, 5.0, 7.0]).unwrap();
    for power in [4, 6, 8] {
        let model = LinearModel::new(&data, |z, y| (z - y).powi(power)).with_intercept();
        assert_converged(&minimize(&model).unwrap(), &[2.0, 1.0], 1e-9);
    }
    let apart = Data::dense(&[-2.0, -1.0, 1.0, 2.0], 1, &[-1.0, -1.0, 1.0, 1.0]).unwrap();
    for (power, start) in [(2, 0.0), (3, 0.0), (8, -50.0)] {
        let hinge = LinearModel::new(&apart, |z, y| (1.0 - z * y).max(0.0).powi(power));
        let fit = from(&[start], &hinge);
        assert!(fit.converged() && fit.objective() < 1e-25, "{power}: {fit:?}");
    }
}

#[test]
fn a_separated_level_of_a_convex_closure_is_converged_and_named() {
    let mut problem = logistic(300, 4, 2);
    for (i, (row, y)) in problem.x.chunks_mut(4).zip(&mut problem.y).enumerate() {
        row[2] = f64::from(i % 50 == 0);
        *y *= 1.0 - row[2];
    }
    let data = problem.data();
    let model = LinearModel::new(&data, |z, y| z.softplus() - z * y).with_intercept();
    assert_eq!(converge(NewSamp::new(), &model).separating(&model), [2]);
}

/// Newton's method with a fresh Hessian takes 1.5 to 1.8 steps for each parameter.
#[test]
fn a_long_curved_valley_takes_about_as_many_steps_as_newton() {
    for p in [70, 100, 150] {
        let start: Vec<f64> = (0..p).map(|j| if j % 2 == 0 { -1.2 } else { 1.0 }).collect();
        let link = |w: &[Var]| 100.0 * (w[1] - w[0] * w[0]).powi(2) + (1.0 - w[0]).powi(2);
        let fit = descend(&start, |w| w.windows(2).map(link).sum());
        // The first parameter has a second local minimum near −1.
        assert!(fit.converged() && fit.progress().iterations < 2 * p, "{:?}", fit.progress());
        assert_near(&fit.params()[20..], &vec![1.0; p as usize - 20], 1e-8);
    }
}

#[test]
fn a_general_closure_finds_one_wild_sample() {
    for n in [5000, 100_000] {
        let mut points: Vec<(f64, f64)> =
            (0..n).map(|i| (f64::from(i % 7), 2.0 * f64::from(i % 7) + 1.0 + f64::from(i).sin())).collect();
        points[0].0 = 9_999_999_999.0;
        // The line must pass through the wild point, so it is all but level, at the mean of the others.
        let others = DVector::from_iterator(n as usize - 1, points[1..].iter().map(|point| point.1));
        let minimum = others.variance() * f64::from(n - 1) / f64::from(n);
        let line = SampleLoss::new(&points, 2, |w, &(x, y)| (w[0] * x + w[1] - y).powi(2));
        for seed in 0..4 {
            let fit = converge(NewSamp::new().with_seed(seed), &line);
            assert!(
                (fit.objective() / minimum - 1.0).abs() < 1e-5 && fit.progress().passes < 40.0,
                "{fit:?}"
            );
        }
    }
}

#[test]
fn a_few_stiff_samples_among_many_are_found() {
    enum Term {
        Count(usize, f64),
        Bend(usize),
    }
    let rng = &mut rng(1);
    let count = |i: usize| {
        let rate = (1.0 + ((i % 200) as f64 / 20.0).sin() + 0.1 * normal(rng)).exp();
        Term::Count(i % 200, Poisson::new(rate).unwrap().sample(rng))
    };
    let terms: Vec<Term> = (0..100_000).map(count).chain((0..198).map(Term::Bend)).collect();
    let smooth = SampleLoss::new(&terms, 200, |w, term| match *term {
        Term::Count(bin, y) => w[bin].exp() - w[bin] * y,
        Term::Bend(j) => 500.0 * (w[j] - 2.0 * w[j + 1] + w[j + 2]).powi(2),
    });
    let minimum = newton::solve(&smooth, 1e-13).1;
    for seed in 0..3 {
        let fit = converge(NewSamp::new().with_seed(seed), &smooth);
        assert!(fit.objective() - minimum < 1e-8 * minimum.abs() && fit.progress().passes < 16.0, "{fit:?}");
    }
}

#[test]
fn equal_and_empty_columns_have_a_spectrum() {
    for (equal, empty) in [(16, 64), (40, 3), (30, 90)] {
        let x: Vec<f64> =
            [1.0, 2.0, 4.0].iter().flat_map(|&x| [vec![x; equal], vec![0.0; empty]].concat()).collect();
        let data = Data::dense(&x, equal + empty, &[1.0, 3.0, 4.0]).unwrap();
        let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
        // The straight line through these points leaves a sum of squares of 9/14.
        assert_near(&[converge(NewSamp::paper(3, 3), &model).objective()], &[9.0 / 14.0 / 6.0], 1e-8);
    }
}

/// An absolute loss has a kink at the median, where no Hessian sees the minimum.
#[test]
fn a_minimum_in_a_kink_is_known_by_the_slopes_on_its_sides() {
    let rng = &mut rng(2);
    for n in [3, 21, 201] {
        let mut y: Vec<f64> = (0..n).map(|_| 5.0 + normal(rng)).collect();
        let fit = minimize(&SampleLoss::new(&y, 1, |w, y| (w[0] - y).abs())).unwrap();
        y.sort_by(f64::total_cmp);
        assert_converged(&fit, &[y[n / 2]], 1e-8);
    }
}

/// Seeds of the hunt, beyond its quick slice, that each need one of the rarer safeguards.
#[test]
fn rare_cases_of_the_hunt_stay_mended() {
    for seed in [
        1036, 1230, 1262, 1431, 1487, 3318, 3424, 3431, 6331, 6518, 7865, 8285, 8391, 9752, 17839, 19539,
        3977, 50913, 54288, 4458, 5123, 9841, 52018, 55179, 53151, 53352, 59181, 60087, 62636, 67804, 68582,
    ] {
        let tally = hunt(seed..seed + 1, Route::Chosen);
        assert!(tally.findings.is_empty(), "{tally}");
    }
}

/// These cancel terms of the size of z, so deep in a tail their values and slopes are all rounding error.
#[test]
fn carelessly_written_logistic_losses_have_no_minimum_on_separable_classes() {
    for seed in 0..40 {
        let mut problem = logistic(6 + 3 * seed as usize, 2, seed);
        problem.y = problem.x.chunks(2).map(|row| f64::from(row[0] > problem.x[0])).collect();
        problem.x.extend([problem.x[0] + 1.0, 0.0]);
        problem.y.push(1.0);
        let data = problem.data();
        for model in [
            LinearModel::new(&data, |z, y| z.softplus() - z * y),
            LinearModel::new(&data, |z, y| (z * (1.0 - 2.0 * y)).exp().ln_1p()),
        ] {
            let fit = minimize(&model.with_intercept()).unwrap();
            assert_eq!(fit.status(), Status::NoMinimum, "{seed}: {fit:?}");
        }
    }
}

/// The steps shrink only by a third each, which must not be taken for a drift.
#[test]
fn a_flat_minimum_of_a_non_convex_fit_is_no_plateau() {
    let fit =
        descend(&[0.1, 0.0], |w| (w[0] * w[0] - 1.0).powi(2) + (w[1] - 2.0).powi(4) + (w[0] - 3.0).powi(2));
    assert!(fit.converged() && (fit.params()[1] - 2.0).abs() < 1e-2, "{fit:?}");
    let points: Vec<(f64, f64)> =
        (0..30).map(f64::from).map(|t| (t / 10.0, (t / 20.0).exp() + 0.1 * t.sin())).collect();
    let redundant = SampleLoss::new(&points, 3, |w, &(t, y)| (w[0] * (w[1] + w[2] * t).exp() - y).powi(2));
    let fit = from(&[3.0, 1.0, -1.0], &redundant);
    assert!(fit.converged() && fit.undetermined() == [0, 1], "{fit:?}");
}
