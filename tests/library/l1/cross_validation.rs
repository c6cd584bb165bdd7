//! Folds, and held-out losses against fits to copies of the other rows.

use newsamp::{Data, Error, Family, FiniteSum, Folds, LinearModel, PathFit, PenaltyPath, SampleLoss};
use newsamp_benches::problems::Problem;

use super::case::{Case, LOSSES};
use crate::support::*;

fn lasso<'a>(data: &'a Data<'a>) -> LinearModel<'a> {
    LinearModel::from_family(data, Family::logistic()).with_intercept().with_standardization()
}

fn validate(objective: &dyn FiniteSum, folds: &Folds) -> PathFit {
    let path = PenaltyPath::new().with_solver(tight()).with_count(8).with_min_ratio(0.02);
    path.with_folds(folds.clone()).run(objective).unwrap()
}

/// The weight of one fold, and its mean loss under a fit to a copy of the other rows.
fn by_hand(
    problem: &Problem,
    weights: &[f64],
    offsets: &[f64],
    is_out: impl Fn(usize) -> bool,
    l1: f64,
) -> (f64, f64) {
    let (p, (out, rest)): (usize, (Vec<usize>, Vec<usize>)) =
        (problem.p, (0..weights.len()).partition(|&i| is_out(i)));
    let x: Vec<f64> = rest.iter().flat_map(|&i| &problem.x[i * p..][..p]).copied().collect();
    let [y, w, o] =
        [&problem.y[..], weights, offsets].map(|all| rest.iter().map(|&i| all[i]).collect::<Vec<_>>());
    let data = Data::dense(&x, p, &y).unwrap().with_weights(&w).unwrap().with_offsets(&o).unwrap();
    let fit = converge(tight(), &lasso(&data).with_l1(l1));
    let loss = |i: usize| {
        let z = offsets[i]
            + fit.params()[p]
            + (0..p).map(|j| fit.params()[j] * problem.x[i * p + j]).sum::<f64>();
        z.exp().ln_1p() - z * problem.y[i]
    };
    let weight: f64 = out.iter().map(|&i| weights[i]).sum();
    (weight, out.iter().map(|&i| weights[i] * loss(i)).sum::<f64>() / weight)
}

#[test]
fn held_out_losses_are_those_of_separate_fits() {
    for (n, p) in [(200, 6), (30_000, 14), (60, 250)] {
        let problem = logistic(n, p, 1);
        let (weights, offsets): (Vec<f64>, Vec<f64>) =
            (0..n).map(|i| ((i % 4) as f64, (i as f64).sin())).unzip();
        let data = problem.data().with_weights(&weights).unwrap().with_offsets(&offsets).unwrap();
        let folds = Folds::from_groups((0..n).map(|i| (i % 7).min(2))).unwrap();
        let path = validate(&lasso(&data), &folds);
        assert!(path.converged());
        for point in path.points() {
            let parts = [0, 1, 2].map(|fold| {
                by_hand(&problem, &weights, &offsets, |i| folds.labels()[i] == fold, point.lambda())
            });
            let mean_of = |term: &dyn Fn(f64) -> f64| {
                parts.iter().map(|&(weight, loss)| weight * term(loss)).sum::<f64>()
                    / weights.iter().sum::<f64>()
            };
            let mean = mean_of(&|loss| loss);
            let error = (mean_of(&|loss| (loss - mean).powi(2)) / 2.0).sqrt();
            assert_near(&[point.cv_mean().unwrap(), point.cv_std_error().unwrap()], &[mean, error], 1e-6);
        }
    }
}

#[test]
fn folds_that_share_a_pass_agree_with_paths_under_their_own_weights() {
    for seed in 0..40 {
        let (n, count) = (if seed < 30 { 300 } else { 5000 }, 3 + seed as usize % 3);
        let case = Case::new(LOSSES[seed as usize % LOSSES.len()], (n, 17), seed);
        let path = || PenaltyPath::new().with_solver(case.bounded(tight())).with_lambdas([1e-2, 9e-3, 8e-3]);
        let folds = Folds::from_groups((0..n).map(|i| i % count)).unwrap();
        let found = case.with_objective(|objective| path().with_folds(folds).run(objective)).unwrap();

        let mut expected = [0.0; 3];
        for fold in 0..count {
            let [mut training, mut held_out] = [(); 2].map(|()| case.clone());
            (0..n).for_each(|i| {
                (if i % count == fold { &mut training } else { &mut held_out }).weights[i] = 0.0
            });
            held_out.l1.iter_mut().chain(&mut held_out.l2).for_each(|strength| *strength = 0.0);
            let share = held_out.weights.iter().sum::<f64>() / case.weights.iter().sum::<f64>();
            let alone = training.with_objective(|objective| path().run(objective)).unwrap();
            for (sum, point) in expected.iter_mut().zip(alone.points()) {
                *sum += share * held_out.with_objective(|objective| gradient(&objective, &point.params()).0);
            }
        }
        println!("seed {seed}");
        assert!(found.converged());
        let means: Vec<f64> = found.points().iter().filter_map(|point| point.cv_mean()).collect();
        assert_near(&means, &expected, 1e-6);
    }
}

#[test]
fn a_closure_over_samples_agrees_with_the_linear_model() {
    let problem = logistic(300, 5, 2);
    let weights: Vec<f64> = (0..300).map(|i| f64::from(i % 3)).collect();
    let samples: Vec<(&[f64], f64)> = problem.x.chunks(5).zip(problem.y.iter().copied()).collect();
    let closure = SampleLoss::new(&samples, 5, |w, &(x, y)| (w.dot(x) * (1.0 - 2.0 * y)).softplus());
    let (data, folds) = (problem.data().with_weights(&weights).unwrap(), Folds::random(300, 4, 0).unwrap());
    let figures = |path: PathFit| -> Vec<f64> {
        path.points().iter().flat_map(|point| [point.lambda(), point.cv_mean().unwrap()]).collect()
    };
    let expected = figures(validate(&LinearModel::from_family(&data, Family::logistic()), &folds));
    assert_near(&figures(validate(&closure.with_weights(&weights), &folds)), &expected, 1e-7);
}

#[test]
fn the_rules_choose_the_least_loss_and_the_simplest_within_an_error() {
    let problem = logistic(150, 30, 3);
    let (data, folds) = (problem.data(), Folds::stratified(&problem.y, 5, 0).unwrap());
    let path = PenaltyPath::new().with_count(30).with_folds(folds).run(&lasso(&data)).unwrap();
    let (best, simple) = (path.best().unwrap(), path.within_one_std_error().unwrap());
    let limit = best.cv_mean().unwrap() + best.cv_std_error().unwrap();
    assert!(simple.lambda() > best.lambda() && simple.cv_mean().unwrap() <= limit);
    for point in path.points() {
        assert!(point.cv_mean() >= best.cv_mean());
        assert!(point.lambda() <= simple.lambda() || point.cv_mean().unwrap() > limit);
    }
    assert_eq!(PenaltyPath::new().run(&lasso(&data)).unwrap().best(), None);
}

#[test]
fn every_thread_count_gives_the_same_bits() {
    let problem = logistic(30_000, 14, 4);
    let (data, folds) = (problem.data(), Folds::random(30_000, 3, 0).unwrap());
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| validate(&lasso(&data), &folds))
    });
    assert_eq!(one, three);
}

#[test]
fn folds_follow_the_seed_and_share_out_each_class() {
    let classes: Vec<f64> =
        (0..103).map(|i| f64::from(i % 17 == 0) + f64::from(i > 60) * 2.0 * f64::from(i % 17 != 0)).collect();
    let folds = |seed| Folds::stratified(&classes, 5, seed).unwrap();
    assert!(folds(1) == folds(1) && folds(1) != folds(2));
    let folds = folds(1);
    for class in [None, Some(0.0), Some(1.0), Some(2.0)] {
        let size = |fold| {
            (0..103).filter(|&i| folds.labels()[i] == fold && class.is_none_or(|c| classes[i] == c)).count()
        };
        let sizes = [0, 1, 2, 3, 4].map(size);
        assert!(sizes.iter().max().unwrap() - sizes.iter().min().unwrap() <= 1, "{class:?}: {sizes:?}");
    }
}

#[test]
fn bad_folds_are_named() {
    assert_says(Folds::random(8, 9, 0), "at most the 8 rows");
    assert_says(Folds::random(8, 1, 0), "from 2 to 1000");
    assert_says(Folds::from_groups(0..5000), "from 2 to 1000");
    assert!(matches!(Folds::stratified(&Y8, 5, 0), Err(Error::RareClass { rows: 4, folds: 5, .. })));

    let data = Data::dense(&X8, 1, &Y8).unwrap();
    let run =
        |data: &Data, folds: newsamp::Result<Folds>| PenaltyPath::new().with_folds(folds?).run(&lasso(data));
    assert_says(run(&data, Folds::random(7, 2, 0)), "folds has length 7");
    let by_class = || Folds::from_groups(Y8.map(|y| y as u8));
    assert!(matches!(run(&data, by_class()), Err(Error::Fold { fold: 0, class: Some(0), .. })));
    let weighted = data.clone().with_weights(&[1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
    let halves = Folds::from_groups((0..8).map(|i| i / 4));
    assert!(matches!(run(&weighted, halves), Err(Error::Fold { fold: 0, class: None, .. })));
    assert_says(
        PenaltyPath::new().with_folds(by_class().unwrap()).run(&Bowl::trap()),
        "cannot split its rows",
    );
}
