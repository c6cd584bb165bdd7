//! The standard errors of a quantile regression, and those that are withheld in other kinks.

use newsamp::{Covariance, Data, Family, Fit, LinearModel, NewSamp, SampleLoss};

use super::*;
use crate::support::*;

/// The share of 95% intervals, for two slopes and the intercept, that cover the truth.
fn coverage((level, normal_quantile): (f64, f64), kind: Covariance, noise: f64, seed: u64) -> f64 {
    const FITS: usize = 300;
    const ROWS: usize = 400;
    let (rng, mut hits) = (&mut rng(seed), 0);
    let clusters: Vec<u32> = (0..ROWS as u32).map(|i| i / 4).collect();
    for _ in 0..FITS {
        let (mut x, mut y, mut shared) = (Vec::new(), Vec::new(), [0.0; 2]);
        for i in 0..ROWS {
            shared =
                if i % 4 == 0 || kind != Covariance::Cluster { [normal(rng), normal(rng)] } else { shared };
            let (a, b) = (shared[0], normal(rng));
            let spread = if kind == Covariance::Classical { 1.0 } else { 1.0 + 0.5 * a.abs() };
            x.extend([a, b]);
            y.push(
                2.0 * a - b + 5.0 + noise * spread * (0.8 * shared[1] + 0.6 * normal(rng) - normal_quantile),
            );
        }
        let data = Data::dense(&x, 2, &y).unwrap().with_clusters(&clusters, ROWS / 4).unwrap();
        let model = LinearModel::from_family(&data, Family::quantile(level).unwrap()).with_intercept();
        let fit = converge(NewSamp::new(), &model);
        let errors = fit.std_errors(&model, kind).unwrap();
        let covers = |j: usize| {
            (fit.params()[j] - [2.0, -1.0, 5.0][j]).abs()
                <= errors.critical_value(0.95) * errors.errors()[j].unwrap()
        };
        hits += (0..3).filter(|&j| covers(j)).count();
    }
    hits as f64 / (3 * FITS) as f64
}

#[test]
fn intervals_for_a_quantile_cover_at_any_noise() {
    let mut seed = 0;
    for quantile in [(0.5, 0.0), (0.9, 1.281_551_565_545)] {
        for (kind, noise) in [Covariance::Classical, Covariance::Robust, Covariance::Cluster]
            .into_iter()
            .flat_map(|kind| [(kind, 1e-3), (kind, 1e6)])
        {
            seed += 1;
            let share = coverage(quantile, kind, noise, seed);
            assert!((0.92..=0.98).contains(&share), "{share} for {quantile:?}, {kind:?} and noise {noise}");
        }
    }
}

#[track_caller]
fn assert_withheld(fit: &Fit, objective: &impl newsamp::Inference) {
    let errors = fit.std_errors(objective, Covariance::Robust).unwrap();
    assert!(
        errors.errors().iter().all(Option::is_none)
            && errors.notes().any(|note| note.contains("lies in a kink")),
        "{errors:?}"
    );
}

#[test]
fn other_kinks_tied_responses_and_extreme_quantiles_have_no_errors() {
    let rows = Rows::new(400, 2, 1);
    let classes = rows.classes();
    let hinge = LinearModel::from_family(&classes, Family::hinge()).with_l2(1e-3);
    assert_withheld(&converge(NewSamp::new(), &hinge), &hinge);
    let counts: Vec<f64> = (0..400).map(|i| f64::from(i % 3)).collect();
    let tied = Data::dense(&rows.x, 2, &counts).unwrap();
    let median = LinearModel::from_family(&tied, Family::quantile(0.5).unwrap()).with_intercept();
    assert_withheld(&converge(NewSamp::new(), &median), &median);
    let numbers = rows.regression();
    let extreme = LinearModel::from_family(&numbers, Family::quantile(0.99).unwrap()).with_intercept();
    assert_withheld(&converge(NewSamp::new(), &extreme), &extreme);
}

#[test]
fn a_stored_fit_of_version_2_remembers_its_kink() {
    let closure = SampleLoss::new(&[1.0, 2.0, 7.0], 1, |w, y| (w[0] - y).abs() + 0.01 * w[0] * w[0]);
    let fit = converge(NewSamp::new(), &closure);
    assert_eq!(serde_json::from_str::<Fit>(&serde_json::to_string(&fit).unwrap()).unwrap(), fit);
    let stored: Fit =
        serde_json::from_str(&std::fs::read_to_string(path("fixtures/fit-v2.json")).unwrap()).unwrap();
    assert_near(stored.params(), &[2.0], 1e-9);
    assert_withheld(&stored, &closure);
}
