//! Slices of the benchmarks that look for wrong verdicts.

use newsamp_benches::hunt::{self, Fault, Ground, Route};
use newsamp_benches::mgh;

#[test]
fn generated_problems_get_true_verdicts() {
    let tally = hunt::hunt(0..600, Route::Chosen);
    assert!(tally.findings.is_empty(), "{tally}");
}

/// Without a matrix to fall back on, a few of the worst problems end unconverged, and say so.
#[test]
fn products_give_no_false_verdicts() {
    let tally = hunt::hunt(0..400, Route::Products);
    let is_honest = tally.findings.iter().all(|finding| finding.fault == Fault::NotConverged);
    assert!(is_honest && tally.findings.len() <= 4, "{tally}");
}

#[test]
fn sparse_factors_and_lbfgs_give_no_false_verdicts() {
    let tally = hunt::hunt(0..400, Route::Factor);
    let is_honest = tally.findings.iter().all(|finding| finding.fault == Fault::NotConverged);
    assert!(is_honest && tally.findings.len() <= 4, "{tally}");
}

#[test]
fn all_grounds_are_free_of_faults() {
    let tally = hunt::hunt_on(Ground::of_seed, 0..400, Route::Chosen);
    assert!(tally.findings.is_empty() && tally.grounds.len() == 6, "{tally}");
}

/// The counts are newsamp's own. SciPy 1.17's `least_squares` reaches 37, 32 and 29, by `benches/peers/mgh.py`.
#[test]
fn published_minima_are_reached_as_often_as_the_manual_says() {
    for (scale, count) in mgh::SCALES.into_iter().zip([37, 33, 31]) {
        let missed: Vec<_> = mgh::cases()
            .into_iter()
            .filter(|case| !case.is_solved_from(scale))
            .map(|case| case.name)
            .collect();
        assert!(37 - missed.len() >= count, "from {scale} times the start: {missed:?}");
    }
}

/// A product of four weights that are 0 falls only if an odd number of them has the right sign.
#[test]
fn products_leave_the_saddle_of_a_deep_chain() {
    for seed in [500_208, 501_027] {
        let tally = hunt::hunt_on(|_| Ground::Saddles, seed..seed + 1, Route::Products);
        assert!(tally.findings.is_empty(), "{tally}");
    }
}

/// Gauss and Newton's steps only creep towards these saddles, and cannot judge them.
#[test]
fn a_sparse_factor_leaves_the_saddles_of_products() {
    for seed in [700_179, 700_414, 700_432, 700_519, 700_809] {
        let tally = hunt::hunt_on(|_| Ground::Saddles, seed..seed + 1, Route::Factor);
        assert!(tally.findings.is_empty(), "{tally}");
    }
}

/// On the floor of these valleys, rounding makes a long step that is no drift.
#[test]
fn a_penalised_factorisation_is_no_plateau() {
    for seed in [400_772, 406_826, 408_215] {
        let tally = hunt::hunt_on(|_| Ground::Saddles, seed..seed + 1, Route::Chosen);
        assert!(tally.findings.is_empty(), "{tally}");
    }
}

/// A penalised factorisation can be rotated at no cost, and its Hessian is indefinite just beside those minima.
#[test]
fn products_reach_the_floor_of_a_curved_valley() {
    for seed in [117, 242, 300_236, 304_025, 307_086] {
        let tally = hunt::hunt_on(|_| Ground::Saddles, seed..seed + 1, Route::Products);
        assert!(tally.findings.is_empty(), "{tally}");
    }
}
