//! The paper's convergence rates, and its rules for choosing the step, the rank and the sample size.
//!
//! The distance Δ to the minimum obeys Δₜ₊₁ ≤ ξ₁Δₜ + ξ₂Δₜ². The paper's absolute constants are
//! unknown, so they are arguments here. Eigenvalues are those of the sampled Hessian, largest first:
//! `threshold` is λᵣ₊₁ and `smallest` is λₚ. These are plain formulas, which expect positive numbers.
//!
//! ```
//! use newsamp_solver::rates;
//!
//! let error = rates::independent_error(1.0, 4.0, 300, 17_000);
//! let xi1 = rates::linear_coefficient(1.0, 0.8, 1.0, error);
//! let xi2 = rates::quadratic_coefficient(1.0, 1.0, 0.5);
//! assert!(rates::convergence_radius(xi1, xi2, 0.0) > 2.0);
//! assert!(rates::iteration_bound(xi1, xi2, 1.0, 1e-8).unwrap() < 30.0);
//! ```

/// The bound c·K·√(ln p / |S|) on a sampled Hessian's error under scheme S1.
/// `bound` is K, the largest norm of one row's Hessian.
pub fn independent_error(constant: f64, bound: f64, dim: usize, sample_size: usize) -> f64 {
    constant * bound * ((dim as f64).ln() / sample_size as f64).sqrt()
}

/// The bound on a sampled Hessian's error under scheme S2. `variation` is the feasible set's
/// diameter times Mₙ + M₍S₎, the Lipschitz constants of the full and the sampled Hessian.
///
/// It is never below [`independent_error`]. The paper's formula alone gives 0 for a Hessian that
/// varies little or not at all, as in least squares, though a sample of it still errs.
pub fn dependent_error(constant: f64, bound: f64, dim: usize, sample_size: usize, variation: f64) -> f64 {
    let size = sample_size as f64;
    let logarithm = ((variation / bound).powi(2) * size).ln().max(0.0);
    let uniform = constant * bound * (dim as f64 / size * logarithm).sqrt();
    uniform.max(independent_error(constant, bound, dim, sample_size))
}

/// ξ₁ = 1 − η·λₚ/λᵣ₊₁ + η·`sampling_error`/λᵣ₊₁, for a step η of at most 2 / (1 + λₚ/λᵣ₊₁).
pub fn linear_coefficient(step: f64, smallest: f64, threshold: f64, sampling_error: f64) -> f64 {
    1.0 - step * (smallest - sampling_error) / threshold
}

/// ξ₂ = η·Mₙ / (2λᵣ₊₁), where `lipschitz` is Mₙ, the Lipschitz constant of the Hessian.
pub fn quadratic_coefficient(step: f64, threshold: f64, lipschitz: f64) -> f64 {
    step * lipschitz / (2.0 * threshold)
}

/// The distance from the minimum within which convergence is certain, if both coefficients are known
/// to within `slack` (δ). It is 0 where nothing is certain.
pub fn convergence_radius(xi1: f64, xi2: f64, slack: f64) -> f64 {
    ((1.0 - xi1 - slack) / (xi2 + slack)).max(0.0)
}

/// A bound on the iterations from `distance` to `tolerance`: the least T(δ) over the distances δ at
/// which the quadratic phase may hand over to the linear one. Each phase is rounded up to whole
/// iterations. `None` outside the radius of convergence.
pub fn iteration_bound(xi1: f64, xi2: f64, distance: f64, tolerance: f64) -> Option<f64> {
    const GRID: u32 = 1000;
    if !(distance < convergence_radius(xi1, xi2, 0.0) && tolerance > 0.0) {
        return None;
    }
    if distance <= tolerance {
        return Some(0.0);
    }
    let lowest = tolerance.max(xi1 * distance / (1.0 - xi2 * distance));
    let iterations = |index: u32| {
        let handover = distance * (lowest / distance).powf(f64::from(index) / f64::from(GRID));
        let rate = (xi1 + handover * xi2).max(f64::MIN_POSITIVE);
        let quadratic = (rate.ln() / (distance / handover * rate).ln()).log2();
        let linear = (tolerance / handover).ln() / rate.ln();
        quadratic.ceil() + linear.ceil()
    };
    (0..=GRID).map(iterations).filter(|bound| bound.is_finite()).reduce(f64::min)
}

/// The suggested step 2 / (1 + λₚ/λᵣ₊₁ + γ), with γ = c·√(ln p / |S|).
pub fn suggested_step(smallest: f64, threshold: f64, constant: f64, dim: usize, sample_size: usize) -> f64 {
    2.0 / (1.0 + smallest / threshold + independent_error(constant, 1.0, dim, sample_size))
}

/// The effective rank R: the trace over the largest eigenvalue.
pub fn effective_rank(eigenvalues: &[f64]) -> f64 {
    eigenvalues.iter().sum::<f64>() / eigenvalues.iter().copied().fold(f64::MIN_POSITIVE, f64::max)
}

/// The sample size c·R·ln p that estimates a Hessian of effective rank R. With R = p it is the paper's p·ln p.
pub fn suggested_sample_size(constant: f64, effective_rank: f64, dim: usize) -> usize {
    (constant * effective_rank * (dim as f64).ln().max(1.0)).ceil() as usize
}

/// The sample size c·(K/λₚ)²·ln p that makes the sampling error's share of ξ₁ small.
pub fn sufficient_sample_size(constant: f64, bound: f64, smallest: f64, dim: usize) -> usize {
    suggested_sample_size(constant, (bound / smallest).powi(2), dim)
}

/// The least rank that keeps every eigenvalue which stands out from sampling noise.
///
/// Noise spreads equal eigenvalues over a band whose ends have the ratio ((1 + √γ) / (1 − √γ))², for
/// γ = p / |S| (Marchenko and Pastur). Those within that ratio of the smallest are not told apart.
pub fn suggested_rank(eigenvalues: &[f64], sample_size: usize) -> usize {
    // Past this γ the band is so wide that flattening it would erase real curvature.
    const WIDEST: f64 = 0.25;
    let root = (eigenvalues.len() as f64 / sample_size as f64).min(WIDEST).sqrt();
    let smallest = eigenvalues.iter().copied().fold(f64::INFINITY, f64::min).max(0.0);
    let edge = smallest * ((1.0 + root) / (1.0 - root)).powi(2);
    eigenvalues.iter().filter(|&&value| value > edge).count()
}
