//! Fits that begin or end on the edge of a loss's domain or of a set.

use newsamp::*;

use crate::support::*;

#[test]
fn a_checkpoint_that_would_never_save_is_refused() {
    let (folder, solver) = (tempfile::tempdir().unwrap(), NewSamp::new());
    let never = AtomicCheckpoint::new(folder.path().join("run"), &solver).every(0);
    let mean = SampleLoss::new(&[1.0], 1, |w, y| (w[0] - y).powi(2));
    let outcome = Minimizer::new(solver).with_checkpoint(never).run(&mean);
    assert!(matches!(outcome, Err(Error::Setting { .. })), "{outcome:?}");
    assert_says(outcome, "interval");
}

fn in_set(set: impl Projection + Send + Sync + 'static, objective: &impl FiniteSum) -> Fit {
    converge(NewSamp::new().with_projection(set), objective)
}

/// The same set, of which the solver knows only the projection.
fn opaque(set: impl Projection + Send + Sync + 'static) -> impl Projection + Send + Sync + 'static {
    ConvexSet::new(move |point| set.project(point))
}

#[test]
fn a_start_on_the_boundary_moves_inside_where_the_loss_is_finite() {
    let entropy = |dim| SampleLoss::new(&[()], dim, |w, ()| w.iter().map(|&w| w * w.ln()).sum());
    let moments = Polyhedron::new().with_simplex(0..4).with_equality([0.0, 1.0, 2.0, 3.0], 2.8);
    let gibbs = [0.004009, 0.023734, 0.140503, 0.831753];
    assert_near(in_set(moments.clone(), &entropy(4)).params(), &gibbs, 2e-6);
    assert_near(in_set(opaque(moments), &entropy(4)).params(), &gibbs, 2e-6);

    let vertex: Vec<f64> = (0..60).map(|j| f64::from(j == 0)).collect();
    let even = in_set(Polyhedron::new().with_simplex(0..60), &entropy(60).with_start(vertex));
    assert_near(even.params(), &[1.0 / 60.0; 60], 1e-6);
    let least = [(-1f64).exp(); 2];
    assert_near(
        in_set(Bounds::new([0.0; 2], [f64::INFINITY, 1.0]).unwrap(), &entropy(2)).params(),
        &least,
        1e-6,
    );
    let barrier = SampleLoss::new(&[()], 2, |w, ()| -(1.0 - w[0] * w[0] - w[1] * w[1]).ln());
    assert_near(in_set(Ball::new(1.0).unwrap(), &barrier.with_start([0.0, 3.0])).params(), &[0.0; 2], 1e-6);

    let nowhere = NewSamp::new().with_projection(Bounds::new([-1.0], [0.0]).unwrap());
    assert!(matches!(Minimizer::new(nowhere).run(&entropy(1)), Err(Error::NotFinite { .. })));
}

#[test]
fn what_active_constraints_rule_out_is_not_undetermined() {
    let linear = |gains: [f64; 3]| SampleLoss::new(&[()], 3, move |w, ()| -w.dot(&gains));
    let (simplex, cube) = (Polyhedron::new().with_simplex(0..3), Bounds::new([0.0; 3], [1.0; 3]).unwrap());
    let vertex = in_set(simplex.clone(), &linear([1.0, 2.0, 4.0]));
    assert_near(vertex.params(), &[0.0, 0.0, 1.0], 1e-12);
    assert!(vertex.undetermined().is_empty());
    assert!(in_set(opaque(simplex.clone()), &linear([1.0, 2.0, 4.0])).undetermined().is_empty());
    assert!(in_set(Ball::new(1.0).unwrap(), &linear([1.0, 0.0, 4.0])).undetermined().is_empty());

    // A tie leaves an edge of minima, also from a vertex that more constraints touch than are needed.
    let tie = linear([1.0, 4.0, 4.0]).with_start([0.0, 0.0, 1.0]);
    assert_eq!(in_set(simplex.with_bounds(&cube), &tie).undetermined(), [1, 2]);
    assert_eq!(in_set(cube, &linear([1.0, 0.0, -4.0])).undetermined(), [1]);

    // Equal columns share their coefficient freely, unless both are pressed against a bound.
    let data = Data::dense(&[1.0, 1.0, 2.0, 2.0, 4.0, 4.0], 2, &[1.0, 3.0, 4.0]).unwrap();
    let model = LinearModel::from_family(&data, Family::least_squares()).with_intercept();
    let below = |most: f64| Bounds::new([0.0, 0.0, f64::NEG_INFINITY], [most, most, f64::INFINITY]).unwrap();
    assert_eq!(in_set(below(0.6), &model).undetermined(), [0, 1]);
    assert!(in_set(below(0.1), &model).undetermined().is_empty());
}
