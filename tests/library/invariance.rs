//! Changes to an objective that cannot matter change neither the answer nor, by much, the work.

use newsamp::dual::Var;
use newsamp::{Ball, Bounds, Data, Family, Fit, Folds, LinearModel, NewSamp, PenaltyPath};

use crate::support::*;

fn assert_alike(plain: &Fit, changed: &Fit) {
    let (before, after) = (plain.progress().passes, changed.progress().passes);
    assert!((changed.objective() / plain.objective() - 1.0).abs() < 1e-8, "{changed:?}");
    assert!(after <= 2.0 * before, "{before} passes became {after}");
}

#[test]
fn a_prior_of_zero_keeps_the_working_sets_and_the_dual_solver() {
    let (x, y) = wide_normals(100, 4000, 1);
    let data = Data::dense(&x, 4000, &y).unwrap();
    for (l1, l2) in [(0.05, 0.0), (0.0, 0.01), (0.05, 0.01)] {
        let model =
            || LinearModel::from_family(&data, Family::logistic()).with_intercept().with_l1(l1).with_l2(l2);
        let changed = converge(NewSamp::new(), &model().with_penalty(|w| w[0] * 0.0));
        assert_alike(&converge(NewSamp::new(), &model()), &changed);
    }
}

#[test]
fn a_ridge_written_as_a_prior_is_the_ridge_on_every_fold_and_working_set() {
    let (x, y) = wide_normals(60, 1500, 2);
    let data = Data::dense(&x, 1500, &y).unwrap();
    let model = || LinearModel::from_family(&data, Family::logistic()).with_intercept();
    let prior = model().with_penalty(|w| 0.05 * w[..1500].iter().map(|x| x.powi(2)).sum::<Var>());
    let path =
        || PenaltyPath::new().with_lambdas([0.15, 0.1, 0.05]).with_folds(Folds::random(60, 3, 0).unwrap());
    let (plain, changed) = (path().run(&model().with_l2(0.1)).unwrap(), path().run(&prior).unwrap());
    assert!(plain.converged() && changed.converged() && changed.passes() <= 2.0 * plain.passes());
    for (a, b) in plain.points().iter().zip(changed.points()) {
        assert_near(&[b.objective(), b.cv_mean().unwrap()], &[a.objective(), a.cv_mean().unwrap()], 1e-4);
    }
}

#[test]
fn a_constraint_that_never_binds_keeps_the_dual_solver() {
    let (x, y) = wide_normals(40, 12_000, 3);
    let data = Data::dense(&x, 12_000, &y).unwrap();
    let model = LinearModel::from_family(&data, Family::squared_hinge()).with_intercept().with_l2(1e-3);
    let bounds = Bounds::new(vec![-1000.0; 12_001], vec![f64::INFINITY; 12_001]).unwrap();
    let plain = converge(NewSamp::new(), &model);
    assert_alike(&plain, &converge(NewSamp::new().with_projection(bounds), &model));
    assert_alike(&plain, &converge(NewSamp::new().with_projection(Ball::new(1000.0).unwrap()), &model));
}
