//! A user's own convex set, at some size.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use newsamp::{ConvexSet, Minimizer, NewSamp, SampleLoss, Status};

use crate::polyhedra::{assert_best_mixture, mixture};
use crate::support::*;

fn project_on_simplex(point: &mut [f64]) {
    let mut sorted = point.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let mut sum = -1.0;
    let shifts = sorted.iter().zip(1..).map(|(x, count)| {
        sum += x;
        sum / f64::from(count)
    });
    let shift = shifts.fold(f64::NEG_INFINITY, f64::max);
    point.iter_mut().for_each(|x| *x = (*x - shift).max(0.0));
}

#[test]
fn a_simplex_given_by_its_projection_takes_few_of_them() {
    for (p, seed) in [(50, 0), (50, 1), (20, 2), (120, 3)] {
        let (rows, calls) = (mixture(5000, p, seed), Arc::new(AtomicUsize::new(0)));
        let counter = calls.clone();
        let simplex = ConvexSet::new(move |point| {
            counter.fetch_add(1, Ordering::Relaxed);
            project_on_simplex(point);
        });
        let fit = run(
            NewSamp::new().with_projection(simplex),
            &SampleLoss::new(&rows, p, |w, row| -w.dot(row).ln()),
        );
        assert!(fit.converged());
        assert_best_mixture(&rows, &fit, 1e-4);
        assert!(calls.load(Ordering::Relaxed) < 2000 * p);
    }
}

#[test]
fn a_slow_step_can_be_called_off() {
    let (rows, calls) = (mixture(300, 60, 0), Arc::new(AtomicUsize::new(0)));
    let counter = calls.clone();
    let slow = ConvexSet::new(move |point| {
        counter.fetch_add(1, Ordering::Relaxed);
        std::thread::sleep(std::time::Duration::from_millis(20));
        project_on_simplex(point);
    });
    let (loss, mut seen) = (SampleLoss::new(&rows, 60, |w, row| -w.dot(row).ln()), 0);
    let stop_at_second_call = |progress: &newsamp::Progress| {
        seen += 1;
        assert_eq!(progress.iterations, 0);
        if seen < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let fit = Minimizer::new(NewSamp::new().with_projection(slow))
        .with_callback(stop_at_second_call)
        .run(&loss)
        .unwrap();
    assert!(fit.status() == Status::Interrupted && calls.load(Ordering::Relaxed) < 60);
    assert!(
        fit.objective() <= fit.history()[0].cost && (fit.params().iter().sum::<f64>() - 1.0).abs() < 1e-12
    );
}

#[test]
fn a_simple_set_works_among_many_parameters() {
    let points: Vec<(usize, f64)> = (0..1500).map(|k| (k, (k % 3) as f64)).collect();
    let balanced = ConvexSet::new(|point: &mut [f64]| {
        let mean = point.iter().sum::<f64>() / point.len() as f64;
        point.iter_mut().for_each(|x| *x -= mean);
    });
    let fit = converge(
        NewSamp::new().with_projection(balanced),
        &SampleLoss::new(&points, 1500, |w, &(k, y)| (w[k] - y).powi(2)),
    );
    assert_near(&fit.params()[..3], &[-1.0, 0.0, 1.0], 1e-6);
}

#[test]
fn a_large_coordinate_does_not_make_two_sets_meet() {
    let far = newsamp::Bounds::new([1.5, 1e6], [f64::INFINITY; 2]).unwrap();
    let both = newsamp::Intersection::new(newsamp::Ball::new(1.0).unwrap().over([0]), far);
    assert_says(newsamp::Projection::check(&both, 2), "the distance between the two sets");
}
