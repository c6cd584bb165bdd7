//! The judge of non-convex problems on points that are known.

use nalgebra::DVector;

use super::fit::predict;
use super::judge::gap;
use super::model::{Model, Problem, Start};
use crate::hunt::dice::Dice;
use crate::hunt::losses::{Kind, Loss};

fn squares(model: Model, samples: &[(&[f64], f64)], l2: f64) -> Problem {
    let samples = samples.iter().map(|&(x, y)| (x.to_vec(), y)).collect();
    let loss = Loss { kind: Kind::LeastSquares, width: 1.0 };
    Problem { model, loss, samples, l2, start: Start::Zeros, solver_seed: 0 }
}

/// The product of the parameters is fitted to 0 and 2.
fn product(depth: usize, l2: f64) -> Problem {
    squares(Model::Chain { depth, bent: false }, &[(&[1.0], 0.0), (&[1.0], 2.0)], l2)
}

#[test]
fn formulas_agree_with_the_closures() {
    for problem in (0..100).map(Problem::new) {
        let (model, x) = (problem.model, &problem.samples[0].0);
        let (theta, mut slopes) = (Dice::new(1).normals(model.dim()), vec![0.0; model.dim()]);
        let (z, theirs) = newsamp::dual::gradient(|w| predict(model, w, x), &theta).unwrap();
        assert!((model.predict(&theta, x, &mut slopes) - z).abs() < 1e-12, "{problem}");
        assert!((DVector::from(slopes) - DVector::from(theirs)).norm() < 1e-12, "{problem}");
    }
}

#[test]
fn a_product_passes_only_at_its_minima() {
    for depth in 2..6 {
        let problem = product(depth, 0.0);
        assert!(!gap(&problem, &vec![1.0; depth]).is_open());
        assert!(gap(&problem, &vec![1.001; depth]).is_open());
        assert!(gap(&problem, &vec![0.0; depth]).is_open());
    }
}

#[test]
fn a_penalty_can_make_zero_a_local_minimum() {
    assert!(gap(&product(2, 0.9), &[0.0; 2]).is_open());
    assert!(!gap(&product(2, 1.1), &[0.0; 2]).is_open());
    assert!(!gap(&product(3, 1e-4), &[0.0; 3]).is_open());
}

/// The matrix is diag(4, 1). Its second singular pair is a strict saddle of the fit of rank 1.
#[test]
fn a_factorisation_passes_only_with_the_largest_singular_value() {
    let cells: [(&[f64], f64); 4] =
        [(&[0.0, 2.0], 4.0), (&[0.0, 3.0], 0.0), (&[1.0, 2.0], 0.0), (&[1.0, 3.0], 1.0)];
    let problem = squares(Model::Factorisation { vectors: 4, rank: 1 }, &cells, 0.0);
    assert!(!gap(&problem, &[2.0, 0.0, 2.0, 0.0]).is_open());
    assert!(gap(&problem, &[0.0, 1.0, 0.0, 1.0]).is_open());
}
