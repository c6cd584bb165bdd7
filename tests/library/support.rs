//! What several test files need.

use newsamp::nalgebra::{DMatrix, DVector};
use newsamp::{AtomicCheckpoint, Family, FiniteSum, Fit, Minimizer, NewSamp, Result, Sample};
use newsamp_benches::problems::{Design, Generator, Problem, normal};
use rand::SeedableRng;

pub const X8: [f64; 8] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
pub const Y8: [f64; 8] = [0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 1.0];

pub fn rng(seed: u64) -> Generator {
    Generator::seed_from_u64(seed)
}

pub fn path(relative: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

pub fn logistic(n: usize, p: usize, seed: u64) -> Problem {
    Problem::new(Design::Correlated, Family::logistic(), (n, p), -0.5, seed)
}

pub fn tight() -> NewSamp {
    NewSamp::new().with_tolerance(1e-18).unwrap()
}

pub fn run(solver: NewSamp, objective: &impl FiniteSum) -> Fit {
    Minimizer::new(solver).run(objective).unwrap()
}

#[track_caller]
pub fn converge(solver: NewSamp, objective: &impl FiniteSum) -> Fit {
    let fit = run(solver, objective);
    assert!(fit.converged(), "{:?} at {:?}", fit.status(), fit.progress());
    fit
}

/// Checks that the fit has the same bits on three threads as on one, and when it is resumed after every iteration.
#[allow(dead_code)]
#[track_caller]
pub fn assert_reproducible(solver: &NewSamp, objective: &(impl FiniteSum + Sync)) -> Fit {
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let whole = on(1).install(|| converge(solver.clone(), objective));
    assert!(on(3).install(|| converge(solver.clone(), objective)) == whole, "threads matter");
    let folder = tempfile::tempdir().unwrap();
    let resume = |limit: u64| {
        let checkpoint = AtomicCheckpoint::new(folder.path().join("run"), solver);
        Minimizer::new(solver.clone())
            .with_checkpoint(checkpoint)
            .with_max_iters(limit)
            .run(objective)
            .unwrap()
    };
    let resumed = (0..=whole.progress().iterations + 1).map(resume).find(Fit::converged).unwrap();
    assert_eq!(resumed.progress(), whole.progress());
    assert!(resumed.params() == whole.params() && resumed.undetermined() == whole.undetermined());
    whole
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (j, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance * b.abs().max(1.0), "entry {j}: {a} against {b}");
    }
}

#[track_caller]
pub fn assert_says<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

pub fn gradient(objective: &impl FiniteSum, theta: &[f64]) -> (f64, DVector<f64>) {
    let mut gradient = DVector::zeros(theta.len());
    (objective.value_gradient(theta, gradient.as_mut_slice()).unwrap(), gradient)
}

/// 1 + ½(θ − centre)ᵀH(θ − centre), as a hand-written objective whose rows are all alike.
pub struct Bowl {
    pub hessian: DMatrix<f64>,
    pub centre: DVector<f64>,
}

impl Bowl {
    pub fn with_spectrum(spectrum: &[f64], seed: u64) -> Self {
        let (p, rng) = (spectrum.len(), &mut rng(seed));
        let basis = DMatrix::from_fn(p, p, |_, _| normal(rng)).qr().q();
        let hessian =
            &basis * DMatrix::from_diagonal(&DVector::from_column_slice(spectrum)) * basis.transpose();
        Self { hessian, centre: DVector::from_fn(p, |_, _| normal(rng)) }
    }

    /// Projecting a Newton step onto θ ≥ 0 stops at (0, 2) here; the minimum is (0, 1.1).
    pub fn trap() -> Self {
        Self { hessian: DMatrix::from_row_slice(2, 2, &[2.0, 1.8, 1.8, 2.0]), centre: vec![-1.0, 2.0].into() }
    }
}

impl FiniteSum for Bowl {
    fn dim(&self) -> usize {
        self.centre.len()
    }

    fn rows(&self) -> usize {
        1000
    }

    fn value_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let offset = DVector::from_column_slice(theta) - &self.centre;
        let slope = &self.hessian * &offset;
        gradient.copy_from_slice(slope.as_slice());
        Ok(1.0 + 0.5 * slope.dot(&offset))
    }

    fn curvature(&self, _: &[f64], _: &Sample) -> Result<DMatrix<f64>> {
        Ok(self.hessian.clone())
    }
}

/// Checks the objective's products and their diagonal against its matrix.
#[allow(dead_code)]
#[track_caller]
pub fn assert_operator_is_matrix(objective: &impl FiniteSum, theta: &[f64]) {
    let matrix = objective.curvature(theta, &Sample::all()).unwrap();
    let operator = objective.hessian_operator(theta, &Sample::all()).unwrap().unwrap();
    let (vector, mut product) =
        (DVector::from_fn(theta.len(), |j, _| (j as f64).cos()), vec![0.0; theta.len()]);
    operator.apply(vector.as_slice(), &mut product).unwrap();
    assert_near(&product, (&matrix * vector).as_slice(), 1e-9);
    assert_near(operator.diagonal(), matrix.diagonal().as_slice(), 1e-9);
}

/// What the model's dual solver finds, with its passes.
pub fn dual_solution(model: &dyn FiniteSum) -> Option<(Vec<f64>, f64)> {
    model.parts().unwrap().unwrap().capabilities.solve_dual(1e-9, 1, &|| false).unwrap()
}

/// Standard normal features in row order, and labels that follow the first three.
pub fn wide_normals(rows: usize, columns: usize, seed: u64) -> (Vec<f64>, Vec<f64>) {
    let mut rng = rng(seed);
    let x: Vec<f64> = (0..rows * columns).map(|_| normal(&mut rng)).collect();
    let y =
        x.chunks(columns).map(|row| f64::from(row[0] + row[1] - row[2] + normal(&mut rng) > 0.0)).collect();
    (x, y)
}
