//! The sampling schemes.

use std::collections::BTreeSet;

use newsamp::{Sample, Sampling};

const SCHEMES: [Sampling; 6] = [
    Sampling::Importance,
    Sampling::WithoutReplacement,
    Sampling::WithReplacement,
    Sampling::Fixed,
    Sampling::Growing,
    Sampling::SupportVectors,
];

/// Zero on a third of the rows, periodic, and huge on a few.
fn score(row: usize) -> f64 {
    if row % 1000 == 1 { 500.0 } else { (row % 3) as f64 }
}

#[test]
fn every_scheme_is_unbiased() {
    let (n, seeds) = (3000, 600);
    let term = |row: usize| score(row).min(9.0) * (1.0 + row as f64 / 1000.0);
    let mean = (0..n).map(term).sum::<f64>() / n as f64;
    for scheme in SCHEMES {
        let estimate = |seed| {
            Sample::new(scheme, 0.1, seed)
                .rows_by(n, score)
                .iter()
                .map(|&(row, weight)| weight * term(row))
                .sum::<f64>()
        };
        let average = (0..seeds).map(estimate).sum::<f64>() / seeds as f64;
        // One estimate is within about 6%, so their average within 0.25%.
        assert!((average / mean - 1.0).abs() < 0.01, "{scheme:?}: {average} against {mean}");
    }
}

#[test]
fn samples_have_their_size_and_structure() {
    let n = 100_000;
    let draw = |scheme, fraction| {
        Sample::new(scheme, fraction, 5).rows_by(n, score).into_iter().map(|(row, _)| row).collect::<Vec<_>>()
    };
    let distinct = |rows: Vec<usize>| rows.into_iter().collect::<BTreeSet<_>>();
    for scheme in SCHEMES {
        let rows = draw(scheme, 0.2);
        assert!(rows.is_sorted() && rows.len().abs_diff(20_000) < 2000, "{scheme:?}: {}", rows.len());
        assert_eq!(draw(scheme, 1.0).len(), n);
    }
    assert_eq!(distinct(draw(Sampling::WithoutReplacement, 0.2)).len(), 20_000);
    assert!(distinct(draw(Sampling::WithReplacement, 0.2)).len() < 19_000);
    assert!(distinct(draw(Sampling::Growing, 0.1)).is_subset(&distinct(draw(Sampling::Growing, 0.3))));
    assert!(draw(Sampling::SupportVectors, 0.2).into_iter().all(|row| score(row) > 0.0));
    assert!(distinct((1..n).step_by(1000).collect()).is_subset(&distinct(draw(Sampling::Importance, 0.01))));
}

/// Otherwise a fit would make a pass that `Progress::passes` does not count.
#[test]
fn scoring_the_rows_of_the_last_pass_evaluates_none_again() {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use newsamp::{FiniteSum, LinearModel};

    let p = 40;
    for n in [15 * p, 100 * p] {
        let (problem, calls) = (crate::support::logistic(n, p, 1), AtomicUsize::new(0));
        let data = problem.data();
        let model = LinearModel::new(&data, |z, y| {
            calls.fetch_add(1, Ordering::Relaxed);
            z.softplus() - z * y
        });
        let theta = vec![0.01; p];
        model.value_gradient(&theta, &mut vec![0.0; p]).unwrap();
        assert!(calls.swap(0, Ordering::Relaxed) >= n);
        model.curvature(&theta, &Sample::new(Sampling::Importance, 0.25, 1)).unwrap();
        assert!(calls.load(Ordering::Relaxed) < n / 2, "{calls:?} of {n} rows");
    }
}
