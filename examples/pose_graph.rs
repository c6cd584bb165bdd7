//! A robot's track in the plane, from odometry that drifts and from places that it sees again.
//!
//! Each measurement touches two poses, and has three residuals. The first pose is the origin, which fixes the frame.

use std::f64::consts::TAU;

use newsamp::dual::{Real, Var};
use newsamp::{Covariance, Inference, SampleLoss};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

/// The poses of the whole track.
pub const POSES: usize = 240;
const LAP: usize = 40;
/// The standard deviations of a measurement: ahead, sideways, and of the angle.
pub const NOISE: [f64; 3] = [0.05, 0.05, 0.01];

/// One pose as it was seen from another.
pub struct Edge {
    /// The pose of the observer.
    pub from: usize,
    /// The pose that it saw.
    pub to: usize,
    /// That pose's position and angle, in the observer's frame.
    pub seen: [f64; 3],
}

fn relative<T: Real>([x, y, angle]: [T; 3], to: [T; 3]) -> [T; 3] {
    let ((sin, cos), dx, dy) = (angle.sin_cos(), to[0] - x, to[1] - y);
    [cos * dx + sin * dy, cos * dy - sin * dx, to[2] - angle]
}

/// Six laps of a widening spiral.
fn truth(k: usize) -> [f64; 3] {
    let (angle, radius) = (TAU * k as f64 / LAP as f64, 6.0 + 0.02 * k as f64);
    [radius * angle.sin(), 6.0 - radius * angle.cos(), angle]
}

/// The odometry in order, and then a sighting of the lap before from every fourth pose.
pub fn simulate() -> Vec<Edge> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let measure = |(from, to)| {
        let exact = relative(truth(from), truth(to));
        let [x, y, angle] = [0, 1, 2].map(|k| exact[k] + NOISE[k] * rng.sample::<f64, _>(StandardNormal));
        Edge { from, to, seen: [x, y, angle.rem_euclid(TAU)] }
    };
    (1..POSES).map(|k| (k - 1, k)).chain((LAP..POSES).step_by(4).map(|k| (k, k - LAP))).map(measure).collect()
}

/// The poses after the first, from odometry alone.
pub fn dead_reckoning(edges: &[Edge]) -> Vec<f64> {
    let mut pose = [0f64; 3];
    let step = |&Edge { seen: [ahead, aside, turn], .. }: &Edge| {
        let (sin, cos) = pose[2].sin_cos();
        pose = [pose[0] + cos * ahead - sin * aside, pose[1] + sin * ahead + cos * aside, pose[2] + turn];
        pose
    };
    edges[..POSES - 1].iter().flat_map(step).collect()
}

/// Half the squared residuals of all `edges`, each in units of its noise.
pub fn misfit(edges: &[Edge]) -> impl Inference {
    SampleLoss::from_terms(edges, 3 * (POSES - 1), |w, edge, add| {
        let pose =
            |k: usize| if k == 0 { [Var::from(0.0); 3] } else { [0, 1, 2].map(|j| w[3 * (k - 1) + j]) };
        let expected = relative(pose(edge.from), pose(edge.to));
        let [ahead, aside, turn] = [0, 1, 2].map(|k| expected[k] - edge.seen[k]);
        // Whole turns are no error.
        let residuals = [ahead, aside, turn - TAU * (turn / TAU).round()];
        residuals.into_iter().zip(NOISE).for_each(|(residual, noise)| add(0.5 * (residual / noise).powi(2)));
    })
    .with_start(dead_reckoning(edges))
}

/// Fits the track, and prints its last pose with standard errors.
pub fn main() -> newsamp::Result<()> {
    let edges = simulate();
    let model = misfit(&edges);
    let fit = newsamp::minimize(&model)?;
    let last = [0, 1, 2].map(|j| 3 * (POSES - 2) + j);
    let errors = fit.std_errors_for(&model, Covariance::LeastSquares, &last)?;

    println!("{}", fit.status());
    println!("the residuals' variance is {:.3} of that stated", errors.dispersion().unwrap_or(f64::NAN));
    println!("last pose  truth  odometry  estimate   error");
    let (truth, odometry) = (truth(POSES - 1), dead_reckoning(&edges));
    for ((name, j), truth) in ["x", "y", "angle"].into_iter().zip(last).zip(truth) {
        let error = errors.errors()[j].unwrap_or(f64::NAN);
        println!("{name:8} {truth:7.3} {:9.3} {:9.3} {error:7.3}", odometry[j], fit.params()[j]);
    }
    Ok(())
}
