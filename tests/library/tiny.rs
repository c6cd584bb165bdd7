//! Fits of a few rows and parameters, which have a quick way of their own.

use newsamp::nalgebra::DMatrix;
use newsamp::{Bounds, FiniteSum, NewSamp, Sample, SampleLoss, Status, minimize};
use newsamp_benches::models;

use crate::support::*;

#[test]
fn curve_fits_take_a_few_passes_and_end_at_a_minimum() {
    let mut passes = 0.0;
    for curve in (0..2000).map(models::saturation) {
        let (objective, fit) = (curve.objective(), converge(NewSamp::new(), &curve.objective()));
        let (value, slope) = gradient(&objective, fit.params());
        let factor = objective.curvature(fit.params(), &Sample::all()).unwrap().cholesky().unwrap();
        assert!(
            slope.dot(&factor.solve(&slope)) < 1e-13 * value && (fit.objective() / value - 1.0).abs() < 1e-12
        );
        passes += fit.progress().passes;
    }
    assert!(passes < 7.0 * 2000.0, "{passes}");
}

/// Rows that take different branches cannot share a sweep, and those with dot products bring their own slopes.
#[test]
fn weighted_ridge_regressions_of_every_size_have_their_closed_form() {
    for (dim, rows) in (1..=9).flat_map(|dim| [(dim, dim + 2), (dim, 37)]) {
        let x = DMatrix::from_fn(dim, rows, |j, i| ((i * i + 3 * j * (i + j)) as f64).sin());
        let weights: Vec<f64> = (0..rows).map(|i| (i % 4) as f64).collect();
        let samples: Vec<(usize, &[f64])> = x.as_slice().chunks(dim).enumerate().collect();
        let loss = SampleLoss::new(&samples, dim, |w, &(i, row)| {
            let fitted = if i % 5 < 2 { w.dot(row) } else { w[0] * row[0] + w.dot_from(1, &row[1..]) };
            let miss = fitted - i as f64;
            if i % 3 == 0 { miss * miss } else { miss.powi(2) }
        });
        let fit = converge(NewSamp::new(), &loss.with_weights(&weights).with_l2(0.02));
        let weighted =
            DMatrix::from_fn(dim, rows, |j, i| x[(j, i)] * weights[i] / weights.iter().sum::<f64>());
        let matrix = &weighted * x.transpose() + DMatrix::from_diagonal_element(dim, dim, 0.01);
        let expected =
            matrix.cholesky().unwrap().solve(&(weighted * DMatrix::from_fn(rows, 1, |i, _| i as f64)));
        assert_near(fit.params(), expected.as_slice(), 1e-10);
    }
}

#[test]
fn anything_irregular_gets_the_whole_verdict() {
    let points = [[0.0, 1.0], [1.0, 3.1], [2.0, 4.9]];
    let collinear = SampleLoss::new(&points, 3, |w, &[x, y]| (w[0] + (w[1] + w[2]) * x - y).powi(2));
    assert_eq!(converge(NewSamp::new(), &collinear).undetermined(), [1, 2]);

    let line = SampleLoss::new(&points, 2, |w, &[x, y]| (w[0] + w[1] * x - y).powi(2));
    let bounded =
        converge(NewSamp::new().with_projection(Bounds::new([-9.0, -9.0], [9.0, 1.0]).unwrap()), &line);
    assert_near(bounded.params(), &[2.0, 1.0], 1e-9);
    assert_eq!(bounded.constrained(), [1]);

    let saddle =
        SampleLoss::new(&[1.0], 2, |w, y| (w[0] * w[1] - y).powi(2) + 0.1 * (w[0].powi(2) + w[1].powi(2)));
    assert!((converge(NewSamp::new(), &saddle).objective() - 0.19).abs() < 1e-9);
    let funnel = SampleLoss::new(&[2.0, 2.0], 2, |w, y| w[1] + ((w[0] - y) / w[1].exp()).powi(2));
    assert_eq!(minimize(&funnel).unwrap().status(), Status::NoMinimum);
}

#[test]
fn resuming_changes_no_bit() {
    let curve = models::saturation(1);
    assert_reproducible(&NewSamp::new(), &curve.objective());
    // The bound is met on the way, so the run hands over.
    assert_reproducible(
        &NewSamp::new().with_projection(Bounds::new([0.0; 3], [2.1; 3]).unwrap()),
        &curve.objective(),
    );
}
