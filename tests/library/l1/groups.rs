//! The group lasso, against closed forms and the optimality conditions.

use newsamp::{
    AtomicCheckpoint, Bounds, Data, Error, Family, Fit, Folds, LinearModel, Minimizer, NewSamp, PenaltyPath,
    SampleLoss, TableLoss, minimize,
};
use newsamp_benches::routed::Routed;

use super::case::{Case, LOSSES, Loss};
use super::{optimality, paths};
use crate::support::*;

/// Five means. The first two have a length of 5, the next two one of 0.5, and the last is in no group.
const MEANS: [f64; 5] = [3.0, -4.0, 0.3, 0.4, 2.0];
const GROUPS: [[usize; 2]; 2] = [[0, 1], [2, 3]];

/// The minimum of ½‖θ − MEANS‖² under a penalty of this strength.
fn shrunk(l1: f64) -> Vec<f64> {
    let lengths = [5.0, 5.0, 0.5, 0.5].map(|length| length / 2f64.sqrt());
    MEANS
        .iter()
        .zip(lengths.into_iter().chain([2.0]))
        .map(|(mean, length)| mean * (1.0 - l1 / length).max(0.0))
        .collect()
}

#[test]
fn each_objective_shrinks_a_group_as_a_whole() {
    let axes = Vec::from_iter((0..25).map(|k| f64::from(k % 6 == 0) * 5f64.sqrt()));
    let y = MEANS.map(|mean| mean * 5f64.sqrt());
    let data = Data::dense(&axes, 5, &y).unwrap();
    let linear = LinearModel::from_family(&data, Family::least_squares()).with_l1(0.5).with_groups(GROUPS);
    let sum = SampleLoss::new(&[0, 1, 2, 3, 4], 5, |w, &k| 2.5 * (w[k] - MEANS[k]).powi(2));
    let sum = sum.with_groups(GROUPS).with_l1(0.5);
    let table = TableLoss::new(&[MEANS], 5, |w, row| {
        (1..5).fold((w[0] - row[0]).powi(2), |sum, k| sum + (w[k] - row[k]).powi(2)) * 0.5
    });
    let fits = [
        converge(tight(), &linear),
        converge(tight(), &Routed::by_products(&linear)),
        converge(tight(), &sum),
        converge(tight(), &Routed::by_factor(&sum)),
        converge(tight(), &table.with_groups(GROUPS).with_l1(0.5)),
    ];
    let expected = shrunk(0.5);
    let loss: f64 = expected.iter().zip(MEANS).map(|(x, mean)| 0.5 * (x - mean).powi(2)).sum();
    let value = loss + 0.5 * (2f64.sqrt() * expected[0].hypot(expected[1]) + expected[4]);
    for fit in fits {
        assert_near(fit.params(), &expected, 1e-7);
        assert_eq!(fit.params()[2..4], [0.0; 2]);
        assert_near(&[fit.objective()], &[value], 1e-12);
    }
    assert_near(&[gradient(&linear, &expected).0], &[value], 1e-14);
}

#[test]
fn the_automatic_grid_begins_where_the_first_group_enters() {
    let sum =
        || SampleLoss::new(&[0, 1, 2, 3, 4], 5, |w, &k| 2.5 * (w[k] - MEANS[k]).powi(2)).with_groups(GROUPS);
    for own in [0.0, 0.1] {
        let path = PenaltyPath::new().with_count(6).with_min_ratio(0.02).run(&sum().with_l1(own)).unwrap();
        assert!(path.converged() && path.points()[0].nonzero().is_empty());
        assert_near(&[path.points()[0].lambda()], &[5.0 / 2f64.sqrt() - own], 1e-12);
        path.points()
            .iter()
            .for_each(|point| assert_near(&point.params(), &shrunk(own + point.lambda()), 1e-4));
    }
}

#[test]
fn fits_meet_the_optimality_conditions() {
    optimality::check_changed((60, 8), 0..300, false, Case::grouped);
    optimality::check_changed((12_000, 12), 0..20, false, Case::grouped);
}

#[test]
fn working_sets_take_whole_groups() {
    optimality::check_changed((40, 300), 0..40, false, Case::grouped);
    optimality::check_changed((30, 4500), 0..4, false, Case::grouped);
}

#[test]
fn products_meet_the_optimality_conditions() {
    optimality::check_changed((200, 20), 0..150, true, Case::grouped);
}

#[test]
fn every_point_of_a_path_is_a_minimum() {
    for (shape, seeds, by_products) in [((60, 8), 60, false), ((40, 300), 10, false), ((200, 20), 30, true)] {
        paths::check_cases(seeds, by_products, |seed| {
            Case::new(LOSSES[seed as usize % LOSSES.len()], shape, seed).grouped()
        });
    }
}

#[test]
fn cross_validation_scores_fits_without_each_fold() {
    let problem = logistic(300, 6, 5);
    let (data, folds) = (problem.data(), Folds::random(300, 3, 1).unwrap());
    let model = |data| LinearModel::from_family(data, Family::logistic()).with_groups([0..4, 4..6]);
    let weights = |is_in: bool| {
        [0, 1, 2]
            .map(|fold| Vec::from_iter(folds.labels().iter().map(|&own| f64::from((own == fold) == is_in))))
    };
    let weights = [weights(false), weights(true)];
    let [rests, held_out] = weights
        .each_ref()
        .map(|all| all.each_ref().map(|weights| data.clone().with_weights(weights).unwrap()));
    let path = PenaltyPath::new()
        .with_folds(folds.clone())
        .with_count(5)
        .with_min_ratio(0.05)
        .run(&model(&data))
        .unwrap();
    for point in path.points() {
        let loss = |fold: usize| {
            let fit = converge(tight(), &model(&rests[fold]).with_l1(point.lambda()));
            gradient(&model(&held_out[fold]), fit.params()).0 / 3.0
        };
        assert_near(&[point.cv_mean().unwrap()], &[(0..3).map(loss).sum()], 1e-4);
    }
}

#[test]
fn threads_and_checkpoints_change_no_bit() {
    for shape in [(20_000, 12), (300, 2000)] {
        let case = Case::new(Loss::Logistic, shape, 3).with_strength(0.01).grouped();
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| case.with_objective(|objective| converge(tight(), &objective)))
        });
        let folder = tempfile::tempdir().unwrap();
        let resume = |case: &Case, limit| {
            let checkpoint = AtomicCheckpoint::new(folder.path().join("run"), &tight());
            case.with_objective(|objective| {
                Minimizer::new(tight()).with_checkpoint(checkpoint).with_max_iters(limit).run(&objective)
            })
        };
        let resumed = (1..50).map(|limit| resume(&case, limit).unwrap()).find(Fit::converged).unwrap();
        assert!(one == three && one.progress().iterations > 1);
        assert_eq!((resumed.params(), resumed.progress()), (one.params(), one.progress()));
        let mut other = case.clone();
        other.groups.remove(0);
        assert_says(resume(&other, 99), "L1 penalty");
    }
}

#[test]
fn a_group_determines_the_shares_of_equal_columns() {
    let twins = Vec::from_iter(X8.iter().flat_map(|&x| [x, x]));
    let data = Data::dense(&twins, 2, &Y8).unwrap();
    let model = LinearModel::from_family(&data, Family::logistic())
        .with_intercept()
        .with_l1(0.01)
        .with_groups([[0, 1]]);
    for fit in [converge(tight(), &model), converge(tight(), &Routed::by_products(&model))] {
        assert!(fit.params()[0] > 0.0 && fit.undetermined().is_empty(), "{fit:?}");
        assert_near(&fit.params()[..1], &fit.params()[1..2], 1e-7);
    }
}

#[test]
fn bad_groups_and_bounds_are_refused_by_name() {
    let data = Data::dense(&X8, 2, &Y8[..4]).unwrap();
    let model = || LinearModel::from_family(&data, Family::least_squares()).with_intercept();
    assert_says(minimize(&model().with_l1(0.1).with_groups([0..2, 1..2])), "overlap");
    assert_says(minimize(&model().with_groups([[0, 0]])), "overlap");
    assert_says(minimize(&model().with_groups([[1, 2]])), "below 2");
    assert_says(
        minimize(&SampleLoss::new(&X8, 1, |w, _| w[0] * w[0]).with_groups([[usize::MAX]])),
        "below 1",
    );

    let bounded = || NewSamp::new().with_projection(Bounds::new([0.0; 3], [9.0; 3]).unwrap());
    let grouped = || model().with_groups([[0, 1]]);
    let is_refused = |error| matches!(error, Error::Unsupported { what: "a group lasso", .. });
    assert!(Minimizer::new(bounded()).run(&grouped().with_l1(0.1)).is_err_and(is_refused));
    assert!(PenaltyPath::new().with_solver(bounded()).run(&grouped()).is_err_and(is_refused));
    assert_says(
        PenaltyPath::new().with_factors([0.0, 1.0, 0.0]).run(&grouped().with_l1(0.1)),
        "part of a group",
    );
    for extreme in [1e-300, 1e300] {
        converge(NewSamp::new(), &grouped().with_l1(extreme));
    }
}
