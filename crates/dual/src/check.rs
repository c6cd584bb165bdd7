//! The derivative checker.

use crate::error::{Error, check_length};

/// Relative disagreement that counts as a mistake, well above a central difference's own error.
const TOLERANCE: f64 = 1e-6;

/// Checks a hand-written gradient of `f` at `point` against central differences.
///
/// Steps of many sizes are tried, so the coordinates' units do not matter.
///
/// # Errors
/// [`Error::Mismatch`] names the first coordinate that is wrong.
///
/// ```
/// let f = |w: &[f64]| w[0] * w[1].sin();
/// let wrong = [1f64.sin(), -2.0 * 1f64.cos()];
/// let error = newsamp_dual::check_gradient(f, &[2.0, 1.0], &wrong).unwrap_err();
/// assert!(error.to_string().starts_with("coordinate 1"));
/// ```
pub fn check_gradient(f: impl Fn(&[f64]) -> f64, point: &[f64], gradient: &[f64]) -> Result<(), Error> {
    check_length("the gradient", point.len(), gradient.len())?;
    for (coordinate, &claimed) in gradient.iter().enumerate() {
        let (measured, uncertainty) = partial(&f, point, coordinate);
        let agrees = (claimed - measured).abs() <= TOLERANCE * measured.abs() + 4.0 * uncertainty;
        if !agrees {
            return Err(Error::Mismatch { coordinate, claimed, measured });
        }
    }
    Ok(())
}

/// The most certain of a ladder of central differences, with its uncertainty.
fn partial(f: &impl Fn(&[f64]) -> f64, point: &[f64], coordinate: usize) -> (f64, f64) {
    let mut moved = point.to_vec();
    let mut difference = |step: f64| {
        let (low, high) = (point[coordinate] - step, point[coordinate] + step);
        let [below, above] = [low, high].map(|x| {
            moved[coordinate] = x;
            f(&moved)
        });
        ((above - below) / (high - low), f64::EPSILON * (above.abs() + below.abs()) / (high - low))
    };
    let mut step = 1e-2 * point[coordinate].abs().max(1.0);
    let (mut coarse, _) = difference(step);
    let mut best = (f64::NAN, f64::INFINITY);
    for _ in 0..20 {
        step /= 5.0;
        let (fine, rounding) = difference(step);
        let uncertainty = (fine - coarse).abs() + rounding;
        if uncertainty < best.1 {
            best = (fine, uncertainty);
        }
        // Smaller steps now only measure the rounding inside `f`, which can look like a plateau.
        if uncertainty < TOLERANCE * fine.abs() {
            return (fine, uncertainty);
        }
        coarse = fine;
    }
    best
}
