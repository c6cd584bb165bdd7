//! Kinks beside the other features: storages, sets, penalties, paths, checkpoints and ranks.

use std::ops::Range;

use newsamp::{
    Analysis, AtomicCheckpoint, Ball, Covariance, Data, Family, Folds, LinearModel, Minimizer, NewSamp,
    PenaltyPath, Polyhedron, SampleLoss,
};
use newsamp_mpi::Distributed;

use super::*;
use crate::ranks::on_ranks;
use crate::support::*;

fn median<'a>(data: &'a Data<'a>) -> LinearModel<'a> {
    LinearModel::from_family(data, Family::quantile(0.5).unwrap()).with_intercept()
}

#[test]
fn the_levels_of_a_factor_get_their_own_medians_however_rare() {
    let mut y = Rows::new(20_004, 1, 1).y;
    let codes: Vec<u32> =
        (0..20_004).map(|i| [3, 10_000, 19_999, 20_004].partition_point(|&end| end <= i) as u32).collect();
    let data = Data::dense(&[], 0, &y).unwrap().with_categorical(0, &codes, 4).unwrap();
    let theta = converge(NewSamp::new(), &median(&data)).params().to_vec();
    let medians = [0..3, 3..10_000, 10_000..19_999, 19_999..20_004].map(|rows| {
        y[rows.clone()].sort_by(f64::total_cmp);
        y[rows.start + rows.len() / 2]
    });
    assert_near(&[0.0, theta[0], theta[1], theta[2]].map(|effect| effect + theta[3]), &medians, 1e-5);
}

#[test]
fn single_precision_has_the_same_bits() {
    let mut rows = Rows::new(3000, 4, 2);
    let singles: Vec<f32> = rows.x.iter().map(|&x| x as f32).collect();
    rows.x = singles.iter().map(|&x| x.into()).collect();
    let (double, single) = (rows.regression(), Data::dense_f32(&singles, 4, &rows.y).unwrap());
    assert_eq!(converge(NewSamp::new(), &median(&double)), converge(NewSamp::new(), &median(&single)));
}

/// The nearest points to (3, 1, 0) in the L1 norm.
#[test]
fn a_ball_and_a_simplex_hold_the_fit() {
    let targets = [(0, 3.0), (1, 1.0), (2, 0.0)];
    let distance =
        SampleLoss::new(&targets, 3, |w, &(k, y): &(usize, f64)| (w[k] - y).abs() * (3 - k) as f64);
    let in_ball = converge(NewSamp::new().with_projection(Ball::new(2.0).unwrap()), &distance);
    assert_near(in_ball.params(), &[3f64.sqrt(), 1.0, 0.0], 1e-6);
    let on_simplex =
        converge(NewSamp::new().with_projection(Polyhedron::new().with_simplex(0..3)), &distance);
    assert_near(on_simplex.params(), &[1.0, 0.0, 0.0], 1e-8);
}

/// The same penalty by its proximal map shares no code with the built-in one.
#[test]
fn the_group_lasso_takes_a_hinge() {
    let rows = Rows::new(300, 6, 3);
    let data = rows.classes();
    let model = || LinearModel::from_family(&data, Family::hinge()).with_intercept();
    let (strength, norm) = (0.06 * 2f64.sqrt(), |pair: &[f64]| pair[0].hypot(pair[1]));
    let own = model().with_proximal_penalty(
        |w| strength * w[..6].chunks(2).map(norm).sum::<f64>(),
        |w, step| {
            for pair in w[..6].chunks_mut(2) {
                let share = (1.0 - step * strength / norm(pair)).max(0.0);
                pair.iter_mut().for_each(|x| *x *= share);
            }
        },
    );
    let grouped = converge(NewSamp::new(), &model().with_l1(0.06).with_groups([0..2, 2..4, 4..6]));
    let expected = converge(NewSamp::new(), &own);
    assert_same_objective(grouped.objective(), expected.objective());
    assert!(grouped.params()[2..4] == [0.0; 2] && expected.params()[2..4] == [0.0; 2]);
}

#[test]
fn a_path_has_the_single_fits_and_its_folds_their_losses() {
    let rows = Rows::new(240, 5, 4);
    let labels: Vec<usize> = (0..240).map(|i| i % 3).collect();
    for (data, family, y) in [
        (rows.regression(), Family::quantile(0.25).unwrap(), &rows.y),
        (rows.classes(), Family::hinge(), &rows.signs),
    ] {
        let model = |data| LinearModel::from_family(data, family).with_intercept();
        let folds = Folds::from_groups(&labels).unwrap();
        let path =
            PenaltyPath::new().with_l1_ratio(0.5).with_count(6).with_folds(folds).run(&model(&data)).unwrap();
        assert!(path.converged() && path.points()[0].params()[..5] == [0.0; 5], "{path:?}");
        let point = &path.points()[2];
        let fit = |model: LinearModel<'_>| {
            converge(NewSamp::new(), &model.with_l1(0.5 * point.lambda()).with_l2(0.5 * point.lambda()))
        };
        assert!((point.objective() / fit(model(&data)).objective() - 1.0).abs() < 1e-6);
        let mut held_out = 0.0;
        for fold in 0..3 {
            let weights: Vec<f64> = labels.iter().map(|&label| f64::from(label != fold)).collect();
            let training = data.clone().with_weights(&weights).unwrap();
            let z =
                rows.predictors(fit(LinearModel::from_family(&training, family).with_intercept()).params());
            let loss = |i: usize| match family == Family::hinge() {
                true => (1.0 - y[i] * z[i]).max(0.0),
                false => (0.25 * (y[i] - z[i])).max(0.75 * (z[i] - y[i])),
            };
            held_out += (fold..240).step_by(3).map(loss).sum::<f64>() / 240.0;
        }
        // An intercept that is not unique moves the held-out loss a little.
        assert!(
            (point.cv_mean().unwrap() / held_out - 1.0).abs() < 1e-2,
            "{:?} against {held_out}",
            point.cv_mean()
        );
    }
}

/// Nine responses in ten are 0 wherever the row lies, and so is their median.
#[test]
fn a_path_through_ties_selects_nothing() {
    let rows = Rows::new(1000, 3, 7);
    let counts = Vec::from_iter((0..1000).map(|i| if i % 10 == 0 { f64::from(1 + i % 3) } else { 0.0 }));
    let data = Data::dense(&rows.x, 3, &counts).unwrap();
    let path = PenaltyPath::new().run(&median(&data)).unwrap();
    assert!(path.converged());
    for point in path.points() {
        assert!(point.params()[..3] == [0.0; 3], "{point:?}");
    }
}

#[test]
fn threads_and_checkpoints_change_no_bit() {
    let rows = Rows::new(20_000, 3, 5);
    assert_reproducible(&NewSamp::new(), &median(&rows.regression()));
    let closure = SampleLoss::new(&rows.y[..60], 2, |w, y| (w[0] - y).abs() + (w[1] + y).powi(2));
    assert_reproducible(&NewSamp::new(), &closure.with_penalty(|w| 5.0 * (w[0] - w[1]).abs()));
}

#[test]
fn a_checkpoint_between_rounds_still_resumes() {
    let data = Data::dense(&X8, 1, &[0.3, 0.9, 2.4, 2.9, 9.0, 5.2, 5.7, 7.1]).unwrap();
    let (folder, solver) = (tempfile::tempdir().unwrap(), NewSamp::new());
    std::fs::copy(path("fixtures/checkpoint-v3-kinks.bin"), folder.path().join("run")).unwrap();
    let checkpoint = AtomicCheckpoint::new(folder.path().join("run"), &solver);
    let fit = Minimizer::new(solver).with_checkpoint(checkpoint).run(&median(&data)).unwrap();
    assert!(fit.converged() && fit.history()[0].iterations >= 2);
    // The line through the first row and the last.
    assert_near(fit.params(), &[6.8 / 7.0, 0.3], 1e-8);
}

#[test]
fn uneven_and_empty_ranks_give_the_whole_fit_and_its_errors() {
    const SHARDS: [Range<usize>; 4] = [0..0, 0..3, 3..2000, 2000..9000];
    let rows = Rows::new(9000, 3, 6);
    let part = |own: Range<usize>| Data::dense(&rows.x[3 * own.start..3 * own.end], 3, &rows.y[own]).unwrap();
    let analysis = || Analysis::new().with_std_errors(Covariance::Robust);
    let whole = analysis().run(&median(&part(0..9000))).unwrap();
    let errors = |summary: &newsamp::Summary| {
        summary.std_errors().unwrap().errors().iter().map(|own| own.unwrap()).collect::<Vec<f64>>()
    };
    let ranks = on_ranks(&SHARDS, |thread, own| {
        let data = part(own.clone());
        let join = |model| Distributed::with_transport(model, thread.clone());
        let summary = analysis().run_joined(&join(median(&data)).unwrap(), join).unwrap();
        let closure = SampleLoss::new(&rows.y[own], 1, |w, y| (w[0] - y).abs());
        let centre = converge(NewSamp::new(), &Distributed::with_transport(closure, thread.clone()).unwrap());
        (summary.fit().clone(), errors(&summary), centre.objective())
    });
    assert!(ranks.iter().all(|rank| *rank == ranks[0]) && ranks[0].0.converged());
    assert_near(ranks[0].0.params(), whole.fit().params(), 1e-6);
    assert_near(&ranks[0].1, &errors(&whole), 1e-4);
    let mut y = rows.y.clone();
    y.sort_by(f64::total_cmp);
    assert_same_objective(ranks[0].2, y.iter().map(|other| (other - y[4500]).abs()).sum::<f64>() / 9000.0);
}
