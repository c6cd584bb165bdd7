//! The same problem as a linear or quadratic programme, which Clarabel's interior-point method solves.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};

use super::problem::{Loss, Problem};

/// Minimise ½ x·P·x + q·x subject to A·x ≤ b. The first unknowns are the parameters.
#[derive(Default)]
struct Programme {
    /// The upper triangle of P, and then A, by row, column and value.
    quadratic: Vec<(usize, usize, f64)>,
    constraints: Vec<(usize, usize, f64)>,
    linear: Vec<f64>,
    limits: Vec<f64>,
}

/// Some parameters, each with a factor.
type Combination = Vec<(usize, f64)>;

impl Programme {
    fn constrain(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, limit: f64) {
        self.constraints.extend(terms.into_iter().map(|(j, factor)| (self.limits.len(), j, factor)));
        self.limits.push(limit);
    }

    /// Adds `weight` times the largest of the linear `pieces` of a `combination` plus an `offset`.
    fn add_largest(&mut self, weight: f64, (combination, offset): (Combination, f64), pieces: &[(f64, f64)]) {
        if weight > 0.0 {
            for &(slope, height) in pieces {
                let terms = combination.iter().map(|&(j, factor)| (j, slope * factor));
                self.constrain(terms.chain([(self.linear.len(), -1.0)]), -height - slope * offset);
            }
            self.linear.push(weight);
        }
    }

    /// Adds `weight` times half the square of the same.
    fn add_square(&mut self, weight: f64, (combination, offset): (Combination, f64)) {
        for (at, &(j, x)) in combination.iter().enumerate() {
            self.linear[j] += weight * offset * x;
            self.quadratic.extend(combination[at..].iter().map(|&(k, y)| (j, k, weight * x * y)));
        }
    }
}

fn matrix(rows: usize, columns: usize, entries: Vec<(usize, usize, f64)>) -> CscMatrix<f64> {
    let (i, j, values) = entries.into_iter().filter(|entry| entry.2 != 0.0).collect();
    CscMatrix::new_from_triplets(rows, columns, i, j, values)
}

/// The programme's parameters, within the bounds.
pub(super) fn solve(problem: &Problem) -> Vec<f64> {
    const ABS: [(f64, f64); 2] = [(1.0, 0.0), (-1.0, 0.0)];
    let mut programme = Programme { linear: vec![0.0; problem.dim()], ..Programme::default() };
    let (total, (lower, upper)) = (problem.total_weight(), problem.bounds);
    for row in &problem.rows {
        let combination = row.x.iter().copied().enumerate().collect();
        match problem.loss {
            Loss::Squares => programme.add_square(row.weight / total, (combination, row.offset - row.y)),
            loss => programme.add_largest(row.weight / total, (combination, row.offset), &loss.pieces(row.y)),
        }
    }
    for j in 0..problem.columns {
        programme.add_largest(problem.l1, (vec![(j, 1.0)], 0.0), &ABS);
        programme.add_square(problem.l2, (vec![(j, 1.0)], 0.0));
        if j > 0 {
            programme.add_largest(problem.fusion_strength(), (vec![(j - 1, -1.0), (j, 1.0)], 0.0), &ABS);
        }
        for (sign, limit) in [(-1.0, -lower), (1.0, upper)].into_iter().filter(|bound| bound.1.is_finite()) {
            programme.constrain([(j, sign)], limit);
        }
    }
    // Clarabel needs a constraint.
    programme.constrain([], 1.0);

    let Programme { quadratic, constraints, linear, limits } = programme;
    let (quadratic, constraints) =
        (matrix(linear.len(), linear.len(), quadratic), matrix(limits.len(), linear.len(), constraints));
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: 1e-13,
        tol_gap_rel: 1e-12,
        tol_feas: 1e-12,
        ..DefaultSettings::default()
    };
    let cones = [NonnegativeConeT(limits.len())];
    let mut solver = DefaultSolver::new(&quadratic, &linear, &constraints, &limits, &cones, settings)
        .expect("the sizes agree");
    solver.solve();
    let mut theta = solver.solution.x[..problem.dim()].to_vec();
    theta[..problem.columns].iter_mut().for_each(|x| *x = x.clamp(lower, upper));
    theta
}
