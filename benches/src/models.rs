//! Seeded closures that are not linear models: sparse, non-convex, recursive and tiny.

use std::f64::consts::TAU;

use newsamp::SampleLoss;
use newsamp::dual::{Params, Var};
use newsamp::nalgebra::{Quaternion, UnitQuaternion, Vector3};
use rand::seq::index;
use rand::{Rng, SeedableRng};

use crate::problems::{Generator, normal};

/// The loss of one sample.
pub type Loss<T> = fn(&Params, &T) -> Var;

/// Samples, with their loss and a start.
#[derive(Clone, Debug)]
pub struct Model<T> {
    /// The samples.
    pub samples: Vec<T>,
    /// The loss of each.
    pub loss: Loss<T>,
    /// The strength of the ridge.
    pub l2: f64,
    /// Where a fit begins.
    pub start: Vec<f64>,
}

impl<T: Sync> Model<T> {
    /// The objective of all samples.
    pub fn objective(&self) -> SampleLoss<'_, T, Loss<T>> {
        self.objective_of(&self.samples)
    }

    /// That of some `samples`.
    pub fn objective_of<'a>(&self, samples: &'a [T]) -> SampleLoss<'a, T, Loss<T>> {
        SampleLoss::new(samples, self.start.len(), self.loss).with_l2(self.l2).with_start(&self.start)
    }
}

/// A measurement of `N` numbers that ties two blocks of parameters, each given by its first.
pub type Link<const N: usize> = ([usize; 2], [f64; N]);

/// Where a camera, which is a rotation and a shift, sees a point.
fn pixel(camera: &[Var], point: &[Var]) -> [Var; 2] {
    let rotation =
        UnitQuaternion::new_normalize(Quaternion::new(1.0.into(), camera[0], camera[1], camera[2]));
    let local =
        rotation * Vector3::new(point[0], point[1], point[2]) + Vector3::new(camera[3], camera[4], camera[5]);
    [local.x, local.y].map(|side| side / local.z * 400.0)
}

/// Bundle adjustment under Cauchy's loss. Four cameras see each point, and one sighting in 40 is a mismatch.
/// Nothing is held, so the scene can be shifted, turned and scaled.
pub fn bundle(cameras: usize, points: usize, seed: u64) -> Model<Link<2>> {
    let rng = &mut Generator::seed_from_u64(seed);
    // The mean and spread of each parameter, and the error of its start.
    let camera =
        [[0.0, 0.08, 0.002]; 3].into_iter().chain([[0.0, 2.0, 0.02], [0.0, 2.0, 0.02], [12.0, 1.0, 0.02]]);
    let laws = camera.cycle().take(6 * cameras).chain(std::iter::repeat_n([0.0, 1.5, 0.04], 3 * points));
    let (mut truth, mut start) = (Vec::new(), Vec::new());
    for [mean, spread, error] in laws {
        let value = mean + spread * normal(rng).clamp(-2.5, 2.5);
        truth.push(Var::from(value));
        start.push(value + error * normal(rng));
    }
    let mut samples = Vec::with_capacity(4 * points);
    for point in (0..points).map(|k| 6 * cameras + 3 * k) {
        for camera in index::sample(rng, cameras, 4).into_iter().map(|k| 6 * k) {
            let noise = if rng.random_bool(0.025) { 25.0 } else { 0.4 };
            let seen =
                pixel(&truth[camera..], &truth[point..]).map(|side| side.value() + noise * normal(rng));
            samples.push(([camera, point], seen));
        }
    }
    let loss: Loss<Link<2>> = |w, &([camera, point], seen)| {
        let [x, y] = pixel(&w[camera..], &w[point..]);
        (((x - seen[0]).powi(2) + (y - seen[1]).powi(2)) / 3.0).ln_1p()
    };
    Model { samples, loss, l2: 0.0, start }
}

/// The pose `to`, as seen `from` another.
fn relative_pose(from: &[Var], to: &[Var]) -> [Var; 3] {
    let (east, north, (sin, cos)) = (to[0] - from[0], to[1] - from[1], (from[2].sin(), from[2].cos()));
    [cos * east + sin * north, cos * north - sin * east, to[2] - from[2]]
}

/// A robot mows a field row by row, and at every third pose recognises the row before. No pose is held.
pub fn pose_graph(poses: usize, seed: u64) -> Model<Link<3>> {
    const NOISE: [f64; 3] = [0.04, 0.04, 0.008];
    let (rng, width) = (&mut Generator::seed_from_u64(seed), poses.isqrt());
    let truth = |k: usize| {
        let (row, step) = ((k / width) as f64, (k % width) as f64);
        let is_back = (k / width) % 2 == 1;
        if is_back { [width as f64 - 1.0 - step, row, 0.5 * TAU] } else { [step, row, 0.0] }.map(Var::from)
    };
    let mut measure = |from: usize, to: usize| -> Link<3> {
        let exact = relative_pose(&truth(from), &truth(to));
        ([3 * from, 3 * to], [0, 1, 2].map(|k| exact[k].value() + NOISE[k] * normal(rng)))
    };
    let mut samples: Vec<Link<3>> = (1..poses).map(|k| measure(k - 1, k)).collect();
    let mut start = vec![0.0f64; 3];
    for &([from, _], [ahead, left, turn]) in &samples {
        let (x, y, heading) = (start[from], start[from + 1], start[from + 2]);
        let (sin, cos) = heading.sin_cos();
        start.extend([x + cos * ahead - sin * left, y + sin * ahead + cos * left, heading + turn]);
    }
    samples.extend((width..poses).step_by(3).map(|k| measure(k - 2 * (k % width) - 1, k)));
    let loss: Loss<Link<3>> = |w, &([from, to], measured)| {
        let expected = relative_pose(&w[from..], &w[to..]);
        let [ahead, left, turn] = [0, 1, 2].map(|k| expected[k] - measured[k]);
        let turn = turn - (turn / TAU).round() * TAU;
        (ahead / NOISE[0]).powi(2) + (left / NOISE[1]).powi(2) + (turn / NOISE[2]).powi(2)
    };
    Model { samples, loss, l2: 0.0, start }
}

/// Ratings as a product of rank 3, by `users` who each rate 20 of a third as many items. Some items are far more popular.
pub fn factorisation(users: usize, seed: u64) -> Model<Link<1>> {
    let (rng, items) = (&mut Generator::seed_from_u64(seed), users / 3);
    let truth: Vec<f64> = (0..3 * (users + items)).map(|_| 0.6 * normal(rng)).collect();
    let rate = |k: usize| {
        let (user, item) =
            (3 * (k / 20), 3 * (users + (rng.random::<f64>().powi(2) * items as f64) as usize));
        ([user, item], [(0..3).map(|k| truth[user + k] * truth[item + k]).sum::<f64>() + normal(rng)])
    };
    let samples: Vec<Link<1>> = (0..20 * users).map(rate).collect();
    let loss: Loss<Link<1>> = |w, &([user, item], [rating])| {
        ((0..3).map(|k| w[user + k] * w[item + k]).sum::<Var>() - rating).powi(2)
    };
    let start = truth.iter().map(|_| 0.1 * normal(rng)).collect();
    Model { l2: 12.0 / samples.len() as f64, samples, loss, start }
}

/// A classifier of eight inputs with so many tanh `units`, from a random start. Each sample is the inputs and a label.
pub fn network(rows: usize, units: usize, seed: u64) -> Model<([f64; 8], f64)> {
    let rng = &mut Generator::seed_from_u64(seed);
    let draw = |_| {
        let x: [f64; 8] = std::array::from_fn(|_| normal(rng));
        let score = x[0] * x[1] + (2.0 * x[2]).sin() + x[3].abs() - 0.8 + 0.5 * x[4];
        (x, f64::from(score + 1.5 * normal(rng) > 0.0))
    };
    let samples = (0..rows).map(draw).collect();
    let loss: Loss<([f64; 8], f64)> = |w, (x, label)| {
        let hidden = |first: usize| (w.dot_from(first, x) + w[first + 8]).tanh() * w[first + 9];
        let score = (1..w.len()).step_by(10).map(hidden).sum::<Var>() + w[0];
        score.softplus() - score * *label
    };
    Model { samples, loss, l2: 2e-4, start: (0..=10 * units).map(|_| 0.3 * normal(rng)).collect() }
}

/// Cox's partial likelihood, as a single sample with a running sum. It lists the patients from the last to leave, each
/// with whether that was by an event, and with correlated covariates.
pub fn cox(patients: usize, columns: usize, seed: u64) -> Model<Vec<(bool, Vec<f64>)>> {
    let rng = &mut Generator::seed_from_u64(seed);
    let effects: Vec<f64> = (0..columns).map(|_| 0.5 * normal(rng) / (columns as f64).sqrt()).collect();
    let draw = |_| {
        let mut last = normal(rng);
        let follow = |_| {
            last = 0.9 * last + 0.44 * normal(rng);
            last
        };
        let x: Vec<f64> = (0..columns).map(follow).collect();
        let hazard = x.iter().zip(&effects).map(|(x, effect)| x * effect).sum::<f64>().exp();
        (-rng.random::<f64>().ln() / hazard, (rng.random_bool(0.6), x))
    };
    let mut cohort: Vec<(f64, (bool, Vec<f64>))> = (0..patients).map(draw).collect();
    cohort.sort_by(|a, b| b.0.total_cmp(&a.0));
    let loss: Loss<Vec<(bool, Vec<f64>)>> = |w, cohort| {
        let (mut risk, mut total) = (Var::from(0.0), Var::from(0.0));
        for (has_event, x) in cohort {
            let score = w.dot(x);
            risk += score.exp();
            total += if *has_event { risk.ln() - score } else { 0.0.into() };
        }
        total / cohort.len() as f64
    };
    Model {
        samples: vec![cohort.into_iter().map(|(_, patient)| patient).collect()],
        loss,
        l2: 0.0,
        start: vec![0.0; columns],
    }
}

/// One tiny fit: a rise to a limit, from an offset, through 16 points.
pub fn saturation(seed: u64) -> Model<[f64; 2]> {
    let rng = &mut Generator::seed_from_u64(seed);
    let [limit, rate, offset] = [3.0 + 0.4 * normal(rng), (0.3 * normal(rng)).exp(), 0.3 * normal(rng)];
    let draw = |k: u32| {
        let time = 0.25 * f64::from(k);
        [time, offset - limit * (-rate * time).exp_m1() + 0.04 * normal(rng)]
    };
    let loss: Loss<[f64; 2]> = |w, &[time, level]| (w[2] - w[0] * (-w[1] * time).exp_m1() - level).powi(2);
    Model { samples: (0..16).map(draw).collect(), loss, l2: 0.0, start: vec![2.0, 1.0, 0.0] }
}
