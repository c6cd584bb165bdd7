//! Cross-validation: the path again without each fold, and its loss on that fold.

use super::follower::{Follower, Plan};
use super::{Folds, PathFit, Watch};
use crate::point::Point;
use crate::{Error, FiniteSum, Result, Split, Status};

fn split<'a>(objective: &'a dyn FiniteSum, folds: &Folds, fold: usize) -> Result<Split<'a>> {
    let with = "an objective that cannot split its rows, such as one over MPI ranks";
    objective.split(folds, fold)?.ok_or(Error::Unsupported { what: "cross-validation", with })
}

/// Refuses, before any fit, folds that would fail later.
pub(super) fn check(objective: &dyn FiniteSum, folds: &Folds) -> Result<()> {
    (0..folds.count()).try_for_each(|fold| split(objective, folds, fold).map(drop))
}

/// One fold's weight, and its mean loss at each point.
struct Losses {
    weight: f64,
    means: Vec<f64>,
}

/// Adds the held-out losses to the points of `fit`, unless it is interrupted. Its `guide` has a mark for each.
pub(super) fn run(
    objective: &dyn FiniteSum,
    folds: &Folds,
    plan: &Plan,
    guide: &[Point],
    fit: &mut PathFit,
    watch: &mut Watch<'_>,
) -> Result<()> {
    let mut all = Vec::new();
    for fold in 0..folds.count() {
        let split = split(objective, folds, fold)?;
        if split.held_out_weight > 0.0 {
            all.push(follow(&split, plan, guide, fit, watch)?);
        }
        if fit.status == Status::Interrupted {
            return Ok(());
        }
    }
    // Each point's held-out losses have read every row once.
    fit.passes += fit.points.len() as f64;
    for (k, point) in fit.points.iter_mut().enumerate() {
        point.held_out = Some(summarise(&all, k));
    }
    Ok(())
}

fn follow(
    split: &Split<'_>,
    plan: &Plan,
    guide: &[Point],
    fit: &mut PathFit,
    watch: &mut Watch<'_>,
) -> Result<Losses> {
    let mut follower = Follower::new(&*split.training, plan)?;
    follower.start_at(fit.points[0].params());
    let mut means = Vec::new();
    for k in 0..fit.points.len() {
        let point = follower.fit(fit.points[k].lambda, guide[..=k].last_chunk(), watch)?;
        fit.note(point.status);
        if point.status == Status::Interrupted {
            break;
        }
        means.push((split.held_out_loss)(&point.params())?);
        watch.done += 1;
    }
    fit.passes += follower.passes();
    Ok(Losses { weight: split.held_out_weight, means })
}

/// The weighted mean of the folds' losses at point `k`, and its standard error.
fn summarise(folds: &[Losses], k: usize) -> (f64, f64) {
    let total: f64 = folds.iter().map(|fold| fold.weight).sum();
    let mean_of =
        |term: &dyn Fn(f64) -> f64| folds.iter().map(|fold| fold.weight / total * term(fold.means[k])).sum();
    let mean: f64 = mean_of(&|loss| loss);
    let variance: f64 = mean_of(&|loss| (loss - mean).powi(2));
    if mean.is_finite() {
        (mean, (variance / (folds.len().max(2) - 1) as f64).sqrt())
    } else {
        (f64::INFINITY, f64::INFINITY)
    }
}
