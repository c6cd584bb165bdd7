//! The projection on a simplex by sorting, in place of a search that is cubic in its bounds.

use super::Polyhedron;
use super::constraint::Origin;

impl Polyhedron {
    /// The projection of `point` on its simplices, if they share no coordinate. It is the projection on the
    /// whole polyhedron if it meets the other constraints too.
    pub(super) fn nearest_on_simplices(&self, point: &[f64]) -> Option<Vec<f64>> {
        let (mut nearest, mut is_taken) = (point.to_vec(), vec![false; point.len()]);
        for simplex in self.constraints.iter().filter(|constraint| constraint.origin == Origin::Simplex) {
            if simplex.terms.iter().any(|&(j, _)| std::mem::replace(&mut is_taken[j], true)) {
                return None;
            }
            let level = water_level(simplex.terms.iter().map(|&(j, _)| point[j]).collect());
            simplex.terms.iter().for_each(|&(j, _)| nearest[j] = (point[j] - level).max(0.0));
            // This takes out the rounding error of a far point, and keeps the zeros.
            let total = simplex.sum(&nearest);
            simplex.terms.iter().for_each(|&(j, _)| nearest[j] /= total);
        }
        Some(nearest)
    }
}

/// The level above which `values` have a total of 1.
fn water_level(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut sum = -1.0;
    let levels = values.iter().zip(1u32..).map(|(value, count)| {
        sum += value;
        sum / f64::from(count)
    });
    levels.fold(f64::NEG_INFINITY, f64::max)
}
