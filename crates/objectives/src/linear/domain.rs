//! A start for the links that take only some predictors, such as the positive ones.

use newsamp_solver::Result;

use crate::{Data, Family};

/// Sets a `start` that puts the predictors on the side of 0 where the mean response has them.
/// Without an intercept, that is left to the columns that keep one sign. `sum` adds up over shards.
pub(super) fn find_start(
    data: &Data<'_>,
    weights: Option<&[f64]>,
    family: Family,
    start: &mut [f64],
    sum: &mut dyn FnMut(&mut [f64]) -> Result<()>,
) -> Result<()> {
    let (p, has_intercept) = (data.columns(), start.len() > data.columns());
    // Each column's positive and negative parts, if they are needed.
    let mut parts = vec![0.0; if has_intercept { 0 } else { 2 * p }];
    let [mut total, mut response, mut shift, mut lowest, mut highest] = [0f64; 5];
    for row in 0..data.rows() {
        let weight = weights.map_or(1.0, |weights| weights[row]);
        let offset = data.offsets.filter(|_| weight > 0.0).map_or(0.0, |offsets| offsets[row]);
        (total, response, shift) =
            (total + weight, response + weight * data.y()[row], shift + weight * offset);
        (lowest, highest) = (lowest.min(offset), highest.max(offset));
        if !has_intercept {
            data.visit_row(row, |j, x| parts[2 * j + usize::from(x < 0.0)] += weight * x.abs());
        }
    }
    // The sum of the shards' extremes is at least as far out as the extreme of all.
    let mut totals = [total, response, shift, lowest, highest];
    sum(&mut totals)?;
    let [total, response, shift, lowest, highest] = totals;
    let typical = family.typical_predictor(response / total);
    let level = match family.traits().is_binomial && typical > 0.0 {
        // Between 0 and 1, offsets have the most room around the middle.
        true if lowest < highest => 0.5 - shift / total,
        _ => typical - if typical > 0.0 { lowest } else { highest },
    };
    if has_intercept {
        start[p] = level;
        return Ok(());
    }
    sum(&mut parts)?;
    let mean = |parts: &[f64]| if parts.contains(&0.0) { (parts[0] - parts[1]) / total } else { 0.0 };
    let size: f64 = parts.chunks(2).map(|parts| mean(parts).abs()).sum();
    for (start, mean) in start.iter_mut().zip(parts.chunks(2).map(mean)).filter(|&(_, mean)| mean != 0.0) {
        *start = mean.signum() * level / size;
    }
    Ok(())
}
