//! How often 95% intervals hold the truth, in seeded simulations of each family under its own assumptions.

use newsamp::{Analysis, Covariance, Data, Family, Finding, LinearModel, Link, Summary, Weighting};
use newsamp_benches::problems::{Generator, normal};
use rand::Rng;
use rand_distr::{Binomial, Distribution, Gamma, Poisson, StudentT};
use rayon::prelude::*;

use crate::support::*;

/// Each has two intervals. A share of 95% is then over four standard deviations from either limit.
const RUNS: u64 = 800;
const SCALES: [f64; 3] = [1e-3, 1.0, 1e6];
const ALL: [Covariance; 3] = [Covariance::Classical, Covariance::Robust, Covariance::Cluster];

/// Draws a response from its mean, and its row's weight.
type Draw<'a> = &'a (dyn Fn(&mut Generator, f64, f64) -> f64 + Sync);

#[derive(Clone, Copy)]
struct Study<'a> {
    family: Family,
    /// The slope and the intercept.
    truth: [f64; 2],
    draw: Draw<'a>,
    rows: usize,
    is_estimated: bool,
    weighting: Option<Weighting>,
    has_trials: bool,
    /// Each pair of rows, which is a cluster, is one row twice.
    has_twins: bool,
}

impl<'a> Study<'a> {
    fn new(family: Family, truth: [f64; 2], draw: Draw<'a>) -> Self {
        Self {
            family,
            truth,
            draw,
            rows: 300,
            is_estimated: false,
            weighting: None,
            has_trials: false,
            has_twins: false,
        }
    }

    fn run(self, kind: Covariance, seed: u64) -> Summary {
        let (rng, mut rows) = (&mut rng(seed), Vec::<[f64; 3]>::new());
        for row in 0..self.rows {
            let (x, weight) = (rng.random_range(-1.0..1.0), f64::from(rng.random_range(1..6)));
            let mean = *self.family.mean(&[self.truth[0] * x + self.truth[1]]).last().unwrap();
            rows.push(if self.has_twins && row % 2 == 1 {
                rows[row - 1]
            } else {
                [x, (self.draw)(rng, mean, weight), weight]
            });
        }
        let [x, y, weights] = [0, 1, 2].map(|k| rows.iter().map(|row| row[k]).collect::<Vec<f64>>());
        let clusters: Vec<u32> = (0..self.rows as u32).map(|row| row / 2).collect();
        let data = Data::dense(&x, 1, &y).unwrap().with_clusters(&clusters, self.rows / 2).unwrap();
        let data = match self.weighting {
            Some(weighting) => data.with_weights(&weights).unwrap().with_weighting(weighting),
            None if self.has_trials => data.with_trials(&weights).unwrap(),
            None => data,
        };
        let analysis = Analysis::new().with_std_errors(kind).with_polish(false);
        let analysis = if self.is_estimated { analysis.with_estimated_parameter() } else { analysis };
        analysis.run(&LinearModel::from_family(&data, self.family).with_intercept()).unwrap()
    }

    #[track_caller]
    fn assert_covers(self, kinds: &[Covariance]) {
        for &kind in kinds {
            let hits = |seed| {
                let summary = self.run(kind, seed);
                let (fit, errors) = (summary.fit(), summary.std_errors().unwrap());
                assert!(fit.converged(), "{:?} {seed}: {}", self.family, fit.status());
                let reach = errors.critical_value(0.95);
                (0..2)
                    .filter(|&j| {
                        (fit.params()[j] - self.truth[j]).abs() < reach * errors.errors()[j].unwrap()
                    })
                    .count()
            };
            let share = (0..RUNS).into_par_iter().map(hits).sum::<usize>() as f64 / (2 * RUNS) as f64;
            println!("coverage {share:.3} {:?} {kind:?} {:?}", self.family, self.truth);
            assert!((0.92..=0.98).contains(&share), "{:?} {kind:?} {:?}: {share}", self.family, self.truth);
        }
    }
}

fn gamma(rng: &mut Generator, shape: f64, mean: f64) -> f64 {
    Gamma::new(shape, mean / shape).unwrap().sample(rng)
}

fn poisson(rng: &mut Generator, mean: f64) -> f64 {
    Poisson::new(mean).unwrap().sample(rng)
}

fn linked(family: Family, link: Link) -> Family {
    family.with_link(link).unwrap()
}

#[test]
fn least_squares_at_any_scale_and_with_any_weights() {
    for scale in SCALES {
        let draw = |rng: &mut Generator, mean, _| mean + scale * normal(rng);
        let study = Study::new(Family::least_squares(), [2.0, 1.0], &draw);
        study.assert_covers(&ALL);
        Study { rows: 6, ..study }.assert_covers(&ALL[..1]);
        Study { has_twins: true, ..study }.assert_covers(&ALL[2..]);
        Study { weighting: Some(Weighting::Sampling), ..study }.assert_covers(&ALL[1..]);
        let precise = |rng: &mut Generator, mean, weight: f64| mean + scale * normal(rng) / weight.sqrt();
        Study { draw: &precise, weighting: Some(Weighting::Precision), ..study }.assert_covers(&ALL);
        Study::new(linked(study.family, Link::Log), [0.5, (4.0 * scale).ln()], &draw).assert_covers(&ALL);
        Study::new(linked(study.family, Link::Inverse), [0.1 / scale, 0.3 / scale], &draw)
            .assert_covers(&ALL);
    }
}

#[test]
fn huber_at_any_scale_or_withheld() {
    for scale in SCALES {
        let draw = |rng: &mut Generator, mean, _| mean + scale * StudentT::new(3.0).unwrap().sample(rng);
        let study = Study::new(Family::huber(1.345).unwrap(), [2.0, 1.0], &draw);
        Study { is_estimated: true, rows: 200, ..study }.assert_covers(&ALL);
        if scale <= 1.0 {
            study.assert_covers(&ALL);
            continue;
        }
        for (seed, kind) in (0..30).zip(ALL.into_iter().cycle()) {
            let summary = study.run(kind, seed);
            assert!(matches!(summary.findings(), [Finding::FewWithinThreshold { .. }]), "{summary:?}");
            assert_eq!(summary.std_errors().unwrap().errors(), [None; 2]);
        }
    }
}

#[test]
fn positive_amounts_at_any_scale() {
    for scale in SCALES {
        let draw = |rng: &mut Generator, mean, _| gamma(rng, 4.0, mean);
        for (link, truth) in [
            (Link::Log, [0.5, scale.ln()]),
            (Link::Inverse, [0.3 / scale, 1.0 / scale]),
            (Link::Identity, [0.3 * scale, scale]),
        ] {
            Study::new(linked(Family::gamma(), link), truth, &draw).assert_covers(&ALL);
        }
        // A Poisson number of exponential claims has power 1.5.
        let claims = |rng: &mut Generator, mean: f64, _| {
            let rate = 2.0 * (mean / scale).sqrt();
            (0..poisson(rng, rate) as usize).map(|_| gamma(rng, 1.0, mean / rate)).sum()
        };
        Study::new(Family::tweedie(1.5).unwrap(), [0.5, scale.ln()], &claims).assert_covers(&ALL);
    }
}

#[test]
fn counts_of_any_size() {
    for level in [0.5, 20.0, 1e6f64] {
        let plain = |rng: &mut Generator, mean, _| poisson(rng, mean);
        Study::new(Family::poisson(), [0.5, level.ln()], &plain).assert_covers(&ALL);
        Study::new(linked(Family::poisson(), Link::Identity), [0.2 * level, level], &plain)
            .assert_covers(&ALL);
        let mixed = |rng: &mut Generator, mean, _| {
            let rate = gamma(rng, 2.0, mean);
            poisson(rng, rate)
        };
        let study = Study::new(Family::negative_binomial(0.5).unwrap(), [0.5, level.ln()], &mixed);
        study.assert_covers(&ALL);
        Study { is_estimated: true, rows: 200, ..study }.assert_covers(&ALL);
    }
}

#[test]
fn labels_and_successes() {
    let label = |rng: &mut Generator, mean, _| f64::from(rng.random_bool(mean));
    let successes = |rng: &mut Generator, mean, trials: f64| {
        Binomial::new(trials as u64, mean).unwrap().sample(rng) as f64
    };
    let links = [
        (Link::Logit, [1.0, -0.5]),
        (Link::Probit, [0.5, 0.2]),
        (Link::Cloglog, [0.7, -0.5]),
        (Link::Log, [0.3, -1.0]),
        (Link::Identity, [0.1, 0.4]),
    ];
    for (link, truth) in links {
        let study = Study::new(linked(Family::logistic(), link), truth, &label);
        study.assert_covers(&ALL);
        Study { draw: &successes, has_trials: true, ..study }.assert_covers(&ALL);
    }
    Study::new(Family::reference_multinomial(2).unwrap(), [1.0, -0.5], &label).assert_covers(&ALL);
    Study { has_twins: true, ..Study::new(Family::logistic(), [1.0, -0.5], &label) }.assert_covers(&ALL[2..]);
}
