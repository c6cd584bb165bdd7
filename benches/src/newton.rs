//! Exact Newton with step halving: the reference for minima, and the rival on small problems.

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{FiniteSum, Sample};

/// The minimum and its value, to a relative gap of `tolerance`, on newsamp's own pass and Hessian.
///
/// # Panics
/// If it fails, since it is run only on problems that have a minimum.
pub fn solve(objective: &impl FiniteSum, tolerance: f64) -> (DVector<f64>, f64) {
    let profile = objective.profile().expect("a valid problem");
    let evaluate = |theta: &DVector<f64>| {
        let mut gradient = theta.clone();
        (
            objective.value_gradient(theta.as_slice(), gradient.as_mut_slice()).expect("a valid problem"),
            gradient,
        )
    };
    let mut theta = DVector::from_column_slice(profile.start());
    let (mut value, mut gradient) = evaluate(&theta);
    for _ in 0..500 {
        let hessian = objective.curvature(theta.as_slice(), &Sample::all()).expect("a valid problem");
        let centred = profile.frame().centre_gradient(gradient.clone());
        let ridged = |ridge: f64| {
            (&hessian
                + DMatrix::from_diagonal(&hessian.diagonal().map(|h| ridge * if h > 0.0 { h } else { 1e12 })))
            .cholesky()
        };
        let step = [0.0, 1e-12].into_iter().find_map(ridged).expect("a convex problem").solve(&centred);
        if 0.5 * centred.dot(&step) <= tolerance * value.abs() {
            return (theta, value);
        }
        let step = profile.frame().uncentre_step(step);
        let trials = (0..100)
            .map(|halvings| &theta - &step * 0.5f64.powi(halvings))
            .map(|trial| (evaluate(&trial), trial));
        ((value, gradient), theta) =
            trials.into_iter().find(|((lower, _), _)| *lower <= value).expect("a descent direction");
    }
    panic!("exact Newton did not converge")
}
