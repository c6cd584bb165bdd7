//! Losses that fade exponentially: outliers that hide a gap, and minima that do or do not exist.

use newsamp::{Ball, Bounds, Data, Family, LinearModel, Minimizer, NewSamp, SampleLoss, Status, minimize};
use newsamp_benches::newton;
use newsamp_benches::problems::{Design, Problem};

use crate::support::*;

/// A row far out on its own side has no loss, so the minimum is that of the other rows.
#[test]
fn a_code_for_missing_does_not_fake_convergence() {
    for (n, outliers) in [(200, 1), (5000, 1), (50_000, 50), (400_000, 1)] {
        for family in [Family::logistic(), Family::poisson()] {
            let clean = Problem::new(Design::Correlated, family, (n, 2), 0.0, 1);
            let (best, minimum) =
                newton::solve(&LinearModel::from_family(&clean.data(), family).with_intercept(), 1e-14);
            for code in [999_999_999.0, 1e13, 1e20] {
                let mut dirty = clean.clone();
                dirty.x.extend([-code * best[0].signum(), 0.5].repeat(outliers));
                dirty.y.extend(vec![0.0; outliers]);
                let data = dirty.data();
                for seed in 0..3 {
                    let fit = converge(
                        NewSamp::new().with_seed(seed),
                        &LinearModel::from_family(&data, family).with_intercept(),
                    );
                    let gap = fit.objective() * (n + outliers) as f64 / (minimum * n as f64) - 1.0;
                    assert!(gap.abs() < 1e-8, "{n} {family:?} {code:e}: {fit:?}");
                }
            }
        }
    }
}

#[test]
fn a_separated_reference_level_names_every_parameter_that_escapes() {
    let x = [0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0];
    let data = Data::dense(&x, 2, &[0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0]).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
    assert_eq!(converge(NewSamp::new(), &model).separating(&model), [0, 1, 2]);
}

#[test]
fn no_minimum_is_reported_only_where_there_is_none() {
    let status = |data: &Data, family, l2, solver| {
        run(solver, &LinearModel::from_family(data, family).with_intercept().with_l2(l2)).status()
    };
    let (zeros, apart) = (Data::dense(&X8, 1, &[0.0; 8]).unwrap(), [0.0, 0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 2.0]);
    assert_eq!(status(&zeros, Family::poisson(), 1.0, NewSamp::new()), Status::NoMinimum);
    for family in [Family::multinomial(3), Family::reference_multinomial(3)] {
        assert_eq!(
            status(&Data::dense(&X8, 1, &apart).unwrap(), family.unwrap(), 0.0, NewSamp::new()),
            Status::NoMinimum
        );
    }
    let two = Data::dense(&[-2.0, -1.0, 1.0, 2.0], 1, &[0.0, 0.0, 1.0, 1.0]).unwrap();
    assert_eq!(
        status(&two, Family::logistic(), 0.0, NewSamp::new().with_projection(Ball::new(50.0).unwrap())),
        Status::Converged
    );

    let capped = Bounds::new([f64::NEG_INFINITY; 2], [50.0, f64::INFINITY]).unwrap();
    assert_eq!(
        status(&two, Family::logistic(), 0.0, NewSamp::new().with_projection(capped)),
        Status::Converged
    );

    for scale in [1.0, 1e-4, 1e-6] {
        let points: Vec<(f64, f64)> = (1..=50).map(f64::from).map(|t| (t, scale * t.powf(1.5))).collect();
        let power_law = SampleLoss::new(&points, 2, |w, &(t, y)| (w[0] * (w[1] * t.ln()).exp() - y).powi(2));
        let fit = Minimizer::new(NewSamp::new()).with_start([1.0, 1.0]).run(&power_law).unwrap();
        assert!(fit.converged() && (fit.params()[1] - 1.5).abs() < 1e-9, "{fit:?}");
    }
    let quartic = minimize(&SampleLoss::new(&[5.0], 1, |w, y| (w[0] - y).powi(4))).unwrap();
    assert!(quartic.converged() && (quartic.params()[0] - 5.0).abs() < 1e-6);
}

#[test]
fn a_decay_is_found_from_zero() {
    for (height, rate, floor, end) in [(2.0, 1.3, 0.5, 5.0), (2.0, 1.3, 0.5, 2.0), (1.0, 3.0, 0.0, 1.0)] {
        let points: Vec<(f64, f64)> = (0..200)
            .map(|i| f64::from(i) * end / 200.0)
            .map(|t: f64| (t, height * (-rate * t).exp() + floor))
            .collect();
        let decay = SampleLoss::new(&points, 3, |w, &(t, y)| (w[0] * (-w[1] * t).exp() + w[2] - y).powi(2));
        assert_near(converge(NewSamp::new(), &decay).params(), &[height, rate, floor], 1e-9);
    }
}

/// The limit of such a row is a bound: its coefficient may not be positive.
#[test]
fn codes_in_several_columns_do_not_fake_convergence() {
    let (n, mut failures) = (200, Vec::new());
    for seed in 0..300 {
        let clean = logistic(n, 5, seed);
        let mut dirty = clean.clone();
        for column in [0, 1, 3] {
            dirty.x.extend((0..5).map(|j| if j == column { 999_999_999.0 } else { 0.0 }));
            dirty.y.push(0.0);
        }
        let (share, inf) = (n as f64 / (n + 3) as f64, f64::INFINITY);
        let signs = Bounds::new([-inf; 6], [0.0, 0.0, inf, 0.0, inf, inf]).unwrap();
        for (l1, l2) in [(0.03, 0.0), (0.0, 0.03)] {
            let fit = |problem: &Problem, solver, factor: f64| {
                let data = problem.data();
                let model = LinearModel::from_family(&data, Family::logistic()).with_intercept();
                factor * converge(solver, &model.with_l1(l1 / factor).with_l2(l2 / factor)).objective()
            };
            let gap = fit(&dirty, NewSamp::new(), 1.0)
                / fit(&clean, tight().with_projection(signs.clone()), share)
                - 1.0;
            failures.extend((gap.abs() > 1e-7).then_some((seed, l1, gap)));
        }
    }
    assert_eq!(failures, []);
}
