use nalgebra::{DMatrix, DVector};
use rand::seq::index;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cholesky::{Cholesky, Elimination};
use super::matrix::{Matrix, Pattern};
use crate::HessianOperator;
use crate::objective::Couplings;
use crate::problem::Monitor;

/// A sum of elements, kept both ways.
struct Both {
    couplings: Couplings,
    dense: DMatrix<f64>,
}

impl Both {
    fn new(dim: usize) -> Self {
        Self { couplings: Couplings::default(), dense: DMatrix::zeros(dim, dim) }
    }

    /// Adds `size` times the outer product of these `slopes` by some `members`.
    fn add(&mut self, size: f64, members: &[usize], slopes: &[f64]) {
        let rows: Vec<Vec<f64>> =
            slopes.iter().map(|a| slopes.iter().map(|b| size * a * b).collect()).collect();
        self.couplings.push(&members.iter().map(|&j| j as u32).collect::<Vec<_>>(), |i| &rows[i], 0);
        for (row, &i) in rows.iter().zip(members) {
            row.iter().zip(members).for_each(|(entry, &j)| self.dense[(i, j)] += entry);
        }
    }

    /// Blocks of one to five parameters, which random elements tie in twos and threes. A few are hubs.
    fn random(seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (blocks, hubs) = (rng.random_range(4..120), rng.random_range(0..4));
        let mut starts = vec![0];
        (0..blocks).for_each(|k| starts.push(starts[k] + rng.random_range(1..6)));
        let mut both = Self::new(starts[blocks]);
        for _ in 0..rng.random_range(0..4 * blocks) {
            let count = rng.random_range(1..4);
            let mut chosen = index::sample(&mut rng, blocks, count).into_vec();
            if hubs > 0 && chosen.iter().all(|&block| block >= hubs) {
                chosen[0] = rng.random_range(0..hubs);
            }
            let members: Vec<usize> =
                chosen.iter().flat_map(|&block| starts[block]..starts[block + 1]).collect();
            both.add(
                1.0,
                &members,
                &members.iter().map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>(),
            );
        }
        both
    }

    fn matrix(&self) -> Matrix {
        let pattern = Pattern::new(self.dense.nrows(), &[&self.couplings], f64::INFINITY).unwrap();
        Matrix::new(&pattern, self.dense.diagonal().data.into(), &[&self.couplings])
    }

    fn factor(&self, shift: &dyn Fn(usize) -> f64) -> Cholesky {
        match self.matrix().factor(shift, &Monitor::default()).unwrap() {
            Elimination::Definite(factor) => factor,
            Elimination::Indefinite(_) => panic!("it seemed indefinite"),
        }
    }

    fn right(&self) -> DVector<f64> {
        DVector::from_fn(self.dense.nrows(), |j, _| (j as f64).cos())
    }
}

#[test]
fn products_and_solves_are_those_of_the_dense_matrix() {
    for both in (0..60).map(Both::random) {
        let (right, mut product) = (both.right(), both.right());
        (&both.matrix()).apply(right.as_slice(), product.as_mut_slice()).unwrap();
        assert!((product - &both.dense * &right).amax() < 1e-11);
        let solution = both.factor(&|_| 0.1).solve(&right);
        assert!((&both.dense * &solution + 0.1 * solution - right).amax() < 1e-10);
    }
}

#[test]
fn an_infinite_shift_holds_its_parameter() {
    for both in (60..90).map(Both::random) {
        let solution = both.factor(&|j| if j % 3 == 0 { f64::INFINITY } else { 0.1 }).solve(&both.right());
        let residual = &both.dense * &solution + 0.1 * &solution - both.right();
        assert!((0..solution.len()).all(|j| if j % 3 == 0 {
            solution[j] == 0.0
        } else {
            residual[j].abs() < 1e-10
        }));
    }
}

#[test]
fn an_indefinite_matrix_gives_a_direction_of_negative_curvature() {
    for mut both in (90..150).map(Both::random) {
        let last = both.dense.nrows() - 1;
        both.add(-0.3, &[0, last / 2, last], &[1.0, 1.0, -1.0]);
        let least = both.dense.symmetric_eigenvalues().min();
        match both.matrix().factor(&|_| 1e-9, &Monitor::default()).unwrap() {
            Elimination::Definite(_) => assert!(least > -1e-8),
            Elimination::Indefinite(direction) => assert!(direction.dot(&(&both.dense * &direction)) < 0.0),
        }
    }
}

#[test]
fn each_chain_that_can_shift_has_one_null_pivot() {
    let mut both = Both::new(300);
    (1..300).filter(|j| j % 100 != 0).for_each(|j| both.add(j as f64, &[j - 1, j], &[1.0, -1.0]));
    both.add(1.0, &[250], &[1.0]);
    let factor = both.factor(&|j| 1e-13 * both.dense[(j, j)]);
    let (gauge, mixture) = (factor.null_pivots(), factor.null_mixture(1).unwrap().normalize());
    assert_eq!(gauge.len(), 2);
    assert!(
        (&both.dense * &mixture).amax() < 1e-8 && mixture.iter().filter(|x| x.abs() > 1e-6).count() == 200
    );
    // With the gauge fixed, a right side in the range is still solved.
    let right = &both.dense * both.right();
    assert!((&both.dense * factor.solve_without(&gauge, &right) - right).amax() < 1e-6);
}

#[test]
fn a_factor_past_the_budget_is_not_laid_out() {
    let both = Both::random(3);
    let cost = both.matrix().cost();
    assert_eq!(Pattern::new(both.dense.nrows(), &[&both.couplings], 0.9 * cost).unwrap_err(), cost);
}
