//! The programs in `examples/`, against answers that are worked out by hand.

#[path = "../../examples/garch.rs"]
mod garch;
#[path = "../../examples/pose_graph.rs"]
mod pose_graph;

use newsamp::Covariance;
use newsamp::nalgebra::{DMatrix, DVector, Matrix3, Matrix4, Vector3, Vector4};

use crate::support::*;
use crate::terms::assert_errors;

/// Each day's score, by the recursion for the variance's derivatives.
fn garch_scores(returns: &[f64], theta: Vector4<f64>) -> Vec<Vector4<f64>> {
    let [mu, omega, alpha, beta] = theta.into();
    let (mut variance, mut slopes) = (garch::FIRST_VARIANCE, Vector4::zeros());
    let score = |y: &f64| {
        let shock = y - mu;
        let score =
            slopes * (0.5 * (1.0 - shock * shock / variance) / variance) - Vector4::x() * shock / variance;
        slopes = Vector4::new(-2.0 * alpha * shock, 1.0, shock * shock, variance) + slopes * beta;
        variance = omega + alpha * shock * shock + beta * variance;
        score
    };
    returns.iter().map(score).collect()
}

#[test]
fn garch_has_the_sandwich_of_its_analytic_scores() {
    let returns = garch::simulate();
    let model = garch::likelihood(returns.clone());
    let fit = newsamp::minimize(&model).unwrap();
    let theta = Vector4::from_column_slice(fit.params());
    let total = |theta: Vector4<f64>| garch_scores(&returns, theta).into_iter().sum::<Vector4<f64>>();
    let column =
        |j: usize| (total(theta + Vector4::ith(j, 1e-6)) - total(theta - Vector4::ith(j, 1e-6))) / 2e-6;
    let inverse = Matrix4::from_columns(&[0, 1, 2, 3].map(column)).try_inverse().unwrap();
    assert!(fit.converged() && (inverse * total(theta)).amax() < 1e-5);

    let products: Matrix4<f64> = garch_scores(&returns, theta).iter().map(|g| g * g.transpose()).sum();
    for (kind, covariance) in
        [(Covariance::Classical, inverse), (Covariance::Robust, inverse * products * inverse)]
    {
        let errors = fit.std_errors(&model, kind).unwrap();
        assert_errors(&errors, covariance.diagonal().as_slice(), 1e-6);
        assert_eq!(errors.notes().count(), 0);
    }
    garch::main().unwrap();
}

/// The sum of squares, Jᵀr and JᵀJ, from the textbook Jacobian of each edge.
fn normal_equations(edges: &[pose_graph::Edge], theta: &DVector<f64>) -> (f64, DVector<f64>, DMatrix<f64>) {
    let (all, side) = (theta.clone().insert_rows(0, 3, 0.0), theta.len() + 3);
    let (mut squares, mut gradient, mut matrix) = (0.0, DVector::zeros(side), DMatrix::zeros(side, side));
    let whitening = Matrix3::from_diagonal(&Vector3::from(pose_graph::NOISE).map(f64::recip));
    for edge in edges {
        let (from, to) = (3 * edge.from, 3 * edge.to);
        let (sin, cos) = all[from + 2].sin_cos();
        let by_to = Matrix3::new(cos, sin, 0.0, -sin, cos, 0.0, 0.0, 0.0, 1.0);
        let expected = by_to * (all.fixed_rows::<3>(to) - all.fixed_rows::<3>(from));
        let mut by_from = -by_to;
        by_from.set_column(2, &Vector3::new(expected.y, -expected.x, -1.0));
        let mut residual = expected - Vector3::from(edge.seen);
        residual.z = residual.z.sin().atan2(residual.z.cos());
        let (residual, blocks) =
            (whitening * residual, [(from, whitening * by_from), (to, whitening * by_to)]);
        squares += residual.norm_squared();
        for (i, left) in blocks {
            let mut part = gradient.fixed_rows_mut::<3>(i);
            part += left.transpose() * residual;
            for (j, right) in blocks {
                let mut part = matrix.fixed_view_mut::<3, 3>(i, j);
                part += left.transpose() * right;
            }
        }
    }
    (squares, gradient.remove_rows(0, 3), matrix.remove_rows(0, 3).remove_columns(0, 3))
}

#[test]
fn the_pose_graph_is_that_of_gauss_and_newton() {
    let edges = pose_graph::simulate();
    let mut theta = DVector::from_vec(pose_graph::dead_reckoning(&edges));
    for _ in 0..8 {
        let (_, gradient, matrix) = normal_equations(&edges, &theta);
        theta -= matrix.cholesky().unwrap().solve(&gradient);
    }
    let model = pose_graph::misfit(&edges);
    let fit = newsamp::minimize(&model).unwrap();
    assert!(fit.converged());
    assert_near(fit.params(), theta.as_slice(), 1e-4);

    let (squares, _, matrix) = normal_equations(&edges, &theta);
    let (freedom, factor) = ((3 * edges.len() - theta.len()) as f64, matrix.cholesky().unwrap());
    let last = [3, 2, 1].map(|back| theta.len() - back);
    let variance = |j: usize| factor.solve(&DVector::from_fn(theta.len(), |i, _| f64::from(i == j)))[j];
    let errors = fit.std_errors_for(&model, Covariance::LeastSquares, &last).unwrap();
    assert_eq!((errors.degrees_of_freedom(), errors.notes().count()), (Some(freedom), 0));
    assert_near(&[errors.dispersion().unwrap()], &[squares / freedom], 1e-8);
    // The observed Hessian has the residuals' own curvature too, which JᵀJ leaves out.
    assert_errors(&errors, &last.map(|j| variance(j) * squares / freedom), 0.02);
    pose_graph::main().unwrap();
}
