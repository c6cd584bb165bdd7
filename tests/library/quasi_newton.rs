//! Non-convex closures on which L-BFGS takes turns with Newton's method. The judges are the optimality conditions.

use newsamp::{Bounds, FiniteSum, Fit, NewSamp, Sample};
use newsamp_benches::models;
use newsamp_mpi::Distributed;

use crate::ranks::on_ranks;
use crate::support::*;

/// An iteration of L-BFGS has no Hessian, and so no gap.
fn turns(fit: &Fit) -> usize {
    fit.history().iter().skip(1).filter(|progress| progress.gap.is_infinite()).count()
}

#[test]
fn a_network_ends_at_a_minimum_by_the_hessian_itself() {
    let network = models::network(3000, 8, 1);
    let (objective, fit) = (network.objective(), converge(NewSamp::new(), &network.objective()));
    let factor = objective.curvature(fit.params(), &Sample::all()).unwrap().cholesky().unwrap();
    let slope = gradient(&objective, fit.params()).1;
    assert!(
        0.5 * slope.dot(&factor.solve(&slope)) < 1e-8 * fit.objective() && turns(&fit) > 2,
        "{:?}",
        fit.progress()
    );
}

#[test]
fn bounds_and_the_lasso_meet_their_conditions() {
    let ratings = models::factorisation(600, 1);
    let (smooth, dim) = (ratings.objective(), ratings.start.len());
    let positive = NewSamp::new().with_projection(Bounds::new(vec![0.0; dim], vec![0.8; dim]).unwrap());
    for (solver, l1, limits) in [(positive, 0.0, 0.0..0.8), (NewSamp::new(), 2e-4, f64::MIN..f64::MAX)] {
        let fit = converge(solver, &ratings.objective().with_l1(l1));
        let slopes = gradient(&smooth, fit.params()).1;
        let violation = |(&x, &slope): (&f64, &f64)| match x {
            _ if x == limits.start => -slope,
            _ if x == limits.end => slope,
            0.0 => slope.abs() - l1,
            _ => (slope + l1 * x.signum()).abs(),
        };
        let worst = fit.params().iter().zip(&slopes).map(violation).fold(0.0, f64::max);
        assert!(worst < 1e-6 && fit.params().iter().filter(|&&x| x == 0.0).count() > 100, "{worst:e}");
        assert!(l1 > 0.0 || turns(&fit) > 2);
    }
}

#[test]
fn resuming_and_threads_change_no_bit() {
    let (ratings, network) = (models::factorisation(600, 2), models::network(1500, 6, 2));
    for objective in [&ratings.objective() as &(dyn FiniteSum + Sync), &network.objective()] {
        assert!(turns(&assert_reproducible(&NewSamp::new(), &objective)) > 2);
    }
}

#[test]
fn ranks_take_their_turns_together() {
    let ratings = models::factorisation(600, 3);
    let fits = on_ranks(&[0..5000, 5000..12_000], |thread, rows| {
        converge(
            NewSamp::new(),
            &Distributed::with_transport(ratings.objective_of(&ratings.samples[rows]), thread).unwrap(),
        )
    });
    let slope = gradient(&ratings.objective(), fits[0].params()).1.amax();
    assert!(fits[0] == fits[1] && turns(&fits[0]) > 2 && slope < 1e-6, "{slope:e}");
}
