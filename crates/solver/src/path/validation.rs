//! Cross-validation: the path again without each fold, and its loss on that fold.

use std::ops::Range;

use super::follower::Follower;
use super::{Folds, PathFit, Plan, Watch};
use crate::objective::{Parts, Split, Terms};
use crate::point::Point;
use crate::{Error, Result, Status};

/// Folds that go down the path side by side, at most. More would gain little from sharing a pass.
const MOST_TOGETHER: usize = 8;
/// Each has a few numbers for every row, which is little beside this many columns.
const COLUMNS_EACH: usize = 4;
/// With more parameters, each has matrices or vectors that are worth saving.
const MOST_PARAMETERS: usize = 1000;

fn split<'a>(objective: &Parts<'a>, folds: &Folds, chosen: Range<usize>) -> Result<Box<dyn Split + 'a>> {
    let with = "an objective that cannot split its rows, such as one over MPI ranks";
    objective.capabilities.split(folds, chosen)?.ok_or(Error::Unsupported { what: "cross-validation", with })
}

/// The folds, in groups of about equal size that are fitted together.
fn groups(objective: &Parts<'_>, folds: &Folds) -> impl Iterator<Item = Range<usize>> {
    let (dim, count) = (objective.sum.dim(), folds.count());
    let most = if dim > MOST_PARAMETERS { 1 } else { (dim / COLUMNS_EACH).clamp(1, MOST_TOGETHER) };
    let size = count.div_ceil(count.div_ceil(most));
    (0..count).step_by(size).map(move |first| first..count.min(first + size))
}

/// Refuses, before any fit, folds that would fail later.
pub(super) fn check(objective: &Parts<'_>, folds: &Folds) -> Result<()> {
    groups(objective, folds).try_for_each(|chosen| split(objective, folds, chosen).map(drop))
}

/// One fold's weight, and its mean loss at each point.
struct Losses {
    weight: f64,
    means: Vec<f64>,
}

/// Adds the held-out losses to the points of `fit`, unless it is interrupted. Its `guide` has a mark for each.
pub(super) fn run(
    objective: &Parts<'_>,
    folds: &Folds,
    plan: &Plan,
    guide: &[Point],
    fit: &mut PathFit,
    watch: &Watch<'_>,
) -> Result<()> {
    let mut all = Vec::new();
    for chosen in groups(objective, folds) {
        let (count, split) = (chosen.len(), split(objective, folds, chosen)?);
        all.extend(follow(&*split, count, &objective.terms, plan, guide, fit, watch)?);
        if fit.status == Status::Interrupted {
            return Ok(());
        }
    }
    for (k, point) in fit.points.iter_mut().enumerate() {
        point.held_out = Some(summarise(&all, k));
    }
    Ok(())
}

/// Follows the paths of a split's `count` parts in step, each with the outside `terms`. A fold without weight has nothing to measure.
fn follow(
    split: &dyn Split,
    count: usize,
    terms: &Terms<'_>,
    plan: &Plan,
    guide: &[Point],
    fit: &mut PathFit,
    watch: &Watch<'_>,
) -> Result<Vec<Losses>> {
    let is_called_off = || watch.wants_to_stop();
    let mut parts = Vec::new();
    for part in (0..count).filter(|&part| split.held_out_weight(part) > 0.0) {
        let mut follower = Follower::new(split.training(part), Some(terms.clone()), plan, &is_called_off)?;
        follower.start_at(fit.points[0].params());
        parts.push((part, follower, Losses { weight: split.held_out_weight(part), means: Vec::new() }));
    }
    'path: for k in 0..fit.points.len() {
        let (lambda, guide) = (fit.points[k].lambda, guide[..=k].last_chunk());
        parts.iter_mut().try_for_each(|(_, follower, _)| follower.begin(lambda, guide))?;
        let trials = parts.iter().filter_map(|(part, follower, _)| Some((*part, follower.next_trial()?)));
        split.anticipate(&trials.collect::<Vec<_>>())?;
        for (part, follower, losses) in &mut parts {
            let point = follower.finish(lambda)?;
            fit.note(point.status);
            if point.status == Status::Interrupted {
                break 'path;
            }
            losses.means.push(split.held_out_loss(*part, &point.params())?);
            watch.count_fit();
        }
    }
    fit.passes += parts.iter().map(|(_, follower, _)| follower.passes()).sum::<f64>();
    Ok(parts.into_iter().map(|(_, _, losses)| losses).collect())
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
