//! The directions in which the products of some rows have no curvature.

use nalgebra::DVector;
use newsamp_solver::internal::Factor;

use crate::std_errors::hold;
use crate::{FiniteSum, Result, Sample};

/// A smaller share of a null direction is rounding error.
const SHARE: f64 = 1e-6;

/// A basis of such directions, each of which has a parameter of its own.
#[derive(Default)]
pub(super) struct Flat {
    /// In order, each of those parameters with the direction that raises it by 1 and leaves the others alone.
    /// They are the latest possible, and no intercepts.
    pub(super) directions: Vec<(usize, DVector<f64>)>,
    /// All parameters that take part, in order.
    pub(super) involved: Vec<usize>,
}

impl Flat {
    /// The parameters that leave no flat direction once they are held.
    pub(super) fn pivots(&self) -> impl Iterator<Item = usize> {
        self.directions.iter().map(|&(j, _)| j)
    }
}

/// Those of the Hessian of `design` at `theta` that leave the `held` parameters alone.
pub(super) fn flat_directions(design: &dyn FiniteSum, theta: &[f64], held: &[usize]) -> Result<Flat> {
    let (profile, gram) = (design.profile()?, hold(design.curvature(theta, &Sample::all())?, held));
    if !gram.iter().all(|entry| entry.is_finite()) {
        return Ok(Flat::default());
    }
    let (frame, dim) = (profile.frame(), design.dim());
    let scales = gram.diagonal().map(|entry| if entry > 0.0 { entry.sqrt() } else { 1.0 });
    let null =
        Factor::new(gram).doubtful_directions().map(|direction| direction.component_mul(&scales)).collect();
    let coefficients: Vec<usize> =
        (0..dim).filter(|&j| frame.intercepts().all(|intercept| intercept != j)).collect();
    let plain = |(j, scaled): (usize, DVector<f64>)| {
        (j, frame.uncentre_step(scaled.component_div(&scales)) * scales[j])
    };
    let directions: Vec<(usize, DVector<f64>)> =
        echelon(null, &coefficients).into_iter().map(plain).collect();
    let takes_part = |&i: &usize| {
        directions.iter().any(|(j, direction)| direction[i].abs() * scales[i] > SHARE * scales[*j])
    };
    Ok(Flat { involved: (0..dim).filter(takes_part).collect(), directions })
}

/// Combines the `open` directions so that each has 1 in a place of its own, in which the others have 0.
/// Those are the latest possible of the `places`, and are listed in order.
fn echelon(mut open: Vec<DVector<f64>>, places: &[usize]) -> Vec<(usize, DVector<f64>)> {
    let mut done: Vec<(usize, DVector<f64>)> = Vec::new();
    for (position, &j) in places.iter().enumerate().rev() {
        let shares = open.iter().map(|direction| direction[j].abs() / direction.amax()).enumerate();
        let Some((at, _)) = shares.filter(|&(_, share)| share > SHARE).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            continue;
        };
        let mut pivot = open.swap_remove(at);
        pivot /= pivot[j];
        // What is left of later places is rounding error, and would spoil their exact zeros.
        places[position + 1..].iter().for_each(|&later| pivot[later] = 0.0);
        for other in open.iter_mut().chain(done.iter_mut().map(|(_, direction)| direction)) {
            other.axpy(-other[j], &pivot, 1.0);
        }
        done.push((j, pivot));
    }
    done.reverse();
    done
}
